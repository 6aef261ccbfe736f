"""A whole problem, flown under a guess of its steering and of its events' variables, and linearised there."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.jit import kernel, subroutine
from neascreen._jit.vectors import Array, put_vector, vector_at
from neascreen.estimates.convex.phase import COLUMNS, LENGTH, MASS, START, STATES, fly_into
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


class ReferencePath(NamedTuple):
    variables: Array
    longitudes: Array  # (events, 2): before and after each, with their turns counted; or the dates, by time
    longitude_gradients: Array  # (events, 2, variables)
    steps: Steps
    states: Array  # these three are as from `fly_phase`, for one phase after another
    derivatives: Array
    burnable: Array
    miss: Array  # (phases, states): where each phase ends, less where it should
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
    first = path.derivatives[path.steps.firsts[:-1]]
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
    values: Array, gradients: Array, lengths: Array, by_time: bool, old: tuple[Any, ...], forces: ForceModel
) -> tuple[bool, tuple[Any, ...], tuple[Array, ...]]:
    """Return whether the flight holds together, its `Steps`, and the rest of a `ReferencePath`.

    `values` and `gradients` are the events' sides, and `old` the steps whose steering is flown.
    """
    phases = len(lengths)
    firsts = np.zeros(phases + 1, np.intp)
    is_whole = True
    for phase, length in enumerate(lengths):
        first, last = values[phase, AFTER, STATES] / length, values[phase + 1, BEFORE, STATES] / length
        is_whole &= 0 < last - first < _MOST_STEPS
        count = math.ceil(last - _ROUNDING) - math.floor(first + _ROUNDING) if is_whole else 0
        firsts[phase + 1] = firsts[phase] + max(count, 1)
    count = firsts[-1]
    edges, throttle = np.empty(count + phases), np.empty((count, 3))
    states, burnable = np.empty((count + phases, STATES)), np.empty(count)
    derivatives = np.empty((count, STATES, COLUMNS))
    miss, effects = np.empty((phases, STATES)), np.zeros((phases + 1, VARIABLES, 2, STATES))
    old_firsts, old_edges, old_throttle = old
    for phase in range(phases):
        if not is_whole:
            break
        start, end = values[phase, AFTER], values[phase + 1, BEFORE]
        first, last = firsts[phase], firsts[phase + 1]
        own_edges, own_throttle = edges[first + phase : last + phase + 1], throttle[first:last]
        own_edges[0], own_edges[-1] = start[STATES], end[STATES]
        were = old_edges[old_firsts[phase] + phase : old_firsts[phase + 1] + phase + 1]
        _resample(were, old_throttle[old_firsts[phase] :], lengths[phase], own_edges, own_throttle)
        flown = states[first + phase :], derivatives[first:], burnable[first:]
        fly_into(start, own_edges, own_throttle, by_time, forces, flown)
        for i in range(STATES):
            miss[phase, i] = states[last + phase, i] - end[i]
        _fill_effects(derivatives[first], derivatives[last - 1], gradients[phase:], effects[phase:])
        is_whole = states[last + phase, MASS] > _LEAST_MASS
    return is_whole, (firsts, edges, throttle), (states, derivatives, burnable, miss, effects)


def linearise(
    problem: Problem, mesh: Mesh, variables: Array, near_longitudes: Array, steps: Steps
) -> ReferencePath | None:
    """Fly every phase, with its derivatives. Returns None if the flight breaks down."""
    values, gradients = mesh.sides.at(variables, near_longitudes, mesh.by_time)
    is_whole, laid, flown = _fly_phases(
        values, gradients, mesh.lengths, mesh.by_time, tuple(steps), problem.forces
    )
    path = ReferencePath(variables, values[..., STATES], gradients[..., STATES], Steps(*laid), *flown)
    return path if is_whole and math.isfinite(path.miss.sum() + path.event_effects.sum()) else None
