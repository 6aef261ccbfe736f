"""The columns of a catalogue. Elements are heliocentric, in the ecliptic of J2000."""

from typing import Any

import polars as pl

COLUMNS: dict[str, Any] = {
    "designation": pl.String,  # the provisional one wherever the source gives it, else the number
    "number": pl.Int64,
    "name": pl.String,
    "epoch_jd_tdb": pl.Float64,
    "a_au": pl.Float64,
    "e": pl.Float64,
    "i_deg": pl.Float64,
    "node_deg": pl.Float64,
    "peri_deg": pl.Float64,
    "mean_anomaly_deg": pl.Float64,
    "h_mag": pl.Float64,
    "condition_code": pl.Int8,  # 0 (best) to 9
    "arc_days": pl.Int64,
    "observations": pl.Int64,
    "diameter_km": pl.Float64,
}
ELEMENTS = ("a_au", "e", "i_deg", "node_deg", "peri_deg", "mean_anomaly_deg")

# The fields that a reader may find, by kind. rows.py makes the columns of them.
TEXT_LABELS = ("designation", "full_name", "name")
LABEL_FIELDS = (*TEXT_LABELS, "number", "spkid")
EPOCH_FIELDS = ("epoch_jd_tdb", "epoch", "epoch_mjd")
TP_FIELDS = ("tp_jd_tdb", "tp", "tp_mjd")
DATE_FIELDS = (*EPOCH_FIELDS, *TP_FIELDS)
LENGTH_FIELDS = ("a_au", "q_au")
ANGLE_FIELDS = ("i_deg", "node_deg", "peri_deg", "mean_anomaly_deg")
ORBIT_FIELDS = (*DATE_FIELDS, *LENGTH_FIELDS, "e", *ANGLE_FIELDS)
EXTRA_FIELDS = ("h_mag", "condition_code", "arc_days", "observations", "diameter_km")

# A row as it was read: where it stood in the source, and why it was set aside, if it was.
READ_COLUMNS: dict[str, Any] = {**COLUMNS, "line": pl.Int64, "kept": pl.Boolean, "reason": pl.String}
