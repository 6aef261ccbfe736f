"""A small body under the forces with which its orbit was fitted.

To a screen's forces (`nbody.py`) these add Neptune, the largest asteroids, the Earth's oblateness and the
body's own accelerations. They matter only beside an orbit's covariance, so a screen does not pay for them.
"""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.jit import inlined, kernel
from neascreen._jit.lanes import WIDTH, any_lane, lane, load, total
from neascreen._jit.vectors import Array, Vector, combined, dot, minus, norm, plus, put_vector, vector_at
from neascreen.bodies.minor_perturbers import MINOR_GM, minor_perturbers_between
from neascreen.orbits import earth
from neascreen.orbits.constants import AU_KM, OBLIQUITY_RAD
from neascreen.orbits.elements import state_of
from neascreen.orbits.ephemeris import ROW_ACCELERATION, ROW_POSITION, ROW_TIME, ROW_VELOCITY, Ephemeris
from neascreen.orbits.integrator import STAGES, accept, step_factor, stepper
from neascreen.orbits.nbody import gravity_rates, thread_buffer
from neascreen.orbits.nongravitational import INVERSE_SQUARE, DistanceLaw, nongravitational_acceleration
from neascreen.orbits.perturbers import GM, PERTURBERS, RADIUS, Planets, planet_positions, planets_between

_EARTH = PERTURBERS.index("Earth")
_EARTH_POLE = (0.0, math.sin(OBLIQUITY_RAD), math.cos(OBLIQUITY_RAD))
_OBLATENESS = 1.5 * earth.J2 * float(GM[_EARTH]) * (earth.RADIUS_KM / AU_KM) ** 2
# Of the planets' table. A close pass magnifies the tens of metres by which a daily one misplaces the Earth.
_ROWS_PER_DAY = 4
_TABLE_TIME = 6  # in a state, after the velocity: the time multiplied by that, at which the table is read
_FIRST_STEP = 0.05
_SHORTEST_STEP = 1e-11  # a body that needs a shorter one is falling into the Sun
_TOLERANCE = 1e-13


class _Forces(NamedTuple):
    planets: Planets
    minor_perturbers: tuple[Planets, Planets]
    minor_gm: Array
    nongravitational: Array
    law: DistanceLaw


@inlined
def _pull_of(bodies: Vector, gm: float, position: Vector) -> Vector:
    """Sum the direct and the indirect terms of eight bodies."""
    offset = minus(bodies, position)
    near, far = dot(offset, offset), dot(bodies, bodies)
    pull = combined(gm / (near * math.sqrt(near)), offset, -gm / (far * math.sqrt(far)), bodies)
    return total(pull[0]), total(pull[1]), total(pull[2])


@inlined
def _oblateness_pull(planets: Vector, position: Vector) -> Vector:
    offset = minus(position, (lane(planets[0], _EARTH), lane(planets[1], _EARTH), lane(planets[2], _EARTH)))
    squared, height = dot(offset, offset), dot(offset, _EARTH_POLE)
    size = _OBLATENESS / (squared * squared * math.sqrt(squared))
    return combined(size * (5 * height * height / squared - 1), offset, -2 * size * height, _EARTH_POLE)


@inlined
def _rates_of(state: Array, rates: Array, forces: _Forces) -> None:
    position, velocity, t = vector_at(state, 0), vector_at(state, 3), state[_TABLE_TIME] / _ROWS_PER_DAY
    gravity_rates(state, rates, forces.planets)
    planets = planet_positions(forces.planets, state[_TABLE_TIME])
    first, second = forces.minor_perturbers
    perturbation = plus(
        _pull_of(planet_positions(first, t), load(forces.minor_gm, 0), position),
        _pull_of(planet_positions(second, t), load(forces.minor_gm, WIDTH), position),
    )
    perturbation = plus(perturbation, _oblateness_pull(planets, position))
    terms = forces.nongravitational
    if terms[0] != 0 or terms[1] != 0 or terms[2] != 0:
        perturbation = plus(
            perturbation, nongravitational_acceleration(position, velocity, terms, forces.law)
        )
    put_vector(rates, 3, plus(vector_at(rates, 3), perturbation))
    rates[_TABLE_TIME] = _ROWS_PER_DAY


_step = stepper(_rates_of, WIDTH, WIDTH)


@kernel
def _integrate(epoch: float, first_state: Array, goal: float, forces: _Forces, buffer: Array) -> Ephemeris:
    """Return a view of `buffer` with a row for each step from the epoch to the goal, or to an impact."""
    state, trial, rates = np.zeros(WIDTH), np.empty(WIDTH), np.empty((STAGES + 1, WIDTH))
    put_vector(state, 0, vector_at(first_state, 0))
    put_vector(state, 3, vector_at(first_state, 3))
    state[_TABLE_TIME] = epoch * _ROWS_PER_DAY
    _rates_of(state, rates[0], forces)
    row, h = 0, _FIRST_STEP
    while True:
        buffer[row, ROW_TIME] = state[_TABLE_TIME] / _ROWS_PER_DAY
        put_vector(buffer[row], ROW_POSITION, vector_at(state, 0))
        put_vector(buffer[row], ROW_VELOCITY, vector_at(state, 3))
        put_vector(buffer[row], ROW_ACCELERATION, vector_at(rates[0], 3))
        offset = minus(planet_positions(forces.planets, state[_TABLE_TIME]), vector_at(state, 0))
        is_lost = any_lane(norm(offset) < load(RADIUS, 0)) or row == len(buffer) - 1 or not h > _SHORTEST_STEP
        remaining = goal - buffer[row, ROW_TIME]
        if is_lost or abs(remaining) <= 1e-9:
            return buffer[: row + 1]
        h = min(h, abs(remaining))
        error = _step(state, rates, math.copysign(h, remaining), trial, forces)
        h *= step_factor(error, _TOLERANCE)
        if error <= _TOLERANCE:
            accept(state, rates, trial)
            row += 1


def full_ephemeris(
    epoch: float,
    elements: Array,
    nongravitational: Array,
    start: float,
    end: float,
    law: DistanceLaw = INVERSE_SQUARE,
    minor_gm: Array = MINOR_GM,
) -> Ephemeris | None:
    """Propagate from the epoch through a span, as far as the body survives. None if it misses the span.

    `nongravitational` holds the radial, transverse and normal accelerations, and the delay of their `law`.
    """
    if not np.isfinite(elements).all():
        return None
    first, last = min(start, epoch), max(end, epoch)
    planets = planets_between(first, last, rows_per_day=_ROWS_PER_DAY)
    minor_perturbers = minor_perturbers_between(first, last)
    forces = _Forces(planets, minor_perturbers, minor_gm, nongravitational, law)
    before, after = (
        _integrate(epoch, state_of(elements), goal, forces, thread_buffer()).copy() for goal in (first, last)
    )
    ephemeris = np.concatenate([before[::-1], after[1:]])
    return ephemeris if len(ephemeris) > 1 and ephemeris[0, 0] - 1e-8 <= start < ephemeris[-1, 0] else None
