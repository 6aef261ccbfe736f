"""The dates on which an assist could lead to a rendezvous, with a hopeful cost for each.

Run backwards, the leg after the assist leaves the target and flies by the planet. That leg stays near the
target's own orbit, so the fast estimate prices it well, and for every excess speed at once. The leg before
the assist is priced from the table of approaches, generously, since that table has gaps.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.jit import kernel
from neascreen._jit.vectors import Array
from neascreen.estimates.estimate import SLIGHT_OVERLOAD
from neascreen.estimates.lower_bound import bounds_along
from neascreen.estimates.single_leg.scan import COST, OVERLOAD, scan_dates
from neascreen.estimates.single_leg.search import arrivals_before_deflections
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.directions import unit_vectors
from neascreen.orbits.ephemeris import ellipse_through, ephemeris_states, osculating, state_at
from neascreen.problem.departure import Departure
from neascreen.problem.event import Event
from neascreen.problem.flyby import Flyby
from neascreen.problem.problem import Problem

NEAR = 45 / TIME_UNIT_DAYS  # by so much, the solver may move an assist's date
_BETWEEN_MONTHS = 30 / TIME_UNIT_DAYS  # an approach may lie at the wrong end of its month
# Excess speed for each unit of delta-v: a burn far from the planet has leverage (Campagnola, Strange and
# Russell 2010). The estimate of the second leg has used some of its own already.
_LEVERAGE_BEFORE, _LEVERAGE_AFTER = 5.0, 2.5
# Of the second leg. The shorter it is, the more exactly the assist must be timed.
_DURATIONS = np.concatenate([20 * 1.01 ** np.arange(324), np.arange(505, 40_000, 5)]) / TIME_UNIT_DAYS
_WIDEST_STEP = 5 / TIME_UNIT_DAYS
# Time runs backwards and y changes sign, so that orbits stay prograde. These apply to an ephemeris's columns.
_REVERSED = np.array([-1, 1, -1, 1, -1, 1, -1, 1, -1, 1])


class ApproachTable(NamedTuple):
    """A row for each way to reach the planet."""

    costs: Array
    speeds: Array
    launches: Array
    dates: Array


class OptimisticCosts(NamedTuple):
    dates: Array
    costs: Array

    def are_near(self, dates: Array, limit: float) -> NDArray[np.bool_]:
        """Mark the dates near which an optimistic cost is under `limit`."""
        return np.abs(dates[:, None] - self.dates[self.costs < limit]).min(axis=1, initial=math.inf) < NEAR

    def best_near(self, dates: Array) -> Array:
        """Move each date to the most hopeful one that is near it, if there is any."""
        costs = np.where(np.abs(dates[:, None] - self.dates) < _BETWEEN_MONTHS, self.costs, math.inf)
        return np.where(costs.min(axis=1) < math.inf, self.dates[costs.argmin(axis=1)], dates)


def _excess_speeds(target: Array, planet: Array) -> Array:
    """Return the excess speed at each state of the planet, with the target's energy and angular momentum."""
    momentum = np.cross(target[:3], target[3:])
    energy = target[3:] @ target[3:] / 2 - 1 / math.hypot(*target[:3])
    r = np.linalg.norm(planet[:, :3], axis=1)
    radial = np.sqrt(np.maximum(2 * energy + 2 / r - momentum @ momentum / r**2, 0))
    radial = np.maximum(radial - np.abs((planet[:, :3] * planet[:, 3:]).sum(axis=1)) / r, 0)
    return np.hypot(radial, np.linalg.norm(momentum - np.cross(planet[:, :3], planet[:, 3:]), axis=1) / r)


def velocity_onto(target: Array, planet: Array) -> Array:
    """Return the excess velocity from the planet that gives the target's velocity at that true longitude."""
    momentum = np.cross(target[:3], target[3:])
    eccentricity = np.cross(target[3:], momentum) - unit_vectors(target[:3])
    return np.cross(momentum, eccentricity + unit_vectors(planet[:3])) / (momentum @ momentum) - planet[3:]


@kernel
def _least_costs(table: ApproachTable, dates: Array, speeds: Array, speed_price: float) -> Array:
    """Return the cost of reaching the planet near each date at each speed. Missing speed is paid for."""
    costs = np.empty(len(dates))
    for row in range(len(dates)):
        least = math.inf
        for approach in range(len(table.dates)):
            if abs(dates[row] - table.dates[approach]) < NEAR:
                lacking = max(speeds[row] - table.speeds[approach], 0.0)
                least = min(least, table.costs[approach] + speed_price * lacking)
        costs[row] = least
    return costs


class AssistDates:
    """For one planet, and for all targets that share the launch."""

    def __init__(self, planet: Event, approaches: ApproachTable, exhaust_speed: float) -> None:
        self._planet = planet
        self._reversed = Flyby(planet.name, planet.ephemeris[::-1] * _REVERSED, -planet.last, -planet.first)
        self._approaches = approaches
        self._exhaust_speed = exhaust_speed
        gained = _LEVERAGE_BEFORE * exhaust_speed * approaches.costs
        self._fastest_if_free = (approaches.speeds - gained).max(initial=-math.inf)

    def _cost_before(self, dates: Array, speeds: Array) -> Array:
        return _least_costs(self._approaches, dates, speeds, 1 / (_LEVERAGE_BEFORE * self._exhaust_speed))

    def _arriving_on(self, arrival: float, problem: Problem, limit: float) -> OptimisticCosts:
        # 1. The dates on which the planet is near the target's orbit, at a speed that the launch can afford.
        target = problem.events[-1]
        state = state_at(target.ephemeris, arrival)
        dates = arrival - _DURATIONS[: _DURATIONS.searchsorted(arrival - self._planet.first)]
        planet = ephemeris_states(self._planet.ephemeris, dates)
        speeds = _excess_speeds(state, planet)
        most_delta_v = limit * self._exhaust_speed
        rows = np.flatnonzero(speeds[:-1] < self._fastest_if_free + _LEVERAGE_BEFORE * most_delta_v)
        if len(rows):
            bounds = bounds_along(osculating(target.ephemeris, arrival), planet, _WIDEST_STEP)
            rows = rows[bounds[rows] < most_delta_v]
            rows = rows[self._cost_before(dates[rows], speeds[rows]) < limit]
        dates, speeds = dates[rows], speeds[rows]
        if not len(rows):
            return OptimisticCosts(dates, speeds)

        # 2. Both legs, on those dates.
        origin = ellipse_through(-arrival, state * _REVERSED[1:7])
        events = Departure(target.name, origin, -arrival, -arrival), self._reversed
        backwards = Problem(events, problem.forces).with_more_thrust(math.exp(min(limit, 1)))
        found = scan_dates(backwards, np.full(len(dates), -arrival), -dates, limit)[:, 0]
        after = np.where(np.isnan(found[:, OVERLOAD]), 0.0, found[:, COST])  # a breakdown rules nothing out
        is_open = (after < limit) & ~(found[:, OVERLOAD] > SLIGHT_OVERLOAD)
        dates, speeds, after = dates[is_open], speeds[is_open], after[is_open]
        before = self._cost_before(dates, speeds - _LEVERAGE_AFTER * self._exhaust_speed * after)
        return OptimisticCosts(dates, after + before)

    def optimistic_costs(self, problem: Problem, limit: float) -> OptimisticCosts:
        """Price the dates of an assist for the direct `problem`. Those over `limit` may be left out."""
        target = problem.events[-1]
        latest = problem.window.last_arrival
        if len(target.ephemeris) > 1:  # the body may not survive
            latest = min(latest, target.ephemeris[-1, 0])
        arrivals = [*(date for date in arrivals_before_deflections(target) if date < latest), latest]
        found = [self._arriving_on(arrival, problem, limit) for arrival in arrivals]
        return OptimisticCosts._make(map(np.concatenate, zip(*found, strict=True)))
