"""Stage 6: the exact optimum, with its dates free inside the window."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from neascreen.indirect.legs import best_optimum
from neascreen.indirect.limits import best_within_limits
from neascreen.indirect.minimum_time import earliest_from
from neascreen.indirect.solution import Failure, Solution
from neascreen.problem.problem import Problem
from stages.common.mission import OVER_TANK, FlightUnderCeiling
from stages.common.stage import Stage, with_results, with_verdict
from stages.screen.figures import columns_for, row_of
from stages.screen.ranking import ranking_of
from stages.screen.refine import starts_in
from stages.screen.routes import Start, optima_from, optimum_from, route_of, span_of
from stages.screen.screen_stage import NarrowingStage, Row, phrases

RANKING = ("propellant_kg", "excess_speed_km_s", "designation")  # the launch alone may reach several
_MOST_RACERS = 3
_SAME_RACE = 0.5  # radians, between two departures


def _racers(problem: Problem, starts: Sequence[Start], flight: FlightUnderCeiling) -> Iterator[Solution]:
    """The cheapest flights by the estimate's deadline, of a few starts that differ."""
    solved: list[Start] = []
    for start in starts:
        departure, arrival = start.candidate.guess.dates
        is_new = all(
            start.planet != other.planet or abs(departure - other.candidate.guess.dates[0]) > _SAME_RACE
            for other in solved
        )
        if not is_new or len(solved) == _MOST_RACERS:
            continue
        route = route_of(problem.open_spans[span_of(problem, start.candidate)], start.planet, flight)
        found: Solution | Failure | None
        if flight.round_trip:
            found = optimum_from(route, [start.candidate])
        else:
            found = best_optimum(route.until(arrival), [start.candidate], free_dates=True)
        if isinstance(found, Solution):
            solved.append(start)
            yield found


def optimum_of(row: Row, flight: FlightUnderCeiling) -> Solution | Failure:
    """From a row of the refine stage."""
    if flight.feels_the_earth:
        from stages.screen import lagrange  # most screens need not load it

        return lagrange.optimum_of(row, flight)
    problem = flight.problem_for(row)
    if flight.mission.minimise == "time":
        return earliest_from(problem, _racers(problem, starts_in(row), flight))
    most_spent = -math.expm1(-flight.cutoff) if flight.cutoff < math.inf else math.inf
    return best_within_limits(problem, optima_from(problem, starts_in(row), flight), most_spent)


def _optimize_one(row: Row, flight: FlightUnderCeiling) -> dict[str, Any]:
    found = optimum_of(row, flight)
    return {"reason": found.reason} if isinstance(found, Failure) else row_of(found, flight)


def _optimize(rows: pl.DataFrame, flight: FlightUnderCeiling) -> pl.DataFrame:
    found = [_optimize_one(row, flight) for row in rows.iter_rows(named=True)]
    rows = with_results(rows, found, columns_for(flight))
    on_board_kg = flight.spacecraft.max_propellant_kg or math.inf
    return with_verdict(rows, (pl.col("propellant_kg") > on_board_kg, OVER_TANK))


def optimize_stage(flight: FlightUnderCeiling) -> Stage:
    chunk_rows = 2 if flight.feels_the_earth or flight.mission.assists else 12
    return Stage("optimize", _optimize, flight, columns_for(flight), chunk_rows)


def keep_best(rows: pl.DataFrame, size: int, ranking: Sequence[str] = RANKING) -> pl.DataFrame:
    ranked = rows.lazy().filter("kept").sort(ranking)  # lazily, so that the other columns are not copied
    best = ranked.head(size).select("designation").collect().to_series()
    return with_verdict(
        rows, (~pl.col("designation").is_in(best.implode()), "solved, but not among the best")
    )


def _explain(row: Row) -> list[str]:
    said = phrases(row, propellant_kg="exactly {:.5g} kg", delta_v_km_s="{:.3f} km/s")
    said += phrases(row, departure_jd_tdb="leaving {:.10}", arrival_jd_tdb="arriving {:.10}")
    said += phrases(row, route="{}", assist_jd_tdb="on {:.10}")
    for approach in row.get("earth_approaches") or ():
        (day,) = phrases(approach, jd_tdb="{:.10}")
        said.append(f"passes {approach['distance_au']:.4f} au from the Earth on {day}")
    return said


OPTIMIZE = NarrowingStage(
    "optimize",
    explain=_explain,
    build=lambda cuts: optimize_stage(cuts.for_exact_solver),
    cut=lambda cuts, rows: keep_best(rows, cuts.settings.shortlist.most_rows, ranking_of(cuts.flight).order),
)
