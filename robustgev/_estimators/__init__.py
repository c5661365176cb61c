"""One file for each method, behind one door: checked options in, parameters and statuses out."""

from .door import COVARIANCES, DEFAULT_ALPHA, METHODS, Estimates, Estimator, estimator

__all__ = ["COVARIANCES", "DEFAULT_ALPHA", "METHODS", "Estimates", "Estimator", "estimator"]
