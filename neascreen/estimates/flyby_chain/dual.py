"""The convex problem about a chain's last flight, solved through its dual: six costates to a leg.

It is the problem of convex/subproblem.py, cut down to flybys. For given costates, each impulse and each stop
finds its best move alone. A stop has four variables: its date, and the velocity relative to its body.
"""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.lanes import WIDTH, splat, total
from neascreen._jit.rows import add_to_row, put_row, put_three_rows, row_of, three_rows
from neascreen._jit.vectors import Array, combined, dot, minus, norm, put_vector, scaled, vector_at
from neascreen.estimates.flyby_chain.blocks import ROWS, add_outer, clear, invert, times
from neascreen.estimates.flyby_chain.chain import RELATIVE, Indices
from neascreen.estimates.flyby_chain.motion import size_of, throttle_law, weighted

MOVES = 4  # of a stop; the date is the first
# How free a stop is: the inverse stiffness of its date and of its velocity, how far its date may move either
# way, and the most that its relative speed may be.
DATE_EASE, VELOCITY_EASE, EARLIER, LATER, MOST_SPEED = range(5)
MOST_STEPS = 400  # of a leg
_MOST_EVALUATIONS = 40


class Model(NamedTuple):
    """Room for one chain. Arrays by leg have a leg of zeros in front, so that leg k ends at stop k."""

    # For each impulse:
    primers: Array
    capacity: Array
    # For each leg:
    last_step: Indices
    unpowered_miss: Array
    costates: Array
    accepted: Array  # the costates from which the line search starts
    gradient: Array
    direction: Array
    hessian: Array
    # For each stop:
    freedom: Array
    before: Array  # the effect of each move on the miss of the leg before it
    after: Array
    moves: Array
    before_factor: Array  # those effects, times the root of the moves' derivative by the costates
    after_factor: Array
    solved_factor: Array  # the first, divided by the Hessian of its leg
    slack: Array  # the share of one stop's freedom that the earlier legs leave to it


def model_for(stops: int) -> Model:
    legs = stops + 1
    shapes = {
        "primers": (stops * MOST_STEPS, 3, WIDTH),
        "capacity": (stops * MOST_STEPS,),
        **dict.fromkeys(("unpowered_miss", "costates", "accepted", "gradient", "direction"), (legs, WIDTH)),
        "hessian": (legs, ROWS, WIDTH),
        "freedom": (stops, MOST_SPEED + 1),
        **dict.fromkeys(
            ("before", "after", "before_factor", "after_factor", "solved_factor"), (stops, MOVES, WIDTH)
        ),
        "moves": (stops, MOVES),
        "slack": (MOVES, MOVES),
    }
    arrays = {name: np.zeros(shape) for name, shape in shapes.items()}
    return Model(last_step=np.zeros(legs, np.int64), **arrays)


@inlined
def _add_thrust(model: Model, leg: int) -> float:
    costates = row_of(model.costates, leg)
    gradient = row_of(model.unpowered_miss, leg)
    value = total(costates * gradient)
    clear(model.hessian, leg)
    for step in range(model.last_step[leg - 1], model.last_step[leg]):
        primers = three_rows(model.primers, 3 * step)
        primer = weighted(primers, costates)
        size = size_of(primer)
        hamiltonian, throttle, growth = throttle_law(size)
        capacity = model.capacity[step]
        direction = scaled(1 / size, primer)
        along = dot(direction, primers)
        turning = capacity * throttle / size
        value += capacity * hamiltonian
        gradient += capacity * throttle * along
        response = combined(turning, primers, (capacity * growth - turning) * along, direction)
        for i in range(ROWS):
            column = model.primers[step, 0, i], model.primers[step, 1, i], model.primers[step, 2, i]
            add_to_row(model.hessian, ROWS * leg + i, dot(column, response))
    put_row(model.gradient, leg, gradient)
    return value


@inlined
def _add_stop(model: Model, chain: Array, stop: int) -> float:
    freedom = model.freedom[stop]
    at = MOVES * stop
    # 1. The pull of the two legs' costates on each of the stop's variables.
    earlier, later = row_of(model.costates, stop), row_of(model.costates, stop + 1)
    for k in range(MOVES):
        model.moves[stop, k] = total(
            row_of(model.before, at + k) * earlier + row_of(model.after, at + k) * later
        )
    date_pull = model.moves[stop, 0]
    pull = vector_at(model.moves[stop], 1)

    # 2. Its best move, within the limits of its date and its speed.
    wanted = date_pull * freedom[DATE_EASE]
    delay = min(max(wanted, freedom[EARLIER]), freedom[LATER])
    date_root = math.sqrt(freedom[DATE_EASE]) if delay == wanted else 0.0
    old = vector_at(chain[stop], RELATIVE)
    new = combined(1.0, old, freedom[VELOCITY_EASE], pull)
    speed = norm(new)
    is_limited = speed >= freedom[MOST_SPEED]
    shrink = freedom[MOST_SPEED] / (speed + 1e-300) if is_limited else 1.0
    outward = scaled(is_limited / (speed + 1e-300), new)
    change = minus(scaled(shrink, new), old)
    model.moves[stop, 0] = delay
    put_vector(model.moves[stop], 1, change)

    # 3. That move's effect on both legs' misses, and its factors of the Hessian.
    root = math.sqrt(shrink * freedom[VELOCITY_EASE])
    for leg, effects, factor in (
        (stop, model.before, model.before_factor),
        (stop + 1, model.after, model.after_factor),
    ):
        rows = three_rows(effects, at + 1)
        add_to_row(model.gradient, leg, delay * row_of(effects, at) + dot(change, rows))
        put_row(factor, at, date_root * row_of(effects, at))
        put_three_rows(factor, at + 1, combined(root, rows, -root * dot(outward, rows), outward))
    stiffness = delay * delay / freedom[DATE_EASE] + dot(change, change) / freedom[VELOCITY_EASE]
    return delay * date_pull + dot(change, pull) - 0.5 * stiffness


@subroutine
def _respond(model: Model, chain: Array) -> float:
    """Return the dual's value. Its gradient is the linearised miss."""
    value = 0.0
    for leg in range(1, len(chain)):
        value += _add_thrust(model, leg)
    for stop in range(len(chain)):
        value += _add_stop(model, chain, stop)
    return value


@subroutine
def _newton_direction(model: Model, stops: int) -> float:
    """Returns the decrement. Only neighbouring legs share a stop, so one sweep each way solves for it."""
    slack = model.slack
    for k in range(MOVES):
        for m in range(MOVES):
            slack[k, m] = k == m
    for leg in range(1, stops):
        start, end = MOVES * (leg - 1), MOVES * leg
        residual = -row_of(model.gradient, leg)
        for k in range(MOVES):
            leaving, arriving = row_of(model.after_factor, start + k), row_of(model.before_factor, end + k)
            left = splat(0.0)
            for m in range(MOVES):
                left += slack[k, m] * row_of(model.after_factor, start + m)
            add_outer(model.hessian, leg, leaving, left)
            add_outer(model.hessian, leg, arriving, arriving)
            residual -= leaving * total(
                row_of(model.before_factor, start + k) * row_of(model.direction, leg - 1)
            )
        invert(model.hessian, leg)
        put_row(model.direction, leg, times(model.hessian, leg, residual))
        for k in range(MOVES):
            solved = times(model.hessian, leg, row_of(model.before_factor, end + k))
            put_row(model.solved_factor, end + k, solved)
            for m in range(k + 1):
                slack[k, m] = slack[m, k] = (k == m) - total(solved * row_of(model.before_factor, end + m))
    decrement = 0.0
    for leg in range(stops - 1, 0, -1):
        direction = row_of(model.direction, leg)
        for row in range(MOVES * leg, MOVES * (leg + 1)):
            shared = total(row_of(model.after_factor, row) * row_of(model.direction, leg + 1))
            direction -= shared * row_of(model.solved_factor, row)
        put_row(model.direction, leg, direction)
        decrement -= total(direction * row_of(model.gradient, leg))
    return decrement


@subroutine
def solve_dual(model: Model, chain: Array, accuracy: float, most_cost: float) -> bool:
    """Solve the dual by Newton's method with a line search.

    False if it fails, or proves that the cost is over the most.

    `accuracy` is relative to the cost.
    """
    best = math.inf
    decrement = 0.0
    length = 1.0
    for _ in range(_MOST_EVALUATIONS):
        value = _respond(model, chain)
        if value < -most_cost:
            return False
        if value <= best - 1e-3 * length * decrement:
            best = value
            decrement = _newton_direction(model, len(chain))
            if not decrement > accuracy * abs(value) + 1e-16:
                return decrement > -1e-12
            length = min(4 * length, 1.0)
            for leg in range(1, len(chain)):
                put_row(model.accepted, leg, row_of(model.costates, leg))
        else:  # back to the minimum of the parabola through what is known
            share = 0.5 * decrement * length / (value - best + decrement * length)
            length *= min(share, 0.5) if share > 0.1 else 0.1
        for leg in range(1, len(chain)):
            put_row(model.costates, leg, row_of(model.accepted, leg) + length * row_of(model.direction, leg))
    return False
