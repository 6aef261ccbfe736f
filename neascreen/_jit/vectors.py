"""Three-vectors as tuples, of floats, lanes or dual numbers alike."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.jit import inlined

Array: TypeAlias = NDArray[np.float64]
Number: TypeAlias = Any
Vector: TypeAlias = tuple[Number, Number, Number]


@inlined
def dot(a: Vector, b: Vector) -> Number:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def norm(a: Vector) -> Number:
    return math.sqrt(dot(a, a))


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def scaled(factor: Number, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def combined(p: Number, a: Vector, q: Number, b: Vector) -> Vector:
    """Return p a + q b."""
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]


@inlined
def vector_at(array: Array, start: int) -> Vector:
    return array[start], array[start + 1], array[start + 2]


@inlined
def put_vector(array: Array, start: int, a: Vector) -> None:
    array[start], array[start + 1], array[start + 2] = a
