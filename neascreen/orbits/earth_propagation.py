"""Flight with nothing to optimise: J2, drag, and thrust against the velocity (Carone 2024, 2.4 and 5.2)."""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.jit import kernel, subroutine
from neascreen._jit.vectors import Array, combined, norm, plus, put_vector, scaled, vector_at
from neascreen.orbits.atmosphere import density_kg_m3, height_km
from neascreen.orbits.element_gradients import modified_elements
from neascreen.orbits.ephemeris import Ephemeris
from neascreen.orbits.integrator import STAGES, accept, step_factor, stepper
from neascreen.orbits.j2 import j2_acceleration

_EPHEMERIS_STEP = 0.05  # radians: interpolation is then good to a millimetre
MASS, TIME, SIZE = 6, 7, 8  # a row holds the position and the velocity first
_MOST_STEPS = 20_000_000  # a century in low orbit
_ON_FLOOR_KM = 1e-3
_FIRST_STEP = 0.05
_SHORTEST_STEP = 1e-12  # the integration gives up below this
_FLOOR_CUT = 0.3  # a step that ends below the floor is tried again at this share of its length


class EarthForces(NamedTuple):
    """In units with GM = 1 and an initial mass of 1."""

    oblateness: float
    length_km: float = 0.0
    spin: float = 0.0  # of the atmosphere
    drag: float = 0.0  # times the density in kg/m^3 and the airspeed squared, it is the force
    thrust: float = 0.0
    exhaust_speed: float = 1.0
    floor_km: float = -math.inf  # the altitude at which the flight ends


@subroutine
def _altitude_km(state: Array, model: EarthForces) -> float:
    r = norm(vector_at(state, 0))
    return height_km(r * model.length_km, state[2] / r)


@subroutine
def _rates(state: Array, rates: Array, model: EarthForces) -> None:
    position, velocity = vector_at(state, 0), vector_at(state, 3)
    r = norm(position)
    gravity = plus(scaled(-1 / r**3, position), j2_acceleration(model.oblateness, position, 1 / r))
    force = scaled(-model.thrust / norm(velocity), velocity)
    if model.drag > 0:
        airspeed = plus(velocity, (model.spin * position[1], -model.spin * position[0], 0.0))
        resistance = model.drag * density_kg_m3(_altitude_km(state, model)) * norm(airspeed)
        force = combined(1.0, force, -resistance, airspeed)
    put_vector(rates, 0, velocity)
    put_vector(rates, 3, combined(1.0, gravity, 1 / state[MASS], force))
    rates[MASS] = -model.thrust / model.exhaust_speed
    rates[TIME] = 1.0


_step = stepper(_rates, SIZE, SIZE)


@kernel
def propagate_about_earth(
    start: Array, times: Array, model: EarthForces, tolerance: float
) -> tuple[Array, bool]:
    """Return a row for each of `times`, which may run backwards, and whether it ended on the floor."""
    rows, rates = np.empty((len(times), SIZE)), np.empty((STAGES + 1, SIZE))
    state, trial = start.copy(), np.empty(SIZE)
    _rates(state, rates[0], model)
    row = 0
    step_size = _FIRST_STEP  # what the error allows; `h` is cut short to end on a row's time
    for _ in range(_MOST_STEPS):
        landed = _altitude_km(state, model) < model.floor_km + _ON_FLOOR_KM
        left = times[row] - state[TIME]
        if landed or abs(left) < 1e-14 * (1 + abs(times[row])):
            for index in range(SIZE):
                rows[row, index] = state[index]
            row += 1
            if landed or row == len(times):
                return rows[:row], landed
            continue
        h = math.copysign(min(step_size, abs(left)), left)
        error = _step(state, rates, h, trial, model)
        if not error <= tolerance:
            step_size = abs(h) * step_factor(error, tolerance)
        elif _altitude_km(trial, model) < model.floor_km:
            step_size = _FLOOR_CUT * abs(h)
        else:
            accept(state, rates, trial)
            step_size = step_size * step_factor(error, tolerance) if abs(h) == step_size else step_size
        if step_size < _SHORTEST_STEP:
            break
    return rows[:row], False


def coast_states(state: Array, times: Array, oblateness: float) -> Array:
    """Return the positions and velocities under gravity alone, from `state` at time 0."""
    rows, _ = propagate_about_earth(np.append(state, (1.0, 0.0)), times, EarthForces(oblateness), 1e-15)
    return rows[:, :6]


def coast_ephemeris(state: Array, duration: float, oblateness: float) -> Ephemeris:
    """Tabulate the coast of a body that has this state at time 0, a little beyond both ends."""
    p, f, g = modified_elements(state[None])[0, :3]
    step = _EPHEMERIS_STEP * p**1.5 / (1 + math.hypot(f, g)) ** 2  # that angle at perigee
    times = step * np.arange(-1, duration / step + 2)
    states = coast_states(state, times, oblateness)
    position = states[:, :3].T
    inverse_r = 1 / np.linalg.norm(position, axis=0)
    gravity = j2_acceleration(oblateness, tuple(position), inverse_r) - position * inverse_r**3
    return np.column_stack([times, states, gravity.T])
