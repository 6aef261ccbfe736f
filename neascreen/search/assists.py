"""First paths to a target by way of one gravity assist.

After the assist the flight is a single leg, launched from the planet with the approach's excess speed. Let it
leave in any direction, and the fast estimate prices it for every approach in microseconds. That ignores the
limit on the turn, so it flatters the route; only what still looks cheap goes on to the general method.
The table of approaches has gaps, so a rendezvous also gets first paths along Lambert arcs.
"""

import bisect
import dataclasses
import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.vectors import Array
from neascreen.estimates.candidates import Candidate, chain_candidates, cutoff_after, ranked
from neascreen.estimates.estimate import FINE, SLIGHT_OVERLOAD
from neascreen.estimates.first_paths import ElementPath, passing
from neascreen.estimates.lambert_paths import arc_chains, lambert_paths, path_along
from neascreen.estimates.single_leg.estimate import fast_estimate
from neascreen.estimates.single_leg.search import LegCandidate, find_candidates, scan
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.elements import elements_of
from neascreen.problem.cost import Cost
from neascreen.problem.departure import Departure
from neascreen.problem.event import BOUNDED, DATE, MASS, UNBOUNDED
from neascreen.problem.flyby import Flyby, GravityAssist
from neascreen.problem.guess import COAST, Guess, leg_guess
from neascreen.problem.problem import Problem
from neascreen.problem.window import Window
from neascreen.search.assist_dates import ApproachTable, AssistDates
from neascreen.search.starts.approaches import COST_LIMITS, SPEED_STEP, PlanetApproach

_SLACK = 0.5 * SPEED_STEP  # a delta-v: what the best speed and date between those of the table may save
_MOST_PATHS = 5
_MOST_A_MONTH = 2  # of those
_FLYBYS_AN_APPROACH = 2  # second legs that are kept, if the target is only flown by
_ARC_CHAINS = 12
_SAME_MONTH = 0.4  # radians
_CLEARLY_OVER = 1.05
_FAR_UNDER = 0.75
_OPTIMISM_MARGIN, _OPTIMISM_SLACK = (
    1.1,
    0.05 / SPEED_UNIT_KM_S,
)  # a factor and a delta-v, by which a hope may be high
_ARCS_OVER_THRUST = 6.0  # impulses at the bodies have no leverage, so they may cost this many times as much


def table_depth(problem: Problem, cutoff: Cost) -> int:
    """Return the number of the lowest of `COST_LIMITS` that covers every approach of interest."""
    most = _CLEARLY_OVER * cutoff + _SLACK / problem.forces.propulsion.exhaust_speed
    return bisect.bisect_left(COST_LIMITS, most)


class AssistedRoutes:
    """The routes by one planet, for all targets that share the launch and the forces of `problem`."""

    def __init__(self, planet: GravityAssist, problem: Problem, approaches: list[PlanetApproach]) -> None:
        self.planet = planet
        self._approaches = approaches
        table = [(approach.cost, approach.speed, *approach.path.dates) for approach in self._approaches]
        self._table = ApproachTable._make(np.reshape(table, (-1, 4)).T.copy())
        passing_by = Flyby(planet.name, planet.ephemeris, planet.first, planet.last)
        self._to_planet = dataclasses.replace(problem, events=(problem.departure, passing_by))
        self._arcs = arc_chains(self._to_planet)
        self._exhaust_speed = problem.forces.propulsion.exhaust_speed
        self._assist_dates = AssistDates(planet, self._table, self._exhaust_speed)

    def _second_leg(self, problem: Problem, speed: float, cost: float) -> Problem:
        departure = Departure(
            self.planet.name, self.planet.ephemeris, self.planet.first, self.planet.last, speed
        )
        leg = dataclasses.replace(problem, events=(departure, problem.events[-1]))
        return leg.with_more_thrust(math.exp(cost))  # the first leg has lightened the spacecraft

    def _second_legs(
        self, problem: Problem, rows: NDArray[np.intp], cutoff: Cost
    ) -> Iterator[tuple[int, LegCandidate]]:
        """For these approaches, which have one speed."""
        route = self._second_leg(problem, self._table.speeds[rows[0]], self._table.costs[rows[0]]).route
        propulsion = problem.forces.propulsion
        target = problem.events[-1]
        dates = np.column_stack(
            [
                self._table.dates[rows],
                np.minimum(self._table.launches[rows] + problem.max_duration, target.last),
            ]
        )
        cutoff -= self._table.costs[rows[0]]
        if target.can_wait:
            row_of = dict(zip(map(tuple, dates.tolist()), rows.tolist(), strict=True))
            for leg in map(LegCandidate._make, scan(route, dates, propulsion, cutoff, math.inf).tolist()):
                yield row_of[leg.departure, leg.arrival], leg
            return
        for row, (date, latest) in zip(rows.tolist(), dates.tolist(), strict=True):
            window = Window(date, date, latest - date, target.first)
            legs, _ = find_candidates(route, window, propulsion, cutoff)
            for leg in legs[:_FLYBYS_AN_APPROACH]:
                yield row, leg

    def _first_phases(self, approach: PlanetApproach, outgoing: Array) -> Iterator[tuple[Guess, Array]]:
        """With their incoming velocities. If the approach would turn too far, an arc may suit better."""
        direction = approach.path.variables[1, UNBOUNDED:BOUNDED]
        incoming = approach.speed * direction / np.linalg.norm(direction)
        if self._arcs is not None and self.planet.mismatch(incoming, outgoing) > _SLACK:
            is_near = np.abs(self._arcs.dates - approach.path.dates).max(axis=1) < _SAME_MONTH
            if len(rows := np.flatnonzero(is_near)):
                costs = self._arcs.cost[rows] + self.planet.mismatch(self._arcs.arriving[rows, 0], outgoing)
                row = rows[np.nan_to_num(costs, nan=math.inf).argmin()]
                yield path_along(self._to_planet, self._arcs, row), self._arcs.arriving[row, 0]
        yield approach.path, incoming

    def _paths(self, problem: Problem, row: int, leg: LegCandidate) -> Iterator[Guess]:
        approach = self._approaches[row]
        second = self._second_leg(problem, approach.speed, approach.cost)
        estimate = fast_estimate(second, leg_guess(leg.departure, leg.arrival, leg.sweep), FINE)
        if estimate is None:
            return
        outgoing = second.departure.excess_velocity(estimate.guess.variables[0])
        arrival = _arrival_variables(second, estimate.guess)
        for first, incoming in self._first_phases(approach, outgoing):
            assist = self.planet.variables_for(first.dates[1], incoming, outgoing)
            assist[MASS] = first.variables[1, MASS]
            sweeps = np.array([first.sweeps[0], leg.sweep + leg.departure - first.dates[1]])
            yield Guess(
                np.array([first.variables[0], assist, arrival]), sweeps, [*(first.steering or [COAST]), COAST]
            )

    def worth_a_look(self, least_delta_v: float, cutoff: Cost) -> NDArray[np.bool_]:
        """Mark the approaches that may serve, given a lower bound from the planet's orbit to the target's."""
        unpaid = np.maximum(least_delta_v - self._table.speeds, 0.0) - _SLACK
        return self._table.costs + unpaid / self._exhaust_speed < _CLEARLY_OVER * cutoff

    def _optimistic_limit(self, cutoff: Cost) -> float:
        return _OPTIMISM_MARGIN * cutoff + _OPTIMISM_SLACK / self._exhaust_speed

    def optimistic_cost(self, problem: Problem, cutoff: Cost) -> Cost:
        """Return a cost of a rendezvous by this planet that is rarely above the true one."""
        return self._assist_dates.optimistic_costs(problem, self._optimistic_limit(cutoff)).costs.min(
            initial=math.inf
        )

    def candidates(self, problem: Problem, cutoff: Cost) -> list[Candidate]:
        """Return the candidates by way of this planet, the cheapest first. `problem` is the direct one."""
        slack = _SLACK / self._exhaust_speed
        target = problem.events[-1]
        table = self._table
        # 1. Leave out the approaches that come too late, or on dates with no hope.
        latest = np.minimum(table.launches + problem.max_duration, target.last)
        is_in_time = (table.dates + target.coast + _SAME_MONTH < latest) & (target.first <= latest)
        is_open = self.worth_a_look(0.0, cutoff) & is_in_time
        optimistic = (
            self._assist_dates.optimistic_costs(problem, self._optimistic_limit(cutoff))
            if target.can_wait
            else None
        )
        if optimistic is not None:
            if not (optimistic.costs < self._optimistic_limit(cutoff)).any():
                return []
            is_open &= optimistic.are_near(table.dates, self._optimistic_limit(cutoff))

        # 2. Price the second leg of the others.
        found = []
        limit = _CLEARLY_OVER * cutoff + slack
        for speed in np.unique(table.speeds[is_open]):
            legs = self._second_legs(problem, np.flatnonzero(is_open & (table.speeds == speed)), limit)
            found += [
                (table.costs[row] + leg.cost, row, leg) for row, leg in legs if leg.overload < SLIGHT_OVERLOAD
            ]

        # 3. The general method takes the cheapest few, with the limit on the turn and all dates free.
        route = problem.by_way_of(self.planet)
        candidates: list[Candidate] = []
        tried: list[float] = []

        def estimate(paths: Iterable[Guess]) -> None:
            nonlocal cutoff
            candidates.extend(ranked(route, paths, cutoff, free_dates=True))
            cutoff = cutoff_after(candidates, cutoff, 1.0)

        for cost, row, leg in sorted(found):
            if cost > _CLEARLY_OVER * cutoff + slack or len(tried) == _MOST_PATHS:
                break
            is_well_tried = sum(abs(date - leg.departure) < _SAME_MONTH for date in tried) >= _MOST_A_MONTH
            if not is_well_tried:
                tried.append(leg.departure)
                estimate(self._paths(problem, row, leg))

        # 4. Chains of Lambert arcs, on the dates that still have hope. A flyby has no such test, so it gets
        # more first paths only if the turn seems to have cost a great deal.
        if optimistic is not None:
            most_delta_v = _ARCS_OVER_THRUST * self._optimistic_limit(cutoff) * self._exhaust_speed
            for path in lambert_paths(route, _ARC_CHAINS, most_delta_v):
                if optimistic.are_near(path.variables[1:2, DATE], self._optimistic_limit(cutoff)).any():
                    estimate([path])
        elif found and min(found)[0] < _FAR_UNDER * cutoff:
            candidates += chain_candidates(route, cutoff)
        return sorted(candidates, key=lambda candidate: candidate.cost)


def _arrival_variables(leg: Problem, guess: Guess) -> Array:
    """A flyby's velocity is taken from the ellipse on which the leg starts."""
    if leg.events[1].can_wait:
        return guess.variables[1]
    (start,), (end,) = leg.phase_ends(guess.variables)
    course = ElementPath(np.zeros(1), elements_of(start)[None])
    velocity = passing(leg.events[1], guess.dates[1], course).incoming - end[3:]
    return leg.events[1].variables_for(guess.dates[1], velocity, velocity)
