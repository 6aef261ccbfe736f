"""From a linearised flight to the convex problem about it."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.jit import allocating, kernel, subroutine
from neascreen._jit.lanes import WIDTH, load, splat, total
from neascreen._jit.linear import invert
from neascreen._jit.rows import vectors_at
from neascreen._jit.vectors import Array, dot, norm, vector_at
from neascreen.estimates.convex.linearised import Mesh, ReferencePath
from neascreen.estimates.convex.phase import STATES, THROTTLE
from neascreen.estimates.convex.sides import AFTER, BEFORE
from neascreen.estimates.convex.subproblem import BY_SIZE, Subproblem
from neascreen.problem.event import BOUNDED, DATE, VARIABLES
from neascreen.problem.problem import Problem

_EVENT_STIFFNESS = 0.01  # a move of an event counts as this much of a change of thrust with the same effect


@subroutine
def _fill_gramian(model: Subproblem, phase: int) -> None:
    effects = model.effects
    for i in range(STATES):
        for j in range(i + 1):
            entry = splat(0.0)
            for at in range(model.first_steps[phase], model.first_steps[phase + 1], WIDTH):
                product = dot(vectors_at(effects[i], at), vectors_at(effects[j], at))
                product += load(effects[i, BY_SIZE], at) * load(effects[j, BY_SIZE], at)
                entry += load(model.burnable, at) * product
            model.compliance[phase, i, j] = model.compliance[phase, j, i] = total(entry)
        model.compliance[phase, i, i] *= 1 + 1e-10


@allocating
def _add_phase(
    model: Subproblem, phase: int, derivatives: Array, burnable: Array, throttle: Array, miss: Array
) -> None:
    # 1. The steps. None has nothing to burn, even past a cut-off.
    least = 1e-100
    for step in range(len(burnable)):
        least = max(least, 1e-9 * burnable[step])
    for i in range(STATES):
        model.unpowered_miss[phase, i] = miss[phase, i]
    for step in range(len(burnable)):
        at = model.first_steps[phase] + step
        model.burnable[at] = burnable[step] + least
        push = vector_at(throttle[step], 0)
        for axis in range(3):
            model.throttle[axis, at] = push[axis]
        for part, amount in enumerate((push[0], push[1], push[2], norm(push))):
            for i in range(STATES):
                effect = derivatives[step, i, THROTTLE + part]
                model.effects[i, part, at] = effect / (burnable[step] + least)
                model.unpowered_miss[phase, i] -= effect * amount
    _fill_gramian(model, phase)

    # 2. An event's move is as stiff as the thrust that would match it.
    gramian, inverse = np.empty((STATES, STATES)), np.empty((STATES, STATES))
    for i in range(STATES):
        for j in range(STATES):
            gramian[i, j] = model.compliance[phase, i, j]
    invert(gramian, inverse)
    for number, side in ((phase, AFTER), (phase + 1, BEFORE)):
        for k in range(VARIABLES):
            move = model.event_effects[number, k, STATES * side :]
            matching = 0.0
            for i in range(STATES):
                for j in range(STATES):
                    matching += move[i] * inverse[i, j] * move[j]
            model.event_stiffness[number, k] += _EVENT_STIFFNESS * abs(matching)


@kernel
def _add_phases(
    model: Subproblem,
    firsts: NDArray[np.intp],
    derivatives: Array,
    burnable: Array,
    throttle: Array,
    miss: Array,
) -> None:
    for phase in range(len(miss)):
        first, last = firsts[phase], firsts[phase + 1]
        _add_phase(model, phase, derivatives[first:], burnable[first:last], throttle[first:], miss)


@kernel
def _stiffen_events(stiffness: Array, duration: float, burnable: float) -> None:
    """Keep every variable from running off, and make the bounded vector alike in every direction."""
    for number in range(len(stiffness)):
        row = stiffness[number]
        row[DATE] += burnable / duration**2
        bounded = (row[BOUNDED] + row[BOUNDED + 1] + row[BOUNDED + 2]) / 3
        for k in range(VARIABLES):
            row[k] = 1e-12 * burnable + (row[k] if k < BOUNDED else bounded)


def convexified(problem: Problem, mesh: Mesh, path: ReferencePath) -> Subproblem:
    """Return the convex problem. Its stiffness and penalty are 1, so its compliance is each Gramian."""
    flight = path.flight
    counts = (last - first for first, last in itertools.pairwise(flight.steps.firsts.tolist()))
    padded_counts = (WIDTH * math.ceil(count / WIDTH) for count in counts)
    firsts = [0, *itertools.accumulate(padded_counts)]
    model = Subproblem(
        smoothing=0.0,
        stiffness=1.0,
        first_steps=np.array(firsts),
        effects=np.zeros((STATES, BY_SIZE + 1, firsts[-1])),
        burnable=np.zeros(firsts[-1]),
        throttle=np.zeros((3, firsts[-1])),
        event_effects=path.event_effects.reshape(*flight.variables.shape, -1),
        event_stiffness=np.zeros(flight.variables.shape),
        variables=flight.variables,
        lower=mesh.sides.lower,
        upper=mesh.sides.upper,
        objective=problem.objective_gradient(),
        unpowered_miss=np.empty(flight.miss.shape),
        multipliers=flight.miss,
        compliance=np.empty((len(flight.miss), STATES, STATES)),
    )
    _add_phases(
        model, flight.steps.firsts, path.derivatives, path.burnable, flight.steps.throttle, flight.miss
    )
    duration = flight.variables.item(-1, DATE) - flight.variables.item(0, DATE)
    _stiffen_events(model.event_stiffness, duration, model.burnable.sum())
    return model
