"""Mean elements: equinoctial elements (GM = 1) with J2's short-period terms averaged out.

In low orbit those terms are 9 km in the semi-major axis, which is as much as many a transfer.
"""

import math

import numpy as np

from neascreen._jit.jit import subroutine
from neascreen._jit.vectors import Array, Number
from neascreen.orbits.earth_propagation import coast_states
from neascreen.orbits.elements import elements_of_states, state_of, wrapped

_SAMPLES = 32  # of a circular orbit
_MOST_ECCENTRIC = 0.9  # beyond this the Moon matters more than J2, and the samples would run to thousands


@subroutine
def secular_rates(n: Number, e_squared: Number, cos_i: Number, oblateness: float) -> tuple[Number, ...]:
    """Return the rates of the node, the argument of perigee and the mean anomaly, to first order in J2."""
    k = 1.5 * oblateness * n ** (7 / 3) / (1 - e_squared) ** 2
    square = cos_i * cos_i
    return -k * cos_i, k * (2.5 * square - 0.5), n + k * (1 - e_squared) ** 0.5 * (1.5 * square - 0.5)


def drifted(mean: Array, duration: Number, oblateness: float) -> Array:
    """Advance mean elements, along the last axis, through a coast."""
    n, f, g, h, k, longitude = mean.T
    node, perigee, anomaly = secular_rates(n, f * f + g * g, 2 / (1 + h * h + k * k) - 1, oblateness)
    eccentricity = (f + 1j * g) * np.exp(1j * (node + perigee) * duration)
    tilt = (h + 1j * k) * np.exp(1j * node * duration)
    longitude = longitude + (node + perigee + anomaly) * duration
    return np.stack([n, eccentricity.real, eccentricity.imag, tilt.real, tilt.imag, longitude], axis=-1)


def mean_from_osculating(elements: Array, oblateness: float) -> Array:
    """Average the elements over the revolution that is centred on now."""
    if oblateness == 0 or not math.hypot(*elements[1:3]) < _MOST_ECCENTRIC:
        return elements
    state, mean = state_of(elements), elements
    count = _SAMPLES * 2 ** round(-2 * math.log2(1 - math.hypot(*elements[1:3])))
    for _ in range(2):  # the period is that of the mean elements
        period = math.tau / (drifted(mean, 1.0, oblateness)[5] - mean[5])
        ahead = period * (np.arange(count // 2) + 0.5) / count
        times = np.concatenate([ahead, -ahead])
        states = np.concatenate([coast_states(state, part, oblateness) for part in (ahead, -ahead)])
        short_period = elements_of_states(states) - drifted(np.tile(mean, (count, 1)), times, oblateness)
        short_period[:, 5] = wrapped(short_period[:, 5])
        mean = mean + short_period.mean(axis=0)
    return mean


def osculating_from_mean(mean: Array, oblateness: float) -> Array:
    elements = mean
    for _ in range(4):  # each pass gains a factor of J2
        elements = elements + mean - mean_from_osculating(elements, oblateness)
    return elements
