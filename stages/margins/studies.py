"""The studies that fly a plan again under changed terms. Each is its stage's columns and one function."""

from datetime import timedelta
from typing import Any

import polars as pl

from neascreen.missions.margins.changed_problems import Neighbours, cheapest, confirmed
from neascreen.missions.margins.front import duration_of, flight_time_front
from neascreen.missions.margins.launch_period import LaunchCurve
from neascreen.missions.margins.outage import Outages
from neascreen.missions.margins.outcome import DAY, NOT_CONVERGED, OPTIMAL, OVER_TANK, Outcome, outcome_of
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_time
from neascreen.problem.problem import Problem
from neascreen.search import Solution
from stages.common.stage import Columns, Row
from stages.margins.planned import Study, solve_record, solves_column
from stages.margins.settings import RESERVE

_NO_PROPELLANT = 1e-9  # of the mass: 10% above a flight with no burn is still another such
LAUNCH: Columns = {
    "launch_opens_jd_tdb": pl.Float64,
    "launch_closes_jd_tdb": pl.Float64,
    "launch_solves": solves_column(launch_jd_tdb=pl.Float64),
}
CALENDAR: Columns = {
    "spans_jd_tdb": pl.List(pl.Array(pl.Float64, 2)),
    "calendar_solves": solves_column(launch_jd_tdb=pl.Float64),
}
FRONT: Columns = {
    "fastest_days": pl.Float64,
    "fastest_propellant_kg": pl.Float64,
    "fastest_departure_jd_tdb": pl.Float64,
    "front_solves": solves_column(max_flight_days=pl.Float64),
}


def _curve_records(curve: LaunchCurve, flight: Study) -> list[dict[str, Any]]:
    dated = sorted(curve.outcomes.items())
    return [solve_record(outcome, flight, launch_jd_tdb=jd_from_time(date)) for date, outcome in dated]


def launch_period(planned: Solution, row: Row, flight: Study) -> dict[str, Any]:
    """Find the launch period, and the propellant against the launch date."""
    curve = LaunchCurve(planned)
    limit = (1 + RESERVE) * row["propellant_kg"] / flight.spacecraft.mass_kg + _NO_PROPELLANT
    spans = curve.spans_within(min(limit, flight.tank), around=planned.dates[0])
    opens, closes = next(span for span in spans if span[0] <= planned.dates[0] <= span[1])
    return {
        "launch_opens_jd_tdb": jd_from_time(opens),
        "launch_closes_jd_tdb": jd_from_time(closes),
        "launch_solves": _curve_records(curve, flight),
    }


def days_within_budget(planned: Solution, row: Row, flight: Study) -> dict[str, Any]:
    """Find the spans of launch dates on which the flight keeps within the budget."""
    curve = LaunchCurve(planned)
    spans = curve.spans_within(flight.budget_kg / flight.spacecraft.mass_kg)
    return {
        "spans_jd_tdb": [list(map(jd_from_time, span)) for span in spans],
        "calendar_solves": _curve_records(curve, flight),
    }


def front(planned: Solution, row: Row, flight: Study) -> dict[str, Any]:
    """Find the propellant against the flight time, down to the fastest flight."""
    mass_kg = flight.spacecraft.mass_kg
    outcomes, fastest = flight_time_front(planned, flight.tank)
    return {
        "fastest_days": duration_of(fastest) * TIME_UNIT_DAYS,
        "fastest_propellant_kg": fastest.propellant * mass_kg,
        "fastest_departure_jd_tdb": jd_from_time(fastest.dates[0]),
        "front_solves": [
            solve_record(outcome, flight, max_flight_days=duration * TIME_UNIT_DAYS)
            for duration, outcome in sorted(outcomes.items())
        ],
    }


def _setback(outcome: Outcome, planned: Solution, flight: Study, prefix: str) -> dict[str, Any]:
    """Return the values of `_setback_columns`. With no flight, the extra propellant is infinite."""
    flown = outcome.within(flight.tank)
    mass_kg = flight.spacecraft.mass_kg
    delay = flown.solution and (flown.solution.dates[-1] - planned.dates[-1]) * TIME_UNIT_DAYS
    return {
        f"{prefix}_status": flown.status,
        f"{prefix}_extra_kg": (flown.propellant - planned.propellant) * mass_kg,
        f"{prefix}_needed_kg": outcome.propellant * mass_kg if flown.status == OVER_TANK else None,
        f"{prefix}_delay_days": delay,
    }


def _setback_columns(prefix: str) -> Columns:
    return {
        f"{prefix}_status": pl.String,
        f"{prefix}_extra_kg": pl.Float64,
        f"{prefix}_needed_kg": pl.Float64,
        f"{prefix}_delay_days": pl.Float64,
    }


OUTAGE: Columns = {
    **_setback_columns("outage"),
    "outage_start_jd_tdb": pl.Float64,
    "longest_outage_days": pl.Float64,
    "longest_outage_limit": pl.String,
    "tank_kg": pl.Float64,
    "outage_solves": solves_column(start_jd_tdb=pl.Float64, outage_days=pl.Float64),
}
THRUST: Columns = {**_setback_columns("weak_thrust"), "thrust_solves": solves_column()}
_LIMITS = {OPTIMAL: "tank", NOT_CONVERGED: "solver"}  # by what came of a longer outage; otherwise the delay


def _recovery_problem(planned: Solution, row: Row, flight: Study) -> Problem:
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


def outage(planned: Solution, row: Row, flight: Study) -> dict[str, Any]:
    """Price an engine outage at the worst moment, and find the longest that the tank absorbs."""
    tank_kg = flight.tank_kg or (1 + RESERVE) * row["propellant_kg"]
    outages = Outages(planned, _recovery_problem(planned, row, flight))
    length = flight.outage_days * DAY
    if (start := outages.confirmed_worst_start(length)) is None:
        unharmed = _setback(outcome_of(planned), planned, flight, "outage")
        return unharmed | {"longest_outage_limit": "no burn", "tank_kg": tank_kg, "outage_solves": []}
    worst = outages.tried[start, length]
    longest = outages.longest(tank_kg / flight.spacecraft.mass_kg, start, length)
    by_length_and_start = sorted(outages.tried.items(), key=lambda tried: tried[0][::-1])
    return _setback(worst, planned, flight, "outage") | {
        "outage_start_jd_tdb": jd_from_time(start),
        "longest_outage_days": longest.length / DAY,
        "longest_outage_limit": _LIMITS.get(longest.beyond.status, "delay"),
        "tank_kg": tank_kg,
        "outage_solves": [
            solve_record(outcome, flight, start_jd_tdb=jd_from_time(t), outage_days=round(lasting / DAY, 9))
            for (t, lasting), outcome in by_length_and_start
        ],
    }


def weak_thrust(planned: Solution, row: Row, flight: Study) -> dict[str, Any]:
    """Price a thruster that gives less than it should, found out after a launch on the planned date."""
    weak = planned.problem.leaving_on(planned.dates[0]).with_more_thrust(1 - flight.thrust_loss)
    near = Neighbours([planned])
    outcome = confirmed(weak, cheapest(weak, near), near)
    solves = [solve_record(outcome, flight)]
    return _setback(outcome, planned, flight, "weak_thrust") | {"thrust_solves": solves}
