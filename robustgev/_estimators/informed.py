"""MDPD and maximum likelihood with the lowest values censored, a prior on the shape, or both.

The prior counts as one more observation, of the shape itself, with its deviation as the error. For
maximum likelihood the estimate is then the posterior's mode, and the sandwich its covariance.
"""

import math

import numpy as np
from numba.extending import register_jitable
from numpy.polynomial import legendre

from .._distribution import GEV
from .._kernels.censoring import Extras, cut
from .._kernels.compile import Array, Codes, Sizes, kernel
from .._kernels.criterion import SCRATCH_SIZE
from .._kernels.formulas import gradients_at, log_density
from .._kernels.newton import newton_workspace
from .._kernels.status import BOUNDARY, DEGENERATE, OK
from .._theory.asymptotics import MAX_SHAPE_WITH_ERRORS, fill_hessian, unit_sandwiches, weighted_scores
from .mdpd import centre_and_spread, descend, fences, start

Settings = tuple[float, float, float]  # The share to censor, and the prior's mean and deviation.

# The count (or share) of the highest and of the lowest values that each start leaves out, and its shape.
_STARTS = np.array(
    [
        (top, low, xi)
        for top, low in ((0, 0), (1, 0), (2, 2), (0.1, 0), (0.25, 0.1))
        for xi in (np.nan, -0.4, 0.4)
    ]
)
_NODES, _WEIGHTS = legendre.leggauss(48)
_LOWEST_Y = -4.5


@register_jitable
def _extras(n: int, k: int, u: float, spread: float, alpha: float, settings: Settings) -> Extras:
    """A typical density is a quarter over the spread. That sets the width, and the prior's weight."""
    weight = (1 + alpha) * (4 * spread) ** -alpha / n / settings[2] ** 2
    return float(k), u, math.log(4 * spread * max(k, 1) / n), settings[1], weight


@register_jitable
def _spread(kept: Array, u: float) -> float:
    return centre_and_spread(kept)[1] if kept[-1] > kept[0] else kept[0] - u


@kernel
def fit_informed(
    rows: Array,
    sizes: Sizes,
    alpha: float,
    settings: Settings,
    params: Array,
    status: Codes,
    thresholds: Array,
) -> None:
    """Fit each sorted row whose status is OK, and write the threshold of any that is censored."""
    scratch, workspace = np.empty(SCRATCH_SIZE), newton_workspace(3)
    standard, theta = np.empty(rows.shape[1]), np.empty(3)
    for row in range(rows.shape[0]):
        if status[row] != OK:
            continue
        n = sizes[row]
        x, z = rows[row, :n], standard[:n]
        k, u = cut(x, int(settings[0] * n + 1e-9))
        centre, spread = x[max(k, n // 2)], _spread(x[k:], u)
        extras = _extras(n, k, (u - centre) / spread, 1.0, alpha, settings)
        for i in range(n):  # For the starts' sake, the censored values are spaced evenly below the threshold.
            z[i] = (x[i] - centre) / spread if i >= k else extras[1] - (k - i) / n
        status[row], lowest, thresholds[row] = DEGENERATE, math.inf, u if k else math.nan
        for j in range(len(_STARTS) if alpha > 0 else 3):
            (low, high), top, bottom, xi = fences(z), _STARTS[j, 0], _STARTS[j, 1], _STARTS[j, 2]
            high = min(high, n - int(top if top >= 1 else top * n))
            low = 0 if k else max(low, int(bottom if bottom >= 1 else bottom * n))
            if high - low < 4:
                continue
            start(z, low, high, settings[1] if j == 0 and settings[2] < 1 else xi, alpha, theta)
            outcome, value, _ = descend((z[k:], alpha, scratch, extras), theta, workspace)
            # A descent to the boundary is an answer only if none ends inside.
            value += 1e6 * (outcome == BOUNDARY)
            if (outcome == OK or outcome == BOUNDARY) and value < lowest - 1e-11:  # noqa: SIM109
                status[row], lowest = outcome, value
                params[row, 0], params[row, 1] = centre + spread * theta[0], spread * math.exp(theta[1])
                params[row, 2] = theta[2]


def unit_problem(
    x: Array, g: GEV, threshold: float, alpha: float, settings: Settings
) -> tuple[Array, Extras]:
    """Return the values that are not censored and the criterion's extras, standardised by a fit."""
    kept = np.sort(g._z(x[~(x < threshold)]))
    u = float(g._z(threshold)) if kept.size < x.size else kept[0]
    return kept, _extras(x.size, x.size - kept.size, u, _spread(kept, u), alpha, settings)


def informed_sandwich(
    x: Array, g: GEV, threshold: float, alpha: float, settings: Settings, empirical: bool
) -> tuple[Array, Array]:
    """Return J and the covariance for one observation at unit scale, both with the prior's part."""
    z, extras = unit_problem(x, g, threshold, alpha, settings)
    k, u, log_width, _, weight = extras
    unit, prior, cell, mass, power = (
        GEV(0, 1, g.shape),
        np.diag([0, 0, weight / (1 + alpha)]),
        np.zeros(3),
        0.0,
        0.0,
    )
    if k:
        y, t = unit._y_and_t(u)
        # The gradient of log F: a threshold's probability falls as the quantile at its y rises.
        cell = -t * math.exp(-g.shape * y) * gradients_at(np.array([y]), g.shape)[1][0]
        mass, power = math.exp(-t), math.exp(-alpha * (t + log_width))
    if empirical:
        fill_hessian(z, g.shape, alpha, extras, J := np.empty((3, 3)))
        terms = np.vstack([weighted_scores(z, unit, alpha), np.tile(cell * power, (int(k), 1))])
        J, K = J / (1 + alpha), np.cov(terms.T, ddof=3)
    else:
        xi = min(max(g.shape, -0.499), MAX_SHAPE_WITH_ERRORS)  # Beyond these, take a regular shape nearby.
        terms = unit_sandwiches(np.array([xi]), np.array([alpha]))[0][0]
        U, J, K = terms[0], terms[1:4] + prior, terms[4:] + np.outer(terms[0], terms[0])
        if k:  # Take out the law below the threshold, and put one cell in its place.
            half = (y - _LOWEST_Y) / 2
            below = _LOWEST_Y + half * (1 + _NODES)
            S = np.vstack([gradients_at(below, xi)[0], cell])
            masses = np.append(-half * _WEIGHTS * np.exp(-below - np.exp(-below)), mass)
            powers = np.append(np.exp(alpha * log_density(below, np.exp(-below), xi)), power)
            U, J, K = (
                U + masses * powers @ S,
                J + (S.T * masses * powers) @ S,
                K + (S.T * masses * powers**2) @ S,
            )
        K = K - np.outer(U, U)
    if weight:
        K = K + prior**2 * x.size * settings[2] ** 2
    return J, np.linalg.solve(J, np.linalg.solve(J, K).T)
