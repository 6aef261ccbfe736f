"""Carry an extremal along a family of problems: in the thrust, in the smoothing, or in any force."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.indirect.integrate import ALWAYS
from neascreen.indirect.schedule import schedule_from_throttle, shortened
from neascreen.indirect.shooting import converge
from neascreen.indirect.solution import Extremal, switching_of
from neascreen.indirect.state_vector import SWEPT
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem

Solved = TypeVar("Solved")
_MOST_STEPS = 200
_SHORTEST_STEP = 1e-3
STEP_GROWTH, STEP_CUT = 1.6, 0.35  # factors on a step, after a success and after a failure
_LEAST_SMOOTHING = 1e-6
_CARRYING_SMOOTHING = 0.02
_SLIGHT_DAMPING = 1e-3
_SHARPER = 0.25  # the smoothing falls by this factor between two tries at exact switching
MANY_TURNS = 120.0  # radians; beyond this a smoothed throttle must first settle how many burns there are


def _predicted(last: Extremal, problem: Problem) -> Guess:
    """Predict the unknowns of a nearby problem. A stronger engine needs shorter burns."""
    ratio = last.problem.forces.thrust_factor / problem.forces.thrust_factor
    if problem.forces.smoothing > 0 or ratio >= 1:
        return last.unknowns
    phases = zip(last.unknowns.schedules, problem.powered_dates(last.unknowns.variables), strict=True)
    schedules = [shortened(times, *dates, ratio) for times, dates in phases]
    return last.unknowns._replace(schedules=schedules)


def steps_along(
    start: Solved,
    advance: Callable[[Solved, float], Solved | None],
    step: float,
    longest: float,
    shortest: float = _SHORTEST_STEP,
) -> Iterator[tuple[float, Solved]]:
    """Yield each place between 0 and 1 that is reached, in steps that adapt. `advance` goes on to a place."""
    done = 0.0
    for _ in range(_MOST_STEPS):
        place = min(1.0, done + step)
        if further := advance(start, place):
            start = further
            done = place
            step = min(STEP_GROWTH * step, longest)
            yield done, start
        else:
            step = STEP_CUT * (place - done)
        if done == 1 or step < shortest:
            return


def _steps(
    extremal: Extremal, problem_at: Callable[[float], Problem], step: float, longest: float
) -> Iterator[tuple[float, Extremal]]:
    def advance(last: Extremal, place: float) -> Extremal | None:
        problem = problem_at(place)
        guess = _predicted(last, problem)
        further = converge(problem, guess, max_iterations=20 if problem.forces.smoothing else 40)
        if further is None and place == 1 and not problem.forces.smoothing:
            further = converge(problem, guess, max_iterations=80, damping=_SLIGHT_DAMPING)
        return further

    return steps_along(extremal, advance, step, longest)


def continuation(extremal: Extremal, problem_at: Callable[[float], Problem]) -> Extremal | None:
    """Carry an extremal from the problem at 0 to the one at 1."""
    steps = _steps(extremal, problem_at, step=0.5, longest=1.0)
    return next((found for place, found in steps if place == 1), None)


def thrust_continuation(extremal: Extremal, factor: float) -> Extremal | None:
    """Carry an extremal to this `thrust_factor`."""
    problem = extremal.problem
    ratio = problem.forces.thrust_factor / factor
    return continuation(extremal, lambda s: problem.with_forces(thrust_factor=factor * ratio ** (1 - s)))


def _schedule_of(smooth: Extremal, phase: int) -> Array:
    forces = smooth.problem.forces
    start, end = smooth.problem.powered_dates(smooth.unknowns.variables)[phase]
    count = 100 + int(12 * smooth.logs[phase][-1, SWEPT])
    rows = smooth.sampled(phase, start + (end - start) * (np.arange(count) + 0.5) / count)
    switching, _ = switching_of(rows, forces.propulsion)
    return schedule_from_throttle(0.5 + 0.5 * switching / np.hypot(switching, forces.smoothing), start, end)


def smoothing_homotopy(smooth: Extremal) -> Extremal | None:
    """Take the smoothing away: in one step, as soon as the burns are well enough defined."""
    problem = smooth.problem
    span = math.log(_LEAST_SMOOTHING / problem.forces.smoothing)
    step = math.log(_SHARPER) / span

    def problem_at(place: float) -> Problem:
        return problem.with_forces(smoothing=problem.forces.smoothing * math.exp(span * place))

    has_many_turns = smooth.unknowns.sweeps.max() > MANY_TURNS
    try_below = 0.01 if has_many_turns else 0.1
    for _, extremal in itertools.chain([(0.0, smooth)], _steps(smooth, problem_at, step, step)):
        if (smoothing := extremal.problem.forces.smoothing) <= try_below:
            schedules = [_schedule_of(extremal, phase) for phase in range(len(extremal.logs))]
            guess = extremal.unknowns._replace(schedules=schedules)
            iterations = 80 + sum(map(len, schedules))
            if exact := converge(problem.with_forces(smoothing=0.0), guess, iterations, smoothing):
                return exact
            try_below = 1.01 * _SHARPER * smoothing
    return None


def carried_smoothly(extremal: Extremal, problem: Problem) -> Extremal | None:
    """Solve a nearby problem with a smoothed throttle, and then take the smoothing away."""
    guess = extremal.unknowns._replace(schedules=[ALWAYS] * len(extremal.logs))
    smooth = converge(problem.with_forces(smoothing=_CARRYING_SMOOTHING), guess, max_iterations=40)
    return smooth and smoothing_homotopy(smooth)
