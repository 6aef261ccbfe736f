"""From a cell of the grid down to the bottom of its valley, by Newton's method within the limits."""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.elementary import clamp
from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.lanes import WIDTH, Lanes, lane, load, splat
from neascreen.impulsive.costs import Pricing, Trip, merit, speeds_at

MAX_STEPS = 60
_PROBE = 2e-5  # the spacing of the finite differences: 100 s
_SETTLED = 1e-9  # a gain of 0.03 mm/s
_RIDGE = 1e-7  # on the Hessian's diagonal, which is zero for a fixed variable
_PATIENCE = 20  # a valley is left when, twice running, this many steps like the last would not win
# The centre, its four neighbours and the two ends of one diagonal, in units of that spacing.
_PROBE_DEPARTURES = np.array([-1.0, -1.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0])
_PROBE_DURATIONS = np.array([0.0, -1.0, -1.0, 0.0, 1.0, 1.0, 0.0, 0.0])
_EARLIER, _EARLIER_SHORTER, _SHORTER, _CENTRE, _LONGER, _LATER_LONGER, _LATER = range(7)  # their lanes
_STEP_LENGTHS = np.array([1.0, 2.0, 0.6, 0.3, 0.1, 0.03, 0.005, 0.0005])  # tried at once, in Newton steps
_AT_LIMIT = 1e-6  # of a step: a variable with less room than this is held


class DateLimits(NamedTuple):
    first_departure: float
    last_departure: float
    min_duration: float
    max_duration: float


class Point(NamedTuple):
    merit: float
    departure: float
    duration: float


@inlined
def _gradient(probes: Lanes) -> tuple[float, float]:
    by_departure = (lane(probes, _LATER) - lane(probes, _EARLIER)) / (2 * _PROBE)
    by_duration = (lane(probes, _LONGER) - lane(probes, _SHORTER)) / (2 * _PROBE)
    return by_departure, by_duration


@inlined
def _hessian(probes: Lanes) -> tuple[float, float, float]:
    """Return the Hessian's entries 11, 12 and 22."""
    bends = (probes - lane(probes, _CENTRE)) * _PROBE**-2
    across = lane(bends, _EARLIER) + lane(bends, _LATER)
    along = lane(bends, _SHORTER) + lane(bends, _LONGER)
    return across, 0.5 * (lane(bends, _EARLIER_SHORTER) + lane(bends, _LATER_LONGER) - across - along), along


@subroutine
def _newton_step(
    pricing: Pricing, excess: Lanes, arrival: Lanes, weight: float, free: tuple[float, float]
) -> tuple[float, float, float]:
    """Return a step in the variables whose `free` is 1, and the new weight of the excess speed.

    The cost has a crease where the excess speed is just free, and minima often lie in it. So the excess speed
    counts with the weight, between 0 and 1, that ends the step on the crease: a Lagrange multiplier.
    """
    # 1. The Hessian [[a, b], [b, c]] of the free variables.
    a, b, c = _hessian(weight * excess + pricing.arrival_weight * arrival)
    a, b, c = a * free[0], b * free[0] * free[1], c * free[1]
    # 2. The inverse of its absolute value, sqrt(H^2), so that the step goes downhill at a saddle too.
    determinant = abs(a * c - b * b)
    scale = 1 / math.sqrt(a * a + 2 * b * b + c * c + 2 * determinant + 1e-30)
    a, b, c = a * a + b * b + determinant, b * (a + c), c * c + b * b + determinant
    a, b, c = a * scale + _RIDGE, b * scale, c * scale + _RIDGE
    inverse = 1 / (a * c - b * b)
    a, b, c = c * inverse * free[0], -b * inverse, a * inverse * free[1]
    # 3. A step for each of the two speeds, and the weight that joins them.
    e0, e1 = _gradient(excess)
    g0, g1 = _gradient(pricing.arrival_weight * arrival)
    for_excess = (a * e0 + b * e1, b * e0 + c * e1)
    for_arrival = (a * g0 + b * g1, b * g0 + c * g1)
    if pricing.arrival_weight:
        charged = lane(excess, _CENTRE) - pricing.free_excess_speed
        overshoot = charged - e0 * for_arrival[0] - e1 * for_arrival[1]
        crease = overshoot / (e0 * for_excess[0] + e1 * for_excess[1] + 1e-300)
        weight = min(max(crease, 0.0), 1.0) if pricing.free_excess_speed else 1.0
    return -weight * for_excess[0] - for_arrival[0], -weight * for_excess[1] - for_arrival[1], weight


@inlined
def _room(value: float, step: float, low: float, high: float) -> float:
    """Return how many such steps reach a limit."""
    return ((high if step > 0 else low) - value) / step if step else math.inf


@subroutine
def _direction(
    trip: Trip, limits: DateLimits, arc: int, point: Point, weight: float
) -> tuple[float, float, float]:
    """Return Newton's step, cut short at a limit or turned to run along it; and the new weight."""
    first, last, shortest, longest = limits
    # The probes keep inside the span that the ephemerides must cover.
    departure = max(min(point.departure, last - _PROBE), first + _PROBE)
    duration = min(point.duration, last + longest - departure - 2 * _PROBE)
    departures = clamp(departure + _PROBE * load(_PROBE_DEPARTURES, 0), splat(first), splat(last))
    excess, arrival = speeds_at(trip, arc, departures, duration + _PROBE * load(_PROBE_DURATIONS, 0))
    departure_is_free = 1.0 if last - first > 2 * _PROBE else 0.0
    free = (departure_is_free, 1.0)
    for _ in range(3):
        later, longer, new_weight = _newton_step(trip.pricing, excess, arrival, weight, free)
        room = _room(point.departure, later, first, last), _room(point.duration, longer, shortest, longest)
        if room[0] > _AT_LIMIT and room[1] > _AT_LIMIT:
            share = min(1.0, room[0], room[1])
            return share * later, share * longer, new_weight
        free = (0.0, 1.0) if room[0] <= _AT_LIMIT else (departure_is_free, 0.0)
    return 0.0, 0.0, weight


@subroutine
def descend(trip: Trip, limits: DateLimits, arc: int, start: Point, reach: float, rival: float) -> Point:
    """Find the local minimum below `start` on one arc, given up once it is clear that it will not beat
    `rival`.

    In a narrow, bent valley a full step climbs the wall, but the next comes down far along the floor. So
    such a step is taken on trust, and undone if the next fails (the watchdog of Chamberlain et al. 1982).
    """
    first, last, shortest, longest = limits
    best = point = Point(math.inf, start.departure, start.duration)
    weight = 1.0
    on_trust = False
    slow_steps = 0
    for _ in range(MAX_STEPS):
        # 1. Try eight lengths of Newton's step, and keep the best.
        later, longer, weight = _direction(trip, limits, arc, point, weight)
        length = math.sqrt(later * later + longer * longer)
        lengths = load(_STEP_LENGTHS, 0) * (reach / length if length > reach else 1.0)
        departures = clamp(point.departure + later * lengths, splat(first), splat(last))
        durations = clamp(point.duration + longer * lengths, splat(shortest), splat(longest))
        excess, arrival = speeds_at(trip, arc, departures, durations)
        merits = merit(trip.pricing, excess, arrival)
        before = best.merit
        chosen = -1
        for index in range(WIDTH):
            if lane(merits, index) < best.merit:
                best = Point(lane(merits, index), lane(departures, index), lane(durations, index))
                chosen = index

        # 2. Stop at the bottom, or when the gains are too small to beat the rival.
        gain = before - best.merit
        if on_trust:
            reach *= 0.3 if chosen < 0 else 1.0
        elif not gain > _SETTLED:
            break
        slow_steps = slow_steps + 1 if best.merit - _PATIENCE * gain > rival else 0
        if slow_steps == 2:
            break

        # 3. If only a short step gained, go on from the full one, on trust.
        on_trust = not on_trust and chosen > 2 and lane(merits, 0) < math.inf
        point = Point(lane(merits, 0), lane(departures, 0), lane(durations, 0)) if on_trust else best
    return best
