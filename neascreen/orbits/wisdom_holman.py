"""A rough integration of eight bodies at once, one to a lane: Kepler's motion, and a kick every 16 days.

This is the map of Wisdom and Holman (1991). It is ten times as fast as nbody.py, and serves until a planet
comes close enough to magnify its errors. Such a lane turns to NaN, for the caller to integrate properly.
"""

import math

from neascreen._jit.elementary import clamp, sine_and_cosine
from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.lanes import WIDTH, Lanes, any_lane, load, splat, store, where
from neascreen._jit.vectors import Array, Vector, combined, dot, minus, norm, plus, scaled
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.perturbers import GM, Planets, state_in
from neascreen.orbits.third_bodies import pull_of, sum_of_lanes

STEP_DAYS = 16
STEP = STEP_DAYS / TIME_UNIT_DAYS
TRACK_COLUMNS = 6 * WIDTH  # a track has a row of positions and velocities for each step
_NEAR_AU = 0.2  # beyond this, a planet's pull hardly changes within a step
_STRONG_PULL = 0.03  # the Earth's, at 0.01 au
_STRONG_KICK = 8e-4  # 24 m/s
_SETTLED = 1e-3  # radians: a correction to the eccentric anomaly that is small enough to be the last


@inlined
def _drift(position: Vector, velocity: Vector, duration: Lanes) -> tuple[Vector, Vector]:
    """Coast by Gauss's f and g functions, with Halley's method for the eccentric anomaly.

    NaN off an ellipse.
    """
    r = norm(position)
    inverse_a = 2 / r - dot(velocity, velocity)
    root = math.sqrt(inverse_a)
    r_over_a = r * inverse_a
    e_cos, e_sin = 1 - r_over_a, dot(position, velocity) * root
    mean = duration * inverse_a * root
    # 1. Kepler's equation, for the `angle` that the eccentric anomaly gains while the mean one gains `mean`.
    angle = clamp(mean / r_over_a, -1.0, 1.0)
    sine = cosine = slope = change = angle
    for _ in range(20):
        sine, cosine = sine_and_cosine(angle)
        error = angle - e_cos * sine + e_sin * (1 - cosine) - mean
        slope = 1 - e_cos * cosine + e_sin * sine
        bend = e_cos * sine + e_sin * cosine
        change = clamp(-error * slope / (slope * slope - 0.5 * error * bend), -0.5, 0.5)
        is_moving = abs(change) > _SETTLED  # a settled lane stays, so its neighbours cannot affect it
        if not any_lane(is_moving):
            break
        angle += where(is_moving, change, 0.0)
    # 2. The last correction, which turns the sine and the cosine by their series.
    angle += where(abs(change) > _SETTLED, math.nan, change)
    turn_sine, turn_cosine = change - change * change * change * (1 / 6), 1 - 0.5 * change * change
    sine, cosine = sine * turn_cosine + cosine * turn_sine, cosine * turn_cosine - sine * turn_sine
    # 3. The new state.
    a_over_r = 1 / (1 - e_cos * cosine + e_sin * sine)
    f = 1 - (1 - cosine) / r_over_a
    g = duration - (angle - sine) / (inverse_a * root)
    f_rate = -sine * root * a_over_r / r
    g_rate = 1 - (1 - cosine) * a_over_r
    return combined(f, position, g, velocity), combined(f_rate, position, g_rate, velocity)


@inlined
def _passing_kick(
    gm: float, offset: Vector, velocity: Vector, first: Lanes, last: Lanes
) -> tuple[Vector, Lanes]:
    """Return the pull, integrated along a straight line between two times; and the least squared distance."""
    speed_squared = dot(velocity, velocity)
    nearest_time = -dot(offset, velocity) / speed_squared
    miss = combined(1.0, offset, nearest_time, velocity)
    before, after = first - nearest_time, last - nearest_time
    miss_squared = dot(miss, miss)
    inverse_before = 1 / math.sqrt(miss_squared + speed_squared * before * before)
    inverse_after = 1 / math.sqrt(miss_squared + speed_squared * after * after)
    across = (after * inverse_after - before * inverse_before) / miss_squared
    along = (inverse_before - inverse_after) / speed_squared
    closest = clamp(splat(0.0), before, after)
    kick = combined(-gm * across, miss, -gm * along, velocity)
    return kick, miss_squared + speed_squared * closest * closest


@inlined
def _kick(day: Array, position: Vector, velocity: Vector, first: Lanes, last: Lanes) -> Vector:
    """Return the planets' kick from a row of their table, between two times that count from it.

    A close pass gives NaN.
    """
    places, _ = state_in(day, 0)
    kick = scaled(last - first, sum_of_lanes(pull_of(load(GM, 0), places)))  # they pull on the Sun too
    for planet in range(WIDTH):
        offset = minus(position, (day[0, planet], day[1, planet], day[2, planet]))
        own = pull_of(GM[planet] * (last - first), offset)
        is_near = (dot(offset, offset) < _NEAR_AU**2) & (first < last)
        if any_lane(is_near):
            motion = scaled(TIME_UNIT_DAYS, (day[3, planet], day[4, planet], day[5, planet]))
            passing, closest = _passing_kick(GM[planet], offset, minus(velocity, motion), first, last)
            is_mild = (GM[planet] < _STRONG_PULL * closest) & (dot(passing, passing) < _STRONG_KICK**2)
            passing = scaled(where(is_mild, 1.0, math.nan), passing)
            own = (
                where(is_near, passing[0], own[0]),
                where(is_near, passing[1], own[1]),
                where(is_near, passing[2], own[2]),
            )
        kick = plus(kick, own)
    return kick


@subroutine
def follow_roughly(
    epochs: Lanes, state: tuple[Vector, Vector], steps: range, first_row: int, planets: Planets, track: Array
) -> None:
    """Forwards or backwards through the times `STEP * steps`, each lane from its own epoch.

    `track` starts at the step `first_row`. A lane is NaN from a close pass on.
    """
    position, velocity = state
    direction = steps.step
    clock = epochs
    for step in steps:
        t = STEP * step
        since = clamp(epochs - t, -0.5 * STEP, 0.5 * STEP)
        first, last = (since, splat(0.5 * STEP)) if direction > 0 else (splat(-0.5 * STEP), since)
        has_started = first < last
        moved = _drift(position, velocity, where(has_started, t - clock, 0.0))
        clock = where(has_started, t, clock)
        day = planets.table[STEP_DAYS * step - planets.first_step]
        kick = _kick(day, moved[0], moved[1], first, last)
        if 0 <= step - first_row < len(track):
            row = track[step - first_row]  # the state at `t` itself, which has had half of the kick
            for axis, value in enumerate(moved[0] + combined(1.0, moved[1], 0.5 * direction, kick)):
                store(row, axis * WIDTH, where(has_started, value, load(row, axis * WIDTH)))
        position, velocity = moved[0], combined(1.0, moved[1], direction, kick)
