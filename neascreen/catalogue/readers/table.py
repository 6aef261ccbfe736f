"""What CSV files and spreadsheets share: a row of headings somewhere, and numbers in the user's style."""

import re
from collections.abc import Iterable, Sequence

import polars as pl

from neascreen.catalogue.named_columns import NamedColumns
from neascreen.catalogue.readers.columns import standard_fields
from neascreen.catalogue.readers.headings import Column, count_known
from neascreen.catalogue.readers.vocabulary import OMEGA, is_unit, meaning_of
from neascreen.catalogue.rows import TEXT_FIELDS
from neascreen.catalogue.schema import ANGLE_FIELDS, LENGTH_FIELDS
from neascreen.catalogue.values import MODIFIED_JULIAN_DATES, numbers
from neascreen.errors import InputError

TITLE_ROWS = 200  # how far down the headings may stand
FEWEST_HEADINGS = 3
FIRST_ROWS = 50  # that are searched for a column which states the frame
_MJD_OF_2000 = 51_544  # a spreadsheet reaches this count in 2041
_SCALE_IN_A_TITLE = re.compile(
    r"(?i)\b(?:time[ _]?(?:scale|system)|epochs|dates|times)(?: are)?(?: in)?\W+(UTC|TAI)\b"
)
_COUNTS = ("number", "observations", "arc_days", "epoch_mjd", "epoch")  # never a few units and three decimals


def best_headings(rows: Iterable[Sequence[str]], named: NamedColumns) -> int | None:
    """Return the place of the first of the rows that name the most fields, if any looks like a row of
    headings.
    """
    counts = [count_known(row, named) for row in rows]
    return counts.index(max(counts)) if counts and max(counts) >= FEWEST_HEADINGS else None


def is_row_of_units(cells: Sequence[str]) -> bool:
    has_a_number = any(re.fullmatch(r"[-+.,]*[0-9][-+.,0-9eE]*", cell.strip()) for cell in cells)
    return sum(map(is_unit, cells)) >= 2 and not has_a_number


def with_units(headings: Sequence[str], units: Sequence[str]) -> list[str]:
    padded = [*units, *[""] * len(headings)]
    return [
        f"{heading} ({unit.strip(' ()[]')})" if _states_a_unit(heading, unit) else heading
        for heading, unit in zip(headings, padded, strict=False)
    ]


def _states_a_unit(heading: str, cell: str) -> bool:
    """Any word below a length or an angle counts, so that an unknown unit is refused, not passed over."""
    meaning = meaning_of(heading)
    has_unit = meaning is not None and meaning.field in (*LENGTH_FIELDS, *ANGLE_FIELDS, OMEGA)
    return is_unit(cell) or (has_unit and any(map(str.isalpha, cell)))


def table_fields(cells: pl.DataFrame, columns: dict[str, Column], title: str, what: str) -> pl.DataFrame:
    """Turn a table's cells into the catalogue's fields.

    `cells` has `line`, `reason`, and the text of each of the `columns`. `title` stands above them.
    """
    numeric = [
        key for key, column in columns.items() if column.field not in TEXT_FIELDS and not column.subject
    ]
    fields = standard_fields(_with_plain_numbers(cells, numeric), columns)
    if "time_scale" not in columns and (stated := _SCALE_IN_A_TITLE.search(title)):
        fields = fields.with_columns(time_scale=pl.lit(stated[1]))
    for field in {"epoch", "tp"} & columns.keys():
        values = numbers(fields[field])[0]
        days = values.filter(values.is_between(*MODIFIED_JULIAN_DATES))
        if len(days) and (days < _MJD_OF_2000).all():
            raise InputError(
                f"{what}: {days[0]:g} under '{columns[field].heading}' could be an MJD or a spreadsheet's "
                f"count of days; head the column {field}_mjd, or format it as dates such as 2025-11-21"
            )
    return fields


def _with_plain_numbers(cells: pl.DataFrame, fields: list[str]) -> pl.DataFrame:
    """Undo decimal commas and marks between thousands. A cell that could be either is set aside."""
    # An eccentricity has no thousands, so its mark is the decimal one.
    commas = (
        cells["e"].str.contains(",", literal=True).sum() > cells["e"].str.contains(".", literal=True).sum()
    )
    point, group = (",", r"\.") if commas else (r"\.", ",")
    for field in fields:
        if not cells[field].str.contains(rf"{group}|,|[0-9][\s'\u2019][0-9]").any():
            continue
        cell = pl.col(field).str.strip_chars()
        grouped = cell.str.contains(
            rf"^[-+]?[1-9][0-9]{{0,2}}(?:[{group}\s'\u2019][0-9]{{3}})+(?:{point}[0-9]*)?$"
        )
        unclear = cell.str.contains(rf"^[-+]?[1-9][0-9]{{0,2}}{group}[0-9]{{3}}$") & (field not in _COUNTS)
        plain = pl.when(grouped).then(cell.str.replace_all(rf"[{group}\s'\u2019]", "")).otherwise(cell)
        reason = f"unreadable number: {field} is '" + cell + "', with a mark unlike the file's decimal mark"
        cells = cells.with_columns(
            pl.when(~unclear)
            .then(plain.str.replace(r"^([^,a-zA-Z]*),([0-9]*(?:[eE].*)?)$", "$1.$2"))
            .alias(field),
            reason=pl.coalesce("reason", pl.when(unclear).then(reason)),
        )
    return cells
