"""The array that is integrated: 14 values, the time and the angle swept, and then the values' derivatives."""

from typing import TypeAlias

from neascreen._jit.dual import Dual, dual
from neascreen._jit.jit import inlined
from neascreen._jit.lanes import WIDTH, load, store
from neascreen._jit.vectors import Array, Vector, vector_at

POSITION, VELOCITY, MASS = 0, 3, 6
POSITION_COSTATE, PRIMER, MASS_COSTATE = 7, 10, 13  # the primer vector is the velocity's costate
TIME, SWEPT = 14, 15  # these have no derivatives, so TIME is also the count of the values that do
VALUES = 16
STATE_SIZE = VALUES + TIME * WIDTH
Motion: TypeAlias = tuple[Vector, Vector, Vector, Vector]  # position, velocity, position costate, primer


@inlined
def get(state: Array, index: int) -> Dual:
    return dual(state[index], load(state, VALUES + index * WIDTH))


@inlined
def put(state: Array, index: int, number: Dual) -> None:
    state[index] = number.value
    store(state, VALUES + index * WIDTH, number.derivatives)


@inlined
def get_vector(state: Array, index: int) -> Vector:
    return get(state, index), get(state, index + 1), get(state, index + 2)


@inlined
def get_motion(state: Array) -> Motion:
    position, velocity = get_vector(state, POSITION), get_vector(state, VELOCITY)
    return position, velocity, get_vector(state, POSITION_COSTATE), get_vector(state, PRIMER)


@inlined
def motion_at(state: Array) -> Motion:
    """Return the motion's values without their derivatives."""
    position, velocity = vector_at(state, POSITION), vector_at(state, VELOCITY)
    return position, velocity, vector_at(state, POSITION_COSTATE), vector_at(state, PRIMER)


@inlined
def put_duals(state: Array, index: int, vector: Vector) -> None:
    put(state, index, vector[0])
    put(state, index + 1, vector[1])
    put(state, index + 2, vector[2])


@inlined
def put_motion(state: Array, motion: Motion) -> None:
    put_duals(state, POSITION, motion[0])
    put_duals(state, VELOCITY, motion[1])
    put_duals(state, POSITION_COSTATE, motion[2])
    put_duals(state, PRIMER, motion[3])
