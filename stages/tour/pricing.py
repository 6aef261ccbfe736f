"""A stage for each stop: the convex estimate of a partial tour, over all its dates."""

import functools
import math

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen.estimates.date_grid import Planner
from neascreen.indirect.solution import TOO_WEAK
from neascreen.orbits.bodies import Body
from neascreen.orbits.constants import TIME_UNIT_DAYS
from stages.common.stage import Stage, with_verdict
from stages.tour.itinerary import TourFlight

_ROWS_AT_30_DAYS = 80
_FIRST_LEG_WORK = 8  # times that of a later leg
COLUMNS = {
    "convex_kg": pl.Float64,
    "merit_kg": pl.Float64,  # the same, marked up if the legs so far take more than their share of the time
}


def _plans(flight: TourFlight, bodies: tuple[Body, ...], targets: int) -> Array:
    earlier = _shared_plans(flight, bodies[:-1], targets) if len(bodies) > 1 else None
    if earlier is not None and not len(earlier):
        return earlier
    problem = flight.problem_through(bodies).with_forces(third_bodies=None)
    step = flight.tour.step_days / TIME_UNIT_DAYS
    stay = problem.events[-1].stay
    planner = Planner(problem.departure, problem.max_duration, step, flight.cutoff, fan=flight.fan)
    time_left = (targets - len(bodies)) * (stay + step)
    return planner.extended(earlier, problem.segments[-1], stay, time_left or None)


@functools.lru_cache(maxsize=1024)
def _shared_plans(flight: TourFlight, bodies: tuple[Body, ...], targets: int) -> Array:
    """Of a tour's beginning, which many rows share, in this stage and in the later ones."""
    return _plans(flight, bodies, targets)


def _price(rows: pl.DataFrame, flight: TourFlight) -> pl.DataFrame:
    found: list[tuple[float | None, ...]] = []
    for row in rows["bodies"].to_list():
        bodies = tuple(map(flight.body_of, row))
        # Mai's tours are whole at each size.
        targets = len(bodies) if flight.tour.midway else flight.tour.count
        plans = (_shared_plans if len(bodies) == 1 else _plans)(flight, bodies, targets)
        if not len(plans):
            found.append((None, None))
            continue
        share = (plans[:, -1] - plans[:, 1]) / (flight.window.max_duration * len(bodies) / targets)
        costs = plans[0, 0], (plans[:, 0] * np.maximum(share, 1) ** 2).min()
        found.append(tuple(-flight.spacecraft.mass_kg * math.expm1(-cost) for cost in costs))
    reason = TOO_WEAK
    if flight.cutoff < math.inf:
        reason = f"out of reach under the ceiling: {flight.ceiling_kg:.4g} kg"
    priced = rows.hstack(pl.DataFrame(found, schema=COLUMNS, orient="row"))
    return with_verdict(priced, (pl.col("convex_kg").is_null(), reason))


def pricing_stage(name: str, flight: TourFlight, is_first: bool = False) -> Stage:
    # A row's work grows with the square of the number of dates.
    chunk_rows = math.ceil(_ROWS_AT_30_DAYS * min(flight.tour.step_days / 30, 1) ** 2)
    if is_first:  # every launch date is open to a first leg
        chunk_rows = math.ceil(chunk_rows / _FIRST_LEG_WORK)
    return Stage(name, _price, flight, COLUMNS, chunk_rows=chunk_rows)
