"""The eight bodies that pull on an asteroid, one to a lane, and their daily ephemeris."""

import functools
import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.jit import inlined
from neascreen._jit.rows import three_rows
from neascreen._jit.vectors import Array, Vector, combined, minus, plus
from neascreen.orbits.constants import AU_KM, TIME_UNIT_DAYS
from neascreen.orbits.de_kernel import DE440, heliocentric_states
from neascreen.orbits.planets import EARTH_MOON_GM, MOON_SHARE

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
GM = np.array([gm for _, gm, _ in _BODIES])
RADIUS = np.array([radius_km / AU_KM for _, _, radius_km in _BODIES])
_BLOCK_ROWS = 1024  # tables are made of whole blocks, so that neighbouring spans share the work


class Planets(NamedTuple):
    """The positions and velocities of eight bodies, at even steps from J2000. Speeds are in au per step."""

    first_step: int
    table: Array
    steps_per_day: float = 1.0


@functools.cache
def _block(number: int, kernel: str, steps_per_day: int) -> Array:
    rows = np.arange(number * _BLOCK_ROWS, (number + 1) * _BLOCK_ROWS)
    table = np.stack(heliocentric_states(kernel, PERTURBERS, rows / steps_per_day), axis=-1)
    table[:, 3:] /= steps_per_day
    return table


@functools.lru_cache(maxsize=8)
def _blocks(first: int, last: int, kernel: str, steps_per_day: int) -> Planets:
    blocks = [_block(number, kernel, steps_per_day) for number in range(first, last + 1)]
    return Planets(first * _BLOCK_ROWS, np.concatenate(blocks), float(steps_per_day))


def planets_between(start: float, end: float, kernel: str = DE440, steps_per_day: int = 1) -> Planets:
    """Tabulate the perturbers over a span, with two days to spare at either end."""
    first = math.floor((start * TIME_UNIT_DAYS - 2) * steps_per_day / _BLOCK_ROWS)
    last = math.floor((end * TIME_UNIT_DAYS + 2) * steps_per_day / _BLOCK_ROWS)
    return _blocks(first, last, kernel, steps_per_day)


@inlined
def state_in(table: Array, step: int) -> tuple[Vector, Vector]:
    """Load the positions and the velocities of eight bodies at one step of a table."""
    return three_rows(table, 6 * step), three_rows(table, 6 * step + 3)


@inlined
def planet_positions(planets: Planets, t: float) -> Vector:
    """Interpolate by Hermite's cubics. With daily steps they follow the Moon to 3 km."""
    place = t * (TIME_UNIT_DAYS * planets.steps_per_day)
    step = math.floor(place)
    s = place - step
    position, velocity = state_in(planets.table, step - planets.first_step)
    next_position, next_velocity = state_in(planets.table, step - planets.first_step + 1)
    rise = s * s * (3 - 2 * s)
    before = combined(1 - rise, position, s * (1 - s) ** 2, velocity)
    after = combined(rise, next_position, s * s * (s - 1), next_velocity)
    return plus(before, after)


@inlined
def planet_velocities(planets: Planets, t: float) -> Vector:
    """Return the derivatives of `planet_positions`."""
    rate = TIME_UNIT_DAYS * planets.steps_per_day
    step = math.floor(t * rate)
    s = t * rate - step
    position, velocity = state_in(planets.table, step - planets.first_step)
    next_position, next_velocity = state_in(planets.table, step - planets.first_step + 1)
    ends = combined((1 - s) * (1 - 3 * s), velocity, s * (3 * s - 2), next_velocity)
    return combined(rate * 6 * s * (1 - s), minus(next_position, position), rate, ends)
