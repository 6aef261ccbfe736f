"""The dates and revolution counts that the convex estimate finds most promising in a launch window.

Coasting with the Earth, or with a target on a fixed ellipse, is free. So the longest flight contains all
shorter ones and one date is enough to scan. Arrival dates need a scan of their own only for a flyby, or
while a planet changes the target's orbit; departure dates then too, if the launcher gives an excess speed.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.vectors import Array
from neascreen.estimates.estimate import LEAST_SCATTER, Candidate, least_error, scatter_at
from neascreen.estimates.lower_bound import bounds_along
from neascreen.estimates.single_leg.low_duty import most_low_duty_cost
from neascreen.estimates.single_leg.scan import COST, LOG_MASS_RATIO, OVERLOAD, SWEEP, scan_dates
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.elements import elements_of_states
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_states, osculating
from neascreen.problem.cost import Cost
from neascreen.problem.event import Event
from neascreen.problem.guess import leg_guess
from neascreen.problem.leg import FLYBY, Route
from neascreen.problem.problem import Problem
from neascreen.problem.window import Window

_DAY = 1 / TIME_UNIT_DAYS
_STEP = 15 * _DAY  # cost changes with the seasons of the two orbits: 24 looks a year
_FLYBY_STEP = 5 * _DAY
_FLYBY_SLACK = 0.02  # 0.6 km/s: what half a step can add to the cost of meeting a fast body
_ORBIT_CHANGE = 3e-4  # in one step; about 5 m/s, and tenfold what distant planets do
_RIVALRY = 1.04  # a minimum this near the best may beat it once both are solved exactly
_NEAR_TIE = 1.01  # flat valleys hide several optima, which the estimate cannot rank
_MAX_CANDIDATES = 8
_DEPARTURE, _ARRIVAL, _SWEEP, _DATES = 1, 2, 3, slice(1, 3)  # among the columns of `scan`
_OTHER_COUNT = 3.0  # sweeps this far apart are of different revolution counts
_STRIDE = 4  # of the departures, at the first look of a coarse scan
_FIRST_LOOK_NODES = 16  # a revolution: enough to tell which dates are good
_BEST_OF_FIRST_LOOK = 3  # so many dates' neighbours get a second
_SWEEP_SLACK = 1.5  # radians
_FREE = 1e-7  # nothing beats a cost this low
_FEWEST_STEPS = 12  # in the longest flight
_GRID_MARGIN = 1.1  # a grid's date that costs this much more may still lie beside the best
_COARSE_MARGIN = 1.15  # the same, on the cutoff of a coarse scan
_REACH_MARGIN = 1.2  # on the cutoff's delta-v, in choosing the arrival dates of a flyby
_ZOOM_MARGIN = 1.02  # on the best cost, as the cutoff of the dates beside it
_MOST_ROWS = 300  # among which minima are sought, for each is compared with every other
_ADJACENT = 1.6  # steps of the grid: dates nearer than this are neighbours
_DISTINCT = 4.5  # steps between two candidates, unless they are flybys
_FLYBY_ZOOMS = 5
_GOLDEN_SECTION = 0.618034  # its multiples, modulo 1, are evenly spread however few are taken


def evenly(first: float, last: float, step: float) -> Array:
    return np.linspace(first, last, math.ceil((last - first) / step - 1e-9) + 1)


def orbit_changes(ephemeris: Ephemeris, times: Array) -> NDArray[np.bool_]:
    """Return whether a planet deflects the body between each two of the times."""
    change = np.diff(elements_of_states(ephemeris_states(ephemeris, times))[:, :5], axis=0)
    return ~(np.abs(change).max(axis=1) < _ORBIT_CHANGE)


def arrivals_before_deflections(target: Event) -> list[float]:
    """Return the dates just before a planet deflects the target. The latest arrival stands for all others."""
    if target.first == target.last or len(target.ephemeris) == 1:
        return []
    times = evenly(target.first, target.last, _STEP)
    starts = np.diff(orbit_changes(target.ephemeris, times).astype(int), prepend=1) > 0
    return times[:-1][starts].tolist()


def _arrivals_worth_a_look(route: Route, window: Window, step: float, reach: float) -> Array:
    """Return the arrival dates that a later one does not stand for.

    `reach` is the most delta-v of interest.
    """
    first = max(window.first_departure, window.arrival_opens)
    if route.arrival_kind == FLYBY:
        if window.last_arrival <= first:
            return np.array([first])
        times = evenly(first, window.last_arrival, min(_DAY, step))
        origin = osculating(route.origin, window.first_departure)
        bounds = bounds_along(origin, ephemeris_states(route.target, times), times[1] - times[0])
        edges = times[np.diff(bounds <= reach, prepend=False, append=False)].reshape(-1, 2)
        return np.concatenate([evenly(a, b, min(step, _FLYBY_STEP)) for a, b in edges] or [times[:0]])
    if len(route.target) == 1:
        return np.empty(0)
    times = evenly(first, window.last_arrival, step)
    return times[:-1][orbit_changes(route.target, times)]


def _grid(leg: Problem, step: float, cutoff: Cost) -> Array:
    """Return the pairs of departure and arrival that are worth an estimate."""
    route, window = leg.route, leg.window.narrowed()
    reach = cutoff * leg.forces.propulsion.exhaust_speed * _REACH_MARGIN + leg.departure.top_speed
    last = window.last_departure
    if not route.is_launched:  # a later departure would only shorten the flight
        last = min(last, max(window.first_departure, window.arrival_closes - window.max_duration))
    departures = evenly(window.first_departure, last, step)
    arrivals = _arrivals_worth_a_look(route, window, step, reach)
    pairs = [
        np.column_stack([departures, np.minimum(departures + window.max_duration, window.arrival_closes)])
    ]
    if route.is_launched:
        pairs.append(np.stack(np.meshgrid(departures, arrivals), axis=-1).reshape(-1, 2))
    else:
        earliest = np.maximum(arrivals - window.max_duration, window.first_departure)
        pairs.append(np.column_stack([earliest, arrivals]))
    is_timed_by_flyby = route.arrival_kind == FLYBY and not route.is_launched
    dates = np.concatenate(pairs[1:] if is_timed_by_flyby else pairs)
    duration = dates[:, 1] - dates[:, 0]
    return dates[(duration > 0.1 * step) & (duration <= window.max_duration + 1e-9)]


def scan(leg: Problem, dates: Array, cutoff: Cost = math.inf, **options: Any) -> tuple[Array, bool]:
    """Estimate pairs of dates, with the `options` of `scan_dates`. Also say whether any broke down.

    A row has the cost, the two dates, the sweep, the log of the mass ratio and the overload. The cheapest
    comes first, and those that are cut off are left out.
    """
    departures, arrivals = dates.T.copy()
    results = scan_dates(leg, departures, arrivals, cutoff, **options).reshape(-1, 4)
    figures = results[:, [SWEEP, LOG_MASS_RATIO, OVERLOAD]]
    rows = np.column_stack([results[:, COST], dates.repeat(2, axis=0), figures])
    rows = rows[np.isfinite(rows[:, COST])]
    return rows[np.argsort(rows[:, COST], kind="stable")], bool(np.isnan(figures).any())


def candidate_of(leg: Problem, row: Sequence[float]) -> Candidate:
    """Convert a row of `scan`, whose scatter grows with the delta-v."""
    cost, departure, arrival, sweep, log_mass_ratio, overload = row
    error = max(least_error(leg), scatter_at(log_mass_ratio, leg))
    return Candidate(cost, log_mass_ratio, overload, leg_guess(departure, arrival, sweep), error=error)


def _promising(rows: Array, step: float, spacing: float) -> list[Array]:
    """Local minima, and other rows that nearly tie with the best; no two within `spacing` steps."""
    apart = np.abs(rows[:, None, _DATES] - rows[:, _DATES]).max(axis=2) / step
    apart[np.abs(rows[:, None, _SWEEP] - rows[:, _SWEEP]) > _OTHER_COUNT] = math.inf
    # The rows are cheapest first, so a minimum is the first of its own neighbours.
    is_minimum = (apart < _ADJACENT).argmax(axis=1) == np.arange(len(rows))
    open_rows = is_minimum | (rows[:, COST] < _NEAR_TIE * rows[0, COST])
    chosen: list[Array] = []
    while open_rows.any() and len(chosen) < _MAX_CANDIDATES:
        index = open_rows.argmax()
        chosen.append(rows[index])
        open_rows &= apart[index] > spacing
    return chosen


def _zoom(leg: Problem, best: Array, step: float, levels: int) -> Array:
    """Look between the grid's dates, at a third of the spacing each time."""
    is_timed, window = leg.route.is_launched, leg.window.narrowed()
    is_short = best[_ARRIVAL] - best[_DEPARTURE] < window.max_duration - 1e-9
    moves = [(1.0, 1.0)]  # of the departure and of the arrival
    if is_timed and (leg.route.arrival_kind == FLYBY or is_short):
        moves += [(0.0, 1.0), (1.0, 0.0)]
    for _ in range(levels):
        step /= 3
        for move in moves:
            trials = {_moved(window, best, move, k * step, is_timed) for k in (-2, -1, 1, 2)}
            dates = np.array(sorted(pair for pair in trials if pair[1] - pair[0] > step) or np.empty((0, 2)))
            rows, _ = scan(leg, dates, _ZOOM_MARGIN * best[COST] + 1e-6)
            rows = rows[np.abs(rows[:, _SWEEP] - best[_SWEEP]) < _OTHER_COUNT]
            best = rows[0] if len(rows) and rows[0, COST] < best[COST] else best
    return best


def _moved(
    window: Window, row: Array, move: tuple[float, float], by: float, timed: bool
) -> tuple[float, float]:
    arrival = row[_ARRIVAL] + by * move[1]
    return window.nearest(row[_DEPARTURE] + by * move[0] if timed else arrival - window.max_duration, arrival)


def scattered(rows: NDArray[Any]) -> NDArray[Any]:
    """Shuffle rows evenly.

    A scan in this order finds a low cost early, which then cuts the other dates short.
    """
    return rows[np.argsort(np.arange(len(rows)) * _GOLDEN_SECTION % 1)]


def coarse_scan(leg: Problem, cutoff: Cost, likely: float | None = None) -> list[Candidate] | None:
    """Do as `find_candidates` for a leg of low duty, with fewer estimates. Return None for other legs.

    The `likely` departure is looked at first, so that its cost cuts the others short.
    """
    window = leg.window.narrowed()
    most = most_low_duty_cost(leg)
    if window.last_departure < window.first_departure or most == 0 or most < cutoff < math.inf:
        return None
    # 1. Every fourth date, and each that stands alone because a planet deflects the target then.
    dates = _grid(leg, _STEP, cutoff)
    is_first = np.arange(len(dates)) % _STRIDE == 0
    is_odd = ~(np.abs(np.diff(dates[:, 1], 2)) < 1e-9)
    is_first[1:-1] |= is_odd
    is_first[-1:] = True
    first = scattered(dates[is_first])
    if likely is not None:
        first = np.roll(first, -np.abs(first[:, 0] - likely).argmin(), axis=0)
    first_cutoff = _COARSE_MARGIN * min(cutoff, most)
    rows, broke_down = scan(
        leg, first, first_cutoff, keep_within=_GRID_MARGIN, nodes_per_revolution=_FIRST_LOOK_NODES
    )
    if broke_down or not len(rows):
        return None if broke_down or most < cutoff else []

    # 2. The dates beside the best of those, with the revolution counts that did well. Where the estimate
    # scatters, such near copies would only crowd the other flights out of the candidates.
    rivals = rows[rows[:, COST] <= _RIVALRY * rows[0, COST]]
    ranks_well = scatter_at(rows[0, COST], leg) == LEAST_SCATTER
    good = rivals[: _BEST_OF_FIRST_LOOK if ranks_well else 1]
    is_beside = np.abs(dates[:, 1, None] - good[:, _ARRIVAL]).min(axis=1) < (_STRIDE - 0.5) * _STEP
    sweeps = good[:, _SWEEP].min() - _SWEEP_SLACK, good[:, _SWEEP].max() + _SWEEP_SLACK
    more, _ = scan(leg, dates[is_beside & ~is_first], rows[0, COST] + 1e-6, keep_within=1.0, sweeps=sweeps)
    rows = np.concatenate([rivals, more])
    rows = rows[np.argsort(rows[:, COST], kind="stable")]
    return _rivals(leg, _promising(rows, _STEP, _DISTINCT)) if rows[0, COST] < most else None


def find_candidates(
    leg: Problem, cutoff: Cost, seeds: Sequence[tuple[float, float]] = ()
) -> tuple[list[Candidate], bool]:
    """Return the best minima under `cutoff`, cheapest first, and whether the estimate broke down on any date.

    `seeds` are dates to try as well.
    """
    window = leg.window.narrowed()
    if window.last_departure < window.first_departure or window.longest <= 0:
        return [], False
    seeds = [window.nearest(*dates) for dates in seeds if dates[0] < window.arrival_closes]
    step = min(_STEP, window.longest / _FEWEST_STEPS)
    flyby = leg.route.arrival_kind == FLYBY
    slack = _FLYBY_SLACK / leg.forces.propulsion.exhaust_speed if flyby else 0.0

    # 1. The seeds, whose best cost cuts the grid's dates short.
    seeded, _ = scan(leg, np.reshape(seeds, (-1, 2)), _GRID_MARGIN * cutoff + slack)
    if len(seeded) and seeded[0, COST] < _FREE:
        return _rivals(leg, seeded[:1]), False
    cutoff = min([cutoff, *seeded[:1, COST]])

    # 2. The grid.
    dates = np.concatenate([seeded[:1, _DATES], scattered(_grid(leg, step, cutoff))])
    keep_within = math.inf if flyby else _GRID_MARGIN
    rows, broke_down = scan(leg, dates, _GRID_MARGIN * cutoff + slack, keep_within=keep_within)
    if not len(rows):  # a seed that is nearly free sets a cutoff that even its own first iterate may exceed
        return _rivals(leg, seeded[:1]), broke_down

    # 3. Look between its dates: about every minimum of a flyby, and otherwise about the best.
    rows = rows[rows[:, COST] <= _GRID_MARGIN * rows[0, COST] + slack][:_MOST_ROWS]
    if flyby:
        chosen = _promising(rows, step if leg.route.is_launched else min(step, _FLYBY_STEP), _ADJACENT)
        return _rivals(leg, (_zoom(leg, row, step, _FLYBY_ZOOMS) for row in chosen)), broke_down
    best, *others = _promising(rows, step, _DISTINCT)
    return _rivals(leg, [_zoom(leg, best, step, 1), *others]), broke_down


def candidates_apart(leg: Problem, cutoff: Cost, spacing: float) -> list[Candidate]:
    """Return the best under `cutoff` of each stretch of dates, none within `spacing` of a cheaper one."""
    step = min(_STEP, leg.window.narrowed().longest / _FEWEST_STEPS)
    rows, _ = scan(leg, _grid(leg, step, cutoff), cutoff)
    chosen = []
    while len(rows):
        chosen.append(candidate_of(leg, rows[0].tolist()))
        is_apart = np.abs(rows[:, _DATES] - rows[0, _DATES]).max(axis=1) > spacing
        rows = rows[is_apart | (np.abs(rows[:, _SWEEP] - rows[0, _SWEEP]) > _OTHER_COUNT)]
    return [candidate for candidate in chosen if candidate.may_be_flyable and candidate.cost < cutoff]


def candidates_on(leg: Problem, departure: float, arrival: float) -> list[Candidate]:
    """Return the best revolution counts for two fixed dates."""
    rows, _ = scan(leg, np.array([[departure, arrival]]))
    return _rivals(leg, rows)


def _rivals(leg: Problem, rows: Iterable[Array]) -> list[Candidate]:
    """Return the best, and those that may yet beat it. If none is flyable, the nearest to it says why."""
    candidates = [candidate_of(leg, row) for row in sorted({tuple(row.tolist()) for row in rows})]
    candidates = [c for c in candidates if c.may_be_flyable] or candidates[:1]
    safe = next((c.cost for c in candidates if c.overload == 0), math.inf)  # one at the limit may fail
    return [c for c in candidates if c.cost <= _RIVALRY * safe]
