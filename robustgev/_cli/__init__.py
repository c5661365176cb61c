"""The `robustgev` command: its options, one station's analysis, the output and the HTML report."""

from .command import main

__all__ = ["main"]
