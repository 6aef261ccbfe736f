"""The ways to compile a function.

Kernels are serial and release the GIL: Dask gives the parallelism. They take floats and arrays and
return values and a status; they never raise, print or touch a file.

To debug one, set NUMBA_BOUNDSCHECK=1: an index outside an array then raises IndexError, except in the `load`
and `store` of lanes. `print` works inside any of them.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

from neascreen._jit.hooks import FOR_SUBROUTINES, sealed_and_cached

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: NaN and infinity keep their meaning, and sums keep their order.
_ARITHMETIC = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    return sealed_and_cached(function, nogil=True, **_ARITHMETIC)


def subroutine(function: Function) -> Function:
    """Compile a function that kernels call. It cannot allocate, so it pays for no reference counting."""
    return register_jitable(**FOR_SUBROUTINES, **_ARITHMETIC)(function)


def allocating(function: Function) -> Function:
    """Compile a function that kernels call, and that may make arrays."""
    return register_jitable(**_ARITHMETIC)(function)


def inlined(function: Function) -> Function:
    """Make a subroutine that is pasted into its callers, so that its values stay in registers."""
    return register_jitable(forceinline=True, **FOR_SUBROUTINES, **_ARITHMETIC)(function)
