"""One file for each method, behind one door: checked options in, parameters and statuses out."""

from .door import Estimates, Estimator
from .options import COVARIANCES, DEFAULT_ALPHA, METHODS, estimator

__all__ = ["COVARIANCES", "DEFAULT_ALPHA", "METHODS", "Estimates", "Estimator", "estimator"]
