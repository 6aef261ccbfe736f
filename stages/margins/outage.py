"""An engine outage at the worst moment, and the longest that the tank absorbs."""

from datetime import timedelta
from typing import Any

import polars as pl

from neascreen.missions.margins.outage import Outages
from neascreen.missions.margins.outcome import DAY, NOT_CONVERGED, OPTIMAL, outcome_of
from neascreen.orbits.dates import jd_from_time
from neascreen.problem.problem import Problem
from neascreen.search import Solution
from stages.common.stage import Columns, Row
from stages.margins.planned import (
    MissionWithTank,
    setback,
    setback_columns,
    solve_record,
    solves_column,
)
from stages.margins.settings import RESERVE

COLUMNS: Columns = {
    **setback_columns("outage"),
    "outage_start_jd_tdb": pl.Float64,
    "longest_outage_days": pl.Float64,
    "longest_outage_limit": pl.String,
    "tank_kg": pl.Float64,
    "outage_solves": solves_column(start_jd_tdb=pl.Float64, outage_days=pl.Float64),
}
_LIMITS = {OPTIMAL: "tank", NOT_CONVERGED: "solver"}  # by what came of a longer outage; otherwise the delay


class OutageStudy(MissionWithTank):
    outage_days: float
    max_delay_days: float | None


def _recovery_problem(planned: Solution, row: Row, flight: OutageStudy) -> Problem:
    """Return the planned problem, with windows that close at the latest arrival after an outage.

    That is the mission's own, unless the user has put a longest delay in its place.
    """
    if (delay_days := flight.max_delay_days) is None:
        return planned.problem.until(planned.dates[0] + planned.problem.max_duration)
    mission = flight.mission
    later = {
        "max_flight_days": mission.max_flight_days + delay_days,
        "arrive_before": mission.arrive_before and mission.arrive_before + timedelta(days=delay_days),
    }
    running_late = flight.model_copy(update={"mission": mission.model_copy(update=later)})
    return running_late.problem_on_route(row).until(planned.dates[-1] + delay_days * DAY)


def study(planned: Solution, row: Row, flight: OutageStudy) -> dict[str, Any]:
    tank_kg = flight.tank_kg or (1 + RESERVE) * row["propellant_kg"]
    outages = Outages(planned, _recovery_problem(planned, row, flight))
    length = flight.outage_days * DAY
    if (start := outages.confirmed_worst_start(length)) is None:
        unharmed = setback(outcome_of(planned), planned, flight, "outage")
        return unharmed | {"longest_outage_limit": "no burn", "tank_kg": tank_kg, "outage_solves": []}
    worst = outages.tried[start, length]
    longest = outages.longest(tank_kg / flight.spacecraft.mass_kg, start, length)
    by_length_and_start = sorted(outages.tried.items(), key=lambda tried: tried[0][::-1])
    return setback(worst, planned, flight, "outage") | {
        "outage_start_jd_tdb": jd_from_time(start),
        "longest_outage_days": longest.length / DAY,
        "longest_outage_limit": _LIMITS.get(longest.beyond.status, "delay"),
        "tank_kg": tank_kg,
        "outage_solves": [
            solve_record(outcome, flight, start_jd_tdb=jd_from_time(t), outage_days=round(lasting / DAY, 9))
            for (t, lasting), outcome in by_length_and_start
        ],
    }
