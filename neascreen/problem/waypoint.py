"""A node of multiple shooting in mid-flight. It asks for nothing, so the costates are continuous there."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from neascreen._jit.jit import kernel
from neascreen._jit.vectors import Array, combined, cross, norm, plus, put_vector, scaled, vector_at
from neascreen.orbits.ephemeris import state_at
from neascreen.problem.event import BOUNDED, UNBOUNDED, VARIABLES, Event

_REACH = 0.2  # 0.2 au and 6 km/s, which no solver needs in full
_MOST_ROLL = 10.0  # radians, which changes the velocity by about as much


@dataclass(frozen=True)
class Waypoint(Event):
    """On a fixed date. The two vectors are the position and the velocity, less those of its ephemeris."""

    kind = "waypoint"
    can_wait = False
    free_variables = range(UNBOUNDED, VARIABLES)

    @functools.cached_property
    def _centre(self) -> Array:
        return state_at(self.ephemeris, self.first)

    def states(self, variables: Array) -> tuple[Array, Array]:
        state = self._centre + _REACH * variables[:, UNBOUNDED:]
        return state, state


@kernel
def _add_approach(
    states: Array, variables: Array, axes: Array, radius: float, least_perigee: float, gm: float
) -> None:
    """Add to each state of the body the relative state that its row of an `Approach`'s variables gives."""
    first, second, third = vector_at(axes[0], 0), vector_at(axes[1], 0), vector_at(axes[2], 0)
    for row in range(len(states)):
        perigee_root, second_angle, third_angle = vector_at(variables[row], UNBOUNDED)
        outward = plus(first, combined(second_angle, second, third_angle, third))
        outward = scaled(1 / norm(outward), outward)
        along = cross(third, outward)
        along = scaled(1 / norm(along), along)
        roll = _MOST_ROLL * variables[row, BOUNDED + 1]
        across = combined(math.cos(roll), along, math.sin(roll), cross(outward, along))

        # The energy and the angular momentum are the same here and at the perigee.
        perigee = least_perigee * perigee_root**2
        radial_speed = _REACH * variables[row, BOUNDED]
        fall = 2 * gm * (1 / perigee - 1 / radius)
        transverse_speed = math.sqrt((radial_speed**2 + fall) / ((radius / perigee) ** 2 - 1))
        velocity = combined(radial_speed, outward, transverse_speed, across)
        put_vector(states[row], 0, combined(1.0, vector_at(states[row], 0), radius, outward))
        put_vector(states[row], 3, plus(vector_at(states[row], 3), velocity))


@dataclass(frozen=True)
class Approach(Waypoint):
    """The way in to a close pass of the Earth or the Moon: at `radius` from it, on a free date.

    The osculating perigee there is at least `least_perigee`. A node at the perigee itself would say so
    exactly, but the miss at such a node is far from linear in the thrust. The variables are:

    - the square root of the perigee's ratio to the least, which goes as the angular momentum;
    - two angles that turn the radius away from the first of the `axes`;
    - the radial speed;
    - the roll of the orbit's plane about the radius, from that of the first two axes.
    """

    axes: Array
    radius: float
    least_perigee: float
    gm: float

    least_first_unbounded = 1.0
    free_variables = range(UNBOUNDED, BOUNDED + 2)

    def states(self, variables: Array) -> tuple[Array, Array]:
        state, _ = Event.states(self, variables)
        _add_approach(state, variables, self.axes, self.radius, self.least_perigee, self.gm)
        return state, state

    def variables_for(self, date: float, incoming: Array, outgoing: Array) -> Array:
        variables = super().variables_for(date, incoming, outgoing)
        perigee = perigee_of(self.radius * self.axes[0], incoming, self.gm)
        variables[UNBOUNDED] = math.sqrt(max(perigee / self.least_perigee, 1.0))
        variables[BOUNDED] = self.axes[0] @ incoming / _REACH
        return variables


@kernel
def _put_apsis(states: Array, variables: Array, limit: float, exponent: float) -> None:
    """Replace each state on the ellipse with the one that its row of an `Apsis`'s variables gives."""
    for row in range(len(states)):
        position = vector_at(states[row], 0)
        momentum = cross(position, vector_at(states[row], 3))
        first, third = scaled(1 / norm(position), position), scaled(1 / norm(momentum), momentum)
        ratio, forwards, upwards = vector_at(variables[row], UNBOUNDED)
        outward = plus(first, combined(forwards, cross(third, first), upwards, third))
        outward = scaled(1 / norm(outward), outward)
        along = cross(third, outward)
        along = scaled(1 / norm(along), along)
        radius = limit * ratio**exponent
        transverse, normal, _ = scaled(_REACH, vector_at(variables[row], BOUNDED))
        velocity = combined(norm(momentum) / radius + transverse, along, normal, cross(outward, along))
        put_vector(states[row], 0, scaled(radius, outward))
        put_vector(states[row], 3, velocity)


@dataclass(frozen=True)
class Apsis(Waypoint):
    """A perihelion or an aphelion on a free date, that keeps a limit on the distance from the Sun.

    An engine that is far weaker than the Sun's pull can only touch such a limit, and this is the point where
    it may (Bryson and Ho 1975, section 3.11). Its ephemeris is a first path's ellipse. The variables are:

    - the ratio of the distance to the limit, or for an aphelion its inverse;
    - two angles that turn the radius forwards from that of the ellipse, and out of its plane;
    - the changes of the transverse and the normal velocity.
    """

    limit: float
    is_perihelion: bool

    least_first_unbounded = 1.0
    free_variables = range(UNBOUNDED, BOUNDED + 2)

    def states(self, variables: Array) -> tuple[Array, Array]:
        state, _ = Event.states(self, variables)
        _put_apsis(state, variables, self.limit, 1.0 if self.is_perihelion else -1.0)
        return state, state


def is_aimed_at_the_moon(events: Iterable[Event]) -> bool:
    return any(isinstance(event, Approach) and event.name == "Moon" for event in events)


def perigee_of(position: Array, velocity: Array, gm: float) -> float:
    """Return the least distance on the osculating orbit about a body."""
    momentum = np.cross(position, velocity)
    eccentricity = np.cross(velocity, momentum) / gm - position / math.hypot(*position)
    return float(momentum @ momentum) / (gm * (1 + math.hypot(*eccentricity)))
