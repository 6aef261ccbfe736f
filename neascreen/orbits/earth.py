"""The Earth, and the units in which kernels fly about it."""

from neascreen.orbits.units import Units

GM_KM3_S2 = 398600.4418  # WGS 84, as are the next three
RADIUS_KM = 6378.137
FLATTENING = 1 / 298.257223563
SPIN_RAD_S = 7.292115e-5
J2 = 1.08262668e-3  # EGM96
EDGE_OF_SPACE_KM = 100.0  # no orbit lasts below this height
PARKING_ALTITUDE_KM = 200.0  # of the perigee from which a verified flight starts
EARTH_UNITS = Units(RADIUS_KM, GM_KM3_S2)


def oblateness_in(units: Units) -> float:
    """Return J2 times the squared radius in these units, as `ForceModel` takes it."""
    return J2 * (RADIUS_KM / units.length_km) ** 2
