"""Stage 4: the best two-impulse transfer in the launch window. Drops the hopeless."""

import functools
import math
from dataclasses import replace
from typing import Any

import polars as pl

from neascreen.catalogue.schema import ELEMENTS
from neascreen.impulsive.two_impulse import best_two_impulse
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.dates import jd_from_time, time_from_jd
from neascreen.orbits.ephemeris import state_at
from neascreen.search import guidance_for
from neascreen.spacecraft.propulsion import propulsion_of
from stages.common.ceiling import MissionUnderCeiling
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings
from stages.common.stage import Row, Runner, Stage, row_stage, with_results, with_verdict
from stages.screen.screen_stage import NarrowingStage, phrases
from stages.screen.shortlist import leading_columns

COLUMNS = {
    "lambert_delta_v_km_s": pl.Float64,  # less the launch excess speed
    "lambert_c3_km2_s2": pl.Float64,
    "lambert_departure_jd_tdb": pl.Float64,
    "lambert_arrival_jd_tdb": pl.Float64,
    "lambert_revolutions": pl.Int32,
}
PRIMER_COLUMNS = {"primer_delta_v_km_s": pl.Float64, "primer_impulses": pl.Int32, "primer_peak": pl.Float64}
_LEAST_RATIO = 3.0  # of two impulses to low thrust: no target is dropped for less
_SAFETY = 1.5  # on the worst ratio in the pilot


@functools.lru_cache(maxsize=4096)  # the cases of a sweep share these
def _best_arc(body: tuple[tuple[str, Any], ...], flight: ScreenMission) -> dict[str, Any]:
    route = flight.route_to(dict(body))
    excess_speed = route.max_excess_speed + math.hypot(*route.ends.fixed_excess)
    window = flight.window
    best = best_two_impulse(
        route.origin, route.target, *window[:2], window.longest, excess_speed, flight.is_flyby
    )
    speeds = best.delta_v * SPEED_UNIT_KM_S, (best.excess_speed * SPEED_UNIT_KM_S) ** 2
    dates = jd_from_time(best.departure), jd_from_time(best.arrival)
    figures = zip(COLUMNS, (*speeds, *dates, best.revolutions), strict=True)
    return dict(figures) if best.delta_v < math.inf else {}


def _two_impulses(row: Row, flight: ScreenMission) -> dict[str, Any]:
    return _best_arc(tuple((name, row[name]) for name in ("designation", "epoch_jd_tdb", *ELEMENTS)), flight)


def impulsive_stage(flight: ScreenMission) -> Stage:
    return row_stage("impulsive", _two_impulses, flight.with_any_spacecraft, COLUMNS, chunk_rows=256)


class ChemicalMission(ScreenMission):
    max_midcourse: int


def _more_impulses(row: Row, flight: ChemicalMission) -> dict[str, Any]:
    """Find the best two impulses, and then those that the primer vector adds on the same dates."""
    from neascreen.primer_vector.midcourse import Ends, Weights  # most screens need not load these
    from neascreen.primer_vector.optimal_impulses import best_impulses

    if not (arc := _two_impulses(row, flight.with_any_spacecraft)):
        return {}
    route = flight.route_to(row)
    start, end = (time_from_jd(arc[f"lambert_{key}_jd_tdb"]) for key in ("departure", "arrival"))
    ends = Ends(start, end, state_at(route.origin, start), state_at(route.target, end))
    weights = Weights(arrival=float(not flight.is_flyby), free_excess_speed=flight.excess_speed)
    if not (flights := best_impulses(ends, weights, flight.max_midcourse, breadth=1)):
        return arc
    figures = flights[-1].cost * SPEED_UNIT_KM_S, flights[-1].midcourse_impulses, flights[-1].primer_peak
    return arc | dict(zip(PRIMER_COLUMNS, figures, strict=True))


def _put_off(rows: pl.DataFrame, flight: ScreenMission) -> pl.DataFrame:
    return with_results(rows, [{}] * len(rows), COLUMNS)


def _is_put_off(settings: ScreenSettings) -> bool:
    """Return whether the arcs can neither cut nor seed, and so are found only for the shortlist."""
    is_guide = guidance_for(ScreenMission.of(settings).for_any_target).arcs_suggest_dates
    return not (is_guide or settings.impulsive.max_midcourse)


def with_arcs(runner: Runner, settings: ScreenSettings, solved: pl.DataFrame) -> pl.DataFrame:
    if not _is_put_off(settings):
        return solved
    stage = replace(impulsive_stage(ScreenMission.of(settings)), name="impulsive-shortlist")
    return runner.map(stage, solved.drop(*COLUMNS)).select(solved.columns)


def _stage_for(settings: ScreenSettings) -> Stage:
    if most := settings.impulsive.max_midcourse:
        flight = ChemicalMission.of(settings, max_midcourse=most)
        return row_stage("impulsive", _more_impulses, flight, {**COLUMNS, **PRIMER_COLUMNS}, chunk_rows=8)
    if _is_put_off(settings):
        return Stage("impulsive", _put_off, ScreenMission.of(settings), COLUMNS, chunk_rows=16384)
    return impulsive_stage(ScreenMission.of(settings))


def chemical_ranking(rows: pl.DataFrame) -> pl.DataFrame:
    """Rank this stage's table by its optimal impulses, if midcourse ones were allowed."""
    dates = {f"lambert_{end}_jd_tdb": f"{end}_jd_tdb" for end in ("departure", "arrival")}
    ranked = rows.drop_nulls("primer_delta_v_km_s").sort("primer_delta_v_km_s", "designation").rename(dates)
    return ranked.select(
        *leading_columns("name"), *PRIMER_COLUMNS, "lambert_delta_v_km_s", "lambert_c3_km2_s2"
    )


def drop_hopeless(rows: pl.DataFrame, pilot: pl.DataFrame, flight: MissionUnderCeiling) -> pl.DataFrame:
    """Drop the targets whose two impulses cost many times the ceiling, where those are a guide to the cost.

    Two impulses can cost several times what many burns do. `pilot` shows how many times, on this mission.
    """
    if flight.cutoff == math.inf or not guidance_for(flight.for_any_target).arcs_suggest_cost:
        return rows
    exhaust_km_s = propulsion_of(flight.spacecraft).exhaust_speed * SPEED_UNIT_KM_S
    launch_km_s = flight.mission.max_excess_speed_km_s
    two_impulse = pl.col("lambert_delta_v_km_s") + launch_km_s
    low_thrust = launch_km_s - exhaust_km_s * (1 - pl.col("convex_kg") / flight.spacecraft.mass_kg).log()
    both = rows.join(pilot.filter("kept").select("designation", "convex_kg"), on="designation")
    ratio = max(_LEAST_RATIO, _SAFETY * (both.select((two_impulse / low_thrust).max()).item() or math.inf))
    limit = ratio * (launch_km_s + exhaust_km_s * flight.cutoff)
    reason = f"two impulses cost far too much: over {limit - launch_km_s:.3g} km/s"
    return with_verdict(rows, (two_impulse > limit, reason))


def _explain(row: Row) -> list[str]:
    return phrases(
        row, lambert_delta_v_km_s="two impulses {:.3f} km/s", lambert_departure_jd_tdb="leaving {:.10}"
    )


IMPULSIVE = NarrowingStage(
    "impulsive",
    explain=_explain,
    nearest_first=("lambert_delta_v_km_s",),
    build=lambda cuts: _stage_for(cuts.settings),
    cut=lambda cuts, rows: drop_hopeless(rows, cuts.pilot, cuts.under_ceiling),
)
