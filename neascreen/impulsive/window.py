"""The cheapest two-impulse transfer in a launch window, and porkchop grids.

The origin's track must cover the departures, and the target's the arrivals.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._compile.gather import gather
from neascreen._compile.jit import kernel, subroutine
from neascreen._compile.lanes import WIDTH, any_lane, lane, load, splat, store, where
from neascreen._compile.vectors import Array, dot, norm
from neascreen.impulsive.costs import Pricing, arc_speeds, legs_to, merit, states_at
from neascreen.impulsive.descent import Limits, Point, descend, speeds_at
from neascreen.orbits.track import Track, state_on_track

CELL_ANGLE = math.radians(20)  # how far the faster body moves from one cell to the next
SEEDS = 24  # how many of the grid's local minima are refined
MIN_CELLS = 1500  # a small window is searched more finely
_SHORTEST = 1e-3  # of the longest flight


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


@subroutine
def _offer_minima(rows: Array, row: int, arcs: int, departure: float, durations: Array, seeds: Array) -> None:
    """Keep the lowest local minima in `seeds`. `rows` holds the last three rows of each arc's merits."""
    for arc in range(arcs):
        above, here, below = rows[(row + 2) % 3, arc], rows[row % 3, arc], rows[(row + 1) % 3, arc]
        for start in range(0, len(durations), WIDTH):
            merits = load(here, start + 1)
            lowest = merits < seeds[-1, 0]
            for shift in range(3):
                for neighbours in (above, here, below):
                    lowest = lowest & (merits <= load(neighbours, start + shift))
            if not any_lane(lowest):
                continue
            for index in range(min(WIDTH, len(durations) - start)):
                value, place = lane(where(lowest, merits, np.inf), index), len(seeds) - 1
                if value < seeds[place, 0]:
                    while place > 0 and value < seeds[place - 1, 0]:
                        for column in range(4):
                            seeds[place, column] = seeds[place - 1, column]
                        place -= 1
                    seeds[place, 0], seeds[place, 1] = value, departure
                    seeds[place, 2], seeds[place, 3] = durations[start + index, 0], arc


@subroutine
def _scan_row(
    origin: Track,
    target: Track,
    pricing: Pricing,
    departure: float,
    durations: Array,
    merits: Array,
    best: Array,
) -> int:
    """Fill in each arc's merits from column 1 on, and the best arc's figures. Returns how many arcs exist."""
    departures, arcs = splat(departure), 0
    states = states_at(origin, departures)
    for start in range(0, len(durations), WIDTH):
        legs = legs_to(states, target, departures, gather(durations, start, 0))
        least, best_excess, best_arrival, best_arc = splat(np.inf), splat(np.nan), splat(np.nan), splat(0.0)
        for arc in range(len(merits)):
            excess, arrival = arc_speeds(legs, arc)
            if not any_lane(excess < np.inf):
                break
            value, arcs = merit(pricing, excess, arrival), max(arcs, arc + 1)
            store(merits[arc], start + 1, value)
            better = value < least
            least, best_arc = where(better, value, least), where(better, arc, best_arc)
            best_excess, best_arrival = (
                where(better, excess, best_excess),
                where(better, arrival, best_arrival),
            )
        for figure, values in enumerate((least, best_excess, best_arrival, best_arc)):
            store(best[figure], start, values)
    return arcs


@kernel
def _search(
    origin: Track, target: Track, pricing: Pricing, departures: Array, durations: Array, seed_count: int
) -> tuple[Array, tuple[float, float, float, float, float, int]]:
    """The best arc in each cell of the grid, and the best of the grid's lowest minima once refined."""
    # No arc is quicker round the Sun than one that falls from rest at the origin.
    nearest = np.inf
    for departure in departures:
        nearest = min(nearest, norm(state_on_track(origin, departure)[0]))
    limits = Limits(departures[0], departures[-1], durations[0, 0] * _SHORTEST, durations[-1, 0])
    most_arcs = 1 + 2 * int(limits.max_duration / (2 * math.pi * (nearest / 2) ** 1.5))

    padded = len(durations) + -len(durations) % WIDTH
    grid, rows = np.empty((len(departures), 4, padded)), np.empty((3, most_arcs, padded + 2))
    seeds = np.empty((max(seed_count, 1), 4))
    rows[:] = seeds[:] = np.inf
    arcs = 0
    for row in range(len(departures) + 1):
        rows[row % 3, :arcs] = np.inf
        if row < len(departures):
            arcs = max(
                arcs, _scan_row(origin, target, pricing, departures[row], durations, rows[row % 3], grid[row])
            )
        if row > 0 and seed_count:
            _offer_minima(rows, row - 1, arcs, departures[row - 1], durations, seeds)

    best, best_arc = Point(np.inf, np.nan, np.nan), 0
    for seed in seeds:
        if seed[0] < np.inf:
            start, arc = Point(seed[0], seed[1], seed[2]), int(seed[3])
            point = descend(origin, target, pricing, limits, arc, start, CELL_ANGLE * nearest**1.5)
            if point.merit < best.merit:
                best, best_arc = point, arc
    excess, arrival = speeds_at(origin, target, best_arc, splat(best.departure), splat(best.duration))
    dates = best.departure, best.departure + best.duration
    return grid, (max(best.merit, 0.0), *dates, lane(excess, 0), lane(arrival, 0), (best_arc + 1) // 2)


@kernel
def _mean_motion(track: Track, t: float) -> float:
    position, velocity = state_on_track(track, t)
    return abs(2 / norm(position) - dot(velocity, velocity)) ** 1.5


def _pricing(free_excess_speed: float, flyby: bool) -> Pricing:
    return Pricing(float(free_excess_speed), 0.0 if flyby else 1.0)


def best_two_impulse(
    origin: Track,
    target: Track,
    first_departure: float,
    last_departure: float,
    max_duration: float,
    free_excess_speed: float,
    flyby: bool,
) -> TwoImpulse:
    """The cheapest arc of any revolution count. Of flybys that cost nothing, that of least excess speed."""
    window, last_arrival = last_departure - first_departure, last_departure + max_duration
    rate = np.fmax(_mean_motion(origin, float(first_departure)), _mean_motion(target, float(last_arrival)))
    if not (rate > 0 and window >= 0 and max_duration > 0):
        return TwoImpulse(math.inf, math.nan, math.nan, math.nan, math.nan, 0)
    cell = CELL_ANGLE / rate
    cell = min(cell, max(math.sqrt(window * max_duration / MIN_CELLS), cell / 8))
    departures = np.linspace(first_departure, last_departure, math.ceil(window / cell) + 1)
    columns = WIDTH * math.ceil(max_duration / cell / WIDTH)
    durations = np.arange(1, columns + 1).reshape(-1, 1) / columns * max_duration
    return TwoImpulse(
        *_search(origin, target, _pricing(free_excess_speed, flyby), departures, durations, SEEDS)[1]
    )


def porkchop(
    origin: Track, target: Track, departures: Array, durations: Array, free_excess_speed: float, flyby: bool
) -> Porkchop:
    """The cheapest arc for each pair of departure and duration."""
    departures, durations = np.array(departures, np.float64), np.array(durations, np.float64)
    grid = np.empty((len(departures), 4, len(durations)))
    if grid.size:
        order = np.argsort(durations)
        pricing = _pricing(free_excess_speed, flyby)
        grid[..., order] = _search(origin, target, pricing, departures, durations[order, None], 0)[0][
            ..., : len(order)
        ]
    least, excess, arrival, arc = grid.transpose(1, 0, 2)
    return Porkchop(np.maximum(least, 0), excess, arrival, (arc.astype(np.int64) + 1) // 2)
