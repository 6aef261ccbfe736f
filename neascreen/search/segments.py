"""The estimate and the optimum of one segment: from a departure, past any bodies, to one arrival."""

import bisect
import dataclasses
import functools
import math
from collections.abc import Sequence

from neascreen.estimates.candidates import paths_on, ranked
from neascreen.estimates.estimate import RIVALRY, Candidate
from neascreen.indirect.free_dates import trim_coasts
from neascreen.indirect.solution import Failure, Solution
from neascreen.problem.cost import Cost
from neascreen.problem.problem import Problem
from neascreen.search.among_planets import optimise_among_planets
from neascreen.search.chains import beginning_of, estimate_chain, with_legs_sought_alone
from neascreen.search.effort import Effort
from neascreen.search.hints import Hints
from neascreen.search.leg_estimate import estimate_single_leg
from neascreen.search.leg_optimum import best_optimum, failure_of, optimise_leg
from neascreen.search.near_earth import estimate_near_earth


def estimate_segment(segment: Problem, cutoff: Cost, effort: Effort, hints: Hints) -> list[Candidate]:
    """Return the candidates from the first paths that suit the segment, the best first."""
    departure, arrival = segment.departure, segment.events[-1]
    if hints.paths:  # the caller's paths lie on different dates, and the best may yet slide a long way
        found = ranked(segment, hints.paths, cutoff, free_dates=segment.has_free_dates)
        return [candidate._replace(error=RIVALRY - 1) for candidate in found]
    if segment.forces.third_bodies is not None:
        return estimate_near_earth(segment, cutoff, effort, hints)
    if segment.is_single_leg and (segment.has_free_dates or effort is Effort.EXHAUSTIVE):
        return estimate_single_leg(segment, cutoff, effort, hints)
    if len(segment.events) == 2 and departure.first == departure.last:
        return paths_on(segment, departure.first, arrival.last)
    return estimate_chain(segment, cutoff)


def optimise_segment(
    segment: Problem, candidates: Sequence[Candidate], effort: Effort, rival: Cost = math.inf
) -> Solution | Failure:
    """Return the best optimum from the candidates, with its free dates slid and its coasts trimmed.

    `rival` is the cost of a flight in hand. The search may give up what cannot beat it.
    """
    if segment.forces.third_bodies is not None:
        return optimise_among_planets(segment, candidates, effort, segment.has_free_dates, rival)
    if segment.is_single_leg and effort > Effort.UNCHECKED:
        return optimise_leg(segment, candidates, effort)
    best = best_optimum(segment, candidates, segment.has_free_dates)
    if best is None:
        return failure_of(candidates)
    return trim_coasts(best) if segment.has_free_dates else best


def solve_on_dates(segment: Problem, departure: float, arrival: float, effort: Effort) -> Solution | Failure:
    """Solve one segment of a sequence. `arrival` is the latest date, if the last event is a flyby."""
    candidates = paths_on(segment, departure, arrival)
    if segment.is_single_leg and (segment.events[1].can_wait or segment.events[1].first == arrival):
        return optimise_leg(segment.on_dates(departure, arrival), candidates, effort)
    if len(segment.events) > 2:
        candidates = with_legs_sought_alone(segment, candidates, free_dates=False)
    return best_optimum(segment, candidates, free_dates=False) or failure_of(candidates)


def first_failure(segment: Problem, candidates: Sequence[Candidate], failure: Failure) -> Failure:
    """Narrow a segment's failure down to its shortest beginning that cannot be flown, by bisection."""

    @functools.cache
    def candidates_of(legs: int) -> Sequence[Candidate]:
        if legs == len(segment.events) - 1:
            return candidates
        return estimate_chain(beginning_of(segment, legs + 1), math.inf)

    def fails(legs: int) -> bool:
        return not any(candidate.overload == 0 for candidate in candidates_of(legs))

    all_legs = range(1, len(segment.events))
    if len(all_legs) == 1 or not fails(all_legs[-1]):
        return dataclasses.replace(failure, legs=all_legs)
    leg = all_legs[bisect.bisect_left(all_legs, True, key=fails)]
    return dataclasses.replace(failure_of(candidates_of(leg)), legs=[leg])
