"""The propellant against the flight time, down to the fastest flight."""

from typing import Any

import polars as pl

from neascreen.missions.margins.front import duration_of, flight_time_front
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_time
from neascreen.search import Solution
from stages.common.stage import Columns, Row
from stages.margins.planned import MissionWithTank, solve_record, solves_column

COLUMNS: Columns = {
    "fastest_days": pl.Float64,
    "fastest_propellant_kg": pl.Float64,
    "fastest_departure_jd_tdb": pl.Float64,
    "front_solves": solves_column(max_flight_days=pl.Float64),
}


def study(planned: Solution, row: Row, flight: MissionWithTank) -> dict[str, Any]:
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
