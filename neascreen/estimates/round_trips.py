"""Candidates of a round trip: each is a flight out, at the cost of the whole trip.

The way home follows from the date and the mass at the target, so the exact solver needs no more.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.candidates import RIVALRY, Candidate, paths_on
from neascreen.estimates.date_grid import Planner, distinct_plans
from neascreen.estimates.leg_search import Checks, candidates_in_window
from neascreen.estimates.lower_bound import least_delta_v_to_orbit
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.elements import elements_of_states
from neascreen.orbits.ephemeris import ephemeris_states, osculating
from neascreen.problem.problem import Problem

_STEP = 20 / TIME_UNIT_DAYS
_FEWEST_STEPS = 24  # in the longest trip
_ROUGH = 0.5  # the fineness of a rough grid
_LOOKS_AT_ORBIT = 12
_BEYOND_ANY_BOUND = 1.0  # an arrival speed: 30 km/s
_GRID_ERROR = 1.08  # the grid's dates may cost this much more than the best
SHARES_OUT = 0.5, 0.7, 0.85  # of the time in flight
_COST, _DATES = 0, slice(1, None)  # the columns of a plan


def _step_for(problem: Problem) -> float:
    return min(_STEP, problem.window.longest / _FEWEST_STEPS)


def _planner(problem: Problem, cutoff: float, overload: float = 0.0, fineness: float = 1.0) -> Planner:
    return Planner(problem.departure, problem.max_duration, _step_for(problem) / fineness, cutoff, overload)


def _least_cost_home(problem: Problem) -> float:
    home = problem.segments[1]
    if home.route.ends.max_arrival_speed > _BEYOND_ANY_BOUND:
        return 0.0
    start = home.departure
    dates = np.linspace(start.first, problem.window.last_arrival, _LOOKS_AT_ORBIT)
    earth = osculating(home.events[1].ephemeris, problem.departure.first)
    orbits = elements_of_states(ephemeris_states(start.ephemeris, dates)).tolist()
    bounds = [least_delta_v_to_orbit(earth, tuple(orbit)) for orbit in orbits if orbit[0] > 0]
    least = min(bounds, default=0.0)
    unpaid = max(least - home.route.ends.max_arrival_speed, 0.0)
    return unpaid / problem.forces.propulsion.best_exhaust_speed if unpaid else 0.0


def way_out(problem: Problem, share: float = 1.0) -> Problem:
    """As a problem of its own, with that share of the time in flight."""
    out = problem.segments[0]
    stay = out.events[-1].stay
    latest = problem.window.last_arrival - stay
    out = dataclasses.replace(out, max_duration=share * (problem.window.longest - stay))
    return out.until(latest)


def ways_out(problem: Problem) -> Iterator[Problem]:
    """For a flight out that is too costly to estimate on a grid of dates."""
    return (way_out(problem, share) for share in SHARES_OUT)


def ways_home(
    problem: Problem, out: tuple[float, float], cost: float, cutoff: float, overload: float = 0.0
) -> Array:
    """Plans as in date_grid.py, the cheapest first, after a flight out on these dates and at this cost."""
    planner = _planner(problem, cutoff, overload, fineness=2.0)
    target = problem.segments[0].events[-1]
    return planner.extended(np.array([[cost, *out]]), problem.segments[1], target.stay, None, target.sample)


def with_way_home(problem: Problem, out: Candidate, cutoff: float) -> Candidate | None:
    plans = ways_home(problem, out.guess.dates, out.cost, cutoff)
    return out._replace(cost=plans[0, _COST], log_mass_ratio=plans[0, _COST]) if len(plans) else None


def _plans(
    problem: Problem, cutoff: float, least_home: float, fineness: float, is_hopeful: bool = False
) -> Array:
    """Every flight out that is worth having, and then the ways home.

    A flight out contains the shorter ones. So if it `is_hopeful`, it stands for those of a grid twice as
    fine: it is taken to leave later and arrive sooner by that grid's step, and to cost less.
    """
    out, home = problem.segments
    target = out.events[-1]
    time_left = target.stay + home.events[-1].coast
    cutoff_out = cutoff - least_home
    if is_hopeful:
        step = _step_for(problem) / fineness
        planner = _planner(problem, _GRID_ERROR * cutoff_out, fineness=0.5 * fineness)
        plans = planner.extended(None, out, 0.0, time_left)
        plans = plans * [1 / _GRID_ERROR, 1, 1] + [0, step, -step]  # the cost, the departure and the arrival
    else:
        plans = _planner(problem, cutoff_out, fineness=fineness).extended(None, out, 0.0, time_left)
    if not len(plans):
        return plans
    return _planner(problem, cutoff, fineness=fineness).extended(
        plans, home, target.stay, None, target.sample
    )


def round_trip_candidates(problem: Problem, cutoff: float, is_rough: bool = False) -> list[Candidate]:
    """With a direct flight out. The dates of both legs are chosen together, on a grid."""
    # 1. Most targets are too costly even with all the time for the flight out.
    least_home = _least_cost_home(problem)
    cutoff_out = cutoff - least_home
    out = way_out(problem)
    if cutoff_out <= 0 or not out.has_dates:
        return []
    cheapest = [
        one for one in candidates_in_window(out, cutoff_out, checks=Checks.NONE) if one.may_be_flyable
    ]
    if not cheapest or cheapest[0].cost > cutoff_out:
        return []

    # 2. Any whole trip limits what the others may cost.
    known = []
    if cheapest[0].cost < 0.5 * cutoff_out and (out := way_out(problem, SHARES_OUT[1])).has_dates:
        for quick in candidates_in_window(out, cutoff_out, checks=Checks.NONE)[:1]:
            if quick.overload == 0 and (whole := with_way_home(problem, quick, cutoff)):
                known.append(whole)
                cutoff = min(cutoff, _GRID_ERROR * whole.cost)

    # 3. A coarse grid shows whether the fine one is worth its time.
    if not (known or is_rough or len(_plans(problem, cutoff, least_home, 1.0, is_hopeful=True))):
        return []
    plans = _plans(problem, cutoff, least_home, _ROUGH if is_rough else 1.0)
    out = problem.segments[0]
    found = known
    for dates in distinct_plans(plans, _step_for(problem)):
        cost = plans[(plans[:, _DATES] == dates).all(axis=1), _COST].min()
        leg = dates[0], dates[1]
        found += [
            one._replace(cost=cost, log_mass_ratio=cost) for one in paths_on(out.on_dates(*leg), *leg)[:1]
        ]
    found.sort(key=lambda candidate: candidate.cost)
    return [candidate for candidate in found if candidate.cost <= RIVALRY * found[0].cost]
