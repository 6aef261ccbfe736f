"""How far a flight can stray and still keep its ends, by linear theory (Sarli 2015, section 5.4).

An offset from the reference flight is a row of first_paths.py's `offsets`. At each time it is linear in the
impulses, S dv = offset + S dv_ref, where S has been freed of what the ends hold fixed. So for any direction
d, the impulses that reach it satisfy d . (offset + S dv_ref) = sum of (S' d) . dv, which bounds both the
offset and its cost.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.first_paths import ElementPath, offsets
from neascreen.estimates.single_leg.search import evenly
from neascreen.indirect.arc_log import ENGINE_ON
from neascreen.indirect.solution import Extremal
from neascreen.indirect.state_vector import MASS, PRIMER
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.directions import axes_of
from neascreen.orbits.element_gradients import elements_and_gradients
from neascreen.orbits.elements import elements_of_states, plane_axes
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_states
from neascreen.problem.flyby import Flyby
from neascreen.spacecraft.propulsion import engine_at

_STEP = 1 / TIME_UNIT_DAYS
_STEPS_A_NODE = 6
_OUTWARD, _AHEAD, _ABOVE = range(3)  # the columns of an offset; the second is an angle
_MEAN_MOTION, _LONGITUDE = 0, 5  # among the equinoctial elements
# What the linear theory is allowed to be off by: a share of each offset, and so much per squared angle ahead.
_SLACK = 0.25
_BEND = np.array([0.2, 0.0, 0.05])
_MOST_DAILY_MOVE = 0.1  # of an offset, in the allowance for what a body does between two days
_ORBIT_DRIFT_AU = 0.05  # of an orbit that meets no planet, over decades
_SAME_PLACE = 1e-5  # 1,500 km
_MOST_DATES = 4
_SECTORS = 36


class Look(NamedTuple):
    """At one body."""

    reach: float  # the least share of the reachable box in which it comes; over 1 is out of reach
    least_delta_v: float  # a lower bound, where it is inside the box
    dates: list[float]  # at which to try a flyby, the likeliest first
    is_an_end: bool  # the flight starts or ends on it


class Detours:
    """From a solved flight, for a spacecraft that may burn up to the share `most_propellant` of its mass."""

    def __init__(self, reference: Extremal, most_propellant: float) -> None:
        departure = reference.problem.departure
        arrival = reference.problem.events[-1]
        propulsion = reference.problem.forces.propulsion
        # 1. The reference flight, day by day.
        self.times = times = evenly(*reference.unknowns.dates, _STEP)
        rows = reference.sampled(0, times)
        self._states = rows[:, :6].copy()
        self._axes = axes_of(rows[:, :6])
        elements = elements_of_states(self._states)
        elements[:, _LONGITUDE] = np.unwrap(elements[:, _LONGITUDE])
        self.course = ElementPath(times, elements)

        # 2. What its own impulses do. With the longitude taken back to the start, a coast changes no element.
        gradients = elements_and_gradients(self._states, 0.0)[1]
        gradients[:, _LONGITUDE] -= (times - times[0])[:, None] * gradients[:, _MEAN_MOTION]
        r = np.linalg.norm(rows[:, :3], axis=1)
        offset_per_element = self._axes @ np.linalg.inv(gradients)[:, :3]
        offset_per_element[:, _AHEAD] /= r[:, None]
        thrust, exhaust = engine_at(propulsion, r)
        capacity = thrust * np.gradient(times)  # each day's impulse at full thrust
        primer = rows[:, PRIMER : PRIMER + 3]
        sizes = capacity * rows[:, ENGINE_ON] / rows[:, MASS]
        impulses = (sizes / (np.linalg.norm(primer, axis=1) + 1e-300))[:, None] * primer
        impulses[0] += departure.excess_velocity(reference.unknowns.variables[0])
        own_elements = np.einsum("tij,tj->ti", gradients[:, :, 3:], impulses).cumsum(axis=0)

        # 3. The matrices S, freed of what the arrival holds fixed.
        nodes = np.unique([*range(0, len(times), _STEPS_A_NODE), len(times) - 1])
        elements_per_impulse = gradients[nodes, :, 3:].transpose(1, 0, 2)
        # A flyby holds the position alone, and any other arrival all six elements.
        held = offset_per_element[-1] if isinstance(arrival, Flyby) else np.eye(6)
        miss_per_impulse = held @ elements_per_impulse.reshape(6, -1)
        is_past = nodes < np.arange(len(times))[:, None]
        # Indices: t time, a offset's axis, i element, j node, k impulse's axis.
        free = np.einsum("tai,ijk,tj->tajk", offset_per_element, elements_per_impulse, is_past, optimize=True)
        offset_per_miss = free.reshape(len(times), 3, -1) @ np.linalg.pinv(miss_per_impulse)
        self._s = free.reshape(len(times), 3, -1) - offset_per_miss @ miss_per_impulse
        own_free = np.einsum("tai,ti->ta", offset_per_element, own_elements)
        self._own = own_free - offset_per_miss @ (held @ own_elements[-1])  # S dv_ref
        self._gramian_inverse = np.linalg.pinv(self._s @ self._s.transpose(0, 2, 1))

        # 4. The box that the engine can reach.
        self._capacity = np.add.reduceat(capacity, nodes) / (1 - most_propellant)
        self._capacity[0] += departure.max_excess_speed
        self.budget = departure.max_excess_speed - exhaust.max() * math.log1p(-most_propellant)
        self._half_box = self._most(np.linalg.norm(self._s.reshape(len(times), 3, -1, 3), axis=-1))
        self._farthest = self._envelope(r)

    def _most(self, levers: Array) -> Array:
        """Return the most that the engine can make of these levers, one to a node: the longest first."""
        order = np.argsort(-levers, axis=-1)
        spent = np.minimum(self._capacity[order].cumsum(axis=-1), self.budget)
        return (np.take_along_axis(levers, order, -1) * np.diff(spent, prepend=0.0)).sum(axis=-1)

    def _envelope(self, r: Array) -> Array:
        """Return the greatest distance from the Sun that can be reached in each sector of longitude."""
        box = (self._half_box + np.abs(self._own)) / (1 - _SLACK)
        sectors = math.tau * (np.arange(_SECTORS) + 0.5) / _SECTORS
        apart = np.angle(np.exp(1j * sectors) / (self._states[:, :1] + 1j * self._states[:, 1:2]))
        within = np.abs(apart) <= box[:, _AHEAD, None] + math.tau / _SECTORS
        return np.where(within, np.hypot(r + box[:, _OUTWARD], box[:, _ABOVE])[:, None], 0.0).max(axis=0)

    def is_remote(self, orbits: Array) -> Array:
        """Mark the fixed orbits that stay beyond the flight's reach, wherever on it the body is."""
        n, f, g, h, k, _ = orbits.T
        first, second = plane_axes(h, k)
        semi_latus = n ** (-2 / 3) * (1 - f * f - g * g)
        remote = np.ones(len(orbits), bool)
        for angle in np.linspace(0, math.tau, 2 * _SECTORS, endpoint=False):
            x, y = (math.cos(angle) * first[axis] + math.sin(angle) * second[axis] for axis in (0, 1))
            sector = (np.arctan2(y, x) // (math.tau / _SECTORS)).astype(int) % _SECTORS
            distance = semi_latus / (1 + f * math.cos(angle) + g * math.sin(angle))
            remote &= distance > self._farthest[sector] + _ORBIT_DRIFT_AU
        return remote

    def look_at(self, ephemeris: Ephemeris) -> Look:
        # 1. Day by day, the share of the box that the body's offset takes up.
        apart = offsets(self._states, ephemeris_states(ephemeris, self.times)[:, :3], self._axes)
        is_an_end = bool(np.abs(apart[[0, -1]]).max(axis=1).min() < _SAME_PLACE)
        between_days = np.minimum(np.abs(np.gradient(apart, axis=0)), _MOST_DAILY_MOVE) / 2
        wanted = apart + self._own
        slack = _SLACK * np.abs(apart) + _BEND * np.minimum(apart[:, _AHEAD, None] ** 2, 1) + between_days
        reach = np.nan_to_num((np.abs(wanted) / (self._half_box + slack)).max(axis=1), nan=math.inf)
        inside = np.flatnonzero(reach[1:-1] <= 1) + 1
        if not len(inside):
            nearest = 1 + reach[1:-1].argmin()
            return Look(float(reach[nearest]), math.inf, [float(self.times[nearest])], is_an_end)

        # 2. On the days inside it, delta-v >= d . wanted / max |S' d|, with the d of least squares.
        direction = np.einsum("tab,tb->ta", self._gramian_inverse[inside], wanted[inside])
        levers = np.linalg.norm((direction[:, None] @ self._s[inside]).reshape(len(inside), -1, 3), axis=-1)
        longest = levers.max(axis=1) + 1e-300
        needed = (direction * wanted[inside]).sum(axis=1)
        eased = np.maximum(needed - (np.abs(direction) * slack[inside]).sum(axis=1), 0) / longest

        # 3. The dates to try are the local minima of that bound, taken without the slack.
        costs = np.full(len(reach), math.inf)
        costs[inside] = needed / longest
        lowest = inside[(costs[inside] <= costs[inside - 1]) & (costs[inside] < costs[inside + 1])]
        dates = itertools.islice(self.times[lowest[np.argsort(costs[lowest])]].tolist(), _MOST_DATES)
        return Look(float(reach[inside].min()), float(eased.min()), list(dates), is_an_end)
