"""A row of the shortlist as a solved flight again, and what every study of it has in common."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import polars as pl

from neascreen.catalogue.schema import COLUMNS as CATALOGUE_COLUMNS
from neascreen.missions.figures import main_figures
from neascreen.missions.margins.changed_problems import Neighbours, cheapest
from neascreen.missions.margins.outcome import OVER_TANK, Outcome
from neascreen.orbits.dates import jd_from_time, time_from_jd
from neascreen.problem.problem import Problem
from neascreen.search import Effort, Failure, Solution, as_plain_launch, candidates_in, optimise, solve
from stages.common.stage import Columns, Row, Stage, row_stage
from stages.finished.mission import FinishedMission

_FIGURES = "propellant_kg", "departure_jd_tdb", "arrival_jd_tdb"
_REPLANNED: Columns = {**dict.fromkeys(_FIGURES, pl.Float64), "route": pl.String}
_PLAN = *_REPLANNED, "excess_speed_km_s", "launch_mass_kg"
_AGREEMENT = 0.01  # of the propellant, between the run's flight and the one that is found again
_NOT_FOUND_AGAIN = "the run's flight was not found again"
_PLAN_OVER_TANK = "the plan overdraws the tank"
_SOLVE: Columns = {
    "status": pl.String,
    "propellant_kg": pl.Float64,
    "departure_jd_tdb": pl.Float64,
    "arrival_jd_tdb": pl.Float64,
    "needed_kg": pl.Float64,
}
_TANK_ROUNDING = 1e-9  # of the mass: a plan may use the whole tank


class Study(FinishedMission):
    """What a study of a planned flight depends on.

    Each key after the tank is given only to the study that reads it, so that a new value repeats no other.
    """

    tank_kg: float | None
    outage_days: float = 0.0
    max_delay_days: float | None = None
    thrust_loss: float = 0.0
    clones: int = 0
    budget_kg: float = 0.0

    @property
    def tank(self) -> float:
        """The most propellant that a flight may use, as a share of the mass."""
        return (self.tank_kg or math.inf) / self.spacecraft.mass_kg + _TANK_ROUNDING


StudyFunction = Callable[[Solution, Row, Study], dict[str, Any]]  # from the planned flight and its row


def planned_rows(shortlist: pl.DataFrame, solved: pl.DataFrame) -> pl.DataFrame:
    """Take what the studies need from the optimize stage's kept rows, in the shortlist's order."""
    columns = [
        name
        for name in (*CATALOGUE_COLUMNS, *_PLAN, "first_paths", "bodies", "body")
        if name in solved.columns
    ]
    return shortlist.select("designation").join(
        solved.select(columns), on="designation", maintain_order="left"
    )


def _attempts(row: Row, flight: FinishedMission, problem: Problem) -> Iterator[Solution | Failure | None]:
    """Solve the row's flight in several ways. Its dates come first, since they outlast a release."""
    departure, arrival = time_from_jd(row["departure_jd_tdb"]), time_from_jd(row["arrival_jd_tdb"])
    if problem.is_single_leg and not problem.limits.bound_the_sun_distance:
        yield solve(problem.on_dates(departure, arrival))
    if candidates := candidates_in(row.get("first_paths") or ()):
        found = optimise(flight.problem_for(row), candidates, Effort.STANDARD)
        if flight.launcher and isinstance(found, Solution):
            yield cheapest(problem.leaving_on(departure), Neighbours([as_plain_launch(found)])).solution
        else:
            yield found
    yield solve(problem)
    yield solve(flight.as_built(row).problem_for(row))
    if flight.transfer:
        yield solve(flight.as_built(row).model_copy(update={"keeps_arrival": True}).problem_for(row))


def planned_flight(row: Row, flight: FinishedMission) -> Solution | None:
    """Find the row's flight again, for the spacecraft `as_built` and the mission's whole windows."""
    built = flight.as_built(row)
    problem = built.problem_on_route(row)
    run_share = row["propellant_kg"] / built.spacecraft.mass_kg
    for found in _attempts(row, flight, problem):
        if (
            isinstance(found, Solution)
            and len(found.problem.events) == len(problem.events)
            and abs(found.propellant - run_share) <= _AGREEMENT * run_share + 1e-9
        ):
            return Solution(problem, found.extremals)
    return None


def solves_column(**keys: Any) -> pl.DataType:
    """Return the type of a list of solves, failed or not. `keys` are the columns that say what was asked."""
    return pl.List(pl.Struct({**keys, **_SOLVE}))


def solve_record(outcome: Outcome, flight: Study, **keys: Any) -> dict[str, Any]:
    """Describe one solve. A flight that overdraws the tank is no flight, and `needed_kg` gives its cost."""
    flown = outcome.within(flight.tank)
    dates = flown.solution.dates if flown.solution else None
    mass_kg = flight.spacecraft.mass_kg
    return {
        **keys,
        "status": flown.status,
        "propellant_kg": flown.propellant * mass_kg,
        "departure_jd_tdb": dates and jd_from_time(dates[0]),
        "arrival_jd_tdb": dates and jd_from_time(dates[-1]),
        "needed_kg": outcome.propellant * mass_kg if flown.status == OVER_TANK else None,
    }


def _studied(study: StudyFunction, row: Row, flight: Study) -> dict[str, Any]:
    built = flight.as_built(row)
    if row["propellant_kg"] / built.spacecraft.mass_kg > built.tank:
        return {"reason": _PLAN_OVER_TANK}
    if (planned := planned_flight(row, flight)) is None:
        return {"reason": _NOT_FOUND_AGAIN}
    if planned.propellant > built.tank:  # a plan that empties the tank is found again only so closely
        built = built.model_copy(update={"tank_kg": planned.propellant * built.spacecraft.mass_kg})
    return study(planned, row, built)


def _rows_per_task(flight: FinishedMission) -> int:
    """Give each target a task of its own unless its flight is one leg under the Sun alone."""
    return (
        1
        if flight.mission.assists or flight.round_trip or flight.tour or flight.mission.feels_the_earth
        else 2
    )


def study_stage(name: str, study: StudyFunction, flight: Study, columns: Columns) -> Stage:
    """Make a stage that finds each row's planned flight again, and gives it to `study`."""
    function = functools.update_wrapper(functools.partial(_studied, study), study)
    return row_stage(name, function, flight, columns, _rows_per_task(flight))


def _replanned(row: Row, flight: FinishedMission) -> dict[str, Any]:
    """Plan the cheapest flight on a row's route. If there is none, the row keeps the run's flight."""
    if isinstance(found := solve(flight.as_built(row).problem_on_route(row)), Failure):
        return {name: row.get(name) for name in _REPLANNED} | {"reason": found.reason}
    return main_figures(found, flight.as_built(row).spacecraft.mass_kg) | {
        "route": row.get("route") or "direct"
    }


def replan_stage(flight: FinishedMission) -> Stage:
    """Make the stage that plans each target's flight anew, for a mission that the studies have simplified."""
    return row_stage("replan", _replanned, flight, _REPLANNED, _rows_per_task(flight))
