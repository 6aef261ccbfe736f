"""Inverse functions on lanes: arctangent, logarithm and cube root, with no call to libm."""

import math
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from neascreen._jit.elementary import horner
from neascreen._jit.jit import inlined
from neascreen._jit.lanes import VECTOR, WIDTH, Lanes, lanes_type, where

_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA_BITS, _BIAS = 52, 1023

# atanh(t) / t = 1 + t^2/3 + t^4/5 + ..., split into two shorter chains that the processor runs side by side.
_EVEN_TERMS = tuple(1 / (4 * k + 1) for k in range(5, -1, -1))
_ODD_TERMS = tuple(1 / (4 * k + 3) for k in range(4, -1, -1))
_TAN_1_16, _TAN_2_16, _TAN_3_16 = (math.tan(k * math.pi / 16) for k in (1, 2, 3))


def _words(value: int) -> Any:
    return _WORDS([value] * WIDTH)


@intrinsic
def _mantissa(_: Any, x: Any) -> Any:
    """Return a positive number scaled by a power of two into [1, 2)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        fraction = builder.and_(builder.bitcast(args[0], _WORDS), _words(2**_MANTISSA_BITS - 1))
        return builder.bitcast(builder.or_(fraction, _words(_BIAS << _MANTISSA_BITS)), VECTOR)

    return lanes_type(lanes_type), emit


@intrinsic
def _exponent(_: Any, x: Any) -> Any:
    """Return the power of two that `_mantissa` takes out."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        biased = builder.lshr(builder.bitcast(args[0], _WORDS), _words(_MANTISSA_BITS))
        narrow = builder.trunc(builder.sub(biased, _words(_BIAS)), ir.VectorType(ir.IntType(32), WIDTH))
        return builder.sitofp(narrow, VECTOR)

    return lanes_type(lanes_type), emit


@intrinsic
def _cube_root_start(_: Any, x: Any) -> Any:
    """Guess a cube root within 6%: a double's bits are nearly its logarithm, so take a third of them."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        third = builder.lshr(builder.bitcast(args[0], _WORDS), _words(2))
        for shift in (2, 4, 8, 16):  # 1/3 = 1/4 (1 + 1/4) (1 + 1/16) ...
            third = builder.add(third, builder.lshr(third, _words(shift)))
        return builder.bitcast(builder.add(third, _words(2 * _BIAS // 3 << _MANTISSA_BITS)), VECTOR)

    return lanes_type(lanes_type), emit


@inlined
def _atanh_ratio(square: Lanes) -> Lanes:
    """Compute atanh(t) / t from t^2, or atan(t) / t from -t^2. Exact to rounding for |t| < 0.2."""
    fourth = square * square
    return horner(_EVEN_TERMS, fourth) + square * horner(_ODD_TERMS, fourth)


@inlined
def atan2(y: Lanes, x: Lanes) -> Lanes:
    """Compute `math.atan2` in each lane, away from the origin."""
    steep = abs(y) > abs(x)
    rise, run = where(steep, abs(x), abs(y)), where(steep, abs(y), abs(x))
    # Turn back by 0, pi/8 or pi/4, whichever leaves least.
    far, middling = rise > _TAN_3_16 * run, rise > _TAN_1_16 * run
    tangent = where(far, 1.0, where(middling, _TAN_2_16, 0.0))
    t = (rise - tangent * run) / (run + tangent * rise)
    angle = where(far, math.pi / 4, where(middling, math.pi / 8, 0.0)) + t * _atanh_ratio(-t * t)
    angle = where(steep, math.pi / 2 - angle, angle)
    return math.copysign(where(x < 0.0, math.pi - angle, angle), y)


@inlined
def log(x: Lanes) -> Lanes:
    """Return the natural logarithm of positive, normal numbers."""
    mantissa = _mantissa(x)
    high = mantissa > math.sqrt(2.0)
    centre = where(high, 2.0, 1.0)
    t = (mantissa - centre) / (mantissa + centre)
    return (_exponent(x) + where(high, 1.0, 0.0)) * math.log(2.0) + 2.0 * t * _atanh_ratio(t * t)


@inlined
def rough_cube_root(x: Lanes) -> Lanes:
    """Guess the cube root of positive numbers to 2 parts in 10,000, by one step of Halley's method."""
    root = _cube_root_start(x)
    cube = root * root * root
    return root * (cube + 2.0 * x) / (2.0 * cube + x)
