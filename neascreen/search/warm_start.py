"""The optimum of a problem from that of a similar one, on the same route."""

import itertools
import math
from collections.abc import Sequence

from neascreen.estimates.known_flights import KnownLeg
from neascreen.indirect.free_dates import on_dates, optimise_dates, shifted, trim_coasts
from neascreen.indirect.solution import Failure, Solution
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.problem.departure import DepartureNearEarth
from neascreen.problem.event import DATE
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem
from neascreen.search.effort import Effort
from neascreen.search.hints import Hints
from neascreen.search.limits import best_within_limits
from neascreen.search.nbody_refinement import follow
from neascreen.search.real_model import real_problem
from neascreen.search.segments import estimate_segment, optimise_segment
from neascreen.trajectory import legs_flown

_MOST_SHIFT = 2 / TIME_UNIT_DAYS  # of a start near the Earth, for Newton's method to follow it


def _dates_near(near: Solution, problem: Problem) -> list[float] | None:
    """Return its dates, moved inside the problem's limits. None if that puts the events out of order."""
    departures, arrivals = near.dates[::2], near.dates[1::2]
    too_long = max(arrivals[-1] - departures[0] - problem.max_duration, 0.0)
    dates = [min(max(departures[0] + 0.5 * too_long, problem.departure.first), problem.departure.last)]
    for number, segment in enumerate(problem.segments):
        if number:
            stay = problem.segments[number - 1].events[-1].stay
            dates.append(max(departures[number], dates[-1] + stay))
        end = segment.events[-1]
        dates.append(min(max(arrivals[number], end.first), end.last, dates[0] + problem.max_duration))
        passes = near.extremals[number].unknowns.variables[1:-1, DATE].tolist()
        event_dates = [dates[-2], *passes, dates[-1]]
        if dates[-1] < end.first or any(a >= b for a, b in itertools.pairwise(event_dates)):
            return None
    return dates


def _start_for(problem: Problem, neighbours: Sequence[Solution]) -> tuple[Solution, list[float]] | None:
    route = [event.kind for event in problem.events]
    near = next((one for one in neighbours if [event.kind for event in one.problem.events] == route), None)
    dates = near and _dates_near(near, problem)
    return (near, dates) if near and dates else None


def _among_planets(
    span: Problem, start: tuple[Solution, list[float]] | None, legs: Sequence[KnownLeg]
) -> Solution | Failure | None:
    """Try Newton's method through the neighbour's waypoints, and then an estimate along its path."""
    if start:
        near, dates = start
        legs = legs_flown(near)
        problem = real_problem(span, legs).with_forces(walls=near.extremals[0].problem.forces.walls)
        is_near = abs(dates[0] - near.dates[0]) < _MOST_SHIFT or not isinstance(
            span.departure, DepartureNearEarth
        )
        if is_near and (found := on_dates(near, dates, problem)):
            return trim_coasts(found)
    return follow(span, legs) if len(legs) == len(span.events) - 1 else None


def _on_span(
    span: Problem, neighbours: Sequence[Solution], path: Guess | None, legs: Sequence[KnownLeg]
) -> Solution | Failure | None:
    """Try Newton's method, behind any walls that the neighbour has. Past a planet, try an estimate too."""
    start = _start_for(span, neighbours)
    if span.forces.third_bodies is not None:
        return _among_planets(span, start, legs)
    if start:
        near, dates = start
        if found := on_dates(near, dates, span.with_forces(walls=near.extremals[0].problem.forces.walls)):
            return trim_coasts(optimise_dates(found))
    if len(span.events) == 2 or len(span.segments) > 1:
        return None
    if path is None and start:
        path = shifted(near.extremals[0], *dates)._replace(schedules=())
    if path is None:
        return None
    candidates = estimate_segment(span, math.inf, Effort.UNCHECKED, Hints(paths=[path]))
    return optimise_segment(span, candidates, Effort.UNCHECKED)


def warm_start(
    problem: Problem, neighbours: Sequence[Solution], path: Guess | None = None, legs: Sequence[KnownLeg] = ()
) -> Solution | Failure | None:
    """Follow the nearest of the optima of similar problems to this one's. None says nothing of the problem.

    `path` is a first path by way of a planet, and `legs` are a like flight among the planets, for when no
    neighbour leads there. A failure is no proof.
    """
    tries = (_on_span(span, neighbours, path, legs) for span in problem.open_spans if span.has_dates)
    results = [result for result in tries if result is not None]
    return best_within_limits(problem, results) if results else None
