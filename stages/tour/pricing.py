"""A stage for each stop: the convex estimate of a partial tour, over all its dates."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen.bodies.body import Body
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.problem.cost import share_of
from neascreen.search import TOO_WEAK, extended_plans
from stages.common.stage import Columns, Stage, with_results
from stages.tour.itinerary import TourMission, tour_rows
from stages.tour.partners import Bodies

_ROWS_AT_30_DAYS = 240
_FIRST_LEG_WORK = 24  # times that of a later leg
COLUMNS: Columns = {
    "convex_kg": pl.Float64,
    "convex_wait_days": pl.Float64,  # from the opening of the window to the soonest arrival
    # The cost, marked up if the legs so far take more than their share of the time; or for the least time,
    # the share of the time times the mass, marked up if they take more than their share of the ceiling.
    "merit_kg": pl.Float64,
    "plans": pl.List(pl.Float64),  # of a tour that will go on: the rows of date_grid.py, end to end
}


def _extended(flight: TourMission, bodies: tuple[Body, ...], targets: int, earlier: Array | None) -> Array:
    """Return the plans of a tour, from those of the same tour less its last stop."""
    if earlier is not None and not len(earlier):
        return earlier
    problem = flight.problem_visiting(bodies)
    step = flight.tour.step_days / TIME_UNIT_DAYS
    time_left = (targets - len(bodies)) * (flight.tour.stay_days / TIME_UNIT_DAYS + step)
    starts = flight.starts if earlier is None else None  # only a first leg has any
    return extended_plans(problem, earlier, step, flight.cutoff, time_left, starts)


@functools.lru_cache(maxsize=1024)
def _plans_anew(flight: TourMission, bodies: tuple[Body, ...], targets: int) -> Array | None:
    """Find the plans of a beginning whose own have not come with the chunk."""
    if not bodies:
        return None
    return _extended(flight, bodies, targets, _plans_anew(flight, bodies[:-1], targets))


def _figures(flight: TourMission, plans: Array, share_of_stops: float) -> dict[str, Any]:
    if not len(plans):
        if flight.cutoff == math.inf:
            return {"reason": TOO_WEAK}
        return {"reason": f"out of reach under the ceiling: {flight.ceiling_in_words}"}
    lateness = (plans[:, -1] - plans[:, 1]) / (flight.window.max_duration * share_of_stops)
    merit = share_of((plans[:, 0] * np.maximum(lateness, 1) ** 2).min())
    waits = plans[:, -1] - flight.window.first_departure
    if flight.mission.minimise == "time":
        greed = np.maximum(plans[:, 0] / (flight.cutoff * share_of_stops), 1)
        merit = (waits / flight.window.max_duration * greed**2).min()
    return {
        "convex_kg": flight.spacecraft.mass_kg * share_of(plans[0, 0]),
        "merit_kg": flight.spacecraft.mass_kg * merit,
        "convex_wait_days": waits.min() * TIME_UNIT_DAYS,
        "plans": plans.ravel().tolist() if share_of_stops < 1 else None,
    }


def _price(rows: pl.DataFrame, flight: TourMission) -> pl.DataFrame:
    known: dict[tuple[Body, ...], Array] = {}
    found = []
    for row, handed_on in rows.select("bodies", "plans").iter_rows():
        bodies = tuple(map(flight.body_of, row))
        beginning = bodies[:-1]
        if handed_on:
            known[beginning] = np.reshape(handed_on, (-1, 1 + 2 * len(beginning)))
        # Mai's tours are whole at each size.
        targets = len(bodies) if flight.tour.midway else flight.tour.count
        earlier = known[beginning] if beginning in known else _plans_anew(flight, beginning, targets)
        found.append(_figures(flight, _extended(flight, bodies, targets, earlier), len(bodies) / targets))
    return with_results(rows.drop("plans"), found, COLUMNS)


def rows_to_price(tours: Sequence[Bodies], plans: Mapping[int, list[float]]) -> pl.DataFrame:
    """Return the rows of a stage.

    `plans` are those of a tour's beginning, by the number of the first tour that begins so.

    They only spare the stage from finding them again.
    """
    return tour_rows(tours).with_columns(
        pl.Series("plans", [plans.get(row) for row in range(len(tours))], COLUMNS["plans"])
    )


def pricing_stage(name: str, flight: TourMission, is_first: bool = False) -> Stage:
    # A row's work grows with the square of the number of dates.
    chunk_rows = math.ceil(_ROWS_AT_30_DAYS * min(flight.tour.step_days / 30, 1) ** 2)
    if is_first:  # every launch date is open to a first leg
        chunk_rows = math.ceil(chunk_rows / _FIRST_LEG_WORK)
    return Stage(name, _price, flight, COLUMNS, chunk_rows=chunk_rows)
