"""From the optima of a problem's routes and spans to its own, within the limits on its path."""

import math
from collections.abc import Sequence

from neascreen.indirect.solution import NOT_CONVERGED, Failure, Solution
from neascreen.problem.cost import Cost
from neascreen.problem.problem import Problem
from neascreen.search.leg_optimum import failure_of
from neascreen.search.sun_distance import NONE_WITHIN_LIMITS, best_within_sun_distance


def telling_failure(failures: Sequence[Failure]) -> Failure:
    """Choose the failure to report. The engine is too weak only if it is so on every route and span."""
    unsolved = [failure for failure in failures if failure.reason == NOT_CONVERGED]
    nearest = [failure.nearest for failure in failures if failure.nearest]
    if len(failures) == 1 or unsolved or not nearest:
        return (unsolved or failures)[0]
    return failure_of(nearest)


def best_within_limits(
    problem: Problem, results: Sequence[Solution | Failure], cutoff: Cost = math.inf
) -> Solution | Failure:
    """Return the best of one or more results, once the limits that the estimate leaves out are kept."""
    if not (optima := [result for result in results if isinstance(result, Solution)]):
        return telling_failure([result for result in results if isinstance(result, Failure)])
    best: Solution | Failure = min(optima, key=lambda solution: solution.spent)
    if problem.limits.bound_the_sun_distance:
        best = best_within_sun_distance(problem, optima, cutoff)
    return Failure(NONE_WITHIN_LIMITS) if isinstance(best, Failure) and cutoff == math.inf else best
