"""The bodies, dates and stops of solved flights, as columns of tables."""

import math
from typing import Any

import numpy as np
import polars as pl

from neascreen.catalogue.schema import ELEMENTS
from neascreen.orbits.dates import iso_from_jd, time_from_jd
from neascreen.orbits.planets import planet_states
from stages.common.stage import Columns, Row, records_in

BODY: Columns = {  # a catalogue's row, as far as a flight needs it; a planet has a designation alone
    "designation": pl.String,
    "name": pl.String,
    **dict.fromkeys(("epoch_jd_tdb", *ELEMENTS), pl.Float64),
    "condition_code": pl.Int64,
}


def label_of(body: Row) -> str:
    return f"{body['name']} ({body['designation']})" if body["name"] else body["designation"]


def iso_dates(column: pl.Expr) -> pl.Expr:
    return column.map_batches(
        lambda days: pl.Series([None if jd is None else iso_from_jd(jd) for jd in days], dtype=pl.String),
        pl.String,
    )


def earth_distances_au(stops: pl.Expr) -> pl.Expr:
    """Return the distance from the Earth, for a column with one stop to a row, or null."""

    def distance_au(stop: dict[str, Any]) -> float:
        (earth,) = planet_states("Earth", np.array([time_from_jd(stop["jd_tdb"])]))
        return math.dist(stop["state"][:3], earth[:3])

    return stops.map_elements(distance_au, pl.Float64)


def arrival_earth_distance_au() -> pl.Expr:
    return earth_distances_au(pl.col("stops").list.last()).alias("arrival_earth_distance_au")


def stops_table(shortlist: pl.DataFrame, solved: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each stop of each flight, in the shortlist's order."""
    stops = records_in(solved, "stops", "designation")
    rows = shortlist.select("rank", "designation").join(stops, on="designation", maintain_order="left_right")
    date = iso_dates(pl.col("jd_tdb")).alias("date")
    figures = "jd_tdb", "stay_days", "speed_km_s", "altitude_km", "mass_kg"
    return rows.select("rank", "designation", "body", "kind", date, *figures)
