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
from neascreen.estimates.candidates import ranked
from neascreen.estimates.lambert_paths import ArcChains, path_along
from neascreen.estimates.single_leg.search import candidate_of, evenly, scan
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.directions import angle_between
from neascreen.orbits.elements import mean_motion_of
from neascreen.orbits.ephemeris import ellipse_through, state_at
from neascreen.problem.arrival import Rendezvous
from neascreen.problem.event import DATE, MASS
from neascreen.problem.flyby import Flyby, GravityAssist, b_plane_axes
from neascreen.problem.guess import COAST, Guess, Steering
from neascreen.problem.problem import Problem

_RINGS = (0.5, 6), (1.0, 12)  # of the cone: the share of the widest turn, and the number of directions
_LAUNCH_STEP, _MOST_LAUNCHES = 20 / TIME_UNIT_DAYS, 24
_SHORTEST_LEG = 1.0
# Factors on the first leg's cost and on the whole: a direction between those of the cone may cost less.
_HOPE, _HOPE_OF_WHOLE = 1.25, 0.05
_SOONER = 0.25  # of the last leg: a rendezvous may end with a coast, and so leave room for an earlier launch
_MOST_BY_CONE, _MOST_BY_ARCS = 3, 4
_OTHER_LAUNCH, _OTHER_COUNT, _OTHER_DIRECTION = 40 / TIME_UNIT_DAYS, 3.0, 0.8
_NEAR_DATE = 25 / TIME_UNIT_DAYS  # of an arc's arrival, beside the assist's
_LEVERAGE = 4.0  # the excess speed that a burn far from the planet gains, for each unit of its delta-v
_MOST_MISMATCH = 3 / SPEED_UNIT_KM_S


def with_all_its_time(route: Problem, path: Guess) -> Guess:
    """Move a rendezvous to the last date that the launch allows, by a coast with the target."""
    target, (departure, arrival) = route.events[-1], path.dates
    latest = min(target.last, departure + route.max_duration)
    if not target.is_at_rest and arrival <= latest:
        return path
    variables, sweeps = path.variables.copy(), path.sweeps.copy()
    variables[-1, DATE] = latest
    sweeps[-1] += (latest - arrival) * mean_motion_of(state_at(target.ephemeris, latest))
    *earlier, (edges, throttle, _) = path.steering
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

    def _into_the_cone(self) -> Iterator[_Way]:
        """To arrive with a given velocity is a rendezvous, so the fast estimate prices every launch date."""
        route, path, date = self._route, self._path, self._date
        sooner = _SOONER * (path.dates[1] - path.variables[-2, DATE]) if route.events[-1].can_wait else 0.0
        first = max(route.departure.first, path.dates[1] - sooner - route.max_duration)
        if (last := min(route.departure.last, date - _SHORTEST_LEG)) < first:
            return
        launches = evenly(first, last, max(_LAUNCH_STEP, (last - first) / _MOST_LAUNCHES))
        dates = np.column_stack([launches, np.full(len(launches), date)])
        cutoff = float(-np.log(path.variables[[1, -1], MASS] + 1e-300) @ [_HOPE, _HOPE_OF_WHOLE])
        priced = []
        for velocity in _incoming_velocities(self._planet, self._outgoing):
            passing = ellipse_through(date, self._body + np.append(np.zeros(3), velocity))
            leg = dataclasses.replace(route, events=(route.departure, Rendezvous("", passing, date, date)))
            found = (candidate_of(leg, row) for row in scan(leg, dates, cutoff)[0].tolist())
            priced += [(one.cost, _Way(leg, one.guess, velocity)) for one in found if one.cost < cutoff]
        yield from (way for _, way in sorted(priced, key=lambda pair: pair[0]))

    def _along(self, arcs: ArcChains) -> Iterator[_Way]:
        """A ballistic arc shows the shape of a flight that gains its excess speed by leverage."""
        planet = self._planet
        passed = Flyby(planet.name, planet.ephemeris, planet.first, planet.last)
        leg = dataclasses.replace(self._route, events=(self._route.departure, passed))
        (rows,) = np.nonzero(np.abs(arcs.dates[:, 1] - self._date) < _NEAR_DATE)
        costs = arcs.cost[rows] / _LEVERAGE + planet.mismatch(arcs.arriving[rows, 0], self._outgoing)
        marks = arcs.dates[rows, 0] // (_OTHER_LAUNCH / 2), np.rint(arcs.sweeps[rows, 0] / _OTHER_COUNT)
        kinds = np.column_stack([*marks, arcs.arriving[rows, 0] @ self._body[:3] > 0])
        order = np.argsort(costs)[np.sort(costs) < _MOST_MISMATCH]
        _, best_of_each_kind = np.unique(kinds[order], axis=0, return_index=True)
        for row in rows[order[np.sort(best_of_each_kind)]].tolist():
            yield _Way(leg, path_along(leg, arcs, row), arcs.arriving[row, 0])

    def paths(self, arcs: ArcChains | None) -> Iterator[Guess]:
        """Yield first paths of the whole route. `arcs` go from the departure to the planet."""
        for way in itertools.islice(filter(self._is_new, self._into_the_cone()), _MOST_BY_CONE):
            yield from (self._joined(one.guess, way.incoming) for one in ranked(way.leg, [way.path]))
        for way in itertools.islice(filter(self._is_new, self._along(arcs) if arcs else ()), _MOST_BY_ARCS):
            yield self._joined(way.path, way.incoming)
