"""An escape from the fan, with the rest of the flight to one target priced by the fast estimate."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.vectors import Array
from neascreen.estimates.convex.sides import after_coast
from neascreen.estimates.single_leg.scan import COST, OVERLOAD, SWEEP, scan_dates
from neascreen.estimates.single_leg.search import arrivals_before_deflections, evenly, scattered
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.element_gradients import sweeps_between
from neascreen.orbits.ephemeris import ephemeris_of_rows, state_at
from neascreen.orbits.planets import LAGRANGE_POINTS, planet_ephemeris
from neascreen.problem.arrival import OrbitArrival
from neascreen.problem.cost import Cost
from neascreen.problem.departure import MOST_SAVING, Departure, DepartureNearEarth
from neascreen.problem.event import DATE, UNBOUNDED
from neascreen.problem.guess import FlownPhase, Guess
from neascreen.problem.problem import Problem
from neascreen.search.starts.escapes import BURNS, DATE_STEP, STEP, Escape
from neascreen.search.waiting import after_waiting

_KEEP_WITHIN = 1.4  # times the least estimate
_OTHER_SEASON = 100 / TIME_UNIT_DAYS
_OTHER_LUNAR_PASS = 2 / TIME_UNIT_DAYS
_OTHER_COUNT = 3.0  # sweeps this far apart are of different revolution counts


class Seed(NamedTuple):
    """An escape, and the rest of a flight after it."""

    cost: float
    escape: Escape
    departure: float  # before the escape's own date, if the spacecraft first waits at its Lagrange point
    arrival: float
    sweep: float  # of the whole flight
    overload: float  # as in `Estimate`

    def is_like(self, other: "Seed") -> bool:
        """Return whether the two probably lead to one optimum."""
        return (
            self.escape.is_inward == other.escape.is_inward
            and self.escape.is_close == other.escape.is_close
            and math.isclose(self.escape.lunar_date, other.escape.lunar_date, abs_tol=_OTHER_LUNAR_PASS)
            and abs(self.escape.handover - other.escape.handover) < _OTHER_SEASON
            and abs(self.arrival - other.arrival) < _OTHER_SEASON
            and abs(self.sweep - other.sweep) < _OTHER_COUNT
        )


def _rest_of_flight(
    problem: Problem,
    pairs: Sequence[tuple[Escape, float]],
    cutoff: Cost,
    keep_within: float,
) -> Array:
    """Run `scan_dates` for escapes in the order of their handovers, each with a date of arrival."""
    states = np.array([escape.state for escape, _ in pairs])
    origin, handovers = ephemeris_of_rows(np.array([escape.handover for escape, _ in pairs]), states)
    rest = problem.starting_with(Departure("", origin, 0.0, 0.0))
    order = scattered(np.arange(len(pairs)))
    arrivals = np.array([arrival for _, arrival in pairs])[order]
    return scan_dates(rest, handovers[order], arrivals, cutoff, keep_within)[np.argsort(order)]


def _arrivals(problem: Problem, dates: Array, soonest: Array) -> tuple[NDArray[np.intp], Array]:
    """Return the arrivals open to flights that leave on `dates`: each one's row in those, and its date."""
    target = problem.events[1]
    latest = np.minimum(np.minimum(dates, problem.departure.last) + problem.max_duration, target.last)
    earlier = arrivals_before_deflections(target)
    arrivals = np.column_stack([np.tile(earlier, (len(dates), 1)), latest])
    soonest = np.maximum(soonest + STEP + target.coast, target.first)
    is_open = (soonest[:, None] <= arrivals) & (arrivals <= latest[:, None])
    can_wait = problem.departure.name in LAGRANGE_POINTS
    is_open &= ((dates >= problem.departure.first) & (can_wait | (dates <= problem.departure.last)))[:, None]
    return np.nonzero(is_open)[0], arrivals[is_open]


def is_hopeless(problem: Problem, cutoff: Cost) -> bool:
    """Judge by the estimate from the Earth under the Sun alone, less the most that an escape saves."""
    if not isinstance(problem.departure, DepartureNearEarth):
        return False
    propulsion = problem.forces.propulsion
    window = problem.window.narrowed()
    boost = 1 + MOST_SAVING / (propulsion.acceleration * window.longest)
    earth = planet_ephemeris("Earth", window.first_departure, window.last_arrival)
    from_earth = problem.starting_with(Departure("", earth, 0.0, 0.0, problem.departure.top_speed))
    from_earth = from_earth.with_more_thrust(boost)
    dates = evenly(window.first_departure, window.last_departure, DATE_STEP)
    rows, arrivals = _arrivals(problem, dates, dates)
    cutoff += MOST_SAVING / propulsion.exhaust_speed
    found = scan_dates(from_earth, dates[rows], arrivals, cutoff, 1.0)
    return not (np.isnan(found[..., OVERLOAD]) | (found[..., COST] < cutoff)).any()


def seeds_for(
    problem: Problem,
    fan: Sequence[Escape],
    cutoff: Cost = math.inf,
    keep_within: float = _KEEP_WITHIN,
) -> list[Seed]:
    """Return the seeds under `cutoff` and under `keep_within` times the best, the cheapest first."""
    dates, handovers = np.reshape([(escape.date, escape.handover) for escape in fan], (-1, 2)).T
    rows, arrivals = _arrivals(problem, dates, handovers)
    pairs = [(fan[row], arrival) for row, arrival in zip(rows.tolist(), arrivals.tolist(), strict=True)]
    costs = np.array([escape.cost for escape, _ in pairs])
    levels = np.digitize(costs * problem.forces.propulsion.exhaust_speed, 1.2 * BURNS[1::2])
    seeds = []
    for level in np.unique(levels):
        alike = list(itertools.compress(pairs, levels == level))
        if (left := cutoff - costs[levels == level].min()) <= 0:
            continue
        found = _rest_of_flight(problem, alike, left, keep_within)
        for row, count in np.argwhere(found[..., COST] <= left).tolist():
            escape, arrival = alike[row]
            departure = min(escape.date, problem.departure.last)
            sweep = found.item(row, count, SWEEP) + escape.handover - departure  # the Earth's own rate is 1
            cost = escape.cost + found.item(row, count, COST)
            seeds.append(Seed(cost, escape, departure, arrival, sweep, found.item(row, count, OVERLOAD)))
        cutoff = min([cutoff, *(keep_within * seed.cost for seed in seeds)])
    kept = [seed for seed in seeds if seed.cost <= cutoff and seed.cost < math.inf]
    return sorted(kept, key=lambda seed: seed.cost)


def cost_table(problem: Problem, fan: Sequence[Escape], arrivals: Array, cutoff: Cost) -> tuple[Array, Array]:
    """Return the fan's dates, and for each the least flyable cost to each of the rising `arrivals`."""
    dates, rows = np.unique([escape.date for escape in fan], return_inverse=True)
    handovers = np.array([escape.handover for escape in fan])
    own_costs = np.array([escape.cost for escape in fan])
    latest = np.minimum(dates, problem.departure.last)[rows] + problem.max_duration + 1e-9
    costs = np.full((len(dates), len(arrivals)), math.inf)
    is_alive = own_costs < cutoff
    # From the last arrival back. An escape that falls far behind the best of its date does not catch up.
    for column, arrival in reversed(list(enumerate(arrivals.tolist()))):
        is_open = is_alive & (handovers + STEP + problem.events[1].coast <= arrival) & (arrival <= latest)
        if len(tried := np.flatnonzero(is_open)):
            pairs = [(fan[number], arrival) for number in tried.tolist()]
            found = _rest_of_flight(problem, pairs, cutoff, math.inf)[:, 0]
            totals = np.where(found[:, OVERLOAD] == 0, own_costs[tried] + found[:, COST], math.inf)
            np.minimum.at(costs[:, column], rows[tried], totals)
            is_alive[tried] = totals < np.minimum(_KEEP_WITHIN * costs[rows[tried], column], cutoff)
    return dates, costs


def unlike(seeds: Sequence[Seed], count: int) -> list[Seed]:
    """Return the first of each kind, up to `count` of them."""
    chosen: list[Seed] = []
    for seed in seeds:
        if len(chosen) < count and not any(seed.is_like(other) for other in chosen):
            chosen.append(seed)
    return chosen


def _flown_part(problem: Problem, seed: Seed) -> FlownPhase:
    """Return any wait, and as much of the escape as comes before the arrival."""
    flown = seed.escape.flown
    if seed.departure < seed.escape.date:
        flown = after_waiting(problem.departure, flown, seed.departure, seed.escape.date)
    return flown.part(0, max(int(flown.times.searchsorted(seed.arrival - problem.events[1].coast)) - 1, 1))


def first_path_of(problem: Problem, seed: Seed) -> tuple[Guess, list[FlownPhase]]:
    target = problem.events[1]
    escape = seed.escape
    (coasted,) = after_coast(escape.state[None], seed.arrival - escape.handover)
    relative = np.zeros(3) if target.can_wait else coasted[3:] - state_at(target.ephemeris, seed.arrival)[3:]
    variables = np.array([escape.variables, target.variables_for(seed.arrival, relative, relative)])
    variables[0, DATE] = seed.departure
    sweeps = np.array([seed.sweep])
    if isinstance(target, OrbitArrival):
        (to_the_body,), _ = sweeps_between(*problem.phase_ends(variables), sweeps)
        variables[1, UNBOUNDED] = seed.sweep - to_the_body
    return Guess(variables, sweeps), [_flown_part(problem, seed)]
