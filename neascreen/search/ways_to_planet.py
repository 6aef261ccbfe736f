"""Other first legs for a flight by way of an assist, which keep all that follows it.

A planet can be met on the way in or on the way out, after several counts of revolutions, and from several
launch dates. Each is a local optimum of its own, and a table of approaches has only the best for each speed.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.ballistic_arcs import ballistic_arcs
from neascreen.estimates.candidates import ranked
from neascreen.estimates.lambert_paths import ArcChains, path_along
from neascreen.estimates.single_leg.search import candidate_of, evenly, scan
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.directions import angle_between
from neascreen.orbits.elements import mean_motion_of
from neascreen.orbits.ephemeris import ellipse_through, ephemeris_states, state_at
from neascreen.problem.arrival import Rendezvous
from neascreen.problem.event import DATE, MASS
from neascreen.problem.flyby import Flyby, GravityAssist, b_plane_axes
from neascreen.problem.guess import COAST, Guess, Steering
from neascreen.problem.problem import Problem

_RINGS = (0.5, 6), (1.0, 12)  # of the cone: the share of the widest turn, and the number of directions
_LAUNCH_STEP, _MOST_LAUNCHES = 20 / TIME_UNIT_DAYS, 24
_ARC_LAUNCH_STEP, _MOST_ARC_LAUNCHES = 4 / TIME_UNIT_DAYS, 100
_SHORTEST_LEG = 1.0
# Factors on the first leg's cost and on the whole: a direction between those of the cone may cost less.
_HOPE, _HOPE_OF_WHOLE = 1.25, 0.05
_SOONER = 0.25  # of the last leg: a rendezvous may end with a coast, and so leave room for an earlier launch
_MOST_BY_CONE, _MOST_BY_ARCS = 3, 6
_OTHER_LAUNCH, _OTHER_COUNT, _OTHER_DIRECTION = 40 / TIME_UNIT_DAYS, 3.0, 0.8
_LAUNCH_SEASON = 60 / TIME_UNIT_DAYS
_PRICE_OF_TIME = 3 / SPEED_UNIT_KM_S  # of all the time after the assist, which an early launch cuts short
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


class _Way(NamedTuple):
    leg: Problem
    path: Guess
    incoming: Array  # relative to the planet


def _incoming_velocities(planet: GravityAssist, outgoing: Array) -> Iterator[Array]:
    """Yield velocities that the planet can turn onto `outgoing`. They fill a cone."""
    speed = math.hypot(*outgoing)
    t_axis, r_axis = b_plane_axes(outgoing)
    yield outgoing
    for share, count in _RINGS:
        turn = share * planet.widest_turn(speed)
        for roll in (np.arange(count) * math.tau / count).tolist():
            across = math.cos(roll) * t_axis + math.sin(roll) * r_axis
            yield math.cos(turn) * outgoing + speed * math.sin(turn) * across


class OtherFirstLegs:
    """Of one path, whose second event is an assist."""

    def __init__(self, route: Problem, path: Guess) -> None:
        assert isinstance(route.events[1], GravityAssist)
        self._route, self._path, self._planet = route, path, route.events[1]
        self._date = path.variables.item(1, DATE)
        self._body = state_at(self._planet.ephemeris, self._date)
        incoming, self._outgoing = (
            one[0, 3:] - self._body[3:] for one in self._planet.states(path.variables[1:2])
        )
        self._tried = [_Way(route, path, incoming)]

    def _is_new(self, way: _Way) -> bool:
        """Note a way as tried, unless one with about its launch, its count and its direction has been."""
        for other in self._tried:
            if (
                abs(way.path.dates[0] - other.path.dates[0]) < _OTHER_LAUNCH
                and abs(way.path.sweeps[0] - other.path.sweeps[0]) < _OTHER_COUNT
                and angle_between(way.incoming, other.incoming) < _OTHER_DIRECTION
            ):
                return False
        self._tried.append(way)
        return True

    def _joined(self, first: Guess, incoming: Array) -> Guess:
        path = self._path
        variables, sweeps = path.variables.copy(), path.sweeps.copy()
        variables[0], sweeps[0] = first.variables[0], first.sweeps[0]
        variables[1] = self._planet.variables_for(first.dates[1], incoming, self._outgoing)
        variables[1, MASS] = path.variables[1, MASS]
        return with_all_its_time(
            self._route, Guess(variables, sweeps, [*(first.steering or [COAST]), *path.steering[1:]])
        )

    def _launches(self, step: float, most: int) -> Array:
        """Return a grid of the launch dates that leave time for all that follows the assist."""
        route, path = self._route, self._path
        sooner = _SOONER * (path.dates[1] - path.variables[-2, DATE]) if route.events[-1].can_wait else 0.0
        first = max(route.departure.first, path.dates[1] - sooner - route.max_duration)
        last = min(route.departure.last, self._date - _SHORTEST_LEG)
        return evenly(first, last, max(step, (last - first) / most)) if first <= last else np.empty(0)

    def _leg_to(self, velocity: Array) -> Problem:
        """State the first leg alone, as it reaches the planet with this excess velocity."""
        passing = ellipse_through(self._date, self._body + np.append(np.zeros(3), velocity))
        arrival = Rendezvous("", passing, self._date, self._date)
        return dataclasses.replace(self._route, events=(self._route.departure, arrival))

    def _into_the_cone(self) -> Iterator[_Way]:
        """To arrive with a given velocity is a rendezvous, so the fast estimate prices every launch date."""
        path, date = self._path, self._date
        launches = self._launches(_LAUNCH_STEP, _MOST_LAUNCHES)
        dates = np.column_stack([launches, np.full(len(launches), date)])
        cutoff = float(-np.log(path.variables[[1, -1], MASS] + 1e-300) @ [_HOPE, _HOPE_OF_WHOLE])
        priced = []
        for velocity in _incoming_velocities(self._planet, self._outgoing):
            leg = self._leg_to(velocity)
            found = (candidate_of(leg, row) for row in scan(leg, dates, cutoff)[0].tolist())
            priced += [(one.cost, _Way(leg, one.guess, velocity)) for one in found if one.cost < cutoff]
        yield from (way for _, way in sorted(priced, key=lambda pair: pair[0]))

    def _along_arcs(self) -> Iterator[_Way]:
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
                nearest = max(_incoming_velocities(planet, self._outgoing), key=incoming[row].dot)
                yield _Way(leg, path_along(leg, chains, row), nearest)

    def paths(self) -> Iterator[Guess]:
        """Yield first paths of the whole route."""
        if not len(self._launches(_LAUNCH_STEP, _MOST_LAUNCHES)):
            return
        for way in itertools.islice(filter(self._is_new, self._into_the_cone()), _MOST_BY_CONE):
            yield from (self._joined(one.guess, way.incoming) for one in ranked(way.leg, [way.path]))
        for way in itertools.islice(filter(self._is_new, self._along_arcs()), _MOST_BY_ARCS):
            yield self._joined(way.path, way.incoming)
