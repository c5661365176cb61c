"""What censoring and a prior on the shape add to the criterion.

The k lowest values say only that they lie below a threshold u. Their probability F(u) is spread
evenly over a width that scales with the data, which gives MDPD a density to raise to a power.
"""

import math

from .compile import Array, compiled
from .formulas import Vector, power_and_box_cox, reduced, tail_measure

# The count censored, u, the log of the width, and the prior's mean and its weight in the criterion.
Extras = tuple[float, float, float, float, float]
_LEAST_KEPT = 3


@compiled
def cut(x: Array, count: int) -> tuple[int, float]:
    """Return how many sorted values to censor, as near `count` as ties allow, and the threshold.

    The threshold is the next value. If that is tied, the data are rounded, and it is halfway down.
    """
    n = x.size
    k = after = min(count, n - _LEAST_KEPT)
    if k <= 0:
        return 0, x[0]
    while after < n and x[after] == x[k - 1]:
        after += 1
    while k > 0 and x[k] == x[k - 1]:
        k -= 1
    if n - after >= (_LEAST_KEPT if k else 2):
        k = after
    return k, (x[k - 1] + x[k]) / 2 if k and x[k] == x[k + 1] else x[k]


@compiled
def _lower_gamma(a: float, x: float) -> Vector:
    """Return the lower incomplete gamma function, and its first two derivatives in a, by its series."""
    log_x = math.log(x)
    term, slope, bend = math.exp(a * log_x - x) / x, log_x, 0.0
    value = first = second = 0.0
    for j in range(1000):
        term, slope, bend = term * x / (a + j), slope - 1 / (a + j), bend + 1 / (a + j) ** 2
        value, first, second = value + term, first + term * slope, second + term * (slope * slope + bend)
        if term < 1e-17 * value:
            break
    return value, first, second


@compiled
def add_censored(
    extras: Extras, n: float, alpha: float, theta: Array, gradient: Array, hessian: Array
) -> float:
    """Return the model's whole integral plus the censored values' terms, and add their derivatives."""
    k, u, log_width = extras[0], extras[1], extras[2]
    log_scale, xi, base = theta[1], theta[2], 1 + alpha
    z = (u - theta[0]) * math.exp(-log_scale)
    if not 1 + xi * z > 0:
        return math.inf
    y, r, y1, y2 = reduced(z, xi)
    t = tail_measure(y)
    if t > 300:
        return math.inf
    # The terms depend on y at the threshold. First come their derivatives in y, with the rest held still.
    log_p = -t - log_width
    power, box_cox = power_and_box_cox(log_p, alpha) if alpha > 0 else (1.0, log_p)
    mass, share = power * math.exp(-t), base * k / n
    value = mass - share * box_cox
    dy = t * (base * mass - share * power)
    dyy = t * t * (base * base * mass - share * alpha * power) - dy
    # The integral of f**(1 + alpha) above the threshold, and its derivatives in the shape and in y.
    a, log_base = 1 + alpha * (1 + xi), math.log1p(alpha)
    factor = math.exp(-alpha * log_scale - a * log_base)
    g0, g1, g2 = _lower_gamma(a, base * t)
    above, slope = factor * g0, factor * alpha * (g1 - log_base * g0)
    bend = factor * alpha * alpha * (g2 - 2 * log_base * g1 + log_base * log_base * g0)
    edge = -math.exp(-alpha * log_scale - a * y - base * t)
    dy, dyy = dy + edge, dyy + edge * (base * t - a)
    first, mixed = (-r, -r * z, y1), (0.0, -alpha * edge, -alpha * y * edge)
    zs, zx = r - xi * r * r * z, r * r * z
    second = (-xi * r * r, zs, zx, zs, z * zs, z * zx, zx, z * zx, y2)
    direct = (0.0, -alpha * above, slope)
    twice = (0.0, 0.0, 0.0, 0.0, alpha * alpha * above, -alpha * slope, 0.0, -alpha * slope, bend)
    for i in range(3):
        gradient[i] += dy * first[i] + direct[i]
        for j in range(3):
            hessian[i, j] += dyy * first[i] * first[j] + dy * second[3 * i + j] + twice[3 * i + j]
            hessian[i, j] += mixed[i] * first[j] + mixed[j] * first[i]
    return value + above


@compiled
def add_prior(extras: Extras, xi: float, gradient: Array, hessian: Array) -> float:
    gap, weight = xi - extras[3], extras[4]
    gradient[2] += weight * gap
    hessian[2, 2] += weight
    return weight * gap * gap / 2
