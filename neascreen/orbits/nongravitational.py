"""A small body's own accelerations: the Yarkovsky effect, radiation pressure and a comet's outgassing."""

from typing import NamedTuple

from neascreen._jit.jit import subroutine
from neascreen._jit.vectors import Array, Vector, combined, norm, plus, scaled
from neascreen.orbits.elements import elements_from_state, local_axes, state_after

# Bennu's transverse acceleration at 1 au and its absolute magnitude, as NEOCC has fitted them.
_BENNU_A2_AU_DAY2, _BENNU_H_MAG = 4.6e-14, 20.6


class DistanceLaw(NamedTuple):
    """g(r) = scale (r/r0)^-m (1 + (r/r0)^n)^-k, of Marsden, Sekanina and Yeomans (1973)."""

    scale: float
    r0_au: float
    m: float
    n: float
    k: float


INVERSE_SQUARE = DistanceLaw(1.0, 1.0, 2.0, 0.0, 0.0)
WATER_ICE = DistanceLaw(0.1112620426, 2.808, 2.15, 5.093, 4.6142)


@subroutine
def nongravitational_acceleration(
    position: Vector, velocity: Vector, terms: Array, law: DistanceLaw
) -> Vector:
    """Return the acceleration for `terms`: radial, transverse and normal, and then the delay of g(r)."""
    r = norm(position)
    radial, transverse, normal = local_axes(position, velocity)
    if terms[3] != 0:
        r = norm(state_after(elements_from_state(position, velocity), -terms[3])[0])
    ratio = r / law.r0_au
    strength = law.scale * ratio**-law.m * (1 + ratio**law.n) ** -law.k
    in_plane = combined(terms[0], radial, terms[1], transverse)
    return scaled(strength, plus(in_plane, scaled(terms[2], normal)))


def typical_yarkovsky_au_day2(h_mag: float) -> float:
    """Scale Bennu's A2 to a body of this brightness: the acceleration goes as one over the diameter."""
    return _BENNU_A2_AU_DAY2 * 10 ** (0.2 * (h_mag - _BENNU_H_MAG))
