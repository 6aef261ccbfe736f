"""The charts of each row of a shortlist."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from neascreen.indirect.trajectory import STATE_COLUMNS
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.planets import PLANETS, planet_states
from neascreen.orbits.units import SOLAR_UNITS
from pipeline.report.chart import Chart
from pipeline.report.flight_charts import flight_charts, reentry_chart
from pipeline.report.subject import Subject

MOST_DRAWN = 2000  # flights in one page, at about 20 kB each


def _ends(settings: Mapping[str, Any], designation: str, trajectory: pl.DataFrame) -> list[dict[str, Any]]:
    """The stops of a single leg. The spacecraft shares a body's orbit, unless it only passes the body."""
    ends = [[trajectory[name][row] for name in STATE_COLUMNS] for row in (0, -1)]
    first_state, last_state = np.array(ends) / SOLAR_UNITS.state
    leg = settings.get("transfer") or settings["mission"]
    origin = leg.get("from", leg.get("departure", "Earth"))
    departure = {
        "body": origin if isinstance(origin, str) else "Start",
        "kind": "departure",
        "state": first_state,
    }
    if leg["max_excess_speed_km_s"] and origin == "Earth":
        departure["state"] = planet_states("Earth", time_from_jd(trajectory["jd_tdb"].head(1).to_numpy()))[0]
    elif leg["max_excess_speed_km_s"]:
        departure["kind"] = "mark"
    arrival_kind = "mark" if leg["arrival"] == "flyby" else "rendezvous"
    return [departure, {"body": designation, "kind": arrival_kind, "state": last_state}]


def row_charts(
    settings: Mapping[str, Any], designation: str, row: Mapping[str, Any], trajectory: pl.DataFrame | None
) -> list[Chart]:
    """`row` is that of the last stage."""
    if "debris" in settings:
        charts = [] if trajectory is None else flight_charts(trajectory, [], about_earth=True)
        return charts + ([reentry_chart(row["reentry"])] if row["reentry"] else [])
    if trajectory is None:
        return []
    stops = row.get("stops") or _ends(settings, designation, trajectory)
    if "verify" not in settings:
        return flight_charts(trajectory, stops)
    perigees_jd = [stop["jd_tdb"] for stop in stops if stop["body"] in PLANETS]
    return flight_charts(trajectory, stops, perigees_jd=perigees_jd)


def target_charts(subject: Subject, designation: str) -> list[Chart]:
    row = subject.solved.get(designation, {})
    return row_charts(subject.settings, designation, row, subject.trajectory(designation))
