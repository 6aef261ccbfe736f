"""A throttle table's curves in kernels, for floats, dual numbers and lanes, and in Python for arrays."""

from typing import Any

from numba.extending import overload

from neascreen._jit.dual import dual_type
from neascreen._jit.hooks import FOR_SUBROUTINES
from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.lanes import WIDTH, Lanes, lane, lanes_type, with_lane
from neascreen._jit.vectors import Array, Number
from neascreen.spacecraft.throttle_table import ISP_CUBIC, START, THRUST_CUBIC, piece_at

Curves = tuple[Number, Number, Number, Number]


@inlined
def _cubic(piece: Array, first: int, x: Number) -> tuple[Number, Number]:
    constant, linear, square, cube = piece[first], piece[first + 1], piece[first + 2], piece[first + 3]
    return constant + x * (linear + x * (square + x * cube)), linear + x * (2 * square + x * (3 * cube))


@inlined
def _on_piece(piece: Array, power: Number) -> Curves:
    beyond = power - piece[START]
    return _cubic(piece, THRUST_CUBIC, beyond) + _cubic(piece, ISP_CUBIC, beyond)


def table_curves(pieces: Array, count: int, power: Number) -> Curves:
    """Return the first curve, its derivative with power, the second curve and its derivative."""
    return _on_piece(piece_at(pieces, count, power), power)


@subroutine
def _piece_number(pieces: Array, count: int, power: float) -> int:
    low, high = 0, count
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if power >= pieces[middle, START] else (low, middle)
    return low


def _for_float(pieces: Array, count: int, power: Number) -> Curves:
    return _on_piece(pieces[_piece_number(pieces, count, power)], power)


def _for_dual(pieces: Array, count: int, power: Number) -> Curves:
    return _on_piece(pieces[_piece_number(pieces, count, power.value)], power)


def _for_lanes(pieces: Array, count: int, power: Lanes) -> Curves:
    thrust = thrust_slope = isp = isp_slope = power
    for index in range(WIDTH):
        values = table_curves(pieces, count, lane(power, index))
        thrust, thrust_slope = with_lane(thrust, index, values[0]), with_lane(thrust_slope, index, values[1])
        isp, isp_slope = with_lane(isp, index, values[2]), with_lane(isp_slope, index, values[3])
    return thrust, thrust_slope, isp, isp_slope


@overload(table_curves, jit_options={"forceinline": True, **FOR_SUBROUTINES}, strict=False)
def _by_kind_of_number(pieces: Any, count: Any, power: Any) -> Any:
    return {dual_type: _for_dual, lanes_type: _for_lanes}.get(power, _for_float)
