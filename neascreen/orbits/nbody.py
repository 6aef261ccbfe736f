"""Small bodies under the pull of the Sun, the planets out to Uranus, and the Moon.

The eight perturbers fill the eight lanes. The Sun's relativistic term is included; Neptune, the large
asteroids and non-gravitational forces are not.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from neascreen._compile.jit import inlined, kernel, subroutine
from neascreen._compile.lanes import WIDTH, any_lane, lane, lane_numbers, load, total, where
from neascreen._compile.vectors import Array, Vector, combined, dot, minus, norm, plus, put_vector, scaled, vector_at
from neascreen.orbits.constants import AU_KM, SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.elements import Elements, state_from_elements
from neascreen.orbits.planets import (
    EARTH_MOON_GM,
    FIRST_JD,
    LAST_JD,
    MOON_SHARE,
    moon_states,
    planet_states,
    planet_track,
)
from neascreen.orbits.runge_kutta import STAGES, accept, step_factor, stepper
from neascreen.orbits.track import TRACK_COLUMNS, Track, state_on_track, states_on_track

# Name, GM in units of the Sun's (DE440, with satellites), and mean radius in km.
_BODIES = (
    ("Mercury", 1 / 6023657.9, 2439.7),
    ("Venus", 1 / 408523.72, 6051.8),
    ("Earth", EARTH_MOON_GM * (1 - MOON_SHARE), 6371.0),
    ("Moon", EARTH_MOON_GM * MOON_SHARE, 1737.4),
    ("Mars", 1 / 3098703.5, 3389.5),
    ("Jupiter", 1 / 1047.3486, 69911.0),
    ("Saturn", 1 / 3497.9018, 58232.0),
    ("Uranus", 1 / 22902.95, 25362.0),
)
PERTURBERS = tuple(name for name, _, _ in _BODIES)
_GM = np.array([gm for _, gm, _ in _BODIES])
_RADIUS = np.array([radius_km / AU_KM for _, _, radius_km in _BODIES])
_EARTH = PERTURBERS.index("Earth")
_LIGHT_SPEED = 299792.458 / SPEED_UNIT_KM_S
_TOLERANCE = 1e-11
_MAX_ROWS = 1 << 15  # each way from the epoch: over 200 years on an orbit like Mercury's
_BLOCK_DAYS = 2048
_TIME = 6

NO_IMPACT, LOST = -1, -2  # else the index of the body hit; LOST is a fall into the Sun, or out of room
APPROACH_AU = 0.05  # the distance that marks an orbit as potentially hazardous
_CAPTURE_AU = 0.03  # three Hill radii (Granvik, Vaubaillon and Jedicke 2012)


class Planets(NamedTuple):
    """The stored ephemeris: for each day, six lanes of position and of velocity in au per day."""

    first_day: int
    table: Array


@functools.lru_cache(maxsize=64)
def _block(number: int) -> Array:
    days = np.arange(number * _BLOCK_DAYS, (number + 1) * _BLOCK_DAYS, dtype=np.float64)
    times = np.clip(days / TIME_UNIT_DAYS, time_from_jd(FIRST_JD), time_from_jd(LAST_JD))
    barycentre, moon = states_on_track(planet_track("Earth", times[0], times[-1]), times), moon_states(times)
    states = {"Earth": barycentre - MOON_SHARE * moon, "Moon": barycentre + (1 - MOON_SHARE) * moon}
    table = np.stack([states[name] if name in states else planet_states(name, times) for name in PERTURBERS], -1)
    table[:, 3:] /= TIME_UNIT_DAYS
    return table


@functools.lru_cache(maxsize=4)
def _blocks(first: int, last: int) -> Planets:
    return Planets(first * _BLOCK_DAYS, np.concatenate([_block(number) for number in range(first, last + 1)]))


def planets_between(start: float, end: float) -> Planets:
    return _blocks(*(math.floor(day / _BLOCK_DAYS) for day in (start * TIME_UNIT_DAYS - 2, end * TIME_UNIT_DAYS + 2)))


@inlined
def _planet_positions(planets: Planets, t: float) -> Vector:
    """Cubic Hermite interpolation, good to 3 km for the Moon."""
    day = math.floor(t * TIME_UNIT_DAYS)
    s, at, table = t * TIME_UNIT_DAYS - day, (day - planets.first_day) * 6 * WIDTH, planets.table
    rise = s * s * (3 - 2 * s)
    before = combined(1 - rise, _lanes_at(table, at), s * (1 - s) ** 2, _lanes_at(table, at + 3 * WIDTH))
    after = combined(rise, _lanes_at(table, at + 6 * WIDTH), s * s * (s - 1), _lanes_at(table, at + 9 * WIDTH))
    return plus(before, after)


@inlined
def _lanes_at(table: Array, at: int) -> Vector:
    return load(table, at), load(table, at + WIDTH), load(table, at + 2 * WIDTH)


@inlined
def _rates_of(state: Array, rates: Array, planets: Planets) -> None:
    position, velocity = vector_at(state, 0), vector_at(state, 3)
    bodies = _planet_positions(planets, state[_TIME])
    offset = minus(bodies, position)
    near, far = dot(offset, offset), dot(bodies, bodies)
    gm = load(_GM, 0)
    pull = combined(gm / (near * math.sqrt(near)), offset, -gm / (far * math.sqrt(far)), bodies)
    inverse_r = 1 / norm(position)
    cube = inverse_r * inverse_r * inverse_r
    relativity = cube * (1 / _LIGHT_SPEED**2)
    radial = relativity * (4 * inverse_r - dot(velocity, velocity)) - cube
    sun = combined(radial, position, 4 * relativity * dot(position, velocity), velocity)
    put_vector(rates, 0, velocity)
    put_vector(rates, 3, plus(sun, (total(pull[0]), total(pull[1]), total(pull[2]))))
    rates[_TIME], rates[_TIME + 1] = 1.0, 0.0


_step = stepper(_rates_of, WIDTH, WIDTH)


def new_buffer() -> Array:
    """Room for `carry`."""
    return np.empty((2 * _MAX_ROWS + 1, TRACK_COLUMNS))


@kernel
def carry(epoch: float, elements: Elements, start: float, end: float, planets: Planets, buffer: Array) -> tuple[Track, int]:
    """The track from the epoch through a span, as a view of `buffer`, and what cut it short, if anything."""
    state, trial, rates = np.empty(WIDTH), np.empty(WIDTH), np.empty((STAGES + 1, WIDTH))
    first = row = _MAX_ROWS
    impact = NO_IMPACT
    for direction in (-1, 1):
        position, velocity = state_from_elements(elements)
        put_vector(state, 0, position)
        put_vector(state, 3, velocity)
        state[_TIME], state[_TIME + 1] = epoch, 0.0
        _rates_of(state, rates[0], planets)
        goal = max(end, epoch + 1e-3) if direction > 0 else min(start, epoch)
        first, row, h = row, _MAX_ROWS, 0.05 * direction
        while True:
            buffer[row, 0] = state[_TIME]
            put_vector(buffer[row], 1, vector_at(state, 0))
            put_vector(buffer[row], 4, vector_at(state, 3))
            put_vector(buffer[row], 7, vector_at(rates[0], 3))
            offset = minus(_planet_positions(planets, state[_TIME]), vector_at(state, 0))
            inside = norm(offset) < load(_RADIUS, 0)
            if any_lane(inside):
                impact = int(total(where(inside, lane_numbers(), 0.0)))
            elif abs(row - _MAX_ROWS) == _MAX_ROWS or not abs(h) > 1e-11:
                impact = LOST
            elif (goal - state[_TIME]) * direction > 1e-9:
                h = direction * min(abs(h), abs(goal - state[_TIME]))
                error = _step(state, rates, h, trial, planets)
                h *= step_factor(error, _TOLERANCE)
                if error <= _TOLERANCE:
                    accept(state, rates, trial)
                    row += direction
                continue
            break
    return buffer[first : row + 1], impact


@subroutine
def _from_earth(track: Track, planets: Planets, t: float) -> tuple[Vector, Vector]:
    position, velocity = state_on_track(track, t)
    now, soon = _planet_positions(planets, t), _planet_positions(planets, t + 1e-6)
    earth = lane(now[0], _EARTH), lane(now[1], _EARTH), lane(now[2], _EARTH)
    moved = minus((lane(soon[0], _EARTH), lane(soon[1], _EARTH), lane(soon[2], _EARTH)), earth)
    return minus(position, earth), minus(velocity, scaled(1e6, moved))


@kernel
def earth_approaches(track: Track, planets: Planets) -> tuple[Array, float]:
    """Rows of time, distance and speed for each pass within `APPROACH_AU` of the Earth's centre.

    Also the first time at which the body is bound to the Earth; infinite if it never is.
    """
    passes, count, capture, closing = np.empty((len(track), 3)), 0, math.inf, False
    for row in range(len(track)):
        offset, motion = _from_earth(track, planets, track[row, 0])
        if norm(offset) < _CAPTURE_AU and dot(motion, motion) < 2 * EARTH_MOON_GM / norm(offset):
            capture = min(capture, track[row, 0])
        was_closing, closing = closing, dot(offset, motion) < 0
        if was_closing and not closing:
            early, late = track[row - 1, 0], track[row, 0]
            for _ in range(24):
                middle = 0.5 * (early + late)
                offset, motion = _from_earth(track, planets, middle)
                early, late = (middle, late) if dot(offset, motion) < 0 else (early, middle)
            if norm(offset) < APPROACH_AU:
                put_vector(passes[count], 0, (late, norm(offset), norm(motion)))
                count += 1
    return passes[:count], capture
