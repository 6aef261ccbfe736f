"""A wait at L1 or L2 before the escape.

An early, small burn steers an escape for almost nothing, but the wait counts as time in flight. So a first
path is given both a wait and all its time, which no flight may have, and is then cut to length at either end.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from neascreen.estimates.estimate import Candidate
from neascreen.estimates.single_leg.search import evenly
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.element_gradients import modified_elements
from neascreen.orbits.elements import mean_motion_of
from neascreen.orbits.ephemeris import ephemeris_states, state_at
from neascreen.orbits.planets import LAGRANGE_POINTS
from neascreen.problem.departure import Departure
from neascreen.problem.event import DATE
from neascreen.problem.guess import FlownPhase, Guess, Steering
from neascreen.problem.problem import Problem
from neascreen.problem.waypoint import Approach

_STEP = 0.2  # radians
_LEAD = 90 / TIME_UNIT_DAYS  # half a period of the motion out of the plane, and four e-foldings of that in it
_CUT_STEP = 30 / TIME_UNIT_DAYS
_SHORTEST_PIECE = 15 / TIME_UNIT_DAYS
_ROUNDING = 1e-9


def after_waiting(departure: Departure, flown: FlownPhase, first: float, last: float) -> FlownPhase:
    """Put a wait before a flight that was to leave on the date `last`, so that it leaves on `first`."""
    (edges, throttle, _), times, states, masses = flown
    waiting = evenly(first, last, _STEP)[:-1] + departure.coast
    at_point = ephemeris_states(departure.ephemeris, waiting)
    longitudes = np.unwrap([*modified_elements(at_point)[:, 5], edges[0]])
    edges = np.concatenate([longitudes[:-1], edges + longitudes[-1] - edges[0]])
    steering = Steering(edges, np.concatenate([np.zeros((len(waiting), 3)), throttle]))
    masses = np.concatenate([np.full(len(waiting), masses[0]), masses])
    return FlownPhase(steering, np.concatenate([waiting, times]), np.concatenate([at_point, states]), masses)


def with_a_lead(problem: Problem, candidate: Candidate) -> Candidate:
    """Let a direct flight from L1 or L2 wait before its escape, if it can. It may then last too long."""
    departure, guess, flown = problem.departure, candidate.guess, candidate.flown[0]
    can_wait = departure.name in LAGRANGE_POINTS and not departure.top_speed
    if not (can_wait and len(problem.events) == 2):
        return candidate
    idle_steps = flown.steering.throttle.any(axis=1).argmax()
    date = max(flown.times[idle_steps] - departure.coast - _LEAD, departure.first)
    if not problem.events[1].can_wait:  # a flyby cannot be brought forward afterwards
        date = max(date, guess.dates[1] - problem.max_duration + _SHORTEST_PIECE)
    if not date < guess.dates[0] - _STEP:
        return candidate
    variables = guess.variables.copy()
    variables[0, DATE] = date
    sooner = Guess(variables, guess.sweeps + guess.dates[0] - date)  # the Earth's own rate is 1
    return candidate._replace(guess=sooner, flown=[after_waiting(departure, flown, date, guess.dates[0])])


def is_too_long(problem: Problem, guess: Guess) -> bool:
    return guess.dates[1] - guess.dates[0] > problem.max_duration + _ROUNDING


def cut_to_length(split: Problem, guess: Guess) -> Iterator[tuple[Problem, Guess]]:
    """Yield a flight that lasts too long with that time taken off its two ends, in several shares."""
    start, end = guess.dates
    target, dates = split.events[-1], guess.variables[:, DATE]
    first, last = max(start, target.first - split.max_duration), end - split.max_duration
    for departure in evenly(first, max(min(last, split.departure.last), first), _CUT_STEP).tolist():
        arrival = departure + split.max_duration
        opens = departure + split.departure.coast + _SHORTEST_PIECE if departure > start else start
        closes = arrival - target.coast - _SHORTEST_PIECE if arrival < end - _ROUNDING else end
        inner = np.flatnonzero((opens < dates) & (dates < closes)).tolist()
        kept = [0, *inner, len(dates) - 1]
        lost = (event for number, event in enumerate(split.events) if number not in kept)
        if not inner or any(isinstance(event, Approach) for event in lost):
            continue
        variables, sweeps = guess.variables[kept], np.add.reduceat(guess.sweeps, kept[:-1])
        variables[[0, -1], DATE] = departure, arrival
        sweeps[0] -= departure - start
        sweeps[-1] -= (end - arrival) * mean_motion_of(state_at(target.ephemeris, arrival))
        steering = [guess.steering[phase] for phase in (inner[0] - 1, *inner)]
        shorter = dataclasses.replace(split, events=tuple(split.events[number] for number in kept))
        yield shorter, Guess(variables, sweeps, steering, guess.costates[kept[:-1]])
