"""Filling lanes from numbers that do not lie side by side in memory."""

from neascreen._jit.jit import inlined
from neascreen._jit.lanes import WIDTH, Lanes, splat, with_lane
from neascreen._jit.vectors import Array, Vector


@inlined
def gather(array: Array, start: int, column: int) -> Lanes:
    """`array[start : start + 8, column]`; past the end, the last row is repeated."""
    values = splat(0.0)
    for index in range(WIDTH):
        values = with_lane(values, index, array[min(start + index, len(array) - 1), column])
    return values


@inlined
def gather_vector(array: Array, start: int, column: int) -> Vector:
    """Three neighbouring columns."""
    return gather(array, start, column), gather(array, start, column + 1), gather(array, start, column + 2)
