"""Candidates as a column of a table. Nothing is lost, so the exact solver starts where the estimate ended."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from neascreen.estimates.candidates import NO_PATH, Candidate
from neascreen.estimates.convex.waypoints import FlownPhase
from neascreen.problem.event import VARIABLES
from neascreen.problem.guess import Guess, Steering

Record = Mapping[str, Any]
_NUMBERS = pl.List(pl.Float64)  # the rows of an array, end to end
_STEERING: Mapping[str, Any] = {"edges": _NUMBERS, "throttle": _NUMBERS, "by_time": pl.Boolean}
_FLOWN: Mapping[str, Any] = {**_STEERING, "times": _NUMBERS, "states": _NUMBERS, "masses": _NUMBERS}
_FIGURES = "cost", "log_mass_ratio", "overload", "error"
CANDIDATE: Mapping[str, Any] = {
    **dict.fromkeys(_FIGURES, pl.Float64),
    "is_settled": pl.Boolean,
    "assist": pl.String,
    "plan": _NUMBERS,
    **dict.fromkeys(("variables", "sweeps", "costates"), _NUMBERS),
    "steering": pl.List(pl.Struct(_STEERING)),
    "flown": pl.List(pl.Struct(_FLOWN)),
}
CANDIDATES = pl.List(pl.Struct(CANDIDATE))


def _flat(array: np.ndarray) -> list[float]:
    return array.ravel().tolist()


def _steering_record(steering: Steering) -> dict[str, Any]:
    return {"edges": _flat(steering.edges), "throttle": _flat(steering.throttle), "by_time": steering.by_time}


def _steering_in(record: Record) -> Steering:
    return Steering(np.array(record["edges"]), np.reshape(record["throttle"], (-1, 3)), record["by_time"])


def _flown_record(phase: FlownPhase) -> dict[str, Any]:
    arrays = {"times": _flat(phase.times), "states": _flat(phase.states), "masses": _flat(phase.masses)}
    return _steering_record(phase.steering) | arrays


def _flown_in(record: Record) -> FlownPhase:
    states = np.reshape(record["states"], (-1, 6))
    return FlownPhase(_steering_in(record), np.array(record["times"]), states, np.array(record["masses"]))


def stored_candidates(candidates: Iterable[Candidate]) -> list[dict[str, Any]]:
    """Return a value of the type `CANDIDATES`."""
    return [
        {name: float(getattr(candidate, name)) for name in _FIGURES}
        | {
            "is_settled": bool(candidate.is_settled),
            "assist": candidate.assist,
            "plan": list(map(float, candidate.plan)),
            "variables": _flat(candidate.guess.variables),
            "sweeps": _flat(candidate.guess.sweeps),
            "costates": _flat(candidate.guess.costates),
            "steering": list(map(_steering_record, candidate.guess.steering)),
            "flown": list(map(_flown_record, candidate.flown)),
        }
        for candidate in candidates
    ]


def _guess_in(record: Record) -> Guess:
    if not record["sweeps"]:
        return NO_PATH
    return Guess(
        np.reshape(record["variables"], (-1, VARIABLES)),
        np.array(record["sweeps"]),
        list(map(_steering_in, record["steering"])),
        np.reshape(record["costates"], (-1, 7)),
    )


def candidates_in(records: Iterable[Record]) -> list[Candidate]:
    """Read a value of the type `CANDIDATES`."""
    return [
        Candidate(
            **{name: record[name] for name in (*_FIGURES, "is_settled", "assist", "plan")},
            guess=_guess_in(record),
            flown=list(map(_flown_in, record["flown"])),
        )
        for record in records
    ]
