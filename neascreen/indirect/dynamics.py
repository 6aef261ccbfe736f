"""The state and costate equations of Pontryagin's principle, in Cartesian form, on dual numbers.

    H = costate_r . v + primer . gravity + throttle (T / c) S - walls,    S = c |primer| / m - costate_m

The engine pushes along the primer, and is on where the switching function S is positive.
"""

import math
from typing import NamedTuple

from neascreen._jit.dual import Dual, constant
from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.vectors import Array, Number, Vector, cross, dot, minus, norm, plus, scaled, vector_at
from neascreen.indirect.state_vector import (
    MASS,
    MASS_COSTATE,
    POSITION,
    SWEPT,
    TIME,
    VELOCITY,
    Motion,
    get,
    get_motion,
    put,
    put_motion,
)
from neascreen.problem.forces import ForceModel, point_mass, wall_cost, with_perturbations
from neascreen.spacecraft.propulsion import Propulsion, engine_in_zone


class Arc(NamedTuple):
    """A part of a flight on which the equations are smooth."""

    forces: ForceModel
    zone: int
    engine_on: bool


@inlined
def primer_size(primer: Vector, smoothing: float) -> Number:
    """Return the primer's length, rounded off at zero, where a flyby ends and the direction is undefined."""
    return math.sqrt(dot(primer, primer) + (0.01 * smoothing * smoothing + 1e-40))


@subroutine
def rates_of(state: Array, rates: Array, arc: Arc) -> None:
    forces = arc.forces
    position, velocity, costate, primer = get_motion(state)
    r = norm(position)
    inverse_r = 1 / r
    gravity = point_mass(1.0, position, inverse_r, primer)
    acceleration, costate_rate = with_perturbations(gravity, forces, state[TIME], position, inverse_r, primer)
    if not forces.walls.inner <= r.value <= forces.walls.outer:
        wall_gradient = wall_cost(forces.walls, r, r.value)[1]
        costate_rate = plus(costate_rate, scaled(wall_gradient * inverse_r, position))

    mass_rate = mass_costate_rate = constant(0.0)
    if arc.engine_on:
        thrust, thrust_gradient, exhaust, exhaust_gradient = engine_in_zone(forces.propulsion, arc.zone, r)
        size = primer_size(primer, forces.smoothing)
        inverse_mass = 1 / get(state, MASS)
        burn_rate = 1 / exhaust
        gain = size * inverse_mass
        mass_costate = get(state, MASS_COSTATE)
        throttle = constant(forces.thrust_factor)
        if forces.smoothing > 0:
            switching = exhaust * gain - mass_costate
            throttle *= 0.5 + 0.5 * switching / math.sqrt(switching * switching + forces.smoothing**2)
        push = throttle * thrust * inverse_mass
        acceleration = plus(acceleration, scaled(push / size, primer))
        mass_rate = -throttle * thrust * burn_rate
        mass_costate_rate = push * gain
        # The thrust and the mass flow vary with the distance, which adds a radial term to the costate's rate.
        flow_gradient = (thrust_gradient - thrust * exhaust_gradient * burn_rate) * burn_rate
        outward = throttle * (thrust_gradient * gain - mass_costate * flow_gradient)
        costate_rate = minus(costate_rate, scaled(outward * inverse_r, position))

    put_motion(rates, (velocity, acceleration, costate_rate, scaled(-1.0, costate)))
    put(rates, MASS, mass_rate)
    put(rates, MASS_COSTATE, mass_costate_rate)
    rates[TIME] = 1.0
    rates[SWEPT] = norm(cross(vector_at(state, POSITION), vector_at(state, VELOCITY))) * inverse_r.value**2


@inlined
def switching_at(
    propulsion: Propulsion, zone: int, motion: Motion, masses: tuple[Number, Number], smoothing: float
) -> tuple[Number, Number, Number]:
    """Return S, its rate, and the mass flow at full throttle."""
    position, velocity, costate, primer = motion
    mass, mass_costate = masses
    r, size = norm(position), primer_size(primer, smoothing)
    thrust, _, exhaust, exhaust_gradient = engine_in_zone(propulsion, zone, r)
    rate = exhaust_gradient * size * dot(position, velocity) / r - exhaust * dot(primer, costate) / size
    return exhaust * size / mass - mass_costate, rate / mass, thrust / exhaust


@subroutine
def switching_function(state: Array, arc: Arc) -> tuple[Dual, float, Dual]:
    """Return S, its rate, and the engine's term of the Hamiltonian on this arc."""
    forces = arc.forces
    masses = get(state, MASS), get(state, MASS_COSTATE)
    motion = get_motion(state)
    switching, rate, flow = switching_at(forces.propulsion, arc.zone, motion, masses, forces.smoothing)
    term = switching if arc.engine_on else constant(0.0)
    if forces.smoothing > 0:
        term = 0.5 * switching * (1 + switching / math.sqrt(switching * switching + forces.smoothing**2))
    return switching, rate.value, forces.thrust_factor * flow * term
