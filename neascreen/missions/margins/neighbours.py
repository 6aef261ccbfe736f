"""The optimum of a problem from that of a similar one, on the same route."""

import itertools
from collections.abc import Sequence

from neascreen.estimates.candidates import ranked
from neascreen.indirect.free_dates import on_dates, optimise_dates, shifted, trim_coasts
from neascreen.indirect.legs import best_optimum
from neascreen.indirect.solution import Solution
from neascreen.missions.margins.outcome import ESTIMATED_INFEASIBLE, NOT_CONVERGED, Outcome, outcome_of
from neascreen.problem.event import DATE
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem


def _dates_near(near: Solution, problem: Problem) -> list[float] | None:
    """Its dates, moved inside the problem's limits. None if that puts the events out of order."""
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


def from_neighbour(problem: Problem, neighbours: Sequence[Solution]) -> Outcome | None:
    """By Newton's method, behind any walls that the neighbour has. None says nothing of the problem."""
    if (start := _start_for(problem, neighbours)) is None:
        return None
    near, dates = start
    found = on_dates(near, dates, problem.with_forces(walls=near.extremals[0].problem.forces.walls))
    return outcome_of(trim_coasts(optimise_dates(found))) if found else None


def along_route(
    problem: Problem, neighbours: Sequence[Solution], path: Guess | None, cutoff: float
) -> Outcome | None:
    """Where Newton's method fails, by the general estimate from `path` or from the neighbour's own."""
    if (found := from_neighbour(problem, neighbours)) or len(problem.segments) > 1:
        return found
    if path is None and (start := _start_for(problem, neighbours)):
        near, dates = start
        path = shifted(near.extremals[0], *dates)._replace(schedules=())
    if path is None:
        return None
    candidates = ranked(problem, [path], cutoff, free_dates=True)
    if best := best_optimum(problem, candidates, free_dates=True):
        return outcome_of(trim_coasts(best))
    is_short = candidates and candidates[0].is_settled and not candidates[0].may_be_flyable
    return Outcome(ESTIMATED_INFEASIBLE if is_short else NOT_CONVERGED)
