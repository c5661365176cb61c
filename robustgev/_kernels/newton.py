"""A damped Newton method for a few parameters. It knows nothing about the GEV."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import register_jitable

from .compile import Array, compiled, compiled_inline
from .status import KNOWN, NOT_CONVERGED, OK

_MAX_STEPS = 400
_MAX_HALVINGS = 40
# The squared Newton decrement below which the last step is taken unchecked. Convergence is
# quadratic, so this is also about the error that is left in the parameters.
_TOLERANCE = 1e-10


@register_jitable
def newton_workspace(p: int) -> Array:
    """Return scratch space for a problem with p parameters."""
    workspace = np.empty((p + 5, p))
    for j in range(p):
        workspace[p + 3, j] = workspace[p + 4, j] = 0.0
    return workspace


@compiled_inline
def solve_definite(p: int, matrix: Array, vector: Array, out: Array) -> bool:
    """Solve by LDL' in place, flipping negative pivots, and say whether none needed it."""
    definite = True
    for j in range(p):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= matrix[j, k] * matrix[k, j]
        if not pivot > 0:
            definite = False
            pivot = max(-pivot, 1e-8)
        matrix[j, j] = 1 / pivot
        for i in range(j + 1, p):
            entry = matrix[j, i]
            for k in range(j):
                entry -= matrix[i, k] * matrix[k, j]
            matrix[j, i] = entry
            matrix[i, j] = entry * matrix[j, j]
    for i in range(p):
        entry = vector[i]
        for k in range(i):
            entry -= matrix[i, k] * out[k]
        out[i] = entry
    for i in range(p - 1, -1, -1):
        entry = out[i] * matrix[i, i]
        for k in range(i + 1, p):
            entry -= matrix[k, i] * out[k]
        out[i] = entry
    return definite


def newton(
    evaluate: Callable[[Any, Array, Array, Array], float],
    move: Callable[[Any, Array, Array, float, Array], None],
    escape: Callable[[Any, Array], int],
    size: int = 0,
) -> Callable[[Any, Array, Array], tuple[int, float, int]]:
    """Build a compiled minimiser from three compiled functions that describe a problem.

    `evaluate(data, theta, gradient, hessian)` returns the objective, or infinity, and fills in its
    derivatives in coordinates where a step of one is long. `move(data, theta, step, length, out)`
    writes the point `length * step` away. `escape(data, theta)` returns OK, or the status of a
    point that has left the region searched. If `size` fixes the number of parameters, the loops unroll.

    The minimiser takes `(data, theta, workspace)`, updates theta, and returns the status, the
    objective and the number of evaluations. The workspace's last two rows may hold a minimum that is
    already known and a box around it: a Newton step into that box ends the descent, as KNOWN.
    """

    @compiled
    def descend(data: Any, theta: Array, workspace: Array) -> tuple[int, float, int]:
        p = size if size else theta.size
        hessian, gradient, step = workspace[:p], workspace[p], workspace[p + 1]
        trial, known = workspace[p + 2], workspace[p + 3]
        for j in range(p):
            trial[j] = theta[j]
        value, length, decrement = math.inf, 0.0, 0.0
        evaluations = steps = halvings = 0
        while steps < _MAX_STEPS and halvings < _MAX_HALVINGS:
            trial_value = evaluate(data, trial, gradient, hessian)
            evaluations += 1
            if trial_value < math.inf and trial_value <= value - 1e-4 * length * decrement:
                value, steps, halvings, definite = (
                    trial_value,
                    steps + 1,
                    0,
                    solve_definite(p, hessian, gradient, step),
                )
                decrement = longest = 0.0
                for j in range(p):
                    theta[j] = trial[j]
                    decrement += gradient[j] * step[j]
                    longest = max(longest, abs(step[j]))
                status = escape(data, theta) if steps > 1 else OK
                if status != OK:
                    return status, value, evaluations
                length = min(1.0, 0.7 / longest)
            elif steps:
                length, halvings, definite, longest = length / 2, halvings + 1, False, 1.0
            else:
                break
            move(data, theta, step, -length, trial)
            if definite and decrement < _TOLERANCE and longest < 1e-3:
                for j in range(p):
                    theta[j] = trial[j]
                return OK, value - decrement / 2, evaluations
            near = definite
            for j in range(p):
                near = near and abs(trial[j] - known[j]) < workspace[p + 4, j]
            if near:
                return KNOWN, value, evaluations
        return NOT_CONVERGED, value, evaluations

    return descend
