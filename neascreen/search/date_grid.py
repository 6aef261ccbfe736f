"""The best dates of a sequence on a grid, by dynamic programming over the convex estimate.

A plan is a row: its cost, then the departure and the arrival of each segment so far. It is dropped if
another leaves no sooner, arrives no later and costs no more, since waiting at a body is free.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.vectors import Array
from neascreen.estimates.candidates import paths_on
from neascreen.estimates.estimate import RIVALRY, Candidate
from neascreen.estimates.lower_bound import bounds_along
from neascreen.estimates.single_leg.scan import COST, OVERLOAD, scan_dates
from neascreen.estimates.single_leg.search import evenly, orbit_changes
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.ephemeris import ephemeris_states, osculating
from neascreen.problem.arrival import Return
from neascreen.problem.cost import Cost
from neascreen.problem.date_limits import Role
from neascreen.problem.event import Event
from neascreen.problem.problem import Problem
from neascreen.search.bounds import segment_bound
from neascreen.search.effort import Effort
from neascreen.search.start_table import Starts
from neascreen.search.starts.seeds import cost_table
from neascreen.search.thorough import search_on

Numbers = NDArray[np.intp]
_COST, _LAUNCH = 0, 1  # the first columns of a plan
_STEP = 15 / TIME_UNIT_DAYS
_RETURN_STEP, _FEWEST_RETURN_STEPS = 20 / TIME_UNIT_DAYS, 24
_RETURN_SCAN_STEP, _LONGEST_RETURN_SCAN = 4 / TIME_UNIT_DAYS, 700 / TIME_UNIT_DAYS
_MOST_DATES = 8  # in the widest window, where flybys make each pair of dates costly to estimate
_NEAR_TIE = RIVALRY
_MOST_PLANS = 4
_TIE = 1.003  # finer differences are below the estimate's error
_ROUNDING = 1e-9


class _Pairs(NamedTuple):
    """The arrival dates that are open to plans: pair k joins the plan `plan[k]` and the date `arrival[k]`."""

    plan: Numbers
    arrival: Numbers
    dates: Array
    stands_alone: NDArray[np.bool_]  # for each date, whether no later arrival stands for it


def _is_plain(segment: Problem) -> bool:
    return segment.is_single_leg and segment.events[-1].can_wait


def _least_to_pass(segment: Problem, first_departure: float, arrivals: Array) -> Array:
    """Bound the cost of being at the target on each date, from any orbit that the origin has had."""
    origin = segment.departure.ephemeris
    dates = evenly(first_departure, max(min(arrivals[-1], origin[-1, 0]), first_departure), _STEP)
    if len(origin) == 1 or len(dates) < 2:
        orbits = [osculating(origin, first_departure)]
    else:
        orbits = [osculating(origin, date) for date in dates[np.append(True, orbit_changes(origin, dates))]]
    states = ephemeris_states(segment.events[-1].ephemeris, arrivals).repeat(2, axis=0)
    least = np.min([bounds_along(orbit, states, 0.0)[::2] for orbit in orbits], axis=0)
    return np.nan_to_num(least) / segment.forces.propulsion.best_exhaust_speed


def _best_returns(segment: Problem, departure: float, first: float, last: float, cutoff: Cost) -> Array:
    """Return the dates on which a way home costs less than on those beside them.

    It may be cheap for only a few days, which the grid could step over. Those days hardly depend on the
    departure, so the earliest stands for all.
    """
    dates = evenly(first, last, _RETURN_SCAN_STEP)
    costs = np.full(len(dates), math.inf)
    is_open = _least_to_pass(segment, departure, dates) < cutoff
    leaving = np.maximum(dates[is_open] - _LONGEST_RETURN_SCAN, departure)
    costs[is_open] = scan_dates(segment, leaving, dates[is_open], cutoff)[:, 0, COST]
    return dates[1:-1][(costs[1:-1] < costs[:-2]) & (costs[1:-1] <= costs[2:])]


class Planner:
    """Extends a problem's plans by one segment at a time. `cutoff` limits a whole plan's cost.

    The mission's `starts` price the first segment of a flight from L1 or L2, and the others feel the Sun
    alone. An exhaustive search with no cutoff gives up no segment before the thorough search has tried it.
    The problem is an open span, unless the planner itself `keeps_limits` on the dates.

    Attributes:
        spanned: How many segments have a plan.
        nearest: Of a segment that got none, the problem on some dates, and the flight that came nearest.
    """

    def __init__(
        self,
        problem: Problem,
        step: float,
        cutoff: Cost,
        overload: float = 0.0,
        starts: Starts | None = None,
        effort: Effort = Effort.STANDARD,
        keeps_limits: bool = False,
    ) -> None:
        self._fan = []
        if problem.forces.third_bodies is not None:
            self._fan = [escape for escape in (starts.escapes if starts else ()) if not escape.is_close]
            problem = problem.with_forces(third_bodies=None)
        problem = problem.by_way_of(None).for_least_propellant()
        self._problem = problem
        self._start = problem.departure
        self._max_duration = longest = problem.max_duration
        self._cutoff = cutoff
        self._overload = overload
        self._keeps_limits = keeps_limits
        self._has_last_chance = effort is Effort.EXHAUSTIVE and cutoff == math.inf
        self.step = longest / math.ceil(longest / step) if longest < math.inf else step  # spans it exactly
        self.spanned = 0
        self.nearest: tuple[Problem, Candidate] | None = None

    def _grid(self, first: float, last: float) -> Array:
        counts = (np.array([first, last]) - self._start.first) / self.step
        inner = self._start.first + self.step * np.arange(math.ceil(counts[0] + 1e-3), counts[1] - 1e-3)
        return np.unique([first, *inner, last]) if first <= last else np.empty(0)

    def _within_limits(self, dates: Array, event: Event, role: Role | None) -> Array:
        """Keep the dates on which an event keeps the limits, and add the ends of each span of them."""
        if not (self._keeps_limits and self._problem.limits.are_set and len(dates)):
            return dates
        spans = self._problem.limits.open_spans(event.between(dates[0], dates[-1]), role)
        inside = [dates[(first < dates) & (dates < last)] for first, last in spans]
        return np.unique(np.concatenate([np.ravel(spans), *inside]))

    def _departing(self, plans: Array | None, origin: Event, stay: float) -> Array:
        """Add each plan's next departure: after the least stay, or after a planet has moved the body."""
        if plans is None:
            dates = self._within_limits(self._grid(origin.first, origin.last), origin, "departure")
            return np.column_stack([np.zeros(len(dates)), dates])
        soonest = np.column_stack([plans, plans[:, -1] + stay])
        latest = min(plans[:, _LAUNCH].max() + self._max_duration, origin.ephemeris[-1, 0])
        dates = self._grid(soonest[:, -1].min(), latest)
        if len(origin.ephemeris) == 1 or len(dates) < 2:
            return soonest
        waits = [
            best_plans(np.column_stack([plans, np.full(len(plans), date)])[soonest[:, -1] < date])
            for date in dates[1:][orbit_changes(origin.ephemeris, dates)]
        ]
        return np.concatenate([soonest, *waits])

    def _costs(self, segment: Problem, departures: Array, arrivals: Array, cutoffs: Array) -> Array:
        if _is_plain(segment):
            found = scan_dates(segment, departures, arrivals, cutoffs)
            return np.where(found[:, 0, OVERLOAD] <= self._overload, found[:, 0, COST], math.inf)
        paths = (paths_on(segment, *one) for one in zip(departures, arrivals, cutoffs, strict=True))
        costs = ([path.cost for path in some if path.overload <= self._overload] for some in paths)
        return np.array([min(some, default=math.inf) for some in costs])

    def _last_chance(self, plans: Array, latest: Array, segment: Problem) -> Array:
        """Extend a few of the plans by the thorough search, each with all the time that it has left."""
        rows = np.flatnonzero(latest > np.maximum(plans[:, -1], segment.events[-1].first - _ROUNDING))
        rows = rows[np.argsort(plans[rows, -1] - latest[rows], kind="stable")]
        found = []
        for row in rows[: _MOST_DATES * _MOST_DATES : _MOST_DATES]:
            dates = plans.item(row, -1), latest.item(row)
            candidates = (
                search_on(segment, dates, math.inf) if _is_plain(segment) else paths_on(segment, *dates)
            )
            for best in candidates[:1]:
                if self.nearest is None or best.cost < self.nearest[1].cost:
                    self.nearest = segment.leaving_on(dates[0]).until(dates[1]), best
                if best.overload <= self._overload:
                    found.append([plans[row, _COST] + best.cost, *plans[row, 1:], dates[1]])
        self.nearest = None if found else self.nearest
        return best_plans(np.reshape(found, (-1, plans.shape[1] + 1)))

    def _escaping(self, segment: Problem, time_left: float) -> Array:
        target = segment.events[-1]
        arrivals = self._grid(target.first, min(target.last, segment.window.last_arrival - time_left))
        arrivals = self._within_limits(arrivals, target, "target")
        dates, costs = cost_table(segment, self._fan, arrivals, self._cutoff)
        launches = np.minimum(dates, self._start.last)
        is_in_time = arrivals <= launches[:, None] + self._max_duration - time_left + _ROUNDING
        rows, columns = np.nonzero(is_in_time & (costs < self._cutoff))
        return best_plans(np.column_stack([costs[rows, columns], launches[rows], arrivals[columns]]))

    def least_cost_after(self, number: int) -> Cost:
        """Bound the cost of the segments after this one, if there is a cutoff to set that against."""
        later = self._problem.segments[number + 1 :] if self._cutoff < math.inf else []
        last = self._start.last + self._max_duration
        return sum(segment_bound(one, self._start.first, min(last, one.events[-1].last)) for one in later)

    def _affording(self, plans: Array, segment: Problem) -> Array:
        """Keep the plans that the segment's lower bound leaves under the cutoff."""
        if not len(plans) or self._cutoff == math.inf:
            return plans
        last = min(plans[:, _LAUNCH].max() + self._max_duration, segment.events[-1].last)
        return plans[plans[:, _COST] + segment_bound(segment, plans[:, -1].min(), last) < self._cutoff]

    def _pairs(self, plans: Array, latest: Array, segment: Problem, is_last: bool) -> _Pairs:
        """Pair each plan with the dates of arrival that are open to it, up to its `latest`."""
        target = segment.events[-1]
        soonest = plans[:, -1].min()
        dates = self._grid(max(target.first, soonest + 0.5 * self.step), latest.max())
        if isinstance(target, Return) and not target.is_at_rest and len(dates):
            left = self._cutoff - plans[:, _COST].min()
            dates = np.union1d(dates, _best_returns(segment, soonest, dates[0], dates[-1], left))
        if not len(dates) and latest.max() >= target.first:
            dates = latest[[latest.argmax()]]
        dates = self._within_limits(dates, target, None if isinstance(target, Return) else "target")
        stands_alone = np.append(orbit_changes(target.ephemeris, dates), True)[: len(dates)]
        stands_alone |= target.can_wait and not target.is_at_rest
        firsts = dates.searchsorted(plans[:, -1], side="right")
        ends = dates.searchsorted(latest + _ROUNDING, side="right")
        # With no later segment, the longest flight contains the others.
        plan, arrival = _open_pairs(firsts, ends, stands_alone | (not is_last))
        if isinstance(target, Return) and len(dates):
            least = _least_to_pass(segment, soonest, dates)
            is_open = plans[plan, _COST] + least[arrival] < self._cutoff
            plan, arrival = plan[is_open], arrival[is_open]
        return _Pairs(plan, arrival, dates, stands_alone)

    def _totals(
        self, plans: Array, pairs: _Pairs, segment: Problem, sample: float, cutoff: float, is_last: bool
    ) -> Array:
        """Return each pair's cost, the plan's with the segment's; infinite if it is over the cutoff."""
        mass = math.exp(-plans[:, _COST].min())
        burden = 1 + sample / mass  # a sample takes its share of the propellant
        segment = segment.with_more_thrust(1 / (burden * mass))

        # 1. Tables with a row for each departure and a column for each arrival.
        departures, row_of_plan = np.unique(plans[:, -1], return_inverse=True)
        cells = row_of_plan[pairs.plan] * len(pairs.dates) + pairs.arrival
        costs = np.full((len(departures), len(pairs.dates)), math.inf)
        spent = costs.copy()  # the least, of the plans to which a cell is open
        np.minimum.at(spent.reshape(-1), cells, plans[pairs.plan, _COST])
        least_spent = spent.min(axis=1, initial=math.inf)

        # 2. Price each row from its last arrival back, for as long as that stays under the cutoff.
        unpriced = spent.copy()
        is_alive = np.ones(len(departures), bool)
        rows = np.arange(len(departures))
        while True:
            is_wanted = (unpriced[rows] < cutoff) & (is_alive[rows, None] | pairs.stands_alone)
            has_more = is_wanted.any(axis=1)
            rows = rows[has_more]
            if not len(rows):
                break
            columns = len(pairs.dates) - 1 - is_wanted[has_more, ::-1].argmax(axis=1)
            is_earlier = np.arange(len(pairs.dates)) < columns[:, None]
            unpriced[rows] = np.where(is_earlier, unpriced[rows], math.inf)
            left = cutoff - least_spent[rows]
            costs[rows, columns] = burden * self._costs(segment, departures[rows], pairs.dates[columns], left)
            is_alive[rows] = costs[rows, columns] < left  # a shorter flight costs more still
            if is_last:
                cutoff = min(cutoff, RIVALRY * (spent + costs).min() + 1e-6)
        totals = plans[pairs.plan, _COST] + costs.reshape(-1)[cells]
        return np.where(totals <= cutoff, totals, math.inf)

    def extended(
        self, plans: Array | None, number: int, time_left: float | None, cost_left: Cost = 0.0
    ) -> Array:
        """Add one segment to the plans of those before it.

        `time_left` and `cost_left` are the least that later segments need. The last has no `time_left`.
        """
        *earlier, segment = self._problem.segments[: number + 1]
        stay = earlier[-1].events[-1].stay if earlier else 0.0
        sample = sum(one.events[-1].sample for one in earlier)
        if plans is None and self._fan:
            return self._escaping(segment, time_left or 0.0)

        # 1. The plans that can afford the segment, each with its next departure.
        if plans is not None and not len(plans := self._affording(plans, segment)):
            return np.empty((0, plans.shape[1] + 2))
        plans = self._departing(plans, segment.departure, stay)
        if not len(plans):
            return np.empty((0, plans.shape[1] + 1))

        # 2. The arrivals that are open to each, and what they cost.
        is_last = time_left is None
        latest = plans[:, _LAUNCH] + self._max_duration - (time_left or 0.0)
        latest = np.minimum(latest, segment.events[-1].last)
        pairs = self._pairs(plans, latest, segment, is_last)
        totals = self._totals(plans, pairs, segment, sample, self._cutoff - cost_left, is_last)

        # 3. Keep the plans that no other beats.
        is_kept = np.isfinite(totals)
        if self._has_last_chance and not is_kept.any():
            return self._last_chance(plans, latest, segment)
        dates = plans[pairs.plan[is_kept], 1:], pairs.dates[pairs.arrival[is_kept]]
        return best_plans(np.column_stack([totals[is_kept], *dates]))

    def plans(self, first: Array | None = None) -> Array:
        """Return the whole plans, the cheapest first. They go on from any plans of the `first` segment."""
        plans = first
        for number in range(first is not None, len(self._problem.segments)):
            self.spanned = number
            time_left = time_after(self._problem, number)
            plans = self.extended(plans, number, time_left, self.least_cost_after(number))
            if not len(plans):
                break
        assert plans is not None
        return plans


def _open_pairs(firsts: Numbers, ends: Numbers, is_wanted: NDArray[np.bool_]) -> tuple[Numbers, Numbers]:
    """Pair each plan's number with those of its arrivals that are wanted, and of its last."""
    (plans,) = np.nonzero(firsts < ends)
    (wanted,) = np.nonzero(is_wanted)
    starts = wanted.searchsorted(firsts[plans])
    counts = wanted.searchsorted(ends[plans] - 1) - starts + 1
    lasts = counts.cumsum() - 1
    places = np.arange(counts.sum()) + (starts - (lasts + 1 - counts)).repeat(counts)
    arrivals = np.append(wanted, 0)[places]
    arrivals[lasts] = ends[plans] - 1
    return plans.repeat(counts), arrivals


def best_plans(plans: Array) -> Array:
    """Keep the plans that no other beats, the cheapest first."""
    if not len(plans):
        return plans
    plans = plans[np.argsort(plans[:, _COST], kind="stable")]
    row = np.unique(-plans[:, _LAUNCH], return_inverse=True)[1] + 1
    column = np.unique(plans[:, -1], return_inverse=True)[1] + 1
    _, firsts = np.unique(row * (len(plans) + 2) + column, return_index=True)
    firsts.sort()
    plans, row, column = plans[firsts], row[firsts], column[firsts]
    least = np.full((row.max(initial=0) + 1, column.max(initial=0) + 1), math.inf)
    least[row, column] = np.ceil(np.log(plans[:, _COST] + 1e-9) / math.log(_TIE))
    own, least = least[row, column], np.minimum.accumulate(np.minimum.accumulate(least), axis=1)
    return plans[own < np.minimum(least[row - 1, column], least[row, column - 1])]


def time_after(problem: Problem, number: int) -> float | None:
    """Return the time that the stays and forced coasts after a segment take; None after the last."""
    pairs = list(itertools.pairwise(segment.events[-1] for segment in problem.segments[number:]))
    return sum(stop.stay + following.coast for stop, following in pairs) if pairs else None


def grid_step(problem: Problem) -> float:
    """Return the spacing of the dates. It is wider where each pair costs more to price."""
    if isinstance(problem.events[-1], Return):  # no arrival stands for another
        return min(_RETURN_STEP, problem.window.longest / _FEWEST_RETURN_STEPS)
    if all(map(_is_plain, problem.with_forces(third_bodies=None).segments)):
        return _STEP
    widest = max(event.last - event.first for event in problem.events if event.can_wait)
    return min(max(widest / _MOST_DATES, _STEP), 4 * _STEP)


def distinct_plans(plans: Array, step: float) -> list[list[float]]:
    """Return the best plan, and near ties on other dates, which the estimate cannot rank."""
    chosen: list[Array] = []
    for plan in plans[plans[:, _COST] <= _NEAR_TIE * plans[:, _COST].min(initial=math.inf)]:
        if all(np.abs(plan - other)[_LAUNCH:].max() > 5 * step for other in chosen):
            chosen.append(plan)
    return [plan.tolist() for plan in chosen[:_MOST_PLANS]]
