"""A shorter road through Numba for the functions that only other compiled code calls.

Numba optimises every function and makes machine code for it, and then does both again inside each
caller. Here an inner function stays as LLVM's text until the kernel that uses it is built.
"""

import gc
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# This leans on Numba's insides, so it is used only with the versions that it was tested with.
_TESTED = (0, 61) <= numba.version_info.short <= (0, 68)


class _NoMachineCode:
    """Stands for the code generator, which would look for a function's machine code to note its globals."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return (lambda *_: None) if name == "set_env" else getattr(self._codegen, name)


class _Unfinished(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _NoMachineCode(self._codegen)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class Inner(Compiler):
    """The pipeline of an inner function."""

    def compile_extra(self, function: Any) -> Any:
        if _TESTED:
            self.state.library = _Unfinished(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class Outer(Compiler):
    """The pipeline of a kernel. Compiling makes very many objects, so the collector rests meanwhile."""

    def compile_extra(self, function: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()
