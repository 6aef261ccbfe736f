"""The states before and after each event, as the general estimate flies them, with their derivatives."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.jit import kernel, subroutine
from neascreen._jit.vectors import Array, put_vector, vector_at
from neascreen.estimates.convex.phase import MASS, STATES, fly_phase
from neascreen.orbits.element_gradients import modified_elements_of
from neascreen.orbits.elements import elements_of_states, states_of_elements, wrapped
from neascreen.problem.event import DATE, NUDGE, VARIABLES, nudged
from neascreen.problem.problem import Problem

_COAST_STEP = 0.05
BEFORE, AFTER = 0, 1


def after_coast(states: Array, duration: float) -> Array:
    """Move states along in time on their ellipses.

    The estimate flies a phase only between its forced coasts.
    """
    if not duration:
        return states
    elements = elements_of_states(states)
    elements[:, 5] += duration * elements[:, 0]
    return states_of_elements(elements)


def launch_coasts(problem: Problem, dates: Array, states: Array) -> tuple[Array, Array]:
    """Fly rows of states through the departure's forced coast, under all the forces.

    Returns where they end, and the transition matrices of their steps.
    """
    steps = math.ceil(problem.departure.coast / _COAST_STEP)
    times = np.linspace(0, problem.departure.coast, steps + 1)
    flown = [
        fly_phase(np.append(state, 1.0), date + times, np.zeros((steps, 3)), True, problem.forces)
        for date, state in zip(dates.tolist(), states, strict=True)
    ]
    return np.array([rows[-1, :6] for rows, _ in flown]), np.array([steps[:, :6, :6] for _, steps in flown])


def across_forced_coast(problem: Problem, dates: Array, states: Array, coast: float) -> Array:
    """Move an event's states on through a launch's coast, or back through a negative one."""
    if coast > 0 and problem.forces.third_bodies is not None:
        return launch_coasts(problem, dates, states)[0]
    return after_coast(states, coast)


@subroutine
def _put_state(row: Array, date: float, state: Array, mass: float, near: float, by_time: bool) -> None:
    """Fill in the states of `fly_phase`, and its independent variable. A longitude takes the turn `near`."""
    position, velocity = vector_at(state, 0), vector_at(state, 3)
    if by_time:
        put_vector(row, 0, position)
        put_vector(row, 3, velocity)
        row[STATES] = date
    else:
        p, f, g, h, k, longitude = modified_elements_of(position, velocity)
        put_vector(row, 0, (p, f, g))
        put_vector(row, 3, (h, k, date))
        row[STATES] = near + wrapped(longitude - near)
    row[MASS] = mass


@kernel
def _differenced(
    dates: Array, states: Array, masses: Array, is_free: NDArray[np.bool_], near: Array, by_time: bool
) -> tuple[Array, Array]:
    """Return the values of `_put_state` and their derivatives, from the events' `nudged` rows."""
    values = np.empty((len(is_free), 2, STATES + 1))
    gradients = np.zeros((len(is_free), 2, VARIABLES, STATES + 1))
    lowered = np.empty(STATES + 1)
    for side in (BEFORE, AFTER):
        row = 0
        for number in range(len(is_free)):
            own = values[number, side]
            _put_state(own, dates[side, row], states[side, row], masses[row], near[number, side], by_time)
            count = 0
            for k in range(VARIABLES):
                count += is_free[number, k]
            for k in range(VARIABLES):
                if is_free[number, k]:
                    row += 1
                    raised = gradients[number, side, k]
                    for moved, at in ((raised, row), (lowered, row + count)):
                        _put_state(moved, dates[side, at], states[side, at], masses[at], own[STATES], by_time)
                    for i in range(STATES + 1):
                        raised[i] = (raised[i] - lowered[i]) / (2 * NUDGE)
            row += count + 1
    return values, gradients


class EventSides:
    """For one problem, about one guess of its events' variables. `lower` and `upper` are their limits."""

    def __init__(self, problem: Problem, variables: Array) -> None:
        self._problem = problem
        self.lower, self.upper = problem.variable_bounds(variables)
        self._is_free = self.lower < self.upper
        nudges = [nudged(np.zeros(VARIABLES), np.flatnonzero(free).tolist()) for free in self._is_free]
        counts = list(map(len, nudges))
        self._nudges = np.concatenate(nudges)
        self._owners = np.repeat(np.arange(len(counts)), counts)
        self._rows = list(itertools.starmap(slice, itertools.pairwise(np.cumsum([0, *counts]).tolist())))
        coasts = np.array([event.coasts for event in problem.events]) * [-1, 1]
        extents = np.array([event.extent for event in problem.events]) * [-1, 1]
        self._delays = (coasts + extents)[self._owners].T.copy()
        self._coasts = [(side, self._rows[n], coasts.item(n, side)) for n, side in np.argwhere(coasts)]

    def at(self, variables: Array, near: Array, by_time: bool) -> tuple[Array, Array]:
        """Return the values of `_put_state` before and after each event, and their derivatives."""
        rows = variables[self._owners] + self._nudges
        states, masses = np.empty((2, len(rows), 6)), np.empty(len(rows))
        for event, own in zip(self._problem.events, self._rows, strict=True):
            states[BEFORE, own], states[AFTER, own] = event.states(rows[own])
            masses[own] = event.masses(rows[own])
        for side, own, coast in self._coasts:
            states[side, own] = across_forced_coast(self._problem, rows[own, DATE], states[side, own], coast)
        return _differenced(rows[:, DATE] + self._delays, states, masses, self._is_free, near, by_time)
