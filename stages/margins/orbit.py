"""A wrong orbit: the target's position error at the arrival, and the spread of the cost over its clones."""

import math
import re
import string
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from neascreen._cells import column_type, from_cell, to_cell
from neascreen.catalogue.covariances.files import CovarianceFile
from neascreen.catalogue.schema import ELEMENTS
from neascreen.missions.margins.clones import clone_spread
from neascreen.missions.margins.model_error import model_error
from neascreen.missions.margins.outcome import OPTIMAL, OVER_TANK
from neascreen.orbits.constants import AU_KM, J2000_JD, YEAR_DAYS
from neascreen.orbits.covariance import OrbitCovariance, rough_covariance
from neascreen.orbits.planets import FIRST_JD, LAST_JD
from neascreen.search import Solution
from stages.common.stage import Columns, Row
from stages.margins.planned import Study, solve_record, solves_column

ROUGH = "rough, from the condition code"
NO_SOURCE = "none"
_QUANTILES = {"clones_5th_kg": 0.05, "clones_median_kg": 0.5, "clones_95th_kg": 0.95}
_HALF_MONTHS = string.ascii_uppercase.replace("I", "")[:24]
COLUMNS: Columns = {
    "position_error_km": pl.Float64,
    "orbit_source": pl.String,
    "orbit_spread_km": pl.Float64,
    "orbit_offset_km": pl.Float64,
    "model_error_km": pl.Float64,
    **dict.fromkeys(_QUANTILES, pl.Float64),
    "clones": pl.Int64,
    "clones_without_flight": pl.Int64,
    "clones_over_tank": pl.Int64,
    "orbit_solves": solves_column(clone=pl.Int64, distance_km=pl.Float64),
}


def with_covariances(rows: pl.DataFrame, files: Mapping[str, CovarianceFile]) -> pl.DataFrame:
    """Put the covariances in the rows, so that workers need no files and a new one changes one row."""
    column = [to_cell(files.get(name)) for name in rows["body"]]
    return rows.with_columns(pl.Series("covariance", column, column_type(CovarianceFile)))


def _observed_jd(row: Row) -> float:
    """Return the middle of an arc that starts in the designation's half-month; or else the epoch."""
    if not (found := re.fullmatch(r"([12][0-9]{3}) ([A-HJ-Y])[A-Z][0-9]*", row["body"])):
        return row["epoch_jd_tdb"]
    year, half_month = found.groups()
    years = int(year) - 2000 + (_HALF_MONTHS.index(half_month) + 0.5) / len(_HALF_MONTHS)
    return min(J2000_JD + years * YEAR_DAYS + (row.get("arc_days") or 0) / 2, row["epoch_jd_tdb"])


def covariance_of(row: Row) -> tuple[OrbitCovariance | None, str]:
    """Return a row's covariance, with the words for where it comes from."""
    if given := row["covariance"]:
        record = from_cell(CovarianceFile, given).record
        return record.orbit, f"{record.publisher} covariance"
    if row["condition_code"] is None or not FIRST_JD <= row["epoch_jd_tdb"] <= LAST_JD:
        return None, NO_SOURCE
    elements = np.array([row[name] for name in ELEMENTS])
    return rough_covariance(row["epoch_jd_tdb"], elements, row["condition_code"], _observed_jd(row)), ROUGH


def study(planned: Solution, row: Row, flight: Study) -> dict[str, Any]:
    covariance, source = covariance_of(row)
    if covariance is None:
        return {"orbit_source": source, "orbit_solves": []}
    names = [body["designation"] for body in row["bodies"]]
    spread = clone_spread(planned, covariance, flight.clones, stop=names.index(row["body"]))

    def distance_km(position: np.ndarray) -> float | None:
        return None if math.isnan(apart := math.dist(position, spread.centre)) else apart * AU_KM

    flown = [clone.outcome.within(flight.tank) for clone in spread.clones]
    statuses = [outcome.status for outcome in flown]
    # A clone with no flight within the tank ranks above all the others, so a quantile may be infinite.
    costs_kg = [outcome.propellant * flight.spacecraft.mass_kg for outcome in flown]
    errors_km = {
        "orbit_spread_km": spread.width * AU_KM,
        "orbit_offset_km": distance_km(spread.planned_position),
        "model_error_km": model_error(covariance, row["h_mag"], spread.date) * AU_KM,
    }
    return errors_km | {
        "position_error_km": math.hypot(*filter(None, errors_km.values())),
        "orbit_source": source,
        **{name: np.quantile(costs_kg, share, method="inverted_cdf") for name, share in _QUANTILES.items()},
        "clones": len(spread.clones),
        "clones_without_flight": len(statuses) - statuses.count(OPTIMAL),
        "clones_over_tank": statuses.count(OVER_TANK),
        "orbit_solves": [
            solve_record(clone.outcome, flight, clone=number, distance_km=distance_km(clone.position))
            for number, clone in enumerate(spread.clones, 1)
        ],
    }
