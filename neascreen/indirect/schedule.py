"""Schedules of burns (see integrate.py): drawn from a smooth throttle, and edited in place."""

import math

import numpy as np

from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.vectors import Array

_LEAK = 0.06  # of its peak: a smoothed throttle never quite closes, or opens


@kernel
def schedule_from_throttle(throttle: Array, start: float, end: float) -> Array:
    """Draw burns from a throttle in the middles of equal steps.

    Each rise or fall becomes a switch, with the same area.
    """
    schedule = np.empty(len(throttle) + 4)
    count = 0
    step = (end - start) / len(throttle)

    # 1. The leak, which is taken off both ends of the throttle's range.
    peak = 0.0
    for value in throttle:
        peak = min(max(peak, value), 1.0)
    floor = _LEAK * peak

    # 2. Where a rise or a fall ends, put the switch that gives the same time at full thrust.
    since = start  # when the present rise or fall began
    area = 0.0  # under the throttle since then
    trend = 0.0  # positive in a rise
    level = last = min(max((throttle[0] - floor) / (1 - 2 * floor), 0.0), 1.0)
    for index in range(len(throttle) + 2):
        if index < len(throttle):
            level = min(max((throttle[index] - floor) / (1 - 2 * floor), 0.0), 1.0)
        t = min(max(start + (index - 0.5) * step, start), end)
        if trend * (level - last) < 0 or index > len(throttle):
            if count == 0 and trend <= 0:
                schedule[0] = start
                count = 1
            schedule[count] = t - area if trend > 0 else since + area
            count += 1
            since = t
            area = 0.0
        area += 0.5 * (last + level) * (step if 0 < index < len(throttle) else 0.5 * step)
        if level != last:
            trend = level - last
        last = level

    # 3. End the last burn, and drop the shortest arcs.
    if count % 2:
        schedule[count] = end
        count += 1
    return schedule[: tidy(schedule, count, start, end, step * (0.02 * peak + 1e-12))]


@subroutine
def tidy(schedule: Array, count: int, start: float, end: float, shortest: float) -> int:
    """Remove the arcs that are too short, and pin the ends. Returns the new count of times."""
    kept = 0
    for index in range(count):
        t = schedule[index]
        t = -math.inf if t < start + shortest else math.inf if t > end - shortest else t
        if kept and not t - schedule[kept - 1] >= shortest:
            kept -= 1
        else:
            schedule[kept] = t
            kept += 1
    return kept


@inlined
def _put_in_order(schedule: Array, count: int, t: float) -> None:
    while count and schedule[count - 1] > t:
        schedule[count] = schedule[count - 1]
        count = count - 1
    schedule[count] = t


@subroutine
def insert_arc(schedule: Array, count: int, middle: float, length: float) -> int:
    """Turn the engine the other way for a short while."""
    half = 0.5 * length
    for index in range(count):
        half = min(half, 0.3 * abs(schedule[index] - middle))
    _put_in_order(schedule, count, middle - half)
    _put_in_order(schedule, count + 1, middle + half)
    return count + 2


@inlined
def burn_time(schedule: Array, start: float, end: float) -> float:
    total = 0.0
    for index in range(0, len(schedule), 2):
        total += min(schedule[index + 1], end) - max(schedule[index], start)
    return total


def shortened(schedule: Array, start: float, end: float, factor: float) -> Array:
    """Shrink each burn for a stronger engine: about its middle, or towards the end that it is pinned to."""
    on, off = np.clip(schedule, start, end).reshape(-1, 2).T
    centre = np.where(on == start, start, np.where(off == end, end, 0.5 * (on + off)))[:, None]
    return (centre + (np.column_stack([on, off]) - centre) * min(factor, 1.0)).ravel()
