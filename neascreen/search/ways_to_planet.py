"""Other first legs for a flight by way of an assist, which keep all that follows it.

A planet can be met on the way in or on the way out, after several counts of revolutions, and from several
launch dates. Each is a local optimum of its own, and a table of approaches has only the best for each speed.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.ballistic_arcs import ballistic_arcs
from neascreen.estimates.estimate import FINE
from neascreen.estimates.lambert_paths import ArcChains, path_along
from neascreen.estimates.single_leg.estimate import fast_estimate
from neascreen.estimates.single_leg.scan import COST, SWEEP, scan_dates
from neascreen.estimates.single_leg.search import evenly
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.directions import unit_vectors
from neascreen.orbits.elements import mean_motion_of
from neascreen.orbits.ephemeris import ephemeris_states, state_at
from neascreen.problem.departure import Departure
from neascreen.problem.event import DATE, MASS
from neascreen.problem.flyby import Flyby, GravityAssist
from neascreen.problem.guess import COAST, Guess, Steering
from neascreen.problem.problem import Problem
from neascreen.search.starts.ways_in import WayIn, excess_velocities, leg_to, passes_of, ways_in

_LAUNCH_STEP, _MOST_LAUNCHES = 30 / TIME_UNIT_DAYS, 24
_ARC_LAUNCH_STEP, _MOST_ARC_LAUNCHES = 4 / TIME_UNIT_DAYS, 100
_SHORTEST_LEG = 1.0
# Shares of the flight's cost by which a pair of legs, and a second leg alone, may lie high on the grid.
_HOPE, _HOPE_OUT = 0.3, 0.4
_MOST_BY_GRID, _MOST_BY_ARCS = 5, 0
_PRICE_OF_TURN = 0.3  # of the delta-v that an assist lacks: either leg can bend towards the other
_LAUNCH_SEASON = 60 / TIME_UNIT_DAYS
_PRICE_OF_TIME = 3 / SPEED_UNIT_KM_S  # of all the time after the assist, which an early launch cuts short
_LEEWAY = 4 / SPEED_UNIT_KM_S  # of an excess velocity that is aimed
_MOST_COUNTS = 3
_LEVERAGE = 4.0  # the excess speed that a burn far from the planet gains, for each unit of its delta-v
_MOST_DELTA_V = 8 / SPEED_UNIT_KM_S  # of an arc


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

    def _launches(self, step: float, most: int) -> Array:
        """Return the launch dates that leave time for all that follows the assist.

        Beside a grid, they are those in line with the assist and the Sun: then any plane holds both ends.
        """
        route = self._route
        soonest_arrival = self._date + _SHORTEST_LEG if route.events[-1].can_wait else self._path.dates[1]
        first = max(route.departure.first, min(soonest_arrival, self._path.dates[1]) - route.max_duration)
        last = min(route.departure.last, self._date - _SHORTEST_LEG)
        if first > last:
            return np.empty(0)
        grid = evenly(first, last, max(step, (last - first) / most))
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

    def _from_all_sides(self) -> Iterator[Guess]:
        """Price both legs on a grid of directions, and yield the best pairs. A turn too wide is paid for."""
        route, planet = self._route, self._planet
        velocities = excess_velocities(self._body, self._speed)
        outgoing, costs_out, sweeps_out = self._ways_out(velocities)
        incoming = np.vstack([self._outgoing, velocities])
        lacking = planet.mismatch(incoming[:, None], outgoing) / route.forces.propulsion.exhaust_speed
        costs_after = costs_out + _PRICE_OF_TURN * lacking
        launches = self._launches(_LAUNCH_STEP, _MOST_LAUNCHES)
        surcharges = costs_after.min(axis=1)[:, None] + self._prices_of_time(launches)
        cutoff = -math.log(self._path.variables[1, MASS]) + _HOPE * self._whole_cost
        ways = ways_in(route, self._date, self._body, incoming, launches, surcharges, cutoff)
        for way in itertools.islice(filter(self._is_new, ways), _MOST_BY_GRID):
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

    def _along_arcs(self) -> Iterator[WayIn]:
        """A ballistic arc shows the shape of a flight that gains its excess speed by leverage.

        The best arc of each revolution count comes first, and then that of each season of launch.
        """
        planet, departure = self._planet, self._route.departure
        launches = self._launches(_ARC_LAUNCH_STEP, _MOST_ARC_LAUNCHES)
        with np.errstate(all="ignore"):
            arcs = ballistic_arcs(departure, planet, launches, np.array([self._date]))
            speeds, wanted = np.linalg.norm(arcs.arriving, axis=1), math.hypot(*self._outgoing)
            incoming = arcs.arriving * (wanted / speeds)[:, None]
            to_gain = np.abs(wanted - speeds) + planet.mismatch(incoming, self._outgoing)
        costs = arcs.delta_v + departure.mismatch(arcs.leaving, arcs.leaving) + to_gain / _LEVERAGE
        dates = np.column_stack([launches[arcs.start], np.full(len(costs), self._date)])
        arrival = self._path.dates[1]
        lost_time = np.maximum(arrival - dates[:, 0] - self._route.max_duration, 0.0)
        costs += _PRICE_OF_TIME * lost_time / (arrival - self._date)
        chains = ArcChains(costs, dates, arcs.leaving[:, None], arcs.arriving[:, None], arcs.sweep[:, None])
        order = np.argsort(costs)[np.sort(costs) < _MOST_DELTA_V]
        extra_turns = np.rint((arcs.sweep - self._date + dates[:, 0]) / math.tau)  # beside the Earth's
        seasons = (dates[:, 0] - departure.first) // _LAUNCH_SEASON
        is_outward = (arcs.leaving * ephemeris_states(departure.ephemeris, dates[:, 0].copy())[:, :3]).sum(
            axis=1
        ) > 0
        passed = Flyby(planet.name, planet.ephemeris, planet.first, planet.last)
        leg = dataclasses.replace(self._route, events=(departure, passed))
        shapes = np.column_stack([extra_turns, seasons, is_outward])
        for kinds, most in ((extra_turns[:, None], _MOST_COUNTS), (shapes, None)):
            _, best_of_each_kind = np.unique(kinds[order], axis=0, return_index=True)
            for row in order[np.sort(best_of_each_kind)][:most].tolist():
                yield WayIn(path_along(leg, chains, row), incoming[row])

    def paths(self) -> Iterator[Guess]:
        """Yield first paths of the whole route."""
        if not len(self._launches(_LAUNCH_STEP, _MOST_LAUNCHES)):
            return
        yield from self._from_all_sides()
        for way in itertools.islice(filter(self._is_new, self._along_arcs()), _MOST_BY_ARCS):
            yield self._joined(way.path, way.incoming, self._outgoing, self._path)
