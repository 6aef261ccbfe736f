"""The planets and the Moon from ERFA's series, heliocentric and ecliptic J2000. Nothing is downloaded.

The Earth comes from `epv00`, the Moon from `moon98` and the others from `plan94` (Simon et al. 1994).
"""

import functools
import math

import erfa
import numpy as np

from neascreen._jit.vectors import Array
from neascreen.errors import InputError
from neascreen.orbits.constants import J2000_JD, OBLIQUITY_RAD, TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_date, jd_from_time
from neascreen.orbits.ephemeris import EPHEMERIS_COLUMNS, Ephemeris

PLANETS = ("Mercury", "Venus", "Earth", "Mars", "Jupiter", "Saturn", "Uranus", "Neptune")
FIRST_JD, LAST_JD = jd_from_date("1900-01-01"), jd_from_date("2100-01-01")  # the span of epv00
EARTH_MOON_GM = 1 / 328900.56  # in units of the Sun's, DE440
MOON_SHARE = 1 / 82.3005682  # of that
# The Sun-Earth Lagrange points, as multiples of the Earth-Moon barycentre's position and velocity. They are
# the roots of Euler's quintic for this mass, and hold on an ellipse too (Szebehely 1967, chapters 4 and 10).
LAGRANGE_POINTS = {"L1": 0.98998902, "L2": 1.01007824}

_COS, _SIN = math.cos(OBLIQUITY_RAD), math.sin(OBLIQUITY_RAD)
ECLIPTIC_FROM_EQUATORIAL = np.array([[1, 0, 0], [0, _COS, _SIN], [0, -_SIN, _COS]])


def require_in_ephemeris(jd_tdb: float, what: str) -> None:
    if not FIRST_JD <= jd_tdb <= LAST_JD:
        year = 2000 + (jd_tdb - J2000_JD + 0.5) / 365.2425
        raise InputError(
            f"{what} falls in {year // 1:.0f}, outside the planets' ephemeris (1900-01-01 to 2100-01-01)"
        )


def _ecliptic(pv: Array) -> Array:
    """ERFA's equatorial au and au/day as rows of position and velocity."""
    position, velocity = pv["p"], pv["v"] * TIME_UNIT_DAYS  # type: ignore[call-overload]
    return np.hstack([position @ ECLIPTIC_FROM_EQUATORIAL.T, velocity @ ECLIPTIC_FROM_EQUATORIAL.T])


def moon_states(times: Array) -> Array:
    """The Moon relative to the Earth's centre."""
    return _ecliptic(erfa.moon98(J2000_JD, times * TIME_UNIT_DAYS))


def planet_states(name: str, times: Array) -> Array:
    """Rows of position and velocity. "Earth" is the Earth-Moon barycentre."""
    days = times * TIME_UNIT_DAYS
    if name != "Earth":
        return _ecliptic(erfa.plan94(J2000_JD, days, PLANETS.index(name) + 1))
    # The raw function, because the last rows may pass 2100 by a few days, which the wrapper warns of.
    return _ecliptic(erfa.ufunc.epv00(J2000_JD, days)[0]) + MOON_SHARE * moon_states(times)


@functools.lru_cache(maxsize=32)
def planet_ephemeris(name: str, start: float, end: float) -> Ephemeris:
    """It covers the span. Its rows lie on one fixed grid, so states do not depend on the span."""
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
