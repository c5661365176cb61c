"""Measuring time and memory."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np


def seconds(work: Callable[[], object], repeats: int = 5, warm: bool = True) -> float:
    """Return the median time of some runs, after one that is not counted if `warm`."""
    times = []
    for _ in range(repeats + warm):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times[warm:]))


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would include the parent's peak.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
