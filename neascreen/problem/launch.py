"""What a launcher can give: the directions of the excess velocity, and the mass against C3."""

import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from neascreen._jit.dual import Dual
from neascreen._jit.jit import inlined
from neascreen._jit.vectors import Array, Number, Vector, scaled

# A row for each piece: the C3 at which it starts, and then a parabola's coefficients in the C3 beyond that.
MassCurve: TypeAlias = Array
_FIRST_C3, _MASS, _SLOPE, _BEND = range(4)
_ROUNDED = 0.05  # of the shorter piece beside a corner


@inlined
def nearest_in_ball(vector: Vector, max_sine: float) -> Vector:
    """Return the nearest vector of duals that is no longer than 1, with at most that sine of latitude."""
    x, y, z = vector
    size: Dual = math.sqrt(x * x + y * y + z * z + 1e-300)
    if abs(z.value) > max_sine * size.value and max_sine < 1:
        sine = math.copysign(max_sine, z.value)
        cosine = math.sqrt(1 - sine * sine)
        level = math.sqrt(x * x + y * y + 1e-300)
        size = cosine * level + sine * z
        vector = scaled(size, (cosine * x / level, cosine * y / level, sine + 0.0 * z))
    return scaled(1 / size, vector) if size.value > 1 else vector


def constant_mass(mass: float) -> MassCurve:
    return np.array([[0.0, mass, 0.0, 0.0]])


def mass_curve(rows: Sequence[tuple[float, float]]) -> MassCurve:
    """Draw straight lines between rows of C3 and mass. Below the first row the mass stays as it is there.

    An optimum can sit on a corner where the line steepens. Newton's method needs a slope there, so such a
    corner is cut, which gives up a little mass.
    """
    rows = [(rows[0][0] - (rows[1][0] - rows[0][0]), rows[0][1]), *rows]
    slopes = [(m1 - m0) / (c1 - c0) for (c0, m0), (c1, m1) in itertools.pairwise(rows)]
    pieces = [[*rows[0], 0.0, 0.0]]
    for number, (before, after) in enumerate(itertools.pairwise(slopes), 1):
        c3, mass = rows[number]
        is_cut = after < before and c3 > 0
        shorter_piece = min(c3 - rows[number - 1][0], rows[number + 1][0] - c3)
        half = _ROUNDED * shorter_piece if is_cut else 0.0  # of the cut's width
        if half:
            pieces.append([c3 - half, mass - before * half, before, (after - before) / (4 * half)])
        pieces.append([c3 + half, mass + after * half, after, 0.0])
    return np.array(pieces)


@inlined
def launch_mass(curve: MassCurve, c3: Number, near: float) -> tuple[Number, Number]:
    """Return the mass and its derivative by C3, on the piece that holds the C3 `near`."""
    piece = len(curve) - 1
    while piece > 0 and near < curve[piece, _FIRST_C3]:
        piece -= 1
    beyond = c3 - curve[piece, _FIRST_C3]
    slope, bend = curve[piece, _SLOPE], curve[piece, _BEND]
    return curve[piece, _MASS] + beyond * (slope + beyond * bend), slope + 2 * bend * beyond


@inlined
def mass_at_speed(curve: MassCurve, speed: float) -> float:
    return launch_mass(curve, speed * speed, speed * speed)[0]
