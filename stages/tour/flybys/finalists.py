"""The stages of whole tours: exchange their bodies, refine them by the convex estimate, and solve them."""

from typing import Any

import numpy as np
import polars as pl

from neascreen import search
from neascreen._jit.vectors import Array
from neascreen.missions.figures import SEQUENCE_COLUMNS, sequence_row
from neascreen.problem.cost import share_of
from neascreen.search.flyby_tours import COLUMNS as CHAIN_COLUMNS
from neascreen.search.flyby_tours import improved, path_along_chain
from stages.common.stage import Columns, Row, Stage, row_stage
from stages.tour.flybys.candidate_bodies import CandidateBodies
from stages.tour.itinerary import TourMission

CHAIN = pl.List(pl.Float64)  # its stops, one after the other
ESTIMATE_ERROR = 0.02  # of the propellant: the convex estimate is seldom further from the exact cost
_EXCHANGED: Columns = {"improved": pl.List(CHAIN)}
_REFINED: Columns = {"convex_kg": pl.Float64, "first_paths": search.CANDIDATES}
_SOLVED: Columns = {**SEQUENCE_COLUMNS, "flybys": pl.Int32}


def chain_in(values: list[float]) -> Array:
    return np.reshape(values, (-1, CHAIN_COLUMNS))


def _exchanged(row: Row, field: CandidateBodies) -> dict[str, Any]:
    chains = improved(chain_in(row["chain"]), field.sky, field.space)
    return {"improved": [chain.ravel().tolist() for chain in chains]}


def _refined(row: Row, flight: TourMission) -> dict[str, Any]:
    problem = flight.problem_visiting([flight.body_of(body) for body in row["bodies"]])
    path = path_along_chain(problem, chain_in(row["chain"]))
    candidates = search.estimate(problem, hints=search.Hints(paths=[path]))
    if not (candidates and candidates[0].may_be_flyable):
        return {"reason": search.why_none(problem, candidates, has_ceiling=False)}
    convex_kg = flight.spacecraft.mass_kg * share_of(candidates[0].log_mass_ratio)
    is_over = convex_kg > (1 + ESTIMATE_ERROR) * flight.spacecraft._tank_kg
    reason = search.OVER_TANK if is_over else None
    return {"convex_kg": convex_kg, "first_paths": search.stored_candidates(candidates), "reason": reason}


def _solved(row: Row, flight: TourMission) -> dict[str, Any]:
    problem = flight.problem_visiting([flight.body_of(body) for body in row["bodies"]])
    found = search.optimise(problem, search.candidates_in(row["first_paths"]), flight.effort)
    if isinstance(found, search.Failure):
        return {"reason": found.reason}
    flybys = sum(event.kind == "flyby" for event in problem.events)
    return sequence_row(found, flight.spacecraft) | {"flybys": flybys}


def finalist_stages(field: CandidateBodies) -> tuple[Stage, Stage, Stage]:
    return (
        row_stage("exchange", _exchanged, field, _EXCHANGED, chunk_rows=4),
        row_stage("refine", _refined, field.flight, _REFINED, chunk_rows=4),
        row_stage("optimize", _solved, field.flight, _SOLVED, chunk_rows=1),
    )
