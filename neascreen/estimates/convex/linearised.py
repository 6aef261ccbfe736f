"""A whole problem, flown under a guess of its steering and of its events' variables, and linearised there."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.jit import kernel, subroutine
from neascreen._jit.lanes import WIDTH
from neascreen._jit.vectors import Array, put_vector, vector_at
from neascreen.estimates.convex.phase import (
    COLUMNS,
    LENGTH,
    MASS,
    START,
    STATES,
    THROTTLE_SIZE,
    chain_to_the_end,
    take_steps,
)
from neascreen.estimates.convex.sides import AFTER, BEFORE, EventSides
from neascreen.problem.event import VARIABLES
from neascreen.problem.forces import ForceModel
from neascreen.problem.guess import Steering
from neascreen.problem.problem import Problem

_MOST_STEPS = 200_000  # of a phase
_ROUNDING = 1e-6  # of a step
_LEAST_MASS = 0.05  # of the initial mass; with none left, any engine could go anywhere


class Mesh(NamedTuple):
    """Steps end on whole multiples of their length, so they stay in place while the events move."""

    lengths: Array  # of each phase's steps
    by_time: bool
    sides: EventSides


class Steps(NamedTuple):
    """Those of all the phases, end to end. A phase has one more edge than it has steps."""

    firsts: NDArray[np.intp]  # the first step of each phase, and then the end
    edges: Array
    throttle: Array

    @classmethod
    def of(cls, steering: Sequence[Steering]) -> "Steps":
        edges, throttles, _ = zip(*steering, strict=True)
        return cls(np.cumsum([0, *map(len, throttles)]), np.concatenate(edges), np.concatenate(throttles))

    def by_phase(self, at_edges: Array) -> list[Array]:
        """Split an array that has a row for each edge."""
        return np.split(at_edges, self.firsts[1:-1] + np.arange(1, len(self.firsts) - 1))

    def steering(self, by_time: bool) -> list[Steering]:
        phases = zip(self.by_phase(self.edges), np.split(self.throttle, self.firsts[1:-1]), strict=True)
        return [Steering(edges, throttle, by_time) for edges, throttle in phases]


class Flight(NamedTuple):
    variables: Array
    sides: Array  # these two are as from `EventSides.at`
    side_gradients: Array
    steps: Steps
    states: Array  # at the edges of the steps
    jacobians: Array  # of each step, with the first eight columns filled in
    miss: Array  # (phases, states): where each phase ends, less where it should

    @property
    def longitudes(self) -> Array:
        """Before and after each event, with their turns counted; or the dates, if it is flown by time."""
        return self.sides[..., STATES]


class ReferencePath(NamedTuple):
    flight: Flight
    derivatives: Array  # for each step, of the end of its phase
    burnable: Array  # the mass that each step would burn at full throttle
    event_effects: Array  # (events, variables, 2, states): on the miss before it, and on the one after


@subroutine
def _resample(old_edges: Array, old_throttle: Array, length: float, edges: Array, throttle: Array) -> None:
    """Lay a steering on the mesh between the first and last of `edges`. Beyond its old ends, it stays on."""
    first_multiple = math.floor(edges[0] / length + _ROUNDING)
    old = 0
    for step in range(len(throttle)):
        if step + 1 < len(throttle):
            edges[step + 1] = length * (first_multiple + step + 1)
        while old + 2 < len(old_edges) and old_edges[old + 1] < 0.5 * (edges[step] + edges[step + 1]):
            old += 1
        put_vector(throttle[step], 0, vector_at(old_throttle[old], 0))


def start_gradients(path: ReferencePath) -> Array:
    """Return the derivatives of each phase's end by its first states and its first edge."""
    first = path.derivatives[path.flight.steps.firsts[:-1]]
    first[..., STATES] = first[..., START] - first[..., LENGTH]
    return first[..., : STATES + 1]


@subroutine
def _fill_effects(first_step: Array, last_step: Array, gradients: Array, effects: Array) -> None:
    """Fill in how the events at a phase's two ends move its miss, from the derivatives of two steps."""
    for k in range(VARIABLES):
        moved_start, moved_end = gradients[0, AFTER, k], gradients[1, BEFORE, k]
        for i in range(STATES):
            effects[0, k, AFTER, i] = (first_step[i, START] - first_step[i, LENGTH]) * moved_start[STATES]
            for j in range(STATES):
                effects[0, k, AFTER, i] += first_step[i, j] * moved_start[j]
            effects[1, k, BEFORE, i] = moved_end[STATES] * last_step[i, LENGTH] - moved_end[i]


@kernel
def _fly_phases(
    sides: Array, lengths: Array, by_time: bool, old: tuple[Any, ...], forces: ForceModel
) -> tuple[bool, tuple[Any, ...], tuple[Array, ...]]:
    """Fly the steering of the `old` steps. Returns whether it holds together, and the rest of a `Flight`."""
    phases = len(lengths)
    firsts = np.zeros(phases + 1, np.intp)
    is_whole = True
    for phase, length in enumerate(lengths):
        first, last = sides[phase, AFTER, STATES] / length, sides[phase + 1, BEFORE, STATES] / length
        is_whole &= 0 < last - first < _MOST_STEPS
        count = math.ceil(last - _ROUNDING) - math.floor(first + _ROUNDING) if is_whole else 0
        firsts[phase + 1] = firsts[phase] + max(count, 1)
    count = firsts[-1]
    edges, throttle = np.empty(count + phases), np.empty((count, 3))
    states, jacobians = np.empty((count + phases, STATES)), np.empty((count, STATES, COLUMNS))
    miss = np.empty((phases, STATES))
    old_firsts, old_edges, old_throttle = old
    for phase in range(phases):
        if not is_whole:
            break
        start, end = sides[phase, AFTER], sides[phase + 1, BEFORE]
        first, last = firsts[phase], firsts[phase + 1]
        own_edges, own_throttle = edges[first + phase : last + phase + 1], throttle[first:last]
        own_edges[0], own_edges[-1] = start[STATES], end[STATES]
        were = old_edges[old_firsts[phase] + phase : old_firsts[phase + 1] + phase + 1]
        _resample(were, old_throttle[old_firsts[phase] :], lengths[phase], own_edges, own_throttle)
        for i in range(STATES):
            states[first + phase, i] = start[i]
        take_steps(own_edges, own_throttle, by_time, forces, 0, (states[first + phase :], jacobians[first:]))
        for i in range(STATES):
            miss[phase, i] = states[last + phase, i] - end[i]
            is_whole &= math.isfinite(miss[phase, i])
        is_whole &= states[last + phase, MASS] > _LEAST_MASS
    return is_whole, (firsts, edges, throttle), (states, jacobians, miss)


def fly(
    problem: Problem, mesh: Mesh, variables: Array, near_longitudes: Array, steps: Steps
) -> Flight | None:
    """Fly every phase under the steering of `steps`. Returns None if the flight breaks down."""
    sides, gradients = mesh.sides.at(variables, near_longitudes, mesh.by_time)
    is_whole, laid, flown = _fly_phases(sides, mesh.lengths, mesh.by_time, tuple(steps), problem.forces)
    return Flight(variables, sides, gradients, Steps(*laid), *flown) if is_whole else None


@kernel
def _differentiate(
    steps: tuple[Any, ...],
    flown: tuple[Array, Array],
    side_gradients: Array,
    by_time: bool,
    forces: ForceModel,
) -> tuple[Array, Array]:
    """Turn the Jacobians in `flown` into a path's derivatives, and return the rest of the `ReferencePath`."""
    (firsts, edges, throttle), (states, jacobians) = steps, flown
    burnable, effects = np.empty(len(throttle)), np.zeros((len(firsts), VARIABLES, 2, STATES))
    for phase in range(len(firsts) - 1):
        first, last = firsts[phase], firsts[phase + 1]
        own = jacobians[first:last]
        take_steps(
            edges[first + phase :],
            throttle[first:last],
            by_time,
            forces,
            WIDTH,
            (states[first + phase :], own),
        )
        for step in range(first, last):
            burnable[step] = -jacobians[step, MASS, THROTTLE_SIZE]
        chain_to_the_end(own)
        _fill_effects(own[0], own[-1], side_gradients[phase:], effects[phase:])
    return burnable, effects


def linearise(problem: Problem, mesh: Mesh, flight: Flight) -> ReferencePath:
    derivatives = flight.jacobians.copy()
    flown = flight.states, derivatives
    rest = _differentiate(tuple(flight.steps), flown, flight.side_gradients, mesh.by_time, problem.forces)
    return ReferencePath(flight, derivatives, *rest)
