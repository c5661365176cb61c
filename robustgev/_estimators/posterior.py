"""The posterior of a GEV with censored values and a normal prior on its shape, by quadrature.

Above the threshold u, write t(x) = rate * (1 + xi (x - u) / s) ** (-1 / xi). Flat priors on the
location and the log scale leave the rate with a gamma law, given the other two, so it integrates
out. What remains is summed on a grid over the shape and v, the log of the largest value's
y = -log(t / rate). Every point of that plane has all the data in its support, so there is no edge.
"""

import math
from typing import NamedTuple

import numpy as np

from .._kernels.compile import Array, compiled, kernel
from .._kernels.elementary import exp_and_expm1
from .._kernels.formulas import reduced, standard_quantile, tail_measure

# A grid's frame holds the mean and deviation of the shape, the mean of v, its slope in the shape, and
# its deviation about that line. The grid reaches furthest towards the heavy tails that make rare floods.
FRAME_SIZE = 5
_SHAPE_REACH, _V_REACH = (-4.2, 5.6), (-6.4, 4.6)
_MAX_PASSES = 80
# The rows of a table of nodes: the shape; 1 / s in units of the span; the gamma law's inverse
# scale; the weight; v; and the sum of y.
SHAPE, REACH, EXPOSURE, WEIGHT, _V, _SUM = range(6)
NODE_ROWS = 6


class Posteriors(NamedTuple):
    """One posterior for each record. The span is the largest value's height above the threshold."""

    thresholds: Array
    spans: Array
    counts: Array  # Of the values that are not censored from below: the gamma law's shape.
    nodes: Array

    def atoms(self, steps: Array) -> tuple[Array, Array, Array]:
        """Return location, scale and shape by record, node and log rate, which is `steps` from its mode."""
        u, span, count = (each[:, None, None] for each in self[:3])
        xi, s = self.nodes[:, SHAPE, :, None], span / self.nodes[:, REACH, :, None]
        z = standard_quantile(np.log(count / self.nodes[:, EXPOSURE, :, None]) + steps[:, None, :], xi)
        return u + s * z, s * (1 + xi * z), np.broadcast_to(xi, z.shape)


@compiled
def _weigh(heights: Array, k: int, prior: tuple[float, float], frame: Array, nodes: Array) -> None:
    """Lay out the grid, and weigh its nodes. The heights are the uncensored values', in units of the span."""
    size = nodes.shape[1]
    side, m = int(math.sqrt(size)), heights.size
    shape, reach, exposure = nodes[SHAPE], nodes[REACH], nodes[EXPOSURE]
    weight, v, total = nodes[WEIGHT], nodes[_V], nodes[_SUM]
    for a in range(side):
        gap = frame[1] * (_SHAPE_REACH[0] + (_SHAPE_REACH[1] - _SHAPE_REACH[0]) * a / (side - 1))
        for b in range(side):
            across = frame[4] * (_V_REACH[0] + (_V_REACH[1] - _V_REACH[0]) * b / (side - 1))
            shape[a * side + b], v[a * side + b] = frame[0] + gap + 1e-99, frame[2] + frame[3] * gap + across
    for j in range(size):
        y = tail_measure(-v[j])
        reach[j] = exp_and_expm1(min(max(shape[j] * y, -30.0), 100.0))[1] / shape[j]
        total[j], exposure[j] = y, k + tail_measure(y)
        weight[j] = v[j] + shape[j] * y - ((shape[j] - prior[0]) / prior[1]) ** 2 / 2
        weight[j] -= 0.0 if -30 < shape[j] * y < 100 else 1e300
    for i in range(m - 1):
        height = heights[i]
        for j in range(size):
            y = reduced(reach[j] * height, shape[j])[0]
            total[j] += y
            exposure[j] += tail_measure(y)
    greatest, mass = -math.inf, 0.0
    for j in range(size):
        weight[j] += (m - 2) * math.log(reach[j]) - (1 + shape[j]) * total[j] - m * math.log(exposure[j])
        greatest = max(greatest, weight[j])
    for j in range(size):
        weight[j] = tail_measure(greatest - weight[j])
    for j in range(size):
        mass += weight[j]
    for j in range(size):
        weight[j] /= mass


@compiled
def moments(nodes: Array) -> tuple[float, float, float, float, float]:
    """Return the frame that fits the weighed nodes."""
    xi = v = xx = xv = vv = 0.0
    for j in range(nodes.shape[1]):
        xi += nodes[WEIGHT, j] * nodes[SHAPE, j]
        v += nodes[WEIGHT, j] * nodes[_V, j]
    for j in range(nodes.shape[1]):
        w, a, b = nodes[WEIGHT, j], nodes[SHAPE, j] - xi, nodes[_V, j] - v
        xx, xv, vv = xx + w * a * a, xv + w * a * b, vv + w * b * b
    return xi, math.sqrt(xx), v, xv / xx, math.sqrt(max(vv - xv * xv / xx, 0.0))


@compiled
def integrate(heights: Array, k: int, prior: tuple[float, float], frame: Array, nodes: Array) -> bool:
    """Move the frame until the grid fits the posterior, and say whether it did. NaN means none yet."""
    if math.isnan(frame[0]):
        m = heights.size
        y = math.log(1 + 0.1 * math.log(2) / max(heights[m // 2], 1e-9)) / 0.1
        frame[0], frame[1], frame[2] = prior[0], min(prior[1], 0.2), math.log(y)
        frame[3], frame[4] = -1.5, 1 / math.sqrt(m) + 0.05
    for _ in range(_MAX_PASSES):
        _weigh(heights, k, prior, frame, nodes)
        xi, spread, v, slope, scatter = moments(nodes)
        shift = v - frame[2] - frame[3] * (xi - frame[0])
        off = shift**2 + (spread * (slope - frame[3])) ** 2
        centred = abs(xi - frame[0]) < 0.5 * spread and off < (0.6 * scatter) ** 2
        if centred and 0.75 < spread / frame[1] < 1.1 and 0.75 < scatter / frame[4] < 1.1:
            return True
        # A peak between nodes looks narrower than it is, so close in slowly, and across the ridge first.
        # One at the edge of the grid may lie far beyond it.
        frame[3] = slope if spread > 0.3 * frame[1] else frame[3]
        least = 1.5 if abs(xi - frame[0]) > 3 * frame[1] else 0.4 if scatter > 0.3 * frame[4] else 0.9
        frame[0], frame[1] = xi, max(1.05 * spread, least * frame[1])
        frame[2], frame[4] = v, max(1.05 * scatter, (1.5 if shift**2 > 9 * frame[4] ** 2 else 0.4) * frame[4])
    return False


@compiled
def _exceedance(nodes: Array, count: float, height: float, terms: Array) -> tuple[float, float]:
    """Return the predictive probability of exceeding a height, and its density there."""
    shape, reach, exposure, weight = nodes[SHAPE], nodes[REACH], nodes[EXPOSURE], nodes[WEIGHT]
    above, density = terms[0], terms[1]
    for j in range(shape.size):
        z = reach[j] * height
        inside = 1 + shape[j] * z > 1e-12
        y, r, _, _ = reduced(z if inside else 0.0, shape[j])
        above[j] = (tail_measure(y) if inside else 1e60 if z < 0 else 0.0) / exposure[j]
        density[j] = r * reach[j] * inside
    for j in range(shape.size):
        log_ratio, r, _, _ = reduced(above[j], 1.0)
        below, less_one = exp_and_expm1(max(-count * log_ratio, -700.0))
        above[j], density[j] = -less_one, density[j] * count * above[j] * r * below
    probability = slope = 0.0
    for j in range(shape.size):
        probability, slope = probability + weight[j] * above[j], slope + weight[j] * density[j]
    return probability, slope


@kernel
def fill_predictive(nodes: Array, counts: Array, y: Array, heights: Array) -> None:
    """Write the predictive quantile for each record and Gumbel variate, as a height in units of the span."""
    terms = np.empty((2, nodes.shape[2]))
    for row in range(counts.size):
        for k in range(y.size if counts[row] > 0 else 0):
            # Newton's method, kept inside a bracket, on scales that make the function nearly straight.
            at, low, high = 2.0 if y[k] > 3 else 0.5, -math.inf, math.inf
            for _ in range(600):
                grown = math.exp(at)
                p, density = _exceedance(nodes[row], counts[row], (grown - 1 / grown) / 8, terms)
                t = -math.log1p(-min(p, 1.0))
                gap = -math.log(t) - y[k]
                low, high = (low, at) if gap > 0 else (at, high)
                step = -gap * t * (1 - p) / (density * (grown + 1 / grown) / 8)
                if abs(step) < 1e-6:
                    at += step
                    break
                at += step if abs(step) < 1 else -1.0 if gap > 0 else 1.0
                if not low < at < high:
                    at = (low + high) / 2
            heights[row, k] = math.sinh(at) / 4
