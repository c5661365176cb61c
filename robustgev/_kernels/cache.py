"""Numba's disk cache, made safe: a damaged or unwritable file costs a compilation and nothing more."""

import contextlib
import hashlib
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

# The layers that hold compiled code, and all that those import.
KERNEL_LAYERS = ("_kernels", "_distribution", "_input", "_theory", "_estimators", "_inference")
_CHECK_BYTES = 32


def source_digest(package: Path = Path(__file__).parents[1]) -> str:
    sources = sorted(
        path
        for layer in KERNEL_LAYERS
        for form in ("{}.py", "{}/*.py")
        for path in package.glob(form.format(layer))
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]


class _CheckedFiles(IndexDataCacheFile):
    """Ends each file with its hash. Damaged machine code would still unpickle, and then run."""

    def _dump(self, obj: Any) -> bytes:
        data = super()._dump(obj)
        return data + hashlib.sha256(data).digest()

    def _load_data(self, name: str) -> Any:
        data = Path(self._data_path(name)).read_bytes()
        if hashlib.sha256(data[:-_CHECK_BYTES]).digest() != data[-_CHECK_BYTES:]:
            raise ValueError(f"{name} is damaged")
        return super()._load_data(name)


class SafeCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def is_empty(self) -> bool:
        return not Path(self._cache_file._index_path).exists()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # A full disk, or a damaged index that cannot be replaced.
            super().save_overload(sig, data)
