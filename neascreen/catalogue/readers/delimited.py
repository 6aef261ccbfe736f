"""CSV and its kin: JPL's web export, and tables of the user's own."""

import csv
import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter

import polars as pl

from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.readers.headings import count_known, match_headings
from neascreen.catalogue.readers.table import (
    TITLE_ROWS,
    best_headings,
    is_row_of_units,
    table_fields,
    with_units,
)
from neascreen.catalogue.rows import MALFORMED

_DELIMITERS = ",;\t| "
_BATCH_ROWS = 20_000
_MOST_LINES_IN_A_ROW = 20
_LONGEST_HEADINGS = 8192

Row = tuple[int, list[str]]  # the line where it starts, and its cells


@dataclass(frozen=True)
class Layout:
    delimiter: str
    headings: list[str]
    last_heading_line: int


def _cells(text: str, delimiter: str) -> list[str]:
    if '"' not in text:
        return text.split() if delimiter == " " else text.split(delimiter)
    try:
        return next(csv.reader([text.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [text]


def layout_of(head: str) -> Layout | None:
    """The delimiter and the headings, if the text is a table of orbits."""
    lines = [line[:_LONGEST_HEADINGS] for line in head.split("\n", TITLE_ROWS)[:TITLE_ROWS]]
    layouts = []
    for delimiter in _DELIMITERS:
        rows = list(_rows(iter(lines), delimiter, 0)) if any(delimiter in line for line in lines) else []
        if (place := best_headings(cells for _, cells in rows)) is not None:
            line, headings = rows[place]
            if delimiter == " " and headings[0] == "#":
                headings = headings[1:]
            layouts.append(Layout(delimiter, headings, line + "".join(headings).count("\n")))
    return max(layouts, key=lambda layout: count_known(layout.headings), default=None)


def _rows(lines: Iterator[str], delimiter: str, width: int) -> Iterator[Row]:
    """Unlike `csv.reader`, never lets a stray quote swallow the rows that follow it."""
    numbered = enumerate(lines, 1)
    ahead: list[tuple[int, str]] = []
    while item := ahead.pop(0) if ahead else next(numbered, None):
        line, text = item
        if text.count('"') % 2:
            ahead += itertools.islice(numbered, _MOST_LINES_IN_A_ROW - len(ahead))
            closing = next((place for place, (_, more) in enumerate(ahead) if more.count('"') % 2), -1)
            parts = [text, *(more for _, more in ahead[: closing + 1])]
            if not width or sum(part.count(delimiter) + 1 >= width for part in parts) < 2:
                cells = _cells("\n".join(parts), delimiter)
                if len(cells) > 1:
                    del ahead[: closing + 1]
                    yield line, cells
                    continue
        yield line, _cells(text, delimiter)


def _holds_data(cells: list[str], layout: Layout) -> bool:
    """False for an empty row, a ruler, a comment, and the headings of a second file that was joined on."""
    if not "".join(cells).strip(" \t\n-=:+") or cells == layout.headings:
        return False
    return not (
        cells[0].lstrip().startswith(("#", "//", "```")) and sum(map(bool, cells)) < len(layout.headings) / 2
    )


def read_delimited(file: CatalogueFile, layout: Layout) -> Iterator[pl.DataFrame]:
    lines = itertools.chain.from_iterable(file.line_blocks())
    rows = (
        row
        for row in _rows(lines, layout.delimiter, len(layout.headings))
        if row[0] > layout.last_heading_line and _holds_data(row[1], layout)
    )
    first = list(itertools.islice(rows, 1))
    headings = (
        with_units(layout.headings, first.pop()[1])
        if first and is_row_of_units(first[0][1])
        else layout.headings
    )
    columns = match_headings(headings, file.name)
    wanted = itemgetter(*(column.place for column in columns.values()))
    rows_left, widths = itertools.chain(first, rows), None
    while batch := list(itertools.islice(rows_left, _BATCH_ROWS)):
        widths = widths or _trusted_widths([cells for _, cells in batch], headings, file)
        blanks = [""] * len(headings)
        picked = zip(*(wanted(cells + blanks) for _, cells in batch), strict=True)
        reasons = [
            None
            if len(cells) in widths and not "".join(cells[len(headings) :]).strip()
            else f"{MALFORMED}: {len(cells)} cells under {len(headings)} headings"
            for _, cells in batch
        ]
        text = {**dict(zip(columns, picked, strict=True)), "reason": reasons}
        frame = pl.DataFrame(text, dict.fromkeys(text, pl.String))
        yield table_fields(
            frame.with_columns(line=pl.Series([line for line, _ in batch])), columns, file.name
        )


def _trusted_widths(rows: list[list[str]], headings: list[str], file: CatalogueFile) -> set[int]:
    """A cell too many or too few puts values under the wrong headings, unless it is the file's habit."""
    counts = Counter(map(len, rows))
    named = max(place + 1 for place, heading in enumerate(headings) if heading.strip())
    widths = {len(headings), max(counts.most_common(1)[0][0], named)}
    short = [width for width in counts.elements() if named / 2 < width < named]
    if len(short) > 1 and all(row[-1].strip() for row in rows):
        file.warn("some rows have fewer cells than there are headings; the last cells were taken as blank")
        widths |= set(range(min(short), len(headings)))
    return widths
