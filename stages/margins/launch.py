"""The launch period, and the propellant against the launch date."""

from typing import Any

import polars as pl

from neascreen.missions.margins.launch_period import LaunchCurve
from neascreen.orbits.dates import jd_from_time
from neascreen.search import Solution
from stages.common.stage import Columns, Row
from stages.margins.planned import MissionWithTank, solve_record, solves_column
from stages.margins.settings import RESERVE

_NO_PROPELLANT = 1e-9  # of the mass: 10% above a flight with no burn is still another such
COLUMNS: Columns = {
    "launch_opens_jd_tdb": pl.Float64,
    "launch_closes_jd_tdb": pl.Float64,
    "launch_solves": solves_column(launch_jd_tdb=pl.Float64),
}


def curve_records(curve: LaunchCurve, flight: MissionWithTank) -> list[dict[str, Any]]:
    dated = sorted(curve.outcomes.items())
    return [solve_record(outcome, flight, launch_jd_tdb=jd_from_time(date)) for date, outcome in dated]


def study(planned: Solution, row: Row, flight: MissionWithTank) -> dict[str, Any]:
    curve = LaunchCurve(planned)
    limit = (1 + RESERVE) * row["propellant_kg"] / flight.spacecraft.mass_kg + _NO_PROPELLANT
    spans = curve.spans_within(min(limit, flight.tank))
    opens, closes = next(span for span in spans if span[0] <= planned.dates[0] <= span[1])
    return {
        "launch_opens_jd_tdb": jd_from_time(opens),
        "launch_closes_jd_tdb": jd_from_time(closes),
        "launch_solves": curve_records(curve, flight),
    }
