"""The planets from JPL's DE440 (Park et al. 2021), about the Sun and in the ecliptic of J2000."""

import functools
import math

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.errors import InputError
from neascreen.orbits.constants import J2000_JD, TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_date, jd_from_time
from neascreen.orbits.de_kernel import DE440, EARTH_MOON_BARYCENTRE, heliocentric_states
from neascreen.orbits.ephemeris import EPHEMERIS_COLUMNS, Ephemeris

PLANETS = ("Mercury", "Venus", "Earth", "Mars", "Jupiter", "Saturn", "Uranus", "Neptune")
# DE440 runs from 1550 to 2650, but nbody.py has room to follow a small body for only two centuries.
FIRST_JD, LAST_JD = jd_from_date("1900-01-01"), jd_from_date("2100-01-01")
EARTH_MOON_GM = 1 / 328900.56  # in units of the Sun's, DE440
MOON_SHARE = 1 / 82.3005682  # of that
# The Sun-Earth Lagrange points, as multiples of the Earth-Moon barycentre's position and velocity. They are
# the roots of Euler's quintic for this mass, and hold on an ellipse too (Szebehely 1967, chapters 4 and 10).
LAGRANGE_POINTS = {"L1": 0.98998902, "L2": 1.01007824}


def require_in_ephemeris(jd_tdb: float, what: str) -> None:
    if not FIRST_JD <= jd_tdb <= LAST_JD:
        year = 2000 + (jd_tdb - J2000_JD + 0.5) / 365.2425
        raise InputError(
            f"{what} falls in {year // 1:.0f}, outside the planets' ephemeris, "
            "which is read from 1900-01-01 to 2100-01-01"
        )


def planet_states(name: str, times: Array) -> Array:
    """Compute rows of position and velocity. "Earth" is the Earth-Moon barycentre."""
    body = EARTH_MOON_BARYCENTRE if name == "Earth" else name
    (states,) = heliocentric_states(DE440, [body], times * TIME_UNIT_DAYS)
    states[:, 3:] *= TIME_UNIT_DAYS
    return states


@functools.lru_cache(maxsize=32)
def planet_ephemeris(name: str, start: float, end: float) -> Ephemeris:
    """Tabulate a planet over a span. The rows lie on one fixed grid, so states do not depend on the span."""
    if name in LAGRANGE_POINTS:
        scales = [1] + [LAGRANGE_POINTS[name]] * (EPHEMERIS_COLUMNS - 1)  # of every column but the time
        return planet_ephemeris("Earth", start, end) * scales
    for t in (start, end):
        require_in_ephemeris(jd_from_time(t), "The flight")
    step = (1 if name == "Mercury" else 4) / TIME_UNIT_DAYS
    times = step * np.arange(math.floor(start / step) - 1, math.ceil(end / step) + 2, dtype=np.float64)
    states = planet_states(name, times)
    gravity = -states[:, :3] / np.linalg.norm(states[:, :3], axis=1, keepdims=True) ** 3
    return np.column_stack([times, states, gravity])
