"""Fly one phase under a given steering, and find how its end answers each change.

A phase is flown in one of two sets of coordinates. By longitude: the true longitude is the independent
variable, and the states are the modified equinoctial p, f, g, h, k (Walker et al. 1985), the time and the
mass. A burn then keeps its place on the orbit when the flight changes, the revolution count is fixed, and a
flight of many revolutions is nearly linear. By time: the states are the position, the velocity and the mass.
These suit a thrust that rivals gravity, under which the longitude may stand still or run backwards.
"""

import math
from typing import TypeAlias

import numpy as np

from neascreen._jit.dual import Dual, constant, dual, unknown, unknown_vector
from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.lanes import WIDTH, load, splat, store
from neascreen._jit.vectors import Array, Vector, combined, cross, dot, norm, plus, scaled, vector_at
from neascreen.orbits.element_gradients import state_from_modified
from neascreen.orbits.elements import plane_axes
from neascreen.orbits.third_bodies import ThirdBodies, longest_step, values_of
from neascreen.problem.forces import ForceModel, is_central, point_mass, with_drift, with_perturbations
from neascreen.spacecraft.propulsion import OFF, Propulsion, engine_in_zone, zone_at

TIME, MASS, STATES = 5, 6, 7
# A step depends on the states before it, and on these: its length; the throttle, whose size counts apart
# from its three components; and the independent variable at its start.
LENGTH, THROTTLE, THROTTLE_SIZE, START = 7, 8, 11, 12
COLUMNS = 2 * WIDTH
_CUT_OFF_WIDTH = 0.02  # of the distance from the Sun, to either side
_NEAREST = 0.03  # to the centre; steps of time cannot follow a closer pass
_LEAST_SHARE = 1e-3  # of a step, for one of its parts
# Of each stage: its place in the step, its weight, and the place of the next.
_RUNGE_KUTTA = (0.0, 1 / 6, 0.5), (0.5, 1 / 3, 0.5), (0.5, 1 / 3, 1.0), (1.0, 1 / 6, 1.0)
State: TypeAlias = tuple[Vector, Vector, Dual]


@inlined
def _engine(propulsion: Propulsion, r: Dual) -> tuple[Dual, Dual]:
    """Return the thrust and exhaust speed.

    Across a cut-off the thrust fades out, so that it has a gradient there.
    """
    zone = zone_at(propulsion, r.value)
    if propulsion.zone_kind[zone] == OFF:
        zone += 1 if zone == 0 else -1
    inside = constant(1.0)
    for side in range(2):
        neighbour = zone + 2 * side - 1
        if 0 <= neighbour < propulsion.zones and propulsion.zone_kind[neighbour] == OFF:
            margin = (r / propulsion.zone_edge[zone + side] - 1) * ((1 - 2 * side) / _CUT_OFF_WIDTH)
            inside = margin if margin.value < inside.value else inside
    if inside.value <= -1:
        return constant(0.0), constant(propulsion.exhaust_speed)
    thrust, _, exhaust, _ = engine_in_zone(propulsion, zone, r)
    return thrust * (0.5 + inside * (0.75 - 0.25 * inside * inside)), exhaust


@subroutine
def _rates_by_longitude(
    state: State, longitude: Dual, throttle: Vector, size: Dual, forces: ForceModel
) -> State:
    """Evaluate Gauss's equations. The throttle's parts are radial, transverse and normal."""
    (p, f, g), (h, k, t), mass = state
    sine = dual(math.sin(longitude.value), math.cos(longitude.value) * longitude.derivatives)
    cosine = dual(math.cos(longitude.value), -sine.value * longitude.derivatives)
    w = 1 + f * cosine + g * sine
    r = p / w
    thrust, exhaust = _engine(forces.propulsion, r)
    thrust *= forces.thrust_factor
    acceleration = scaled(thrust / mass, throttle)
    if not is_central(forces):
        first, second = plane_axes(h, k)
        outward = combined(cosine, first, sine, second)
        ahead = combined(cosine, second, -sine, first)
        zero = constant(0.0), constant(0.0), constant(0.0)
        pull, _ = with_perturbations((zero, zero), forces, t.value, scaled(r, outward), 1 / r, zero)
        pull = with_drift(pull, forces.third_bodies, t, scaled(r, outward))
        local = dot(pull, outward), dot(pull, ahead), dot(pull, cross(first, second))
        acceleration = plus(acceleration, local)

    radial, transverse, normal = scaled(math.sqrt(p) / w, acceleration)
    tilt = (h * sine - k * cosine) * normal
    twist = 0.5 * (1 + h * h + k * k) * normal
    f_rate = radial * w * sine + ((w + 1) * cosine + f) * transverse - g * tilt
    g_rate = ((w + 1) * sine + g) * transverse - radial * w * cosine + f * tilt
    pace = 1 / (math.sqrt(p) / (r * r) + tilt)  # dt / dL
    if not min(pace.value, w.value, mass.value) > 0:
        pace = constant(math.nan)
    shape_rates = scaled(pace, (2 * p * transverse, f_rate, g_rate))
    return shape_rates, (pace * twist * cosine, pace * twist * sine, pace), -pace * size * thrust / exhaust


@subroutine
def _rates_by_time(state: State, t: Dual, throttle: Vector, size: Dual, forces: ForceModel) -> State:
    position, velocity, mass = state
    r = norm(position)
    thrust, exhaust = _engine(forces.propulsion, r)
    thrust *= forces.thrust_factor if min(mass.value, r.value - _NEAREST) > 0 else math.nan
    zero = constant(0.0), constant(0.0), constant(0.0)
    gravity, _ = with_perturbations(
        point_mass(1.0, position, 1 / r, zero), forces, t.value, position, 1 / r, zero
    )
    gravity = with_drift(gravity, forces.third_bodies, t, position)
    return velocity, plus(gravity, scaled(thrust / mass, throttle)), -size * thrust / exhaust


@inlined
def _advanced(state: State, length: Dual, rates: State) -> State:
    shape = plus(state[0], scaled(length, rates[0]))
    return shape, plus(state[1], scaled(length, rates[1])), state[2] + length * rates[2]


@inlined
def _safe_share(bodies: ThirdBodies | None, state: State, edge: float, length: float, by_time: bool) -> float:
    """Return how much of a step to take at once. Near a planet it is split into parts, under one throttle."""
    if bodies is None:
        return 1.0
    leading, trailing = values_of(state[0]), values_of(state[1])
    if by_time:
        share = longest_step(bodies, edge, leading, trailing) / length
    else:
        (p, f, g), (h, k, t) = leading, trailing
        position, velocity = state_from_modified((p, f, g, h, k, edge))
        share = longest_step(bodies, t, position, velocity) * math.sqrt(p) / dot(position, position) / length
    return max(share, _LEAST_SHARE) if share < 1 else 1.0


@subroutine
def _step(
    row: Array,
    edges: Array,
    throttle: Vector,
    by_time: bool,
    forces: ForceModel,
    first: int,
    out: tuple[Array, Array],
) -> None:
    """Take a classical Runge-Kutta step from a row of states, with eight derivatives from `first` on.

    `out` has room for the next row, and for the Jacobian.
    """
    following_row, jacobian = out
    leading = unknown_vector(vector_at(row, 0), -first)
    trailing = unknown_vector(vector_at(row, 3), 3 - first)
    end = (leading, trailing, unknown(row[MASS], MASS - first))
    whole = unknown(edges[1] - edges[0], LENGTH - first)
    edge = unknown(edges[0], START - first)
    push = unknown_vector(throttle, THROTTLE - first)
    size = unknown(norm(throttle), THROTTLE_SIZE - first)
    left = 1.0
    while left > 0:
        share = min(left, _safe_share(forces.third_bodies, end, edge.value, whole.value, by_time))
        length = share * whole
        start = trial = end
        for place, weight, following in _RUNGE_KUTTA:
            if by_time:
                rates = _rates_by_time(trial, edge + place * length, push, size, forces)
            else:
                rates = _rates_by_longitude(trial, edge + place * length, push, size, forces)
            end = _advanced(end, weight * length, rates)
            trial = _advanced(start, following * length, rates)
        edge += length
        left -= share
    for i, number in enumerate(end[0] + end[1] + (end[2],)):
        following_row[i] = number.value
        store(jacobian[i], first, number.derivatives)


@inlined
def _three_rows(jacobian: Array, first: int) -> Vector:
    return load(jacobian[0], first), load(jacobian[1], first), load(jacobian[2], first)


@subroutine
def take_steps(
    edges: Array, throttle: Array, by_time: bool, forces: ForceModel, first: int, flown: tuple[Array, Array]
) -> None:
    """Fly on from the first row of states, and fill in eight columns of each step's Jacobian from `first` on.

    A flight that is only tried needs one pass, and one that is linearised needs two.
    """
    states, jacobians = flown
    for step in range(len(throttle)):
        out = states[step + 1], jacobians[step]
        _step(states[step], edges[step:], vector_at(throttle[step], 0), by_time, forces, first, out)


@subroutine
def chain_to_the_end(jacobians: Array) -> None:
    """Turn each step's Jacobian into the derivatives of the last state, by the chain rule backwards."""
    for step in range(len(jacobians) - 2, -1, -1):
        own, transition = jacobians[step], jacobians[step + 1]
        for first in range(0, COLUMNS, WIDTH):
            rows = _three_rows(own, first) + _three_rows(own[3:], first) + (load(own[MASS], first),)
            for i in range(STATES):
                product = splat(0.0)
                for j in range(STATES):
                    product += transition[i, j] * rows[j]
                store(own[i], first, product)


@kernel
def fly_phase(
    start: Array, edges: Array, throttle: Array, by_time: bool, forces: ForceModel
) -> tuple[Array, Array]:
    """Return the states at the edges, and each step's transition matrix."""
    states, jacobians = np.empty((len(throttle) + 1, STATES)), np.empty((len(throttle), STATES, COLUMNS))
    for i in range(STATES):
        states[0, i] = start[i]
    take_steps(edges, throttle, by_time, forces, 0, (states, jacobians))
    return states, jacobians[:, :, :STATES]
