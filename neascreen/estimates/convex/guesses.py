"""From a guess to the first reference path, and from the last one back to a guess for the exact solver."""

import functools
import math

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.convex.linearised import Flight, Mesh, ReferencePath, Steps, fly, start_gradients
from neascreen.estimates.convex.phase import MASS, STATES, TIME
from neascreen.estimates.convex.sides import AFTER, BEFORE, EventSides, across_forced_coast, launch_coasts
from neascreen.orbits.directions import angle_between
from neascreen.orbits.element_gradients import elements_and_gradients, modified_elements, sweeps_between
from neascreen.orbits.elements import elements_of_states, states_of_elements, wrapped
from neascreen.problem.event import DATE, central_differences, nudged
from neascreen.problem.guess import COAST, Guess, Steering
from neascreen.problem.problem import Problem
from neascreen.problem.waypoint import Waypoint

_STEP_ANGLE = math.tau / 30  # on a circular orbit
_FEWEST_STEPS = 20  # of a phase
_FEWEST_OF_PIECE = 3  # between waypoints, which lie closer together wherever the flight changes faster
_SAMPLES_A_STEP = 4
_LEAST_RADIUS = 0.5  # of the nearer end's, for the length of a step of time


def _powered_ends(problem: Problem, variables: Array) -> tuple[Array, Array, Array]:
    """Return the phases' ends between the forced coasts, and the mean longitude that those gain."""
    starts, ends = problem.phase_ends(variables)
    idle_sweeps = np.zeros(len(starts))
    for states, phase, coast in ((starts, 0, problem.departure.coast), (ends, -1, -problem.events[-1].coast)):
        if coast:
            idle_sweeps[phase] += abs(coast) * elements_of_states(states)[phase, 0]
            states[[phase]] = across_forced_coast(problem, variables[[phase], DATE], states[[phase]], coast)
    return starts, ends, idle_sweeps


def first_path(problem: Problem, guess: Guess, fineness: float) -> tuple[Mesh, Flight | None]:
    """Lay the mesh, and fly a guess on it.

    Without a steering, each phase starts as a coast. `fineness` multiplies the number of steps.
    """
    steering = guess.steering or [COAST] * len(guess.sweeps)
    by_time = steering[0].by_time
    starts, ends, idle_sweeps = _powered_ends(problem, guess.variables)
    elements = np.array([modified_elements(starts), modified_elements(ends)])
    eccentricity = np.minimum(np.hypot(elements[..., 1], elements[..., 2]), 1.0)
    is_cut = np.array([isinstance(one, Waypoint) for one in problem.events])
    fewest = np.where(is_cut[:-1] | is_cut[1:], _FEWEST_OF_PIECE, _FEWEST_STEPS)
    if by_time:
        first, last = np.transpose(problem.powered_dates(guess.variables))
        spans = last - first
        nearer_end = np.linalg.norm([starts[:, :3], ends[:, :3]], axis=2).min(axis=0)
        radius = np.maximum((elements[..., 0] / (1 + eccentricity)).min(axis=0), _LEAST_RADIUS * nearer_end)
        lengths = np.minimum(0.5 * _STEP_ANGLE * radius**1.5, 0.5 * spans / fewest)
    else:
        first = elements[0, :, 5]
        _, spans = sweeps_between(starts, ends, guess.sweeps - idle_sweeps)
        lengths = np.minimum(_STEP_ANGLE / (1 + 4 * eccentricity.max(axis=0) ** 2), spans / fewest)
    edges = np.zeros((len(problem.events), 2))
    edges[:-1, AFTER] = first
    edges[1:, BEFORE] = first + spans
    mesh = Mesh(lengths / fineness, by_time, EventSides(problem, guess.variables))
    if not (spans > 0).all():
        return mesh, None
    steps = Steps.of(list(map(Steering.starting_at, steering, first)))
    return mesh, fly(problem, mesh, guess.variables, edges, steps)


def _angle_swept(states: Array) -> float:
    return angle_between(states[:-1, :3], states[1:, :3]).sum()


def _at_the_departure(problem: Problem, variables: Array, costates: Array) -> Array:
    """Carry the costates of the elements back through the departure's forced coast."""
    coast = problem.departure.coast
    if not coast or problem.forces.third_bodies is None:
        return costates + coast * costates[5] * np.eye(6)[0]
    leaving = problem.departure.states(variables[:1])[1]
    end, (steps,) = launch_coasts(problem, variables[:1, DATE], leaving)
    transition = functools.reduce(np.matmul, steps[::-1])
    before, after = elements_and_gradients(np.vstack([leaving, end]), 0.0)[1]
    return costates @ after @ transition @ np.linalg.inv(before)


def guess_from(problem: Problem, mesh: Mesh, path: ReferencePath, multipliers: Array) -> Guess:
    """Convert a path to a guess. The multipliers, carried back to each phase's start, are its costates."""
    flight = path.flight
    starts, ends, idle_sweeps = _powered_ends(problem, flight.variables)
    costates = np.einsum("ki,kij->kj", multipliers, start_gradients(path))
    if mesh.by_time:
        swept = np.array([_angle_swept(states) for states in flight.steps.by_phase(flight.states)])
        in_elements = np.einsum(
            "kj,kji->ki", costates[:, :6], np.linalg.inv(elements_and_gradients(starts, 0.0)[1])
        )
    else:
        swept = flight.longitudes[1:, BEFORE] - flight.longitudes[:-1, AFTER]
        elements = nudged(elements_of_states(starts), list(range(6)))
        modified = modified_elements(states_of_elements(elements.reshape(-1, 6).copy())).reshape(
            elements.shape
        )
        jacobian = central_differences(wrapped(modified - modified[0]))
        in_elements = np.einsum("jki,ki->kj", jacobian, costates[:, [*range(TIME), STATES]])
    mean, true = sweeps_between(starts, ends, swept)
    in_elements[0] = _at_the_departure(problem, flight.variables, in_elements[0])
    sweeps = mean + swept - true + idle_sweeps
    steering = flight.steps.steering(mesh.by_time)
    return Guess(flight.variables, sweeps, steering, np.column_stack([in_elements, costates[:, MASS]]))


def even_throttle(steering: Steering, states: Array) -> Array:
    """Sample the throttle in the middles of equal steps of time."""
    times = steering.edges if steering.by_time else states[:, TIME]
    count = _SAMPLES_A_STEP * len(times)
    even = times[0] + (times[-1] - times[0]) * (np.arange(count) + 0.5) / count
    return np.interp(even, 0.5 * (times[:-1] + times[1:]), np.linalg.norm(steering.throttle, axis=1))
