"""The search for the MDPD estimate: starting points, rival minima and the boundary.

The criterion has no global minimum: it falls without bound for shapes below -1, and as the scale
shrinks onto a tied value. The estimate is the lowest local minimum with a shape of at least -1.
"""

import math

import numpy as np
from numba.extending import register_jitable

from .._kernels.compile import Array, Codes, Sizes, compiled, compiled_inline, kernel
from .._kernels.criterion import SCRATCH_SIZE, Sample, criterion, inside_range
from .._kernels.formulas import reduced, standard_quantile
from .._kernels.newton import newton, newton_workspace
from .._kernels.status import BOUNDARY, DEGENERATE, KNOWN, NOT_CONVERGED, OK
from .pwm import approximate_shape, l_moments, match_moments

MAX_SHAPE = 10.0
_MIN_LOG_SCALE = math.log(1e-7)  # Relative to the sample's interquartile range.

# Rival minima differ in which extreme values they give up on, so further starts leave some out.
# A row holds the lowest and the highest values to leave out (a count, or a share if below one),
# and the shape (NaN: that of the values kept). The rows are ordered by how often they found a
# rival that the earlier ones missed, on real and on contaminated samples.
# fmt: off
_STARTS = np.array([
    (0, 0, np.nan), (0.1, 3, 0.6), (0.2, 0, -0.6), (3, 2, np.nan), (0, 0.33, -0.6), (0, 0, 0.6),
    (3, 4, np.nan), (0.33, 0.2, 0.6), (0.2, 1, -0.6), (1, 5, -0.6), (0, 3, np.nan), (2, 0.1, 0.6),
    (1, 0.1, np.nan), (0, 5, np.nan), (1, 0.2, -0.6), (0.33, 3, -0.6), (0, 0.33, np.nan),
    (3, 0.33, -0.6), (0, 0.25, 0.6), (0.33, 0, 0.6), (0, 2, np.nan), (0, 1, -0.6), (2, 1, 0.6),
    (2, 3, -0.6), (0, 4, -0.6), (1, 0, 0.6), (0, 0, -0.6),
])
# fmt: on
# The first few starts are scouts: the search ends with them unless one finds another minimum that
# is lower, or higher by less than the margin (in units of log-likelihood).
_RIVAL_MARGIN = 1.5
_OUTLYING = 3.5  # The doubt from which a smaller alpha may have a minimum that a larger one lacks.
# How much searching to spare. `python -m benchmarks.tuning search` counts the minima that each choice loses.
# They are: the box that marks a minimum as met; the doubt under which there is no search; the length
# from which the scouts are trusted at a large alpha; and their number.
Economy = tuple[float, float, float, float]
ECONOMY = (0.05, 1.0, 30.0, 6.0)


@compiled_inline
def _move(sample: Sample, theta: Array, step: Array, length: float, out: Array) -> None:
    loc, scale, xi = theta[0], math.exp(theta[1]), theta[2]
    d_loc, d_log_scale, d_xi = length * step[0], length * step[1], length * step[2]
    out[0], out[1], out[2] = loc + d_loc * scale, theta[1] + d_log_scale, xi + d_xi
    if abs(xi) > 0.4 and abs(d_xi) < abs(xi) / 2:
        # An end point that hugs a value makes a narrow, curved valley. Follow it, by bending the
        # step so that the value's w changes just as the straight step predicts to first order.
        x = sample[0]
        low, high = inside_range(x, loc, 1 / scale, xi)
        nearest = x[min(low, x.size - 1)] if xi > 0 else x[high - 1]
        z = (nearest - loc) / scale
        if xi * z < -0.8:
            u = xi * z + z * d_xi - xi * (d_loc + z * d_log_scale)
            out[0] = nearest - math.exp(out[1]) * u / out[2]


@compiled_inline
def escape_status(log_scale: float, xi: float) -> int:
    """Return OK, or the status of a descent on standardised data that has gone this far."""
    if xi < -0.999:
        return BOUNDARY
    return DEGENERATE if log_scale < _MIN_LOG_SCALE or xi > MAX_SHAPE else OK


@compiled_inline
def _escape(sample: Sample, theta: Array) -> int:
    return escape_status(theta[1], theta[2])


descend = newton(criterion, _move, _escape, 3)


@register_jitable
def centre_and_spread(x: Array) -> tuple[float, float]:
    """Return the median of sorted values and their interquartile range, widened past any tie."""
    n = x.size
    k = n // 4
    while k > 0 and x[n - 1 - k] == x[k]:
        k //= 2
    return x[n // 2], x[n - 1 - k] - x[k]


@compiled
def start(x: Array, low: int, high: int, xi: float, alpha: float, theta: Array) -> None:
    """Match the L-moments of x[low:high] at the shape xi, or at their own shape if xi is NaN."""
    mean, spread, skewness = l_moments(x[low:high])
    if math.isnan(xi):
        xi = min(max(approximate_shape(skewness), -0.8), 0.8)
    loc, scale = match_moments(mean, spread, xi)
    if alpha == 0:  # The likelihood cannot leave any value out.
        low, high = 0, x.size
    scale = max(scale, -1.03 * xi * (x[high - 1] - loc), (x[low] - loc) / standard_quantile(-2.5, xi))
    theta[0], theta[1], theta[2] = loc, math.log(scale), xi


@compiled
def fences(x: Array) -> tuple[int, int]:
    """Return the slice of standardised values that are not wild."""
    low, high = 0, x.size
    while x[low] < -3:
        low += 1
    while x[high - 1] > 10:
        high -= 1
    return low, high


@compiled
def _doubt(x: Array, alpha: float, theta: Array) -> float:
    """Return how likely a fit is to have a rival, on a scale where 1 is just worth a search.

    A rival gives up some extreme values. That pays only if they are improbable, the record is short,
    or an end point is near, and pays sooner as alpha grows.
    """
    n, xi, scale = x.size, theta[2], math.exp(theta[1])
    low, high = (x[0] - theta[0]) / scale, (x[n - 1] - theta[0]) / scale
    if not (1 + xi * low > 0 and 1 + xi * high > 0):
        return math.inf
    # How much further out each extreme lies than the extreme of n values should, in log-probability.
    below, above = math.exp(-reduced(low, xi)[0]) - math.log(n), reduced(high, xi)[0] - math.log(n)
    extremes = max(below * max(alpha / 0.4, 1 / 3), above * max(alpha / 0.3, 1 / 5))
    return max(max(extremes, max(20.0, 100 * alpha) / n), max(-xi / 0.45, xi + 1.5 * alpha))


@compiled
def _boundary_fit(sample: Sample, top: int, theta: Array, workspace: Array) -> float:
    """Minimise at shape -1, with the end point on x[top], and return the criterion.

    The law is then exponential in the depth below the end point, and its scale is a weighted mean.
    """
    x, alpha = sample[0], sample[1]
    scale = x[top] - x[top // 2] + (x[top] - x[top // 8]) / 4
    for _step in range(200):
        depths = 0.0
        weights = -x.size * alpha / (1 + alpha) ** 2
        for i in range(top + 1):
            weight = math.exp(-alpha * (x[top] - x[i]) / scale) if alpha > 0 else 1.0
            depths += weight * (x[top] - x[i])
            weights += weight
        previous, scale = scale, depths / weights if weights > 0 else 2 * scale
        if not abs(scale - previous) > 1e-11 * scale:
            break
    if not math.log(scale) > _MIN_LOG_SCALE:
        return math.inf
    theta[0], theta[1], theta[2] = x[top] - scale * (1 - 1e-12), math.log(scale), -1.0
    return criterion(sample, theta, workspace[3], workspace[:3])


@compiled
def _count(amount: float, n: int) -> int:
    return int(amount if amount >= 1 else amount * n + 0.5)


@compiled
def _keep(theta: Array, best: Array, box: float, workspace: Array) -> None:
    """Make a minimum the best so far, and tell later descents of it."""
    for j in range(3):
        best[j] = workspace[6, j] = theta[j]
        workspace[7, j] = box * math.exp(theta[1]) if j == 0 else box


@compiled
def _search(
    sample: Sample, economy: Economy, alone: bool, best: Array, theta: Array, workspace: Array
) -> tuple[int, int, bool]:
    """Write the estimate for standardised values into `best`.

    Return its status, the work done, and whether the search met no other minimum. `alone` says that
    of a larger alpha, and without an outlier, rivals only multiply as alpha grows.
    """
    x, alpha, n = sample[0], sample[1], sample[0].size
    low, high = fences(x)
    workspace[7, 0] = 0.0
    start(x, low, high, np.nan, alpha, best)
    status, lowest, evaluations = descend(sample, best, workspace)
    doubt = _doubt(x, alpha, best) if status == OK else math.inf
    if doubt < economy[1] or (alone and doubt < _OUTLYING):
        return OK, evaluations, True
    alone, scouts = doubt < _OUTLYING, economy[3] * (1.0 if alpha < 0.35 else 1.5)
    plain = doubt < math.inf and alpha < 0.45 and n >= economy[2] and abs(best[2]) < 0.5
    failure, agreed = status, status == OK and (plain or alpha < 0.25 or n > 200)
    bottom, top = inside_range(x, best[0], math.exp(-best[1]), best[2])
    if alpha > 0 and status != BOUNDARY and (status != OK or top - bottom < n):
        # The descent may have leapt over a minimum that keeps every value: the one near the likelihood's.
        start(x, low, high, np.nan, 0.0, theta)
        evaluations += descend((x, 0.0, sample[2], None), theta, workspace)[2]
        outcome, value, work = descend(sample, theta, workspace)
        evaluations += work
        if outcome == OK and (status != OK or value < lowest - 1e-11):
            status, lowest, agreed = OK, value, False
            _keep(theta, best, 0.0, workspace)
    top -= 1
    tried = top if status == BOUNDARY else -1  # The latest end point polished, not to be repeated.
    if status == OK:
        _keep(best, best, economy[0], workspace)
    else:
        lowest = _boundary_fit(sample, top, best, workspace) if status == BOUNDARY else math.inf

    for k in range(
        1 if high - low == n else 0, len(_STARTS) + 1
    ):  # Row 0 repeats a first start that kept all.
        if k < len(_STARTS):
            low, high = _count(_STARTS[k, 0], n), n - _count(_STARTS[k, 1], n)
            if high - low < 4 or high - low < n // 3 or (agreed and k >= scouts):
                continue
            start(x, low, high, _STARTS[k, 2], alpha, theta)
            outcome, value, work = descend(sample, theta, workspace)
            evaluations += work
            if outcome == KNOWN:
                continue
            alone = alone and outcome == OK and abs(value - lowest) < 1e-9
            agreed = agreed and (abs(value - lowest) < 1e-9 or n * (value - lowest) > _RIVAL_MARGIN)
            top = inside_range(x, theta[0], math.exp(-theta[1]), theta[2])[1] - 1
        else:  # The boundary fit that covers every value is a local minimum that no descent need reach.
            outcome, value, top = BOUNDARY, lowest, n - 1
        if outcome == BOUNDARY:
            if top == tried or n * (value - lowest) > _RIVAL_MARGIN:
                continue
            value = _boundary_fit(sample, top, theta, workspace)
            tried = top
        elif outcome != OK:
            continue
        # The boundary is no answer to a criterion that collapses with no interior minimum.
        if value < lowest - 1e-11 and (outcome == OK or lowest < math.inf):
            status, lowest = outcome, value
            _keep(theta, best, economy[0] if outcome == OK else 0.0, workspace)
    if lowest == math.inf:
        status = NOT_CONVERGED if failure == NOT_CONVERGED else DEGENERATE
    return status, evaluations, alone and status == OK


@kernel
def fit_mdpd(
    rows: Array, sizes: Sizes, alpha: float, params: Array, status: Codes, economy: Economy, alone: Codes
) -> int:
    """Fit each sorted row whose status is OK, and return the number of evaluations of the criterion."""
    scratch, workspace = np.empty(SCRATCH_SIZE), newton_workspace(3)
    standard, best, theta = np.empty(rows.shape[1]), np.empty(3), np.empty(3)
    evaluations = 0
    for row in range(rows.shape[0]):
        if status[row] != OK:
            continue
        x, z = rows[row, : sizes[row]], standard[: sizes[row]]
        centre, spread = centre_and_spread(x)
        for i in range(x.size):
            z[i] = (x[i] - centre) / spread
        status[row], work, alone[row] = _search(
            (z, alpha, scratch, None), economy, alone[row] != 0, best, theta, workspace
        )
        evaluations += work
        if status[row] == OK or status[row] == BOUNDARY:
            loc, scale = centre + spread * best[0], spread * math.exp(best[1])
            if status[row] == BOUNDARY:  # Rounding must not push the end point below its value.
                top = inside_range(z, best[0], math.exp(-best[1]), -1.0)[1] - 1
                scale = (x[top] - loc) * (1 + 1e-13)
            params[row, 0], params[row, 1], params[row, 2] = loc, scale, best[2]
    return evaluations
