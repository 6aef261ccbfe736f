"""The eight bodies that pull on an asteroid, one to a lane, and their daily ephemeris."""

import functools
import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.jit import inlined
from neascreen._jit.lanes import WIDTH, load
from neascreen._jit.vectors import Array, Vector, combined, plus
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
    """For each day, six lanes of position and of velocity in au per day."""

    first_day: int
    table: Array


@functools.cache
def _block(number: int, kernel: str, rows_per_day: int) -> Array:
    rows = np.arange(number * _BLOCK_ROWS, (number + 1) * _BLOCK_ROWS)
    table = np.stack(heliocentric_states(kernel, PERTURBERS, rows / rows_per_day), axis=-1)
    table[:, 3:] /= rows_per_day
    return table


@functools.lru_cache(maxsize=8)
def _blocks(first: int, last: int, kernel: str, rows_per_day: int) -> Planets:
    blocks = [_block(number, kernel, rows_per_day) for number in range(first, last + 1)]
    return Planets(first * _BLOCK_ROWS, np.concatenate(blocks))


def planets_between(start: float, end: float, kernel: str = DE440, rows_per_day: int = 1) -> Planets:
    """Tabulate the perturbers over a span. With several rows a day, the table's "day" is one row's step."""
    first_row = (start * TIME_UNIT_DAYS - 2) * rows_per_day
    last_row = (end * TIME_UNIT_DAYS + 2) * rows_per_day
    return _blocks(
        math.floor(first_row / _BLOCK_ROWS), math.floor(last_row / _BLOCK_ROWS), kernel, rows_per_day
    )


@inlined
def state_in(table: Array, row: int) -> tuple[Vector, Vector]:
    """Load the positions and the velocities of eight bodies from a row of six lanes."""
    at = row * 6 * WIDTH
    position = load(table, at), load(table, at + WIDTH), load(table, at + 2 * WIDTH)
    return position, (load(table, at + 3 * WIDTH), load(table, at + 4 * WIDTH), load(table, at + 5 * WIDTH))


@inlined
def planet_positions(planets: Planets, t: float) -> Vector:
    """Cubic Hermite interpolation, good to 3 km for the Moon."""
    day = math.floor(t * TIME_UNIT_DAYS)
    s = t * TIME_UNIT_DAYS - day
    position, velocity = state_in(planets.table, day - planets.first_day)
    next_position, next_velocity = state_in(planets.table, day - planets.first_day + 1)
    rise = s * s * (3 - 2 * s)
    before = combined(1 - rise, position, s * (1 - s) ** 2, velocity)
    after = combined(rise, next_position, s * s * (s - 1), next_velocity)
    return plus(before, after)
