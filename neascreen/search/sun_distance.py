"""The optimum of a segment within limits on the distance from the Sun, by a node at each apsis near one."""

import numpy as np

from neascreen.estimates.convex.sun_limits import estimate_within_limits
from neascreen.estimates.estimate import SLIGHT_OVERLOAD, Estimate
from neascreen.indirect.free_dates import optimise_dates
from neascreen.indirect.recovery import from_estimate, solve_from
from neascreen.indirect.solution import Extremal, Solution
from neascreen.indirect.waypoints import joined
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem
from neascreen.trajectory import radii_along

ALLOWED_DEPTH_AU = 1e-6


def depths_beyond_limits(solution: Solution) -> tuple[float, float, float]:
    """Return the greatest depth beyond the inner and the outer limit, and the integral of its cube."""
    limits = solution.problem.limits
    radii, durations, _ = radii_along(solution)
    inside = limits.least_from_sun - radii
    outside = radii - limits.most_from_sun
    return inside.max(), outside.max(), np.maximum(np.maximum(inside, outside), 0.0) ** 3 @ durations


def keeps_sun_distance(solution: Solution) -> bool:
    if not solution.problem.limits.bound_the_sun_distance:
        return True
    inside, outside, _ = depths_beyond_limits(solution)
    return max(inside, outside) <= ALLOWED_DEPTH_AU


def _through_apsides(segment: Problem, estimate: Estimate, split: Problem) -> Extremal | None:
    """Return the extremal through the nodes of an estimate, if that keeps the limits."""
    if estimate.overload >= SLIGHT_OVERLOAD:
        return None
    found = from_estimate(split, estimate, 0.0)
    if found is None and estimate.overload == 0:  # or else a recovery takes seconds, and fails
        found = solve_from(split, estimate.guess)
    if found is None or not keeps_sun_distance(Solution(split, [found])):
        return None
    return found if split is segment else joined(found, segment)


def solve_within_limits(segment: Problem, path: Guess) -> Extremal | None:
    """Return the extremal that a first path leads to. If no nodes keep the limits, it is that with none."""
    if not segment.limits.bound_the_sun_distance:
        return solve_from(segment, path)
    free = None if path.steering else solve_from(segment, path)  # the fast paths; most flights keep clear
    if free and keeps_sun_distance(Solution(segment, [free])):
        return free
    priced = estimate_within_limits(segment, path)
    if held := priced and _through_apsides(segment, *priced):
        return held
    return solve_from(segment, path) if path.steering else free


def _with_new_nodes(solution: Solution) -> Solution | None:
    """Solve each segment again on its dates, through the nodes that it needs there."""
    problem = solution.problem
    extremals: list[Extremal] = []
    for number, old in enumerate(solution.extremals):
        segment = problem.segment(number, solution.dates[0], Solution(problem, extremals).final_mass)
        priced = estimate_within_limits(segment, Guess(old.unknowns.variables, old.unknowns.sweeps))
        if not (held := priced and _through_apsides(segment, *priced)):
            return None
        extremals.append(held)
    return Solution(problem, extremals)


def slid_within_limits(solution: Solution) -> Solution:
    """Slide the dates to the least cost. A flight that keeps the limits still does so afterwards."""
    slid = optimise_dates(solution)
    if slid is solution or keeps_sun_distance(slid):
        return slid
    held = _with_new_nodes(slid)
    flights = (solution, held, optimise_dates(held)) if held else (solution,)
    return min(filter(keeps_sun_distance, flights), key=lambda flight: flight.spent, default=slid)
