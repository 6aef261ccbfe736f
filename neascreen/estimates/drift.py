"""How far the planets change a body's orbit, for methods that take it as a fixed ellipse."""

import math

import numpy as np

from neascreen.estimates.single_leg.search import evenly
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.elements import elements_of_states
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_states, osculating

_STEP = 15 / TIME_UNIT_DAYS
ELEMENT_DELTA_V = np.array([1 / 3, 1 / 2, 1 / 2, 2, 2])  # for a unit of n, f, g, h and k, on a circle at 1 au
_MARGIN = 2.0  # for other orbits


def drift_between(ephemeris: Ephemeris, first: float, second: float) -> float:
    """Estimate the delta-v between the body's orbits on two dates."""
    change = np.subtract(osculating(ephemeris, second), osculating(ephemeris, first))[:5]
    return math.hypot(*(change * ELEMENT_DELTA_V))


def most_drift(ephemeris: Ephemeris, first: float, last: float) -> float:
    """Estimate the most delta-v between a body's orbit on the `first` date and a later one.

    It is infinite if the body does not survive.
    """
    if len(ephemeris) == 1 or last <= first:
        return 0.0
    elements = elements_of_states(ephemeris_states(ephemeris, evenly(first, last, _STEP)))[:, :5]
    changes = np.linalg.norm((elements - elements[0]) * ELEMENT_DELTA_V, axis=1)
    return _MARGIN * float(np.nan_to_num(changes, nan=np.inf).max())
