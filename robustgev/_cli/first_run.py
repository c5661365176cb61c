"""The first run's wait for the compiler: say why, and let a second processor take half of the work."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import click
import numpy as np
from numba.core import event

from .._distribution import GEV
from .._estimators import Estimator
from .._estimators.batches import processors
from .._inference.profile import SHAPE, profile_limit
from .._kernels.compile import awaits_cache
from .._kernels.formulas import gradients_at
from .._theory.asymptotics import asymptotic_covariance

_RECORD = np.array([0.0, 0.3, 0.5, 1.0, 1.2, 2.0, 3.5])


class _Notice(event.Listener):
    """Says, once, why the first run is slow."""

    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            click.echo("Compiling the solver: several seconds, on the first run only.", err=True)
        self.said = True

    def on_end(self, _: Any) -> None:
        pass


def compile_intervals() -> None:
    """Put into the cache the largest kernels that a profile interval needs."""
    profile_limit(_RECORD, 0.1, None, 0.1, SHAPE, 0.0, 0.1, 0.1)
    asymptotic_covariance(GEV(0, 1, 0), 0.1)


def notice() -> Any:
    return event.install_listener("numba:compile", _Notice())


@contextmanager
def compiling_ahead(chosen: Estimator) -> Iterator[None]:
    """Unless the intervals' code is cached, have another process compile it while this one does the rest."""
    with ExitStack() as stack:
        helper = None
        if (
            chosen.is_divergence
            and not chosen.is_informed
            and awaits_cache(profile_limit)
            and processors() > 1
        ):
            command = [sys.executable, "-P", "-c", f"import {__name__} as it; it.compile_intervals()"]
            with suppress(OSError):  # Without it, this process compiles everything.
                quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
                helper = stack.enter_context(subprocess.Popen(command, **quiet))  # type: ignore[call-overload]
                stack.callback(helper.kill)
        yield
        if helper:
            chosen.solve(_RECORD[None])
            GEV(0, 1, 0).cdf(gradients_at(_RECORD, 0.0)[0])
            helper.wait()
