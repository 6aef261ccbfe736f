"""The pilot: the convex estimate of the likeliest targets, made first so that the cuts have a ceiling.

Its table has the columns of `refine`. Where those are what that stage would find, `settled_up_to` gives the
highest ceiling under which they hold.
"""

import math
from dataclasses import replace

import polars as pl

from neascreen.indirect.solution import NO_DATES, TOO_WEAK
from stages.common.mission import Flight, FlightUnderCeiling
from stages.common.settings import ScreenSettings
from stages.common.stage import VERDICT, Runner, Stage, Table, kept_rows, with_results
from stages.screen.cuts import Cuts, under_ceiling
from stages.screen.estimate import estimate_stage
from stages.screen.impulsive import impulsive_stage
from stages.screen.ranking import ranking_of
from stages.screen.refine import columns_for, refine_stage
from stages.screen.routes import hopeful_cost_of_assists
from stages.screen.screen_stage import ABOVE_CEILING

SPARE = 20  # targets beyond one and a half shortlists, so that a short list has a fair sample too
POOL = 12  # bodies ranked for each one that the pilot estimates, since the lower bound ranks poorly
_HOPE = {"hope": pl.Float64}
WELL_UNDER = 0.5  # times the ceiling of direct flights: only assists this cheap are worth ranking
FIRST_BATCH = 128  # of the pool; a later one is half of all before it


def _estimated(
    runner: Runner, settings: ScreenSettings, rows: pl.DataFrame, ceiling: float, name: str = "pilot"
) -> pl.DataFrame:
    flight = under_ceiling(settings, ceiling).model_copy(update={"is_pilot": True})
    stage = refine_stage(flight)
    found = runner.map(replace(stage, name=name, chunk_rows=min(stage.chunk_rows, 32)), rows)
    found = found.select("designation", *columns_for(flight), *VERDICT)
    if flight.round_trip or flight.mission.minimise == "time":  # the pilot's search of these is rough
        return found
    is_judged = pl.col("reason").str.contains_any([ABOVE_CEILING, NO_DATES, TOO_WEAK])
    return found.with_columns(settled_up_to=pl.when("kept").then(math.inf).when(is_judged).then(ceiling))


def _likeliest(runner: Runner, settings: ScreenSettings, filtered: Table, count: int) -> pl.DataFrame:
    """The nearest by the lower bound, in the order of Edelbaum's estimate; for a flyby, of Lambert's."""
    flight = Flight.of(settings)
    order = "least_propellant_kg" if flight.launcher else "least_direct_km_s"
    nearest = kept_rows(filtered).sort(order, "designation").head(count).collect()
    if flight.is_flyby:
        ranker, figure = impulsive_stage(flight), "lambert_delta_v_km_s"
    else:
        ranker, figure = estimate_stage(under_ceiling(settings, ranking_of(flight).most)), "edelbaum_kg"
    ranked = runner.map(replace(ranker, name="pilot-rank"), nearest).drop(*VERDICT)
    return ranked.sort(figure, "designation", nulls_last=True)


def _with_hope(rows: pl.DataFrame, flight: FlightUnderCeiling) -> pl.DataFrame:
    found = [{"hope": hopeful_cost_of_assists(row, flight)} for row in rows.iter_rows(named=True)]
    return with_results(rows, found, _HOPE)


def _likeliest_with_assists(runner: Runner, cuts: Cuts, pool: pl.DataFrame) -> pl.DataFrame:
    pool = pool.sort("least_direct_km_s", "designation")
    if cuts.flight.is_flyby:
        return pool
    flight = cuts.under_ceiling
    if flight.ceiling_kg:
        flight = flight.model_copy(update={"ceiling_kg": WELL_UNDER * flight.ceiling_kg})
    hoped = runner.map(Stage("pilot-assists", _with_hope, flight, _HOPE, chunk_rows=64), pool)
    return hoped.sort("hope", nulls_last=True, maintain_order=True).drop(*_HOPE, *VERDICT)


def _whole_pool(
    runner: Runner, settings: ScreenSettings, pool: pl.DataFrame, pilot: pl.DataFrame
) -> pl.DataFrame:
    """No ranking quite foresees what an assist saves, or how soon a target is reached.

    So the whole pool is tried, under a ceiling that falls.
    """
    figure = ranking_of(Flight.of(settings)).estimate
    done = 0
    while len(batch := pool.slice(done, max(FIRST_BATCH, done // 2))):
        found = _estimated(runner, settings, batch, Cuts(settings, pilot).likely, "pilot-pool")
        both = pl.concat([found, pilot], how="diagonal").sort(figure, nulls_last=True, maintain_order=True)
        pilot = both.unique("designation", keep="first", maintain_order=True)
        done += len(batch)
    return pilot


def run_pilot(runner: Runner, settings: ScreenSettings, filtered: Table) -> pl.DataFrame:
    """Half as many targets again as the shortlist holds; more if few are in reach."""
    flight = Flight.of(settings)
    if settings.shortlist.is_all:  # there is no last row, so no ceiling but the tank
        return pl.DataFrame(schema={"designation": pl.String, **columns_for(flight), **VERDICT})
    size = settings.shortlist.most_rows
    count = size + size // 2 + SPARE

    # 1. Estimate the likeliest direct flights, until there are enough for a shortlist.
    direct = settings.model_copy(update={"mission": settings.mission.model_copy(update={"assists": ()})})
    ranked = _likeliest(runner, direct, filtered, POOL * count)
    ranking = ranking_of(flight)
    pilot = _estimated(runner, direct, ranked.head(count), ranking.most)
    while pilot["kept"].sum() < size and count < len(ranked):
        count *= 2
        pilot = _estimated(runner, direct, ranked.head(count), ranking.most)

    # 2. Where that order is a poor guide, go on through the pool.
    if settings.mission.assists:
        pilot = pilot.drop("settled_up_to", strict=False)
        pool = _likeliest_with_assists(runner, Cuts(settings, pilot), ranked)
        return _whole_pool(runner, settings, pool, pilot)
    if ranking.unit == "days":
        return _whole_pool(runner, settings, ranked[count:], pilot)
    return pilot
