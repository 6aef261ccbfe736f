"""The eight bodies that pull on an asteroid, one to a lane, and their daily ephemeris."""

import contextlib
import functools
import math
import uuid
from pathlib import Path
from typing import NamedTuple

import erfa
import numpy as np

from neascreen._jit.cache import cache_root, source_digest
from neascreen._jit.jit import inlined
from neascreen._jit.lanes import WIDTH, load
from neascreen._jit.vectors import Array, Vector, combined, plus
from neascreen.orbits.constants import AU_KM, TIME_UNIT_DAYS
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.planets import EARTH_MOON_GM, FIRST_JD, LAST_JD, MOON_SHARE, moon_states, planet_states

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
_BLOCK_DAYS = 2048


class Planets(NamedTuple):
    """For each day, six lanes of position and of velocity in au per day."""

    first_day: int
    table: Array


def _compute_block(number: int) -> Array:
    days = np.arange(number * _BLOCK_DAYS, (number + 1) * _BLOCK_DAYS, dtype=np.float64)
    times = np.clip(days / TIME_UNIT_DAYS, time_from_jd(FIRST_JD - 3), time_from_jd(LAST_JD + 3))
    states = {name: planet_states(name, times) for name in PERTURBERS if name != "Moon"}
    barycentre, moon = states["Earth"], moon_states(times)
    states |= {"Earth": barycentre - MOON_SHARE * moon, "Moon": barycentre + (1 - MOON_SHARE) * moon}
    table = np.stack([states[name] for name in PERTURBERS], axis=-1)
    table[:, 3:] /= TIME_UNIT_DAYS
    return table


@functools.cache
def _block(number: int) -> Array:
    """Stored on disk, because the series take longer than most integrations."""
    path = cache_root() / "planets" / f"{source_digest(Path(__file__))}-{erfa.__version__}-{number}.npy"
    with contextlib.suppress(OSError, ValueError, EOFError):
        return np.load(path)
    table = _compute_block(number)
    with contextlib.suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        np.save(draft := path.with_stem(uuid.uuid4().hex), table)
        draft.replace(path)
    return table


@functools.lru_cache(maxsize=4)
def _blocks(first: int, last: int) -> Planets:
    return Planets(first * _BLOCK_DAYS, np.concatenate([_block(number) for number in range(first, last + 1)]))


def planets_between(start: float, end: float) -> Planets:
    first_day = start * TIME_UNIT_DAYS - 2
    last_day = end * TIME_UNIT_DAYS + 2
    return _blocks(math.floor(first_day / _BLOCK_DAYS), math.floor(last_day / _BLOCK_DAYS))


@inlined
def planet_positions(planets: Planets, t: float) -> Vector:
    """Cubic Hermite interpolation, good to 3 km for the Moon."""
    day = math.floor(t * TIME_UNIT_DAYS)
    s = t * TIME_UNIT_DAYS - day
    at = (day - planets.first_day) * 6 * WIDTH  # from here: that day's position and velocity, then the next's
    table = planets.table
    rise = s * s * (3 - 2 * s)
    before = combined(1 - rise, _lanes_at(table, at), s * (1 - s) ** 2, _lanes_at(table, at + 3 * WIDTH))
    after = combined(
        rise, _lanes_at(table, at + 6 * WIDTH), s * s * (s - 1), _lanes_at(table, at + 9 * WIDTH)
    )
    return plus(before, after)


@inlined
def _lanes_at(table: Array, at: int) -> Vector:
    return load(table, at), load(table, at + WIDTH), load(table, at + 2 * WIDTH)
