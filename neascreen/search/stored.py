"""Candidates as a column of a table."""

from collections.abc import Iterable, Sequence
from typing import Any

from neascreen._cells import column_type, from_cell, to_cell
from neascreen.estimates.estimate import Candidate


def stored_candidates(candidates: Iterable[Candidate]) -> list[dict[str, Any]]:
    """Return a cell of the type `CANDIDATES`."""
    return list(map(to_cell, candidates))


def candidates_in(cell: Iterable[dict[str, Any]]) -> list[Candidate]:
    """Read a cell of the type `CANDIDATES`."""
    return [from_cell(Candidate, item) for item in cell]


CANDIDATES = column_type(Sequence[Candidate])
