"""Stage 5: the convex estimate over dates and revolution counts."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from neascreen.estimates.candidates import RIVALRY, Candidate, leg_candidates
from neascreen.estimates.leg_search import Checks, Hints
from neascreen.estimates.single_leg.search import LegCandidate
from neascreen.estimates.soonest import soonest
from neascreen.indirect.solution import NO_DATES, NOT_CONVERGED, TOO_WEAK
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_time, time_from_jd
from neascreen.problem.event import VARIABLES
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem
from stages.common.mission import OVER_TANK, Flight, FlightUnderCeiling
from stages.common.stage import Columns, Stage, nth_cheapest, with_results, with_verdict
from stages.screen.ranking import ranking_of
from stages.screen.routes import ROUNDING, Start, estimated_starts, is_ruled_out
from stages.screen.screen_stage import ABOVE_CEILING, NarrowingStage, Row, phrases

NO_ROUND_TRIP = "the estimate found no round trip"
_MOST_CANDIDATES = 8  # that are stored for a target: direct ones, and as many with an assist
COLUMNS: Columns = {
    "convex_kg": pl.Float64,
    "convex_departure_jd_tdb": pl.Float64,
    "convex_arrival_jd_tdb": pl.Float64,
    "candidates": pl.List(pl.Array(pl.Float64, len(LegCandidate._fields))),  # the solver's starting points
}
_PATH: Columns = {
    "planet": pl.String,
    "cost": pl.Float64,
    "variables": pl.List(pl.Float64),
    "sweeps": pl.List(pl.Float64),
}
_SEED: Columns = {  # of a flight from L1 or L2
    "escape": pl.Int32,  # its place in the fan
    **dict.fromkeys(("cost", "departure", "arrival", "sweep", "overload"), pl.Float64),
}
Estimator = Callable[[Problem, float, Checks], list[Start]]  # as for `soonest`


def columns_for(flight: Flight) -> Columns:
    assisted = {"assisted_paths": pl.List(pl.Struct(_PATH))} if flight.mission.assists else {}
    seeds = {"seeds": pl.List(pl.Struct(_SEED))} if flight.feels_the_earth else {}
    return {**COLUMNS, ranking_of(flight).estimate: pl.Float64, **assisted, **seeds}


def _stored(starts: Sequence[Start], flight: Flight) -> dict[str, Any]:
    direct = [one for planet, one in starts if planet is None][:_MOST_CANDIDATES]
    assisted = [start for start in starts if start.planet]
    rivalry = math.inf if flight.estimate_is_hopeful or flight.mission.minimise == "time" else RIVALRY
    return {
        "candidates": [
            [c.cost, *c.guess.dates, *c.guess.sweeps, c.log_mass_ratio, c.overload] for c in direct
        ],
        "assisted_paths": [
            {
                "planet": planet,
                "cost": one.cost,
                "variables": one.guess.variables.ravel().tolist(),
                "sweeps": one.guess.sweeps.tolist(),
            }
            for planet, one in assisted[:_MOST_CANDIDATES]
            if not one.cost > rivalry * assisted[0].candidate.cost + ROUNDING
        ],
    }


def starts_in(row: Row) -> list[Start]:
    """As this stage has stored them, the direct ones first."""
    starts = [Start(None, one) for one in leg_candidates(map(LegCandidate._make, row["candidates"] or ()))]
    for path in row.get("assisted_paths") or ():
        guess = Guess(np.reshape(path["variables"], (-1, VARIABLES)), np.array(path["sweeps"]))
        starts.append(Start(path["planet"], Candidate(path["cost"], path["cost"], 0.0, guess)))
    return starts


def _why_none(candidates: Sequence[Candidate], flight: FlightUnderCeiling) -> str:
    if candidates and not candidates[0].is_settled and candidates[0].cost < flight.cutoff:
        return f"{NOT_CONVERGED}: the estimate broke down"
    if flight.cutoff < math.inf and not any(candidate.cost < math.inf for candidate in candidates):
        return f"{ABOVE_CEILING}: {flight.ceiling_kg:.4g} kg"
    return NO_ROUND_TRIP if flight.round_trip else TOO_WEAK


def _figures(starts: Sequence[Start], flight: FlightUnderCeiling) -> dict[str, Any]:
    """From flyable starts, the best first."""
    best = starts[0].candidate
    mass_kg = flight.spacecraft.mass_kg
    log_mass_ratio = min(start.candidate.log_mass_ratio for start in starts[:_MOST_CANDIDATES])
    spent_kg = -mass_kg * math.expm1(-log_mass_ratio)
    departure, arrival = best.guess.dates
    return _stored(starts, flight) | {
        "convex_kg": spent_kg,
        "convex_spent_kg": spent_kg,
        "convex_departure_jd_tdb": jd_from_time(departure),
        "convex_arrival_jd_tdb": jd_from_time(arrival),
    }


def _cheapest(problem: Problem, estimate: Estimator, flight: FlightUnderCeiling) -> dict[str, Any]:
    starts = estimate(problem, flight.cutoff, Checks.UNLESS_LEISURELY)
    if not (flyable := [start for start in starts if start.candidate.may_be_flyable]):
        return {"reason": _why_none([start.candidate for start in starts if start.planet is None], flight)}
    return _figures(flyable, flight)


def _soonest(problem: Problem, estimate: Estimator, flight: FlightUnderCeiling) -> dict[str, Any]:
    checks = Checks.NONE if flight.is_pilot else Checks.MISSES
    if found := soonest(problem.until(flight.deadline), estimate, lambda start: start.candidate, checks):
        deadline, starts = found
        wait_days = (deadline - flight.window.first_departure) * TIME_UNIT_DAYS
        return _figures(starts, flight) | {"convex_wait_days": wait_days}
    if flight.ceiling_days is not None:
        return {"reason": f"{ABOVE_CEILING}: {flight.ceiling_days:.4g} days"}
    return {"reason": OVER_TANK if flight.spacecraft.max_propellant_kg else TOO_WEAK}


def result_of(problem: Problem, estimate: Estimator, flight: FlightUnderCeiling) -> dict[str, Any]:
    """The values of the stage's columns, or the `reason`."""
    if not problem.open_spans:
        return {"reason": NO_DATES}
    return (_soonest if flight.mission.minimise == "time" else _cheapest)(problem, estimate, flight)


def _hints(row: Row, flight: FlightUnderCeiling) -> Hints:
    """From the two stages before. For a flyby, the grid of dates may step over a fast pass."""
    keys = "lambert_departure_jd_tdb", "lambert_arrival_jd_tdb", "edelbaum_departure_jd_tdb"
    departure, arrival, phased = (jd and time_from_jd(jd) for jd in map(row.get, keys))
    seeds = [(departure, arrival)] if flight.is_flyby and departure and arrival else []
    return Hints(seeds, likely=departure or phased)


def refined(row: Row, flight: FlightUnderCeiling) -> dict[str, Any]:
    if flight.feels_the_earth:
        from stages.screen import lagrange  # most screens need not load it

        return lagrange.refined(row, flight)
    if is_ruled_out(row, flight):
        return {"reason": _why_none([], flight)}
    # With assists, the earlier stages have not cut by the direct flight's own bound.
    may_go_directly = not flight.mission.assists or flight.may_go_directly(row["least_direct_km_s"])

    def estimate(problem: Problem, cutoff: float, checks: Checks) -> list[Start]:
        return estimated_starts(problem, cutoff, flight, _hints(row, flight), may_go_directly, checks)

    return result_of(flight.problem_for(row), estimate, flight)


def _refine(rows: pl.DataFrame, flight: FlightUnderCeiling) -> pl.DataFrame:
    return with_results(
        rows, [refined(row, flight) for row in rows.iter_rows(named=True)], columns_for(flight)
    )


def refine_stage(flight: FlightUnderCeiling) -> Stage:
    if flight.mission.assists:
        chunk_rows = 192
    elif flight.round_trip or flight.feels_the_earth:
        chunk_rows = 16
    else:
        chunk_rows = 48
    return Stage("refine", _refine, flight, columns_for(flight), chunk_rows)


def keep_up_to(rows: pl.DataFrame, limit: float, column: str = "convex_kg") -> pl.DataFrame:
    reason = f"estimate above the shortlist's last: over {limit:.4g} {column.rpartition('_')[2]}"
    return with_verdict(rows, (pl.col(column) > limit, reason))


def keep_near_best(rows: pl.DataFrame, size: int, margin: float) -> pl.DataFrame:
    """Keep what is estimated within the factor `margin` of the last of the best `size`."""
    return keep_up_to(rows, margin * nth_cheapest(rows, "convex_kg", size))


def _explain(row: Row) -> list[str]:
    said = phrases(row, convex_kg="convex estimate {:.4g} kg", convex_departure_jd_tdb="leaving {:.10}")
    return said + phrases(row, convex_wait_days="arriving {:.0f} days after the window opens")


REFINE = NarrowingStage(
    "refine",
    explain=_explain,
    nearest_first=("convex_kg", "edelbaum_kg"),
    build=lambda cuts: refine_stage(cuts.under_ceiling),
    cut=lambda cuts, rows: cuts.apply_limit(rows),
    known=lambda cuts: cuts.settled_by_pilot,
)
