"""Departure from beside a planet rather than from its centre (Chetto 2024, section 5.4)."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from neascreen._compile.vectors import Array
from neascreen._model import Model, Positive, Real
from neascreen.lowthrust.leg import Leg
from neascreen.lowthrust.propulsion import Propulsion
from neascreen.lowthrust.solution import Solution
from neascreen.lowthrust.solve import follow, sharpen, solve_smoothed
from neascreen.orbits.planets import EARTH_MOON_GM
from neascreen.orbits.track import Track


class DepartureOffset(Model):
    """A start away from the Earth. Alpha is 0 away from the Sun and 90 ahead; delta is 90 to the north."""

    distance_au: Annotated[Positive, Field(le=0.2)]
    alpha_deg: Real = 90
    delta_deg: Annotated[Real, Field(ge=-90, le=90)] = 0
    earth_gravity: bool = False  # on the spacecraft, throughout the flight


def _local_axes(longitude: float, latitude: float) -> Array:
    """Rows: up, east and north."""
    up = (
        math.cos(latitude) * math.cos(longitude),
        math.cos(latitude) * math.sin(longitude),
        math.sin(latitude),
    )
    east = -math.sin(longitude), math.cos(longitude), 0.0
    return np.array([up, east, np.cross(up, east)])


def offset_state(earth: Array, offset: DepartureOffset) -> Array:
    """The velocity keeps its parts along up, east and north, so it turns with the position."""
    alpha, delta, r = math.radians(offset.alpha_deg), math.radians(offset.delta_deg), math.hypot(*earth[:3])
    up, east, north = offset.distance_au * _local_axes(alpha, delta)[0]
    longitude, latitude = math.atan2(earth[1], earth[0]), math.asin(earth[2] / r)
    before, after = _local_axes(longitude, latitude), _local_axes(longitude + east / r, latitude + north / r)
    return np.concatenate([(r + up) * after[0], (before @ earth[3:]) @ after])


def solve_near_earth(leg: Leg, propulsion: Propulsion, earth: Track) -> Solution | None:
    """Solve under the Sun alone, then let the Earth's mass grow.

    The Earth's pull may be what makes the leg flyable, so if need be the engine starts stronger.
    """
    for boost in (1.0, 1.5, 3.0):
        eased = leg._replace(thrust_factor=boost)
        if (start := solve_smoothed(eased, propulsion)) is None:
            continue
        forces, flown = (
            start.forces._replace(planet=earth, smoothing=max(0.1, start.forces.smoothing)),
            start.leg,
        )
        smooth = follow(
            start,
            lambda s, leg=flown, forces=forces, boost=boost: (  # type: ignore[misc]
                leg._replace(thrust_factor=boost ** (1 - s)),
                forces._replace(planet_gm=s * EARTH_MOON_GM, thrust_factor=boost ** (1 - s)),
            ),
        )
        if smooth and (solution := sharpen(smooth)):
            return solution
    return None
