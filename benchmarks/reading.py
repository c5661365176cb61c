"""Time and memory to read long files of 15-minute flows, against pandas alone, each in a fresh process."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import robustgev as rg

from .measure import peak_megabytes


def _with_pandas(path: Path) -> pd.Series:
    return pd.read_csv(path, index_col=0, parse_dates=True).resample("YS-OCT").max()


def _measure(path: Path, ours: bool) -> tuple[float, float]:
    read, before, times = rg.read_maxima if ours else _with_pandas, peak_megabytes(), []
    for _ in range(3):
        start = time.perf_counter()
        read(path)
        times.append(time.perf_counter() - start)
    return min(times), peak_megabytes() - before


def run() -> list[dict[str, float]]:
    rows = []
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        for years in (3, 30):
            times = pd.date_range(
                "1990-10-01 09:00", f"{1990 + years}-10-01 08:45", freq="15min", name="time"
            )
            flows = pd.Series(
                np.random.default_rng(1).lognormal(3, 1, times.size).round(3), times, name="flow"
            )
            flows.to_csv(path := Path(folder, "flows.csv"), date_format="%Y-%m-%d %H:%M")
            row = {"years": years, "file": path.stat().st_size / 1e6}
            for name, ours in (("pandas", False), ("ours", True)):
                row[f"{name} seconds"], row[f"{name} megabytes"] = pool.submit(_measure, path, ours).result()
            rows.append(row)
    return rows
