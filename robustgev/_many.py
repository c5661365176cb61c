"""Fitting many samples at once, on several threads."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._distribution import period_to_y, quantiles
from ._estimators import DEFAULT_ALPHA, Estimates, Estimator, estimator
from ._estimators.batches import in_chunks, solve_all, thread_count
from ._input import as_rows
from ._kernels.compile import Array, Sizes
from ._kernels.status import NAMES


class ManyFits:
    """The result of `fit_many`. Every attribute is an array with one entry for each sample."""

    def __init__(self, rows: Any, chosen: Estimator, threads: int) -> None:
        self._found = solve_all(chosen, rows, threads)
        self._estimator, self._threads, self._shape = chosen, threads, rows.shape
        # Only the empirical covariance needs the data again.
        self._rows = rows.copy() if chosen.covariance == "empirical" else np.empty((len(rows), 0))

    @property
    def params(self) -> Array:
        """Location, scale and shape, of shape (m, 3); NaN unless the status is "ok" or "boundary"."""
        return self._found.params

    @cached_property
    def status(self) -> NDArray[np.str_]:
        """As `Fit.status`. A row that is constant, or holds text or an infinity, is "degenerate"."""
        return np.array(NAMES)[self._found.status]

    @property
    def n(self) -> Sizes:
        """The number of values that are not missing."""
        return self._found.sizes

    @property
    def n_beyond(self) -> Sizes:
        """The number of values beyond the fitted end point. Check it as well as the status."""
        return self._found.n_beyond

    @property
    def alpha(self) -> Array:
        """The alpha used; NaN for the methods that have none."""
        return self._found.alphas

    @cached_property
    def cov(self) -> Array:
        """The covariances, of shape (m, 3, 3); NaN where they do not exist."""

        def work(chunk: slice) -> Array:
            found = Estimates(*(column[chunk] for column in self._found))  # type: ignore[arg-type]
            return self._estimator.covariances(self._rows[chunk], found)

        return np.concatenate(in_chunks(work, self._shape, self._threads))

    @property
    def se(self) -> Array:
        """The standard errors, of shape (m, 3); NaN where they do not exist."""
        return np.sqrt(self.cov.diagonal(axis1=1, axis2=2))

    def return_level(self, period: ArrayLike) -> Array:
        """Return the levels, of shape (m,) for one period and (m, k) for k of them."""
        return quantiles(self.params, period_to_y(period))

    def __len__(self) -> int:
        return len(self.params)

    def __repr__(self) -> str:
        counts = np.bincount(self._found.status, minlength=len(NAMES))
        parts = [f"{count} {name}" for name, count in zip(NAMES, counts, strict=True) if count]
        if self.n_beyond.any():
            parts.append(f"{np.count_nonzero(self.n_beyond)} with a value beyond the end point")
        return f"<{len(self)} GEV fits: {', '.join(parts)}>"


def fit_many(
    samples: Any,
    *,
    method: str = "mdpd",
    alpha: float | str = DEFAULT_ALPHA,
    levels: ArrayLike | None = None,
    covariance: str = "model",
    workers: int | None = None,
) -> ManyFits:
    """Fit a GEV to each row of a matrix, or to each sample in a list.

    The options are those of `fit`, and each row's result is exactly what `fit` gives. A bad row
    never raises or warns: it gets a status and NaN. `workers` is the number of threads, by default
    one for each processor; it does not change the result.

    >>> from robustgev import GEV
    >>> samples = GEV(0, 1, 0.1).rvs((3, 50), rng=1)
    >>> samples[1] = np.nan
    >>> fit_many(samples).status.tolist()
    ['ok', 'too_few', 'ok']
    """
    return ManyFits(as_rows(samples), estimator(method, alpha, levels, covariance), thread_count(workers))
