"""The least propellant against the flight time, with the launch free in its window."""

import dataclasses

import numpy as np

from neascreen.missions.margins.changed_problems import (
    Neighbours,
    cheapest,
    flight_within,
    starts_for_any_launch,
    without_assists,
)
from neascreen.missions.margins.outcome import Outcome, best_of, outcome_of
from neascreen.problem.problem import Problem
from neascreen.search import Solution, Starts

_POINTS = 12
_TOLERANCE = 2e-3  # of the fastest flight's time
_ROUNDING = 1e-9
_FIRST_CUT = 0.15  # of the flight time; short enough for each flight to lead to the next


def duration_of(solution: Solution) -> float:
    return solution.dates[-1] - solution.dates[0]


def _within(problem: Problem, duration: float) -> Problem:
    return dataclasses.replace(problem, max_duration=duration)


def _ever_faster(
    problem: Problem, planned: Solution, tank: float, starts: Starts | None
) -> dict[float, Outcome]:
    """Tries at ever shorter times, by the longest flight allowed.

    Whatever can be flown in some time can be flown in more, so a try that fails brackets the least time.
    """
    flights = [planned]
    tries: dict[float, Outcome] = {}
    cut = _FIRST_CUT
    while cut > _TOLERANCE / 2 and duration_of(flights[0]) > _TOLERANCE * duration_of(planned):
        duration = (1 - cut) * duration_of(flights[0])
        tries[duration] = outcome = flight_within(
            _within(problem, duration), tank, Neighbours(flights, starts=starts)
        )
        if outcome.solution and outcome.propellant <= tank:
            flights.insert(0, outcome.solution)
        else:
            cut /= 2
    return tries


def flight_time_front(planned: Solution, tank: float) -> tuple[dict[float, Outcome], Solution]:
    """Trace the front down to the fastest flight that burns at most `tank`, a share of the mass.

    Returns the outcomes by the longest flight allowed, with the tries that were too short; and the fastest.
    """
    # 1. The fastest flight, on the planned route and on the direct one.
    starts = starts_for_any_launch(planned.problem)
    tries = list(_ever_faster(planned.problem, planned, tank, starts).items())
    if (direct := without_assists(planned.problem)) is not planned.problem:
        tries += _ever_faster(direct, planned, tank, starts).items()
    flights = [planned, *(one.solution for _, one in tries if one.solution and one.propellant <= tank)]
    flights.sort(key=duration_of)
    fastest = flights[0]
    shortest, longest = duration_of(fastest), duration_of(planned)
    outcomes = {duration: outcome for duration, outcome in tries if duration < shortest - _ROUNDING}
    outcomes |= {longest: outcome_of(planned), shortest: outcome_of(fastest)}

    # 2. The points between. The front is steepest at its fast end, so they crowd there.
    shares = np.linspace(0, 1, _POINTS)[1:-1] ** 1.5 if shortest < longest else np.empty(0)
    for duration in (shortest + (longest - shortest) * shares)[::-1].tolist():
        flights.sort(key=lambda flight: abs(duration_of(flight) - duration))
        outcomes[duration] = cheapest(_within(planned.problem, duration), Neighbours(flights, starts=starts))
        flights += filter(None, [outcomes[duration].solution])

    # 3. A faster flight serves a longer time too.
    for duration, outcome in outcomes.items():
        if outcome.solution and shortest < duration < longest:
            faster = (outcome_of(flight) for flight in flights if duration_of(flight) < duration)
            outcomes[duration] = best_of([outcome, *faster])
    return outcomes, fastest
