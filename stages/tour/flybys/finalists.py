"""The stages of whole tours: exchange their bodies, refine them by the convex estimate, and solve them."""

from typing import Any

import numpy as np
import polars as pl

from neascreen import search
from neascreen._jit.vectors import Array
from neascreen.problem.cost import share_of
from neascreen.problem.problem import Problem
from neascreen.search.flyby_tours import COLUMNS as CHAIN_COLUMNS
from neascreen.search.flyby_tours import DATE as CHAIN_DATE
from neascreen.search.flyby_tours import improved, path_along_chain
from stages.common.stage import Columns, Row, Stage, row_stage
from stages.tour.flybys.candidate_bodies import CandidateBodies
from stages.tour.itinerary import TourMission
from stages.tour.optimize import COLUMNS as TOUR_COLUMNS
from stages.tour.optimize import tour_row

CHAIN = pl.List(pl.Float64)  # its stops, one after the other
ESTIMATE_ERROR = 0.02  # of the propellant: the convex estimate is seldom further from the exact cost
_EXCHANGED: Columns = {"improved": pl.List(CHAIN)}
_REFINED: Columns = {"convex_kg": pl.Float64, "first_paths": search.CANDIDATES}
_SOLVED: Columns = {**TOUR_COLUMNS, "flybys": pl.Int32}


def chain_in(values: list[float]) -> Array:
    return np.reshape(values, (-1, CHAIN_COLUMNS))


def _exchanged(row: Row, field: CandidateBodies) -> dict[str, Any]:
    chains = improved(chain_in(row["chain"]), field.sky, field.space)
    return {"improved": [chain.ravel().tolist() for chain in chains]}


def _problem_of(row: Row, flight: TourMission) -> Problem:
    """State a chain's tour. Each stop keeps to the open span that is nearest to its date in the chain."""
    problem = flight.problem_visiting([flight.body_of(body) for body in row["bodies"]])
    return problem.on_spans_near(chain_in(row["chain"])[:, CHAIN_DATE].tolist())


def _refined(row: Row, flight: TourMission) -> dict[str, Any]:
    problem = _problem_of(row, flight)
    path = path_along_chain(problem.segments[0], chain_in(row["chain"]))
    candidates = search.estimate(problem, hints=search.Hints(paths=[path]))
    if not (candidates and candidates[0].may_be_flyable):
        return {"reason": search.why_none(problem, candidates, has_ceiling=False)}
    convex_kg = flight.spacecraft.mass_kg * share_of(candidates[0].log_mass_ratio)
    is_over = not flight.launcher and convex_kg > (1 + ESTIMATE_ERROR) * flight.spacecraft._tank_kg
    reason = search.OVER_TANK if is_over else None
    return {"convex_kg": convex_kg, "first_paths": search.stored_candidates(candidates), "reason": reason}


def _solved(row: Row, flight: TourMission) -> dict[str, Any]:
    problem = _problem_of(row, flight)
    found = search.optimise(
        problem,
        search.candidates_in(row["first_paths"]),
        flight.effort,
        hints=search.Hints(starts=flight.starts),
    )
    if isinstance(found, search.Failure):
        return {"reason": found.reason}
    flybys = sum(event.kind == "flyby" for event in problem.events)
    return tour_row(found, flight) | {"flybys": flybys}


def finalist_stages(field: CandidateBodies) -> tuple[Stage, Stage, Stage]:
    return (
        row_stage("exchange", _exchanged, field, _EXCHANGED, chunk_rows=4),
        row_stage("refine", _refined, field.flight, _REFINED, chunk_rows=4),
        row_stage("optimize", _solved, field.flight, _SOLVED, chunk_rows=1),
    )
