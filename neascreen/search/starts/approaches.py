"""What it costs to reach a planet with a given excess speed, month by month. No target enters into it."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.candidates import ranked
from neascreen.estimates.estimate import FINE, Candidate
from neascreen.estimates.lambert_paths import lambert_paths
from neascreen.estimates.single_leg.estimate import fast_estimate
from neascreen.estimates.single_leg.search import evenly
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.ephemeris import state_at
from neascreen.problem.event import BOUNDED, UNBOUNDED
from neascreen.problem.flyby import Flyby
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem
from neascreen.search.starts.ways_in import excess_velocities, leg_to, ways_in

SPEED_STEP = 0.6 / SPEED_UNIT_KM_S
_MOST_SPEED = 14 / SPEED_UNIT_KM_S
_FIRST_SPEEDS = 0.0, 5 * SPEED_STEP  # above the launch's, from which the others are reached
_MONTH = 30 / TIME_UNIT_DAYS
_YEAR = math.tau
_SHORTEST_PHASE = 2 * _MONTH
_CHEAPER = 0.98
COST_LIMITS = (*(0.01 * 1.4**power for power in range(14)), math.inf)


@dataclass(frozen=True)
class _FlybyAtSpeed(Flyby):
    """The unbounded vector gives only the direction."""

    speed: float = 0.0

    def states(self, variables: Array) -> tuple[Array, Array]:
        scaled = variables.copy()
        direction = scaled[:, UNBOUNDED:BOUNDED]
        direction *= self.speed / np.linalg.norm(direction, axis=1, keepdims=True)
        return super().states(scaled)

    def variables_for(self, date: float, incoming: Array, outgoing: Array) -> Array:
        velocity = self.speed * incoming / np.linalg.norm(incoming)
        return super().variables_for(date, velocity, velocity)

    def mismatch(self, incoming: Array, outgoing: Array | None) -> Array:
        return np.abs(np.linalg.norm(incoming, axis=-1) - self.speed)


class PlanetApproach(NamedTuple):
    cost: float  # as in `Estimate`
    speed: float
    path: Guess  # from the launch to the planet
    depths: Sequence[int]  # the numbers of those `COST_LIMITS` under which it is the best for its speed


class _Month:
    """From a few Lambert arcs, step the speed down while that saves propellant, and up as far as is asked."""

    def __init__(self, problem: Problem, start: float) -> None:
        self._problem = problem
        self._month = start, start + _MONTH
        launch_speed = max(problem.departure.top_speed, SPEED_STEP)
        if problem.departure.trades_mass:  # speed is not free, so the steps start from the least
            launch_speed = SPEED_STEP
        self._lowest = launch_speed % SPEED_STEP
        self._best: dict[int, Candidate] = {}  # by the level of speed
        firsts = [round((launch_speed + more - self._lowest) / SPEED_STEP) for more in _FIRST_SPEEDS]
        self._costs_reached = {
            self._climb(seed, first): 0.0 for first in firsts for seed in self._seeds(first)
        }

    def _at(self, level: int) -> Problem:
        """Return the flight that reaches the planet in this month, at this level of speed."""
        planet, speed = self._problem.events[-1], self._lowest + level * SPEED_STEP
        return self._problem.ending_with(_FlybyAtSpeed(planet.name, planet.ephemeris, *self._month, speed))

    def _seeds(self, level: int) -> Iterator[Guess]:
        """Yield first paths: along Lambert arcs for a weak engine, and the best from a grid of directions."""
        problem, date = self._at(level), sum(self._month) / 2
        yield from (path._replace(steering=()) for path in lambert_paths(problem, 2))
        departure, planet = problem.events
        first, last = max(departure.first, date - problem.max_duration), min(departure.last, date - _MONTH)
        if first > last:
            return
        state, launches = state_at(planet.ephemeris, date), evenly(first, last, _MONTH)
        incoming = excess_velocities(state, self._lowest + level * SPEED_STEP)
        free = np.zeros((len(incoming), len(launches)))
        for way in itertools.islice(
            ways_in(problem, date, state, incoming, launches, free, math.inf, 1.0), 1
        ):
            if estimate := fast_estimate(leg_to(problem, date, state, way.incoming), way.path, FINE):
                estimate.guess.variables[1] = planet.variables_for(date, way.incoming, way.incoming)
                yield Guess(estimate.guess.variables, estimate.guess.sweeps)

    def _improved(self, level: int, path: Guess) -> Candidate | None:
        found = ranked(self._at(level), [path], free_dates=True)
        if not found or (level in self._best and found[0].cost > _CHEAPER * self._best[level].cost):
            return None
        self._best[level] = found[0]
        return found[0]

    def _descend(self, path: Guess, first: int) -> None:
        cost = math.inf
        for level in range(first - 1, 0, -1):
            found = self._improved(level, path)
            if found is None or not found.cost < _CHEAPER * cost:
                return
            path = found.guess
            cost = found.cost

    def _climb(self, path: Guess, first: int) -> Iterator[float]:
        """Raise the speed level by level, and yield each cost that has stopped falling."""
        cost = math.inf
        for level in range(first, int(_MOST_SPEED / SPEED_STEP)):
            found = self._improved(level, path)
            path = found.guess if found else path
            if level == first:
                self._descend(path, first)
            if found is None:
                return
            if not found.cost < _CHEAPER * cost:
                if found.overload:
                    return
                yield found.cost
            cost = found.cost

    def approaches(self, depth: int) -> list[PlanetApproach]:
        """Raise the speed up to each cost limit in turn, and keep every approach that was the best at one."""
        found: dict[tuple[float, float], tuple[Guess, list[int]]] = {}
        for number, limit in enumerate(COST_LIMITS[: depth + 1]):
            for climb in self._costs_reached:
                while self._costs_reached[climb] < limit:
                    self._costs_reached[climb] = next(climb, math.inf)
            for level, best in self._best.items():
                if best.may_be_flyable:
                    key = best.cost, self._lowest + level * SPEED_STEP
                    _, depths = found.setdefault(key, (best.guess, []))
                    depths.append(number)
        return [PlanetApproach(cost, speed, path, depths) for (cost, speed), (path, depths) in found.items()]


def months_of(launch: Problem) -> Iterator[tuple[float, float, float]]:
    """Yield the start of each month of arrival, with its first and last launch date.

    Each year of the launch window has its own months, since it sets the time that is left.
    """
    first, last, longest, *_ = launch.window
    edges = evenly(first, last, 1.01 * _YEAR).tolist()
    for opens, closes in zip(edges, edges[1:] or edges, strict=False):
        end = closes + longest - _SHORTEST_PHASE - _MONTH
        for start in np.arange(opens + _SHORTEST_PHASE, end, _MONTH).tolist():
            yield start, opens, closes


def approaches_in(to_planet: Problem, start: float, depth: int) -> list[PlanetApproach]:
    """Find one month's approaches, up to the cost limit of number `depth`. The costly ones are slow to find.

    The limits are fixed, so that a target's table depends on its own cutoff alone.
    """
    to_planet = dataclasses.replace(to_planet, max_duration=to_planet.max_duration - _SHORTEST_PHASE)
    return _Month(to_planet, start).approaches(depth)
