"""One door to every estimator: checked options in, parameters and statuses out."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._distribution import GEV
from .._input import as_floats, check_alpha
from .._kernels.compile import Array, Codes, Sizes, kernel
from .._kernels.formulas import Vector
from .._kernels.status import DEGENERATE, MIN_SIZE, OK, TOO_FEW
from .._theory.asymptotics import (
    MAX_SHAPE_WITH_ERRORS,
    empirical_sandwich,
    lowest_regular_shape,
    unit_sandwiches,
)
from .automatic import fit_automatic
from .mdpd import fit_mdpd
from .multiquantile import DEFAULT_LEVELS, fit_multiquantile, multiquantile_covariance
from .optimal import fit_optimal, optimal_covariance
from .pwm import fit_pwm, pwm_covariance

DEFAULT_ALPHA = 0.1
METHODS = {
    "mdpd": "minimum density power divergence",
    "mle": "maximum likelihood",
    "pwm": "probability-weighted moments",
    "mq": "three quantiles",
    "omse": "the optimal-MSE estimator",
    "rmxe": "the radius-minimax estimator",
}
COVARIANCES = ("model", "empirical")


class Estimates(NamedTuple):
    """What an estimator found, one entry for each row."""

    params: Array
    status: Codes
    sizes: Sizes
    alphas: Array
    n_beyond: Sizes


@kernel
def _screen(rows: Array, sizes: Sizes, status: Codes) -> None:
    """Count the values in each sorted row, and mark the rows that no estimator can fit."""
    for row in range(rows.shape[0]):
        n = rows.shape[1]
        while n and math.isnan(rows[row, n - 1]):
            n -= 1
        sizes[row] = n
        span = rows[row, n - 1] - rows[row, 0] if n else 0.0
        if not span < math.inf:
            status[row] = DEGENERATE
        elif n < MIN_SIZE:
            status[row] = TOO_FEW
        else:
            status[row] = OK if span > 0 else DEGENERATE


@kernel
def _count_beyond(rows: Array, sizes: Sizes, params: Array, counts: Sizes) -> None:
    for row in range(rows.shape[0]):
        loc, scale, xi, n = params[row, 0], params[row, 1], params[row, 2], sizes[row]
        k = 0
        while k < n and 1 + xi * ((rows[row, k if xi > 0 else n - 1 - k] - loc) / scale) <= 0:
            k += 1
        counts[row] = k


@dataclass(frozen=True)
class Estimator:
    """A method with its options. `alpha` is NaN if the method has none, or is to choose it."""

    method: str
    alpha: float
    levels: Vector
    covariance: str

    @property
    def is_divergence(self) -> bool:
        return self.method in ("mdpd", "mle")

    @property
    def is_automatic(self) -> bool:
        return self.is_divergence and math.isnan(self.alpha)

    def solve(self, samples: Any) -> Estimates:
        """Fit each row. Sorting them first makes the result independent of their order, to the bit."""
        rows = np.array(as_floats(samples), order="C")
        rows.sort(axis=1)
        m = len(rows)
        found = Estimates(
            np.full((m, 3), np.nan),
            np.empty(m, np.int8),
            np.empty(m, np.int64),
            np.full(m, self.alpha),
            np.empty(m, np.int64),
        )
        params, status, sizes, alphas, n_beyond = found
        _screen(rows, sizes, status)
        if self.is_automatic:
            fit_automatic(rows, sizes, params, status, alphas)
        elif self.is_divergence:
            fit_mdpd(rows, sizes, self.alpha, params, status)
        elif self.method == "pwm":
            fit_pwm(rows, sizes, params, status)
        elif self.method == "mq":
            fit_multiquantile(rows, sizes, self.levels, (-math.inf, math.inf), params, status)
        else:
            fit_optimal(rows, sizes, self.method, params, status)
        _count_beyond(rows, sizes, params, n_beyond)
        return found

    def regular_shapes(self, alpha: Any) -> tuple[Any, float]:
        """Return the open range of shapes in which standard errors exist."""
        if self.is_divergence:
            return lowest_regular_shape(alpha), MAX_SHAPE_WITH_ERRORS
        return -MAX_SHAPE_WITH_ERRORS, 0.5 if self.method == "pwm" else MAX_SHAPE_WITH_ERRORS

    def covariances(self, samples: Any, found: Estimates) -> Array:
        """Return the covariance of each row's estimate, or NaN where there is none."""
        _, scales, shapes = found.params.T
        low, high = self.regular_shapes(found.alphas)
        regular = np.flatnonzero((found.status == OK) & (shapes > low) & (shapes < high))
        unit = np.full((len(shapes), 3, 3), np.nan)
        if self.covariance == "empirical":
            for i in regular:
                x = as_floats(samples[i])
                unit[i] = empirical_sandwich(x[~np.isnan(x)], GEV(*found.params[i]), found.alphas[i])[1]
        elif self.is_divergence:
            unit[regular] = unit_sandwiches(shapes[regular], found.alphas[regular])[1]
        else:
            for i in regular:
                unit[i] = self._other_covariance(shapes[i])
        units = np.stack([scales, scales, np.ones_like(scales)], axis=1)
        return unit * (units[:, :, None] * units[:, None, :]) / found.sizes[:, None, None]

    def _other_covariance(self, xi: float) -> Array:
        if self.method == "pwm":
            return pwm_covariance(xi)
        if self.method == "mq":
            return multiquantile_covariance(xi, self.levels)
        return optimal_covariance(xi, self.method)


def estimator(
    method: Any = "mdpd", alpha: Any = DEFAULT_ALPHA, levels: Any = None, covariance: Any = "model"
) -> Estimator:
    """Check a user's options. One that the method would ignore is an error."""
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    alpha = math.nan if isinstance(alpha, str) and alpha == "auto" else check_alpha(alpha)
    if method != "mdpd":
        if alpha not in (DEFAULT_ALPHA, 0):
            raise ValueError(f'alpha applies only to the method "mdpd", not to "{method}"')
        alpha = 0.0 if method == "mle" else math.nan
    if levels is not None and method != "mq":
        raise ValueError(f'levels applies only to the method "mq", not to "{method}"')
    q = DEFAULT_LEVELS if levels is None else np.ravel(as_floats(levels)).tolist()
    if len(q) != 3 or not 0 < q[0] < q[1] < q[2] < 1:
        raise ValueError(f"levels must be three increasing probabilities between 0 and 1, not {levels!r}")
    if covariance not in COVARIANCES:
        raise ValueError(f'covariance must be "model" or "empirical", not {covariance!r}')
    chosen = Estimator(method, alpha, (q[0], q[1], q[2]), covariance)
    if covariance == "empirical" and not chosen.is_divergence:
        raise ValueError('the empirical covariance is offered only for the methods "mdpd" and "mle"')
    return chosen
