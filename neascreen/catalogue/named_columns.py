"""The user's word on which heading holds which column, as in `catalogue.columns`."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from neascreen._hints import key_hint
from neascreen.catalogue.schema import COLUMNS
from neascreen.errors import InputError

NamedColumns: TypeAlias = tuple[tuple[str, str], ...]  # pairs of a column and its heading, in order of column
NAMEABLE = (*COLUMNS, "epoch", "epoch_mjd", "q_au", "tp", "tp_jd_tdb", "tp_mjd", "frame", "centre")
HOW_TO_NAME = (
    'say which heading holds a column with catalogue.columns, as in { a_au = "HEADING" }, '
    "or with `neascreen ingest --column a_au=HEADING`"
)


def named_columns(columns: Any) -> NamedColumns:
    """Check a mapping from column to heading, and return it in a form that can be hashed."""
    if isinstance(columns, tuple) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in columns):
        columns = dict(columns)
    if not isinstance(columns, Mapping):
        raise InputError('the columns should be a table of headings, as in { a_au = "Orbit Axis" }')
    taken: dict[str, str] = {}
    for column, heading in columns.items():
        if column not in NAMEABLE:
            raise InputError(f"unknown column '{column}'; {key_hint(str(column), heading, list(NAMEABLE))}")
        if type(heading) not in (str, int):
            raise InputError(f"the heading of {column} should be text in quotes, not {heading!r:.80}")
        text = str(heading).strip()
        if text and taken.setdefault(text, column) != column:
            raise InputError(f"the heading '{text}' is given for both {taken[text]} and {column}")
    return tuple(sorted((column, str(heading).strip()) for column, heading in columns.items()))


def parse_columns(texts: Iterable[str]) -> NamedColumns:
    """Read options of the form `a_au=HEADING`."""
    columns: dict[str, str] = {}
    for text in texts:
        column, equals, heading = text.partition("=")
        if not equals or column.strip() in columns:
            raise InputError(f"'{text}' should have the form a_au=HEADING, once for each column")
        columns[column.strip()] = heading
    return named_columns(columns)
