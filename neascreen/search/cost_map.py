"""The estimated cost of one leg on any pairs of dates, for maps of launch windows."""

import functools
import math
from collections.abc import Callable

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.single_leg.scan import LOG_MASS_RATIO, OVERLOAD, scan_dates
from neascreen.estimates.single_leg.search import evenly
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.problem.problem import Problem
from neascreen.search.start_table import Starts
from neascreen.search.starts.escapes import cost_table

Estimator = Callable[[Array, Array], Array]  # the cost, or NaN, for departures and arrivals
_ARRIVAL_STEP = 20 / TIME_UNIT_DAYS
_ROUNDING = 1e-9


def _under_the_sun(leg: Problem, departures: Array, arrivals: Array) -> Array:
    found = scan_dates(leg, departures, arrivals)
    flyable = np.where(found[:, :, OVERLOAD] == 0, found[:, :, LOG_MASS_RATIO], np.nan)
    return np.fmin(flyable[:, 0], flyable[:, 1])


def cost_estimator(leg: Problem) -> Estimator:
    """Return a function that prices pairs of dates.

    From L1 or L2, a pair has the best escape on or after its departure, to the last date of a grid before its
    arrival.
    """
    if leg.forces.third_bodies is None:
        return functools.partial(_under_the_sun, leg)
    grid = evenly(leg.window.first_departure, leg.window.last_arrival, _ARRIVAL_STEP)
    dates, costs = cost_table(leg, Starts(leg).escapes, grid, math.inf)
    # For each departure, the least over it and all later ones. A last row stands for no escape at all.
    with_waits = np.minimum.accumulate(np.vstack([costs, np.full(len(grid), math.inf)])[::-1])[::-1]

    def estimate(departures: Array, arrivals: Array) -> Array:
        rows = dates.searchsorted(departures - _ROUNDING)
        columns = grid.searchsorted(arrivals + _ROUNDING) - 1
        return np.where(np.isfinite(with_waits[rows, columns]), with_waits[rows, columns], np.nan)

    return estimate
