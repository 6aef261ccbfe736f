"""Solve a known flight again, segment by segment, with the planets' pull on it."""

import itertools
import math
from collections.abc import Sequence

from neascreen.estimates.known_flights import KnownLeg
from neascreen.indirect.solution import NOT_CONVERGED, Extremal, Failure, Solution
from neascreen.problem.problem import Problem
from neascreen.search.among_planets import optimise_among_planets
from neascreen.search.effort import Effort
from neascreen.search.hints import Hints
from neascreen.search.near_earth import estimate_near_earth
from neascreen.search.start_table import Starts
from neascreen.trajectory import known_legs, leg_trajectory


def legs_flown(solution: Solution) -> list[KnownLeg]:
    """Sample a solution whose segments are single legs, each under its own forces."""
    tables = (leg_trajectory(one.logs[0], one.problem.forces, 1.0).table for one in solution.extremals)
    pairs = zip(tables, solution.extremals, strict=True)
    return [leg for table, extremal in pairs for leg in known_legs(table, extremal.problem)]


def solve_segment_among_planets(segment: Problem, effort: Effort, hints: Hints) -> Solution | Failure:
    """Solve one segment of a sequence, whose dates are then the caller's to move."""
    candidates = estimate_near_earth(segment, math.inf, effort, hints)
    return optimise_among_planets(segment, candidates, effort, slides_dates=False)


def solve_like(
    problem: Problem, legs: Sequence[KnownLeg], solved: Sequence[Extremal] = ()
) -> Solution | Failure:
    """Solve each segment after those that are `solved`, from its known legs.

    Each later segment leaves when it did, and each may arrive later, as far as the stays allow.
    """
    extremals = list(solved)
    firsts = [0, *itertools.accumulate(len(segment.events) - 1 for segment in problem.segments)]
    for number in range(len(solved), len(problem.segments)):
        own = legs[firsts[number] : firsts[number + 1]]
        segment = problem.segments[number].with_more_thrust(1 / Solution(problem, extremals).final_mass)
        if number:
            segment = segment.leaving_on(own[0].times.item(0))
            segment = segment.until(extremals[0].unknowns.dates[0] + problem.max_duration)
        if later := legs[firsts[number + 1] :]:
            segment = segment.until(later[0].times.item(0) - segment.events[-1].stay)
        hints = Hints(starts=Starts(segment), known_legs=own)
        found = solve_segment_among_planets(segment, Effort.STANDARD, hints)
        if isinstance(found, Failure):
            found = solve_segment_among_planets(segment, Effort.THOROUGH, hints)
        if isinstance(found, Failure):
            return Failure(NOT_CONVERGED, problem.legs_in(number))
        extremals += found.extremals
    return Solution(problem, extremals)
