"""Time and quality of every fitter on the same samples, and robustgev's distance from its floor."""

from typing import Any

import numpy as np

import robustgev as rg

from . import peers
from .floor import mdpd_floor
from .measure import seconds

SAMPLES, N, ALPHA = 500, 100, 0.1
_COPIES = 100  # fit_many gets the samples this many times over, to have enough work to time.


def run() -> dict[str, Any]:
    samples = rg.GEV(0, 1, 0.1).rvs((SAMPLES, N), rng=1)
    copies = np.tile(samples, (_COPIES, 1))
    found = {name: (alpha, *peers.run(name, samples)) for name, alpha in peers.available().items()}
    single = seconds(lambda: [rg.fit(x, alpha=ALPHA) for x in samples])
    found["fit"] = (ALPHA, np.array([rg.fit(x, alpha=ALPHA).params for x in samples]), single)
    for name, alpha, workers in (
        ("fit_many, one thread", ALPHA, 1),
        ("fit_many", ALPHA, 2),
        ("fit_many, maximum likelihood", 0.0, 2),
        ("fit_many, alpha 0.3", 0.3, 2),
    ):
        rows = copies if alpha < 0.3 else copies[: 5 * SAMPLES]
        taken = seconds(lambda r=rows, a=alpha, w=workers: rg.fit_many(r, alpha=a, workers=w))
        found[name] = (alpha, rg.fit_many(samples, alpha=alpha).params, taken * SAMPLES / len(rows))
    merits = {name: peers.merit(samples, params, alpha) for name, (alpha, params, _) in found.items()}
    fitters = []
    for name, (alpha, _, taken) in found.items():
        gaps = np.max([merits[other] for other in found if found[other][0] == alpha], axis=0) - merits[name]
        quality = {"misses": int(np.sum(gaps > 1e-3)), "median_gap": float(np.median(gaps))}
        fitters.append({"fitter": name, "alpha": alpha, "microseconds": 1e6 * taken / SAMPLES, **quality})
    fits = [rg.fit(x) for x in samples]
    interval = seconds(lambda: [fit.return_level_interval(100) for fit in fits]) / SAMPLES
    return {
        "samples": SAMPLES,
        "fitters": fitters,
        "floor": mdpd_floor(samples, ALPHA),
        "interval_ms": 1e3 * interval,
    }
