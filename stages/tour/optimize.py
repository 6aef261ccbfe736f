"""The last stage: each tour solved exactly, with its dates free."""

import math
from collections.abc import Callable
from typing import Any

import polars as pl

from neascreen.missions.figures import SEQUENCE_COLUMNS, ranking_figures, route_figures, sequence_row
from neascreen.missions.stops import failure_in_words
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.problem.cost import cost_of
from neascreen.search import Failure, Hints, Solution, solve
from stages.common.ceiling import ranking_of
from stages.common.mission import ScreenMission
from stages.common.stage import Columns, Row, Stage, row_stage
from stages.common.stops import arrival_earth_distance_au
from stages.screen.shortlist import WORST_TRUSTED_CODE, edge_flag, joined_flags, leading_columns
from stages.tour.itinerary import TourMission

# The solver's cutoff, as a log mass ratio: this many times the tour's estimate, plus the slack.
_ABOVE_THE_ESTIMATE = 1.15
_SLACK = 1e-4
MOST_STOPS_FIRST = -pl.col("bodies").list.len().cast(pl.Int64)
_FIGURES = "final_mass_kg", "launch_mass_kg", "spent_kg", "wait_days"
COLUMNS: Columns = {**SEQUENCE_COLUMNS, **dict.fromkeys(_FIGURES, pl.Float64), "route": pl.String}


def tour_ranking(flight: ScreenMission) -> tuple[Any, ...]:
    return MOST_STOPS_FIRST, *ranking_of(flight).order


def tour_row(tour: Solution, flight: TourMission) -> dict[str, Any]:
    """Return the values of `COLUMNS`, and the `reason` if the tour needs more than the tank holds."""
    mass_kg = flight.spacecraft.mass_kg
    row = sequence_row(tour, flight.spacecraft) | route_figures(tour, mass_kg)
    return row | ranking_figures(tour, mass_kg, flight.window.first_departure)


def _solve(row: Row, flight: TourMission) -> dict[str, Any]:
    problem = flight.problem_visiting([flight.body_of(body) for body in row["bodies"]])
    cutoff = math.inf
    if flight.mission.minimise == "time":
        longest_wait = _ABOVE_THE_ESTIMATE * row.get("convex_wait_days", math.inf) / TIME_UNIT_DAYS
        problem = problem.until(flight.window.first_departure + longest_wait)
    elif (estimate_kg := row.get("convex_kg")) is not None and not (
        flight.launcher and flight.spacecraft.max_propellant_kg
    ):
        cutoff = _SLACK + _ABOVE_THE_ESTIMATE * cost_of(estimate_kg / flight.spacecraft.mass_kg)
    found = solve(problem, cutoff, hints=Hints(starts=flight.starts))
    if isinstance(found, Failure):
        return {"reason": failure_in_words(problem, found)}
    return tour_row(found, flight)


def optimize_stage(flight: TourMission, name: str = "optimize") -> Stage:
    return row_stage(name, _solve, flight, COLUMNS, chunk_rows=2)


def _orbit_flag(bodies: pl.Series, flag: str, applies: Callable[[int | None], bool]) -> pl.Expr:
    """Name each tour's small bodies to whose condition code the flag applies."""
    small_bodies = ([body for body in tour if body["a_au"] is not None] for tour in bodies)
    names = (
        [body["designation"] for body in tour if applies(body["condition_code"])] for tour in small_bodies
    )
    flags = [f"{flag}: {', '.join(listed)}" if listed else None for listed in names]
    return pl.lit(pl.Series(flags, dtype=pl.String))


def shortlist_of(solved: pl.DataFrame, flight: ScreenMission) -> pl.DataFrame:
    ranked = solved.sort(*tour_ranking(flight))
    return ranked.select(
        *leading_columns(),
        "^flybys$",
        "propellant_kg",
        "final_mass_kg",
        "delta_v_km_s",
        *(["launch_mass_kg"] if flight.launcher else []),
        *(["route"] if flight.mission.assists else []),
        joined_flags(
            _orbit_flag(ranked["bodies"], "doubtful orbit", lambda code: (code or 0) > WORST_TRUSTED_CODE),
            _orbit_flag(ranked["bodies"], "unrated orbit", lambda code: code is None),
            edge_flag(flight.mission),
            pl.col("remark"),
        ),
        *("burns", "thrust_days", "excess_speed_km_s", "^convex_kg$", "departure_jd_tdb", "arrival_jd_tdb"),
        arrival_earth_distance_au(),
        "smallest_size_m",
    )
