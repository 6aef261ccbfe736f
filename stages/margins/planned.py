"""A row of the shortlist as a solved flight again, and what every study of it has in common."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import polars as pl

from neascreen.catalogue.schema import COLUMNS as CATALOGUE_COLUMNS
from neascreen.missions.figures import main_figures
from neascreen.missions.margins.changed_problems import Neighbours, cheapest
from neascreen.missions.margins.outcome import OVER_TANK, Outcome
from neascreen.orbits.dates import jd_from_time, time_from_jd
from neascreen.problem.problem import Problem
from neascreen.search import Effort, Failure, Solution, as_plain_launch, candidates_in, optimise, solve
from stages.common.mission import ScreenMission
from stages.common.stage import Columns, Row, Stage, row_stage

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


class Study(ScreenMission):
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
AnyMission = TypeVar("AnyMission", bound=ScreenMission)


def planned_rows(shortlist: pl.DataFrame, solved: pl.DataFrame) -> pl.DataFrame:
    """Take what the studies need from the optimize stage's kept rows, in the shortlist's order."""
    columns = [name for name in (*CATALOGUE_COLUMNS, *_PLAN, "first_paths") if name in solved.columns]
    return shortlist.select("designation").join(
        solved.select(columns), on="designation", maintain_order="left"
    )


def as_built(row: Row, flight: AnyMission) -> AnyMission:
    """Replace a launcher by the planned mass and at most the planned C3: the spacecraft is built by then."""
    if flight.launcher is None:
        return flight
    speed_km_s = 0.0 if flight.mission.excess_velocity else row["excess_speed_km_s"]
    spacecraft = flight.spacecraft.model_copy(update={"mass_kg": row["launch_mass_kg"]})
    mission = flight.mission.model_copy(update={"max_excess_speed_km_s": speed_km_s})
    return flight.model_copy(update={"launcher": None, "spacecraft": spacecraft, "mission": mission})


def _attempts(row: Row, flight: ScreenMission, problem: Problem) -> Iterator[Solution | Failure | None]:
    """Solve the row's flight in several ways. Its dates come first, since they outlast a release."""
    departure, arrival = time_from_jd(row["departure_jd_tdb"]), time_from_jd(row["arrival_jd_tdb"])
    if problem.is_single_leg and not problem.limits.bound_the_sun_distance:
        yield solve(problem.on_dates(departure, arrival))
    if flight.mission.minimise == "propellant":
        found = optimise(flight.problem_for(row), candidates_in(row["first_paths"] or ()), Effort.STANDARD)
        if flight.launcher and isinstance(found, Solution):
            yield cheapest(problem.leaving_on(departure), Neighbours([as_plain_launch(found)])).solution
        else:
            yield found
    yield solve(problem)
    yield solve(as_built(row, flight).problem_for(row).for_least_propellant())


def planned_flight(row: Row, flight: ScreenMission) -> Solution | None:
    """Find the row's flight again, for the spacecraft `as_built` and the mission's whole windows."""
    built = as_built(row, flight)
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
    built = as_built(row, flight)
    if row["propellant_kg"] / built.spacecraft.mass_kg > built.tank:
        return {"reason": _PLAN_OVER_TANK}
    if (planned := planned_flight(row, flight)) is None:
        return {"reason": _NOT_FOUND_AGAIN}
    if planned.propellant > built.tank:  # a plan that empties the tank is found again only so closely
        built = built.model_copy(update={"tank_kg": planned.propellant * built.spacecraft.mass_kg})
    return study(planned, row, built)


def _rows_per_task(flight: ScreenMission) -> int:
    """Give each target a task of its own if it has an assist or a return, which take seconds."""
    return 1 if flight.mission.assists or flight.round_trip else 2


def study_stage(name: str, study: StudyFunction, flight: Study, columns: Columns) -> Stage:
    """Make a stage that finds each row's planned flight again, and gives it to `study`."""
    function = functools.update_wrapper(functools.partial(_studied, study), study)
    return row_stage(name, function, flight, columns, _rows_per_task(flight))


def _cheapest_direct(row: Row, flight: ScreenMission) -> dict[str, Any]:
    """Plan the cheapest direct flight. If there is none, the row keeps the run's flight."""
    if isinstance(found := solve(flight.problem_for(row).by_way_of(None).for_least_propellant()), Failure):
        return {name: row.get(name) for name in _REPLANNED} | {"reason": found.reason}
    return main_figures(found, flight.spacecraft.mass_kg) | {"route": "direct"}


def replan_stage(flight: ScreenMission) -> Stage:
    """Make the stage that plans each target's cheapest flight, since those of least time have no margin."""
    return row_stage("replan", _cheapest_direct, flight, _REPLANNED, _rows_per_task(flight))
