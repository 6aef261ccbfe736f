"""A thruster that gives less than it should, found out after a launch on the planned date."""

from typing import Any

from neascreen.missions.margins.changed_problems import Neighbours, cheapest, confirmed
from neascreen.search import Solution
from stages.common.stage import Columns, Row
from stages.margins.planned import (
    MissionWithTank,
    setback,
    setback_columns,
    solve_record,
    solves_column,
)

COLUMNS: Columns = {**setback_columns("weak_thrust"), "thrust_solves": solves_column()}


class ThrustStudy(MissionWithTank):
    thrust_loss: float


def study(planned: Solution, row: Row, flight: ThrustStudy) -> dict[str, Any]:
    weak = planned.problem.leaving_on(planned.dates[0]).with_more_thrust(1 - flight.thrust_loss)
    near = Neighbours([planned])
    outcome = confirmed(weak, cheapest(weak, near), near)
    return setback(outcome, planned, flight, "weak_thrust") | {
        "thrust_solves": [solve_record(outcome, flight)]
    }
