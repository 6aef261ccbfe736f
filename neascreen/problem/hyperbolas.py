"""A launch, a gravity assist and a return as real passes of a planet, which pulls throughout.

The event's date is that of the periapsis. Its variables set the osculating hyperbola there, and the event
flies the day beside it itself, with the engine off.
"""

import math
from dataclasses import dataclass, field

import erfa
import numpy as np

from neascreen._jit.vectors import Array, Number
from neascreen.orbits.constants import AU_KM, TIME_UNIT_DAYS
from neascreen.orbits.directions import ECLIPTIC_FROM_EQUATORIAL, unit_vectors
from neascreen.orbits.earth import PARKING_ALTITUDE_KM, RADIUS_KM
from neascreen.orbits.ephemeris import ephemeris_states
from neascreen.orbits.hyperbola import fly_from_periapsis
from neascreen.orbits.perturbers import GM, PERTURBERS
from neascreen.orbits.third_bodies import EARTH, ThirdBodies
from neascreen.problem.arrival import Return
from neascreen.problem.departure import FAN_LATITUDES, FAN_LONGITUDES, Departure
from neascreen.problem.event import BOUNDED, DATE, MASS, UNBOUNDED, VARIABLES
from neascreen.problem.flyby import GravityAssist, b_plane_axes

_PERIGEE = (RADIUS_KM + PARKING_ALTITUDE_KM) / AU_KM
NEAR_TIME = 1 / TIME_UNIT_DAYS  # even a parabola is then 237,000 km out
_STEEPEST = math.radians(89.9)  # an asymptote along the pole lies in no one plane


def _about_the_sun(event: "Pass", variables: Array, duration: float) -> Array:
    """Return the states this long after each periapsis."""
    dates = variables[:, DATE].copy()
    ends = fly_from_periapsis(event.bodies, event.centre, dates, event.periapsis(variables), duration)[:, -1]
    return ephemeris_states(event.ephemeris, dates + duration) + ends[:, :6]


def _at_perigee(outward: Array, speed: Number, sense: float) -> Array:
    """Return rows of the state at the perigee of the eastward orbit of least inclination with this asymptote.

    `outward` points away from the Earth. `sense` is 1 for the outgoing asymptote, and -1 for the incoming.
    """
    east = sense * unit_vectors(np.cross(ECLIPTIC_FROM_EQUATORIAL[:, 2], outward))
    cosine = -1 / (1 + _PERIGEE * speed**2 / GM[EARTH])  # of the asymptote's true anomaly
    sine = np.sqrt(1 - cosine * cosine)
    fastest = sense * np.sqrt(speed**2 + 2 * GM[EARTH] / _PERIGEE)
    return np.hstack(
        [_PERIGEE * (cosine * outward - sine * east), fastest * (sine * outward + cosine * east)]
    )


@dataclass(frozen=True)
class Launch(Departure):
    """From the perigee of a parking orbit, at exactly `max_excess_speed`. The ephemeris is the Earth's own.

    The first unbounded variable is the asymptote's right ascension, and the first bounded one is its
    declination, as a share of the limit. The orbit is the eastward one of least inclination that holds it.
    """

    bodies: ThirdBodies = field(kw_only=True)
    unpowered: float = field(default=NEAR_TIME, kw_only=True)  # any forced coast is part of this
    aim: tuple[float, ...] = field(default=(), kw_only=True)  # a rideshare's fixed asymptote

    centre = EARTH
    max_bounded_sine = 1.0
    is_at_rest = False

    @property
    def free_variables(self) -> list[int]:
        if self.aim:
            return []
        return [UNBOUNDED, BOUNDED] if self.max_declination_sine > 0 else [UNBOUNDED]

    @property
    def extent(self) -> tuple[float, float]:
        return 0.0, self.unpowered

    @property
    def _max_declination(self) -> float:
        return min(math.asin(self.max_declination_sine), _STEEPEST)

    def asymptote(self, variables: Array) -> Array:
        """Return the asymptote's direction in the ecliptic's axes.

        A parabola's points away from its perigee.
        """
        ra, dec = variables[..., UNBOUNDED], self._max_declination * variables[..., BOUNDED]
        return erfa.s2c(ra, dec) @ ECLIPTIC_FROM_EQUATORIAL.T

    def excess_velocity(self, variables: Array) -> Array:
        return self.max_excess_speed * self.asymptote(variables)

    def excess_velocities(self, variables: Array) -> tuple[Array, Array]:
        return np.zeros(3), self.excess_velocity(variables)

    def periapsis(self, variables: Array) -> Array:
        """Return the state about the Earth at the perigee, for rows of variables."""
        return _at_perigee(self.asymptote(variables), self.max_excess_speed, 1.0)

    def states(self, variables: Array) -> tuple[Array, Array]:
        state = _about_the_sun(self, variables, self.unpowered)
        return state, state

    def variables_for(self, date: float, incoming: Array, outgoing: Array) -> Array:
        ra, dec = erfa.c2s(np.array(self.aim or outgoing) @ ECLIPTIC_FROM_EQUATORIAL)
        share = dec / (self._max_declination or math.inf)
        variables = np.zeros(VARIABLES)
        variables[[DATE, MASS, UNBOUNDED, BOUNDED]] = date, 1.0, ra, min(max(share, -1.0), 1.0)
        return variables

    def ways_to_leave(self, date: float) -> Array:
        directions = erfa.s2c(*np.meshgrid(FAN_LONGITUDES, FAN_LATITUDES)).reshape(-1, 3)
        return np.array([self.variables_for(date, way, way) for way in directions[: 1 if self.aim else None]])


@dataclass(frozen=True)
class HyperbolicAssist(GravityAssist):
    """It has the variables of the patched conic. The ephemeris is that of the planet's centre."""

    bodies: ThirdBodies = field(kw_only=True)

    @property
    def centre(self) -> int:
        return PERTURBERS.index(self.name)

    extent = NEAR_TIME, NEAR_TIME

    def _conic(self, variables: Array) -> tuple[Array, Array, Array, Array]:
        """Return rows of the excess speed, half the turn, the incoming direction and the B vector's."""
        incoming = variables[:, UNBOUNDED:BOUNDED]
        speed = np.linalg.norm(incoming, axis=1, keepdims=True)
        t_axis, r_axis = b_plane_axes(incoming)
        share = variables[:, [BOUNDED]] * t_axis + variables[:, [BOUNDED + 1]] * r_axis
        turn = share * self.widest_turn(speed)
        angle = np.linalg.norm(turn, axis=1, keepdims=True)
        return speed, angle / 2, incoming / speed, -turn / angle

    def periapsis(self, variables: Array) -> Array:
        """Return the state about the planet at the periapsis, for rows of variables."""
        speed, half_turn, along, across = self._conic(variables)
        sine, cosine = np.sin(half_turn), np.cos(half_turn)
        distance = self.gm / speed**2 * (1 / sine - 1)
        fastest = np.sqrt(speed**2 + 2 * self.gm / distance)
        return np.hstack(
            [distance * (sine * along + cosine * across), fastest * (cosine * along - sine * across)]
        )

    def b_plane_target(self, variables: Array) -> tuple[float, float]:
        """Return B.T and B.R, with T in the ecliptic."""
        speed, half_turn, along, across = self._conic(variables[None])
        (target,) = self.gm / (speed**2 * np.tan(half_turn)) * across
        t_axis, r_axis = b_plane_axes(along[0])
        return float(target @ t_axis), float(target @ r_axis)

    def states(self, variables: Array) -> tuple[Array, Array]:
        return _about_the_sun(self, variables, -NEAR_TIME), _about_the_sun(self, variables, NEAR_TIME)

    def excess_velocities(self, variables: Array) -> tuple[Array, Array]:
        patched = GravityAssist(
            self.name, self.ephemeris, self.first, self.last, self.gm, self.least_distance
        )
        return patched.excess_velocities(variables)


@dataclass(frozen=True)
class Entry(Return):
    """A `Launch` run backwards: the flight ends at the same perigee, on a date that is solved for.

    The first two unbounded variables are the right ascension and the declination of the incoming velocity.
    The first bounded one is the excess speed, as a share of the most.
    """

    bodies: ThirdBodies = field(kw_only=True)
    unpowered: float = field(default=NEAR_TIME, kw_only=True)  # any forced coast is part of this
    centre = EARTH
    can_wait = False
    is_at_rest = False

    @property
    def free_variables(self) -> list[int]:
        return [UNBOUNDED, UNBOUNDED + 1, *([BOUNDED] if self.max_speed else [])]

    @property
    def extent(self) -> tuple[float, float]:
        return self.unpowered, 0.0

    def _heading(self, variables: Array) -> Array:
        return erfa.s2c(variables[..., UNBOUNDED], variables[..., UNBOUNDED + 1]) @ ECLIPTIC_FROM_EQUATORIAL.T

    def excess_velocities(self, variables: Array) -> tuple[Array, Array]:
        incoming = self.max_speed * abs(variables[BOUNDED]) * self._heading(variables)
        return incoming, incoming

    def periapsis(self, variables: Array) -> Array:
        """Return the state about the Earth at the perigee, for rows of variables."""
        return _at_perigee(-self._heading(variables), self.max_speed * variables[:, [BOUNDED]], -1.0)

    def states(self, variables: Array) -> tuple[Array, Array]:
        state = _about_the_sun(self, variables, -self.unpowered)
        return state, state

    def variables_for(self, date: float, incoming: Array, outgoing: Array) -> Array:
        variables = np.zeros(VARIABLES)
        variables[[DATE, MASS, UNBOUNDED, UNBOUNDED + 1]] = (
            date,
            1.0,
            *erfa.c2s(incoming @ ECLIPTIC_FROM_EQUATORIAL),
        )
        variables[BOUNDED] = min(math.hypot(*incoming) / (self.max_speed or math.inf), 1.0)
        return variables


Pass = Launch | HyperbolicAssist | Entry
