"""Made-up objects in Earth orbit, written by the sgp4 package."""

import math

from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

EPOCH_DAYS = 27394.0  # 2024-12-31, from SGP4's origin


def element_set(number, altitude_km=750.0, i_deg=98.0, node_deg=121.0, e=0.001, bstar=1e-5, days=0.0):
    per_minute = 60 * math.sqrt(398600.8 / (6378.135 + altitude_km) ** 3)
    satellite, angles = Satrec(), map(math.radians, (40.0, i_deg, 10.0 * number % 360))
    satellite.sgp4init(
        WGS72, "i", number, EPOCH_DAYS + days, bstar, 0, 0, e, *angles, per_minute, math.radians(node_deg)
    )
    satellite.intldesg = "20001A"
    return "\n".join(export_tle(satellite)) + "\n"
