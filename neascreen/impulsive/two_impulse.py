"""The cheapest two-impulse transfer in a launch window, and porkchop grids.

The origin's ephemeris must cover the departures, and the target's the arrivals.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.jit import kernel
from neascreen._jit.lanes import WIDTH, lane, splat
from neascreen._jit.vectors import Array
from neascreen.impulsive.costs import Pricing, Trip, speeds_at
from neascreen.impulsive.descent import DateLimits, Point, descend
from neascreen.impulsive.grid import ARC, COLUMN, MERIT, ROW, scan_grid
from neascreen.impulsive.izzo import EXACT, ROUGH
from neascreen.orbits.ephemeris import Ephemeris, state_at

CELL_ANGLE = math.radians(20)  # how far the faster body moves from one cell to the next
MIN_CELLS = 1500  # a small window is searched more finely, by up to eight times
SEEDS = 40  # how many of the grid's local minima are refined
_SHORTEST = 1e-3  # of the grid's first duration


class TwoImpulse(NamedTuple):
    """`delta_v` is the excess speed beyond what is free, plus the arrival speed of a rendezvous."""

    delta_v: float  # infinite if there is no arc; the other figures are then NaN
    departure: float
    arrival: float
    excess_speed: float
    arrival_speed: float
    revolutions: int


class Porkchop(NamedTuple):
    """The figures of the cheapest arc, in a row for each departure and a column for each duration."""

    delta_v: Array  # infinite if there is no arc; the speeds are then NaN
    excess_speed: Array
    arrival_speed: Array
    revolutions: NDArray[np.int64]


@kernel
def _refine(
    trip: Trip, departures: Array, durations: Array, seeds: Array, cell: float
) -> tuple[float, float, float, float, float, int]:
    """Find the lowest point below any of the grid's minima, as the fields of a TwoImpulse."""
    limits = DateLimits(departures[0], departures[-1], _SHORTEST * durations[0], durations[-1])
    best, best_arc = Point(np.inf, np.nan, np.nan), 0
    for seed in range(len(seeds)):
        start = Point(
            seeds[seed, MERIT], departures[int(seeds[seed, ROW])], durations[int(seeds[seed, COLUMN])]
        )
        arc = int(seeds[seed, ARC])
        point = descend(trip, limits, arc, start, cell, best.merit)
        if point.merit < best.merit:
            best, best_arc = point, arc
    excess, arrival = speeds_at(trip, best_arc, splat(best.departure), splat(best.duration))
    dates = best.departure, best.departure + best.duration
    return max(best.merit, 0.0), dates[0], dates[1], lane(excess, 0), lane(arrival, 0), (best_arc + 1) // 2


def _mean_motion(ephemeris: Ephemeris, t: float) -> float:
    x, y, z, *velocity = state_at(ephemeris, t).tolist()
    return abs(2 / math.hypot(x, y, z) - math.hypot(*velocity) ** 2) ** 1.5


def _pricing(free_excess_speed: float, flyby: bool) -> Pricing:
    return Pricing(float(free_excess_speed), 0.0 if flyby else 1.0)


def best_two_impulse(
    origin: Ephemeris,
    target: Ephemeris,
    first_departure: float,
    last_departure: float,
    max_duration: float,
    free_excess_speed: float,
    flyby: bool,
) -> TwoImpulse:
    """Find the cheapest arc of any revolution count.

    Of flybys that cost nothing, that of least excess speed.
    """
    window = last_departure - first_departure
    trip = Trip(origin, target, _pricing(free_excess_speed, flyby))
    rate = np.fmax(_mean_motion(origin, first_departure), _mean_motion(target, last_departure + max_duration))
    if not (rate > 0 and window >= 0 and max_duration > 0):
        return TwoImpulse(math.inf, math.nan, math.nan, math.nan, math.nan, 0)
    reach = CELL_ANGLE / rate
    cell = min(reach, max(math.sqrt(window * max_duration / MIN_CELLS), reach / 8))
    columns = WIDTH * math.ceil(max_duration / cell / WIDTH)
    durations = np.arange(1, columns + 1) / columns * max_duration
    # A whole number of columns between rows lets each row reuse the target's states from the last.
    step = durations[0] * max(1, math.floor(cell / durations[0]))
    departures = np.append(first_departure + np.arange(0, window, step), last_departure)
    seeds = scan_grid(trip, departures, durations, ROUGH, SEEDS)[1]
    return TwoImpulse(*_refine(trip, departures, durations, seeds, reach))


def porkchop(
    origin: Ephemeris,
    target: Ephemeris,
    departures: Array,
    durations: Array,
    free_excess_speed: float,
    flyby: bool,
) -> Porkchop:
    """Find the cheapest arc for each pair of departure and duration."""
    departures, durations = np.array(departures, np.float64), np.array(durations, np.float64)
    trip = Trip(origin, target, _pricing(free_excess_speed, flyby))
    cells = scan_grid(trip, departures, durations, EXACT, 0)[0]
    least, excess, arrival, revolutions = cells.transpose(1, 0, 2)
    return Porkchop(np.maximum(least, 0), excess, arrival, revolutions.astype(np.int64))
