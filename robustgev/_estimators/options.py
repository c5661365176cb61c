"""Checking the options that a user gives to `fit` and its kin."""

import math
from numbers import Real
from typing import Any

import numpy as np

from .._input import as_floats, check_alpha
from . import design
from .door import Estimator
from .multiquantile import DEFAULT_LEVELS

DEFAULT_ALPHA = 0.1
METHODS = {
    "mdpd": "minimum density power divergence",
    "mle": "maximum likelihood",
    "pwm": "probability-weighted moments",
    "mq": "three quantiles",
    "omse": "the optimal-MSE estimator",
    "rmxe": "the radius-minimax estimator",
    "design": "the design-flood method",
}
COVARIANCES = ("model", "empirical")


def _shape_prior(given: Any) -> tuple[float, float]:
    pair = list(given) if isinstance(given, tuple | list | np.ndarray) and np.ndim(given) == 1 else []
    if (
        len(pair) != 2
        or not all(isinstance(x, Real) for x in pair)
        or not (abs(pair[0]) < 1 and 0 < pair[1] < math.inf)
    ):
        raise ValueError(
            "shape_prior must be a mean between -1 and 1 and a positive deviation, such as (0.1, 0.12), "
            f"not {given!r}"
        )
    return float(pair[0]), min(max(float(pair[1]), 1e-6), 1e6)  # Beyond these, nothing changes.


def _information(method: str, alpha: float, shape_prior: Any, censor: Any, screen: Any) -> dict[str, Any]:
    """Check the options that only some methods have, and supply the design flood's defaults."""
    if not screen and method != "design":
        raise ValueError(f'screen applies only to the method "design", not to "{method}"')
    if method == "design":
        shape_prior = design.SHAPE_PRIOR if shape_prior is None else shape_prior
        censor = design.CENSOR if censor is None else censor
    elif (shape_prior is not None or censor) and math.isnan(alpha):
        raise ValueError(
            'shape_prior and censor apply only to "design", "mle", and "mdpd" with a fixed alpha'
        )
    if censor is not None and (
        isinstance(censor, bool) or not isinstance(censor, Real) or not 0 <= float(censor) <= 0.9
    ):
        raise ValueError(f"censor is the share of the lowest values to censor, from 0 to 0.9, not {censor!r}")
    return {
        "shape_prior": None if shape_prior is None else _shape_prior(shape_prior),
        "censor": float(censor or 0),
        "error_ratio": design.ERROR_RATIO if screen and method == "design" else math.inf,
    }


def estimator(
    method: Any = "mdpd",
    alpha: Any = DEFAULT_ALPHA,
    levels: Any = None,
    covariance: Any = "model",
    shape_prior: Any = None,
    censor: Any = None,
    screen: Any = True,
) -> Estimator:
    """Check a user's options. One that the method would ignore is an error."""
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    alpha = math.nan if isinstance(alpha, str) and alpha == "auto" else check_alpha(alpha)
    if method != "mdpd":
        if alpha not in (DEFAULT_ALPHA, 0):
            raise ValueError(f'alpha applies only to the method "mdpd", not to "{method}"')
        alpha = 0.0 if method == "mle" else math.nan
    if levels is not None and method != "mq":
        raise ValueError(f'levels applies only to the method "mq", not to "{method}"')
    q = DEFAULT_LEVELS if levels is None else np.ravel(as_floats(levels)).tolist()
    if len(q) != 3 or not 0 < q[0] < q[1] < q[2] < 1:
        raise ValueError(f"levels must be three increasing probabilities between 0 and 1, not {levels!r}")
    if covariance not in COVARIANCES:
        raise ValueError(f'covariance must be "model" or "empirical", not {covariance!r}')
    chosen = Estimator(
        method,
        alpha,
        (q[0], q[1], q[2]),
        covariance,
        **_information(method, alpha, shape_prior, censor, screen),
    )
    if covariance == "empirical" and not chosen.is_divergence:
        raise ValueError('the empirical covariance is offered only for the methods "mdpd" and "mle"')
    return chosen
