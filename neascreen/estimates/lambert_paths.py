"""First paths along Lambert arcs. They suit short phases, strong engines, fast launches and chains of flybys.

Each event gets a grid of dates, and each phase its arcs between two grids. Dynamic programming then finds the
chains of arcs whose velocities differ least at the events, in a time that is linear in the events.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.vectors import Array
from neascreen.estimates.ballistic_arcs import BallisticArcs, ballistic_arcs
from neascreen.estimates.single_leg.search import evenly
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.element_gradients import sweeps_between
from neascreen.orbits.ephemeris import state_at
from neascreen.problem.event import Event
from neascreen.problem.guess import Guess, Steering
from neascreen.problem.problem import Problem

_DATE_STEP = 1 / TIME_UNIT_DAYS
_MOST_DATES = 120  # of an event
_CHAINS_A_DATE = 200  # carried on from each event
_HOPELESS = 0.25  # a delta-v, above that of the best chain
_DISTINCT = 0.5  # radians of date or of sweep, or tenths of the unit of speed
FEW_TURNS = 13.0  # radians; over more, a flight by time is too far from linear


class ArcChains(NamedTuple):
    """A row for each, the cheapest first, with a column for each event or phase. See `BallisticArcs`."""

    cost: Array
    dates: Array
    leaving: Array
    arriving: Array
    sweeps: Array


class _Chains(NamedTuple):
    """A row for each, about its last arc."""

    cost: Array  # the delta-v of the mismatches so far
    launch: Array  # its first date
    previous: NDArray[np.intp]  # its row among the chains one arc shorter
    date: NDArray[np.intp]  # the index in the grid
    leaving: Array
    arriving: Array
    sweep: Array


def _grid(event: Event, first: float, last: float) -> Array:
    first = max(event.first, first)
    last = min(event.last, last)
    return (
        evenly(first, last, max(_DATE_STEP, (last - first) / _MOST_DATES)) if first <= last else np.empty(0)
    )


def _extended(chains: _Chains, event: Event, arcs: BallisticArcs) -> _Chains:
    """Join each arc that leaves the event to the chain that suits it best."""
    previous = np.zeros(len(arcs.start), np.intp)
    cost = np.full(len(arcs.start), math.inf)
    for date in np.unique(chains.date):
        rows = np.flatnonzero(chains.date == date)
        if not len(columns := np.flatnonzero(arcs.start == date)):
            continue
        costs = chains.cost[rows, None] + event.mismatch(chains.arriving[rows, None], arcs.leaving[columns])
        costs[np.isnan(costs)] = math.inf
        previous[columns] = rows[costs.argmin(axis=0)]
        cost[columns] = costs.min(axis=0) + arcs.delta_v[columns]
    return _Chains(cost, chains.launch[previous], previous, arcs.end, arcs.leaving, arcs.arriving, arcs.sweep)


def _best_of(chains: _Chains, most_a_date: int) -> _Chains:
    """Keep the best chains of each date, the cheapest first."""
    order = np.lexsort((chains.cost, chains.date))
    place = np.arange(len(order)) - chains.date[order].searchsorted(chains.date[order])
    order = order[
        (place < most_a_date) & (chains.cost[order] < chains.cost.min(initial=math.inf) + _HOPELESS)
    ]
    order = order[np.argsort(chains.cost[order], kind="stable")]
    return _Chains._make(column[order] for column in chains)


def _burns(problem: Problem, span: Array, first: Array, last: Array) -> Steering:
    """Steer at full thrust for as long as it takes to give these changes of velocity at the two ends."""
    sizes = np.linalg.norm([first, last], axis=1) + 1e-12
    lengths = sizes / (problem.forces.propulsion.acceleration * problem.forces.thrust_factor)
    lengths *= min(1.0, (span[1] - span[0]) / lengths.sum())
    edges = np.array([span[0], span[0] + lengths[0], span[1] - lengths[1], span[1]])
    return Steering(edges, np.array([first / sizes[0], np.zeros(3), last / sizes[1]]), by_time=True)


def path_along(problem: Problem, chains: ArcChains, row: int) -> Guess:
    _, dates, leaving, arriving, sweeps = (column[row] for column in chains)
    incoming = [leaving[0], *arriving]
    outgoing = [*leaving, arriving[-1]]
    variables = np.array(
        [e.variables_for(*at) for e, *at in zip(problem.events, dates, incoming, outgoing, strict=True)]
    )
    starts, ends = problem.phase_ends(variables)
    mean, true = sweeps_between(starts, ends, sweeps)
    return Guess(variables, mean + math.tau * np.rint((sweeps - true) / math.tau))


def _with_burns(problem: Problem, path: Guess, leaving: Array, arriving: Array) -> Guess:
    """Steer a single leg from the departure's orbit onto its arc, and from that onto the arrival's."""
    dates = np.array(path.dates)
    (start,), (end,) = problem.phase_ends(path.variables)
    origin, target = (
        state_at(event.ephemeris, t)[3:] for event, t in zip(problem.events, dates, strict=True)
    )
    return path._replace(
        steering=[_burns(problem, dates, origin + leaving - start[3:], end[3:] - target - arriving)]
    )


def arc_chains(problem: Problem, most_delta_v: float = math.inf) -> ArcChains | None:
    """Chain arcs through a segment's windows, with mismatches that add up to at most `most_delta_v`."""
    events = problem.events
    first, last, longest, *_ = problem.window
    grids = [_grid(event, first, last + longest) for event in events]
    if not all(map(len, grids)):
        return None

    # 1. Start a chain on each launch date, and extend the best by one phase at a time.
    rows = np.arange(len(grids[0]))
    still = np.zeros((len(rows), 3))
    zeros = still[:, 0]
    stages = [
        _Chains(
            cost=zeros, launch=grids[0], previous=rows, date=rows, leaving=still, arriving=still, sweep=zeros
        )
    ]
    for (start, end), (dates, later) in zip(
        itertools.pairwise(events), itertools.pairwise(grids), strict=True
    ):
        with np.errstate(all="ignore"):
            arcs = ballistic_arcs(start, end, dates, later)
            if end is events[-1]:
                arcs = arcs._replace(delta_v=arcs.delta_v + end.mismatch(arcs.arriving, None))
            chains = _extended(
                stages[-1], start, BallisticArcs._make(part[arcs.delta_v <= most_delta_v] for part in arcs)
            )
        is_late = later[chains.date] > chains.launch + longest + 1e-9
        chains.cost[is_late | (chains.cost > most_delta_v)] = math.inf
        stages.append(_best_of(chains, _CHAINS_A_DATE))
        if not len(stages[-1].cost):
            return None

    # 2. Trace each chain back.
    rows = np.arange(len(stages[-1].cost))
    traced: list[_Chains] = []
    for chains in reversed(stages):
        traced.insert(0, _Chains._make(column[rows] for column in chains))
        rows = traced[0].previous
    dates = np.column_stack([grid[chains.date] for grid, chains in zip(grids, traced, strict=True)])
    *_, leaving, arriving, sweeps = (np.stack(column, axis=1) for column in zip(*traced[1:], strict=True))
    return ArcChains(stages[-1].cost, dates, leaving, arriving, sweeps)


def lambert_paths(problem: Problem, most: int, most_delta_v: float = math.inf) -> list[Guess]:
    """Return first paths along the best few chains that differ."""
    if (chains := arc_chains(problem, most_delta_v)) is None:
        return []
    _, dates, leaving, arriving, sweeps = chains
    # What tells two chains apart, scaled for `_DISTINCT`.
    marks = np.hstack(
        [dates[:, 1:-1], sweeps[:, :-1], sweeps[:, -1:] / math.tau, 10 * leaving.reshape(len(dates), -1)]
    )
    paths: list[Guess] = []
    is_open = np.ones(len(dates), bool)
    while is_open.any() and len(paths) < most:
        row = int(is_open.argmax())
        is_open &= np.abs(marks - marks[row]).max(axis=1) > _DISTINCT
        path = path_along(problem, chains, row)
        is_short_leg = len(problem.events) == 2 and sweeps[row, 0] < FEW_TURNS
        paths.append(_with_burns(problem, path, leaving[row, 0], arriving[row, 0]) if is_short_leg else path)
    return paths
