"""Where an escape from a Lagrange point can swing by the Moon.

Seen from the Sun-Earth line, an escape is much the same on any date, and the Moon comes to each point of its
orbit once a month. So the escape is put off until the Moon is where the escape meets that orbit.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import erfa
import numpy as np

from neascreen._jit.vectors import Array
from neascreen.bodies.solar_system import SolarSystem
from neascreen.estimates.convex.waypoints import LEAST_PERILUNE, LUNAR_APPROACH, finer_near_the_earth
from neascreen.orbits.constants import AU_KM, SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.directions import axes_of, unit_vectors
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_states, state_at
from neascreen.orbits.perturbers import GM
from neascreen.orbits.planets import planet_ephemeris
from neascreen.orbits.third_bodies import MOON
from neascreen.problem.flyby import b_plane_axes
from neascreen.problem.forces import ForceModel
from neascreen.problem.guess import FlownPhase, Steering

_MOONS_ORBIT = 384_400 / AU_KM
_GRAZING = 450_000 / AU_KM  # a perigee under this can be lowered to its orbit for very little
_OTHER_PLACE, _OTHER_VELOCITY = 80_000 / AU_KM, 0.2 / SPEED_UNIT_KM_S  # of a meeting
_LONGEST_APPROACH = 3 / TIME_UNIT_DAYS
_DELAY_STEP = 0.05 / TIME_UNIT_DAYS
_RINGS = (1.1, 8), (2.0, 4)  # about the Moon: the perilune, in least perilunes, and the number of points


class Meeting(NamedTuple):
    """Where an escape crosses the Moon's orbit, or grazes it."""

    fine: FlownPhase  # the whole escape, in short steps near the Earth
    edge: int
    place: Array  # the position and velocity from the Earth, in the axes of the Sun-Earth line

    @property
    def date(self) -> float:
        return self.fine.times.item(self.edge)

    def is_like(self, other: "Meeting") -> bool:
        position, velocity = np.split(self.place - other.place, 2)
        return math.hypot(*position) < _OTHER_PLACE and math.hypot(*velocity) < _OTHER_VELOCITY


def meetings_of(flown: FlownPhase, forces: ForceModel) -> list[Meeting]:
    """List where an escape, which was flown under these forces, meets the Moon's orbit."""
    fine = finer_near_the_earth(flown, forces)
    earth = ephemeris_states(planet_ephemeris("Earth", fine.times[0], fine.times[-1]), fine.times)
    relative = fine.states - earth
    distances = np.linalg.norm(relative[:, :3], axis=1)
    edges = np.flatnonzero(np.diff(distances < _MOONS_ORBIT)).tolist()
    if not edges and distances.min() < _GRAZING:
        edges = [int(distances.argmin())]
    return [
        Meeting(fine, edge, (relative[edge].reshape(2, 3) @ axes_of(earth[edge]).T).ravel()) for edge in edges
    ]


def _longitudes(states: Array) -> Array:
    return np.arctan2(states[..., 1], states[..., 0])


def _delays(date: float, angle: float, earth: Ephemeris, moon: Ephemeris, longest: float) -> list[float]:
    """Return the delays after which the Moon is at this angle from the Sun-Earth line."""
    delays = np.arange(0, longest + _DELAY_STEP, _DELAY_STEP)
    earths = ephemeris_states(earth, date + delays)
    moon_angles = _longitudes(ephemeris_states(moon, date + delays) - earths) - _longitudes(earths)
    is_ahead = np.sin(moon_angles - angle) > 0
    return delays[1:][is_ahead[1:] & ~is_ahead[:-1]].tolist()


def _delayed(times: Array, states: Array, earth: Ephemeris, delay: float) -> tuple[Array, Array]:
    """Return states after a delay, turned with the Sun-Earth line; and the angles of that turn."""
    old, new = ephemeris_states(earth, times), ephemeris_states(earth, times + delay)
    angles = np.unwrap(_longitudes(new) - _longitudes(old))
    turns = erfa.rz(-angles, np.eye(3))
    return new + np.einsum("nij,nkj->nki", turns, (states - old).reshape(-1, 2, 3)).reshape(-1, 6), angles


def _approaches(excess_velocity: Array) -> Iterator[Array]:
    """Yield states on the way in to the Moon, relative to it, that pass it on every side."""
    speed = math.sqrt(excess_velocity @ excess_velocity + 2 * GM[MOON] / LUNAR_APPROACH)
    along = unit_vectors(excess_velocity)
    t_axis, r_axis = b_plane_axes(excess_velocity)
    for size, count in _RINGS:
        perilune = size * LEAST_PERILUNE
        offset = perilune * math.sqrt(excess_velocity @ excess_velocity + 2 * GM[MOON] / perilune) / speed
        for roll in (np.arange(count) * math.tau / count).tolist():
            aside = offset * (math.cos(roll) * t_axis + math.sin(roll) * r_axis)
            yield np.append(aside - math.sqrt(LUNAR_APPROACH**2 - offset**2) * along, speed * along)


def lunar_passes(
    flown: FlownPhase, meeting: Meeting, longest_delay: float
) -> Iterator[tuple[float, FlownPhase, Array]]:
    """Yield a delay, the escape up to the Moon after that delay, and a state on the way in to the Moon.

    The escape was flown without the Moon, and may pass above or below it. An estimate closes the gap.
    """
    fine, edge, place = meeting
    date = meeting.date
    earth = planet_ephemeris("Earth", flown.times[0], flown.times[-1] + 2 * longest_delay)
    moon = SolarSystem().planet("Moon", date - _LONGEST_APPROACH, date + longest_delay + _DELAY_STEP)
    for delay in _delays(date, math.atan2(place[1], place[0]), earth, moon, longest_delay):
        (there,), _ = _delayed(fine.times[[edge]], fine.states[[edge]], earth, delay)
        excess_velocity = (there - state_at(moon, date + delay))[3:]
        entry = date - min(LUNAR_APPROACH / math.hypot(*excess_velocity), _LONGEST_APPROACH)
        if (count := int(flown.times.searchsorted(entry))) == 0:
            continue
        times = np.append(flown.times[:count], entry)
        states, angles = _delayed(times, flown.states[: count + 1], earth, delay)
        edges = np.interp(times, fine.times, fine.steering.edges) + angles
        steering = Steering(edges, flown.steering.throttle[:count])
        before = FlownPhase(steering, times + delay, states, np.interp(times, fine.times, fine.masses))
        for approach in _approaches(excess_velocity):
            yield delay, before, state_at(moon, entry + delay) + approach
