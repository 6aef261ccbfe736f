"""The columns of a satellite catalogue, and the sets that SGP4 cannot propagate."""

from typing import Any

import polars as pl

OMM_KEYS = {  # SGP4's mean elements, which are not osculating, and their keys in CCSDS 502.0-B
    "mean_motion_per_day": "MEAN_MOTION",
    "sgp4_e": "ECCENTRICITY",
    "sgp4_i_deg": "INCLINATION",
    "sgp4_node_deg": "RA_OF_ASC_NODE",
    "sgp4_peri_deg": "ARG_OF_PERICENTER",
    "sgp4_mean_anomaly_deg": "MEAN_ANOMALY",
    "bstar": "BSTAR",
}
COLUMNS: dict[str, Any] = {
    **dict.fromkeys(("designation", "name", "object_id"), pl.String),  # the first is the catalogue number
    **dict.fromkeys(("epoch_jd_utc", *OMM_KEYS), pl.Float64),
    "line": pl.Int64,
}
NOT_SGP4 = "not an SGP4 set"
_OTHER_THEORIES = {4: "SGP4-XP", 6: "special perturbations"}


def require_sgp4(ephemeris_type: int) -> None:
    """Refuse the sets of another theory.

    They look like SGP4's, but their elements and drag term mean something else.
    """
    if theory := _OTHER_THEORIES.get(ephemeris_type):
        raise ValueError(
            f"{NOT_SGP4}: ephemeris type {ephemeris_type} is {theory}; fetch the object's set of type 0"
        )
