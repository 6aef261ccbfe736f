"""An estimate of the delta-v between near-circular orbits that lets J2 turn the node.

The spacecraft goes to a drift orbit, waits there, and goes on to the target; whatever is then left between
the two nodes is paid for as a change of plane. Each leg adds its changes of size and of plane as a vector's
parts (Edelbaum 1961), with the loss of burns that are spread along the orbit. The drift orbit keeps
the start's eccentricity, whose direction J2 turns, and the last leg pays for the difference of the two
eccentricity vectors. Units have GM = 1.
"""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.jit import kernel, subroutine
from neascreen._jit.vectors import Array
from neascreen.orbits.elements import wrapped
from neascreen.orbits.mean_elements import secular_rates

DELTA_V, FIRST_DELTA_V, RADIUS, INCLINATION, NODE, FIRST_TIME, LAST_TIME = range(7)  # NODE is as at arrival
_EASY_DUTY = 0.3  # with time to spare, a leg burns for this share of it
_WIDEST_TILT = math.radians(4)  # of the drift orbit, beyond the two inclinations
_OVERLOAD_PRICE = 10  # of delta-v beyond what the engine can give in the time
_RADIUS_STEPS, _INCLINATION_STEPS = 24, 8  # of the grids on which the drift orbit is sought
_HALVINGS = 8  # of a grid's step, about its best point


class DriftProblem(NamedTuple):
    duration: float
    longest_leg: float  # that is worth planning for
    acceleration: float
    oblateness: float
    lowest: float  # radius of a drift orbit
    highest: float
    is_rendezvous: bool


class MeanOrbit(NamedTuple):
    a: float
    e: float
    i: float
    node: float
    node_rate: float
    perigee: float  # its argument, from the node
    perigee_rate: float
    longitude: float
    longitude_rate: float


@subroutine
def _orbit(
    a: float, e: float, i: float, node: float, perigee: float, longitude: float, oblateness: float
) -> MeanOrbit:
    mean_motion = 1 / (a * math.sqrt(a))
    node_rate, perigee_rate, anomaly_rate = secular_rates(mean_motion, e * e, math.cos(i), oblateness)
    longitude_rate = node_rate + perigee_rate + anomaly_rate
    return MeanOrbit(a, e, i, node, node_rate, perigee, perigee_rate, longitude, longitude_rate)


@subroutine
def _orbit_of(elements: Array, oblateness: float) -> MeanOrbit:
    n, f, g, h, k = elements[0], elements[1], elements[2], elements[3], elements[4]
    inclination = 2 * math.atan(math.hypot(h, k))
    node = math.atan2(k, h)
    perigee = math.atan2(g, f) - node
    return _orbit(n ** (-2 / 3), math.hypot(f, g), inclination, node, perigee, elements[5], oblateness)


@subroutine
def _eccentricity_change(start_e: float, end_e: float, angle: float) -> float:
    """Return the distance between two eccentricity vectors that are `angle` apart."""
    return math.sqrt((end_e - start_e) ** 2 + 4 * start_e * end_e * math.sin(0.5 * angle) ** 2)


@subroutine
def _leg(
    start: MeanOrbit, end: MeanOrbit, turn: float, e_change: float, problem: DriftProblem
) -> tuple[float, float]:
    """Return the delta-v and the time, when the plane turns by `turn` and the eccentricity vector moves."""
    start_speed, end_speed = 1 / math.sqrt(start.a), 1 / math.sqrt(end.a)
    speed = math.sqrt(start_speed * end_speed)
    sizing = abs(start_speed - end_speed)
    shaping = 0.5 * speed * e_change
    turning = speed * turn
    delta_v = 0.0
    time = 0.0
    efficiency = 1.0
    for _ in range(4):  # the efficiency depends on the burn's length, and that on the efficiency
        delta_v = math.sqrt(max(sizing, shaping / math.sqrt(efficiency)) ** 2 + (turning / efficiency) ** 2)
        burn = delta_v / problem.acceleration
        time = max(burn, min(burn / _EASY_DUTY, problem.longest_leg)) + 1e-12
        # The series of sin x / x, for a burn that spans x either side of the node.
        x_squared = (0.5 * math.pi * burn / time) ** 2
        efficiency = 1 - x_squared / 6 + x_squared * x_squared / 120
    return delta_v, time


@subroutine
def _by_way_of(
    start: MeanOrbit, end: MeanOrbit, a: float, i: float, problem: DriftProblem, plan: Array
) -> float:
    """Fill in the plan for this drift orbit. Returns its delta-v, with a penalty on any overload."""
    drift = _orbit(a, start.e, i, 0.0, 0.0, 0.0, problem.oblateness)
    first, first_time = _leg(start, drift, abs(i - start.i), 0.0, problem)
    node = start.node + 0.5 * (start.node_rate - drift.node_rate) * first_time
    node += drift.node_rate * problem.duration
    perigee = start.perigee + 0.5 * (start.perigee_rate - drift.perigee_rate) * first_time
    last, last_time = _leg(drift, end, abs(end.i - i), abs(end.e - start.e), problem)
    for _ in range(2):
        target_node = end.node + end.node_rate * (problem.duration - 0.5 * last_time)
        gap = target_node - node + 0.5 * drift.node_rate * last_time
        haversine = (
            math.sin(0.5 * (end.i - i)) ** 2 + math.sin(i) * math.sin(end.i) * math.sin(0.5 * gap) ** 2
        )
        turn = 2 * math.asin(min(math.sqrt(abs(haversine)), 1.0))
        # The perigees count from their own nodes, and the gap between those lies partly along the orbit.
        apart = end.perigee - perigee + wrapped(gap) * math.cos(0.5 * (i + end.i))
        apart += (end.perigee_rate - drift.perigee_rate) * (problem.duration - 0.5 * last_time)
        last, last_time = _leg(drift, end, turn, _eccentricity_change(start.e, end.e, apart), problem)
    plan[DELTA_V] = first + last
    plan[FIRST_DELTA_V] = first
    plan[RADIUS] = a
    plan[INCLINATION] = i
    plan[NODE] = node
    plan[FIRST_TIME] = first_time
    plan[LAST_TIME] = last_time
    return first + last + _OVERLOAD_PRICE * max(first + last - problem.acceleration * problem.duration, 0.0)


@subroutine
def _best_radius(
    start: MeanOrbit, end: MeanOrbit, i: float, problem: DriftProblem, plan: Array
) -> tuple[float, float]:
    low, high = min(problem.lowest, start.a), max(problem.highest, start.a)
    least = _by_way_of(start, end, start.a, i, problem, plan)
    best = start.a
    step = (high - low) / _RADIUS_STEPS
    for point in range(_RADIUS_STEPS + 1):
        cost = _by_way_of(start, end, low + point * step, i, problem, plan)
        if cost < least:
            least, best = cost, low + point * step
    for _ in range(_HALVINGS):
        step, centre = 0.5 * step, best
        for a in (max(centre - step, low), min(centre + step, high)):
            cost = _by_way_of(start, end, a, i, problem, plan)
            if cost < least:
                least, best = cost, a
    return least, best


@subroutine
def _plan(start: MeanOrbit, end: MeanOrbit, problem: DriftProblem, plan: Array) -> None:
    # 1. The drift orbit's inclination: a grid, then halvings about the best.
    least, radius = _best_radius(start, end, start.i, problem, plan)
    best = start.i
    low = max(min(start.i, end.i) - _WIDEST_TILT, 0.0)
    high = min(max(start.i, end.i) + _WIDEST_TILT, math.pi)
    step = centre = (high - low) / _INCLINATION_STEPS
    points = _INCLINATION_STEPS + 1
    for trial in range(points + 2 * _HALVINGS if problem.oblateness > 0 else 0):
        if trial < points:
            i = low + trial * step
        elif (trial - points) % 2 == 0:  # each halving looks above the best, and then below
            step = 0.5 * step
            centre = best
            i = min(max(centre + step, low), high)
        else:
            i = min(max(centre - step, low), high)
        cost, a = _best_radius(start, end, i, problem, plan)
        if cost < least:
            least, radius, best = cost, a, i
    _by_way_of(start, end, radius, best, problem, plan)
    # 2. The phase. The timing of the change of size settles part of it, and a detour in size the rest.
    if problem.is_rendezvous:
        time = problem.duration
        apart = end.longitude_rate - start.longitude_rate
        spare = max(time - plan[DELTA_V] / problem.acceleration, 0.0)
        phase = abs(wrapped(end.longitude - start.longitude + 0.5 * apart * time))
        lead = max(phase - 0.5 * abs(apart) * spare, 0.0)
        plan[DELTA_V] = math.hypot(plan[DELTA_V], 2 / 3 * start.a * lead / time)


@kernel
def drift_plans(origin: Array, targets: Array, problem: DriftProblem) -> Array:
    """Plan a flight from mean elements to each row of them.

    A target that is plainly out of reach gets a bound alone.
    """
    plans = np.full((len(targets), LAST_TIME + 1), np.nan)
    start = _orbit_of(origin, problem.oblateness)
    for row in range(len(targets)):
        end = _orbit_of(targets[row], problem.oblateness)
        plans[row, DELTA_V] = _leg(start, end, abs(end.i - start.i), abs(end.e - start.e), problem)[0]
        if plans[row, DELTA_V] < problem.acceleration * problem.duration:
            _plan(start, end, problem, plans[row])
    return plans
