"""The convex problem about a reference path, solved through its dual: seven multipliers y to a phase.

It maximises the objective, less three things: the smoothing of the throttle; the squared distance from the
reference, which is the trust region; and the penalty on the linearised miss. For given multipliers each step
and each event finds its best move alone, and the multipliers are the costates at the phase's end. Only
neighbouring phases share an event, so the Hessian is banded and the work is linear in the phases.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.elementary import clamp
from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.lanes import WIDTH, Lanes, any_lane, load, splat, store, total
from neascreen._jit.linear import solve_banded
from neascreen._jit.rows import add_to_row, put_row, row_of, vectors_at
from neascreen._jit.vectors import Array, combined, dot, norm, scaled
from neascreen.estimates.convex.phase import STATES
from neascreen.problem.event import VARIABLES, project_in_kernel

_BAND = 2 * STATES
BY_SIZE = 3  # the row of a state's `effects` that follows those of the throttle's three parts
_ROUNDING = 1e-6  # squared: of the primer's size, whose direction is undefined at zero
_MOST_EVALUATIONS = 80
# Rows of the room in which a phase's sums are made: the Hessian's, and then the gradient's.
_GRADIENT, _SUMS = STATES * STATES, STATES * (STATES + 1)


class Subproblem(NamedTuple):
    """The steps lie along the last axis. Steps that burn nothing fill each phase up to whole lanes."""

    smoothing: float
    stiffness: float  # of the trust region
    first_steps: NDArray[np.intp]  # of each phase, and then the end
    # For each step:
    effects: Array  # on the miss, per unit of burnable mass: of the throttle's three parts, and of its size
    burnable: Array
    throttle: Array
    # For each event:
    event_effects: Array
    event_stiffness: Array
    variables: Array
    lower: Array
    upper: Array
    objective: Array
    # For each phase:
    unpowered_miss: Array  # by linear theory
    multipliers: Array
    compliance: Array  # the inverse of the penalty's matrix


class Step(NamedTuple):
    """The best response to the multipliers y, with the dual's gradient and banded Hessian.

    These three have one phase of zeros at either end, so that every event lies between two.
    """

    y: Array
    gradient: Array
    hessian: Array
    throttle: Array
    variables: Array


@inlined
def _best_throttle(switching: Lanes, smoothing: float, stiffness: float) -> tuple[Lanes, Lanes, Lanes]:
    """Maximise s (switching - stiffness s / 2) + smoothing sqrt(s (1 - s)) over the throttle s.

    Returns s, its derivative by `switching`, and the maximum. With no stiffness s is the exact solver's own
    smoothed throttle, (1 + u / sqrt(1 + u^2)) / 2 for u = switching / smoothing.
    """
    surplus = switching - 0.5 * stiffness
    u = math.copysign(clamp(abs(surplus) - 0.5 * stiffness, 0.0, math.inf), surplus) / smoothing
    cosine = cube = splat(1.0)
    for _ in range(40):  # Newton's method, from the side on which it cannot overshoot
        cosine = 1 / math.sqrt(1 + u * u)
        cube = cosine * cosine * cosine
        change = (surplus - u * (smoothing + 0.5 * stiffness * cosine)) / (smoothing + 0.5 * stiffness * cube)
        if not any_lane(abs(change) * cosine > 1e-7):
            break
        u += change
    size = 0.5 + 0.5 * u * cosine
    gain = size * (switching - 0.5 * stiffness * size) + 0.5 * smoothing * cosine
    return size, cube / (stiffness * cube + 2 * smoothing), gain


@subroutine
def _add_thrust(problem: Subproblem, step: Step, phase: int, sums: Array) -> float:
    at = STATES * (phase + 1)
    effects = problem.effects
    for row in range(_SUMS):
        put_row(sums, row, splat(0.0))
    value = splat(0.0)
    for index in range(problem.first_steps[phase], problem.first_steps[phase + 1], WIDTH):
        # 1. Each step's best throttle.
        weight = load(problem.burnable, index)
        old = vectors_at(problem.throttle, index)
        primer = scaled(problem.stiffness, old)
        price = splat(0.0)
        for i in range(STATES):
            primer = combined(1.0, primer, step.y[at + i], vectors_at(effects[i], index))
            price -= step.y[at + i] * load(effects[i, BY_SIZE], index)
        length = math.sqrt(dot(primer, primer) + _ROUNDING)
        direction = scaled(1 / length, primer)
        size, growth, gain = _best_throttle(length - price, problem.smoothing, problem.stiffness)
        for axis, part in enumerate(scaled(size / (norm(primer) + 1e-300), primer)):
            store(step.throttle[axis], index, part)
        value += weight * (gain - 0.5 * problem.stiffness * dot(old, old))

        # 2. Its effect on the miss, and how that changes as the throttle grows and turns.
        turning = weight * size / length
        for i in range(STATES):
            effect = vectors_at(effects[i], index)
            along = dot(effect, direction)
            whole = along + load(effects[i, BY_SIZE], index)
            add_to_row(sums, _GRADIENT + i, weight * size * whole)
            growing = weight * growth * whole
            across = combined(turning, effect, growing - turning * along, direction)
            for j in range(i + 1):
                by_parts = dot(across, vectors_at(effects[j], index))
                add_to_row(sums, STATES * i + j, by_parts + growing * load(effects[j, BY_SIZE], index))
    for i in range(STATES):
        step.gradient[at + i] += total(row_of(sums, _GRADIENT + i))
        for j in range(i + 1):
            step.hessian[at + j, i - j] += total(row_of(sums, STATES * i + j))
    return total(value)


@subroutine
def _add_event(problem: Subproblem, step: Step, number: int, room: Array) -> float:
    at = STATES * number
    effects = problem.event_effects[number]
    stiffness = problem.event_stiffness[number]
    old = problem.variables[number]
    new = step.variables[number]
    pull = room[VARIABLES]
    for k in range(VARIABLES):
        pull[k] = problem.objective[number, k]
        for i in range(_BAND):
            pull[k] += effects[k, i] * step.y[at + i]
        new[k] = old[k] + pull[k] / stiffness[k]
    project_in_kernel(new, problem.lower[number], problem.upper[number], room)
    value = 0.0
    for k in range(VARIABLES):
        change = new[k] - old[k]
        value += change * (pull[k] - 0.5 * stiffness[k] * change)
        for i in range(_BAND):
            step.gradient[at + i] += effects[k, i] * change
        for m in range(VARIABLES):
            softness = room[k, m] / stiffness[m]
            for j in range(_BAND if softness else 0):
                factor = softness * effects[m, j]
                for i in range(j, _BAND):
                    step.hessian[at + j, i - j] += factor * effects[k, i]
    return value


@subroutine
def _add_penalty(problem: Subproblem, step: Step, phase: int) -> float:
    at = STATES * (phase + 1)
    y = step.y[at:]
    value = 0.0
    for i in range(STATES):
        allowed_miss = 0.0
        for j in range(STATES):
            allowed_miss += problem.compliance[phase, i, j] * (y[j] - problem.multipliers[phase, j])
        for j in range(i + 1):
            step.hessian[at + j, i - j] += problem.compliance[phase, i, j]
        step.gradient[at + i] += problem.unpowered_miss[phase, i] + allowed_miss
        value += y[i] * problem.unpowered_miss[phase, i]
        value += 0.5 * (y[i] - problem.multipliers[phase, i]) * allowed_miss
    return value


@subroutine
def _respond(problem: Subproblem, step: Step, room: Array) -> float:
    """Fill in `step` from its multipliers. Returns the dual's value."""
    for i in range(len(step.y)):
        step.gradient[i] = 0.0
        for j in range(_BAND):
            step.hessian[i, j] = 0.0
    value = 0.0
    for number in range(len(problem.variables)):
        value += _add_event(problem, step, number, room)
    for phase in range(len(problem.multipliers)):
        value += _add_thrust(problem, step, phase, room) + _add_penalty(problem, step, phase)
    return value


@kernel
def solve_subproblem(problem: Subproblem, guess: Array, accuracy: float) -> tuple[Array, float, Array, Array]:
    """Minimise the dual by Newton's method with a line search, to this `accuracy` of the value.

    Returns the multipliers, the value, and the throttle and the events' variables that give it.
    """
    size = guess.size + 2 * STATES
    moves = np.empty(problem.throttle.shape), np.empty(problem.variables.shape)
    step = Step(np.empty(size), np.empty(size), np.empty((size, _BAND)), moves[0], moves[1])
    room = np.empty((_SUMS, WIDTH))
    best = np.empty(guess.shape)
    descent = np.empty(guess.size)
    for i in range(size):
        step.y[i] = guess[i // STATES - 1, i % STATES] if STATES <= i < size - STATES else 0.0
    least = math.inf
    length = 0.5
    decrement = 0.0
    for evaluation in range(_MOST_EVALUATIONS + 1):
        value = _respond(problem, step, room)
        if evaluation == _MOST_EVALUATIONS or evaluation == 0 or value <= least - 1e-3 * length * decrement:
            least = value
            for i in range(len(descent)):
                best[i // STATES, i % STATES] = step.y[STATES + i]
                descent[i] = -step.gradient[STATES + i]
            is_regular = solve_banded(step.hessian[STATES:-STATES], descent)
            decrement = 0.0
            for i in range(len(descent)):
                decrement -= step.gradient[STATES + i] * descent[i]
            if not (is_regular and decrement > accuracy):
                break
            length = min(4 * length, 1.0)
        else:  # back to the minimum of the parabola through what is known
            share = 0.5 * decrement * length / (value - least + decrement * length)
            length *= min(share, 0.5) if share > 0.1 else 0.1
        is_last = evaluation == _MOST_EVALUATIONS - 1  # so it goes back to the best
        for i in range(len(descent)):
            step.y[STATES + i] = best[i // STATES, i % STATES] + (0.0 if is_last else length * descent[i])
    return best, least, step.throttle, step.variables
