"""Profiles of the criterion: its minimum with one quantile, the log scale or the shape held fixed.

The data are standardised by the fit, so the estimate is (0, 0, shape). One coordinate follows from
the constraint, and Newton's method moves the other two.
"""

import math

import numpy as np

from .._estimators.mdpd import MAX_SHAPE, escape_status
from .._kernels.censoring import Extras
from .._kernels.compile import Array, compiled, compiled_inline, kernel
from .._kernels.criterion import SCRATCH_SIZE, Sample, criterion
from .._kernels.formulas import quantile_derivatives, standard_quantile
from .._kernels.newton import newton, newton_workspace
from .._kernels.status import DEGENERATE, OK

QUANTILE, LOG_SCALE, SHAPE = range(3)  # What is held fixed. The location is the quantile at y = 0.

_WALL = -0.95  # Below this shape a steep penalty starts, to keep each minimum off the boundary at -1.
_FAR = 1e9

# The sample, what is held, its y, its value, the coordinate that follows, and a 5 x 3 scratch matrix.
_Problem = tuple[Sample, int, float, float, int, Array]


@compiled_inline
def _free(follower: int) -> tuple[int, int]:
    return (1 if follower == 0 else 0), (1 if follower == 2 else 2)


@compiled
def _expand(problem: _Problem, free: Array) -> None:
    """Write all three coordinates into the last row of the scratch matrix."""
    _, held, y, target, k, scratch = problem
    theta, (i, j) = scratch[4], _free(k)
    theta[i], theta[j], theta[k] = free[0], free[1], target
    if held == QUANTILE and k == 0:
        theta[0] = target - math.exp(theta[1]) * standard_quantile(y, theta[2])
    elif held == QUANTILE:
        theta[1] = math.log((target - theta[0]) / standard_quantile(y, theta[2]))


@compiled
def _evaluate(problem: _Problem, free: Array, gradient: Array, hessian: Array) -> float:
    sample, held, y, _, k, scratch = problem
    _expand(problem, free)
    theta, g, h = scratch[4], scratch[3], scratch[:3]
    value = criterion(sample, theta, g, h) if abs(theta[1]) < math.inf else math.inf
    if held != SHAPE and theta[2] < _WALL:
        depth, height = _WALL - theta[2], 1e5 / sample[0].size
        value += height * depth**3
        g[2] -= 3 * height * depth**2
        h[2, 2] += 6 * height * depth
    i, j = _free(k)
    a = b = 0.0  # How fast the follower moves with each free coordinate.
    if held == QUANTILE:
        z, z1, z2 = quantile_derivatives(y, theta[2])
        normal = (1.0, z, z1)
        a, b, multiplier = -normal[i] / normal[k], -normal[j] / normal[k], g[k] / normal[k]
        h[1, 1] -= multiplier * z
        h[1, 2] = h[2, 1] = h[1, 2] - multiplier * z1
        h[2, 2] -= multiplier * z2
    gradient[0], gradient[1] = g[i] + a * g[k], g[j] + b * g[k]
    hessian[0, 0] = h[i, i] + a * (2 * h[i, k] + a * h[k, k])
    hessian[1, 1] = h[j, j] + b * (2 * h[j, k] + b * h[k, k])
    hessian[0, 1] = hessian[1, 0] = h[i, j] + a * h[j, k] + b * (h[i, k] + a * h[k, k])
    return value


@compiled
def _move(problem: _Problem, free: Array, step: Array, length: float, out: Array) -> None:
    _expand(problem, free)
    unit = math.exp(problem[5][4, 1]) if problem[4] else 1.0  # The location moves in units of the scale.
    out[0], out[1] = free[0] + length * step[0] * unit, free[1] + length * step[1]


@compiled
def _escape(problem: _Problem, free: Array) -> int:
    theta = problem[5][4]  # Left there by the evaluation that accepted the step.
    return escape_status(theta[1], max(theta[2], _WALL))


_descend = newton(_evaluate, _move, _escape, 2)


@kernel
def profile_limit(
    z: Array, alpha: float, extras: Extras | None, xi: float, held: int, y: float, step: float, rise: float
) -> float:
    """Walk from the estimate in the direction of `step`, and return where the profile has risen by `rise`.

    The limit is infinite if it never does, and NaN if the path of minima is lost.
    """
    sample, scratch, workspace = (
        (z, alpha, np.empty(SCRATCH_SIZE), extras),
        np.empty((5, 3)),
        newton_workspace(2),
    )
    theta = np.empty(3)
    theta[0], theta[1], theta[2] = 0.0, 0.0, xi
    lowest = criterion(sample, theta, scratch[3], scratch[:3])
    follower = held if held != QUANTILE else 1 if abs(y) > 1 else 0
    i, j = _free(follower)
    inner = standard_quantile(y, xi) if held == QUANTILE else theta[held]
    p, q, p_slope, q_slope = theta[i], theta[j], 0.0, 0.0
    free, root, smallest, bracketed = np.empty(2), 0.0, 1e-9 * abs(step), False
    status = OK
    for attempt in range(600):
        target = max(inner + step, -0.99) if held == SHAPE else inner + step
        step = target - inner
        ahead = step * (attempt % 3 != 2)  # Extrapolation can leave the support; now and then go without.
        free[0], free[1] = p + p_slope * ahead, q + q_slope * ahead
        status, value, _ = _descend((sample, held, y, target, follower, scratch), free, workspace)
        # The square root of the rise is nearly linear in the target, so secants converge fast.
        new_root = math.sqrt(max(value - lowest, 0.0) / rise)
        if status != OK:
            step /= 2
        elif abs(new_root - 1) < 1e-7:
            return target
        elif new_root > 1:
            bracketed = True
            step *= max((1 - root) / (new_root - root), 0.1)
        elif held == SHAPE and target <= -0.99:
            return -1.0
        elif abs(target) > _FAR or (target if held == SHAPE else free[1]) > MAX_SHAPE / 2 + max(xi, 0):
            return step * math.inf
        else:
            p, q, p_slope, q_slope = free[0], free[1], (free[0] - p) / step, (free[1] - q) / step
            step *= min((1 - new_root) / (new_root - root), 2.0) if new_root > root else 2.0
            inner, root = target, new_root
        if abs(step) < smallest:
            break
    if bracketed:  # The profile jumps here, from one local minimum to another.
        return inner
    return step * math.inf if status == DEGENERATE else math.nan
