"""Moving lanes to and from arrays. A *row* is eight neighbouring numbers, counted through the whole array."""

from neascreen._jit.jit import inlined
from neascreen._jit.lanes import WIDTH, Lanes, lane, lane_numbers, load, splat, store, where, with_lane
from neascreen._jit.vectors import Array, Vector


@inlined
def row_of(array: Array, row: int) -> Lanes:
    return load(array, WIDTH * row)


@inlined
def put_row(array: Array, row: int, values: Lanes) -> None:
    store(array, WIDTH * row, values)


@inlined
def add_to_row(array: Array, row: int, values: Lanes) -> None:
    put_row(array, row, row_of(array, row) + values)


@inlined
def three_rows(array: Array, first: int) -> Vector:
    """Load eight vectors from three rows in turn."""
    return row_of(array, first), row_of(array, first + 1), row_of(array, first + 2)


@inlined
def put_three_rows(array: Array, first: int, vectors: Vector) -> None:
    for axis in range(3):
        put_row(array, first + axis, vectors[axis])


@inlined
def vectors_at(table: Array, column: int) -> Vector:
    """Load the eight vectors `table[:3, column : column + 8]`."""
    return load(table, column), load(table, table.shape[1] + column), load(table, 2 * table.shape[1] + column)


@inlined
def vector_in_lane(vectors: Vector, index: int) -> Vector:
    return lane(vectors[0], index), lane(vectors[1], index), lane(vectors[2], index)


@inlined
def unit_lane(number: int) -> Lanes:
    """Return 1 in that lane, if there is one, and 0 in the others."""
    return where(abs(lane_numbers() - number) < 0.5, 1.0, 0.0)


@inlined
def gather(array: Array, start: int, column: int) -> Lanes:
    """Load `array[start : start + 8, column]`. Past the end, the last value is repeated."""
    values = splat(0.0)
    for index in range(WIDTH):
        values = with_lane(values, index, array[min(start + index, len(array) - 1), column])
    return values


@inlined
def gather_vector(array: Array, start: int, column: int) -> Vector:
    """Gather three neighbouring columns."""
    return gather(array, start, column), gather(array, start, column + 1), gather(array, start, column + 2)
