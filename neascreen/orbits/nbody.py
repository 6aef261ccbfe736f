"""Small bodies under the pull of the Sun, the planets out to Uranus, and the Moon.

The Sun's relativistic term is included; Neptune, the large asteroids and non-gravitational forces are not.
"""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from neascreen._jit.jit import allocating, inlined, kernel, subroutine
from neascreen._jit.lanes import WIDTH, any_lane, lane_numbers, load, total, where
from neascreen._jit.rows import vector_in_lane
from neascreen._jit.vectors import (
    Array,
    Vector,
    combined,
    dot,
    minus,
    norm,
    plus,
    put_vector,
    scaled,
    vector_at,
)
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.elements import Elements, state_from_elements
from neascreen.orbits.ephemeris import (
    EPHEMERIS_COLUMNS,
    ROW_ACCELERATION,
    ROW_POSITION,
    ROW_TIME,
    ROW_VELOCITY,
    Ephemeris,
    ephemeris_state,
)
from neascreen.orbits.integrator import STAGES, accept, step_factor, stepper
from neascreen.orbits.perturbers import GM, PERTURBERS, RADIUS, Planets, planet_positions
from neascreen.orbits.planets import EARTH_MOON_GM

_EARTH = PERTURBERS.index("Earth")
_LIGHT_SPEED = 299792.458 / SPEED_UNIT_KM_S
_MAX_ROWS = 1 << 15  # each way from the epoch: over 200 years on an orbit like Mercury's
TIME = 6  # in a state, after the position and the velocity; the eighth lane is padding
_FIRST_STEP = 0.05
_SHORTEST_STEP = 1e-11  # a body that needs a shorter one is LOST
_THREAD = threading.local()

NO_IMPACT, LOST = -1, -2  # else the index of the body hit; LOST is a fall into the Sun, or out of room
APPROACH_AU = 0.05  # the distance that marks an orbit as potentially hazardous
_CAPTURE_AU = 0.03  # three Hill radii (Granvik, Vaubaillon and Jedicke 2012)


@inlined
def gravity_rates(state: Array, rates: Array, planets: Planets) -> None:
    position, velocity = vector_at(state, 0), vector_at(state, 3)
    bodies = planet_positions(planets, state[TIME])
    offset = minus(bodies, position)
    # Each body's direct term, and the indirect one of its pull on the Sun.
    near, far = dot(offset, offset), dot(bodies, bodies)
    gm = load(GM, 0)
    pull = combined(gm / (near * math.sqrt(near)), offset, -gm / (far * math.sqrt(far)), bodies)
    # The Sun, with the Schwarzschild term: ((4/r - v^2) r + 4 (r . v) v) / (c^2 r^3).
    inverse_r = 1 / norm(position)
    cube = inverse_r * inverse_r * inverse_r
    relativity = cube * (1 / _LIGHT_SPEED**2)
    radial = relativity * (4 * inverse_r - dot(velocity, velocity)) - cube
    sun = combined(radial, position, 4 * relativity * dot(position, velocity), velocity)
    put_vector(rates, 0, velocity)
    put_vector(rates, 3, plus(sun, (total(pull[0]), total(pull[1]), total(pull[2]))))
    rates[TIME], rates[TIME + 1] = 1.0, 0.0


def thread_buffer() -> Array:
    """Return this thread's room for `propagate`."""
    if not hasattr(_THREAD, "buffer"):
        _THREAD.buffer = np.empty((2 * _MAX_ROWS + 1, EPHEMERIS_COLUMNS))
    return _THREAD.buffer


def propagator(rates_of: Callable[[Array, Array, Any], None], tolerance: float) -> Callable[..., Any]:
    """Compile a form of `propagate` for the system `rates_of(state, rates, model)`, for a kernel to call."""
    step = stepper(rates_of, WIDTH, WIDTH)

    @allocating
    def follow(
        epoch: float, elements: Elements, start: float, end: float, planets: Planets, model: Any, rows: Array
    ) -> tuple[Ephemeris, int]:
        state, trial, rates = np.empty(WIDTH), np.empty(WIDTH), np.empty((STAGES + 1, WIDTH))
        # The epoch has the middle row. Rows fill backwards from it, then forwards, so times rise.
        first = row = _MAX_ROWS
        impact = NO_IMPACT
        for direction in (-1, 1):
            position, velocity = state_from_elements(elements)
            put_vector(state, 0, position)
            put_vector(state, 3, velocity)
            state[TIME], state[TIME + 1] = epoch, 0.0
            rates_of(state, rates[0], model)
            goal = max(end, epoch + 1e-3) if direction > 0 else min(start, epoch)
            first = row  # on the way forwards, where the way back ended
            row = _MAX_ROWS
            h = _FIRST_STEP * direction
            while True:
                rows[row, ROW_TIME] = state[TIME]
                put_vector(rows[row], ROW_POSITION, vector_at(state, 0))
                put_vector(rows[row], ROW_VELOCITY, vector_at(state, 3))
                put_vector(rows[row], ROW_ACCELERATION, vector_at(rates[0], 3))
                offset = minus(planet_positions(planets, state[TIME]), vector_at(state, 0))
                inside = norm(offset) < load(RADIUS, 0)
                if any_lane(inside):
                    impact = int(total(where(inside, lane_numbers(), 0.0)))
                elif abs(row - _MAX_ROWS) == _MAX_ROWS or not abs(h) > _SHORTEST_STEP:
                    impact = LOST
                elif (goal - state[TIME]) * direction > 1e-9:
                    h = direction * min(abs(h), abs(goal - state[TIME]))
                    error = step(state, rates, h, trial, model)
                    h *= step_factor(error, tolerance)
                    if error <= tolerance:
                        accept(state, rates, trial)
                        row += direction
                    continue
                break
        return rows[first : row + 1], impact

    return follow


_follow = propagator(gravity_rates, tolerance=1e-11)


@kernel
def propagate(
    epoch: float, elements: Elements, start: float, end: float, planets: Planets, buffer: Array
) -> tuple[Ephemeris, int]:
    """Return the ephemeris from the epoch through a span, as a view of `buffer`, and what cut it short."""
    return _follow(epoch, elements, start, end, planets, planets, buffer)


@subroutine
def _from_earth(ephemeris: Ephemeris, planets: Planets, t: float) -> tuple[Vector, Vector]:
    position, velocity = ephemeris_state(ephemeris, t)
    now, soon = planet_positions(planets, t), planet_positions(planets, t + 1e-6)
    earth = vector_in_lane(now, _EARTH)
    return minus(position, earth), minus(velocity, scaled(1e6, minus(vector_in_lane(soon, _EARTH), earth)))


@kernel
def earth_approaches(ephemeris: Ephemeris, planets: Planets) -> tuple[Array, float]:
    """Return rows of time, distance and speed for each pass within `APPROACH_AU` of the Earth's centre.

    Also the first time at which the body is bound to the Earth; infinite if it never is.
    """
    passes = np.empty((len(ephemeris), 3))
    count = 0
    capture = math.inf
    closing = False
    for row in range(len(ephemeris)):
        offset, motion = _from_earth(ephemeris, planets, ephemeris[row, ROW_TIME])
        if norm(offset) < _CAPTURE_AU and dot(motion, motion) < 2 * EARTH_MOON_GM / norm(offset):
            capture = min(capture, ephemeris[row, ROW_TIME])
        was_closing, closing = closing, dot(offset, motion) < 0
        if was_closing and not closing:
            early, late = ephemeris[row - 1, ROW_TIME], ephemeris[row, ROW_TIME]
            for _ in range(24):  # bisection for the zero of the range rate
                middle = 0.5 * (early + late)
                offset, motion = _from_earth(ephemeris, planets, middle)
                early, late = (middle, late) if dot(offset, motion) < 0 else (early, middle)
            if norm(offset) < APPROACH_AU:
                put_vector(passes[count], 0, (late, norm(offset), norm(motion)))
                count += 1
    return passes[:count], capture
