"""Stage 6: the exact optimum, with its dates free inside the window."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from neascreen import search
from neascreen.missions.figures import target_row
from stages.common.ceiling import MissionUnderCeiling, ranking_of
from stages.common.solved import target_columns
from stages.common.stage import Row, Stage, row_stage, with_verdict
from stages.screen.screen_stage import NarrowingStage, phrases

RANKING = ("propellant_kg", "excess_speed_km_s", "designation")  # the launch alone may reach several
_DOUBTFUL = search.TOO_WEAK, search.NOT_CONVERGED, search.NONE_WITHIN_LIMITS  # of a flyable estimate


def _optimize_one(row: Row, flight: MissionUnderCeiling) -> dict[str, Any]:
    candidates = search.candidates_in(row["first_paths"])
    problem, hints = flight.problem_for(row), search.Hints(starts=flight.starts)
    found = search.optimise(problem, candidates, flight.effort, flight.cutoff, hints)
    has_failed = isinstance(found, search.Failure) and found.reason in _DOUBTFUL
    if has_failed and any(candidate.overload == 0 for candidate in candidates):
        # The estimate was wrong, and has hidden its rivals. So the target gets the search of a transfer.
        found = search.solve(problem, flight.cutoff, hints=hints)
    if isinstance(found, search.Failure):
        return {"reason": found.reason}
    figures = target_row(found, flight.spacecraft.mass_kg, flight.earth, flight.window.first_departure)
    is_over_tank = figures["propellant_kg"] > flight.spacecraft._tank_kg
    return figures | {"reason": search.OVER_TANK if is_over_tank else None}


def optimize_stage(flight: MissionUnderCeiling) -> Stage:
    chunk_rows = search.guidance_for(flight.for_any_target).optima_a_task
    return row_stage("optimize", _optimize_one, flight, target_columns(flight), chunk_rows)


def keep_best(rows: pl.DataFrame, size: int, ranking: Sequence[str] = RANKING) -> pl.DataFrame:
    ranked = rows.lazy().filter("kept").sort(ranking)  # lazily, so that the other columns are not copied
    best = ranked.head(size).select("designation").collect().to_series()
    is_best = pl.col("designation").is_in(best.implode())
    return with_verdict(rows, (~is_best, "solved, but not among the best"))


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
