"""How this package uses Numba: one set of options and one cache policy."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from .cache import SafeCache, source_digest
from .pipeline import Inner, Outer

Array = NDArray[np.float64]
Sizes = NDArray[np.int64]
Codes = NDArray[np.int8]
F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken with floating point: NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
# Inner functions allocate nothing, so they can go without reference counts, which are atomic and slow.
_INTERNAL = _OPTIONS | {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "pipeline_class": Inner,
}

_jit: Any = numba.njit  # Its stubs lack some of the options used here.
_DIGEST = source_digest()


def compiled(function: F) -> F:
    """Compile a function that only other compiled code calls, and that allocates no array."""
    return _jit(**_INTERNAL)(function)


def compiled_inline(function: F) -> F:
    """Like `compiled`, but always inlined, so that a loop around it can use vector instructions."""
    return _jit(**_INTERNAL, forceinline=True)(function)


def compiled_sum(function: F) -> F:
    """Like `compiled`, but free to reorder additions, which a vectorised sum needs."""
    return _jit(**_INTERNAL | {"fastmath": {"contract", "reassoc", "nsz"}})(function)


def kernel(function: F) -> F:
    """Compile a function that Python calls, release the GIL in it, and cache it on disk."""
    # Numba checks only the kernel's own file for changes. Naming the cache entry after all the
    # compiled sources keeps a change to a formula in another file from being missed.
    function.__qualname__ += f"_{_DIGEST}"
    dispatcher = _jit(**_OPTIONS, _nrt=True, no_cfunc_wrapper=True, pipeline_class=Outer)(function)
    with contextlib.suppress(RuntimeError):  # Neither the package's folder nor the user's cache is writable.
        dispatcher._cache = SafeCache(function)
    return dispatcher


def awaits_cache(function: Any) -> bool:
    """Say whether a kernel has a cache, with nothing in it yet."""
    return isinstance(function._cache, SafeCache) and function._cache.is_empty()
