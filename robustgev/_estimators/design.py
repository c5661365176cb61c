"""The design flood: a screen for gross errors, censoring, a prior on the shape, and a predictive level.

`python -m benchmarks.tuning design` chose the constants, on half of the stations of three countries.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._kernels.censoring import cut
from .._kernels.compile import Array, Codes, Sizes, compiled, kernel
from .._kernels.formulas import standard_quantile
from .._kernels.status import DEGENERATE, OK
from .posterior import (
    EXPOSURE,
    FRAME_SIZE,
    NODE_ROWS,
    WEIGHT,
    Posteriors,
    fill_predictive,
    integrate,
    moments,
)

SHAPE_PRIOR = (0.08, 0.17)
CENSOR = 0.4
ERROR_RATIO = 3.75
SIDE = 16  # Nodes along each side of the grid.
_BATCH = 128  # Records whose nodes are held at once.

# The share to censor, the prior's mean and deviation, and the ratio that marks an error.
Settings = tuple[float, float, float, float]
# What is kept of each record's fit, after the grid's frame.
THRESHOLD, ERRORS, DEVIATION, LEVEL, _SPAN, _COUNT = range(FRAME_SIZE, FRAME_SIZE + 6)
STATE_SIZE = FRAME_SIZE + 6


@compiled
def _count_errors(x: Array, ratio: float) -> int:
    """Count the largest values down to the last that stands `ratio` times as high as the next but one.

    Heights are from the lowest value, so the datum does not matter. At most a tenth of the record can
    be errors, and under 15 values, whose gaps vary more, the ratio needed is larger.
    """
    n = x.size
    for rank in range(max(n // 10, 1), 0, -1):
        below = x[n - rank - 2] - x[0]
        if below > 0 and x[n - rank] - x[0] > ratio * max(1.0, 15 / n) * below * (1 + 1e-9):
            return rank
    return 0


@kernel
def _fill(
    rows: Array, sizes: Sizes, settings: Settings, status: Codes, states: Array, params: Array, nodes: Array
) -> None:
    """Find the posterior of each sorted row whose status is OK, from its state if it has one."""
    x = np.empty(rows.shape[1])
    for row in range(rows.shape[0]):
        if status[row] != OK:
            continue
        n, state, table = sizes[row], states[row], nodes[row]
        errors = _count_errors(rows[row, :n], settings[3])
        for i in range(n):  # An error counts as the largest value that is not one.
            x[i] = rows[row, min(i, n - errors - 1)]
        k, u = cut(x[:n], int(settings[0] * n + 1e-9))
        if x[k] == x[n - 1]:  # These ties would pass for a scale of zero.
            status[row] = DEGENERATE
            continue
        span = x[n - 1] - u
        for i in range(k, n):
            x[i] = (x[i] - u) / span
        if not integrate(x[k:n], k, (settings[1], settings[2]), state, table):
            status[row] = DEGENERATE
            continue
        # The parameters are the centre of the posterior, in the coordinates of its grid.
        (xi, deviation, v, _, _), log_rate = moments(table), math.log(n - k - 0.5)
        tied = 0
        while x[k + tied] == 0:
            tied += 1
        if xi * tied > n - k - tied:  # At such shapes, ties at the bottom make the likelihood unbounded.
            status[row] = DEGENERATE
            continue
        for j in range(table.shape[1]):
            log_rate -= table[WEIGHT, j] * math.log(table[EXPOSURE, j])
        s, z = span / standard_quantile(math.exp(v), xi), standard_quantile(log_rate, xi)
        params[row, 0], params[row, 1], params[row, 2] = u + s * z, s * (1 + xi * z), xi
        state[THRESHOLD], state[ERRORS], state[_SPAN], state[_COUNT] = u, errors, span, n - k
        state[DEVIATION] = deviation


def posteriors(
    rows: Array,
    sizes: Sizes,
    settings: Settings,
    status: Codes,
    states: Array,
    params: Array,
    side: int = SIDE,
) -> Iterator[Posteriors]:
    """Yield the posteriors of sorted rows a batch at a time, filling in statuses, states and parameters."""
    for first in range(0, max(len(rows), 1), _BATCH):
        part = slice(first, first + _BATCH)
        nodes = np.empty((len(rows[part]), NODE_ROWS, side * side))
        _fill(rows[part], sizes[part], settings, status[part], states[part], params[part], nodes)
        nodes[status[part] != OK] = np.nan
        kept = states[part].T.copy()
        yield Posteriors(kept[THRESHOLD], kept[_SPAN], kept[_COUNT], nodes)


def predictive_levels(found: Posteriors, y: Array) -> Array:
    """Return the levels whose chance of being exceeded, averaged over each posterior, is that of y."""
    heights = np.full((len(found.counts), y.size), np.nan)
    fill_predictive(found.nodes, found.counts, np.array(y.ravel()), heights)
    return (found.thresholds[:, None] + found.spans[:, None] * heights).reshape(-1, *y.shape)


def posterior_covariances(found: Posteriors) -> Array:
    """Return each posterior's covariance, from two points that match the log rate's mean and variance."""
    deviations = (found.counts[:, None] - 0.5) ** -0.5
    atoms = np.stack(found.atoms(deviations * [-1, 1] - 0.5 / found.counts[:, None]), axis=1)
    weights = np.repeat(found.nodes[:, None, WEIGHT] / 2, 2, axis=2)
    atoms = atoms.reshape(len(weights), 3, weights.shape[2])
    atoms -= atoms @ weights.mT
    return (atoms * weights) @ atoms.mT
