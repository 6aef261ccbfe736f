"""An unpowered gravity assist, as a patched conic."""

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.orbits.constants import AU_KM
from neascreen.orbits.perturbers import GM, PERTURBERS, RADIUS

LEAST_ALTITUDES_KM = {"Earth": 1000.0, "Mars": 500.0, "Venus": 500.0}  # the first two are Sarli's (2015)


def assist_altitude_km(planet: str, incoming: Array, outgoing: Array) -> Array:
    """Return the altitude at which the planet turns one excess velocity into the other, as fast (Sarli 2015,
    eq. 3.1).
    """
    number, speed = PERTURBERS.index(planet), np.linalg.norm(incoming, axis=-1)
    half_turn_sine = np.linalg.norm(outgoing - incoming, axis=-1) / (2 * speed)
    return (GM[number] / speed**2 * (1 / np.maximum(half_turn_sine, 1e-9) - 1) - RADIUS[number]) * AU_KM
