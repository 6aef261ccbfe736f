"""Evidence that a flight which the solver did not find does not exist.

A stronger engine can fly whatever a weaker one can, so its cheapest flight burns no more. If even that burns
more than the real engine could in all the time, or than the tank holds, there is no flight.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from neascreen.estimates.candidates import convex_estimate
from neascreen.estimates.estimate import FINE, SLIGHT_OVERLOAD, Candidate
from neascreen.indirect.solution import OVER_TANK, TOO_WEAK, Failure
from neascreen.problem.cost import share_of
from neascreen.problem.problem import Problem
from neascreen.search import routes
from neascreen.search.effort import Effort
from neascreen.search.hints import Hints
from neascreen.search.thorough import search_on

_CLEARLY_OVER_TANK = 1.1  # over three times the worst error of an estimate on planted legs
_FIRST_FACTOR, _MOST_FACTOR = 1.5, 25.0  # on the thrust
_MOST_TRIES = 9
_FINEST = 1.01  # ratio between two factors


def _cheapest(problem: Problem, hints: Hints) -> Candidate | None:
    if problem.is_single_leg and not problem.has_free_dates:
        found = search_on(problem, (problem.departure.first, problem.events[1].last), math.inf)
    else:
        found = routes.estimate_cheapest(problem, math.inf, Effort.THOROUGH, hints)
    return next((candidate for candidate in found if candidate.overload == 0), None)


def _duty(problem: Problem, candidate: Candidate) -> float:
    """Return the share of the longest flight's powered time for which a candidate's engine runs."""
    if (estimate := convex_estimate(problem, candidate.guess, FINE)) is None:
        return 0.0
    durations = np.diff(problem.powered_dates(estimate.guess.variables)).ravel()
    longest = problem.window.longest - problem.departure.coast - problem.events[-1].coast
    return float(durations @ [throttle.mean() for throttle in estimate.throttles]) / longest


def _by_stronger_engines(problem: Problem, failure: Failure, hints: Hints) -> Failure:
    """Close in on the least thrust that flies, until a flight's own duty shows that the engine has less."""
    weak, strong, factor = 1.0, math.inf, _FIRST_FACTOR
    for _ in range(_MOST_TRIES):
        stronger = problem.with_more_thrust(factor)
        if cheapest := _cheapest(stronger, hints):
            overload = factor * _duty(stronger, cheapest) - 1
            if overload > SLIGHT_OVERLOAD:
                return dataclasses.replace(
                    failure, reason=TOO_WEAK, nearest=cheapest._replace(overload=overload)
                )
            strong = factor
        else:
            weak = factor
        factor = min(2 * weak, math.sqrt(weak * strong))
        if factor > _MOST_FACTOR or strong < _FINEST * weak:
            break
    return failure


def with_evidence(
    problem: Problem, failure: Failure, candidates: Sequence[Candidate], hints: Hints
) -> Failure:
    """Turn a failure to converge into a lack of propellant or of thrust, where that can be shown."""
    if problem.forces.third_bodies is not None or problem.departure.trades_mass:
        return failure
    flyable = [candidate for candidate in candidates if candidate.overload == 0]
    if flyable:
        cheapest = min(flyable, key=lambda candidate: candidate.log_mass_ratio)
        is_over = share_of(cheapest.log_mass_ratio) > _CLEARLY_OVER_TANK * problem.tank
        return dataclasses.replace(failure, reason=OVER_TANK, nearest=cheapest) if is_over else failure
    if len(problem.segments) > 1 or problem.optional_assists:
        return failure
    return _by_stronger_engines(problem, failure, hints)
