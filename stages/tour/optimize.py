"""The last stage: each tour solved exactly, with its dates free."""

import math
from collections.abc import Callable
from typing import Any

import polars as pl

from neascreen.missions.figures import SEQUENCE_COLUMNS, sequence_row
from neascreen.missions.stops import failure_in_words
from neascreen.problem.cost import cost_of
from neascreen.search import Failure, Hints, solve
from stages.common.mission import ScreenMission
from stages.common.stage import Row, Stage, row_stage
from stages.common.stops import arrival_earth_distance_au
from stages.screen.shortlist import WORST_TRUSTED_CODE, edge_flag, joined_flags, leading_columns
from stages.tour.itinerary import TourMission

# The solver's cutoff, as a log mass ratio: this many times the tour's estimate, plus the slack.
_ABOVE_THE_ESTIMATE = 1.15
_SLACK = 1e-4
MOST_STOPS_FIRST = -pl.col("bodies").list.len().cast(pl.Int64)
RANKING: tuple[Any, ...] = MOST_STOPS_FIRST, "propellant_kg", "excess_speed_km_s", "designation"


def _solve(row: Row, flight: TourMission) -> dict[str, Any]:
    problem = flight.problem_visiting([flight.body_of(body) for body in row["bodies"]])
    cutoff = math.inf
    if (estimate_kg := row.get("convex_kg")) is not None:
        cutoff = _SLACK + _ABOVE_THE_ESTIMATE * cost_of(estimate_kg / flight.spacecraft.mass_kg)
    found = solve(problem, cutoff, hints=Hints(starts=flight.starts))
    if isinstance(found, Failure):
        return {"reason": failure_in_words(problem, found)}
    return sequence_row(found, flight.spacecraft)


def optimize_stage(flight: TourMission, name: str = "optimize") -> Stage:
    return row_stage(name, _solve, flight, SEQUENCE_COLUMNS, chunk_rows=2)


def _orbit_flag(bodies: pl.Series, flag: str, applies: Callable[[int | None], bool]) -> pl.Expr:
    """Name each tour's small bodies to whose condition code the flag applies."""
    small_bodies = ([body for body in tour if body["a_au"] is not None] for tour in bodies)
    names = (
        [body["designation"] for body in tour if applies(body["condition_code"])] for tour in small_bodies
    )
    flags = [f"{flag}: {', '.join(listed)}" if listed else None for listed in names]
    return pl.lit(pl.Series(flags, dtype=pl.String))


def shortlist_of(solved: pl.DataFrame, flight: ScreenMission) -> pl.DataFrame:
    ranked = solved.sort(*RANKING)
    return ranked.select(
        *leading_columns(),
        "^flybys$",
        "propellant_kg",
        (flight.spacecraft.mass_kg - pl.col("propellant_kg")).alias("final_mass_kg"),
        "delta_v_km_s",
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
