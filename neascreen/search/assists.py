"""First paths to a target by way of one gravity assist.

After the assist the flight is a single leg, launched from the planet with the approach's excess speed. Let it
leave in any direction, and the fast estimate prices it for every approach in microseconds. That ignores the
limit on the turn, so it flatters the route; only what still looks cheap goes on to the general method.
The table has only the best approach for each speed, so other ways to the planet are tried too.
"""

import bisect
import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.vectors import Array
from neascreen.estimates.candidates import chain_candidates, ranked
from neascreen.estimates.estimate import FINE, LEAST_SCATTER, Candidate, cutoff_after, may_beat
from neascreen.estimates.first_paths import ElementPath, passing
from neascreen.estimates.single_leg.estimate import fast_estimate
from neascreen.estimates.single_leg.search import candidate_of, find_candidates, scan
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.directions import unit_vectors
from neascreen.orbits.elements import elements_of, mean_motion_of
from neascreen.orbits.ephemeris import state_at
from neascreen.problem.cost import Cost
from neascreen.problem.departure import Departure
from neascreen.problem.event import BOUNDED, DATE, MASS, UNBOUNDED
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.guess import COAST, Guess
from neascreen.problem.problem import Problem
from neascreen.search.assist_dates import ApproachTable, AssistDates, velocity_onto
from neascreen.search.chains import unlike_flights, with_legs_sought_alone
from neascreen.search.starts.approaches import COST_LIMITS, SPEED_STEP, PlanetApproach
from neascreen.search.starts.ways_in import WayIn
from neascreen.search.ways_to_planet import OtherFirstLegs, aimed_departure, with_all_its_time

_SLACK = 0.5 * SPEED_STEP  # a delta-v: what the best speed and date between those of the table may save
_LATER_LAUNCH = 180 / TIME_UNIT_DAYS
_FAST = 5 / SPEED_UNIT_KM_S  # an excess speed above which a short leg may defeat the fast estimate
_DATE_STEP = 15 / TIME_UNIT_DAYS
_MOST_PATHS = 12
_MOST_A_MONTH = 2  # of those
_FLYBYS_AN_APPROACH = 2  # second legs that are kept, if the target is only flown by
_SAME_MONTH, _SAME_DAYS = 0.4, 0.07  # radians
_CLEARLY_OVER = 1.05
# Shares of its cost that a flight may yet gain: by another first leg, and as its launch and arrival slide.
_REVISIT_GAIN, _DATES_GAIN = 0.1, 0.06
_MOST_REVISITS = 5
_FAR_UNDER = 0.75
_MOST_BROUGHT_FORWARD, _ARRIVAL_STEP = 3, 25 / TIME_UNIT_DAYS
_MOST_HASTE = 2.0  # times a flight's cost: the most that an earlier arrival is followed to
_OPTIMISM_MARGIN = 1.1  # an optimistic cost may yet be high by this factor
_OPTIMISM_SLACK = 0.05 / SPEED_UNIT_KM_S  # and by this delta-v


def table_depth(problem: Problem, cutoff: Cost) -> int:
    """Return the number of the lowest of `COST_LIMITS` that covers every approach of interest."""
    most = _CLEARLY_OVER * cutoff + _SLACK / problem.forces.propulsion.exhaust_speed
    return bisect.bisect_left(COST_LIMITS, most)


class _SecondLeg(NamedTuple):
    row: int  # of its approach
    problem: Problem
    candidate: Candidate


class AssistedRoutes:
    """The routes by one planet, for all targets that share the launch and the forces of `problem`."""

    def __init__(self, planet: GravityAssist, problem: Problem, approaches: list[PlanetApproach]) -> None:
        self.planet = planet
        self._approaches = approaches
        table = [(approach.cost, approach.speed, *approach.path.dates) for approach in self._approaches]
        self._table = ApproachTable._make(np.reshape(table, (-1, 4)).T.copy())
        self._exhaust_speed = problem.forces.propulsion.exhaust_speed
        self._assist_dates = AssistDates(planet, self._table, self._exhaust_speed)

    def _second_leg(self, problem: Problem, row: int) -> Problem:
        """Return the leg from the planet, for a spacecraft that this approach has lightened."""
        planet, approach = self.planet, self._approaches[row]
        departure = Departure(planet.name, planet.ephemeris, planet.first, planet.last, approach.speed)
        return problem.starting_with(departure).with_more_thrust(math.exp(approach.cost))

    def _last_arrivals(self, problem: Problem) -> Array:
        """Return each approach's last date at the target. A rendezvous may count on a later launch."""
        later = _LATER_LAUNCH if problem.events[-1].can_wait else 0.0
        launches = np.minimum(self._table.launches + later, problem.departure.last)
        return np.minimum(launches + problem.max_duration, problem.events[-1].last)

    def _aimed_legs(self, problem: Problem, row: int, dates: Array, cutoff: Cost) -> Iterator[_SecondLeg]:
        """Yield the flights on from a fast approach that leave about along the target's own orbit."""
        planet, approach, (date, arrival) = self.planet, self._approaches[row], dates
        target = state_at(problem.events[-1].ephemeris, arrival)
        outgoing = approach.speed * unit_vectors(velocity_onto(target, state_at(planet.ephemeris, date)))
        second = self._second_leg(problem, row).starting_with(aimed_departure(planet, date, outgoing))
        for leg in scan(second, dates[None], cutoff)[0][:1].tolist():
            yield _SecondLeg(row, second, candidate_of(second, leg))

    def _second_legs(
        self, problem: Problem, rows: NDArray[np.intp], assist_dates: Array, cutoff: Cost
    ) -> Iterator[_SecondLeg]:
        """Yield the flights on from these approaches, which have one speed."""
        second, table, target = self._second_leg(problem, rows[0]), self._table, problem.events[-1]
        last_arrivals = self._last_arrivals(problem)[rows]
        dates = np.column_stack([assist_dates[rows], last_arrivals])
        cutoff -= table.costs[rows[0]]
        if not target.can_wait:
            for row, (date, latest) in zip(rows.tolist(), dates.tolist(), strict=True):
                dated = dataclasses.replace(second, max_duration=latest - date).leaving_on(date)
                legs, _ = find_candidates(dated, cutoff)
                yield from (_SecondLeg(row, second, leg) for leg in legs[:_FLYBYS_AN_APPROACH])
            return
        # Of the approaches that share their dates, the cheapest comes first.
        hopeful = dict(zip(map(tuple, dates[::-1].tolist()), rows[::-1].tolist(), strict=True))
        # The best date moves with the speed, so a grid of dates about each approach is priced too.
        row_of = {
            (step * _DATE_STEP, latest): row
            for row, latest in zip(rows[::-1].tolist(), last_arrivals[::-1].tolist(), strict=True)
            for step in (round(table.dates[row] / _DATE_STEP) + np.arange(-1, 2)).tolist()
            if self.planet.first < step * _DATE_STEP < latest - target.coast - _SAME_MONTH
        }
        row_of |= hopeful
        legs = [candidate_of(second, leg) for leg in scan(second, np.array(list(row_of)), cutoff)[0].tolist()]
        yield from (_SecondLeg(row_of[leg.guess.dates], second, leg) for leg in legs)
        if table.speeds[rows[0]] > _FAST:
            for pair in sorted(hopeful.keys() - {leg.guess.dates for leg in legs if not leg.overload}):
                yield from self._aimed_legs(problem, row_of[pair], np.array(pair), cutoff)

    def _path(self, onward: _SecondLeg) -> tuple[Guess, Array] | None:
        """Join an approach to a second leg. Returns the first path, and the excess velocity for that leg."""
        second, approach, leg = onward.problem, self._approaches[onward.row], onward.candidate.guess
        if (estimate := fast_estimate(second, leg, FINE)) is None:
            return None
        outgoing = second.departure.excess_velocity(estimate.guess.variables[0])
        arrival = _arrival_variables(second, estimate.guess).copy()
        arrival[MASS] = math.exp(-approach.cost - estimate.log_mass_ratio)
        first = approach.path
        incoming = approach.speed * unit_vectors(first.variables[1, UNBOUNDED:BOUNDED])
        assist = self.planet.variables_for(leg.dates[0], incoming, outgoing)
        assist[MASS] = math.exp(-approach.cost)
        sweeps = np.array([first.sweeps[0] + leg.dates[0] - first.dates[1], leg.sweeps[0]])
        steering = [*(first.steering or [COAST]), COAST]
        return Guess(np.array([first.variables[0], assist, arrival]), sweeps, steering), outgoing

    def worth_a_look(self, least_delta_v: float, cutoff: Cost) -> NDArray[np.bool_]:
        """Mark the approaches that may serve, given a lower bound from the planet's orbit to the target's."""
        unpaid = np.maximum(least_delta_v - self._table.speeds, 0.0) - _SLACK
        return self._table.costs + unpaid / self._exhaust_speed < _CLEARLY_OVER * cutoff

    def _optimistic_limit(self, cutoff: Cost) -> float:
        return _OPTIMISM_MARGIN * cutoff + _OPTIMISM_SLACK / self._exhaust_speed

    def optimistic_cost(self, problem: Problem, cutoff: Cost) -> Cost:
        """Return a cost of a rendezvous by this planet that is rarely above the true one."""
        optimistic = self._assist_dates.optimistic_costs(problem, self._optimistic_limit(cutoff))
        return optimistic.costs.min(initial=math.inf)

    def candidates(self, problem: Problem, cutoff: Cost) -> list[Candidate]:
        """Return the candidates by way of this planet, the cheapest first. `problem` is the direct one."""
        slack = _SLACK / self._exhaust_speed
        target = problem.events[-1]
        table = self._table
        # 1. Leave out the approaches that come too late, or on dates with no hope.
        latest = self._last_arrivals(problem)
        is_in_time = (table.dates + target.coast + _SAME_MONTH < latest) & (target.first <= latest)
        is_open = self.worth_a_look(0.0, cutoff) & is_in_time
        assist_dates = table.dates
        if target.can_wait:
            optimistic = self._assist_dates.optimistic_costs(problem, self._optimistic_limit(cutoff))
            if not (optimistic.costs < self._optimistic_limit(cutoff)).any():
                return []
            is_open &= optimistic.are_near(table.dates, self._optimistic_limit(cutoff))
            assist_dates = optimistic.best_near(table.dates)
            is_open &= assist_dates + target.coast + _SAME_MONTH < latest

        # 2. Price the second leg of the others.
        found = []
        limit = _CLEARLY_OVER * cutoff + slack
        for speed in np.unique(table.speeds[is_open]):
            legs = self._second_legs(
                problem, np.flatnonzero(is_open & (table.speeds == speed)), assist_dates, limit
            )
            flyable = (leg for leg in legs if leg.candidate.may_be_flyable)
            found += [(table.costs[leg.row] + leg.candidate.cost, leg) for leg in flyable]
        found.sort(key=lambda flight: flight[0])

        # 3. The general method takes the cheapest few, with the limit on the turn and with other first legs.
        route = problem.by_way_of(self.planet)
        candidates: list[Candidate] = []
        tried: list[tuple[float, float]] = []  # the dates and the speeds
        ways: list[WayIn] = []

        def estimate(paths: Iterable[Guess]) -> None:
            nonlocal cutoff
            for path in paths:
                candidates.extend(_arrival_held(route, path, (1 + _REVISIT_GAIN) * cutoff))
                cutoff = cutoff_after(candidates, cutoff, 1.0)

        for cost, leg in found:
            if cost > _CLEARLY_OVER * cutoff + slack or len(tried) == _MOST_PATHS:
                break
            date, speed = leg.candidate.guess.dates[0], table.speeds[leg.row]
            that_month = [one for one in tried if abs(one[0] - date) < _SAME_MONTH]
            is_repeat = any(abs(other - date) < _SAME_DAYS and at == speed for other, at in that_month)
            if len(that_month) < _MOST_A_MONTH and not is_repeat:
                tried.append((date, speed))
                if joined := self._path(leg):
                    path, outgoing = joined
                    estimate([with_all_its_time(route, path)])
                    estimate(OtherFirstLegs(route, path, outgoing, ways).paths())

        # 4. A flyby's dates have had no scan, so it gets more first paths if the turn has cost much.
        if not target.can_wait and found and found[0][0] < _FAR_UNDER * cutoff:
            candidates += chain_candidates(route, cutoff)
        return self._revisited(route, candidates, cutoff, ways)

    def _revisited(
        self, route: Problem, candidates: list[Candidate], cutoff: Cost, ways: list[WayIn]
    ) -> list[Candidate]:
        """Try other first legs for the best flights, and for those that this finds in turn."""
        done: list[Candidate] = []

        def is_due(candidate: Candidate) -> bool:
            date = candidate.guess.variables[1, DATE]
            that_month = [one for one in done if abs(date - one.guess.variables[1, DATE]) < _SAME_MONTH]
            is_new = all(candidate.cost < (1 - LEAST_SCATTER) * one.cost for one in that_month)
            return is_new and candidate.may_be_flyable and may_beat(candidate.cost, _REVISIT_GAIN, cutoff)

        while len(done) < _MOST_REVISITS and (due := list(filter(is_due, candidates))):
            done.append(min(due, key=lambda candidate: candidate.cost))
            path = done[-1].guess
            candidates += ranked(route, [with_all_its_time(route, path)], cutoff, free_dates=True)
            _, outgoing = self.planet.excess_velocities(path.variables[1])
            for other in OtherFirstLegs(route, path, outgoing, ways).paths():
                candidates += _arrival_held(route, other, (1 + _DATES_GAIN) * cutoff)
            cutoff = cutoff_after(candidates, cutoff, 1.0)
        candidates = with_legs_sought_alone(route, candidates, free_dates=True) if done else candidates
        return [candidate._replace(error=_DATES_GAIN) for candidate in unlike_flights(candidates)]


def _arrival_held(route: Problem, path: Guess, cutoff: Cost) -> list[Candidate]:
    """Estimate a rough path with its other dates free. A free rendezvous would run off towards the assist."""
    target, arrival = route.events[-1], path.dates[1]
    if arrival < target.first:
        return []
    held = route.ending_with(target.between(arrival, arrival)) if target.is_at_rest else route
    return ranked(held, [path], cutoff, free_dates=True)


def _brought_forward(route: Problem, candidate: Candidate, cutoff: Cost) -> Iterator[Candidate]:
    """Yield a rendezvous on ever earlier dates, for as long as it can be flown."""
    target = route.events[-1]
    while candidate.overload == 0:
        yield candidate
        variables, sweeps = candidate.guess.variables.copy(), candidate.guess.sweeps.copy()
        was = candidate.dates[1]
        arrival = variables[-1, DATE] = max(was - _ARRIVAL_STEP, target.first)
        if not variables[1, DATE] + _SAME_MONTH < arrival < was:
            return
        sweeps[-1] -= (was - arrival) * mean_motion_of(state_at(target.ephemeris, arrival))
        sooner = _arrival_held(route, candidate.guess._replace(variables=variables, sweeps=sweeps), cutoff)
        if not sooner:
            return
        (candidate,) = sooner


def with_sooner_arrivals(route: Problem, candidates: Sequence[Candidate], cutoff: Cost) -> list[Candidate]:
    """Return the best few unlike rendezvous, each on earlier dates too, which leave later legs more time."""
    chosen: list[Candidate] = []
    for candidate in (one for one in candidates if one.may_be_flyable):
        gaps = (candidate.guess.variables[:2, DATE] - other.guess.variables[:2, DATE] for other in chosen)
        if all(np.abs(gap).max() > _SAME_MONTH for gap in gaps):
            chosen.append(candidate)
    found = list(candidates[:1])
    for candidate in chosen[:_MOST_BROUGHT_FORWARD]:
        limit = _MOST_HASTE * candidate.cost + _SLACK / route.forces.propulsion.exhaust_speed
        found += _brought_forward(route, candidate, min(cutoff, limit))
    return found


def _arrival_variables(leg: Problem, guess: Guess) -> Array:
    """Return the variables of a leg's last event.

    A flyby's velocity is taken from the ellipse on which the leg starts.
    """
    if leg.events[1].can_wait:
        return guess.variables[1]
    (start,), (end,) = leg.phase_ends(guess.variables)
    course = ElementPath(np.zeros(1), elements_of(start)[None])
    velocity = passing(leg.events[1], guess.dates[1], course).incoming - end[3:]
    return leg.events[1].variables_for(guess.dates[1], velocity, velocity)
