"""The pull of the planets and the Moon on a spacecraft: point masses, one to a lane, as in perturbers.py."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from neascreen._jit.dual import dual
from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.lanes import WIDTH, any_lane, lane, load, store, total, where
from neascreen._jit.vectors import Array, Number, Vector, combined, dot, minus, norm, plus, scaled, vector_at
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.perturbers import (
    GM,
    PERTURBERS,
    RADIUS,
    Planets,
    planet_positions,
    planet_velocities,
    planets_between,
)

EARTH, MOON = PERTURBERS.index("Earth"), PERTURBERS.index("Moon")
# No flight comes nearer to a body's centre, except at a launch or an assist. For the Earth this is 51,000 km,
# outside the geostationary ring and the radiation belts.
LEAST_DISTANCE = 8 * RADIUS
# A swing-by of the Moon is aimed at 9 radii or more. The best lie at that limit, and need room to err.
LEAST_DISTANCE[MOON] = 5 * RADIUS[MOON]
SPARE_TIME = 400 / TIME_UNIT_DAYS  # of a table, beyond a mission's dates: a first path may end far off them
_ROWS_PER_DAY = 2  # cubics then follow the Moon to 200 m, as a swing-by needs


class ThirdBodies(NamedTuple):
    planets: Planets
    gm: Array  # zero for a body that is left out
    step_error: float = 3e-6  # sets the length of a Runge-Kutta step, which then errs by about 1 mm/s


def earth_and_moon(start: float, end: float) -> ThirdBodies:
    gm = np.zeros(WIDTH)
    gm[[EARTH, MOON]] = GM[[EARTH, MOON]]
    return ThirdBodies(planets_between(start - SPARE_TIME, end + SPARE_TIME, steps_per_day=_ROWS_PER_DAY), gm)


def without(bodies: ThirdBodies, names: Iterable[str]) -> ThirdBodies:
    """Leave out the pull of these bodies."""
    return bodies._replace(gm=np.where(np.isin(PERTURBERS, list(names)), 0.0, bodies.gm))


def with_moon_share(bodies: ThirdBodies, share: float) -> ThirdBodies:
    """Leave the Moon this share of its mass. The rest joins the Earth's, about the same barycentre."""
    gm = bodies.gm.copy()
    moved = (1 - share) * gm[MOON]
    if moved == 0:
        return bodies
    gm[[EARTH, MOON]] += moved, -moved
    table = bodies.planets.table.copy()
    table[..., EARTH] += moved / gm[EARTH] * (table[..., MOON] - table[..., EARTH])
    return bodies._replace(planets=bodies.planets._replace(table=table), gm=gm)


@inlined
def _within_table(bodies: ThirdBodies, t: float) -> float:
    step = 1 / (TIME_UNIT_DAYS * bodies.planets.steps_per_day)
    first = (bodies.planets.first_step + 0.5) * step
    last = first + (len(bodies.planets.table) - 2) * step
    return min(t, last) if t > first else first


@inlined
def body_positions(bodies: ThirdBodies, t: float) -> Vector:
    """Return where the bodies are. Beyond the ends of their table, they stay there."""
    return planet_positions(bodies.planets, _within_table(bodies, t))


@inlined
def _body_velocities(bodies: ThirdBodies, t: float) -> Vector:
    return planet_velocities(bodies.planets, _within_table(bodies, t))


@inlined
def sum_of_lanes(vectors: Vector) -> Vector:
    return total(vectors[0]), total(vectors[1]), total(vectors[2])


@inlined
def pull_of(gm: Number, offset: Vector) -> Vector:
    """Return the pull on what lies at this offset from each mass."""
    square = dot(offset, offset)
    return scaled(-gm / (square * math.sqrt(square)), offset)


@inlined
def perturbing_pull(gm: Number, places: Vector, position: Vector) -> Vector:
    """Sum the pull of eight bodies on a position, less their pull on the Sun."""
    return sum_of_lanes(plus(pull_of(gm, minus(position, places)), pull_of(gm, places)))


@inlined
def is_too_near(gm: Number, offset: Vector) -> Number:
    """Mark the lanes in which the offset is too near its mass to be flown."""
    return (norm(offset) < load(LEAST_DISTANCE, 0)) & (gm > 0)


@inlined
def third_body_acceleration(bodies: ThirdBodies, t: float, position: Vector) -> Vector:
    """Return the bodies' pull, less that on the Sun. NaN if one is too near, so that the flight fails."""
    places = body_positions(bodies, t)
    gm = load(bodies.gm, 0)
    factor = math.nan if any_lane(is_too_near(gm, minus(position, places))) else 1.0
    return scaled(factor, perturbing_pull(gm, places, position))


@inlined
def _change_of_pull(gm: Number, offset: Vector, change: Vector) -> Vector:
    """Return the derivative of `pull_of`, as the offset changes at this rate."""
    square = dot(offset, offset)
    along = -3 * dot(offset, change) / square
    return scaled(-gm / (square * math.sqrt(square)), combined(1.0, change, along, offset))


@inlined
def third_body_drift(bodies: ThirdBodies, t: float, position: Vector) -> Vector:
    """Return the rate at which the acceleration at a fixed point changes, because the bodies move."""
    gm, places, velocities = load(bodies.gm, 0), body_positions(bodies, t), _body_velocities(bodies, t)
    on_the_point = _change_of_pull(gm, minus(position, places), velocities)
    return sum_of_lanes(minus(_change_of_pull(gm, places, velocities), on_the_point))


@inlined
def values_of(vector: Vector) -> Vector:
    return vector[0].value, vector[1].value, vector[2].value


@inlined
def _symmetric(diagonal: Number, a: Vector, b: Vector, vector: Vector) -> Vector:
    """Return the sum over the lanes of the matrix (diagonal I + a b' + b a'), times a vector."""
    xy, xz, yz = sum_of_lanes(
        (a[0] * b[1] + a[1] * b[0], a[0] * b[2] + a[2] * b[0], a[1] * b[2] + a[2] * b[1])
    )
    xx = total(diagonal + 2 * a[0] * b[0])
    yy = total(diagonal + 2 * a[1] * b[1])
    zz = total(diagonal + 2 * a[2] * b[2])
    return dot((xx, xy, xz), vector), dot((xy, yy, yz), vector), dot((xz, yz, zz), vector)


@inlined
def third_body_pull(bodies: ThirdBodies, t: float, position: Vector, primer: Vector) -> tuple[Vector, Vector]:
    """Return the acceleration and its term in the position costate's rate, on dual numbers.

    The lanes hold the bodies here, so the derivatives by the position are written out: the gravity gradient
    for the acceleration, and its own gradient, times the primer, for the costate.
    """
    here = values_of(position)
    x, y, z = position
    change = dual(0.0, x.derivatives), dual(0.0, y.derivatives), dual(0.0, z.derivatives)
    offset = minus(here, body_positions(bodies, t))
    inverse_square = 1 / dot(offset, offset)
    strength = load(bodies.gm, 0) * inverse_square * math.sqrt(inverse_square)
    # With d the offset, the gravity gradient is GM (3 d d' / d^5 - I / d^3) = tide d' - strength I.
    tide = scaled(3 * strength * inverse_square, offset)
    half_offset = scaled(0.5, offset)
    acceleration = plus(
        third_body_acceleration(bodies, t, here), _symmetric(-strength, tide, half_offset, change)
    )
    primer_value = values_of(primer)
    bent = combined(1.0, primer_value, -2.5 * dot(offset, primer_value) * inverse_square, offset)
    costate_rate = plus(
        _symmetric(-strength, tide, half_offset, primer),
        _symmetric(dot(tide, primer_value), tide, bent, change),
    )
    return acceleration, scaled(-1.0, costate_rate)


@subroutine
def longest_step(bodies: ThirdBodies, t: float, position: Vector, velocity: Vector) -> float:
    """Return the longest Runge-Kutta step: a share of the time in which each body's pull changes."""
    places = body_positions(bodies, t)
    relative = minus(velocity, _body_velocities(bodies, t))
    gm = load(bodies.gm, 0)
    distance = norm(minus(position, places))
    passage = distance / math.sqrt(dot(relative, relative) + gm / distance)
    delta_v = passage * gm / (distance * distance)
    steps = where(gm > 0, passage * math.sqrt(math.sqrt(bodies.step_error / delta_v)), math.inf)
    shortest = math.inf
    for number in range(WIDTH):
        shortest = min(shortest, lane(steps, number))
    return shortest


@kernel
def longest_steps(bodies: ThirdBodies, times: Array, states: Array) -> Array:
    """Compute `longest_step` for rows that begin with a position and a velocity."""
    steps = np.empty(len(times))
    for row in range(len(times)):
        steps[row] = longest_step(bodies, times[row], vector_at(states[row], 0), vector_at(states[row], 3))
    return steps


@kernel
def body_distances(bodies: ThirdBodies, times: Array, states: Array) -> Array:
    """Return the distance from each row's position to each body, in a column for each body."""
    distances = np.empty((len(times), WIDTH))
    for row in range(len(times)):
        store(distances[row], 0, norm(minus(vector_at(states[row], 0), body_positions(bodies, times[row]))))
    return distances
