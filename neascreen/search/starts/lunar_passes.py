"""Where an escape from a Lagrange point can swing by the Moon.

Seen from the Sun-Earth line, an escape is much the same on any date, and the Moon comes to each point of her
orbit once a month. So the escape is put off until she is where it meets that orbit.
"""

import math
from collections.abc import Iterator

import erfa
import numpy as np

from neascreen._jit.vectors import Array
from neascreen.bodies.solar_system import SolarSystem
from neascreen.estimates.convex.waypoints import LUNAR_APPROACH, finer_near_the_earth
from neascreen.orbits.constants import AU_KM, TIME_UNIT_DAYS
from neascreen.orbits.directions import unit_vectors
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_states, state_at
from neascreen.orbits.perturbers import GM, RADIUS
from neascreen.orbits.planets import planet_ephemeris
from neascreen.orbits.third_bodies import LEAST_RADII, MOON, with_moon_share
from neascreen.problem.flyby import b_plane_axes
from neascreen.problem.forces import ForceModel
from neascreen.problem.guess import FlownPhase, Steering

_MOONS_ORBIT = 384_400 / AU_KM
_GRAZING = 450_000 / AU_KM  # a perigee under this can be lowered to her orbit for very little
_DELAY_STEP = 0.05 / TIME_UNIT_DAYS
_PERILUNE = 1.25 * LEAST_RADII * RADIUS[MOON]
_ROLLS = np.arange(8) * math.tau / 8  # of the point aimed at, about the Moon


def _meetings(distances: Array) -> list[int]:
    """Return the edges at which a flight crosses the Moon's orbit, or else grazes it."""
    crossings = np.flatnonzero(np.diff(distances < _MOONS_ORBIT)).tolist()
    return crossings or ([int(distances.argmin())] if distances.min() < _GRAZING else [])


def _longitudes(states: Array) -> Array:
    return np.arctan2(states[..., 1], states[..., 0])


def _delays(date: float, relative: Array, earth: Ephemeris, moon: Ephemeris, longest: float) -> list[float]:
    """Return the delays after which the Moon is as far from the Sun-Earth line as this state is now."""
    delays = np.arange(0, longest + _DELAY_STEP, _DELAY_STEP)
    earths = ephemeris_states(earth, date + delays)
    moon_angles = _longitudes(ephemeris_states(moon, date + delays) - earths) - _longitudes(earths)
    is_ahead = np.sin(moon_angles - _longitudes(relative) + _longitudes(earths[0])) > 0
    return delays[1:][is_ahead[1:] & ~is_ahead[:-1]].tolist()


def _delayed(times: Array, states: Array, earth: Ephemeris, delay: float) -> tuple[Array, Array]:
    """Return states after a delay, turned with the Sun-Earth line; and the angles of that turn."""
    old, new = ephemeris_states(earth, times), ephemeris_states(earth, times + delay)
    angles = np.unwrap(_longitudes(new) - _longitudes(old))
    turns = erfa.rz(-angles, np.eye(3))
    return new + np.einsum("nij,nkj->nki", turns, (states - old).reshape(-1, 2, 3)).reshape(-1, 6), angles


def _approaches(excess_velocity: Array) -> Iterator[Array]:
    """Yield states on the way in to the Moon, relative to her, that pass her low on every side."""
    speed = math.sqrt(excess_velocity @ excess_velocity + 2 * GM[MOON] / LUNAR_APPROACH)
    perilune_speed = math.sqrt(excess_velocity @ excess_velocity + 2 * GM[MOON] / _PERILUNE)
    offset = _PERILUNE * perilune_speed / speed
    along = unit_vectors(excess_velocity)
    t_axis, r_axis = b_plane_axes(excess_velocity)
    for roll in _ROLLS.tolist():
        aside = offset * (math.cos(roll) * t_axis + math.sin(roll) * r_axis)
        yield np.append(aside - math.sqrt(LUNAR_APPROACH**2 - offset**2) * along, speed * along)


def lunar_passes(
    flown: FlownPhase, forces: ForceModel, longest_delay: float
) -> Iterator[tuple[float, FlownPhase, Array]]:
    """Yield a delay, the escape up to the Moon after that delay, and a state on the way in to her.

    The escape was flown without the Moon, and may pass above or below her. An estimate closes the gap.
    """
    assert forces.third_bodies is not None
    fine = finer_near_the_earth(
        flown, forces._replace(third_bodies=with_moon_share(forces.third_bodies, 0.0))
    )
    earth = planet_ephemeris("Earth", flown.times[0], flown.times[-1] + 2 * longest_delay)
    relative = fine.states - ephemeris_states(earth, fine.times)
    for edge in _meetings(np.linalg.norm(relative[:, :3], axis=1)):
        date = fine.times.item(edge)
        moon = SolarSystem().planet("Moon", date - longest_delay / 10, date + 1.1 * longest_delay)
        for delay in _delays(date, relative[edge], earth, moon, longest_delay):
            (there,), _ = _delayed(fine.times[[edge]], fine.states[[edge]], earth, delay)
            excess_velocity = (there - state_at(moon, date + delay))[3:]
            entry = date - LUNAR_APPROACH / math.hypot(*excess_velocity)
            if (count := int(flown.times.searchsorted(entry))) == 0 or date - entry > longest_delay / 10:
                continue
            times = np.append(flown.times[:count], entry)
            states, angles = _delayed(times, flown.states[: count + 1], earth, delay)
            edges = np.interp(times, fine.times, fine.steering.edges) + angles
            steering = Steering(edges, flown.steering.throttle[:count])
            before = FlownPhase(steering, times + delay, states, np.interp(times, fine.times, fine.masses))
            for approach in _approaches(excess_velocity):
                yield delay, before, state_at(moon, entry + delay) + approach
