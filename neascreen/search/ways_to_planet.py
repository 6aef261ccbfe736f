"""Other first legs for a flight by way of an assist, which keep the date and the speed of its pass.

A planet can be met on the way in or on the way out, after several counts of revolutions, and from several
launch dates. Each is a local optimum of its own, and a table of approaches has only the best for each speed.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.estimate import FINE
from neascreen.estimates.single_leg.estimate import fast_estimate
from neascreen.estimates.single_leg.scan import COST, SWEEP, scan_dates
from neascreen.estimates.single_leg.search import evenly
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.directions import unit_vectors
from neascreen.orbits.elements import mean_motion_of
from neascreen.orbits.ephemeris import ephemeris_states, state_at
from neascreen.problem.departure import Departure
from neascreen.problem.event import DATE, MASS
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.guess import COAST, Guess, Steering
from neascreen.problem.problem import Problem
from neascreen.search.starts.ways_in import WayIn, excess_velocities, leg_to, passes_of, ways_in

_LAUNCH_STEP, _MOST_LAUNCHES = 30 / TIME_UNIT_DAYS, 24
_SHORTEST_LEG = 1.0
# Shares of the flight's cost by which a pair of legs, and a second leg alone, may lie high on the grid.
_HOPE, _HOPE_OUT = 0.3, 0.4
_MOST_WAYS = 5
_PRICE_OF_TURN = 0.3  # of the delta-v that an assist lacks: either leg can bend towards the other
_LEEWAY = 4 / SPEED_UNIT_KM_S  # of an excess velocity that is aimed


def with_all_its_time(route: Problem, path: Guess) -> Guess:
    """Move a rendezvous to the last date that the launch allows, by a coast with the target."""
    target, (departure, arrival) = route.events[-1], path.dates
    latest = min(target.last, departure + route.max_duration)
    if not target.is_at_rest and arrival <= latest:
        return path
    variables, sweeps = path.variables.copy(), path.sweeps.copy()
    variables[-1, DATE] = latest
    sweeps[-1] += (latest - arrival) * mean_motion_of(state_at(target.ephemeris, latest))
    *earlier, (edges, throttle, _) = path.steering or [COAST] * len(sweeps)
    with_coast = Steering(np.append(edges, edges[-1] + 1), np.vstack([throttle, np.zeros(3)]))
    return Guess(variables, sweeps, [*earlier, with_coast])


def aimed_departure(planet: GravityAssist, date: float, outgoing: Array) -> Departure:
    """Leave with about this excess velocity, or a slower one.

    The fast estimate's first path starts on the departure's own orbit, which is then near the true one.
    """
    leeway = min(_LEEWAY, math.hypot(*outgoing))
    x, y, z = (outgoing - leeway * unit_vectors(outgoing)).tolist()
    return Departure(planet.name, planet.ephemeris, date, date, leeway, fixed_excess=(x, y, z))


class OtherFirstLegs:
    """Of one path, whose second event is an assist."""

    def __init__(self, route: Problem, path: Guess, outgoing: Array, tried: list[WayIn]) -> None:
        assert isinstance(route.events[1], GravityAssist)
        self._route, self._path, self._planet = route, path, route.events[1]
        self._date = path.variables.item(1, DATE)
        self._body = state_at(self._planet.ephemeris, self._date)
        self._outgoing = outgoing
        self._speed = math.hypot(*self._outgoing)
        self._whole_cost = -math.log(path.variables[-1, MASS])
        self._tried = tried

    def _joined(self, first: Guess, incoming: Array, outgoing: Array, rest: Guess) -> Guess:
        variables, sweeps = rest.variables.copy(), rest.sweeps.copy()
        variables[0], sweeps[0] = first.variables[0], first.sweeps[0]
        variables[1] = self._planet.variables_for(first.dates[1], incoming, outgoing)
        variables[1, MASS] = rest.variables[1, MASS]
        steering = [COAST, *(rest.steering[1:] or [COAST])]
        return with_all_its_time(self._route, Guess(variables, sweeps, steering))

    def _launches(self) -> Array:
        """Return the launch dates that leave time for all that follows the assist.

        Beside a grid, they are those in line with the assist and the Sun: then any plane holds both ends.
        """
        route = self._route
        soonest_arrival = self._date + _SHORTEST_LEG if route.events[-1].can_wait else self._path.dates[1]
        first = max(route.departure.first, min(soonest_arrival, self._path.dates[1]) - route.max_duration)
        last = min(route.departure.last, self._date - _SHORTEST_LEG)
        if first > last:
            return np.empty(0)
        grid = evenly(first, last, max(_LAUNCH_STEP, (last - first) / _MOST_LAUNCHES))
        sines = np.cross(ephemeris_states(route.departure.ephemeris, grid)[:, :3], self._body[:3])[:, 2]
        before = np.flatnonzero(sines[:-1] * sines[1:] < 0)
        in_line = grid[before] + np.diff(grid)[before] * sines[before] / -np.diff(sines)[before]
        return np.append(grid, in_line)

    def _last_leg(self, departure: Departure) -> Problem:
        leg = dataclasses.replace(self._route, events=(departure, self._route.events[-1]))
        return leg.with_more_thrust(1 / self._path.variables[1, MASS])

    def _prices_of_time(self, launches: Array) -> Array:
        """Return what each launch adds to the cost of a rendezvous, by the time that it leaves for that."""
        route, planet, target = self._route, self._planet, self._route.events[-1]
        if not target.can_wait:
            return np.zeros(len(launches))
        leg = self._last_leg(aimed_departure(planet, self._date, self._outgoing))
        arrivals = np.append(np.minimum(launches + route.max_duration, target.last), self._path.dates[1])
        *costs, own = scan_dates(leg, np.full(len(arrivals), self._date), arrivals)[:, 0, COST].tolist()
        return np.subtract(costs, own) if own < math.inf else np.zeros(len(launches))

    def _ways_out(self, velocities: Array) -> tuple[Array, Array, Array]:
        """Return the velocities that lead to the target, the path's own first, with costs and sweeps."""
        own_cost = math.log(self._path.variables[1, MASS] / self._path.variables[-1, MASS])
        leaving, dates = passes_of(self._date, self._body, velocities)
        leg = self._last_leg(Departure("", leaving, self._date, self._date))
        cutoff = own_cost + _HOPE_OUT * self._whole_cost
        found = scan_dates(leg, dates, np.full(len(dates), self._path.dates[1]), cutoff)[:, 0]
        rows = np.flatnonzero(found[:, COST] < cutoff)
        return (
            np.vstack([self._outgoing, velocities[rows]]),
            np.append(0.0, found[rows, COST] - own_cost),
            np.append(self._path.sweeps[1], found[rows, SWEEP]),
        )

    def paths(self) -> Iterator[Guess]:
        """Price both legs on a grid of directions, and yield the best pairs. A turn too wide is paid for."""
        route, planet = self._route, self._planet
        if not len(launches := self._launches()):
            return
        velocities = excess_velocities(self._body, self._speed)
        outgoing, costs_out, sweeps_out = self._ways_out(velocities)
        incoming = np.vstack([self._outgoing, velocities])
        lacking = planet.mismatch(incoming[:, None], outgoing) / route.forces.propulsion.exhaust_speed
        costs_after = costs_out + _PRICE_OF_TURN * lacking
        surcharges = costs_after.min(axis=1)[:, None] + self._prices_of_time(launches)
        cutoff = -math.log(self._path.variables[1, MASS]) + _HOPE * self._whole_cost
        ways = ways_in(route, self._date, self._body, incoming, launches, surcharges, cutoff)
        for way in itertools.islice(filter(self._is_new, ways), _MOST_WAYS):
            best = costs_after[(incoming @ way.incoming).argmax()].argmin()
            if estimate := fast_estimate(leg_to(route, self._date, self._body, way.incoming), way.path, FINE):
                path = self._path
                if best:
                    path = path._replace(sweeps=np.array([path.sweeps[0], sweeps_out[best]]), steering=())
                yield self._joined(estimate.guess, way.incoming, outgoing[best], path)

    def _is_new(self, way: WayIn) -> bool:
        """Note a way as tried, unless one like it has been."""
        if any(map(way.is_like, self._tried)):
            return False
        self._tried.append(way)
        return True
