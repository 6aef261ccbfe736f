"""Departure from beside a planet rather than from its centre (Chetto 2024, section 5.4)."""

import dataclasses
import math
from typing import Annotated

import erfa
import numpy as np
from pydantic import Field

from neascreen._jit.vectors import Array
from neascreen._model import Model, Real
from neascreen.missions.limits import Angle
from neascreen.orbits.ephemeris import ellipse_through, state_at
from neascreen.problem.departure import BESIDE_THE_EARTH, Departure, DepartureNearEarth


class DepartureOffset(Model):
    """A start away from the Earth.

    Attributes:
        distance_au: From the Earth, in au; from 0.0001 to 0.2.
        alpha_deg: The direction in the ecliptic, in degrees: 0 is away from the Sun, and 90 is ahead of the
            Earth.
        delta_deg: The direction out of the ecliptic, in degrees: 90 is north.
        earth_gravity: Whether the Earth pulls on the spacecraft, throughout the flight.
    """

    distance_au: Annotated[Real, Field(ge=1e-4, le=0.2)]
    alpha_deg: Angle = 90
    delta_deg: Annotated[Real, Field(ge=-90, le=90)] = 0
    earth_gravity: bool = False


def _local_axes(longitude: float, latitude: float) -> Array:
    """Return the unit vectors up, east and north, as rows."""
    up = erfa.s2c(longitude, latitude)
    east = -math.sin(longitude), math.cos(longitude), 0.0
    return np.array([up, east, np.cross(up, east)])


def _moved(centre: Array, offset: DepartureOffset) -> Array:
    """Move a state by the offset. The velocity keeps its parts along up, east and north."""
    longitude, latitude, r = erfa.p2s(centre[:3])
    up, east, north = erfa.s2p(*np.radians([offset.alpha_deg, offset.delta_deg]), offset.distance_au)
    axes = _local_axes(longitude + east / r, latitude + north / r)
    local_velocity = _local_axes(longitude, latitude) @ centre[3:]
    return np.concatenate([(r + up) * axes[0], local_velocity @ axes])


@dataclasses.dataclass(frozen=True)
class _OffsetInWindow(DepartureNearEarth):
    """The ephemeris is the Earth's, since the offset point follows no orbit."""

    offset: DepartureOffset = dataclasses.field(kw_only=True)

    def states(self, variables: Array) -> tuple[Array, Array]:
        earth, leaving = super().states(variables)
        beside = np.array([_moved(state, self.offset) for state in earth])
        return beside, beside + leaving - earth


def offset_departure(departure: Departure, offset: DepartureOffset) -> Departure:
    """Move a departure from the Earth by the offset."""
    departure = dataclasses.replace(departure, name=BESIDE_THE_EARTH)
    if departure.first < departure.last:
        return departure.as_kind(_OffsetInWindow, offset=offset)
    state = _moved(state_at(departure.ephemeris, departure.first), offset)
    moved = dataclasses.replace(departure, ephemeris=ellipse_through(departure.first, state))
    return moved.as_kind(DepartureNearEarth) if offset.earth_gravity else moved
