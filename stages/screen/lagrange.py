"""What the refine stage, the optimize stage and the audit do for a departure from L1 or L2.

The estimate is that of the best escape in the mission's fan. Those that come near it are stored as seeds.
"""

import math
from collections.abc import Sequence
from typing import Any

from neascreen.estimates.escapes import Seed, first_path_of, is_hopeless, seeds_for, unlike
from neascreen.estimates.estimate import SLIGHT_OVERLOAD
from neascreen.indirect.solution import TOO_WEAK, Failure, Solution
from neascreen.indirect.third_bodies import BRISK, estimates_among_planets, optimum_from_seeds
from neascreen.orbits.dates import jd_from_time
from neascreen.problem.problem import Problem
from stages.common.fan import fan_of
from stages.common.mission import FlightUnderCeiling
from stages.screen.screen_stage import ABOVE_CEILING, Row

_CLEAR_SEEDS = 2  # that are kept of the escapes that stay clear of the Moon's orbit
_CLOSE_SEEDS = 1  # of those that come near it
_AUDIT_SEEDS = 5
_RIVALRY = 1.15  # the optimum from one seed may lie this much further under its estimate than another's
_CLOSE_GAIN = 0.85  # a close pass can be aimed, so its optimum is usually this share of its estimate


def _result(seeds: Sequence[Seed], cost: float, flight: FlightUnderCeiling) -> dict[str, Any]:
    if not seeds:
        is_cut = flight.cutoff < math.inf
        return {"reason": f"{ABOVE_CEILING}: {flight.ceiling_kg:.4g} kg" if is_cut else TOO_WEAK}
    numbers = {id(escape): number for number, escape in enumerate(fan_of(flight.without_extras))}
    return {
        "convex_kg": -flight.spacecraft.mass_kg * math.expm1(-cost),
        "convex_departure_jd_tdb": jd_from_time(seeds[0].departure),
        "convex_arrival_jd_tdb": jd_from_time(seeds[0].arrival),
        "seeds": [seed._asdict() | {"escape": numbers[id(seed.escape)]} for seed in seeds],
    }


def _seeds(problem: Problem, flight: FlightUnderCeiling, is_close: bool, cutoff: float) -> list[Seed]:
    """Of the escapes that come near the Moon's orbit, or of the others."""
    family = [escape for escape in fan_of(flight.without_extras) if escape.is_close == is_close]
    seeds = [seed for seed in seeds_for(problem, family, cutoff, _RIVALRY) if seed.overload < SLIGHT_OVERLOAD]
    return unlike(seeds, _CLOSE_SEEDS if is_close else _CLEAR_SEEDS)


def _expected_cost(seed: Seed) -> float:
    return seed.cost * (_CLOSE_GAIN if seed.escape.is_close else 1.0)


def refined(row: Row, flight: FlightUnderCeiling) -> dict[str, Any]:
    """The values of the refine stage's columns, or the `reason`."""
    problem = flight.problem_for(row)
    if flight.cutoff < math.inf and is_hopeless(problem, flight.earth, flight.cutoff):
        return _result([], math.inf, flight)
    clear = _seeds(problem, flight, is_close=False, cutoff=flight.cutoff)
    to_beat = min([flight.cutoff, *map(_expected_cost, clear)])
    close = _seeds(problem, flight, is_close=True, cutoff=to_beat / _CLOSE_GAIN)
    seeds = sorted([*clear, *close], key=_expected_cost)
    return _result(seeds, min(map(_expected_cost, seeds), default=math.inf), flight)


def searched(row: Row, flight: FlightUnderCeiling) -> dict[str, Any]:
    """As `refined`, for the audit: with no cut, and by the general method from many seeds."""
    problem = flight.problem_for(row)
    seeds = unlike(seeds_for(problem, fan_of(flight.without_extras)), _AUDIT_SEEDS)
    costs = [
        (candidate.cost, number)
        for number, seed in enumerate(seeds)
        for candidate, _ in estimates_among_planets(problem, [first_path_of(problem, seed)], BRISK)
        if candidate.is_settled and candidate.cost <= flight.cutoff
    ]
    least_cost = min((cost for cost, _ in costs), default=math.inf)
    return _result([seeds[number] for _, number in sorted(costs)], least_cost, flight)


def optimum_of(row: Row, flight: FlightUnderCeiling) -> Solution | Failure:
    """From a row of the refine stage. A close pass may fail, so a flight with none is always tried too."""
    problem = flight.problem_for(row)
    fan = fan_of(flight.without_extras)
    seeds = [Seed(**seed | {"escape": fan[seed["escape"]]}) for seed in row["seeds"]]
    if all(seed.escape.is_close for seed in seeds):
        seeds += _seeds(problem, flight, is_close=False, cutoff=math.inf)
    return optimum_from_seeds(problem, seeds, BRISK)
