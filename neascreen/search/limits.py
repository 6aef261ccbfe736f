"""From the optima of a problem's routes and spans to its own, within the limits on its path."""

import math
from collections.abc import Sequence

from neascreen.estimates.estimate import Candidate, may_beat
from neascreen.estimates.single_leg.search import candidates_apart
from neascreen.indirect.free_dates import trim_coasts
from neascreen.indirect.solution import ABOVE_CUTOFF, NOT_CONVERGED, Failure, Solution
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.problem.cost import Cost
from neascreen.problem.problem import Problem
from neascreen.search.leg_optimum import best_optimum, failure_of
from neascreen.search.sun_distance import depths_beyond_limits, keeps_sun_distance
from neascreen.search.walls import NONE_WITHIN_LIMITS, enforce_sun_distance

_APART = 120 / TIME_UNIT_DAYS  # between the other dates that are tried
_MOST_OTHERS = 6
_ESTIMATE_ERROR = 0.05  # of the fast estimate, which linearises the limits only once
_LEAST_GAIN = 0.001  # of the cost, for an optimum with no walls to be worth moving behind them
_TOUCHING_AU = 0.001


def telling_failure(failures: Sequence[Failure]) -> Failure:
    """Choose the failure to report. The engine is too weak only if it is so on every route and span."""
    unsolved = [failure for failure in failures if failure.reason == NOT_CONVERGED]
    nearest = [failure.nearest for failure in failures if failure.nearest]
    if len(failures) == 1 or unsolved or not nearest:
        return (unsolved or failures)[0]
    return failure_of(nearest)


def _meets_a_limit(solution: Solution) -> bool:
    inside, outside, _ = depths_beyond_limits(solution)
    return max(inside, outside) > -_TOUCHING_AU


def _on_other_dates(problem: Problem, cutoff: Cost) -> list[tuple[Candidate, Problem]]:
    """Return candidates of a single leg that are spread over the window, each with its span."""
    limit = (1 + _ESTIMATE_ERROR) * cutoff
    spans = (span for span in problem.by_way_of(None).open_spans if span.is_single_leg)
    found = [(candidate, span) for span in spans for candidate in candidates_apart(span, limit, _APART)]
    return sorted(found, key=lambda pair: pair[0].cost)[:_MOST_OTHERS]


def _best_within_sun_distance(
    problem: Problem, optima: Sequence[Solution], cutoff: Cost
) -> Solution | Failure:
    """Return the best flight within the limits. Where they bind, other dates may suit them better."""
    flights = list(optima)
    to_beat = min([cutoff, *(flight.cost for flight in flights if keeps_sun_distance(flight))])
    if _meets_a_limit(min(flights, key=lambda flight: flight.spent)):
        for candidate, span in _on_other_dates(problem, to_beat):
            if not candidate.may_beat(to_beat, _ESTIMATE_ERROR):
                break
            if (other := best_optimum(span, [candidate], free_dates=True)) and keeps_sun_distance(other):
                flights.append(trim_coasts(other))
                to_beat = min(to_beat, other.cost)

    # Those that keep the limits already come first: they cost nothing to try, and lower the cutoff.
    best: Solution | Failure = Failure(ABOVE_CUTOFF)
    for flight in sorted(flights, key=lambda one: (not keeps_sun_distance(one), one.spent)):
        if not may_beat(flight.cost, 0.0 if isinstance(best, Failure) else -_LEAST_GAIN, cutoff):
            continue
        found = enforce_sun_distance(flight, cutoff)
        if isinstance(found, Solution) and found.cost < cutoff:
            best, cutoff = found, found.cost
        elif isinstance(found, Failure) and isinstance(best, Failure) and found.reason != ABOVE_CUTOFF:
            best = found
    return best


def best_within_limits(
    problem: Problem, results: Sequence[Solution | Failure], cutoff: Cost = math.inf
) -> Solution | Failure:
    """Return the best of one or more results, once the limits that the estimate leaves out are kept."""
    if not (optima := [result for result in results if isinstance(result, Solution)]):
        return telling_failure([result for result in results if isinstance(result, Failure)])
    best: Solution | Failure = min(optima, key=lambda solution: solution.spent)
    if problem.limits.bound_the_sun_distance:
        best = _best_within_sun_distance(problem, optima, cutoff)
    return Failure(NONE_WITHIN_LIMITS) if isinstance(best, Failure) and cutoff == math.inf else best
