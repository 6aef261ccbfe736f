"""Single shooting: Newton's method on the costates at departure.

The flight is integrated in Cartesian coordinates but its miss is measured in equinoctial elements, in
which a transfer of many revolutions is nearly linear.

The eight unknowns are the position costate, the primer, the mass costate, and the time added to the leg,
which is held at zero unless time is what is minimised.
"""

import math
from typing import NamedTuple

import numpy as np

from neascreen._compile.dual import constant, dual, unknown
from neascreen._compile.jit import inlined, kernel, subroutine
from neascreen._compile.lanes import WIDTH, lane, load, splat, store, total
from neascreen._compile.linear import invert
from neascreen._compile.vectors import Array, Vector, dot, minus, norm, plus, put_vector, scaled, vector_at
from neascreen.lowthrust.dynamics import (
    MASS,
    MASS_COSTATE,
    POSITION,
    POSITION_COSTATE,
    PRIMER,
    STATE_SIZE,
    SWEPT,
    TIME,
    VELOCITY,
    Forces,
    get,
    get_vector,
    put,
    put_duals,
)
from neascreen.lowthrust.flight import LOG_COLUMNS, SCRATCH_ROWS, fly
from neascreen.lowthrust.leg import FLYBY, ORBIT, Costates, Leg
from neascreen.orbits.elements import Elements, elements_from_state, plane_axes, wrapped

UNKNOWNS = WIDTH
_EXTRA_TIME = 7


class Shot(NamedTuple):
    """Where Newton's method ended."""

    converged: bool
    costates: Costates
    extra_time: float
    log: Array  # of the last flight, as `fly` writes it
    flights: int


@inlined
def _constants(vector: Vector) -> Vector:
    return constant(vector[0]), constant(vector[1]), constant(vector[2])


@inlined
def _unknowns(vector: Vector, first: int) -> Vector:
    return unknown(vector[0], first), unknown(vector[1], first + 1), unknown(vector[2], first + 2)


@subroutine
def _depart(leg: Leg, x: Array, state: Array) -> None:
    """Either the launcher gives its all, along the primer, or the primer is zero (Lawden 1963).

    One vector u covers both: inside the unit ball it is the launcher's share; the part outside is the primer.
    """
    primer, velocity = _unknowns(vector_at(x, 3), 3), _constants(leg.origin[1])
    if leg.max_excess_speed > 0:
        size = norm(primer)
        share = scaled(1 / size, primer) if size.value > 1 else primer
        primer, velocity = minus(primer, share), plus(velocity, scaled(leg.max_excess_speed, share))
    put_duals(state, POSITION, _constants(leg.origin[0]))
    put_duals(state, VELOCITY, velocity)
    put(state, MASS, constant(1.0))
    put_duals(state, POSITION_COSTATE, _unknowns(vector_at(x, 0), 0))
    put_duals(state, PRIMER, primer)
    put(state, MASS_COSTATE, unknown(x[6], 6))
    state[TIME], state[SWEPT] = leg.departure, 0.0


@subroutine
def _centre(elements: Elements, position: Vector) -> float:
    """True less mean longitude."""
    first, second = plane_axes(elements[3], elements[4])
    return wrapped(math.atan2(dot(position, second), dot(position, first)) - elements[5])


@inlined
def _set_miss(system: Array, row: int, miss: float) -> None:
    system[UNKNOWNS, row] = miss.value  # type: ignore[attr-defined]
    store(system, row * UNKNOWNS, miss.slopes)  # type: ignore[attr-defined]


@subroutine
def _arrive(leg: Leg, extra_time: float, state: Array, system: Array) -> None:
    """The six conditions of the arrival."""
    position, velocity = get_vector(state, POSITION), get_vector(state, VELOCITY)
    primer, delay = get_vector(state, PRIMER), unknown(extra_time, _EXTRA_TIME)
    if leg.arrival_kind == FLYBY:
        miss = minus(position, plus(leg.target[0], scaled(delay, leg.target[1])))
        for axis in range(3):
            _set_miss(system, axis, miss[axis])
            _set_miss(system, 3 + axis, primer[axis])
        return
    reached, target = (
        elements_from_state(position, velocity),
        elements_from_state(leg.target[0], leg.target[1]),
    )
    for i in range(5):
        _set_miss(system, i, reached[i] - target[i])
    if leg.arrival_kind == ORBIT:  # sliding along the orbit gains nothing
        r = norm(position)
        _set_miss(
            system,
            5,
            dot(get_vector(state, POSITION_COSTATE), velocity) - dot(primer, position) / (r * r * r),
        )
        return
    start = elements_from_state(leg.origin[0], leg.origin[1])
    end = elements_from_state(vector_at(state, POSITION), vector_at(state, VELOCITY))
    flown = state[SWEPT] + _centre(start, leg.origin[0]) - _centre(end, vector_at(state, POSITION))
    flown += wrapped(end[5] - start[5] - flown)
    wanted = leg.sweep + wrapped(target[5] - start[5] - leg.sweep)
    _set_miss(system, 5, dual(flown - wanted, reached[5].slopes) - target[0] * delay)


@subroutine
def shoot(
    leg: Leg,
    forces: Forces,
    fastest: bool,
    tolerance: float,
    x: Array,
    system: Array,
    scratch: Array,
    log: Array,
) -> int:
    """Fly the unknowns `x`. The Jacobian goes into the first rows of `system` and the misses into its last."""
    state = scratch[SCRATCH_ROWS]
    _depart(leg, x, state)
    primer, costate = get_vector(state, PRIMER), get_vector(state, POSITION_COSTATE)
    duration = leg.duration + x[_EXTRA_TIME]
    arcs = fly(state, leg.departure + duration, forces, tolerance, scratch, log) if duration > 0 else 0
    if fastest:  # the final mass is worth nothing, so the costates have no scale of their own
        for index in range(TIME):
            put(state, index, get(state, index) + scratch[0, index] * unknown(0.0, _EXTRA_TIME))
        _set_miss(system, 7, math.sqrt(dot(primer, primer) + dot(costate, costate)) - 1)
    else:
        _set_miss(system, 7, unknown(x[_EXTRA_TIME], _EXTRA_TIME))
    _set_miss(system, 6, get(state, MASS_COSTATE) - (0.0 if fastest else 1.0))
    _arrive(leg, x[_EXTRA_TIME], state, system)
    return arcs


@subroutine
def _element_gradients(leg: Leg, excess_velocity: Vector, matrix: Array) -> None:
    """Row i: the gradient of element i with respect to the state just after launch."""
    velocity = plus(leg.origin[1], excess_velocity)
    elements = elements_from_state(_unknowns(leg.origin[0], 0), _unknowns(velocity, 3))
    for i in range(UNKNOWNS):
        store(matrix, i * UNKNOWNS, elements[i].slopes if i < 6 else unknown(0.0, i).slopes)


@subroutine
def _times(matrix: Array, vector: Array, product: Array) -> float:
    """Set `product` and return its length."""
    for i in range(UNKNOWNS):
        product[i] = total(load(matrix, i * UNKNOWNS) * load(vector, 0))
    return math.sqrt(total(load(product, 0) * load(product, 0)))


@subroutine
def _combination(weights: Elements, matrix: Array) -> Array:
    result = splat(0.0)
    for i in range(6):
        result += weights[i] * load(matrix, i * UNKNOWNS)
    return result


@kernel
def newton(
    leg: Leg, forces: Forces, guess: Costates, fastest: bool, tolerance: float, goal: float, max_flights: int
) -> Shot:
    """Iterate until every miss is under `goal`.

    A step is kept if it shrinks the miss as seen through the old Jacobian, a test that no scaling of the
    equations can fool (Deuflhard 2004, section 3.3).
    """
    memory = np.empty((SCRATCH_ROWS + 2) * STATE_SIZE)
    memory = memory[-memory.ctypes.data % 64 // 8 :]
    scratch = memory[: (SCRATCH_ROWS + 1) * STATE_SIZE].reshape(SCRATCH_ROWS + 1, STATE_SIZE)
    log = np.empty((64 + int(4 * abs(leg.sweep)), LOG_COLUMNS))
    system, inverse = np.empty((UNKNOWNS + 1, UNKNOWNS)), np.empty((UNKNOWNS, UNKNOWNS))
    x, step, check = np.empty(UNKNOWNS), np.empty(UNKNOWNS), np.empty(UNKNOWNS)
    jacobian, misses = system[:UNKNOWNS], system[UNKNOWNS]

    _element_gradients(leg, guess.excess_velocity, jacobian)
    store(x, 0, _combination(guess.elements, jacobian))
    x[6] = guess.mass
    if fastest:
        store(x, 0, load(x, 0) / math.sqrt(total(load(x, 0) * load(x, 0)) - x[6] * x[6]))
    if leg.max_excess_speed > 0:
        put_vector(x, 3, plus(vector_at(x, 3), scaled(1 / leg.max_excess_speed, guess.excess_velocity)))

    base, length, size, converged, arcs, flights = load(x, 0), 0.0, math.inf, False, 0, 0
    while flights < max_flights:
        flights += 1
        arcs = shoot(leg, forces, fastest, tolerance, x, system, scratch, log)
        miss = math.sqrt(total(load(misses, 0) * load(misses, 0))) if 0 < arcs < len(log) else math.nan
        if miss < goal:
            converged = True
            break
        if length == 0 and not miss < math.inf:  # the guess escapes from the Sun: push less
            for i in range(6):
                x[i] *= 0.7
            continue
        if length > 0 and not (
            miss < math.inf and _times(inverse, misses, check) < (1 - 0.1 * length) * size
        ):
            length *= 0.35
        else:
            invert(jacobian, inverse)
            base, size = load(x, 0), _times(inverse, misses, step)
            length = min(1.0, 0.5 * math.sqrt(total(base * base)) / size, 4 * length if length > 0 else 1.0)
        if not (length > 1e-4 and size < math.inf):
            break
        store(x, 0, base - length * load(step, 0))

    state = scratch[SCRATCH_ROWS]
    _depart(leg, x, state)
    excess = minus(vector_at(state, VELOCITY), leg.origin[1])
    _element_gradients(leg, excess, jacobian)
    invert(jacobian, inverse)
    costates = _combination(vector_at(state, POSITION_COSTATE) + vector_at(state, PRIMER), inverse)
    elements = (
        lane(costates, 0),
        lane(costates, 1),
        lane(costates, 2),
        lane(costates, 3),
        lane(costates, 4),
        lane(costates, 5),
    )
    return Shot(converged, Costates(elements, x[6], excess), x[_EXTRA_TIME], log[: arcs + 1], flights)
