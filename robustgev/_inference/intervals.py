"""Confidence intervals for return levels and parameters: profile, delta, bootstrap and posterior."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._distribution import GEV, Seed, quantiles
from .._estimators import Estimates, Estimator
from .._estimators.batches import solve_all, thread_count
from .._estimators.informed import unit_problem
from .._estimators.posterior import WEIGHT
from .._kernels.compile import Array
from .._kernels.formulas import gradients_at
from .profile import LOG_SCALE, QUANTILE, SHAPE, profile_limit

INTERVALS = ("profile", "delta", "bootstrap", "posterior")
_FREEDOM_COST = 8  # `python -m benchmarks.tuning intervals` tries others.


class Interval(NamedTuple):
    """The two limits of a confidence interval."""

    low: Any
    high: Any


def interval_method(chosen: Estimator, method: str | None) -> str:
    """Return the kind of interval asked for, or the estimator's default."""
    if method is None:
        return "posterior" if chosen.is_design else "profile" if chosen.is_divergence else "bootstrap"
    if method not in INTERVALS:
        raise ValueError(f"the interval's method must be one of {', '.join(INTERVALS)}, not {method!r}")
    if (method == "posterior") != chosen.is_design:
        raise ValueError('the method "design" has the posterior interval, and it alone')
    if method == "profile" and not chosen.is_divergence:
        raise ValueError(f'"{chosen.method}" has no criterion to profile; use a bootstrap or delta interval')
    return method


def upper_level(confidence_level: Any) -> float:
    """Return the probability below the upper limit of a two-sided interval."""
    if not isinstance(confidence_level, Real) or not 0 < float(confidence_level) < 1:
        raise ValueError(f"confidence_level must lie between 0 and 1, such as 0.95, not {confidence_level!r}")
    return (1 + float(confidence_level)) / 2


# Each function returns a 2 x k array of limits: for the quantiles at y, or for the parameters if y is None.


def delta_limits(g: GEV, cov: Array, y: Array | None, level: float) -> Array:
    """Return each estimate, less and plus a normal multiple of its standard error."""
    from scipy.special import ndtri

    if y is None:
        estimates, gradients = g._params, np.eye(3)
    else:
        estimates, gradients = g._from_y(y), gradients_at(y, g.shape)[1] * [1, 1, g.scale]
    return estimates + np.outer([-1, 1], ndtri(level) * np.sqrt(((gradients @ cov) * gradients).sum(axis=1)))


def profile_limits(x: Array, chosen: Estimator, found: Estimates, y: Array | None, level: float) -> Array:
    """Return where the profile of the criterion has risen by a scaled, squared quantile of Student's t."""
    from scipy.special import stdtrit

    g, alpha, (J, V) = GEV(*found.params[0]), found.alphas[0], chosen.sandwich(x, found)
    if y is None:
        targets, gradients = [(QUANTILE, 0.0), (LOG_SCALE, 0.0), (SHAPE, 0.0)], np.eye(3)
    else:
        targets, gradients = [(QUANTILE, float(each)) for each in y], gradients_at(y, g.shape)[1]
    # The scaling is itself an estimate, the more so as alpha grows.
    freedom = max((x.size - 3) / (1 + _FREEDOM_COST * alpha), min(x.size - 3, 5))
    z, extras, t = np.sort(g._z(x)), None, stdtrit(freedom, level)
    if chosen.is_informed:
        z, extras = unit_problem(x, g, found.thresholds[0], alpha, chosen.settings)
    limits = np.empty((2, len(targets)))
    for k, ((held, at), gradient) in enumerate(zip(targets, gradients, strict=True)):
        # Near its minimum the criterion is a parabola with Hessian (1 + alpha) J.
        variance = gradient @ V @ gradient / x.size
        rise = t * t * variance * (1 + alpha) / (2 * gradient @ np.linalg.solve(J, gradient))
        step = math.sqrt(variance) / 4
        limits[:, k] = [profile_limit(z, alpha, extras, g.shape, held, at, s, rise) for s in (-step, step)]
    if y is not None:
        return g.loc + g.scale * limits
    return np.stack([g.loc + g.scale * limits[:, 0], g.scale * np.exp(limits[:, 1]), limits[:, 2]], axis=1)


def bootstrap_limits(
    x: Array, g: GEV, chosen: Estimator, y: Array | None, level: float, n_resamples: int, rng: Seed
) -> tuple[Array, int]:
    """Return percentiles of refitted samples, and the number of those that gave no estimate.

    The samples are drawn from the fitted law, or from the data if the covariance is empirical.
    A prior counts as an observation of the shape, so its mean is drawn again too.
    """
    generator, batch, parts = np.random.default_rng(rng), max(1, 2_000_000 // x.size), []
    prior, batch = chosen.shape_prior, 1 if chosen.shape_prior else batch
    for start in range(0, n_resamples, batch):
        size = (min(batch, n_resamples - start), x.size)
        resample = chosen.covariance == "empirical"
        rows = generator.choice(np.sort(x), size) if resample else g.rvs(size, rng=generator)
        if prior:
            chosen = replace(chosen, shape_prior=(generator.normal(g.shape, prior[1]), prior[1]))
        parts.append(solve_all(chosen, rows, 1 if prior else thread_count(None)).params)
    params = np.concatenate(parts)
    params = params[~np.isnan(params[:, 0])]
    draws = params if y is None else quantiles(params, y)
    limits = (
        np.quantile(draws, [1 - level, level], axis=0) if len(draws) else np.full((2, draws.shape[1]), np.nan)
    )
    return limits, n_resamples - len(params)


def posterior_limits(x: Array, chosen: Estimator, found: Estimates, y: Array | None, level: float) -> Array:
    """Return quantiles of the posterior, from a finer grid than the fit's, with a third axis for the rate."""
    (posterior,) = chosen.posteriors(x[None], found, side=40)
    count = posterior.counts[0]
    steps = np.linspace(-6, 4.5, 22) / math.sqrt(count)
    weights = np.outer(posterior.nodes[0, WEIGHT], np.exp(count * (steps - np.expm1(steps))))
    matter = weights > 1e-4 * (1 - level) * weights.max()
    params = np.column_stack([each[0][matter] for each in posterior.atoms(steps[None])])
    limits = []
    for values in (params if y is None else quantiles(params, y)).T:
        distinct, which = np.unique(values, return_inverse=True)
        masses = np.bincount(which, weights[matter])
        limits.append(np.interp([1 - level, level], (masses.cumsum() - masses / 2) / masses.sum(), distinct))
    return np.reshape(limits, (-1, 2)).T
