"""Optima that leave part of the time idle.

Over many revolutions a costly flight has several optima, which differ in the passes that they burn on. An
estimate of the whole time spreads its burns over them all. But coasting with a body is free, so the optimum
of a shorter time is a flight too, and now and then a cheaper one.
"""

import math

import numpy as np

from neascreen.estimates.candidates import paths_on
from neascreen.indirect.free_dates import shifted
from neascreen.indirect.recovery import first_of, solve_from
from neascreen.indirect.shooting import converge
from neascreen.indirect.solution import Extremal

_FEWEST_RADIANS = 9.0
_STEP = 1.2  # radians of the Earth's orbit
_SHORTEST = 0.55  # of the whole time
_WORTH_A_TRY = 1.04  # times the best cost: the fast estimate of so costly a flight may be 3% high
_LEAST_GAIN = 1e-5  # of the final mass
_DAMPINGS = 0.0, 0.1, 1.0  # of the switches, tried in turn
_MOST_ITERATIONS = 120


def _with_coasts(short: Extremal, departure: float, arrival: float) -> Extremal | None:
    guess = shifted(short, departure, arrival)
    guess = guess._replace(schedules=[np.clip(guess.schedules[0], *short.unknowns.dates)])
    return first_of(converge(short.problem, guess, _MOST_ITERATIONS, damping) for damping in _DAMPINGS)


def best_of_shorter_flights(best: Extremal) -> Extremal:
    """Return the best of a single leg's optimum and its shorter flights, padded with coasts to its dates."""
    problem = best.problem
    departure, arrival = best.unknowns.dates
    if best.unknowns.sweeps[0] < _FEWEST_RADIANS:
        return best
    # The durations are whole steps, so a longer flight tries those that a shorter one did.
    whole_time = arrival - departure
    durations = _STEP * np.arange(math.ceil(_SHORTEST * whole_time / _STEP), whole_time / _STEP)
    dates = []
    if problem.events[1].is_at_rest:
        dates += [(departure, departure + duration) for duration in durations.tolist()]
    if problem.departure.is_at_rest:
        dates += [(arrival - duration, arrival) for duration in durations.tolist()]
    candidates = [found for pair in dates for found in paths_on(problem.on_dates(*pair), *pair)]
    for candidate in sorted(candidates, key=lambda candidate: candidate.cost):
        if candidate.overload or candidate.cost > -_WORTH_A_TRY * math.log(best.mass_ratio):
            continue
        short = solve_from(problem, candidate.guess)
        if short and short.mass_ratio > best.mass_ratio * (1 + _LEAST_GAIN):
            best = max(best, _with_coasts(short, departure, arrival) or best, key=lambda one: one.mass_ratio)
    return best
