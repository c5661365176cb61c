"""Where stored pickles look for the classes that have moved since they were written."""

import sys
from importlib import import_module

_HOMES = {
    "_asymptotics": "_theory.asymptotics",
    "_grubbs_beck": "_inference.grubbs_beck",
    "_intervals": "_inference.intervals",
    "_messages": "_display.text",
    "_optimal": "_estimators.optimal",
    "_status": "_kernels.status",
}


def keep_old_paths() -> None:
    for old, new in _HOMES.items():
        sys.modules[f"{__package__}.{old}"] = import_module(f".{new}", __package__)
