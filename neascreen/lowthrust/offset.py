"""Departure from beside a planet rather than from its centre (Chetto 2024, section 5.4)."""

import itertools
import math
from typing import Annotated

import numpy as np
from pydantic import Field

from neascreen._compile.vectors import Array
from neascreen._model import Model, Positive, Real
from neascreen.lowthrust.dynamics import Forces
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


def _with_earth(start: Solution, earth: Track, smoothing: float, together: bool) -> Solution | None:
    """Let the Earth's mass grow, and bring the thrust down to its true value: together, or in turn."""
    leg, boost = start.leg._replace(thrust_factor=1.0), start.forces.thrust_factor

    def problem_at(s: float) -> tuple[Leg, Forces]:
        grown, weakened = (s, s) if together else (min(2 * s, 1.0), max(2 * s - 1, 0.0))
        return leg, start.forces._replace(
            thrust_factor=boost ** (1 - weakened),
            smoothing=start.forces.smoothing ** (1 - grown) * smoothing**grown,
            planet_gm=grown * EARTH_MOON_GM,
            planet=earth,
        )

    smooth = follow(start, problem_at)
    return smooth and sharpen(smooth)


def solve_near_earth(leg: Leg, propulsion: Propulsion, earth: Track) -> Solution | None:
    """The best that several paths from the Sun-only optimum lead to.

    The Earth's pull may be what makes the leg flyable, so the engine also starts stronger than it is.
    """
    starts = [solve_smoothed(leg._replace(thrust_factor=boost), propulsion) for boost in (1.0, 1.5, 3.0)]
    paths = itertools.product(filter(None, starts), [earth], (0.05, 0.5), (True, False))
    return min(filter(None, itertools.starmap(_with_earth, paths)), key=lambda s: s.propellant, default=None)
