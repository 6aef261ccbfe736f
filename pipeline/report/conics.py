"""Orbits from states, in plain NumPy, so that drawing a report loads no compiled kernel."""

from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array, cross


class Conics(NamedTuple):
    """With GM = 1, one value for each state."""

    a: Array
    e: Array
    i_deg: Array
    node_deg: Array


def unit_vectors(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def cross_products(first: Array, second: Array) -> Array:
    """As `np.cross`, less the overhead that outweighs the work on short arrays."""
    return np.array(cross(tuple(first.T), tuple(second.T))).T


def _momentum_and_eccentricity(states: Array) -> tuple[Array, Array]:
    momentum = cross_products(states[..., :3], states[..., 3:])
    return momentum, cross_products(states[..., 3:], momentum) - unit_vectors(states[..., :3])


def conics_of(states: Array) -> Conics:
    (x, y, z), eccentricity = (part.T for part in _momentum_and_eccentricity(states))
    inverse_a = 2 / np.linalg.norm(states[:, :3], axis=1) - (states[:, 3:] ** 2).sum(axis=1)
    angles = np.degrees([np.arctan2(np.hypot(x, y), z), np.unwrap(np.arctan2(x, 0.0 - y) % (2 * np.pi))])
    return Conics(1 / inverse_a, np.linalg.norm(eccentricity, axis=0), *angles)


def orbit_through(state: Array, farthest: float) -> Array:
    """Rows of positions once round; NaN beyond `farthest` from the centre."""
    momentum, eccentricity = _momentum_and_eccentricity(state)
    outward, angles = unit_vectors(state[:3]), np.linspace(0, 2 * np.pi, 97)[:, None]
    directions = np.cos(angles) * outward + np.sin(angles) * cross_products(unit_vectors(momentum), outward)
    r = momentum @ momentum / (1 + directions @ eccentricity)
    return np.where((r > 0) & (r <= farthest), r, np.nan)[:, None] * directions
