"""The days beside a periapsis, flown about the planet's centre with the pull of the Sun and of the others.

About the Sun, rounding alone would change the excess speed by more than the solver's goal allows.
"""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.jit import inlined, kernel
from neascreen._jit.lanes import WIDTH, any_lane, lane_numbers, load, where
from neascreen._jit.rows import vector_in_lane
from neascreen._jit.vectors import Array, minus, norm, plus, put_vector, scaled, vector_at
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.integrator import STAGES, accept, stepper
from neascreen.orbits.third_bodies import ThirdBodies, body_positions, is_too_near, pull_of, sum_of_lanes

_TIME = 6  # since the periapsis; in a state, after the position and the velocity
_STEPS, _STEPS_A_DAY = 64, 14  # so that none lasts a day


class _Model(NamedTuple):
    bodies: ThirdBodies
    centre: int
    periapsis_date: float


@inlined
def _rates_of(state: Array, rates: Array, model: _Model) -> None:
    position = vector_at(state, 0)
    places = body_positions(model.bodies, model.periapsis_date + state[_TIME])
    planet = vector_in_lane(places, model.centre)
    gm = load(model.bodies.gm, 0)
    is_other = abs(lane_numbers() - model.centre) > 0.5
    from_others = minus(planet, places)
    x, y, z = pull_of(gm, from_others)
    on_planet = where(is_other, x, 0.0), where(is_other, y, 0.0), where(is_other, z, 0.0)
    offset = plus(from_others, position)
    sun = minus(pull_of(1.0, plus(planet, position)), pull_of(1.0, planet))
    acceleration = plus(sun, sum_of_lanes(minus(pull_of(gm, offset), on_planet)))
    is_barred = any_lane(is_too_near(gm, offset) & is_other)
    put_vector(rates, 0, vector_at(state, 3))
    put_vector(rates, 3, scaled(math.nan if is_barred else 1.0, acceleration))
    rates[_TIME], rates[_TIME + 1] = 1.0, 0.0


_step = stepper(_rates_of, WIDTH, WIDTH)


@kernel
def fly_from_periapsis(
    bodies: ThirdBodies, centre: int, dates: Array, states: Array, duration: float
) -> Array:
    """Fly on from each periapsis, and return rows of the state about the planet and the time since.

    `duration` may be negative.

    The steps grow with the time. Their number is fixed, so that the end is a smooth function of the start.
    """
    steps = _STEPS + int(_STEPS_A_DAY * abs(duration) * TIME_UNIT_DAYS)
    rows = np.empty((len(dates), steps + 1, _TIME + 1))
    state, trial, rates = np.empty(WIDTH), np.empty(WIDTH), np.empty((STAGES + 1, WIDTH))
    for number in range(len(dates)):
        model = _Model(bodies, centre, dates[number])
        for i in range(WIDTH):
            state[i] = states[number, i] if i < _TIME else 0.0
        _rates_of(state, rates[0], model)
        passage = norm(vector_at(state, 0)) / norm(vector_at(state, 3))
        span = math.asinh(duration / passage)  # the steps are even in asinh(t / passage)
        for step in range(steps + 1):
            if step:
                _step(state, rates, passage * math.sinh(span * step / steps) - state[_TIME], trial, model)
                accept(state, rates, trial)
            for i in range(_TIME + 1):
                rows[number, step, i] = state[i]
    return rows
