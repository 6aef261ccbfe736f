"""From the cells of a table's chosen columns to the fields that `checked_rows` takes."""

import polars as pl

from neascreen.catalogue.readers.frames import objection
from neascreen.catalogue.readers.headings import Column
from neascreen.catalogue.readers.vocabulary import Match
from neascreen.catalogue.rows import DISAGREE, TEXT_FIELDS
from neascreen.catalogue.schema import EXTRA_FIELDS, LABEL_FIELDS
from neascreen.catalogue.values import julian_dates, numbers

_FEWEST_DECIMALS = 2  # 1 is no rounding of 1.3


def standard_fields(cells: pl.DataFrame, columns: dict[str, Column]) -> pl.DataFrame:
    """Convert units, merge the columns that hold one field, and judge the stated centre and frame.

    `cells` has a column for each key of `columns`. The result has a `reason` for each row that fails.
    """
    fields = cells if "reason" in cells.columns else cells.with_columns(reason=pl.lit(None, pl.String))
    stated = {key: column for key, column in columns.items() if column.subject}
    if stated:
        statements = [(column.subject, column.heading, pl.col(key)) for key, column in stated.items()]
        fields = fields.with_columns(reason=pl.coalesce("reason", objection(statements, columns))).drop(
            *stated
        )
    for key, column in columns.items():
        if key not in stated:
            fields = fields.with_columns(_in_standard_units(fields[key], column))
    for key, column in columns.items():
        if key not in stated and key != column.field:
            fields = _merged(fields, columns[column.field], column, key)
        elif column.meaning.scale:
            fields = fields.with_columns(pl.lit(column.meaning.scale).alias(f"{key}_scale"))
    return fields


def _in_standard_units(cells: pl.Series, column: Column) -> pl.Series:
    """Convert cells whose heading names another unit. Unreadable ones stay, to be reported."""
    meaning = column.meaning
    # No orbit is set aside for the sake of an optional column that only its words suggest.
    is_extra = meaning.match != Match.NAME and column.field in EXTRA_FIELDS
    if not (is_extra or meaning.factor != 1 or meaning.offset):
        return cells
    values, unreadable = numbers(cells)
    converted = (values * meaning.factor + meaning.offset).cast(pl.String)
    return converted if is_extra else converted.fill_null(unreadable)


def _merged(fields: pl.DataFrame, first: Column, second: Column, key: str) -> pl.DataFrame:
    """Keep the longer of two cells that agree to the last digit. Set a row aside if they differ."""
    field = first.field
    one, other = (fields[name].cast(pl.String).str.strip_chars().replace("", None) for name in (field, key))
    if field in (*LABEL_FIELDS, *TEXT_FIELDS):
        differ, takes_other = one != other, one.is_null()
    else:
        read = julian_dates if field in ("epoch", "tp") else numbers
        values = read(one)[0], read(other)[0]
        decimals = [text.str.extract(r"\.([0-9]+)$").str.len_chars().cast(pl.Int64) for text in (one, other)]
        coarser = pl.select(pl.min_horizontal(*decimals, 9).clip(_FEWEST_DECIMALS)).to_series()
        differ = (values[0] - values[1]).abs() > 0.501 * 10.0**-coarser
        takes_other = values[1].is_not_null() & (values[0].is_null() | (decimals[1] > decimals[0]))
    why = (
        f"{DISAGREE}: '{first.heading.strip()}' and '{second.heading.strip()}' could both be {field}; "
        "remove one, or choose with catalogue.columns"
    )
    return fields.drop(key).with_columns(
        pl.when(takes_other).then(other).otherwise(one).alias(field),
        reason=pl.coalesce("reason", pl.when(differ).then(pl.lit(why))),
    )
