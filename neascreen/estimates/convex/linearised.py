"""A whole problem, flown under a guess of its steering and of its events' variables, and linearised there."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.jit import kernel
from neascreen._jit.vectors import Array, put_vector, vector_at
from neascreen.estimates.convex.phase import LENGTH, MASS, START, STATES, fly_phase
from neascreen.orbits.element_gradients import modified_elements_of
from neascreen.orbits.elements import elements_of_states, states_of_elements, wrapped
from neascreen.problem import event
from neascreen.problem.event import DATE, NUDGE, nudged
from neascreen.problem.guess import Steering
from neascreen.problem.problem import Problem

_MOST_STEPS = 200_000  # of a phase
_LEAST_MASS = 0.05  # of the initial mass; with none left, any engine could go anywhere
_COAST_STEP = 0.05
BEFORE, AFTER = 0, 1


class Mesh(NamedTuple):
    """Steps end on whole multiples of their length, so they stay in place while the events move."""

    lengths: Array  # of each phase's steps
    by_time: bool
    lower: Array  # the limits of the events' variables
    upper: Array
    free: Sequence[NDArray[np.intp]]  # of each event, the variables that may change


class ReferencePath(NamedTuple):
    variables: Array
    longitudes: Array  # (events, 2): before and after each, with their turns counted; or the dates, by time
    longitude_gradients: Array  # (events, 2, variables)
    steering: list[Steering]
    states: list[Array]  # of each phase, at the edges of its steps
    derivatives: list[Array]  # as from `fly_phase`
    burnable: list[Array]
    miss: Array  # (phases, states): where each phase ends, less where it should
    event_effects: Array  # (events, variables, 2, states): on the miss before it, and on the one after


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

    Returns where they end, and the transition matrices.
    """
    steps = math.ceil(problem.departure.coast / _COAST_STEP)
    times = np.linspace(0, problem.departure.coast, steps + 1)
    flown = [
        fly_phase(np.append(state, 1.0), date + times, np.zeros((steps, 3)), True, problem.forces)
        for date, state in zip(dates.tolist(), states, strict=True)
    ]
    return np.array([rows[-1, :6] for rows, _, _ in flown]), np.array([one[1][0, :6, :6] for one in flown])


def across_forced_coast(problem: Problem, dates: Array, states: Array, coast: float) -> Array:
    """Move an event's states on through a launch's coast, or back through a negative one."""
    if coast > 0 and problem.forces.third_bodies is not None:
        return launch_coasts(problem, dates, states)[0]
    return after_coast(states, coast)


@kernel
def _fill_side(
    dates: Array,
    states: Array,
    masses: Array,
    free: NDArray[np.intp],
    near: float,
    by_time: bool,
    values: Array,
    gradients: Array,
) -> None:
    """Fill in the states, the independent variable and their derivatives, from `nudged` rows.

    The longitude takes the turn that is `near`.
    """
    rows = np.empty((len(dates), STATES + 1))
    for row in range(len(dates)):
        position, velocity = vector_at(states[row], 0), vector_at(states[row], 3)
        if by_time:
            put_vector(rows[row], 0, position)
            put_vector(rows[row], 3, velocity)
            rows[row, STATES] = dates[row]
        else:
            p, f, g, h, k, longitude = modified_elements_of(position, velocity)
            put_vector(rows[row], 0, (p, f, g))
            put_vector(rows[row], 3, (h, k, dates[row]))
            near += wrapped(longitude - near)
            rows[row, STATES] = near
        rows[row, MASS] = masses[row]
    for i in range(STATES + 1):
        values[i] = rows[0, i]
        for number in range(len(free)):
            gradients[free[number], i] = (rows[1 + number, i] - rows[1 + len(free) + number, i]) / (2 * NUDGE)


def _sides(problem: Problem, mesh: Mesh, variables: Array, near: Array) -> tuple[Array, Array]:
    """Return the values of `_fill_side` before and after each event, and their derivatives."""
    values = np.empty((len(variables), 2, STATES + 1))
    gradients = np.zeros((len(variables), 2, event.VARIABLES, STATES + 1))
    for number, (one, free) in enumerate(zip(problem.events, mesh.free, strict=True)):
        rows = nudged(variables[number], free.tolist())
        masses = one.masses(rows).copy()
        for side, sign, states in zip((BEFORE, AFTER), (-1, 1), one.states(rows), strict=True):
            coast = sign * one.coasts[side]
            dates = rows[:, DATE] + (coast + sign * one.extent[side])
            at = number, side
            states = across_forced_coast(problem, rows[:, DATE], states, coast)
            _fill_side(dates, states, masses, free, near.item(at), mesh.by_time, values[at], gradients[at])
    return values, gradients


@kernel
def _resampled(
    old_edges: Array, old_throttle: Array, first: float, last: float, length: float
) -> tuple[Array, Array]:
    """Return a steering's edges and throttle on a new mesh. Beyond the old ends, it stays as it was there."""
    first_multiple = math.floor(first / length + 1e-6)
    steps = max(math.ceil(last / length - 1e-6) - first_multiple, 1)
    edges = np.empty(steps + 1)
    throttle = np.empty((steps, 3))
    edges[0] = first
    old = 0
    for step in range(steps):
        edges[step + 1] = length * (first_multiple + step + 1) if step + 1 < steps else last
        while old + 2 < len(old_edges) and old_edges[old + 1] < 0.5 * (edges[step] + edges[step + 1]):
            old += 1
        put_vector(throttle[step], 0, vector_at(old_throttle[old], 0))
    return edges, throttle


def start_gradients(derivatives: Array) -> Array:
    """Return the derivatives of a phase's end by its first states and its first edge."""
    first = derivatives[0]
    gradients = first[:, : STATES + 1].copy()
    gradients[:, STATES] = first[:, START] - first[:, LENGTH]
    return gradients


@kernel
def _fill_effects(by_start: Array, last_step: Array, gradients: Array, effects: Array) -> None:
    """Fill in how the events at a phase's two ends move its miss. `by_start` is `start_gradients`."""
    for k in range(event.VARIABLES):
        moved_start, moved_end = gradients[0, AFTER, k], gradients[1, BEFORE, k]
        for i in range(STATES):
            for j in range(STATES + 1):
                effects[0, k, AFTER, i] += by_start[i, j] * moved_start[j]
            effects[1, k, BEFORE, i] = moved_end[STATES] * last_step[i, LENGTH] - moved_end[i]


def linearise(
    problem: Problem, mesh: Mesh, variables: Array, near_longitudes: Array, steering: Sequence[Steering]
) -> ReferencePath | None:
    """Fly every phase, with its derivatives. Returns None if the flight breaks down."""
    values, gradients = _sides(problem, mesh, variables, near_longitudes)
    path = ReferencePath(
        variables,
        values[..., STATES],
        gradients[..., STATES],
        steering=[],
        states=[],
        derivatives=[],
        burnable=[],
        miss=np.empty((len(steering), STATES)),
        event_effects=np.zeros((len(variables), event.VARIABLES, 2, STATES)),
    )
    for phase, length in enumerate(mesh.lengths.tolist()):
        start = values[phase, AFTER]
        end = values[phase + 1, BEFORE]
        first, last = start.item(STATES), end.item(STATES)
        if not 0 < last - first < _MOST_STEPS * length:
            return None
        edges, throttle = _resampled(steering[phase].edges, steering[phase].throttle, first, last, length)
        states, derivatives, burnable = fly_phase(start, edges, throttle, mesh.by_time, problem.forces)
        if not states[-1, MASS] > _LEAST_MASS:
            return None
        path.steering.append(Steering(edges, throttle, mesh.by_time))
        path.states.append(states)
        path.derivatives.append(derivatives)
        path.burnable.append(burnable)
        path.miss[phase] = states[-1] - end[:STATES]
        by_start = start_gradients(derivatives)
        _fill_effects(by_start, derivatives[-1], gradients[phase:], path.event_effects[phase:])
    return path if math.isfinite(path.miss.sum() + path.event_effects.sum()) else None
