"""Launch windows, resonant returns and gravity assists, from grids of Lambert arcs (Sarli 2015, chapter 3).

The grid finds where a condition changes sign between two arrival dates, and the secant method then meets it.
"""

import functools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.impulsive.lambert import arcs_between
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_states

YEAR = 365.256363 / TIME_UNIT_DAYS  # sidereal: after it the Earth is back in the same place
NEIGHBOURHOOD = 0.035  # 1 km/s: a grid keeps this much over a limit, so that both sides of a zero are in it
_CELLS_AT_ONCE = 50_000
_MOST_REVOLUTIONS = 20
_SECANT_STEPS = 7


class Arcs(NamedTuple):
    """A row for each arc."""

    departure: Array
    arrival: Array
    branch: Any  # as in `LambertArcs`
    leaving: Array  # the velocity relative to the origin
    reaching: Array  # and to the target
    period: Array

    @property
    def speed(self) -> Array:
        return np.sqrt(np.einsum("...i,...i", self.leaving, self.leaving))

    def take(self, which: Any) -> "Arcs":
        return Arcs(*(column[which] for column in self))


def _arcs(origin: Ephemeris, target: Ephemeris, departures: Array, arrivals: Array, revolutions: int) -> Arcs:
    """Solve Lambert's problem between the dates.

    `arrivals` has a row for each departure. The result adds an axis of branches.
    """
    ours = ephemeris_states(origin, departures.copy())[:, None]
    theirs = ephemeris_states(target, arrivals.flatten()).reshape(*arrivals.shape, 6)
    leaving, reaching = arcs_between(
        ours[..., :3], theirs[..., :3], arrivals - departures[:, None], revolutions
    )
    inverse_a = 2 / np.linalg.norm(ours[..., None, :3], axis=-1) - np.einsum("...i,...i", leaving, leaving)
    period = math.tau * np.maximum(inverse_a, 1e-12) ** -1.5
    dates = np.broadcast_arrays(departures[:, None, None], arrivals[..., None], np.arange(period.shape[-1]))
    return Arcs(*dates, leaving - ours[..., None, 3:], reaching - theirs[..., None, 3:], period)  # type: ignore[call-arg]


def arcs_under(
    origin: Ephemeris, target: Ephemeris, departures: Array, durations: Array, limit: float, latest: float
) -> tuple[Arcs, float]:
    """Return the arcs that leave within `limit`, by departure, branch and arrival; and the least speed."""
    parts = []
    least = math.inf
    for some in np.array_split(departures, 1 + len(departures) * len(durations) // _CELLS_AT_ONCE):
        ours = ephemeris_states(origin, some.copy())
        slowest = np.maximum(np.linalg.norm(ours[:, 3:], axis=1) - limit, 0)
        fastest_turn = np.max(2 / np.linalg.norm(ours[:, :3], axis=1) - slowest**2, initial=0) ** 1.5
        revolutions = min(int(durations[-1] * fastest_turn / math.tau), _MOST_REVOLUTIONS)
        arcs = _arcs(origin, target, some, some[:, None] + durations, revolutions)
        speed = np.where(arcs.arrival <= latest + 1e-9, arcs.speed, math.inf)
        row, branch, column = np.nonzero(speed.transpose(0, 2, 1) <= limit)
        parts.append(arcs.take((row, column, branch)))
        least = min(least, np.nanmin(speed, initial=math.inf))
    return Arcs(*map(np.concatenate, zip(*parts, strict=True))), least


def _neighbours(arcs: Arcs, step: float) -> tuple[Arcs, Arcs]:
    """Pairs that differ only by one step of the arrival."""
    same = (np.diff(arcs.departure) == 0) & (np.diff(arcs.branch) == 0)
    first = np.flatnonzero(same & (np.diff(arcs.arrival) < 1.5 * step))
    return arcs.take(first), arcs.take(first + 1)


def _secant_between(
    origin: Ephemeris, target: Ephemeris, low: Arcs, high: Arcs, residual: Callable[[Arcs], Array]
) -> tuple[Arcs, Any]:
    """Find the arc of zero residual between each pair, and say whether it is zero or only jumps."""
    early, f_early = low.arrival, residual(low)
    late, f_late = high.arrival, residual(high)
    revolutions = (int(low.branch.max(initial=0)) + 1) // 2
    rows = np.arange(len(early))
    with np.errstate(all="ignore"):
        for _ in range(_SECANT_STEPS):
            arrival = late - f_late * (late - early) / (f_late - f_early)
            arrival = np.clip(np.where(np.isfinite(arrival), arrival, late), low.arrival, high.arrival)
            arcs = _arcs(origin, target, low.departure, arrival[:, None], revolutions)
            arcs = arcs.take((rows, 0, low.branch))
            early, f_early = late, f_late
            late, f_late = arrival, residual(arcs)
    return arcs, np.abs(f_late) < 1e-9


def _period_residual(arcs: Arcs, period: float) -> Array:
    return arcs.period / period - 1


def resonant_arcs(
    origin: Ephemeris, target: Ephemeris, grid: Arcs, step: float, most_years: int
) -> Iterator[tuple[Fraction, Arcs]]:
    """Yield each ratio of revolutions to years, with the arcs that have exactly that period."""
    low, high = _neighbours(grid, step)
    ratios = {Fraction(turns, years) for years in range(1, most_years + 1) for turns in range(1, 3 * years)}
    for ratio in sorted(ratios):
        period = YEAR / float(ratio)
        if (crosses := (low.period < period) != (high.period < period)).any():
            residual = functools.partial(_period_residual, period=period)
            arcs, is_met = _secant_between(origin, target, low.take(crosses), high.take(crosses), residual)
            yield ratio, arcs.take(is_met)


def matched_arcs(
    planet: Ephemeris, target: Ephemeris, dates: Array, speeds: Array, durations: Array, latest: float
) -> tuple[Any, Arcs]:
    """Arcs that leave on those dates with exactly those excess speeds, and which date each belongs to."""
    days, day_of = np.unique(dates, return_inverse=True)
    grid, _ = arcs_under(planet, target, days, durations, speeds.max(initial=0) + NEIGHBOURHOOD, latest)
    low, high = _neighbours(grid, durations[0])
    firsts, ends = (np.searchsorted(low.departure, days, side) for side in ("left", "right"))
    low_speed = low.speed
    high_speed = high.speed
    pairs = [np.empty((0, 2), int)]
    for day, (first, end) in enumerate(zip(firsts, ends, strict=True)):
        arriving = np.flatnonzero(day_of == day)
        wanted = speeds[arriving, None]
        which, pair = np.nonzero((low_speed[first:end] < wanted) != (high_speed[first:end] < wanted))
        pairs.append(np.column_stack([arriving[which], first + pair]))
    which, pair = np.concatenate(pairs).T
    arcs, is_met = _secant_between(
        planet, target, low.take(pair), high.take(pair), lambda arcs: arcs.speed - speeds[which]
    )
    return which[is_met], arcs.take(is_met)
