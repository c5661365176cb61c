"""Working through many rows a chunk at a time, on several threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from .._input import check_count
from .door import Estimates, Estimator

T = TypeVar("T")

_VALUES_PER_CHUNK = 100_000  # Enough to hide the cost of a call, and few enough to stay in the cache.
_LEAST_ROWS_PER_CHUNK = 32


def thread_count(workers: int | None) -> int:
    """Return the number of threads to use: by default, one for each processor available."""
    if workers is not None:
        return check_count("workers", workers, 1)
    from joblib import cpu_count  # It heeds a container's quota as well as the affinity mask.

    return cpu_count()


def in_chunks(work: Callable[[slice], T], shape: tuple[int, int], threads: int) -> list[T]:
    """Return the results of `work` on successive slices of a matrix's rows."""
    m, n = shape
    size = max(1, min(_VALUES_PER_CHUNK // max(n, 1), max(-(-m // (2 * threads)), _LEAST_ROWS_PER_CHUNK)))
    chunks = [slice(start, start + size) for start in range(0, max(m, 1), size)]
    if threads == 1 or len(chunks) == 1:
        return [work(chunk) for chunk in chunks]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, chunks))


def solve_all(chosen: Estimator, rows: Any, threads: int) -> Estimates:
    """Fit each row of a matrix."""
    parts = in_chunks(lambda chunk: chosen.solve(rows[chunk]), rows.shape, threads)
    return Estimates(*map(np.concatenate, zip(*parts, strict=True)))
