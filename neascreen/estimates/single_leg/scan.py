"""The convex estimate over many dates and revolution counts."""

import math

import numpy as np

from neascreen._jit.jit import inlined, kernel
from neascreen._jit.vectors import Array
from neascreen.estimates.estimate import FINE
from neascreen.estimates.single_leg.dual import DualProblem
from neascreen.estimates.single_leg.estimate import (
    NODES_PER_REVOLUTION,
    estimate_leg,
    first_arrival_velocity,
    workspace,
)
from neascreen.orbits.elements import TWO_PI, elements_from_state, wrapped
from neascreen.problem.leg import ORBIT, RENDEZVOUS, Route, leg_on
from neascreen.problem.problem import Problem
from neascreen.spacecraft.propulsion import Propulsion

COST, LOG_MASS_RATIO, OVERLOAD, SWEEP = range(4)  # the columns of a scan, as in `Estimate`
ANY_SWEEP = -math.inf, math.inf
_MOST_COUNTS = 64  # of revolutions, to either side of the natural one
_RUNNER_UP = 1.5  # times the best count's cost: the cutoff of the other counts


@inlined
def phasing_delta_v(n0: float, n1: float, mean_rate: float, e: float) -> float:
    """Underestimate the cost of leaving the range of the two mean motions for `mean_rate`, and coming back.

    The speed n^(1/3) changes by at most sqrt((1 + e) / (1 - e)) per unit of delta-v. A third is taken off
    because thrust also moves the longitude directly.
    """
    nearest = min(max(mean_rate, min(n0, n1)), max(n0, n1))
    detour = 2 * abs(max(mean_rate, 0.0) ** (1 / 3) - nearest ** (1 / 3)) + abs(n0 ** (1 / 3) - n1 ** (1 / 3))
    return 0.67 * detour * math.sqrt(max(0.9 - e, 0.0) / (1.1 + e))


@kernel
def _scan_dates(
    route: Route,
    departures: Array,
    arrivals: Array,
    propulsion: Propulsion,
    cutoffs: Array,
    keep_within: float,
    sweeps: tuple[float, float],
    nodes_per_revolution: int,
    memory: DualProblem,
) -> Array:
    results = np.empty((len(departures), 2, 4))
    free_speed = route.max_excess_speed + route.ends.max_arrival_speed
    near_best = math.inf
    for row in range(len(departures)):
        cutoff = min(cutoffs[row], near_best)
        best, second = results[row, 0], results[row, 1]
        for column in range(4):
            best[column] = second[column] = math.inf

        # 1. The natural count: the sweep to the target that is nearest to a coast's, within `sweeps`.
        leg = leg_on(route, departures[row], arrivals[row], 0.0)
        start = elements_from_state(leg.origin[0], leg.origin[1])
        end = elements_from_state(leg.target[0], first_arrival_velocity(leg))
        natural = 0.5 * (start[0] + end[0]) * leg.duration
        nearest = natural + wrapped(end[5] - start[5] - natural)
        e = math.sqrt(max(start[1] ** 2 + start[2] ** 2, end[1] ** 2 + end[2] ** 2))
        if route.arrival_kind == ORBIT:
            nearest = natural
        if route.arrival_kind != ORBIT and not sweeps[0] <= nearest <= sweeps[1]:
            edge = sweeps[0] + math.pi if nearest < sweeps[0] else sweeps[1] - math.pi
            nearest = edge + wrapped(nearest - edge)
        is_phased = route.arrival_kind == RENDEZVOUS and leg.duration * min(start[0], end[0]) > math.pi

        # 2. Try that count, then its neighbours on either side for as long as they get cheaper.
        turn = -math.copysign(TWO_PI, nearest - natural)
        for side in range(1 if route.arrival_kind == ORBIT else 2):
            for count in range(side, 1 if route.arrival_kind == ORBIT else _MOST_COUNTS):
                sweep = nearest + count * (-turn if side else turn)
                limit = min(cutoff, _RUNNER_UP * best[COST])
                rate = sweep / leg.duration
                least = phasing_delta_v(start[0], end[0], rate, e) - 2 * free_speed
                if count > 0 and not (sweep > 0 and least <= limit * propulsion.exhaust_speed):
                    break
                if not sweeps[0] <= sweep <= sweeps[1]:
                    break
                if is_phased and least > limit * propulsion.exhaust_speed:
                    continue
                leg = leg_on(route, departures[row], arrivals[row], sweep)
                estimate = estimate_leg(leg, propulsion, FINE, limit, nodes_per_revolution, memory)
                if math.isnan(estimate.overload) and side == count == 0:
                    best[OVERLOAD] = math.nan
                if estimate.cost < second[COST]:
                    second[COST], second[LOG_MASS_RATIO], second[OVERLOAD], second[SWEEP] = estimate[:4]
                if second[COST] < best[COST]:
                    for column in range(4):
                        best[column], second[column] = second[column], best[column]
                elif count > 0 and not (best[COST] == math.inf and (rate - start[0]) * (rate - end[0]) < 0):
                    break
        near_best = min(near_best, keep_within * best[COST] + 1e-6)
    return results


def scan_dates(
    leg: Problem,
    departures: Array,
    arrivals: Array,
    cutoff: float | Array = math.inf,
    keep_within: float = math.inf,
    sweeps: tuple[float, float] = ANY_SWEEP,
    nodes_per_revolution: int = NODES_PER_REVOLUTION,
) -> Array:
    """Estimate the best two revolution counts within these `sweeps`, for each pair of dates.

    A cost that is clearly above its `cutoff`, or above `keep_within` times the least so far, is infinite.
    Where the estimate broke down and no count gave a cost, the overload is NaN.
    """
    cutoffs = np.full(len(departures), cutoff, np.float64)
    route, propulsion, memory = leg.route, leg.forces.propulsion, workspace()
    return _scan_dates(
        route, departures, arrivals, propulsion, cutoffs, keep_within, sweeps, nodes_per_revolution, memory
    )
