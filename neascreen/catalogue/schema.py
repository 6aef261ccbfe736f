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

# A row as it was read: where it stood in the source, and why it was set aside, if it was.
READ_COLUMNS: dict[str, Any] = {**COLUMNS, "line": pl.Int64, "kept": pl.Boolean, "reason": pl.String}
