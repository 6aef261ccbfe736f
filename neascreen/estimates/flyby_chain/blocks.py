"""Symmetric matrices of six rows, each row a set of lanes."""

from neascreen._jit.jit import inlined
from neascreen._jit.lanes import Lanes, lane, splat
from neascreen._jit.rows import add_to_row, put_row, row_of, unit_lane
from neascreen._jit.vectors import Array

ROWS = 6


@inlined
def clear(blocks: Array, number: int) -> None:
    for i in range(ROWS):
        put_row(blocks, ROWS * number + i, splat(0.0))


@inlined
def add_outer(blocks: Array, number: int, left: Lanes, right: Lanes) -> None:
    for i in range(ROWS):
        add_to_row(blocks, ROWS * number + i, lane(left, i) * right)


@inlined
def times(blocks: Array, number: int, vector: Lanes) -> Lanes:
    product = splat(0.0)
    for i in range(ROWS):
        product += lane(vector, i) * row_of(blocks, ROWS * number + i)
    return product


@inlined
def invert(blocks: Array, number: int) -> None:
    """Invert a block in place, by Gauss-Jordan. It is positive definite, so it needs no pivoting."""
    first = ROWS * number
    for j in range(ROWS):
        unit = unit_lane(j)
        others = 1.0 - unit
        pivot = row_of(blocks, first + j)
        pivot = (pivot * others + unit) * (1 / lane(pivot, j))
        for i in range(ROWS):
            row = row_of(blocks, first + i)
            put_row(blocks, first + i, pivot if i == j else row * others - lane(row, j) * pivot)
