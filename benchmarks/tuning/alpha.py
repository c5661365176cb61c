"""The candidates and the weight of the rule that chooses alpha, on scenarios that the book does not use."""

from itertools import product

import numpy as np
import pandas as pd

import robustgev as rg
from booktools.selection import quantile_risk, warwick_jones
from robustgev.simulation import LEVELS, Scenario

ALPHAS = (0, 0.1, 0.2, 0.3, 0.4, 0.5)


def _scenarios(n: int, xi: float) -> list[Scenario]:
    others = [((0, 2, xi), 0.15), ((0, 4, xi), 0.05), ((0, 1, -1), 0.15), ((0, 1, 0.8), 0.15)]
    others += [((-3, 0.3, xi), 0.05), ((-6, 1, xi), 0.025), ((15, 2, xi), 0.025)]
    g = rg.GEV(0, 1, xi)
    return [Scenario(g, n), *(Scenario(g, n, rg.GEV(*law), share) for law, share in others)]


def search() -> pd.DataFrame:
    rng, periods, rows, ratios = np.random.default_rng(100), 1 / (1 - np.array(LEVELS)), np.arange(500), []
    for case in (each for n, xi in product((40, 80), (-0.15, 0.05, 0.2)) for each in _scenarios(n, xi)):
        samples = case.sample(rows.size, rng=rng)
        fits = [rg.fit_many(samples, alpha=alpha) for alpha in ALPHAS]
        errors = np.array(
            [abs(fit.return_level(periods) - case.truth.return_level(periods)).mean(axis=1) for fit in fits]
        )
        choices = {
            (ALPHAS[k - 1], str(w)): quantile_risk(fits[:k], w) for k in (4, 5, 6) for w in (1, 1.5, 2)
        }
        choices |= {(ALPHAS[k - 1], "Warwick-Jones"): warwick_jones(fits[:k]) for k in (4, 5, 6)}
        ratios.append(
            {
                key: np.nanmean(errors[k, rows]) / np.nanmean(errors, axis=1).min()
                for key, k in choices.items()
            }
        )
    table = pd.DataFrame(ratios).agg(["median", "mean", "max"]).T
    table.index = pd.MultiIndex.from_tuples(table.index, names=["largest alpha", "weight"])
    return table.reset_index().sort_values("mean")
