"""The flights of a run for the least time have no margin, so its targets' cheapest flights are studied."""

from typing import Any

import polars as pl

from neascreen.orbits.dates import jd_from_time
from neascreen.search import Failure, solve
from stages.common.mission import ScreenMission
from stages.common.stage import Columns, Row, Stage, with_results
from stages.margins.planned import rows_per_task

COLUMNS: Columns = dict.fromkeys(("propellant_kg", "departure_jd_tdb", "arrival_jd_tdb"), pl.Float64) | {
    "route": pl.String
}


def _cheapest_direct(row: Row, flight: ScreenMission) -> dict[str, Any]:
    """If there is none, the row keeps the run's flight."""
    if isinstance(found := solve(flight.problem_for(row).by_way_of(None).for_least_propellant()), Failure):
        return {name: row.get(name) for name in COLUMNS} | {"reason": found.reason}
    return {
        "propellant_kg": found.propellant * flight.spacecraft.mass_kg,
        "departure_jd_tdb": jd_from_time(found.dates[0]),
        "arrival_jd_tdb": jd_from_time(found.dates[-1]),
        "route": "direct",
    }


def _replan(rows: pl.DataFrame, flight: ScreenMission) -> pl.DataFrame:
    results = [_cheapest_direct(row, flight) for row in rows.iter_rows(named=True)]
    return with_results(rows.drop(*COLUMNS, strict=False), results, COLUMNS)


def replan_stage(flight: ScreenMission) -> Stage:
    return Stage("replan", _replan, flight, COLUMNS, rows_per_task(flight))
