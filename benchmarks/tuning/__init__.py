"""The searches that chose the package's constants: python -m benchmarks.tuning NAME."""
