"""One door to every estimator: checked options in, parameters and statuses out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._distribution import CENTURY, GEV, quantiles
from .._input import as_floats
from .._kernels.compile import Array, Codes, Sizes, kernel
from .._kernels.formulas import Vector
from .._kernels.status import DEGENERATE, MIN_SIZE, OK, TOO_FEW, TOO_HIGH, TOO_LOW, WILD_RATIO
from .._theory.asymptotics import (
    MAX_SHAPE_WITH_ERRORS,
    empirical_sandwich,
    lowest_regular_shape,
    unit_sandwiches,
)
from . import design
from .automatic import fit_automatic
from .informed import fit_informed, informed_sandwich
from .mdpd import ECONOMY, fit_mdpd
from .multiquantile import fit_multiquantile, multiquantile_covariance
from .optimal import fit_optimal, optimal_covariance
from .posterior import Posteriors
from .pwm import fit_pwm, pwm_covariance

_CONFLICT = 2.2  # In standard deviations.
_STEADY = 0.1


class Estimates(NamedTuple):
    """What an estimator found, one entry for each row. Pickles of release 1 lack the last four."""

    params: Array
    status: Codes
    sizes: Sizes
    alphas: Array
    n_beyond: Sizes
    wild: Any = None  # TOO_HIGH, TOO_LOW or 0, for the 100-year level.
    thresholds: Any = None  # NaN if nothing is censored.
    n_errors: Any = None
    states: Any = None  # What lets the design flood find its posterior again in one pass.

    def take(self, rows: Any) -> "Estimates":
        return Estimates(*(None if column is None else column[rows] for column in self))  # type: ignore[arg-type]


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
def _check(
    rows: Array, sizes: Sizes, params: Array, thresholds: Array, levels: Array, beyond: Sizes, wild: Codes
) -> None:
    """Count the values beyond each end point, and hold each 100-year level against its record."""
    for row in range(rows.shape[0]):
        loc, scale, xi, n, x = params[row, 0], params[row, 1], params[row, 2], sizes[row], rows[row]
        k = 0
        while k < n and 1 + xi * ((x[k if xi > 0 else n - 1 - k] - loc) / scale) <= 0:
            k += 1
        beyond[row], wild[row] = 0 if xi > 0 and thresholds[row] == thresholds[row] else k, 0
        # Heights are from the lowest value. For flows, a level of three times the record is always wild.
        if n and levels[row] - x[0] > WILD_RATIO * (x[n - 1] - x[0]):
            wild[row] = TOO_HIGH
        elif n > 5 and levels[row] < x[n - 5 - n // 20]:
            wild[row] = TOO_LOW


@dataclass(frozen=True)
class Estimator:
    """A method with its options. `alpha` is NaN if the method has none, or is to choose it."""

    method: str
    alpha: float
    levels: Vector
    covariance: str
    shape_prior: tuple[float, float] | None = None
    censor: float = 0.0
    error_ratio: float = math.inf

    @property
    def is_divergence(self) -> bool:
        return self.method in ("mdpd", "mle")

    @property
    def is_automatic(self) -> bool:
        return self.is_divergence and math.isnan(self.alpha)

    @property
    def is_design(self) -> bool:
        return self.method == "design"

    @property
    def is_informed(self) -> bool:
        """Whether it is MDPD or maximum likelihood with censoring or a prior."""
        return self.is_divergence and bool(self.censor or self.shape_prior)

    @property
    def needs_data(self) -> bool:
        """Whether its levels or covariances need more than its estimates."""
        return self.covariance == "empirical" or self.is_design or self.is_informed

    @property
    def settings(self) -> tuple[float, float, float]:
        return self.censor, *(self.shape_prior or (0.0, math.inf))

    def _sorted(self, samples: Any) -> Array:
        rows = np.array(as_floats(samples), order="C")
        rows.sort(axis=1)
        return rows

    def solve(self, samples: Any) -> Estimates:
        """Fit each row. Sorting them first makes the result independent of their order, to the bit."""
        rows = self._sorted(samples)
        m = len(rows)
        params, alphas, thresholds = np.full((m, 3), np.nan), np.full(m, self.alpha), np.full(m, np.nan)
        (status, wild), (sizes, n_beyond, n_errors) = np.zeros((2, m), np.int8), np.zeros((3, m), np.int64)
        states = np.full((m, design.STATE_SIZE * self.is_design), np.nan)
        _screen(rows, sizes, status)
        if self.is_design:
            found = design.posteriors(rows, sizes, (*self.settings, self.error_ratio), status, states, params)
            levels = np.concatenate([design.predictive_levels(each, CENTURY) for each in found])
            thresholds[:] = np.where(
                states[:, design.THRESHOLD] > rows[:, :1].min(1, initial=np.inf),
                states[:, design.THRESHOLD],
                np.nan,
            )
            states[:, design.LEVEL] = levels
            n_errors[:] = np.nan_to_num(states[:, design.ERRORS])
        else:
            self._solve(rows, sizes, params, status, alphas, thresholds)
            levels = quantiles(params, CENTURY)
        _check(rows, sizes - n_errors, params, thresholds, levels, n_beyond, wild)
        return Estimates(params, status, sizes, alphas, n_beyond, wild, thresholds, n_errors, states)

    def _solve(
        self, rows: Array, sizes: Sizes, params: Array, status: Codes, alphas: Array, thresholds: Array
    ) -> None:
        if self.is_automatic:
            fit_automatic(rows, sizes, params, status, alphas)
        elif self.is_informed:
            fit_informed(rows, sizes, self.alpha, self.settings, params, status, thresholds)
        elif self.is_divergence:
            fit_mdpd(rows, sizes, self.alpha, params, status, ECONOMY, np.zeros_like(status))
        elif self.method == "pwm":
            fit_pwm(rows, sizes, params, status)
        elif self.method == "mq":
            fit_multiquantile(rows, sizes, self.levels, (-math.inf, math.inf), params, status)
        else:
            fit_optimal(rows, sizes, self.method, params, status)

    def posteriors(self, samples: Any, found: Estimates, side: int = design.SIDE) -> Iterator[Posteriors]:
        """Find the design flood's posteriors again."""
        status, states, params = found.status.copy(), found.states.copy(), found.params.copy()
        settings = (*self.settings, self.error_ratio)
        return design.posteriors(self._sorted(samples), found.sizes, settings, status, states, params, side)

    def quantiles(self, samples: Any, found: Estimates, y: Array) -> Array:
        """Return each row's levels at the Gumbel variates y."""
        if self.is_design and y.size == 1 and y == CENTURY:  # Every fit has found this one already.
            return found.states[:, design.LEVEL].reshape(-1, *y.shape).copy()
        if self.is_design:
            return np.concatenate(
                [design.predictive_levels(each, y) for each in self.posteriors(samples, found)]
            )
        return quantiles(found.params, y)

    def contradicts_prior(self, found: Estimates) -> Any:
        """Say whether each row's shape lies further from the prior's mean than chance would put it.

        From m uncensored values, the data's own shape has a variance of about 1 / m. The default prior
        is wide enough to hold many temperatures' shapes, yet too heavy for them. So where the values vary
        too little about their level to be floods or rain, any lighter tail counts.
        """
        if self.shape_prior is None:
            return np.zeros(len(found.status), bool)
        (mean, deviation), (loc, scale, shape) = self.shape_prior, found.params.T
        gaps = (
            (shape - mean)
            / deviation**2
            * np.sqrt(deviation**2 + 1 / np.maximum(found.sizes * (1 - self.censor), 1))
        )
        steady = (scale < _STEADY * np.abs(loc)) & (self.shape_prior == design.SHAPE_PRIOR)
        return (np.abs(gaps) > _CONFLICT) | (steady & (gaps < 0))

    def regular_shapes(self, alpha: Any) -> tuple[Any, float]:
        """Return the open range of shapes in which standard errors exist."""
        if self.is_design:
            return -math.inf, math.inf
        if self.is_divergence:
            return lowest_regular_shape(alpha), MAX_SHAPE_WITH_ERRORS
        return -MAX_SHAPE_WITH_ERRORS, 0.5 if self.method == "pwm" else MAX_SHAPE_WITH_ERRORS

    def covariances(self, samples: Any, found: Estimates) -> Array:
        """Return the covariance of each row's estimate, or NaN where there is none."""
        if self.is_design:
            return np.concatenate(
                [design.posterior_covariances(each) for each in self.posteriors(samples, found)]
            )
        _, scales, shapes = found.params.T
        low, high = self.regular_shapes(found.alphas)
        regular = np.flatnonzero((found.status == OK) & (shapes > low) & (shapes < high))
        unit = np.full((len(shapes), 3, 3), np.nan)
        if self.needs_data:
            for i in regular:
                x = as_floats(samples[i])
                unit[i] = self.sandwich(x[~np.isnan(x)], found.take([i]))[1]
        elif self.is_divergence:
            unit[regular] = unit_sandwiches(shapes[regular], found.alphas[regular])[1]
        else:
            for i in regular:
                unit[i] = self._other_covariance(shapes[i])
        units = np.stack([scales, scales, np.ones_like(scales)], axis=1)
        return unit * (units[:, :, None] * units[:, None, :]) / found.sizes[:, None, None]

    def sandwich(self, x: Array, found: Estimates) -> tuple[Array, Array]:
        """Return J and the covariance at unit scale, for one sample's fit by MDPD or maximum likelihood."""
        g, alpha, empirical = GEV(*found.params[0]), found.alphas[0], self.covariance == "empirical"
        if self.is_informed:
            return informed_sandwich(x, g, found.thresholds[0], alpha, self.settings, empirical)
        if empirical:
            return empirical_sandwich(x, g, alpha)
        # Where the model's J is infinite, that of a regular shape nearby still scales a profile.
        terms, covariances = unit_sandwiches(np.clip([g.shape], -0.45, MAX_SHAPE_WITH_ERRORS), found.alphas)
        return terms[0, 1:4], covariances[0]

    def _other_covariance(self, xi: float) -> Array:
        if self.method == "pwm":
            return pwm_covariance(xi)
        if self.method == "mq":
            return multiquantile_covariance(xi, self.levels)
        return optimal_covariance(xi, self.method)
