"""Physical constants, and the units in which kernels work: 1 au, and the time that makes GM(Sun) = 1."""

import math

AU_KM = 149597870.7  # IAU 2012
GM_SUN_KM3_S2 = 1.32712440041279419e11  # DE440
G0_M_S2 = 9.80665
DAY_S = 86400.0
YEAR_DAYS = 365.25
J2000_JD = 2451545.0
OBLIQUITY_RAD = math.radians(84381.448 / 3600)  # defines JPL's and the MPC's ecliptic of J2000

SPEED_UNIT_KM_S = math.sqrt(GM_SUN_KM3_S2 / AU_KM)
TIME_UNIT_S = AU_KM / SPEED_UNIT_KM_S
TIME_UNIT_DAYS = TIME_UNIT_S / DAY_S
