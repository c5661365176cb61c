"""Choosing alpha from the data: Warwick and Jones's rule, iterated, with a loss on quantiles.

Each candidate's risk is the mean, over quantile levels, of sqrt(bias**2 + weight * variance), where
the bias is the distance from a pilot fit. The winner becomes the pilot until the choice settles.
"""

import math

import numpy as np

from .._kernels.compile import Array, Codes, Sizes, kernel
from .._kernels.formulas import quantile_derivatives
from .._kernels.status import OK
from .._theory.asymptotics import unit_sandwiches
from .mdpd import fit_mdpd

CANDIDATES = (0.0, 0.1, 0.2, 0.3, 0.4)
_FALLBACK = 1  # The candidate reported when none has a finite risk.
_VARIANCE_WEIGHT = 1.5  # Above 1, because a squared distance from a noisy pilot overstates the bias.
_Y = -np.log(-np.log(np.linspace(0.01, 0.99, 50)))


@kernel
def _choose(params: Array, covariances: Array, sizes: Sizes, choices: Sizes) -> None:
    """Choose for each row among fits (candidate, row, 3) whose covariances are NaN if unusable."""
    count = len(CANDIDATES)
    quantiles, variances = np.empty((count, _Y.size)), np.empty((count, _Y.size))
    for row in range(sizes.size):
        pilot = -1
        for k in range(count):
            if not math.isnan(covariances[k, row, 0, 0]):
                pilot = k
        choices[row] = _FALLBACK
        if pilot < 0:
            continue
        for k in range(count):
            shift = (params[k, row, 0] - params[pilot, row, 0]) / params[pilot, row, 1]
            scale, V = params[k, row, 1] / params[pilot, row, 1], covariances[k, row]
            for j in range(_Y.size):
                z, slope, _ = quantile_derivatives(_Y[j], params[k, row, 2])
                variance = V[0, 0] + z * (2 * V[0, 1] + z * V[1, 1])
                variance += slope * (2 * V[0, 2] + 2 * z * V[1, 2] + slope * V[2, 2])
                quantiles[k, j] = shift + scale * z
                variances[k, j] = _VARIANCE_WEIGHT * scale * scale * variance / sizes[row]
        for _ in range(count):  # Each change of pilot lowers the variance, so there is no cycle.
            best, least = pilot, math.inf
            for k in range(count):
                risk = 0.0
                for j in range(_Y.size):
                    risk += math.sqrt((quantiles[k, j] - quantiles[pilot, j]) ** 2 + variances[k, j])
                if risk < least:
                    best, least = k, risk
            if best == pilot:
                break
            pilot = best
        choices[row] = pilot


def fit_automatic(rows: Array, sizes: Sizes, params: Array, status: Codes, alphas: Array) -> None:
    """Fit each sorted row whose status is OK, and write the alpha chosen for it."""
    m, screened = len(rows), status == OK
    fits, statuses = np.full((len(CANDIDATES), m, 3), np.nan), np.tile(status, (len(CANDIDATES), 1))
    for alpha, found, codes in zip(CANDIDATES, fits, statuses, strict=True):
        fit_mdpd(rows, sizes, alpha, found, codes)
    shapes = np.where(statuses == OK, fits[..., 2], np.nan).ravel()
    covariances = unit_sandwiches(shapes, np.repeat(CANDIDATES, m))[1].reshape(len(CANDIDATES), m, 3, 3)
    choices = np.empty(m, np.int64)
    _choose(fits, covariances, sizes, choices)
    params[:], status[:] = fits[choices, np.arange(m)], statuses[choices, np.arange(m)]
    alphas[screened] = np.array(CANDIDATES)[choices[screened]]
