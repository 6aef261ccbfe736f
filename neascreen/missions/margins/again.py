"""Solving again, thousands of times.

A flight takes the solver a millisecond, but its evidence that there is none takes seconds. So the estimate's
word is taken for that, except where a figure rests on it.
"""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from neascreen.estimates.candidates import RIVALRY, Candidate, leg_candidates
from neascreen.estimates.round_trips import round_trip_candidates
from neascreen.estimates.single_leg.search import find_candidates
from neascreen.estimates.thorough import Dates
from neascreen.indirect.free_dates import trim_coasts
from neascreen.indirect.legs import best_optimum, solve_in_window, solve_leg
from neascreen.indirect.limits import best_within_limits
from neascreen.indirect.round_trips import best_round_trip
from neascreen.indirect.solution import Solution
from neascreen.indirect.solve import solve
from neascreen.missions.margins.neighbours import along_route, from_neighbour
from neascreen.missions.margins.outcome import (
    ESTIMATED_INFEASIBLE,
    INFEASIBLE,
    NOT_CONVERGED,
    Outcome,
    best_of,
    outcome_of,
)
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem


class Hints(NamedTuple):
    neighbours: Sequence[Solution] = ()  # the optima of similar problems, the nearest first
    path: Guess | None = None  # a first path by way of a planet, for when no neighbour leads there
    seeds: Sequence[Dates] = ()  # of a single leg, which the search of its window might step over


def without_assists(problem: Problem) -> Problem:
    events = tuple(event for event in problem.events if not isinstance(event, GravityAssist))
    return dataclasses.replace(problem, events=events) if len(events) < len(problem.events) else problem


def _spans(problem: Problem) -> list[Problem]:
    return [span for span in problem.open_spans if span.has_dates]


def _within_limits(problem: Problem, outcomes: Iterable[Outcome | None]) -> Outcome:
    """From the outcomes on its open spans."""
    tried = list(filter(None, outcomes))
    optima = [outcome.solution for outcome in tried if outcome.solution]
    return outcome_of(best_within_limits(problem, optima)) if optima else best_of(tried)


def _fast_candidates(leg: Problem, seeds: Sequence[Dates]) -> list[Candidate] | None:
    """Those that look flyable, or None if the estimate broke down and so says nothing."""
    found, broke_down = find_candidates(leg.route, leg.window, leg.forces.propulsion, math.inf, seeds)
    flyable = [candidate for candidate in leg_candidates(found) if candidate.overload == 0]
    return None if broke_down and not flyable else flyable


def _single_leg(leg: Problem, hints: Hints, is_hasty: bool) -> Outcome:
    """A search that `is_hasty` has no second opinion, and no thorough search behind it."""
    if (candidates := _fast_candidates(leg, hints.seeds)) is None:
        return outcome_of(solve_in_window(leg, math.inf))
    if not candidates:
        followed = None if is_hasty else from_neighbour(leg, hints.neighbours)
        return followed or Outcome(ESTIMATED_INFEASIBLE)
    if not is_hasty:
        return outcome_of(solve_leg(leg, candidates))
    best = best_optimum(leg, candidates, free_dates=True)
    return outcome_of(trim_coasts(best)) if best else Outcome(NOT_CONVERGED)


def _round_trip(trip: Problem, hints: Hints) -> Outcome:
    followed = from_neighbour(trip, hints.neighbours)
    candidates = round_trip_candidates(trip, RIVALRY * followed.log_mass_ratio if followed else math.inf)
    if best := best_round_trip(trip, candidates):
        return best_of([followed, outcome_of(best)])
    return followed or Outcome(NOT_CONVERGED if candidates else ESTIMATED_INFEASIBLE)


def _direct(span: Problem, hints: Hints, is_hasty: bool = False) -> Outcome:
    return _single_leg(span, hints, is_hasty) if span.is_single_leg else _round_trip(span, hints)


def cheapest(problem: Problem, hints: Hints) -> Outcome:
    """The cheaper of the direct flight, from cold, and of any by way of a planet, from a neighbour."""
    outcomes: list[Outcome | None] = []
    for span in _spans(problem):
        outcomes.append(direct := _direct(without_assists(span), hints))
        if without_assists(span) is not span:
            outcomes.append(along_route(span, hints.neighbours, hints.path, direct.log_mass_ratio))
    return _within_limits(problem, outcomes)


def confirmed(problem: Problem, known: Outcome, hints: Hints) -> Outcome:
    """A second look at an outcome on which a figure rests: from a neighbour, and by the whole solver."""
    if known.status == INFEASIBLE:  # which only the whole solver says
        return known
    followed = _within_limits(problem, (from_neighbour(span, hints.neighbours) for span in _spans(problem)))
    flights = [outcome for outcome in (known, followed) if outcome.solution]
    cutoff = math.inf if problem.is_single_leg else best_of(flights).log_mass_ratio
    return best_of([*flights, outcome_of(solve(problem, cutoff))])


def flight_within(problem: Problem, most_propellant: float, hints: Hints) -> Outcome:
    """Any flight that costs no more, for a search that closes in on the engine's limit or the tank's."""
    spans = _spans(problem)
    if without_assists(problem) is problem:
        followed = _within_limits(problem, (from_neighbour(span, hints.neighbours) for span in spans))
    else:
        followed = _within_limits(
            problem, (along_route(s, hints.neighbours, hints.path, math.inf) for s in spans)
        )
    if followed.solution and followed.propellant <= most_propellant:
        return followed
    from_cold = _within_limits(problem, (_direct(without_assists(s), hints, is_hasty=True) for s in spans))
    return best_of([followed, from_cold])
