"""The charts of each row of a shortlist."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.planets import PLANETS, planet_states
from neascreen.orbits.units import SOLAR_UNITS
from neascreen.trajectory import STATE_COLUMNS
from pipeline.report.chart import Chart
from pipeline.report.flight_charts import flight_charts, reentry_chart
from pipeline.report.mission_text import is_among_planets
from pipeline.report.subject import Subject

MOST_DRAWN = 2000  # flights in one page, at about 20 kB each


def _stop_on(trajectory: pl.DataFrame, row: int, body: str, kind: str) -> dict[str, Any]:
    """Make a stop from the spacecraft's own state in that row."""
    state = np.array([trajectory[name][row] for name in STATE_COLUMNS]) / SOLAR_UNITS.state
    return {"body": body, "kind": kind, "state": state, "jd_tdb": trajectory["jd_tdb"][row]}


def _at_planet(stop: dict[str, Any], planets: Sequence[str]) -> dict[str, Any]:
    """Give a stop the name and the state of the nearest of these planets."""
    states = {name: planet_states(name, np.array([time_from_jd(stop["jd_tdb"])]))[0] for name in planets}
    nearest = min(states, key=lambda name: math.dist(states[name][:3], stop["state"][:3]))
    return stop | {"body": nearest, "state": states[nearest]}


def _stops_of(settings: Mapping[str, Any], target: str, trajectory: pl.DataFrame) -> list[dict[str, Any]]:
    """Infer the stops of a flight that stored none. It shares a body's orbit, unless it only passes it."""
    flight = settings.get("transfer") or settings["mission"]
    origin = flight.get("from", flight.get("departure", "Earth"))
    departure = _stop_on(trajectory, 0, origin if isinstance(origin, str) else "Start", "departure")
    if flight["max_excess_speed_km_s"] or flight["excess_velocity"] or settings.get("launcher"):
        departure = _at_planet(departure, [origin]) if origin in PLANETS else departure | {"kind": "mark"}

    # The legs end at an assist if there is one, at the target, and at the Earth again on a round trip.
    legs = trajectory["leg"].to_numpy() if "leg" in trajectory else np.ones(len(trajectory))
    last_rows = [int(np.flatnonzero(legs == leg)[-1]) for leg in range(1, int(legs.max()) + 1)]
    way_home = [_stop_on(trajectory, last_rows.pop(), "Earth", "mark")] if settings.get("return") else []
    kind = "mark" if flight["arrival"] == "flyby" else "rendezvous"
    arrival = _stop_on(trajectory, last_rows.pop(), target, kind)
    assists = [_at_planet(_stop_on(trajectory, row, "", "assist"), flight["assists"]) for row in last_rows]
    return [departure, *assists, arrival, *way_home]


def row_charts(
    settings: Mapping[str, Any], designation: str, row: Mapping[str, Any], trajectory: pl.DataFrame | None
) -> list[Chart]:
    """Chart one flight, from its row of the last stage and its trajectory."""
    if "debris" in settings:
        charts = [] if trajectory is None else flight_charts(trajectory, [], about_earth=True)
        return charts + ([reentry_chart(row["reentry"])] if row["reentry"] else [])
    if trajectory is None:
        return []
    stops = row.get("stops") or _stops_of(settings, designation, trajectory)
    perigees_jd = [stop["jd_tdb"] for stop in stops if stop["body"] in PLANETS]
    return flight_charts(trajectory, stops, perigees_jd=perigees_jd if is_among_planets(settings) else ())


def target_charts(subject: Subject, designation: str) -> list[Chart]:
    row = subject.solved.get(designation, {})
    return row_charts(subject.settings, designation, row, subject.trajectory(designation))
