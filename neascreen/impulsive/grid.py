"""Every arc on a grid of departures and durations: the best in each cell, and each arc's local minima."""

import math

import numpy as np

from neascreen._jit.elementary import clamp
from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.lanes import WIDTH, Lanes, any_lane, lane, load, splat, store, where
from neascreen._jit.rows import vectors_at
from neascreen._jit.vectors import Array, Vector, norm
from neascreen.impulsive.costs import Pricing, Trip, legs_between, merit, speeds_of, states_at
from neascreen.impulsive.izzo import roots_of
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_state, ephemeris_states

_SAME_TIME = 1e-12  # 5 microseconds
MERIT, ROW, COLUMN, ARC = range(4)  # of a local minimum
_CELLS_NEARBY = 1.5  # a minimum may lie this far from the cell that leads to it
_TIME = 6  # the row of the arrivals' times, under their states


@subroutine
def _update_arrivals(target: Ephemeris, departure: float, durations: Array, arrivals: Array) -> None:
    """Fill in the target's states and their times. The last departure has left most of them."""
    old = 0
    for column in range(len(durations)):
        t = departure + durations[column]
        old = max(old, column)
        while old < len(durations) - 1 and arrivals[_TIME, old] < t - _SAME_TIME:
            old += 1
        if abs(arrivals[_TIME, old] - t) <= _SAME_TIME:
            for row in range(_TIME + 1):
                arrivals[row, column] = arrivals[row, old]
        else:
            position, velocity = ephemeris_state(target, t)
            for row, value in enumerate((*position, *velocity, t)):
                arrivals[row, column] = value


@inlined
def _mean_motions_within(
    origin_state: tuple[Vector, Vector], target_state: tuple[Vector, Vector], pricing: Pricing, ceiling: float
) -> tuple[Lanes, Lanes]:
    """Return the least and the greatest mean motion that an arc can have, if its merit is to be under
    `ceiling`.

    By the vis-viva equation, an impulse dv at the speed v changes 1 / a by at most dv (2 v + dv).
    """
    delta_v = ceiling + pricing.free_excess_speed
    speed = norm(origin_state[1])
    middle = 2 / norm(origin_state[0]) - speed * speed
    reach = delta_v * (2 * speed + delta_v)
    if pricing.arrival_weight:  # the two impulses share that change, on the way to the target's 1 / a
        target_speed = norm(target_state[1])
        middle = 0.5 * (middle + 2 / norm(target_state[0]) - target_speed * target_speed)
        reach = 0.5 * delta_v * (2 * max(speed, target_speed) + delta_v)
    low = clamp(middle - reach, 0.0, math.inf)
    high = clamp(middle + reach, 0.0, math.inf)
    return low * math.sqrt(low), high * math.sqrt(high)


@subroutine
def _scan_row(
    origin_state: tuple[Vector, Vector],
    arrivals: Array,
    durations: Array,
    pricing: Pricing,
    tolerance: float,
    ceiling: float,
    merits: Array,
    best: Array,
) -> int:
    """Fill in each arc's merits, from column 1 on, and the best arc's figures. Returns the count of arcs.

    A revolution count is skipped if its merit is over `ceiling` in every cell nearby.
    """
    arcs = 0
    for start in range(0, len(durations), WIDTH):
        target_state = vectors_at(arrivals, start), vectors_at(arrivals[3:], start)
        legs = legs_between(origin_state, target_state, load(durations, start))
        least = splat(np.inf)
        best_excess = best_arrival = splat(np.nan)
        best_revolutions = splat(0.0)
        slowest, fastest = _mean_motions_within(origin_state, target_state, pricing, ceiling)
        nearby = _CELLS_NEARBY * durations[0]
        fewest_turns = slowest * (load(durations, start) - nearby) / math.tau
        most_turns = fastest * (load(durations, start) + nearby) / math.tau
        for revolutions in range(len(merits) // 2 + 1):
            if ceiling < math.inf and not any_lane(
                (fewest_turns < revolutions + 1) & (most_turns > revolutions)
            ):
                continue
            roots = roots_of(legs.shape, revolutions, tolerance)
            if not any_lane(roots[1] < np.inf):
                break
            arcs = max(arcs, 2 * revolutions + 1)
            for arc in range(max(0, 2 * revolutions - 1), 2 * revolutions + 1):
                excess, arrival = speeds_of(legs, roots[0] if arc % 2 else roots[1])
                value = merit(pricing, excess, arrival)
                store(merits, arc * merits.shape[1] + start + 1, value)
                better = value < least
                least = where(better, value, least)
                best_revolutions = where(better, revolutions, best_revolutions)
                best_excess = where(better, excess, best_excess)
                best_arrival = where(better, arrival, best_arrival)
        for figure, values in enumerate((least, best_excess, best_arrival, best_revolutions)):
            store(best, figure * len(durations) + start, values)
    return arcs


@subroutine
def _collect_minima(rows: Array, row: int, arcs: int, minima: Array, count: int) -> int:
    """Add the local minima of one row, whose neighbours are the other two `rows`. Returns the new count."""
    width = rows.shape[2]
    for arc in range(arcs):
        for start in range(0, width - 2, WIDTH):
            least = splat(np.inf)
            for layer in range(3):
                for shift in range(3):
                    least = min(least, load(rows, (layer * rows.shape[1] + arc) * width + start + shift))
            for index in range(WIDTH):
                value = rows[row % 3, arc, start + 1 + index]
                if value <= lane(least, index) < np.inf:
                    slot = count
                    if count == len(minima):  # full, so the highest makes way
                        slot = 0
                        for other in range(count):
                            slot = other if minima[other, MERIT] > minima[slot, MERIT] else slot
                    if slot == count or value < minima[slot, MERIT]:
                        minima[slot, MERIT], minima[slot, ROW] = value, row
                        minima[slot, COLUMN], minima[slot, ARC] = start + index, arc
                        count = max(count, slot + 1)
    return count


@kernel
def _scan(
    trip: Trip,
    departures: Array,
    durations: Array,
    tolerance: float,
    rows: Array,
    arrivals: Array,
    cells: Array,
    minima: Array,
) -> int:
    """Fill in `cells` and `minima`, and return the count of minima.

    `rows` holds every arc's merits for the last three departures, in turn. `arrivals` is room to work in.
    """
    origin, target, pricing = trip
    arcs = count = 0
    ceiling = math.inf  # the least merit so far, where only the minima are wanted
    for row in range(len(departures) + 1):
        merits = rows[row % 3]
        for arc in range(arcs):
            for start in range(1, len(durations), WIDTH):
                store(merits, arc * merits.shape[1] + start, splat(np.inf))
        if row < len(departures):
            _update_arrivals(target, departures[row], durations, arrivals)
            state = states_at(origin, splat(departures[row]))
            found = _scan_row(state, arrivals, durations, pricing, tolerance, ceiling, merits, cells[row])
            arcs = max(arcs, found)
            for column in range(len(durations) if len(minima) else 0):
                ceiling = min(ceiling, cells[row, MERIT, column])
        if row > 0 and len(minima):
            count = _collect_minima(rows, row - 1, arcs, minima, count)
    return count


def scan_grid(
    trip: Trip, departures: Array, durations: Array, tolerance: float, minimum_count: int
) -> tuple[Array, Array]:
    """Price a grid of dates, and return the cells and the lowest local minima.

    Cells are indexed by departure, figure (merit, excess speed, arrival speed, revolutions) and duration.
    Minima are rows of merit, index of departure, index of duration and arc, lowest first.
    If minima are asked for, the cells leave out arcs that cannot be the lowest.
    """
    columns = len(durations)
    durations = np.concatenate([durations, np.full(-columns % WIDTH, np.nan)])
    # No orbit through the origin has a shorter period than a fall from rest there.
    radii = np.linalg.norm(ephemeris_states(trip.origin, departures)[:, :3], axis=1)
    nearest = np.fmin.reduce(radii, initial=np.inf)
    longest = np.fmax.reduce(durations, initial=0.0)
    most_revolutions = int(longest / (2 * math.pi * (nearest / 2) ** 1.5))
    rows = np.full((3, 2 * most_revolutions + 1, len(durations) + 2), np.inf)
    arrivals = np.full((_TIME + 1, len(durations)), np.nan)
    cells = np.empty((len(departures), 4, len(durations)))
    minima = np.empty((minimum_count, 4))
    count = _scan(trip, departures, durations, tolerance, rows, arrivals, cells, minima)
    return cells[..., :columns], minima[np.argsort(minima[:count, MERIT], kind="stable")]
