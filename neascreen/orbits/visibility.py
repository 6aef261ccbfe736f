"""How a small body looks from the Earth."""

from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.orbits.directions import angle_between

_SLOPE = 0.15  # G, as is usual where it has not been measured


class Appearance(NamedTuple):
    v_mag: Array
    elongation_deg: Array  # from the Sun


def appearance(body_au: Array, earth_au: Array, h_mag: float) -> Appearance:
    """Compute the magnitude and the elongation from rows of heliocentric positions, in the H, G system
    (Bowell et al. 1989).
    """
    line_of_sight = body_au - earth_au
    half_phase_tangent = np.tan(0.5 * angle_between(body_au, line_of_sight))
    phase_function = (1 - _SLOPE) * np.exp(-3.33 * half_phase_tangent**0.63)
    phase_function += _SLOPE * np.exp(-1.87 * half_phase_tangent**1.22)
    distances = np.linalg.norm(body_au, axis=1) * np.linalg.norm(line_of_sight, axis=1)
    with np.errstate(divide="ignore"):  # seen from its night side, it has no light
        v_mag = h_mag + 5 * np.log10(distances) - 2.5 * np.log10(phase_function)
    return Appearance(v_mag, np.degrees(angle_between(-earth_au, line_of_sight)))
