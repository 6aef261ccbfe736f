"""Solve a known flight again, segment by segment, with the planets' pull on it."""

import itertools
import math
from collections.abc import Sequence

from neascreen.estimates.known_flights import KnownLeg
from neascreen.indirect.free_dates import trim_coasts
from neascreen.indirect.solution import NOT_CONVERGED, Extremal, Failure, Solution
from neascreen.problem.problem import Problem
from neascreen.search.among_planets import optimise_among_planets
from neascreen.search.effort import Effort
from neascreen.search.hints import Hints
from neascreen.search.near_earth import estimate_near_earth
from neascreen.search.real_model import planets_met_at_their_centres, real_problem
from neascreen.search.start_table import Starts
from neascreen.search.tank import minimise_arrival_date
from neascreen.search.walls import enforce_sun_distance

_ROUNDING = 1e-7
_EASINGS = 0.02, 0.1  # of the flight's time: the fastest flight is approached from one with time to spare


def solve_segment_among_planets(segment: Problem, effort: Effort, hints: Hints) -> Solution | Failure:
    """Solve one segment of a sequence, whose dates are then the caller's to move."""
    candidates = estimate_near_earth(segment, math.inf, effort, hints)
    return optimise_among_planets(segment, candidates, effort, slides_dates=False)


def solve_like(
    problem: Problem, legs: Sequence[KnownLeg], solved: Sequence[Extremal] = (), starts: Starts | None = None
) -> Solution | Failure:
    """Solve each segment of a `real_problem` after those that are `solved`, from its known legs.

    Each later segment leaves when it did, and each may arrive later, as far as the stays allow. `starts` are
    those of a mission from near the Earth.
    """
    extremals = list(solved)
    firsts = [0, *itertools.accumulate(len(segment.events) - 1 for segment in problem.segments)]
    for number in range(len(solved), len(problem.segments)):
        own = legs[firsts[number] : firsts[number + 1]]
        segment = problem.segments[number].with_more_thrust(1 / Solution(problem, extremals).final_mass)
        if number:
            segment = segment.leaving_on(own[0].dates[0])
            segment = segment.until(extremals[0].unknowns.dates[0] + problem.max_duration)
        if later := legs[firsts[number + 1] :]:
            segment = segment.until(later[0].dates[0] - segment.events[-1].stay)
        hints = Hints(starts=starts or Starts(segment), known_legs=own)
        found = solve_segment_among_planets(segment, Effort.STANDARD, hints)
        if isinstance(found, Failure):
            found = solve_segment_among_planets(segment, Effort.THOROUGH, hints)
        if isinstance(found, Failure):
            return Failure(NOT_CONVERGED, problem.legs_in(number))
        extremals += found.extremals
    flight = Solution(problem, extremals)
    if flight.dates[-1] - flight.dates[0] > problem.max_duration + _ROUNDING:  # it had to leave later
        return Failure(NOT_CONVERGED, problem.legs_in(len(extremals) - 1))
    return flight


def _cheapest_like(problem: Problem, legs: Sequence[KnownLeg], starts: Starts | None) -> Solution | Failure:
    """Follow the legs, trim the idle coasts, and keep the distances from the Sun if that can be done."""
    if isinstance(found := solve_like(problem, legs, starts=starts), Failure):
        return found
    return enforce_sun_distance(trim_coasts(found))


def _soonest_like(problem: Problem, legs: Sequence[KnownLeg], starts: Starts | None) -> Solution | Failure:
    cheapest = problem.for_least_propellant()
    departure, arrival = legs[0].dates[0], legs[-1].dates[1]
    for easing in _EASINGS:
        found = _cheapest_like(cheapest.until(arrival + easing * (arrival - departure)), legs, starts)
        if isinstance(found, Solution):
            soonest, is_sure = minimise_arrival_date(found, cheapest)
            return soonest if is_sure else soonest.unfinished()
    return found


def follow(
    patched: Problem, legs: Sequence[KnownLeg], keeps_dates: bool = False, starts: Starts | None = None
) -> Solution | Failure:
    """Return the optimum among the planets that a known flight leads to; see `real_problem`."""
    if "Earth" in planets_met_at_their_centres(patched):
        return Failure(f"{NOT_CONVERGED}: it goes to the centre of the Earth", range(1, len(patched.events)))
    problem = real_problem(patched, legs, keeps_dates)
    return (_soonest_like if problem.objective.date_weight else _cheapest_like)(problem, legs, starts)


def follow_within_tank(
    patched: Problem, legs: Sequence[KnownLeg], starts: Starts | None = None
) -> Solution | Failure:
    """Follow a flight on free dates, or on its own if that finds none that fits the tank."""
    free = follow(patched, legs, starts=starts)
    if isinstance(free, Solution) and free.propellant <= patched.tank:
        return free
    held = follow(patched, legs, keeps_dates=True, starts=starts)
    return min(free, held, key=lambda found: found.propellant if isinstance(found, Solution) else math.inf)
