"""Robust, fast fitting of the Generalized Extreme-Value distribution."""

import importlib
from typing import TYPE_CHECKING, Any

from ._distribution import GEV
from ._estimators.optimal import optimal_influence
from ._fit import Fit, fit
from ._grid import fit_grid
from ._inference.grubbs_beck import grubbs_beck
from ._kernels.status import FitWarning
from ._many import ManyFits, fit_many
from ._moved import keep_old_paths
from ._prior import estimate_shape_prior
from ._readers import annual_maxima, read_maxima, read_nrfa
from ._theory.asymptotics import asymptotic_covariance, influence, sandwich_terms
from ._theory.wasserstein import wasserstein
from ._version import __version__ as __version__

if TYPE_CHECKING:
    from . import datasets, simulation
    from ._covariates import CovariateFit, fit_covariates

keep_old_paths()

__all__ = [
    "GEV",
    "CovariateFit",
    "Fit",
    "FitWarning",
    "ManyFits",
    "annual_maxima",
    "asymptotic_covariance",
    "datasets",
    "estimate_shape_prior",
    "fit",
    "fit_covariates",
    "fit_grid",
    "fit_many",
    "grubbs_beck",
    "influence",
    "optimal_influence",
    "read_maxima",
    "read_nrfa",
    "sandwich_terms",
    "simulation",
    "wasserstein",
]


def __getattr__(name: str) -> Any:
    # These modules import pandas, which would double the command line's start-up time.
    if name in ("datasets", "simulation"):
        return importlib.import_module(f".{name}", __name__)
    if name in ("CovariateFit", "fit_covariates"):
        return getattr(importlib.import_module("._covariates", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
