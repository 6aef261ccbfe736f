"""The propellant against the launch date, and the runs of dates on which it stays within a limit."""

import itertools
import math

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.indirect.solution import Solution
from neascreen.missions.margins.changed_problems import Neighbours, cheapest, confirmed, starts_for_any_launch
from neascreen.missions.margins.outcome import DAY, Outcome, outcome_of

_STEP_DAYS = 15  # as in the screen's own search of a window
_FEWEST_STEPS = 24
_ROUNDING = 1e-6 * DAY


def launch_days(first: float, last: float) -> Array:
    """Whole days from the window's opening, and its close."""
    return np.append(first + DAY * np.arange(math.ceil((last - first - _ROUNDING) / DAY)), last)


class LaunchCurve:
    """Each date gets the best arrival that the mission allows it.

    Attributes:
        outcomes: By launch date: on a grid, on the planned date, and on the days that `spans_within` adds.
    """

    def __init__(self, planned: Solution) -> None:
        self._problem = planned.problem
        self._starts = starts_for_any_launch(planned.problem)
        self._days = launch_days(*planned.problem.window[:2])
        self._confirmed = {planned.dates[0]}
        self.outcomes: dict[float, Outcome] = {planned.dates[0]: outcome_of(planned)}
        step = min(max(len(self._days) // _FEWEST_STEPS, 1), _STEP_DAYS)
        grid = [*self._days[:-1:step].tolist(), self._days.item(-1)]
        for date in sorted(grid, key=lambda date: abs(date - planned.dates[0])):  # each has a neighbour
            if abs(date - planned.dates[0]) > _ROUNDING:
                self.outcomes[date] = cheapest(self._problem.leaving_on(date), self._neighbours(date))

    def _neighbours(self, date: float) -> Neighbours:
        nearest_first = sorted(self.outcomes, key=lambda other: abs(other - date))
        optima = [optimum for other in nearest_first if (optimum := self.outcomes[other].solution)]
        return Neighbours(optima, starts=self._starts)

    def _day_between(self, early: float, late: float) -> float | None:
        first, stop = self._days.searchsorted([early + _ROUNDING, late - _ROUNDING])
        return self._days.item((first + stop) // 2) if first < stop else None

    def _sharpen(self, limit: float, around: float | None) -> bool:
        """Halve each step in which the curve may cross the limit. Returns whether anything was solved."""
        dates = sorted(self.outcomes)
        costs = np.array([self.outcomes[date].propellant for date in dates])
        is_unsure = may_cross(np.array(dates), costs, limit)
        if around is not None:
            outside = [date for date, cost in zip(dates, costs, strict=True) if cost > limit]
            first = max((date for date in outside if date < around), default=-math.inf)
            last = min((date for date in outside if date > around), default=math.inf)
            is_unsure = [
                unsure and first <= date < last for unsure, date in zip(is_unsure, dates, strict=False)
            ]
        is_changed = False
        for early, late in itertools.compress(itertools.pairwise(dates), is_unsure):
            good, bad = sorted((early, late), key=lambda date: self.outcomes[date].propellant)
            near = self._neighbours(good)
            is_edge = self.outcomes[good].propellant <= limit < self.outcomes[bad].propellant
            if (day := self._day_between(early, late)) is not None:
                self.outcomes[day] = cheapest(self._problem.leaving_on(day), near)
                is_changed = True
            elif is_edge and bad not in self._confirmed:
                self.outcomes[bad] = confirmed(self._problem.leaving_on(bad), self.outcomes[bad], near)
                self._confirmed.add(bad)
                is_changed = True
        return is_changed

    def spans_within(self, limit: float, around: float | None = None) -> list[tuple[float, float]]:
        """Return the first and last date of each unbroken run that costs at most that share of the mass.

        With a date to look `around`, only the run that holds it is found to the day.
        """
        while self._sharpen(limit, around):
            pass
        runs = itertools.groupby(sorted(self.outcomes), lambda date: self.outcomes[date].propellant <= limit)
        return [(dates[0], dates[-1]) for is_within, run in runs if is_within and (dates := list(run))]


def may_cross(dates: Array, costs: Array, limit: float) -> list[bool]:
    """Mark each step whose ends lie either side of the limit, or whose peak or dip could reach it.

    The curve is the least of several smooth ones, so its peaks are corners. None is taken to be steeper than
    twice the steepest of this step and its two neighbours.
    """
    is_within = costs <= limit
    with np.errstate(invalid="ignore"):
        slopes = np.pad(np.nan_to_num(np.abs(np.diff(costs) / np.diff(dates)), posinf=0.0), 1)
    reach = 2 * np.max([slopes[:-2], slopes[1:-1], slopes[2:]], axis=0) * np.diff(dates)
    room = np.abs(costs - limit)
    return list((is_within[:-1] != is_within[1:]) | (room[:-1] + room[1:] < reach))
