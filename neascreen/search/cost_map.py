"""The estimated cost of one leg on any pairs of dates, for maps of launch windows."""

import functools
import math
from collections.abc import Callable

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.single_leg.scan import LOG_MASS_RATIO, OVERLOAD, scan_dates
from neascreen.estimates.single_leg.search import evenly
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.ephemeris import ephemeris_states
from neascreen.problem.date_limits import Role
from neascreen.problem.launch import mass_at_speed
from neascreen.problem.problem import Problem
from neascreen.search.date_grid import Planner, grid_step, time_after
from neascreen.search.launch_mass import plain_launch
from neascreen.search.start_table import Starts
from neascreen.search.starts.seeds import cost_table

Estimator = Callable[[Array, Array], Array]  # the cost, or NaN, for departures and arrivals
_ARRIVAL_STEP = 20 / TIME_UNIT_DAYS
_ROLES: tuple[Role, Role] = "departure", "target"
_LAUNCHES = 9  # on a launcher's curve
_ROUNDING = 1e-9


def _under_the_sun(leg: Problem, departures: Array, arrivals: Array) -> Array:
    found = scan_dates(leg, departures, arrivals)
    flyable = np.where(found[:, :, OVERLOAD] == 0, found[:, :, LOG_MASS_RATIO], np.nan)
    return np.fmin(flyable[:, 0], flyable[:, 1])


def _from_near_the_earth(leg: Problem) -> Estimator:
    """Give a pair the best escape on or after its departure, to a grid's last date before its arrival."""
    grid = evenly(leg.window.first_departure, leg.window.last_arrival, _ARRIVAL_STEP)
    dates, costs = cost_table(leg, Starts(leg).escapes, grid, math.inf)
    # For each departure, the least over it and all later ones. A last row stands for no escape at all.
    with_waits = np.minimum.accumulate(np.vstack([costs, np.full(len(grid), math.inf)])[::-1])[::-1]

    def estimate(departures: Array, arrivals: Array) -> Array:
        rows = dates.searchsorted(departures - _ROUNDING)
        columns = grid.searchsorted(arrivals + _ROUNDING) - 1
        return np.where(np.isfinite(with_waits[rows, columns]), with_waits[rows, columns], np.nan)

    return estimate


def _round_trips(problem: Problem, starts: Starts, departures: Array, returns: Array) -> Array:
    """Give a pair the best round trip that leaves on its first date, and is home by its second."""
    costs = np.full(len(departures), math.nan)
    for departure in np.unique(departures).tolist():
        planner = Planner(
            problem.leaving_on(departure), grid_step(problem), math.inf, starts=starts, keeps_limits=True
        )
        if len(plans := planner.extended(None, 0, time_after(problem, 0))):
            plans = planner.extended(plans, 1, 0.0)
        for cost, *_, arrival in plans[::-1].tolist():  # the cheapest comes last
            costs[(departures == departure) & (returns >= arrival - _ROUNDING)] = cost
    return costs


def _estimator(problem: Problem) -> Estimator:
    if len(problem.segments) > 1:
        return functools.partial(_round_trips, problem, Starts(problem))
    is_near_earth = problem.forces.third_bodies is not None
    price = _from_near_the_earth(problem) if is_near_earth else functools.partial(_under_the_sun, problem)

    def within_limits(departures: Array, arrivals: Array) -> Array:
        costs = price(departures, arrivals)
        ends = zip(problem.events, (departures, arrivals), _ROLES, strict=True)
        for event, dates, role in ends if problem.limits.are_set else ():
            costs[
                problem.limits.margins(dates, ephemeris_states(event.ephemeris, dates)[:, :3], role) < 0
            ] = np.nan
        return np.where(arrivals <= problem.events[1].last + _ROUNDING, costs, np.nan)

    return within_limits


def mass_estimator(problem: Problem) -> Callable[[Array, Array], tuple[Array, Array]]:
    """Return a function that gives pairs of dates the launch mass and the propellant of a direct flight.

    They are shares of the heaviest launch, and NaN where no flight keeps the limits and fits the tank.
    """
    problem = problem.by_way_of(None).for_least_propellant()
    departure = problem.departure
    launches = [(1.0, problem)]
    if departure.trades_mass:
        speeds = (departure.max_excess_speed * np.sqrt(np.linspace(0, 1, _LAUNCHES))).tolist()
        launches = [(mass_at_speed(departure.mass_curve, one), plain_launch(problem, one)) for one in speeds]
    estimators = [(mass, _estimator(plain)) for mass, plain in launches]

    def estimate(departures: Array, arrivals: Array) -> tuple[Array, Array]:
        launched, burnt = np.full((2, len(departures)), math.nan)
        for mass, price in estimators:
            propellant = -mass * np.expm1(-price(departures, arrivals))
            is_better = (propellant <= problem.tank) & ~(mass - propellant < launched - burnt)
            launched[is_better], burnt[is_better] = mass, propellant[is_better]
        return launched, burnt

    return estimate
