"""The units in which kernels fly: a length, and the time that makes the central body's GM equal to 1."""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.orbits.constants import AU_KM, DAY_S, GM_SUN_KM3_S2


class Units(NamedTuple):
    length_km: float
    gm_km3_s2: float

    @property
    def speed_km_s(self) -> float:
        return math.sqrt(self.gm_km3_s2 / self.length_km)

    @property
    def time_s(self) -> float:
        return self.length_km / self.speed_km_s

    @property
    def time_days(self) -> float:
        return self.time_s / DAY_S

    @property
    def acceleration_m_s2(self) -> float:
        return 1e3 * self.speed_km_s / self.time_s

    @property
    def state(self) -> Array:
        """The units of a position and a velocity, in km and km/s."""
        return np.repeat([self.length_km, self.speed_km_s], 3)


SOLAR_UNITS = Units(AU_KM, GM_SUN_KM3_S2)
