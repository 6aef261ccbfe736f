"""The plans of a tour that a beam search grows stop by stop. date_grid.py says what a plan is."""

import dataclasses

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.problem.arrival import Return
from neascreen.problem.cost import Cost
from neascreen.problem.problem import Problem
from neascreen.search.date_grid import Planner, best_plans
from neascreen.search.effort import Effort
from neascreen.search.hints import Hints
from neascreen.search.routes import estimate_assist
from neascreen.search.start_table import SHARES_OF_FIRST_SEGMENT, Starts

_LEAST_WAY_HOME = 0.15  # of the longest flight, which a partial tour must leave for it


def _assisted_plans(tour: Problem, cutoff: Cost, time_left: float, starts: Starts | None) -> Array:
    """Return plans of the first leg by way of each optional assist, in several shares of its time."""
    plans = []
    for share in SHARES_OF_FIRST_SEGMENT:
        longest = share * (tour.max_duration - time_left)
        leg = dataclasses.replace(tour.segments[0], max_duration=longest).by_way_of(None)
        for span in leg.open_spans:
            for planet in tour.optional_assists:
                found = estimate_assist(span, planet, cutoff, Effort.STANDARD, Hints(starts=starts))
                plans += [[one.cost, *one.dates] for one in found if one.overload == 0 and one.cost < cutoff]
    return np.reshape(plans, (-1, 3))


def extended_plans(
    tour: Problem, earlier: Array | None, step: float, cutoff: Cost, time_left: float, starts: Starts | None
) -> Array:
    """Return the plans of a tour, from those of the same tour less its last stop.

    `time_left` is the least that the stops still to come need. With none, any return is planned too.
    """
    planner = Planner(tour, step, cutoff, starts=starts, keeps_limits=True)
    has_return = isinstance(tour.events[-1], Return)
    number = len(tour.segments) - 1 - has_return
    way_home = (
        tour.events[-2].stay + _LEAST_WAY_HOME * tour.max_duration * bool(time_left) if has_return else 0.0
    )
    # For the least time, every date of the last arrival counts, and not only the cheapest.
    at_the_end = 0.0 if tour.objective.date_weight else None
    plans = planner.extended(earlier, number, time_left + way_home if time_left or has_return else at_the_end)
    if earlier is None and tour.optional_assists:
        plans = best_plans(np.vstack([plans, _assisted_plans(tour, cutoff, time_left + way_home, starts)]))
    if has_return and not time_left and len(plans):
        return planner.extended(plans, number + 1, at_the_end)
    return plans
