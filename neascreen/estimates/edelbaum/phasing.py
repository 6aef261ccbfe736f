"""When the burns of the Edelbaum estimate end near the target (Mascolo et al. 2021, section 5)."""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.jit import inlined, kernel
from neascreen._jit.vectors import Array
from neascreen.estimates.edelbaum.arcs import burn_pairs, orbit_change
from neascreen.orbits.elements import (
    TWO_PI,
    Elements,
    coasted,
    elements_at,
    state_after,
    true_longitude,
    wrapped,
)


class EdelbaumPhasing(NamedTuple):
    """The best opportunity for each target."""

    angle: Array  # at the Sun, between the target and the end of the last burn: 0 to pi
    departure: Array


@inlined
def _time_to_longitude(elements: Elements, true_longitude: float) -> float:
    """Return the time until the body next passes there."""
    n, f, g, _h, _k, longitude = elements
    e = math.hypot(f, g)
    perihelion = math.atan2(g, f)
    true = true_longitude - perihelion
    eccentric = math.atan2(math.sqrt(1 - e * e) * math.sin(true), e + math.cos(true))
    return (perihelion + eccentric - e * math.sin(eccentric) - longitude) % TWO_PI / n


@kernel
def _phase_all(
    origin: Array, targets: Array, arcs: Array, duration: float, opens: float, closes: float
) -> EdelbaumPhasing:
    """Find each target's best departure. Times count from the elements' epoch."""
    out = EdelbaumPhasing(np.full(len(targets), np.inf), np.full(len(targets), np.nan))
    at_opening = coasted(elements_at(origin), opens)
    pairs = burn_pairs(origin[0], duration)
    for row in range(len(targets)):
        target = elements_at(targets[row])
        change = orbit_change(at_opening, target)
        sweep = (2 * pairs - 1) * math.pi + (arcs[row, 0] + arcs[row, 1]) / 2
        flight = sweep / ((origin[0] + target[0]) / 2)
        for first_burn in range(2):
            start = change.apsis + first_burn * math.pi - arcs[row, first_burn] / 2
            ignition = opens + _time_to_longitude(at_opening, change.origin_node + start)
            # If the window holds no such date, the spacecraft coasts beside the origin until the next.
            last_ignition = max(closes, ignition)
            while ignition <= last_ignition:
                there = true_longitude(target, state_after(target, ignition + flight)[0])
                angle = abs(wrapped(there - change.target_node - start - sweep))
                if angle < out.angle[row]:
                    out.angle[row], out.departure[row] = angle, min(ignition, closes)
                ignition += TWO_PI / origin[0]
    return out


def edelbaum_phasing(
    origin: Array,
    targets: Array,
    arcs: Array,
    duration: float,
    epoch: float,
    first_departure: float,
    last_departure: float,
) -> EdelbaumPhasing:
    """Find the best departures for elements at `epoch`, with the `arcs` of an estimate for this `duration`.

    Either burn may come first, and each order can start once in a revolution of the origin.
    """
    origin, targets = np.array(origin, np.float64), np.array(targets, np.float64, order="C").reshape(-1, 6)
    out = _phase_all(origin, targets, arcs, duration, first_departure - epoch, last_departure - epoch)
    return out._replace(departure=np.clip(out.departure + epoch, first_departure, last_departure))
