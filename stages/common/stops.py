"""What every flight of several legs records about its stops."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen.catalogue.schema import ELEMENTS
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.dates import jd_from_time, time_from_jd
from neascreen.orbits.planets import planet_states
from stages.common.stage import Columns
from stages.screen.shortlist import iso_dates

BODY: Columns = {  # a catalogue's row, as far as a flight needs it; a planet has a designation alone
    "designation": pl.String,
    "name": pl.String,
    **dict.fromkeys(("epoch_jd_tdb", *ELEMENTS), pl.Float64),
    "condition_code": pl.Int64,
}
_STOP: Columns = {
    "body": pl.String,
    "kind": pl.String,  # departure, rendezvous, flyby, assist or impulse
    "jd_tdb": pl.Float64,
    "stay_days": pl.Float64,
    "speed_km_s": pl.Float64,  # relative to the body; of an impulse, its size
    "altitude_km": pl.Float64,
    "mass_kg": pl.Float64,
    "state": pl.Array(pl.Float64, 6),  # the body's, with GM = 1
}
STOPS = pl.List(pl.Struct(_STOP))


def label_of(body: Mapping[str, Any]) -> str:
    return f"{body['name']} ({body['designation']})" if body["name"] else body["designation"]


def stop_record(body: str, kind: str, t: float, state: Array, speed: float, **more: Any) -> dict[str, Any]:
    speed_km_s = round(speed * SPEED_UNIT_KM_S, 6)
    figures = {"jd_tdb": jd_from_time(t), "speed_km_s": speed_km_s, "state": state.tolist()}
    return dict.fromkeys(_STOP) | {"body": body, "kind": kind} | figures | more


def ends_of(stops: list[dict[str, Any]]) -> dict[str, float]:
    return {"departure_jd_tdb": stops[0]["jd_tdb"], "arrival_jd_tdb": stops[-1]["jd_tdb"]}


def earth_distances_au(stops: pl.Expr) -> pl.Expr:
    """From a column with one stop to a row, or null."""

    def distance_au(stop: dict[str, Any]) -> float:
        (earth,) = planet_states("Earth", np.array([time_from_jd(stop["jd_tdb"])]))
        return math.dist(stop["state"][:3], earth[:3])

    return stops.map_elements(distance_au, pl.Float64)


def arrival_earth_distance_au() -> pl.Expr:
    return earth_distances_au(pl.col("stops").list.last()).alias("arrival_earth_distance_au")


def stops_table(shortlist: pl.DataFrame, solved: pl.DataFrame) -> pl.DataFrame:
    """A row for each stop of each flight, in the shortlist's order."""
    stops = solved.select("designation", "stops")
    flights = shortlist.select("rank", "designation").join(stops, on="designation")
    rows = flights.sort("rank").explode("stops", empty_as_null=False).unnest("stops").drop("state")
    date = iso_dates(pl.col("jd_tdb")).alias("date")
    figures = "jd_tdb", "stay_days", "speed_km_s", "altitude_km", "mass_kg"
    return rows.select("rank", "designation", "body", "kind", date, *figures)
