"""Stage 5: the search's estimate, over dates, revolution counts and routes."""

from typing import Any

import polars as pl

from neascreen import search
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.dates import jd_from_time, time_from_jd
from stages.common.ceiling import MissionUnderCeiling, estimate_columns, estimated_figures
from stages.common.stage import Row, Stage, with_results
from stages.screen.screen_stage import NarrowingStage, phrases


def _hints(row: Row, flight: MissionUnderCeiling, starts: search.Starts) -> search.Hints:
    """Gather what the earlier stages found, if they ran. A grid of dates may step over a fast flyby."""
    keys = "lambert_departure_jd_tdb", "lambert_arrival_jd_tdb", "edelbaum_departure_jd_tdb"
    departure, arrival, phased = (jd and time_from_jd(jd) for jd in map(row.get, keys))
    gap_km_s = row.get("orbit_gap_km_s")
    return search.Hints(
        dates=[(departure, arrival)] if flight.is_flyby and departure and arrival else [],
        likely_departure=departure or phased,
        orbit_gap=None if gap_km_s is None else gap_km_s / SPEED_UNIT_KM_S,
        starts=starts,
    )


def _refine(rows: pl.DataFrame, flight: MissionUnderCeiling) -> pl.DataFrame:
    mission, starts, cutoff = flight.for_any_target, flight.starts, flight.cutoff
    above_ceiling = f"{search.ABOVE_CEILING}: {flight.ceiling_in_words}"
    deadline = flight.window.first_departure + flight.longest_wait

    def refined(row: Row) -> dict[str, Any]:
        hints = _hints(row, flight, starts)
        if search.is_ruled_out(mission, cutoff, hints):
            return {"reason": above_ceiling}
        problem = flight.problem_for(row)
        candidates = search.estimate(problem.until(deadline), cutoff, flight.effort, hints)
        if not (candidates and candidates[0].may_be_flyable):
            reason = search.why_none(problem, candidates, has_ceiling=flight.ceiling is not None)
            return {"reason": above_ceiling if reason == search.ABOVE_CEILING else reason}
        return estimated_figures(candidates, flight) | {
            "convex_departure_jd_tdb": jd_from_time(candidates[0].dates[0]),
            "convex_arrival_jd_tdb": jd_from_time(candidates[0].dates[1]),
            "first_paths": search.stored_candidates(candidates),
        }

    return with_results(rows, list(map(refined, rows.iter_rows(named=True))), estimate_columns(flight))


def refine_stage(flight: MissionUnderCeiling) -> Stage:
    chunk_rows = search.guidance_for(flight.for_any_target).estimates_a_task
    return Stage("refine", _refine, flight, estimate_columns(flight), chunk_rows)


def _explain(row: Row) -> list[str]:
    said = phrases(row, convex_kg="convex estimate {:.4g} kg", convex_departure_jd_tdb="leaving {:.10}")
    return said + phrases(row, convex_wait_days="arriving {:.0f} days after the window opens")


REFINE = NarrowingStage(
    "refine",
    explain=_explain,
    nearest_first=("convex_kg", "edelbaum_kg"),
    build=lambda cuts: refine_stage(cuts.starts.given_to(cuts.under_ceiling)),
    cut=lambda cuts, rows: cuts.apply_limit(rows),
    known=lambda cuts: cuts.settled_by_pilot,
)
