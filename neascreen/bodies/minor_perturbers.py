"""Neptune and the most massive asteroids, which move a near-Earth asteroid by tens of km a year."""

import functools
import math

import numpy as np

from neascreen._jit.lanes import WIDTH
from neascreen._jit.vectors import Array
from neascreen.bodies.body import Body, ephemeris_of
from neascreen.orbits.constants import GM_SUN_KM3_S2, TIME_UNIT_DAYS
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.elements import elements_from_classical
from neascreen.orbits.ephemeris import ephemeris_states
from neascreen.orbits.perturbers import Planets
from neascreen.orbits.planets import FIRST_JD, LAST_JD

_NEPTUNE_GM_KM3_S2 = 6836527.1  # DE440, with its satellites
_BLOCK_DAYS = 2048  # tables are made of whole blocks, so that neighbouring spans share them
_SPARE_TIME = 400 / TIME_UNIT_DAYS  # longer than any step along these orbits
_EPOCH_JD_TDB = 2461000.5
_OTHER_EPOCHS_JD_TDB = {"Sylvia": 2459800.5, "Camilla": 2459800.5}
# GM in km^3/s^2 (DE440). Then, from JPL's Small-Body Database: a in au, e, and in degrees the inclination,
# the node, the argument of perihelion and the mean anomaly.
_ASTEROIDS = {
    "Ceres": (62.6289, 2.7656157, 0.07957632, 10.58789, 80.24963, 73.29975, 231.539733),
    "Vesta": (17.2882, 2.3615413, 0.09016765, 7.14406, 103.7023, 151.53715, 26.8096722),
    "Pallas": (13.6659, 2.7699258, 0.23064298, 34.92833, 172.8886, 310.93338, 211.5297778),
    "Hygiea": (5.6251, 3.1475913, 0.10822383, 3.83294, 283.12166, 312.60581, 216.6903206),
    "Davida": (3.8945, 3.1636191, 0.18962844, 15.95005, 107.55544, 336.66695, 35.2475745),
    "Interamnia": (2.8304, 3.0562188, 0.1552478, 17.31547, 280.16608, 94.10694, 184.2054145),
    "Europa": (2.6830, 3.0921934, 0.11200166, 7.48092, 128.57906, 342.95843, 312.5276379),
    "Sylvia": (2.1682, 3.4787284, 0.0940214, 10.87853, 73.01014, 264.11583, 274.3114973),
    "Eunomia": (2.0230, 2.6421861, 0.18778133, 11.76143, 292.88123, 98.5072, 113.7257835),
    "Juno": (1.9206, 2.6708791, 0.25582577, 12.98604, 169.81988, 247.88367, 217.5909618),
    "Psyche": (1.5897, 2.9233145, 0.13434622, 3.09729, 150.00988, 229.75341, 40.6388378),
    "Camilla": (1.4437, 3.486845, 0.06509768, 10.00428, 172.58865, 305.47793, 149.0436643),
    "Thisbe": (1.1898, 2.7669638, 0.16528953, 5.22642, 276.32465, 36.93562, 201.5335361),
    "Iris": (1.1399, 2.386529, 0.23021331, 5.51881, 259.49461, 145.48203, 61.7250181),
    "Euphrosyne": (1.0794, 3.1615053, 0.21592067, 26.31224, 30.79588, 61.97076, 147.8931224),
}
MINOR_PERTURBERS = ("Neptune", *_ASTEROIDS)
MINOR_GM = np.array([_NEPTUNE_GM_KM3_S2, *(gm for gm, *_ in _ASTEROIDS.values())]) / GM_SUN_KM3_S2


def _asteroid(name: str) -> Body:
    _, *keplerian = _ASTEROIDS[name]
    elements = tuple(elements_from_classical(*keplerian).tolist())
    epoch = time_from_jd(_OTHER_EPOCHS_JD_TDB.get(name, _EPOCH_JD_TDB))
    return Body(name, (epoch, elements), "n-body")


def _states(body: Body, times: Array) -> Array:
    """Propagate past both ends, so that the last, shortened step falls outside and changes no state."""
    start = max(times[0] - _SPARE_TIME, time_from_jd(FIRST_JD))
    end = min(times[-1] + _SPARE_TIME, time_from_jd(LAST_JD))
    return ephemeris_states(ephemeris_of(body, start, end), times)


@functools.lru_cache(maxsize=8)
def _tables(first_day: int, last_day: int) -> tuple[Planets, Planets]:
    times = np.arange(first_day, last_day + 1) / TIME_UNIT_DAYS
    times = np.clip(times, time_from_jd(FIRST_JD), time_from_jd(LAST_JD))
    states = [_states(body, times) for body in (Body("Neptune"), *map(_asteroid, _ASTEROIDS))]
    table = np.stack(states, axis=-1)
    table[:, 3:] /= TIME_UNIT_DAYS
    return Planets(first_day, table[..., :WIDTH].copy()), Planets(first_day, table[..., WIDTH:].copy())


def minor_perturbers_between(start: float, end: float) -> tuple[Planets, Planets]:
    """Tabulate the bodies daily, in the form of the planets' table: the first eight, and the other eight."""
    first_block = math.floor((start * TIME_UNIT_DAYS - 2) / _BLOCK_DAYS)
    last_block = math.ceil((end * TIME_UNIT_DAYS + 2) / _BLOCK_DAYS)
    return _tables(first_block * _BLOCK_DAYS, last_block * _BLOCK_DAYS)
