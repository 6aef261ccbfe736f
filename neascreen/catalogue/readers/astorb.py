"""Lowell Observatory's astorb.dat."""

import re

from neascreen.catalogue.readers.fixed_width import FixedColumns

# From Lowell's Fortran format of 2018, in which a large i or a fills the blank before it.
_SPANS = {
    "number": (1, 6),
    "name": (8, 25),  # or else the provisional designation
    "h_mag": (43, 47),
    "diameter_km": (60, 64),  # from IRAS
    "arc_days": (96, 100),
    "observations": (101, 105),
    "epoch": (107, 114),
    "mean_anomaly_deg": (116, 125),
    "peri_deg": (127, 136),
    "node_deg": (138, 147),
    "i_deg": (148, 157),
    "e": (159, 168),
    "a_au": (169, 181),
}
_ALIGNED = r"^.{6} .{98} \S{8} .{10} .{10} .{20} \S{10}.{12}\S(?: |$)"
_RECORD = re.compile(r"^[ 0-9]{6} .{98} [0-9]{8}(?: [ 0-9]{3}\.[0-9]{6}){3}", re.MULTILINE)
COLUMNS = FixedColumns(_SPANS, _ALIGNED, _RECORD)
