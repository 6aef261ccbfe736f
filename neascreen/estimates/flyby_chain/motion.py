"""A flight under a smoothed throttle, in the impulses of Sims and Flanagan (1999), with its variations.

The primer obeys the equations of a small displacement (Lawden 1963). So six displacements, one to a lane,
give the primer for any costates; and by the flow's symplectic form they carry an impulse or a miss back to
the leg's start, where everything about a leg is measured.
"""

import math
from typing import NamedTuple, TypeAlias

from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.lanes import Lanes, splat, total
from neascreen._jit.rows import unit_lane
from neascreen._jit.vectors import Array, Vector, combined, cross, dot, minus, norm, plus, scaled
from neascreen.estimates.flyby_chain.chain import COSTATES, SMOOTHING, ChainLimits
from neascreen.orbits.elements import local_axes
from neascreen.problem.forces import point_mass
from neascreen.spacecraft.propulsion import engine_in_zone, zone_at

STEP_ANGLE = 0.22  # at the perihelion, in radians
NEAREST = 0.2  # au from the Sun, which bounds the number of steps
Matrix: TypeAlias = tuple[Vector, Vector, Vector]


class Motion(NamedTuple):
    position: Vector
    velocity: Vector
    primers: Vector  # in each lane, the primer for a unit of that costate at the start
    rates: Vector


@inlined
def starting(position: Vector, velocity: Vector) -> Motion:
    primers = unit_lane(3), unit_lane(4), unit_lane(5)
    return Motion(position, velocity, primers, (-unit_lane(0), -unit_lane(1), -unit_lane(2)))


@inlined
def costates_of(stop: Array) -> Lanes:
    costates = splat(0.0)
    for i in range(6):
        costates += stop[COSTATES + i] * unit_lane(i)
    return costates


@inlined
def weighted(vectors: Vector, costates: Lanes) -> Vector:
    return total(vectors[0] * costates), total(vectors[1] * costates), total(vectors[2] * costates)


@inlined
def at_the_start(motion: Motion, position: Vector, velocity: Vector) -> Lanes:
    """Return the displacement at the leg's start that would grow into this one."""
    return dot(motion.primers, velocity) - dot(motion.rates, position)


@inlined
def _pull(position: Vector, primers: Vector) -> tuple[Vector, Vector]:
    gravity, costate_rate = point_mass(1.0, position, 1 / norm(position), primers)
    return gravity, scaled(-1.0, costate_rate)


@inlined
def _moved(place: Vector, rate: Vector, t: float, share: float, pull: Vector) -> Vector:
    return plus(place, combined(t, rate, share * t * t, pull))


@inlined
def drifted(motion: Motion, h: float) -> Motion:
    """Take a step of Nystrom's method of order four, with no thrust."""
    position, velocity, primers, rates = motion
    a1, b1 = _pull(position, primers)
    a2, b2 = _pull(_moved(position, velocity, h / 2, 0.5, a1), _moved(primers, rates, h / 2, 0.5, b1))
    a3, b3 = _pull(_moved(position, velocity, h, 0.5, a2), _moved(primers, rates, h, 0.5, b2))
    return Motion(
        _moved(position, velocity, h, 1 / 6, combined(1.0, a1, 2.0, a2)),
        plus(velocity, combined(h / 6, plus(a1, a3), 2 * h / 3, a2)),
        _moved(primers, rates, h, 1 / 6, combined(1.0, b1, 2.0, b2)),
        plus(rates, combined(h / 6, plus(b1, b3), 2 * h / 3, b2)),
    )


@inlined
def throttle_law(primer: float) -> tuple[float, float, float]:
    """Return the Hamiltonian's thrust term, the throttle and its derivative, from the primer's size.

    The term is max(|primer| - 1, 0) with its corners rounded, so the throttle is smooth through zero too.
    """
    square = SMOOTHING * SMOOTHING
    below = math.sqrt((primer - 1) ** 2 + square)
    above = math.sqrt((primer + 1) ** 2 + square)
    over_below, over_above = 1 / below, 1 / above
    return (
        0.5 * (below + above) - math.sqrt(1 + square),
        0.5 * ((primer - 1) * over_below + (primer + 1) * over_above),
        0.5 * square * (over_below**3 + over_above**3),
    )


@inlined
def size_of(primer: Vector) -> float:
    """Return the primer's length, kept above zero because it divides."""
    return math.sqrt(dot(primer, primer) + 1e-14)


class Kick(NamedTuple):
    capacity: float  # the delta-v at full throttle
    delta_v: Vector
    mass: float  # afterwards


@inlined
def kick_at(motion: Motion, costates: Lanes, mass: float, h: float, limits: ChainLimits) -> Kick:
    r = norm(motion.position)
    thrust, _, exhaust, _ = engine_in_zone(limits.propulsion, zone_at(limits.propulsion, r), r)
    primer = weighted(motion.primers, costates)
    size = size_of(primer)
    _, throttle, _ = throttle_law(size)
    burnt = throttle * thrust * h / exhaust
    capacity = thrust * h / (mass - 0.5 * burnt)
    delta_v = scaled(capacity * throttle / size, primer)
    return Kick(capacity, delta_v, mass - burnt)


@inlined
def kicked(motion: Motion, kick: Kick) -> Motion:
    return Motion(motion.position, plus(motion.velocity, kick.delta_v), motion.primers, motion.rates)


@subroutine
def longest_step(position: Vector, velocity: Vector) -> float:
    momentum = cross(position, velocity)
    semi_latus = dot(momentum, momentum)
    e = math.sqrt(abs(1 - semi_latus * (2 / norm(position) - dot(velocity, velocity))))
    perihelion = max(semi_latus / (1 + e), NEAREST)
    return STEP_ANGLE * perihelion * math.sqrt(perihelion)


@inlined
def offset_along_orbit(axes: Matrix, r: float, theirs: Vector) -> tuple[Vector, float]:
    """Return the offset to their position, and the angle ahead.

    The orbit is unrolled, so that linear theory holds further.
    """
    outward, ahead, above = axes
    x, y = dot(theirs, outward), dot(theirs, ahead)
    angle = math.atan2(y, x)
    level = combined(math.sqrt(x * x + y * y) - r, outward, r * angle, ahead)
    return plus(level, scaled(dot(theirs, above), above)), angle


@inlined
def turned(vector: Vector, axis: Vector, angle: float) -> Vector:
    along = scaled(dot(vector, axis), axis)
    return plus(along, combined(math.cos(angle), minus(vector, along), math.sin(angle), cross(axis, vector)))


@subroutine
def gap_to(motion: Motion, position: Vector, velocity: Vector) -> Lanes:
    """Return the gap from the flight to this state, as a displacement at the leg's start."""
    axes = local_axes(motion.position, motion.velocity)
    offset, angle = offset_along_orbit(axes, norm(motion.position), position)
    carried_along = combined(1.0, motion.velocity, -angle, cross(axes[2], motion.velocity))
    return at_the_start(motion, offset, minus(turned(velocity, axes[2], -angle), carried_along))
