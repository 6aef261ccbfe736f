"""Missed thrust: the spacecraft coasts through an outage, and the rest of the flight is solved again.

The worst outage starts in a burn. One that starts in a coast does no more harm than one that starts with the
next burn, which finds the spacecraft on the same orbit and ends later.
"""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.known_flights import KnownLeg
from neascreen.estimates.single_leg.search import evenly
from neascreen.indirect.arc_log import LOG_COLUMNS
from neascreen.indirect.solution import Solution, burns_in
from neascreen.indirect.state_vector import MASS, TIME
from neascreen.missions.margins.changed_problems import Neighbours, cheapest, confirmed, flight_within
from neascreen.missions.margins.outcome import DAY, INFEASIBLE, Outcome
from neascreen.orbits.ephemeris import Ephemeris, ellipse_through, ephemeris_states
from neascreen.problem import event
from neascreen.problem.arrival import Return
from neascreen.problem.departure import Departure
from neascreen.problem.forces import ForceModel
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem
from neascreen.trajectory import arc_rows, legs_flown

_STEP = 8 * DAY
_FEWEST_STEPS = 12  # over all the burns together
_HALVINGS = 5  # of that step, about a peak
_RIVALRY = 0.25  # a peak that falls short of the worst by this share of the scan's range may hide a worse one
_TOLERANCE = 4e-3  # of the longest outage
_END_GAP = 1e-3  # of a burn: its last instant misses no thrust, and the flight may be over by then
_LEAST_GAIN = 1e-3  # of the propellant, for the whole solver to count as having bettered a recovery
# Near a planet the target cannot be waited with, so the last of a flight may be best flown at once.
_QUICK_ENDINGS = (DAY * np.geomspace(0.02, 60, 16)).tolist()
_SUN_LIMIT_ROUNDING_AU = 1e-6  # by which the solver lets a flight pass a limit on the Sun's distance
_SHORTEST = 0.01 * DAY  # a tank that cannot absorb this absorbs nothing


class LongestOutage(NamedTuple):
    length: float
    beyond: Outcome  # of a slightly longer one: a flight that overdraws the tank, or no flight


class _Restart(NamedTuple):
    problem: Problem  # what is left to fly
    mass: float  # that is left, as a share of the mass at launch
    burnt: float  # before the outage, as a share of the same
    path: Guess | None  # a first path along the planned route
    legs: Sequence[KnownLeg]  # the same among the planets


def _remaining_path(planned: Guess, phase: int, rest: Problem, mass: float) -> Guess | None:
    """Return the planned events that lie ahead. None if the outage outlasts the next of them."""
    variables = planned.variables[phase:].copy()
    variables[0] = 0.0
    variables[0, [event.DATE, event.MASS]] = rest.departure.first, mass
    variables[:, event.MASS] /= mass
    if rest.events[-1].can_wait:
        variables[-1, event.DATE] = rest.events[-1].last
    durations, planned_durations = (np.diff(v[:, event.DATE]) for v in (variables, planned.variables[phase:]))
    sweeps = planned.sweeps[phase:] * durations / planned_durations
    return Guess(variables, sweeps) if (durations > 0).all() else None


def _remaining_legs(legs: Sequence[KnownLeg], restart: float) -> list[KnownLeg]:
    """Cut the first leg down to what follows the restart. There are none if the outage outlasts it."""
    if not legs or restart > legs[0].times[-2]:
        return []
    return [legs[0].after(restart)._replace(dates=(restart, legs[0].dates[1])), *legs[1:]]


def _coast(row: Array, start: float, end: float, forces: ForceModel) -> Ephemeris:
    """Return the ellipse on which a coast from this row of values ends. It is NaN if that hits a planet."""
    if forces.third_bodies is None:
        return ellipse_through(start, row[:6])
    idle = np.zeros(LOG_COLUMNS)
    idle[: TIME + 1] = row[: TIME + 1]
    return ellipse_through(end, arc_rows(idle, end, forces)[-1, :6])


def _coast_keeps_limits(rest: Problem, start: float) -> bool:
    """Check the distance from the Sun, four times a day, from the outage's start to the restart."""
    limits, restart = rest.limits, rest.departure
    if not limits.bound_the_sun_distance:
        return True
    times = evenly(start, restart.first, DAY / 4)
    radii = np.linalg.norm(ephemeris_states(restart.ephemeris, times)[:, :3], axis=1)
    depth = max(limits.least_from_sun - radii.min(), radii.max() - limits.most_from_sun)
    return bool(depth <= _SUN_LIMIT_ROUNDING_AU)


class Outages:
    """Of one planned flight. Propellant counts from the launch.

    Attributes:
        tried: Every outcome, by the outage's start and its length.
    """

    def __init__(self, planned: Solution, late: Problem) -> None:
        """Prepare the study. `late` is the planned problem, with windows that close at the latest allowed
        arrival.
        """
        self._planned = planned
        self._late = late
        self._logs = planned.logs
        self._legs = [] if late.forces.third_bodies is None else legs_flown(planned)
        self._burns = [burn for log in self._logs for burn in burns_in(log)]
        self._phases = [(one, phase) for one in planned.extremals for phase in range(len(one.logs))]
        self.tried: dict[tuple[float, float], Outcome] = {}

    def _restart(self, start: float, length: float) -> _Restart:
        # 1. The state and the mass at which the engine stops.
        number = max(n for n, log in enumerate(self._logs) if log[0, TIME] <= start or n == 0)
        extremal, phase = self._phases[number]
        log = extremal.logs[phase]
        node_before = log[log[1:-1, TIME].searchsorted(start, "right")]
        row = arc_rows(node_before, start, extremal.problem.forces)[-1]
        mass = float(row[MASS] * self._logs[number][0, MASS] / log[0, MASS])
        behind, ahead = self._late.events[: number + 1], self._late.events[number + 1 :]
        burnt = 1 + sum(one.sample for one in behind) - mass

        # 2. The flight from the end of the coast, with the mass that is left as its unit.
        end = start + length
        departure = Departure("", _coast(row, start, end, extremal.problem.forces), end, end)
        rest = dataclasses.replace(
            self._late.with_more_thrust(1 / mass),
            events=(departure, *(dataclasses.replace(one, sample=one.sample / mass) for one in ahead)),
            max_duration=ahead[-1].last - end,
        )
        still_ahead = tuple(one for one in rest.limits.on_dates if one.applies_to == "target")
        rest = dataclasses.replace(rest, limits=rest.limits._replace(on_dates=still_ahead))

        # 3. A first path for it.
        is_one_segment = len(self._planned.extremals) == 1
        path = _remaining_path(extremal.unknowns, phase, rest, mass) if is_one_segment else None
        return _Restart(rest, mass, burnt, path, _remaining_legs(self._legs[number:], end))

    def _neighbours(self, start: float, length: float, restart: _Restart) -> Neighbours:
        nearest_first = sorted(self.tried, key=lambda key: abs(key[0] - start) + abs(key[1] - length))
        neighbours = [solution for key in nearest_first if (solution := self.tried[key].solution)]
        end = start + length
        dates = [(end, arrival) for arrival in self._arrivals_to_try(start, end)]
        return Neighbours(neighbours, restart.path, dates, restart.legs)

    def _arrivals_to_try(self, start: float, end: float) -> list[float]:
        """List the arrivals that a leg's search may step over, after an outage between these dates."""
        planned = self._planned.dates[-1]
        last = self._late.events[-1]
        arrivals = [end + time for time in _QUICK_ENDINGS if planned - start < _QUICK_ENDINGS[-1]]
        if not last.is_at_rest:
            arrivals.append(planned)
        if isinstance(last, Return) and not last.is_at_rest:  # that search takes it for a rendezvous
            arrivals += np.arange(end, last.last, _STEP).tolist()
        return [arrival for arrival in arrivals if arrival > end]

    def recovery(
        self, start: float, length: float, tank: float | None = None, is_sure: bool = False
    ) -> Outcome:
        """Recover from an outage that starts in a burn. With a `tank`, any flight within it will do."""
        rest, mass, burnt, *_ = restart = self._restart(start, length)
        if not (
            rest.has_dates
            and np.isfinite(rest.departure.ephemeris).all()
            and _coast_keeps_limits(rest, start)
        ):
            self.tried[start, length] = Outcome(INFEASIBLE)
            return self.tried[start, length]
        near = self._neighbours(start, length, restart)
        found = cheapest(rest, near) if tank is None else flight_within(rest, (tank - burnt) / mass, near)
        if is_sure:
            found = confirmed(rest, found, near)
        self.tried[start, length] = found._replace(propellant=burnt + mass * found.propellant)
        return self.tried[start, length]

    def _cost(self, start: float, length: float) -> float:
        return (self.tried.get((start, length)) or self.recovery(start, length)).propellant

    def _climb(self, start: float, length: float, step: float, burn: tuple[float, float]) -> float:
        """Climb to the top of a peak, which is often a corner between two ways to recover."""
        for _ in range(_HALVINGS):
            step /= 2
            beside = [t for t in (start - step, start + step) if burn[0] < t < burn[1]]
            start = max([start, *beside], key=lambda t: self._cost(t, length))
        return start

    def worst_start(self, length: float) -> float | None:
        """Return the worst start of an outage, if there is a burn. No recovery at all is the worst."""
        if not self._burns:
            return None
        step = min(_STEP, sum(end - start for start, end in self._burns) / _FEWEST_STEPS)
        grids = [evenly(start, end - _END_GAP * (end - start), step).tolist() for start, end in self._burns]
        costs = {start: self._cost(start, length) for start in itertools.chain(*grids)}
        worst, least = max(costs.values()), min(costs.values())
        if worst == math.inf:
            return max(start for start, cost in costs.items() if cost == worst)  # the least time is left
        peaks = [
            self._climb(start, length, step, burn)
            for burn, grid in zip(self._burns, grids, strict=True)
            for at, start in enumerate(grid)
            if costs[start] >= worst - _RIVALRY * (worst - least)
            and costs[start] == max(costs[t] for t in grid[max(at - 1, 0) : at + 2])
        ]
        return max(peaks, key=lambda start: self._cost(start, length))

    def confirmed_worst_start(self, length: float) -> float | None:
        """Return `worst_start`, once the whole solver has failed to better the recovery from it."""
        checked = set()
        while (start := self.worst_start(length)) is not None and start not in checked:
            before = self.tried[start, length].propellant
            if self.recovery(start, length, is_sure=True).propellant > (1 - _LEAST_GAIN) * before:
                break
            checked.add(start)
        return start

    def _longest_from(self, start: float, tank: float, length: float) -> LongestOutage:
        """Bisect for the longest outage, from a guess of its `length`. A longer one never costs less."""
        short, long = 0.0, self._late.events[-1].last - start
        beyond = Outcome(INFEASIBLE)
        length = length if length < long else 0.5 * long
        while long - short > _TOLERANCE * long and long > _SHORTEST:
            outcome = self.tried.get((start, length)) or self.recovery(start, length, tank)
            if outcome.propellant <= tank:
                short = length
            else:
                long, beyond = length, outcome
            middle = 0.5 * (short + long)
            length = min(middle, 2 * short) if short else middle
        return LongestOutage(short, beyond)

    def longest(self, tank: float, start: float, length: float) -> LongestOutage:
        """Find the longest outage that the tank always absorbs, given the worst `start` for one `length`.

        The worst moment moves with the length, so the two are found in turn.
        """
        longest = self._longest_from(start, tank, length)
        scanned = math.inf
        while 0 < longest.length < (1 - 2 * _TOLERANCE) * scanned:
            scanned = longest.length
            self.worst_start(scanned)
            costs = {t: found.propellant for (t, lasting), found in self.tried.items() if lasting == scanned}
            for start in sorted(costs, key=costs.__getitem__, reverse=True):
                if costs[start] > tank and longest.length > 0 and self._cost(start, longest.length) > tank:
                    longest = self._longest_from(start, tank, longest.length)
        return longest
