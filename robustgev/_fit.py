"""Fitting one sample, and the result that users get."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._display import messages, text
from ._display.diagnostics import Curve, Diagnostics, Sweep
from ._display.messages import warn
from ._display.summary import Summary, headline_period
from ._distribution import GEV, Seed, period_to_y, quantiles
from ._estimators import DEFAULT_ALPHA, METHODS, Estimator, estimator
from ._estimators.optimal import clipped_influence
from ._inference import intervals
from ._inference.intervals import Interval
from ._input import Observations, check_count, check_fittable, observations
from ._kernels.compile import Array
from ._kernels.status import NAMES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PERIODS = (2, 10, 50, 100, 200)


class Parameters(NamedTuple):
    """One number for each parameter of the GEV."""

    loc: float
    scale: float
    shape: float


class Fit:
    """The result of `fit`.

    Attributes:
        params: The estimates of `loc`, `scale` and `shape`; NaN if there are none.
        status: "ok"; "boundary" if the shape is at the limit of the search; "degenerate" or
            "not_converged" if there is no estimate. `fit_many` also has "too_few".
        warnings: Everything that must be known before relying on the fit, in words.
        method: The estimator's name.
        alpha: The alpha used, or None for the methods that have none.
        n: The number of values fitted.
        n_missing: The number left out because they were missing.
    """

    def __init__(self, data: Observations, chosen: Estimator) -> None:
        check_fittable(data.values)
        self._data, self._estimator = data, chosen
        self._found = chosen.solve(data.values[None])
        alpha = float(self._found.alphas[0])
        self.params = Parameters(*self._found.params[0].tolist())
        self.status: str = NAMES[self._found.status[0]]
        self.method, self.alpha = chosen.method, None if math.isnan(alpha) else alpha
        self.n, self.n_missing = data.values.size, data.n_missing
        self._law = None if math.isnan(self.params.loc) else GEV(*self.params)
        self.warnings = messages.problems(data, *self.params, self.status, chosen.regular_shapes(alpha))

    @property
    def distribution(self) -> GEV:
        """The fitted law. Asking for it raises a ValueError if there is no estimate."""
        if self._law is None:
            raise ValueError(self.warnings[0])
        return self._law

    @cached_property
    def cov(self) -> Array:
        """The 3 x 3 covariance of the estimates; NaN where it does not exist."""
        return self._estimator.covariances(self._data.values[None], self._found)[0]

    @property
    def se(self) -> Parameters:
        """The standard errors; NaN where they do not exist."""
        return Parameters(*np.sqrt(self.cov.diagonal()).tolist())

    @cached_property
    def weights(self) -> Array:
        """The weight from 0 to 1 of each value that is not missing, in the order given.

        For MDPD it is (density / greatest density) ** alpha, and for OMSE and RMXE the factor that
        clips the influence. The other methods weight every value by 1.
        """
        g, x = self._law, self._data.values
        if g is None:
            return np.full(self.n, np.nan)
        if self.method in ("omse", "rmxe"):
            return np.nan_to_num(clipped_influence(g._local_derivatives(x)[0], g.shape, self.method)[1])
        return g._weights(x, self.alpha or 0.0)

    @cached_property
    def _likelihood(self) -> "Fit":
        """Maximum likelihood on the same values, which the notes and the plots compare with."""
        return self if self.alpha == 0 else Fit(self._data, estimator("mle"))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Which of the three largest values have under half weight, beside maximum likelihood's level."""
        floods = messages.discounted(self._data, self.weights)
        if not floods:
            return ()
        other = self._likelihood
        ours, theirs = (
            text.with_units(text.number(f.return_level(100)), self._data.units) for f in (self, other)
        )
        caveat = "" if other.status == "ok" else f" (status: {other.status})"
        return (
            f"Among the largest values, the fit discounts {' and '.join(floods)}. "
            f"Its 100-year level is {ours}; that of maximum likelihood is {theirs}{caveat}.",
        )

    def return_level(self, period: ArrayLike) -> Any:
        """Return the level exceeded with probability 1 / period in a year, for one period or many."""
        return quantiles(self._found.params[0], period_to_y(period))[()]

    def _limits(
        self,
        y: Array | None,
        confidence_level: float = 0.95,
        method: str | None = None,
        n_resamples: int = 2000,
        rng: Seed = 0,
    ) -> tuple[Array, list[str]]:
        """Return the limits for the quantiles at y, or for the parameters, and any trouble in words."""
        level = intervals.upper_level(confidence_level)
        method = intervals.interval_method(self._estimator, method)
        check_count("n_resamples", n_resamples, 20)
        g, x, trouble = self._law, self._data.values, []
        if g is None or self.status != "ok":
            limits = np.full((2, 3 if y is None else y.size), np.nan)
        elif method == "delta":
            limits = intervals.delta_limits(g, self.cov, y, level)
        elif method == "profile":
            empirical = self._estimator.covariance == "empirical"
            limits = intervals.profile_limits(x, g, self.alpha or 0.0, empirical, y, level)
        else:
            limits, failed = intervals.bootstrap_limits(x, g, self._estimator, y, level, n_resamples, rng)
            if failed > n_resamples * (1 - level):
                trouble.append(
                    f"{failed} of {n_resamples} bootstrap samples gave no estimate, so the limits are rough."
                )
        if self.status != "ok":
            trouble.append(f"The interval does not exist: the status is {self.status}.")
        elif np.isnan(limits).any():
            trouble.append(f"A limit of the {method} interval could not be found; try another method.")
        if np.isinf(limits).any():
            trouble.append("A limit of the profile interval is infinite: these data do not bound it.")
        return limits, trouble

    def return_level_interval(
        self,
        period: ArrayLike,
        *,
        confidence_level: float = 0.95,
        method: str | None = None,
        n_resamples: int = 2000,
        rng: Seed = None,
    ) -> Interval:
        """Return the lower and upper confidence limits of one return level or many.

        Args:
            period: The return period, in years.
            confidence_level: The coverage aimed at.
            method: "profile" (the default for MDPD and maximum likelihood), "bootstrap" (the default
                for the others) or "delta". A profile limit is infinite if the data do not bound it.
            n_resamples: The number of bootstrap samples.
            rng: A seed or generator for the bootstrap.
        """
        y = period_to_y(period)
        limits, trouble = self._limits(y.ravel(), confidence_level, method, n_resamples, rng)
        warn(trouble, 2)
        return Interval(*limits.reshape(2, *y.shape))

    def params_interval(
        self,
        *,
        confidence_level: float = 0.95,
        method: str | None = None,
        n_resamples: int = 2000,
        rng: Seed = None,
    ) -> Interval:
        """Return the limits of the parameters, with the options of `return_level_interval`."""
        limits, trouble = self._limits(None, confidence_level, method, n_resamples, rng)
        warn(trouble, 2)
        return Interval(*(Parameters(*row) for row in limits.tolist()))

    def _describe(self) -> str:
        chosen = " (chosen from the data)" if self._estimator.is_automatic else ""
        alpha = (
            f", alpha = {self.alpha:g}{chosen}" if self.method == "mdpd" and self.alpha is not None else ""
        )
        return f"GEV fit by {METHODS[self.method]}{alpha}"

    def _heading(self) -> str:
        missing = f" ({self.n_missing} missing left out)" if self.n_missing else ""
        units = f", in {self._data.units}" if self._data.units else ""
        return f"{self._describe()}\n{self.n} values{units}{missing}; status: {self.status}"

    def summary(self, *, periods: ArrayLike = PERIODS, confidence_level: float = 0.95) -> str:
        """Return the parameters and return levels with their default intervals, and all remarks, as text."""
        return text.Text(summarise(self, periods, confidence_level).text())

    def plot(self) -> "Figure":
        """Draw the density, a QQ plot, return levels with a 95% band, the weights and the effect of alpha."""
        from matplotlib import pyplot

        from ._display.plots import draw

        if self._law is None:
            raise ValueError(self.warnings[0])
        return draw(diagnose(self, summarise(self)), pyplot.figure)

    def __repr__(self) -> str:
        table = text.estimates_table(Parameters._fields, self.params, self.se)
        return text.paragraphs(self._heading(), [table] if self._law else [], self.warnings, self.notes)


def summarise(
    fit: Fit,
    periods: ArrayLike = PERIODS,
    confidence_level: float = 0.95,
    interval: str | None = None,
    seed: int = 0,
) -> Summary:
    """Return a fit's figures and their intervals, as plain values."""
    years, kind = (
        np.ravel(np.asarray(periods, dtype=float)),
        intervals.interval_method(fit._estimator, interval),
    )
    level_limits, trouble = fit._limits(period_to_y(years), confidence_level, kind, rng=seed)
    param_limits, more = fit._limits(None, confidence_level, kind, rng=seed)
    return Summary(
        heading=fit._heading(),
        params=fit.params,
        se=fit.se,
        param_limits=param_limits,
        periods=years,
        levels=fit.return_level(years),
        level_limits=level_limits,
        interval=kind,
        confidence_level=confidence_level,
        seed=seed,
        warnings=[*fit.warnings, *dict.fromkeys(trouble + more if fit.status == "ok" else [])],
        notes=fit.notes,
    )


def diagnose(fit: Fit, summary: Summary) -> Diagnostics:
    """Return what a fit's plots show, with maximum likelihood beside any other fit."""
    periods, period = (
        np.geomspace(1.01, max(summary.periods.max(), fit.n + 1), 40),
        headline_period(summary.periods),
    )
    named = (
        {f"MDPD, alpha = {fit.alpha:g}" if fit.alpha else fit.method.upper(): fit} if fit.alpha != 0 else {}
    )
    if fit._likelihood._law:
        named["maximum likelihood"] = fit._likelihood
    alphas = np.linspace(0, max(0.5, fit.alpha or 0), 11)
    swept = [fit._likelihood, *(Fit(fit._data, estimator(alpha=alpha)) for alpha in alphas[1:])]
    levels, warned = zip(*((each.return_level(period), bool(each.warnings)) for each in swept), strict=True)
    return Diagnostics(
        data=fit._data,
        weights=fit.weights,
        periods=periods,
        curves=[Curve(k, f.distribution, f.return_level(periods), f.alpha == 0) for k, f in named.items()],
        band=fit._limits(period_to_y(periods), summary.confidence_level, summary.interval, rng=summary.seed)[
            0
        ],
        band_name=summary.interval_name,
        sweep=Sweep(period, alphas, np.array(levels), np.array(warned)),
        alpha=fit.alpha,
        level=fit.return_level(period),
    )


def fit(
    x: Any,
    *,
    method: str = "mdpd",
    alpha: float | str = DEFAULT_ALPHA,
    levels: ArrayLike | None = None,
    covariance: str = "model",
) -> Fit:
    r"""Fit a GEV to one sample of block maxima.

    The default method minimises the density power divergence, that is

    .. math:: H_\alpha = \int f^{1+\alpha} - \Big(1 + \frac1\alpha\Big) \frac1n \sum_i f(x_i)^\alpha,

    taking the lowest local minimum found with a shape of at least -1. Any problem with the result
    is issued as a `FitWarning`.

    Args:
        x: A list, array, masked array or Series. Missing values are left out and counted.
        method: "mdpd", "mle" (maximum likelihood), "pwm" (probability-weighted moments, the same as
            L-moments), "mq" (three quantiles), "omse" or "rmxe" (optimally robust estimators).
        alpha: For "mdpd": from 0 (maximum likelihood) to 1 (most robust), or "auto".
        levels: For "mq": three quantile levels, by default (0.1, 0.5, 0.9).
        covariance: "model" takes the data to be exactly GEV. "empirical" does not, and is offered
            for "mdpd" and "mle".

    Raises:
        ValueError: For text, an infinite value, a constant sample, under five values or a bad option.

    >>> result = fit([31, 45, 52, 38, 94, 41, 60, 35, 48, 73, 44, 56])
    >>> result.status, round(result.params.loc, 1)
    ('ok', 42.8)
    """
    result = Fit(observations(x), estimator(method, alpha, levels, covariance))
    warn(result.warnings, 2)
    return result
