"""The charts of each row of a shortlist."""

from typing import Any

import numpy as np
import polars as pl

from neascreen.catalogue.schema import ELEMENTS
from neascreen.lowthrust.trajectory import STATE_COLUMNS
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.elements import elements_from_classical, state_from_elements
from neascreen.orbits.planets import planet_states
from neascreen.orbits.units import SOLAR_UNITS
from pipeline.report.chart import Chart
from pipeline.report.flight_charts import flight_charts
from pipeline.report.subject import Subject


def _ends(subject: Subject, designation: str, trajectory: pl.DataFrame) -> list[dict[str, Any]]:
    """The stops of a single leg. The spacecraft shares a body's orbit, unless it only passes the body."""
    first, last = trajectory[[0, -1]].select(STATE_COLUMNS).to_numpy() / SOLAR_UNITS.state
    leg = subject.settings.get("transfer") or {"from": "Earth", **subject.settings["mission"]}
    origin, leaving, reaching = leg["from"] if isinstance(leg["from"], str) else "Start", first, last
    if leg["max_excess_speed_km_s"]:
        when = time_from_jd(trajectory["jd_tdb"].head(1).to_numpy())
        leaving = planet_states("Earth", when)[0] if origin == "Earth" else None
    if leg["arrival"] == "flyby":
        row = subject.solved.get(designation)
        reaching = row and np.ravel(
            state_from_elements(tuple(elements_from_classical(*map(row.get, ELEMENTS))))
        )
    return [
        {"body": origin, "position": first[:3], "state": leaving},
        {"body": designation, "position": last[:3], "state": reaching},
    ]


def target_charts(subject: Subject, designation: str) -> list[Chart]:
    if (trajectory := subject.trajectory(designation)) is None:
        return []
    if subject.kind == "debris":
        return flight_charts(trajectory, [], about_earth=True)
    if stops := subject.solved.get(designation, {}).get("stops"):
        marked = [
            {
                **stop,
                "position": stop["state"][:3],
                "state": None if stop["kind"] == "impulse" else stop["state"],
            }
            for stop in stops
        ]
        return flight_charts(trajectory, marked)
    return flight_charts(trajectory, _ends(subject, designation, trajectory))
