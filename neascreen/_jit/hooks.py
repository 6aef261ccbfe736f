"""Every use of Numba's private interface.

pyproject.toml caps Numba's version for the sake of this file. Raise the cap when tests/jit/test_hooks.py,
which checks the effect of each hook, passes on the new version.
"""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import Linkage, parse_assembly, parse_bitcode
from numba.core import caching, cgutils, codegen, compiler, event
from numba.core.runtime import rtsys

from neascreen._jit.cache import cache_root, source_digest

declare_function = cgutils.get_or_insert_function
pack_struct = cgutils.make_anonymous_struct


def kernel_folder() -> Path:
    """Kernels built under NUMBA_BOUNDSCHECK=1 are kept apart: Numba's cache cannot tell them from others."""
    return cache_root() / ("kernels-boundscheck" if numba.config.BOUNDSCHECK else "kernels")


class _Locator(caching._CacheLocator):
    def __init__(self, source: str) -> None:
        self._py_file = source

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_Locator":
        return cls(source)

    def get_cache_path(self) -> str:
        name = f"{Path(self._py_file).stem}-{self.get_source_stamp()}-{numba.__version__}"
        return str(kernel_folder() / name)

    def get_source_stamp(self) -> str:
        return source_digest(Path(self._py_file))

    def get_disambiguator(self) -> str:
        return "0"


class _Cache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = (_Locator,)

        def rebuild(self, context: Any, payload: Any) -> Any:
            """Most of a load is the reading of LLVM's bitcode, which only a newly compiled caller needs."""
            (name, kind, (machine_code, bitcode)), function, *rest = payload
            # Numba finds the entry point only if the bitcode names it.
            entry_alone = parse_assembly(f'@"{function.llvm_cpython_wrapper_name}" = global i8 0')
            library = name, kind, (machine_code, entry_alone.as_bitcode())
            loaded = super().rebuild(context, (library, function, *rest))
            loaded.library._get_module_for_linking = functools.cache(lambda: parse_bitcode(bitcode))
            return loaded

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own first imports its whole compiler and SciPy, which finished code does not need."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


class _SealedLibrary(codegen.JITCodeLibrary):
    """Makes a kernel call its own copies of subroutines, so that every process gets the same bits.

    Numba links a copy of each subroutine into a kernel as a weak symbol, which yields to any copy that the
    process already holds. The copies were optimised apart, so they fuse other multiplications and additions.
    Unsealed, a result's last digits depend on what was compiled or loaded before it.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    """Spares a subroutine its own machine code, which would never run, since each kernel has a copy."""

    _final_module: Any

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # which keeps a copy of the whole
        # Numba still stores a pointer in each of these.
        pointers = (one.name for one in self._final_module.global_variables if "NumbaEnv" in one.name)
        self._final_module = parse_assembly(
            "\n".join(f'@"{name}" = common global i64 0' for name in pointers)
        )
        super()._finalize_final_module()


class _KernelCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _SealedLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _SubroutineCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


# Options of the compiler. With no reference counting, the function cannot allocate.
FOR_SUBROUTINES = {"_nrt": False, "pipeline_class": _SubroutineCompiler}


def sealed_and_cached(function: Callable[..., Any], **options: Any) -> Any:
    """Apply `numba.njit`, with subroutines sealed in, and the machine code filed as cache.py describes."""
    dispatcher = numba.njit(pipeline_class=_KernelCompiler, **options)(function)
    dispatcher._cache = _Cache(function)
    return dispatcher


def on_first_compilation(callback: Callable[[], None]) -> contextlib.AbstractContextManager[Any]:
    """Call back once if anything has to be compiled within the block. Loading from disk does not count."""
    pending = [callback]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
