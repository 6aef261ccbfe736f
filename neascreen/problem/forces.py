"""What acts on the spacecraft: the centre's gravity with GM = 1, the engine, and any perturbations."""

import math
from typing import NamedTuple, TypeAlias

from neascreen._jit.dual import Dual, dual
from neascreen._jit.jit import inlined
from neascreen._jit.vectors import Number, Vector, combined, dot, plus, scaled
from neascreen.orbits.j2 import j2_acceleration, j2_costate_rate
from neascreen.orbits.third_bodies import ThirdBodies, third_body_drift, third_body_pull, values_of
from neascreen.spacecraft.propulsion import Propulsion

Pull: TypeAlias = tuple[Vector, Vector]  # an acceleration, and its term in the position costate's rate


class Perturbations(NamedTuple):
    """The strength of each. While all are zero and no third body pulls, a coast is Keplerian."""

    oblateness: float = 0.0  # of the centre, about z: J2 times its radius squared


class Walls(NamedTuple):
    """A running cost that keeps the optimum between two distances from the centre. It is no force.

    Beyond a wall the cost grows as the cube of the depth, so the costate equations stay smooth.
    """

    inner: float = 0.0
    outer: float = math.inf
    stiffness: float = 0.0


class ForceModel(NamedTuple):
    propulsion: Propulsion
    thrust_factor: float = 1.0  # above 1 for a lighter spacecraft, or to ease a hard problem
    smoothing: float = 0.0  # of the throttle; 0 for exact bang-bang
    perturbations: Perturbations = Perturbations()
    # Kernels are compiled apart for None, so a flight without them pays nothing, in compiling or in running.
    third_bodies: ThirdBodies | None = None
    walls: Walls = Walls()


@inlined
def is_central(forces: ForceModel) -> bool:
    return forces.third_bodies is None and max(forces.perturbations) == 0 and min(forces.perturbations) == 0


@inlined
def wall_cost(walls: Walls, r: Number, near: float) -> tuple[Number, Number]:
    """Return the running cost and its derivative by the distance, which is about `near`."""
    if walls.inner <= near <= walls.outer:
        return 0.0 * r, 0.0 * r
    outward = 1.0 if near > walls.outer else -1.0
    depth = outward * (r - (walls.outer if near > walls.outer else walls.inner))
    return walls.stiffness * depth * depth * depth, 3 * outward * walls.stiffness * depth * depth


@inlined
def point_mass(gm: float, offset: Vector, inverse_distance: Number, primer: Vector) -> Pull:
    strength = gm * inverse_distance * inverse_distance * inverse_distance
    along = -3 * strength * inverse_distance * inverse_distance * dot(offset, primer)
    return scaled(-strength, offset), combined(strength, primer, along, offset)


@inlined
def _with_third_bodies(
    pull: Pull, bodies: ThirdBodies | None, t: float, position: Vector, primer: Vector
) -> Pull:
    if bodies is None:
        return pull
    acceleration, costate_rate = third_body_pull(bodies, t, position, primer)
    return plus(pull[0], acceleration), plus(pull[1], costate_rate)


@inlined
def with_drift(acceleration: Vector, bodies: ThirdBodies | None, t: Dual, position: Vector) -> Vector:
    """Add to an acceleration its derivatives by a time that itself depends on the unknowns."""
    if bodies is None:
        return acceleration
    drift = third_body_drift(bodies, t.value, values_of(position))
    return plus(acceleration, scaled(dual(0.0, t.derivatives), drift))


@inlined
def with_perturbations(
    pull: Pull, forces: ForceModel, t: float, position: Vector, inverse_r: Number, primer: Vector
) -> Pull:
    """Add every perturbation to `pull`. The exact solver and the general estimate both fly through this."""
    acceleration, costate_rate = _with_third_bodies(pull, forces.third_bodies, t, position, primer)
    oblateness = forces.perturbations.oblateness
    if oblateness > 0:
        acceleration = plus(acceleration, j2_acceleration(oblateness, position, inverse_r))
        costate_rate = plus(costate_rate, j2_costate_rate(oblateness, position, inverse_r, primer))
    return acceleration, costate_rate
