"""Where a body is at any time. Every solver sees planets and asteroids through this one form.

An ephemeris is an array with ten columns. With one row it is a fixed ellipse: the epoch, then the six
elements. With more, each row holds time, position, velocity and acceleration, in order of time, and
states between rows come from quintic Hermite interpolation.
"""

from typing import TypeAlias

import numpy as np

from neascreen._jit.jit import kernel, subroutine
from neascreen._jit.vectors import Array, Vector, combined, minus, plus, put_vector, scaled, vector_at
from neascreen.orbits.elements import Elements, elements_of, state_after

Ephemeris: TypeAlias = Array
EPHEMERIS_COLUMNS = 10
ROW_TIME, ROW_POSITION, ROW_VELOCITY, ROW_ACCELERATION = 0, 1, 4, 7  # the column at which each starts
_ROWS_APART = 1e-10


def ellipse_ephemeris(epoch: float, elements: Array) -> Ephemeris:
    ephemeris = np.zeros((1, EPHEMERIS_COLUMNS))
    ephemeris[0, 0], ephemeris[0, 1:7] = epoch, elements
    return ephemeris


def ellipse_through(t: float, state: Array) -> Ephemeris:
    """Return the ellipse on which a position and velocity lie."""
    return ellipse_ephemeris(t, elements_of(state))


@subroutine
def ephemeris_state(ephemeris: Ephemeris, t: float) -> tuple[Vector, Vector]:
    """Return the position and velocity; NaN outside the rows' span."""
    if len(ephemeris) == 1:
        row = ephemeris[0]
        return state_after(vector_at(row, 1) + vector_at(row, 4), t - row[0])
    low, high = 0, len(ephemeris) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if ephemeris[middle, ROW_TIME] <= t else (low, middle)
    before, after = ephemeris[low], ephemeris[high]
    step = after[ROW_TIME] - before[ROW_TIME]
    s = (t - before[ROW_TIME]) / step
    if not -1e-6 <= s <= 1 + 1e-6:
        s = np.nan
    u = 1 - s
    chord = minus(vector_at(after, ROW_POSITION), vector_at(before, ROW_POSITION))
    v0, v1 = vector_at(before, ROW_VELOCITY), vector_at(after, ROW_VELOCITY)
    a0, a1 = vector_at(before, ROW_ACCELERATION), vector_at(after, ROW_ACCELERATION)
    position = plus(
        combined(1.0, vector_at(before, ROW_POSITION), s**3 * (10 - 15 * s + 6 * s * s), chord),
        plus(
            combined(step * s * u**3 * (1 + 3 * s), v0, -step * u * s**3 * (1 + 3 * u), v1),
            combined(0.5 * step * step * s * s * u**3, a0, 0.5 * step * step * u * u * s**3, a1),
        ),
    )
    velocity = plus(
        scaled(30 * s * s * u * u / step, chord),
        plus(
            combined(u * u * (1 + 2 * s - 15 * s * s), v0, s * s * (1 + 2 * u - 15 * u * u), v1),
            combined(0.5 * step * s * u * u * (2 - 5 * s), a0, -0.5 * step * u * s * s * (2 - 5 * u), a1),
        ),
    )
    return position, velocity


@kernel
def ephemeris_states(ephemeris: Ephemeris, times: Array) -> Array:
    """Return one row of position and velocity for each time."""
    states = np.empty((len(times), 6))
    for row in range(len(times)):
        position, velocity = ephemeris_state(ephemeris, times[row])
        put_vector(states[row], 0, position)
        put_vector(states[row], 3, velocity)
    return states


def state_at(ephemeris: Ephemeris, t: float) -> Array:
    return ephemeris_states(ephemeris, np.array([t], np.float64))[0]


def osculating(ephemeris: Ephemeris, t: float) -> Elements:
    return tuple(elements_of(state_at(ephemeris, t)).tolist())


def ephemeris_of_rows(dates: Array, states: Array) -> tuple[Ephemeris, Array]:
    """Pack unrelated states, on dates that never fall, so that one scan can take them all.

    Returns the ephemeris and the times that pick its rows, which part equal dates by a millisecond or so.
    """
    ephemeris = np.zeros((len(dates) + 1, EPHEMERIS_COLUMNS))
    ephemeris[:, ROW_TIME] = np.append(dates, dates[-1]) + _ROWS_APART * np.arange(len(ephemeris))
    ephemeris[:-1, ROW_POSITION:ROW_ACCELERATION] = states
    return ephemeris, ephemeris[:-1, ROW_TIME]
