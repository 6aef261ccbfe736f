"""The stages that find asteroids on the way: linear theory, the convex estimate, and the exact solver."""

import math
from typing import Any

import polars as pl

from neascreen.catalogue.schema import ELEMENTS
from neascreen.estimates.candidates import general_estimate, ranked
from neascreen.estimates.estimate import SLIGHT_OVERLOAD
from neascreen.estimates.survey import QUIET_APHELION, QUIET_PERIHELION
from neascreen.indirect.recovery import solve_from
from neascreen.indirect.solution import NOT_CONVERGED, TOO_WEAK, Solution
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.elements import elements_from_classical
from neascreen.problem.event import DATE
from stages.common import sequence
from stages.common.mission import OVER_TANK
from stages.common.settings import Limits
from stages.common.stage import Columns, Stage, with_results, with_verdict
from stages.flyby.reference import Way, reference_of
from stages.screen.filter import catalogue_rules, element_rules

MARGIN = 1.05  # on the convex estimate, which seldom overstates by a tenth of this
_AN_END = "an end of the flight"
REACH: Columns = {
    "reach": pl.Float64,  # over 1 is outside the box that the engine can reach
    "least_delta_v_km_s": pl.Float64,  # by impulses, in the linear theory
    "dates": pl.List(pl.Float64),  # at which to try
}
REFINE: Columns = {"convex_kg": pl.Float64, "overload": pl.Float64, "best_dates": pl.List(pl.Float64)}


class LimitedWay(Way):
    limits: Limits


def _filter(rows: pl.DataFrame, settings: LimitedWay) -> pl.DataFrame:
    way = Way(**{name: getattr(settings, name) for name in Way.model_fields})
    orbits = elements_from_classical(*(rows[name].to_numpy() for name in ELEMENTS))
    remote = reference_of(way).detours.is_remote(orbits)
    a, e = pl.col("a_au"), pl.col("e")
    is_quiet = (a * (1 - e) > QUIET_PERIHELION) & (a * (1 + e) < QUIET_APHELION)
    keeps_its_orbit = is_quiet | (way.propagation == "two-body")
    return with_verdict(
        rows,
        (pl.col("designation").is_in([way.origin.name, way.target.name]), _AN_END),
        *catalogue_rules(settings.limits, way.propagation),
        *element_rules(settings.limits),
        (keeps_its_orbit & pl.Series(remote), "orbit out of reach"),
    )


def _reach(rows: pl.DataFrame, way: Way) -> pl.DataFrame:
    reference = reference_of(way)
    looks = [
        reference.detours.look_at(reference.flyby_of(row).ephemeris) for row in rows.iter_rows(named=True)
    ]
    found = [(look.reach, look.least_delta_v * SPEED_UNIT_KM_S, look.dates) for look in looks]
    return with_verdict(
        rows.hstack(pl.DataFrame(found, schema=REACH, orient="row")),
        (pl.lit(pl.Series([look.is_an_end for look in looks], dtype=pl.Boolean)), _AN_END),
        (pl.col("reach") > 1, "never within reach"),
        (
            pl.col("least_delta_v_km_s") > reference.detours.budget * SPEED_UNIT_KM_S,
            "impulses would cost too much",
        ),
    )


def _refine_one(row: dict[str, Any], way: Way) -> dict[str, Any]:
    reference = reference_of(way)
    problem = reference.problem_past(row)
    cutoff = MARGIN * reference.detours.budget / problem.forces.propulsion.exhaust_speed
    found = ranked(problem, (reference.first_path(problem, date) for date in row["dates"]), cutoff)
    if not found:
        return {"reason": NOT_CONVERGED}
    if found[0].cost == math.inf:
        return {"reason": "estimate far beyond the tank or the engine"}
    cost = found[0].cost
    overload = found[0].overload
    convex_kg = -way.spacecraft.mass_kg * math.expm1(-cost)
    dates = [other.guess.variables[1, DATE] for other in found if other.cost <= MARGIN * cost]
    reason = TOO_WEAK if overload >= SLIGHT_OVERLOAD else None
    if convex_kg > MARGIN * (way.spacecraft.max_propellant_kg or math.inf) and not overload:
        reason = OVER_TANK
    return {"convex_kg": convex_kg, "overload": overload, "best_dates": dates, "reason": reason}


def _optimize_one(row: dict[str, Any], way: Way) -> dict[str, Any]:
    reference = reference_of(way)
    problem = reference.problem_past(row)
    paths = (reference.first_path(problem, date) for date in row["best_dates"])
    tries = (solve_from(problem, path, general_estimate) for path in paths)
    if (best := max(filter(None, tries), key=lambda extremal: extremal.mass_ratio, default=None)) is None:
        return {"reason": TOO_WEAK if row["overload"] else NOT_CONVERGED}
    return sequence.sequence_row(Solution(problem, [best]), way.spacecraft)


def _refine(rows: pl.DataFrame, way: Way) -> pl.DataFrame:
    return with_results(rows, [_refine_one(row, way) for row in rows.iter_rows(named=True)], REFINE)


def _optimize(rows: pl.DataFrame, way: Way) -> pl.DataFrame:
    results = [_optimize_one(row, way) for row in rows.iter_rows(named=True)]
    return with_results(rows, results, sequence.COLUMNS)


def stages_along(way: Way, limits: Limits) -> list[Stage]:
    return [
        Stage("filter", _filter, LimitedWay(**dict(way), limits=limits), {}, chunk_rows=1 << 15),
        Stage("reach", _reach, way, REACH, chunk_rows=1024),
        Stage("refine", _refine, way, REFINE, chunk_rows=128),
        Stage("optimize", _optimize, way, sequence.COLUMNS, chunk_rows=16),
    ]
