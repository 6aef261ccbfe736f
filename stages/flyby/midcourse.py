"""The stages that find asteroids on the way: linear theory, the convex estimate, and the exact solver."""

import math
from typing import Any

import polars as pl

from neascreen import search
from neascreen._model import Model
from neascreen.catalogue.schema import ELEMENTS
from neascreen.estimates.survey import QUIET_APHELION, QUIET_PERIHELION
from neascreen.missions.figures import SEQUENCE_COLUMNS, sequence_row
from neascreen.missions.on_the_way import MidcourseMission, reference_of
from neascreen.missions.transfer import stop_names
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.elements import elements_from_classical
from neascreen.problem.cost import share_of
from stages.common.settings import Limits
from stages.common.stage import Columns, Row, Runner, Stage, row_stage, with_verdict
from stages.screen.filter import catalogue_rules, element_rules

MARGIN = 1.05  # on the convex estimate, which seldom overstates by a tenth of this
_AN_END = "an end of the flight"
REACH: Columns = {
    "reach": pl.Float64,  # over 1 is outside the box that the engine can reach
    "least_delta_v_km_s": pl.Float64,  # by impulses, in the linear theory
    "dates": pl.List(pl.Float64),  # at which to try
}
REFINE: Columns = {"convex_kg": pl.Float64, "overload": pl.Float64, "first_paths": search.CANDIDATES}


class FilterSettings(Model):
    way: MidcourseMission
    limits: Limits


def _filter(rows: pl.DataFrame, settings: FilterSettings) -> pl.DataFrame:
    way = settings.way
    orbits = elements_from_classical(*(rows[name].to_numpy() for name in ELEMENTS))
    remote = reference_of(way).detours.is_remote(orbits)
    a, e = pl.col("a_au"), pl.col("e")
    is_quiet = (a * (1 - e) > QUIET_PERIHELION) & (a * (1 + e) < QUIET_APHELION)
    keeps_its_orbit = is_quiet | (way.propagation == "two-body")
    return with_verdict(
        rows,
        (pl.col("designation").is_in(stop_names(way.origin, way.target)), _AN_END),
        *catalogue_rules(settings.limits, way.propagation),
        *element_rules(settings.limits),
        (keeps_its_orbit & pl.Series(remote), "orbit out of reach"),
    )


def _reach(rows: pl.DataFrame, way: MidcourseMission) -> pl.DataFrame:
    reference = reference_of(way)
    looks = [
        reference.detours.look_at(reference.flyby_of(row).ephemeris) for row in rows.iter_rows(named=True)
    ]
    found = [(look.reach, look.least_delta_v * SPEED_UNIT_KM_S, look.dates) for look in looks]
    budget_km_s = reference.detours.budget * SPEED_UNIT_KM_S
    return with_verdict(
        rows.hstack(pl.DataFrame(found, schema=REACH, orient="row")),
        (pl.lit(pl.Series([look.is_an_end for look in looks], dtype=pl.Boolean)), _AN_END),
        (pl.col("reach") > 1, "never within reach"),
        (pl.col("least_delta_v_km_s") > budget_km_s, "impulses would cost too much"),
    )


def _refine_one(row: Row, way: MidcourseMission) -> dict[str, Any]:
    reference = reference_of(way)
    problem = reference.problem_past(row)
    cutoff = MARGIN * reference.detours.budget / problem.forces.propulsion.exhaust_speed
    paths = [reference.first_path(problem, date) for date in row["dates"]]
    found = search.estimate(problem, cutoff, hints=search.Hints(paths=paths)) if paths else []
    if not found:
        return {"reason": search.NOT_CONVERGED}
    best = found[0]
    if best.cost == math.inf:
        return {"reason": "estimate far beyond the tank or the engine"}
    convex_kg = way.spacecraft.mass_kg * share_of(best.cost)
    reason = None if best.may_be_flyable else search.TOO_WEAK
    if convex_kg > MARGIN * way.spacecraft._tank_kg and not best.overload:
        reason = search.OVER_TANK
    rivals = search.stored_candidates([best, *(other for other in found[1:] if other.may_beat(best.cost))])
    return {"convex_kg": convex_kg, "overload": best.overload, "first_paths": rivals, "reason": reason}


def _optimize_one(row: Row, way: MidcourseMission) -> dict[str, Any]:
    problem = reference_of(way).problem_past(row)
    found = search.optimise(problem, search.candidates_in(row["first_paths"]), search.Effort.STANDARD)
    if isinstance(found, search.Failure):
        return {"reason": search.TOO_WEAK if row["overload"] else search.NOT_CONVERGED}
    return sequence_row(found, way.spacecraft)


def _solve_reject(row: Row, way: MidcourseMission) -> dict[str, Any]:
    """Solve a rejected body with no cutoff, from each date on which it comes nearest."""
    reference = reference_of(way)
    problem = reference.problem_past(row)
    if paths := [reference.first_path(problem, date) for date in row["dates"]]:
        found = search.solve(problem, effort=search.Effort.STANDARD, hints=search.Hints(paths=paths))
        if isinstance(found, search.Solution):
            return sequence_row(found, way.spacecraft)
    return {"reason": search.TOO_WEAK}


def audit_of(runner: Runner, way: MidcourseMission, sample: pl.DataFrame, last_kg: float) -> pl.DataFrame:
    """Solve a sample of the rejects, and say whether any would have beaten the shortlist's last row."""
    stage = row_stage("audit-optimize", _solve_reject, way, SEQUENCE_COLUMNS, chunk_rows=16)
    return runner.map(stage, sample).select(
        *("designation", "stage", "left_because", "propellant_kg"),
        belonged=pl.col("kept") & (pl.col("propellant_kg") < last_kg),
        outcome=pl.col("reason").fill_null("solved"),
    )


def stages_along(way: MidcourseMission, limits: Limits) -> list[Stage]:
    return [
        Stage("filter", _filter, FilterSettings(way=way, limits=limits), {}, chunk_rows=1 << 15),
        Stage("reach", _reach, way, REACH, chunk_rows=1024),
        row_stage("refine", _refine_one, way, REFINE, chunk_rows=128),
        row_stage("optimize", _optimize_one, way, SEQUENCE_COLUMNS, chunk_rows=16),
    ]
