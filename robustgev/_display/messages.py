"""What a fit tells its user in words: problems with the estimate, and floods that it discounts."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._input import Observations
from .._kernels.compile import Array
from .._kernels.status import FitWarning
from .text import number, with_units

_NO_ESTIMATE = {
    "degenerate": (
        "The fit is degenerate, so there is no estimate. This happens when many values are tied (zeros, "
        "or heavy rounding), or a short record has a wild value. The method pwm may still give an answer."
    ),
    "not_converged": "The fit did not converge, so there is no estimate. Look for wild values.",
}
_LARGEST = 3  # A note is made if one of this many largest values has less than the weight below.
_DISCOUNTED = 0.5


def warn(messages: Iterable[str], stacklevel: int) -> None:
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=stacklevel + 1)


def _name(data: Observations, i: int) -> str:
    value = with_units(f"{data.values[i]:.7g}", data.units)
    return value if data.labels is None else f"{value} in {data.labels[i]}"


def _shape_problems(shape: float, status: str, regular: tuple[Any, float]) -> list[str]:
    found = []
    if status == "ok" and not regular[0] < shape < regular[1]:
        limit = f"above {regular[0]:.3g}" if shape <= regular[0] else f"below {regular[1]:g}"
        found.append(
            f"Standard errors do not exist: the fitted shape is {shape:.3g}, and they need one {limit}. "
            "An interval may cover less often than it claims."
        )
    if shape >= 1:
        found.append(
            f"The fitted shape is {shape:.3g}. A tail so heavy has no mean and gives enormous return levels; "
            "look for wild or tied values."
        )
    return found


def _end_point_problems(data: Observations, z: Array, shape: float, end: float | None) -> list[str]:
    beyond = np.count_nonzero(1 + shape * z <= 0)
    if not beyond:
        return []
    values = "1 observed value lies" if beyond == 1 else f"{beyond} observed values lie"
    where = "" if end is None else f" of {with_units(number(end), data.units)}"
    if shape < 0:
        return [
            f"{values} above the fitted upper end point{where}: the fit calls {_name(data, int(z.argmax()))} "
            "impossible. Unless that value is an error, the return levels are too low; "
            "compare maximum likelihood."
        ]
    return [
        f"{values} below the fitted lower end point{where}: the fit calls {_name(data, int(z.argmin()))} "
        "impossible, and does not describe the lowest values."
    ]


def problems(
    data: Observations, loc: Any, scale: Any, shape: float, status: str, regular: tuple[Any, float]
) -> tuple[str, ...]:
    """Return everything that a user must know before relying on a fit. Location and scale may vary."""
    if status in _NO_ESTIMATE:
        return (_NO_ESTIMATE[status],)
    found = _shape_problems(shape, status, regular)
    if status == "boundary":
        found.append(
            f"The fit is on the boundary: its shape is {shape:.2g}, the limit of the search. It has no "
            "standard errors or intervals, and its return levels are not a basis for design."
        )
    end = loc - scale / shape if shape and isinstance(loc, float) else None
    return (*found, *_end_point_problems(data, (data.values - loc) / scale, shape, end))


def discounted(data: Observations, weights: Array) -> list[str]:
    """Name those of the largest values that a fit gives little weight."""
    largest = np.argsort(-data.values, kind="stable")[:_LARGEST]
    return [f"{_name(data, i)} (weight {weights[i]:.2f})" for i in largest if weights[i] < _DISCOUNTED]
