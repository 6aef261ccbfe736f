"""The reference path of the convex estimate: Gauss's equations frozen along it, and its update."""

import math

from neascreen._jit.elementary import clamp, sine_and_cosine
from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    lane,
    lane_numbers,
    running_total,
    splat,
    total,
    where,
)
from neascreen._jit.rows import put_row, put_three_rows, row_of
from neascreen._jit.vectors import Array, Vector, dot, scaled
from neascreen.estimates.single_leg.dual import (
    BURN_RATE,
    CAPACITY,
    MASS,
    PATH,
    PRICE,
    RADIUS,
    REMAINING,
    DualProblem,
    gauss_row,
    primer,
    response,
    size_of,
)
from neascreen.orbits.elements import (
    Elements,
    elements_at,
    elements_from_state,
    position_in_plane,
    state_from_elements,
    wrapped,
)
from neascreen.problem.leg import Leg
from neascreen.spacecraft.propulsion import Propulsion, engine_in_zone

# The launcher's impulse fills the first block, and a free one at the arrival the last. A small price keeps
# their terms smooth at zero.
FREE_PRICE = 0.03
MOST_FREE_SPEED = 0.4  # more could leave the ellipses; the thorough search has no such limit
_BEFORE_ARRIVAL = 6  # the row of `work` that holds the elements before a free impulse at the arrival
_REACHED = 7  # and the row that holds those after the impulses so far
_MOST_E_SQUARED = 0.9  # keeps a path on ellipses


@inlined
def launch_blocks(leg: Leg) -> int:
    return 1 if leg.max_excess_speed > 0 else 0


@inlined
def arrival_blocks(leg: Leg) -> int:
    return 1 if leg.ends.max_arrival_speed > 0 else 0


@inlined
def _node_step(nodes: Array, leg: Leg) -> float:
    """Return the time between the engine's nodes, which lie between the forced coasts."""
    powered = leg.duration - leg.ends.launch_coast - leg.ends.arrival_coast
    return powered / (WIDTH * (len(nodes) - launch_blocks(leg) - arrival_blocks(leg)))


@subroutine
def lay_first_path(nodes: Array, leg: Leg, start: Elements, end: Elements) -> None:
    """Lay elements that change evenly, with a parabolic bump in the mean motion that closes the phase."""
    first = launch_blocks(leg)
    step = _node_step(nodes, leg)
    bump = (end[5] - start[5]) / leg.duration - 0.5 * (start[0] + end[0])
    for index in range(len(nodes)):
        block = nodes[index]
        s = (leg.ends.launch_coast + (lane_numbers() + WIDTH * (index - first) + 0.5) * step) / leg.duration
        if not first <= index < len(nodes) - arrival_blocks(leg):
            s = splat(0.0 if index < first else 1.0)
        put_row(block, REMAINING, leg.duration * (1 - s))
        put_row(block, MASS, splat(1.0))
        put_row(block, PATH, start[0] + s * (end[0] - start[0] + 6 * bump * (1 - s)))
        for i in range(1, 5):
            put_row(block, PATH + i, start[i] + s * (end[i] - start[i]))
        mean_rate = start[0] + s * (0.5 * (end[0] - start[0]) + bump * (3 - 2 * s))
        put_row(block, PATH + 5, start[5] + leg.duration * s * mean_rate)


@inlined
def _cube_root(x: Lanes) -> Lanes:
    """Take three steps of Halley's method from 1: good to 1e-4 for x from 0.04 to 25."""
    root = (1 + 2 * x) / (2 + x)
    for _ in range(2):
        cube = root * root * root
        root *= (cube + 2 * x) / (2 * cube + x)
    return root


@inlined
def _eccentric_longitude(f: Lanes, g: Lanes, longitude: Lanes) -> tuple[Lanes, Lanes]:
    """Return its sine and cosine, from Kepler's equation by Halley's method."""
    angle = sine = cosine = step = longitude
    for _ in range(10):
        sine, cosine = sine_and_cosine(angle)
        e_sin = f * sine - g * cosine
        derivative = 1 - f * cosine - g * sine
        error = angle - e_sin - longitude
        step = clamp(-error * derivative / (derivative * derivative - 0.5 * error * e_sin), -0.7, 0.7)
        angle += step
        if not any_lane(abs(step) > 0.15):  # what is left after this step is under e step^3 / 6
            break
    square = step * step
    turn_sine, turn_cosine = step - step * square * (1 / 6), 1 - 0.5 * square + square * square * (1 / 24)
    return sine * turn_cosine + cosine * turn_sine, cosine * turn_cosine - sine * turn_sine


@inlined
def _set_gauss_rows(block: Array) -> Lanes:
    """Fill in Gauss's equations in equinoctial elements (Battin 1999, 10.5). Returns the distance."""
    n = clamp(row_of(block, PATH), 0.01, 50.0)
    f, g = row_of(block, PATH + 1), row_of(block, PATH + 2)
    h, k = row_of(block, PATH + 3), row_of(block, PATH + 4)
    if any_lane(f * f + g * g > _MOST_E_SQUARED):  # an early path may overshoot
        shrink = clamp(math.sqrt(_MOST_E_SQUARED / (f * f + g * g)), 0.0, 1.0)
        f, g = f * shrink, g * shrink
    sine, cosine = _eccentric_longitude(f, g, row_of(block, PATH + 5))
    x, y = position_in_plane(f, g, sine, cosine)
    r_over_a = 1 - f * cosine - g * sine
    eta = math.sqrt(1 - f * f - g * g)
    speed = _cube_root(n)  # on a circle of radius a
    a_over_r = 1 / r_over_a
    root_a = 1 / speed
    inverse_eta = 1 / eta
    cos_l, sin_l = x * a_over_r, y * a_over_r  # of the true longitude
    p_over_r = eta * eta * a_over_r
    momentum = eta * root_a  # sqrt(p)
    lever = r_over_a * root_a * inverse_eta  # r / sqrt(p)
    e_sin = f * sin_l - g * cos_l  # e times the sine of the true anomaly
    tilt = lever * (h * sin_l - k * cos_l)
    zero = splat(0.0)
    twist = 0.5 * lever * (1 + h * h + k * k)
    beta = 1 / (1 + eta)
    rate = -3 * speed * speed * inverse_eta

    # The rows of n, f, g, h, k and the mean longitude: by a radial, a transverse and a normal impulse.
    drift = row_of(block, REMAINING) * rate  # a change of mean motion moves the longitude until arrival
    radial = -momentum * (p_over_r - 1) * beta - 2 * r_over_a * root_a
    transverse = (momentum + lever) * e_sin * beta
    put_three_rows(block, 0, (rate * e_sin, rate * p_over_r, zero))
    put_three_rows(block, 3, (momentum * sin_l, (momentum + lever) * cos_l + lever * f, -g * tilt))
    put_three_rows(block, 6, (-momentum * cos_l, (momentum + lever) * sin_l + lever * g, f * tilt))
    put_three_rows(block, 9, (zero, zero, twist * cos_l))
    put_three_rows(block, 12, (zero, zero, twist * sin_l))
    put_three_rows(block, 15, (radial + drift * e_sin, transverse + drift * p_over_r, tilt))
    return r_over_a * root_a * root_a


@subroutine
def freeze(nodes: Array, leg: Leg, propulsion: Propulsion) -> float:
    """Fill in the convex problem along the path. Returns the cost of thrusting all the way."""
    first = launch_blocks(leg)
    step = _node_step(nodes, leg)
    full_cost = splat(0.0)
    for index in range(len(nodes)):
        block = nodes[index]
        r = _set_gauss_rows(block)
        put_row(block, RADIUS, r)
        thrust = exhaust = r
        for zone in range(propulsion.zones):
            inside = r > propulsion.zone_edge[zone]
            values = engine_in_zone(propulsion, zone, r)
            thrust, exhaust = where(inside, values[0], thrust), where(inside, values[2], exhaust)
        capacity = thrust * (leg.thrust_factor * step) / row_of(block, MASS)
        burn_rate = 1 / exhaust
        price = propulsion.exhaust_speed * burn_rate
        if not first <= index < len(nodes) - arrival_blocks(leg):
            speed = leg.max_excess_speed if index < first else leg.ends.max_arrival_speed
            capacity = splat(min(speed, MOST_FREE_SPEED) / WIDTH)
            burn_rate = splat(0.0)
            price = splat(FREE_PRICE)
        put_row(block, CAPACITY, capacity)
        put_row(block, BURN_RATE, burn_rate)
        put_row(block, PRICE, price)
        full_cost += capacity * price
    return total(full_cost)


@inlined
def impulses(block: Array, y: Array, smoothing: float) -> tuple[Lanes, Vector]:
    """Return the sizes of a block's impulses, and their radial, transverse and normal parts."""
    p = primer(block, y)
    size = size_of(p, smoothing)
    impulse = response(block, size, smoothing)[1]
    return impulse, scaled(impulse / size, p)


@subroutine
def follow_impulses(
    problem: DualProblem, leg: Leg, start: Elements, smoothing: float, blend: float, mass: float
) -> tuple[float, float, float]:
    """Move the path by `blend` towards the one that the impulses fly, from this launch `mass`.

    Returns the log of the mass ratio, the delta-v beyond the engine's capacity, and the free impulses' price.
    """
    reached = problem.work[_REACHED]
    for i in range(6):
        reached[i] = start[i]
    log_ratio = 0.0
    excess = splat(0.0)
    free_cost = 0.0
    for index in range(len(problem.nodes)):
        block = problem.nodes[index]
        size, impulse = impulses(block, problem.y, smoothing)
        if index == len(problem.nodes) - arrival_blocks(leg):
            for i in range(6):
                problem.work[_BEFORE_ARRIVAL, i] = reached[i]
        if not launch_blocks(leg) <= index < len(problem.nodes) - arrival_blocks(leg):
            free_cost += total(size * row_of(block, PRICE))
        excess += clamp(size - row_of(block, CAPACITY), 0.0, math.inf)
        mean_motion = splat(0.0)
        for i in range(6):
            change = dot(gauss_row(block, i), impulse)
            after = reached[i] + running_total(change)
            reached[i] = lane(after, WIDTH - 1)
            value = after - 0.5 * change
            if i == 0:
                mean_motion = value
            elif i == 5:  # that row gives the longitude at arrival; take it back to the node
                value += start[0] * leg.duration - row_of(block, REMAINING) * mean_motion
            put_row(block, PATH + i, blend * value + (1 - blend) * row_of(block, PATH + i))
        burnt = size * row_of(block, BURN_RATE)
        after = log_ratio + running_total(burnt)
        log_ratio = lane(after, WIDTH - 1)
        x = after - 0.5 * burnt  # the mass is divided by exp(x), here as its series
        put_row(block, MASS, mass / (1 + x * (1 + x * (0.5 + x * (1 / 6 + x * (1 / 24))))))
    return log_ratio, total(excess), free_cost


@subroutine
def arrival_defect(problem: DualProblem, leg: Leg, start: Elements) -> Elements:
    """Return what the elements before a free last impulse lack to pass the target, after `follow_impulses`.

    That impulse is large beside the engine's, so its linear effect is not accurate enough.
    """
    n, f, g, h, k, longitude = elements_at(problem.work[_BEFORE_ARRIVAL])
    longitude += start[0] * leg.duration
    if n > 0 and f * f + g * g < _MOST_E_SQUARED:
        true = elements_from_state(leg.target[0], state_from_elements((n, f, g, h, k, longitude))[1])
        if true[0] > 0:
            lead = wrapped(true[5] - longitude)
            return true[0] - n, true[1] - f, true[2] - g, true[3] - h, true[4] - k, lead
    return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
