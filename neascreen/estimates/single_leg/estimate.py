"""The convex estimate of a leg: its propellant to about 1%, and a guess of its costates, in microseconds.

In equinoctial elements the unpowered motion is linear. With Gauss's equations, the mass and the thrust
frozen along a reference path, least delta-v is a convex problem. Its solution gives a better path, and
two or three such passes agree. docs/method.md has the derivation.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from neascreen._jit.dual import constant_vector, unknown_vector
from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.lanes import WIDTH, lane, store, total
from neascreen._jit.rows import row_of
from neascreen._jit.vectors import Array, Vector, combined, cross, minus, norm, plus, scaled, vector_at
from neascreen.estimates.estimate import Estimate, final_smoothing
from neascreen.estimates.single_leg.apsides import add_apsides
from neascreen.estimates.single_leg.dual import (
    CAPACITY,
    FIELDS,
    MOST_ROWS,
    DualProblem,
    minimise,
    start_from_least_squares,
)
from neascreen.estimates.single_leg.launch import (
    NO_PLANE,
    excess_velocity_of,
    keep_to_plane,
    plane_for,
    price_launch_mass,
)
from neascreen.estimates.single_leg.path import (
    FREE_PRICE,
    MOST_FREE_SPEED,
    arrival_blocks,
    arrival_defect,
    follow_impulses,
    freeze,
    impulses,
    launch_blocks,
    lay_first_path,
)
from neascreen.orbits.elements import (
    TWO_PI,
    Elements,
    coasted,
    elements_from_state,
    state_from_elements,
    wrapped,
)
from neascreen.problem.event import BOUNDED
from neascreen.problem.guess import Guess
from neascreen.problem.launch import mass_at_speed
from neascreen.problem.leg import FLYBY, ORBIT, Costates, Leg, leg_on
from neascreen.problem.problem import Problem
from neascreen.spacecraft.propulsion import Propulsion

NODES_PER_REVOLUTION = 30
_MAX_BLOCKS = 1024
_MAX_PASSES = 12
_STIFFNESS = 1e4  # of the term that frees part of the arrival
_SPARE_THRUST = 20.0  # times a generous guess of the delta-v
_MOST_MISS = 3e-4  # in the elements before a free impulse at the arrival: about 5 m/s
_NEAR_MISS = 0.03  # a speed: that which would make up a coast's miss of a flyby in a straight line
_FIRST_SMOOTHING = 0.3
_APSIDES_SMOOTHING = 0.15
_SMOOTHING_DECAY = 0.25  # from one solve to the next
_ROUGH_ACCURACY, _FINAL_ACCURACY = 1e-2, 1e-4  # of a solve, relative to its cost
_CUTOFF_MARGIN = 1.15  # after the first pass, for the path may still move
# The first path is rough, and the rougher the costlier the flight: its margin grows with the delta-v.
_FIRST_MARGIN, _FIRST_MARGIN_SLOPE, _MOST_ADDED_MARGIN = 1.3, 4.0, 2.0
_UNDAMPED_PASSES = 3
_DAMPED_BLEND = 0.6  # after those, the path moves only this share of the way
_SETTLED = 4e-3  # the relative change of the cost between two passes that agree
_SPARE_SUMS = 40  # the dual leaves the rows of `sums` from here on alone
_THREAD = threading.local()


class LegEstimate(NamedTuple):
    """The first figures are as in `Estimate`. The cost is infinite if it is cut off, or broke down.

    After a breakdown the overload is NaN.
    """

    cost: float
    log_mass_ratio: float
    overload: float
    sweep: float
    smoothing: float
    costates: Costates
    blocks: int  # in the workspace, up to the engine's last
    thrust_share: float  # of the engine's thrust that the estimate worked with


def workspace() -> DualProblem:
    """Return this thread's memory for the estimate."""
    if not hasattr(_THREAD, "workspace"):
        size = _MAX_BLOCKS * FIELDS * WIDTH
        lanes = np.empty(size + 64 * WIDTH)
        lanes = lanes[-lanes.ctypes.data % 64 // 8 :]  # on a cache line, or every load would span two
        _THREAD.workspace = DualProblem(
            nodes=lanes[:size].reshape(_MAX_BLOCKS, -1),
            gap=np.empty(MOST_ROWS),
            freedom=np.empty((6, 6)),
            y=np.empty(MOST_ROWS),
            work=np.empty((MOST_ROWS + 2, MOST_ROWS)),
            sums=lanes[size:],
        )
    return _THREAD.workspace


@inlined
def _near(elements: Elements, longitude: float) -> Elements:
    """Return the same elements, with the turn of mean longitude that is nearest to `longitude`."""
    return elements[:5] + (longitude + wrapped(elements[5] - longitude),)  # noqa: RUF005


@subroutine
def first_arrival_velocity(leg: Leg) -> Vector:
    """Guess the velocity at arrival.

    It is the target's own; for a flyby, that of a coast that nearly gets there, or of a Hohmann ellipse.
    """
    position, velocity = leg.target
    if leg.arrival_kind != FLYBY:
        return velocity
    start = elements_from_state(leg.origin[0], leg.origin[1])
    coast_position, coast_velocity = state_from_elements(coasted(start, leg.duration))
    if norm(minus(position, coast_position)) < _NEAR_MISS * min(leg.duration, math.pi):
        return coast_velocity
    ahead = cross(cross(leg.origin[0], leg.origin[1]), position)
    r0, r1 = norm(leg.origin[0]), norm(position)
    return scaled(math.sqrt(2 * r0 / (r1 * (r0 + r1))) / norm(ahead), ahead)


@subroutine
def _free_the_velocity(problem: DualProblem, position: Vector, velocity: Vector, effect: Array) -> Elements:
    """Let an impulse at a flyby cost nothing. Leaves its effect on the elements in `effect`."""
    elements = elements_from_state(constant_vector(position), unknown_vector(velocity, 0))
    for i in range(6):
        for j in range(6):
            problem.freedom[i, j] = _STIFFNESS * total(elements[i].derivatives * elements[j].derivatives)
        for axis in range(3):
            effect[3 * i + axis] = _STIFFNESS * lane(elements[i].derivatives, axis)
    return elements_from_state(position, velocity)


@subroutine
def costates_of_dual(
    problem: DualProblem, leg: Leg, smoothing: float, mass_ratio: float, exhaust_speed: float
) -> Costates:
    """Convert the dual's solution to costates.

    The dual prices the elements in delta-v; the rocket equation turns that into final mass.
    """
    y = problem.y
    excess = excess_velocity_of(problem, leg, smoothing)
    scale = mass_ratio * mass_at_speed(leg.ends.mass_curve, norm(excess)) / exhaust_speed
    elements = scaled(scale, (y[0] + leg.duration * y[5], y[1], y[2])) + scaled(scale, (y[3], y[4], y[5]))
    return Costates(elements, mass_ratio, excess)


@subroutine
def _useful_thrust(leg: Leg, start: Elements, end: Elements, propulsion: Propulsion) -> float:
    """Return the share of the thrust to estimate with.

    Once one node could give the whole delta-v, more thrust only makes the smoothed throttle leak.
    """
    rough = abs(end[0] - start[0]) + abs(end[5] - start[5] - start[0] * leg.duration) / leg.duration + 1e-7
    for i in range(1, 5):
        rough += abs(end[i] - start[i])
    rough /= min(1.0, leg.duration)
    return min(1.0, _SPARE_THRUST * rough / (propulsion.acceleration * leg.thrust_factor * leg.duration))


@inlined
def blocks_for(turns: float, eccentricity: float, nodes_per_revolution: int) -> int:
    nodes = nodes_per_revolution * turns * (1 + eccentricity**2 * 4)
    return max(4, 1 + int(min(nodes / WIDTH, _MAX_BLOCKS - 3)))


@subroutine
def _solve_with_apsides(problem: DualProblem, smoothing: float, limit: float) -> float:
    """Go on from the solution that ignores them. Returns a lower bound on the cost, as `minimise` does."""
    for i in range(6, len(problem.y)):
        problem.y[i] = 0.0
    minimise(problem, max(smoothing, _APSIDES_SMOOTHING), _ROUGH_ACCURACY, limit)
    return minimise(problem, smoothing, _FINAL_ACCURACY, limit)


@kernel
def estimate_leg(
    leg: Leg,
    propulsion: Propulsion,
    smoothing: float,
    cutoff: float,
    nodes_per_revolution: int,
    memory: DualProblem,
) -> LegEstimate:
    """Estimate the revolution count that `leg.sweep` picks, unless it clearly costs over `cutoff`."""
    # 1. The elements at both ends, and the nodes between them.
    velocity = first_arrival_velocity(leg)
    start = elements_from_state(leg.origin[0], leg.origin[1])
    end = elements_from_state(leg.target[0], velocity)
    longitude = start[5] + leg.sweep
    end = end[:5] + (longitude,) if leg.arrival_kind == ORBIT else _near(end, longitude)  # noqa: RUF005
    costates = Costates(start, 1.0, velocity)
    cut_off = LegEstimate(math.inf, math.inf, math.inf, leg.sweep, smoothing, costates, 0, 1.0)
    breakdown = LegEstimate(math.inf, math.inf, math.nan, leg.sweep, smoothing, costates, 0, 1.0)
    turns = max(start[0] * leg.duration, end[0] * leg.duration, end[5] - start[5]) / TWO_PI
    eccentricity = math.sqrt(max(start[1] ** 2 + start[2] ** 2, end[1] ** 2 + end[2] ** 2))
    if not turns + eccentricity + end[0] < math.inf:
        return breakdown
    if leg.duration <= leg.ends.launch_coast + leg.ends.arrival_coast:
        return cut_off
    nodes, gap, freedom, y, work, sums = memory
    blocks = blocks_for(turns, eccentricity, nodes_per_revolution) + launch_blocks(leg) + arrival_blocks(leg)
    problem = DualProblem(nodes[:blocks], gap, freedom, y[:6], work, sums)
    effect = sums[_SPARE_SUMS * WIDTH :]
    for i in range(6):
        for j in range(6):
            freedom[i, j] = _STIFFNESS if leg.arrival_kind == ORBIT and i == j == 5 else 0.0

    # 2. The first path.
    thrust_share = _useful_thrust(leg, start, end, propulsion)
    excess_speed = min(leg.max_excess_speed, MOST_FREE_SPEED)
    thrust_factor = leg.thrust_factor * thrust_share
    leg = Leg(
        leg.departure,
        leg.duration,
        leg.origin,
        leg.target,
        leg.arrival_kind,
        excess_speed,
        leg.sweep,
        thrust_factor,
        leg.ends,
    )
    lay_first_path(problem.nodes, leg, start, end)
    exhaust_speed = propulsion.exhaust_speed
    level = max(_FIRST_SMOOTHING, smoothing)
    cost = previous = log_ratio = overload = math.inf
    free_speed = excess_speed + min(leg.ends.max_arrival_speed, MOST_FREE_SPEED)
    launch_speed = 0.0
    launch_mass = 1.0
    plane = NO_PLANE
    for attempt in range(_MAX_PASSES):
        # 3. Freeze the problem along the path.
        if leg.arrival_kind == FLYBY:
            end = _near(_free_the_velocity(problem, leg.target[0], velocity, effect), end[5])
        for i in range(6):
            gap[i] = end[i] - start[i]
        gap[5] -= start[0] * leg.duration
        full_cost = freeze(problem.nodes, leg, propulsion)
        most_launch_cost = price_launch_mass(problem, leg, launch_speed, exhaust_speed)
        plane = keep_to_plane(problem, leg, plane)

        # 4. Solve it, with ever less smoothing. The first path is rough, so it is given more room.
        limit = min(cutoff * exhaust_speed + FREE_PRICE * free_speed, 3 * full_cost + most_launch_cost)
        limit *= (
            _CUTOFF_MARGIN
            if attempt
            else _FIRST_MARGIN + min(_FIRST_MARGIN_SLOPE * limit, _MOST_ADDED_MARGIN)
        )
        if attempt == 0:
            start_from_least_squares(problem)
            minimise(problem, level, _ROUGH_ACCURACY, limit)
        final = final_smoothing(smoothing, previous / full_cost)
        while True:
            level = max(final, _SMOOTHING_DECAY * level)
            bound = minimise(problem, level, _FINAL_ACCURACY if level == final else _ROUGH_ACCURACY, limit)
            if not bound <= limit:
                return cut_off if bound < math.inf else breakdown
            if level == final or attempt == 0:
                break
        rows = add_apsides(problem, leg, start, level) if attempt else 6
        limited = DualProblem(problem.nodes, gap, freedom, y[:rows], work, sums)
        if rows > 6:
            bound = _solve_with_apsides(limited, level, limit)
            if not bound <= limit:
                return cut_off if bound < math.inf else breakdown

        # 5. Move the path, and whatever the arrival leaves free.
        blend = 1.0 if attempt < _UNDAMPED_PASSES else _DAMPED_BLEND
        launch = excess_velocity_of(limited, leg, level)
        launch_speed = norm(launch)
        launch_mass = mass_at_speed(leg.ends.mass_curve, launch_speed)
        plane, is_too_steep = plane_for(leg, launch, plane)
        log_ratio, excess, free_cost = follow_impulses(limited, leg, start, level, blend, launch_mass)
        cost = max(bound - free_cost, 0.0)
        overload = excess / full_cost
        if leg.arrival_kind == ORBIT:
            end = end[:5] + (end[5] - _STIFFNESS * y[5],)  # noqa: RUF005
        if leg.arrival_kind == FLYBY:
            for i in range(6):
                velocity = combined(1.0, velocity, -y[i], vector_at(effect, 3 * i))
        miss = 0.0
        if arrival_blocks(leg):
            defect = arrival_defect(problem, leg, start)
            end = plus(end[:3], defect[:3]) + plus(end[3:], defect[3:])
            miss = norm(defect[:3]) + norm(defect[3:])
        is_settled = attempt > 0 and abs(bound - previous) < _SETTLED * bound + 1e-9
        if is_settled and not is_too_steep and miss < _MOST_MISS:
            break
        previous = max(bound, 0.0)

    # 6. From delta-v to the log of the mass ratio, with the mass that the launcher gave up for speed.
    cost /= exhaust_speed
    log_ratio = min(log_ratio, cost)
    costates = costates_of_dual(problem, leg, level, math.exp(-log_ratio), exhaust_speed)
    cost -= math.log(launch_mass)
    log_ratio -= math.log(launch_mass)
    blocks -= arrival_blocks(leg)
    return LegEstimate(cost, log_ratio, overload, end[5] - start[5], level, costates, blocks, thrust_share)


@kernel
def throttle_of(memory: DualProblem, first: int, blocks: int, smoothing: float) -> Array:
    """Return the throttle at each node of the last estimate, from the block `first` on."""
    throttle = np.empty((blocks - first) * WIDTH)
    for index in range(first, blocks):
        block = memory.nodes[index]
        share = impulses(block, memory.y[:6], smoothing)[0] / (row_of(block, CAPACITY) + 1e-300)
        store(throttle, (index - first) * WIDTH, share)
    return throttle


def fast_estimate(problem: Problem, path: Guess, smoothing: float) -> Estimate | None:
    """Run `estimate_leg` for a problem of one leg, on the dates of a first path.

    It is a start for the exact solver, which adds any limits on the distance from the Sun later.
    """
    route = problem.route._replace(
        ends=problem.route.ends._replace(least_from_sun=0.0, most_from_sun=math.inf)
    )
    leg = leg_on(route, *path.dates, path.sweeps.item())
    found = estimate_leg(
        leg, problem.forces.propulsion, smoothing, math.inf, NODES_PER_REVOLUTION, workspace()
    )
    if found.cost == math.inf:
        return None
    throttle = throttle_of(workspace(), launch_blocks(leg), found.blocks, found.smoothing)
    throttle *= found.thrust_share
    elements, mass, excess_velocity = found.costates
    guess = Guess(path.variables.copy(), np.array([found.sweep]), (), np.array([[*elements, mass]]))
    if leg.max_excess_speed:
        guess.variables[0, BOUNDED:] = problem.departure.share_of(excess_velocity)
    return Estimate(found.cost, found.log_mass_ratio, found.overload, found.smoothing, guess, [throttle])
