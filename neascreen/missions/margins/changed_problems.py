"""Solve a changed problem, thousands of times.

A flight takes the search a millisecond, but its evidence that there is none takes seconds. So the estimate's
word is taken for that, except where a figure rests on it.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

from neascreen.estimates.known_flights import KnownLeg
from neascreen.missions.margins.outcome import ESTIMATED_INFEASIBLE, INFEASIBLE, Outcome, best_of, outcome_of
from neascreen.orbits.planets import LAGRANGE_POINTS
from neascreen.problem.cost import Cost, cost_of
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem
from neascreen.search import Effort, Hints, Solution, Starts, estimate, optimise, solve, warm_start

_RIVALRY = 1.05  # times a known flight's cost: the cutoff of a search that may beat it


class Neighbours(NamedTuple):
    optima: Sequence[Solution] = ()  # of similar problems, the nearest first
    path: Guess | None = None  # a first path by way of a planet, for when none of them leads there
    dates: Sequence[tuple[float, float]] = ()  # of a single leg, which its search might step over
    legs: Sequence[KnownLeg] = ()  # a like flight among the planets, for when none of them leads there
    starts: Starts | None = None  # those of the planned problem, if they serve this one too


def starts_for_any_launch(planned: Problem) -> Starts | None:
    """Share the escapes from a Lagrange point. A spacecraft can wait there, so they serve any launch."""
    return Starts(planned) if planned.departure.name in LAGRANGE_POINTS else None


def without_assists(problem: Problem) -> Problem:
    events = tuple(
        event for event in problem.events if not (isinstance(event, GravityAssist) and event.is_optional)
    )
    return dataclasses.replace(problem, events=events) if len(events) < len(problem.events) else problem


def _followed(problem: Problem, near: Neighbours) -> Outcome | None:
    if (found := warm_start(problem, near.optima, near.path, near.legs)) is None:
        return None
    outcome = outcome_of(found)
    return Outcome(ESTIMATED_INFEASIBLE) if outcome.status == INFEASIBLE else outcome


def _is_slow_from_cold(problem: Problem) -> bool:
    """Return whether the search takes seconds, so that a flight that a neighbour leads to must do."""
    return not all(segment.is_single_leg for segment in without_assists(problem).segments)


def _direct(problem: Problem, near: Neighbours, effort: Effort, cutoff: Cost = math.inf) -> Outcome:
    """Search from cold for the flight with no assist. Only the exact solver makes this `effort`."""
    direct = without_assists(problem)
    if not any(span.has_dates for span in direct.open_spans):
        return Outcome(INFEASIBLE)
    hints = Hints(starts=near.starts)
    candidates = estimate(direct, cutoff, Effort.UNCHECKED, hints._replace(dates=near.dates))
    if flyable := [candidate for candidate in candidates if candidate.overload == 0]:
        return outcome_of(optimise(direct, flyable, effort, math.inf, hints))
    has_broken_down = not all(candidate.is_settled for candidate in candidates)
    return outcome_of(solve(direct, hints=hints)) if has_broken_down else Outcome(ESTIMATED_INFEASIBLE)


def cheapest(problem: Problem, near: Neighbours) -> Outcome:
    """Return the cheaper of the direct flight, from cold, and of that which a neighbour leads to."""
    if problem.is_single_leg:  # a neighbour seldom betters its search
        direct = _direct(problem, near, Effort.THOROUGH)
        followed = _followed(problem, near) if direct.status == ESTIMATED_INFEASIBLE else None
        return followed if followed and followed.solution else direct
    followed = _followed(problem, near)
    if followed and followed.solution and _is_slow_from_cold(problem):
        return followed
    cutoff = _RIVALRY * cost_of(followed.propellant) if followed else math.inf
    return best_of([followed, _direct(problem, near, Effort.THOROUGH, cutoff)])


def confirmed(problem: Problem, known: Outcome, near: Neighbours) -> Outcome:
    """Look again at an outcome on which a figure rests: from a neighbour, and by the whole search."""
    if known.status == INFEASIBLE:  # which only the whole search says
        return known
    flights = [outcome for outcome in (known, _followed(problem, near)) if outcome and outcome.solution]
    cutoff = math.inf if problem.is_single_leg else cost_of(best_of(flights).propellant)
    # Near the Earth, to find nothing under a known flight's cost calls for no last resort.
    effort = Effort.STANDARD if flights and problem.forces.third_bodies is not None else Effort.THOROUGH
    return best_of([*flights, outcome_of(solve(problem, cutoff, effort, Hints(starts=near.starts)))])


def flight_within(problem: Problem, most_propellant: float, near: Neighbours) -> Outcome:
    """Return any flight that costs no more, for a search that closes in on a limit."""
    followed = _followed(problem, near)
    if (
        followed
        and followed.solution
        and (followed.propellant <= most_propellant or _is_slow_from_cold(problem))
    ):
        return followed
    return best_of([followed, _direct(problem, near, Effort.UNCHECKED)])
