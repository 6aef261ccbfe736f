"""The J2 term of the central body, whose axis is z. `oblateness` is J2 times the body's radius squared."""

from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.vectors import Number, Vector, combined, cross, dot, minus, norm, plus, scaled
from neascreen.orbits.elements import local_axes


@inlined
def j2_acceleration(oblateness: float, position: Vector, inverse_r: Number) -> Vector:
    square = inverse_r * inverse_r
    strength = 1.5 * oblateness * square * square * inverse_r
    x, y, z = scaled(strength * (5 * position[2] * position[2] * square - 1), position)
    return x, y, z - 2 * strength * position[2]


@inlined
def j2_costate_rate(oblateness: float, position: Vector, inverse_r: Number, primer: Vector) -> Vector:
    """Return minus the acceleration's gradient, times the primer."""
    square = inverse_r * inverse_r
    strength = 1.5 * oblateness * square * square * inverse_r
    polar = 5 * position[2] * position[2] * square
    outward = dot(position, primer) * square
    along = strength * ((7 * polar - 5) * outward - 10 * position[2] * primer[2] * square)
    x, y, z = combined(strength * (1 - polar), primer, along, position)
    return x, y, z + 2 * strength * (primer[2] - 5 * position[2] * outward)


@subroutine
def remove_short_period_j2(position: Vector, velocity: Vector, oblateness: float) -> tuple[Vector, Vector]:
    """Return a state less the short-period terms of a near-circular orbit (those of SGP4, as vectors).

    In osculating elements these terms make a miss of phase look like one of size or shape.
    Both sides of a boundary condition pass through this, so its error changes no solution.
    """
    momentum, r = cross(position, velocity), norm(position)
    p = dot(momentum, momentum)
    # With u the argument of latitude, these axes have z components of sin i sin u, cos i and sin i cos u.
    radial, transverse, normal = local_axes(position, velocity)
    size = oblateness / (p * p)
    steady = 0.75 * (3 * normal[2] * normal[2] - 1)
    tilt = 0.75 * normal[2]
    cosine = transverse[2] * transverse[2] - radial[2] * radial[2]  # sin^2 i cos 2u
    sine = 2 * radial[2] * transverse[2]  # sin^2 i sin 2u
    shift = plus(
        combined(0.25 * cosine - steady, radial, 0.125 * sine, transverse), scaled(-tilt * radial[2], normal)
    )
    kick = plus(
        combined(-0.625 * sine, radial, 0.5 * cosine + steady, transverse),
        scaled(tilt * transverse[2], normal),
    )
    return minus(position, scaled(size * r, shift)), minus(velocity, scaled(size * norm(momentum) / r, kick))
