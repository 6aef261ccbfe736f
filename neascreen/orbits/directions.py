"""Directions: the equator's axes and the ecliptic's, angles, and an orbit's own axes.

In an array, each vector lies along the last axis.
"""

import math

import erfa
import numpy as np

from neascreen._jit.jit import inlined
from neascreen._jit.vectors import Array, Vector
from neascreen.orbits.constants import OBLIQUITY_RAD

_COS, _SIN = math.cos(OBLIQUITY_RAD), math.sin(OBLIQUITY_RAD)
ECLIPTIC_FROM_EQUATORIAL = np.array([[1, 0, 0], [0, _COS, _SIN], [0, -_SIN, _COS]])  # from the ICRF's axes


@inlined
def equatorial(ecliptic: Vector) -> Vector:
    x, y, z = ecliptic
    return x, _COS * y - _SIN * z, _SIN * y + _COS * z


@inlined
def ecliptic(equatorial: Vector) -> Vector:
    x, y, z = equatorial
    return x, _COS * y + _SIN * z, _COS * z - _SIN * y


def unit_vectors(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def angle_between(first: Array, second: Array) -> Array:
    """Return the angle in radians, by a formula that stays exact near 0 and pi."""
    return np.arctan2(np.linalg.norm(np.cross(first, second), axis=-1), (first * second).sum(axis=-1))


def axes_of(states: Array) -> Array:
    """Return the radial, transverse and normal directions of each state."""
    outward = unit_vectors(states[..., :3])
    up = unit_vectors(np.cross(outward, states[..., 3:]))
    return np.stack([outward, np.cross(up, outward), up], axis=-2)


def asymptote_figures(excess_velocity: Array) -> dict[str, float]:
    """Return the right ascension and declination of one vector that is given in the ecliptic's axes."""
    ra, dec = erfa.c2s(excess_velocity @ ECLIPTIC_FROM_EQUATORIAL)
    return {"launch_ra_deg": math.degrees(ra) % 360, "launch_dec_deg": math.degrees(dec)}
