"""The pilot: the convex estimate of the likeliest targets, made first so that the cuts have a ceiling.

Its table has the columns of `refine`. Where those are what that stage would find, `settled_up_to` gives the
highest ceiling under which they hold.
"""

import math
from dataclasses import replace

import polars as pl

from neascreen import search
from stages.common.ceiling import MissionUnderCeiling, estimate_columns, ranking_of, under_ceiling
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings
from stages.common.stage import VERDICT, Row, Runner, Table, kept_rows, row_stage
from stages.common.starts import StartsStage
from stages.screen.cuts import Cuts
from stages.screen.estimate import estimate_stage
from stages.screen.impulsive import impulsive_stage
from stages.screen.refine import refine_stage

SPARE = 20  # targets beyond one and a half shortlists, so that a short list has a fair sample too
POOL = 12  # bodies ranked for each one that the pilot estimates, since the lower bound ranks poorly
_OPTIMISTIC = {"optimistic_cost": pl.Float64}
WELL_UNDER = 0.5  # times the first ceiling: only targets that may be this cheap are worth ranking again
FIRST_BATCH = 128  # of the pool; a later one is half of all before it


def _estimated(runner: Runner, flight: MissionUnderCeiling, rows: pl.DataFrame, name: str) -> pl.DataFrame:
    effort = search.guidance_for(flight.for_any_target).pilot_effort
    stage = refine_stage(flight.model_copy(update={"effort": effort}))
    found = runner.map(replace(stage, name=name, chunk_rows=min(stage.chunk_rows, 32)), rows)
    found = found.select("designation", *estimate_columns(flight), *VERDICT)
    if effort < flight.effort:  # then `refine` may find more
        return found
    is_judged = pl.col("reason").str.contains_any([search.ABOVE_CEILING, search.NO_DATES, search.TOO_WEAK])
    ceiling = flight.ceiling or math.inf
    return found.with_columns(settled_up_to=pl.when("kept").then(math.inf).when(is_judged).then(ceiling))


def _likeliest(runner: Runner, flight: MissionUnderCeiling, filtered: Table, count: int) -> pl.DataFrame:
    """Return the nearest by the lower bound, ranked by Edelbaum's estimate; for a flyby, by Lambert's."""
    nearest = kept_rows(filtered).sort("orbit_gap_km_s", "designation").head(count).collect()
    if flight.is_flyby:
        ranker, figure = impulsive_stage(flight), "lambert_delta_v_km_s"
    else:
        ranker, figure = estimate_stage(flight), "edelbaum_kg"
    ranked = runner.map(replace(ranker, name="pilot-rank"), nearest).drop(*VERDICT)
    return ranked.sort(figure, "designation", nulls_last=True)


def _optimistic_cost(row: Row, flight: MissionUnderCeiling) -> dict[str, float]:
    hints = search.Hints(starts=flight.starts)
    return {"optimistic_cost": search.optimistic_cost(flight.problem_for(row), flight.cutoff, hints)}


def _ranked_again(runner: Runner, cuts: Cuts, pool: pl.DataFrame) -> pl.DataFrame:
    """Order the pool by the search's own optimistic cost."""
    flight = cuts.starts.given_to(cuts.under_ceiling)
    flight = flight.model_copy(update={"ceiling": flight.ceiling and WELL_UNDER * flight.ceiling})
    stage = row_stage("pilot-rank-again", _optimistic_cost, flight, _OPTIMISTIC, chunk_rows=64)
    found = runner.map(stage, pool.sort("orbit_gap_km_s", "designation"))
    return found.sort("optimistic_cost", nulls_last=True, maintain_order=True).drop(*_OPTIMISTIC, *VERDICT)


def _whole_pool(runner: Runner, cuts: Cuts, pool: pl.DataFrame) -> pl.DataFrame:
    """Estimate the whole pool in growing batches, under a ceiling that falls."""
    pilot, figure = cuts.pilot, ranking_of(cuts.flight).estimate
    done = 0
    while len(batch := pool.slice(done, max(FIRST_BATCH, done // 2))):
        likely = Cuts(cuts.settings, pilot, cuts.starts).likely
        flight = cuts.starts.given_to(under_ceiling(cuts.flight, likely))
        found = _estimated(runner, flight, batch, "pilot-pool")
        both = pl.concat([found, pilot], how="diagonal").sort(figure, nulls_last=True, maintain_order=True)
        pilot = both.unique("designation", keep="first", maintain_order=True)
        done += len(batch)
    return pilot


def run_pilot(runner: Runner, settings: ScreenSettings, filtered: Table, starts: StartsStage) -> pl.DataFrame:
    """Estimate half as many targets again as the shortlist holds; more if few are in reach."""
    flight = ScreenMission.of(settings)
    if settings.shortlist.is_all:  # there is no last row, so no ceiling but the tank
        return pl.DataFrame(schema={"designation": pl.String, **estimate_columns(flight), **VERDICT})
    size = settings.shortlist.most_rows
    count = size + size // 2 + SPARE

    # 1. Estimate the likeliest direct flights, which need no ceiling, until there are enough for a shortlist.
    direct = starts.given_to(under_ceiling(flight.direct, ranking_of(flight).most))
    ranked = _likeliest(runner, direct.model_copy(update={"starts_table": None}), filtered, POOL * count)
    pilot = _estimated(runner, direct, ranked.head(count), "pilot")
    while pilot["kept"].sum() < size and count < len(ranked):
        count *= 2
        pilot = _estimated(runner, direct, ranked.head(count), "pilot")

    # 2. Where that order is a poor guide, go on through the pool.
    guidance = search.guidance_for(flight.for_any_target)
    if guidance.rough_ranking_holds:
        return pilot
    cuts = Cuts(settings, pilot.drop("settled_up_to", strict=False), starts)
    pool = ranked[count:] if flight.direct == flight else ranked
    if guidance.has_optimistic_cost:
        pool = _ranked_again(runner, cuts, pool)
    return _whole_pool(runner, cuts, pool)
