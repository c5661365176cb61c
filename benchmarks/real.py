"""Speed on real records, against scipy and release 1, and the multi-start check on them."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import robustgev as rg
from booktools.networks import COUNTRIES, records
from tests.independent import best_interior, standardised, stationary

from . import peers
from .floor import design_floor, mdpd_floor
from .measure import seconds

ROOT, RELEASE = Path(__file__).parents[1], "1c828e0"
FITS = {"alpha 0.1": {"alpha": 0.1}, "alpha 0.3": {"alpha": 0.3}, "auto": {"alpha": "auto"}}
_TIMER = """
import pickle, sys, timeit, numpy, robustgev
for samples, options in pickle.load(sys.stdin.buffer):
    work = lambda: robustgev.fit_many(samples, workers=2, **options).return_level(100)
    times = timeit.repeat(work, number=1, repeat=12)
    print(numpy.median(times[1:]))
"""


def _samples(country: str) -> list[np.ndarray]:
    return [x[~np.isnan(x)] for x in records(country).to_numpy()]


def against_scipy() -> list[dict[str, Any]]:
    rows = []
    for country in COUNTRIES:
        samples = _samples(country)
        scipy = peers.run("scipy", samples[::6])[1] / len(samples[::6])
        for name, options in (FITS | {"design": {"method": "design"}}).items():
            ours = seconds(
                lambda o=options, x=samples: rg.fit_many(x, workers=2, **o).return_level(100), 11
            ) / len(samples)
            row = {"country": country, "fit": name, "microseconds": 1e6 * ours, "times scipy": scipy / ours}
            floor = (
                design_floor(samples)
                if name == "design"
                else {}
                if name == "auto"
                else mdpd_floor(samples, **options)
            )
            rows.append(row | floor)
    return rows


def against_release() -> dict[str, float]:
    """Return how many times as fast as release 1 this is, from fresh processes that take turns."""
    cases = {name: (_samples("UK"), options) for name, options in FITS.items()}
    cases["simulated"] = rg.GEV(0, 1, 0.1).rvs((20_000, 100), rng=1), {}

    def launch(
        folder: Any, *arguments: Any, **more: Any
    ) -> bytes:  # Python imports from its working folder first.
        return subprocess.run(
            [sys.executable, *arguments], cwd=folder, check=True, capture_output=True, **more
        ).stdout

    def first_run(folder: Any, command: str) -> float:
        def once() -> None:
            with tempfile.TemporaryDirectory() as cache:
                environment = os.environ | {"NUMBA_CACHE_DIR": cache}
                launch(folder, "-m", "robustgev", command, ROOT / "data/ocmulgee.csv", env=environment)

        return seconds(once, 1, warm=False)

    with tempfile.TemporaryDirectory() as old:
        packed = subprocess.check_output(["git", "archive", RELEASE, "robustgev"], cwd=ROOT)
        tarfile.open(fileobj=io.BytesIO(packed)).extractall(old, filter="data")  # noqa: SIM115
        ratios = []
        for _ in range(5):
            then, now = (
                np.array(launch(each, "-c", _TIMER, input=pickle.dumps(list(cases.values()))).split(), float)
                for each in (old, ROOT)
            )
            starts = first_run(old, "fit"), first_run(ROOT, "fit"), first_run(ROOT, "design")
            ratios.append([*(then / now), starts[0] / starts[1], starts[0] / starts[2]])
    return dict(zip([*cases, "first fit", "first design"], np.median(ratios, axis=0), strict=True))


def optima() -> list[dict[str, Any]]:
    """Count the records at which twelve starts of an independent simplex find a lower interior minimum."""
    rows = []
    for country in COUNTRIES:
        samples = list(map(standardised, _samples(country)))
        for alpha in (0.0, 0.1, 0.3):
            fits = rg.fit_many(samples, alpha=alpha)
            with ThreadPoolExecutor(2) as pool:
                best = np.array(list(pool.map(lambda z, a=alpha: best_interior(z, a), samples)))
            ours = np.array(
                [stationary(z, *params, alpha) for z, params in zip(samples, fits.params, strict=True)]
            )
            worse = np.isfinite(best) & ~(ours <= best + 1e-9)
            rows.append(
                {
                    "country": country,
                    "alpha": alpha,
                    "worse": int(worse.sum()),
                    "no estimate": int(np.isnan(fits.params[:, 0]).sum()),
                }
            )
    return rows
