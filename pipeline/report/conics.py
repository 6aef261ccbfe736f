"""Orbits from states, in plain NumPy, so that drawing a report loads no compiled kernel."""

import numpy as np

from neascreen._jit.vectors import Array, cross
from neascreen.orbits.directions import unit_vectors


def cross_products(first: Array, second: Array) -> Array:
    """Compute `np.cross` without the overhead that outweighs the work on short arrays."""
    return np.array(cross(tuple(first.T), tuple(second.T))).T


def _momentum_and_eccentricity(states: Array) -> tuple[Array, Array]:
    momentum = cross_products(states[..., :3], states[..., 3:])
    return momentum, cross_products(states[..., 3:], momentum) - unit_vectors(states[..., :3])


def conics_of(states: Array) -> tuple[Array, Array, Array, Array]:
    """Return a, e, and the inclination and the node in degrees, of each state, with GM = 1."""
    momentum, eccentricity = _momentum_and_eccentricity(states)
    h_x, h_y, h_z = momentum.T
    inverse_a = 2 / np.linalg.norm(states[:, :3], axis=1) - (states[:, 3:] ** 2).sum(axis=1)
    inclination = np.arctan2(np.hypot(h_x, h_y), h_z)
    node = np.unwrap(np.arctan2(h_x, 0.0 - h_y) % (2 * np.pi))  # -h_y could be -0.0, and so give 180 deg
    e = np.linalg.norm(eccentricity.T, axis=0)
    return 1 / inverse_a, e, np.degrees(inclination), np.degrees(node)


def orbit_through(state: Array, farthest: float) -> Array:
    """Return positions once round the osculating orbit, with NaN beyond `farthest` from the centre."""
    momentum, eccentricity = _momentum_and_eccentricity(state)
    outward = unit_vectors(state[:3])
    angles = np.linspace(0, 2 * np.pi, 97)[:, None]
    directions = np.cos(angles) * outward + np.sin(angles) * cross_products(unit_vectors(momentum), outward)
    r = momentum @ momentum / (1 + directions @ eccentricity)
    return np.where((r > 0) & (r <= farthest), r, np.nan)[:, None] * directions
