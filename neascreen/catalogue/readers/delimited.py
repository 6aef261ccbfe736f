"""CSV and its kin: JPL's web export, and tables of the user's own."""

import itertools
from collections import Counter
from collections.abc import Iterator
from operator import itemgetter

import polars as pl
from more_itertools import chunked, take

from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.readers.cells import rows_of
from neascreen.catalogue.readers.frames import require_our_frame
from neascreen.catalogue.readers.headings import match_headings
from neascreen.catalogue.readers.layout import Layout
from neascreen.catalogue.readers.table import FIRST_ROWS, is_row_of_units, table_fields, with_units
from neascreen.catalogue.rows import MALFORMED

_BATCH_ROWS = 20_000


def _holds_data(cells: list[str], layout: Layout) -> bool:
    """Tell data from the rest: return false for an empty row, a ruler, a comment, and the headings of a
    second file that was joined on.
    """
    if not "".join(cells).strip(" \t\n-=:+") or cells == layout.headings:
        return False
    return not (
        cells[0].lstrip().startswith(("#", "//", "```")) and sum(map(bool, cells)) < len(layout.headings) / 2
    )


def _with_dates_of_des(headings: list[str]) -> list[str]:
    """Spell out the dates of a .des file, as OpenOrb writes it: t_0 is the epoch, and both are MJDs."""
    dates = {"t_0": "epoch t_0 (MJD)", "t_p": "t_p (MJD)"} if "FORMAT" in headings else {}
    return [dates.get(heading, heading) for heading in headings]


def read_delimited(file: CatalogueFile, layout: Layout) -> Iterator[pl.DataFrame]:
    title = "\n".join(file.head.split("\n")[: layout.last_heading_line - 1])
    require_our_frame(title, file.name)
    lines = itertools.chain.from_iterable(file.line_blocks())
    rows = (
        row
        for row in rows_of(lines, layout.delimiter, len(layout.headings))
        if row[0] > layout.last_heading_line and _holds_data(row[1], layout)
    )
    first = take(FIRST_ROWS, rows)
    headings = _with_dates_of_des(layout.headings)
    if first and is_row_of_units(first[0][1]):
        _, units = first.pop(0)
        headings = with_units(headings, units)
    columns = match_headings(headings, file, [cells for _, cells in first])
    wanted = itemgetter(*(column.place for column in columns.values()))
    widths = None
    for batch in chunked(itertools.chain(first, rows), _BATCH_ROWS):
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
            frame.with_columns(line=pl.Series([line for line, _ in batch])), columns, title, file.name
        )


def _trusted_widths(rows: list[list[str]], headings: list[str], file: CatalogueFile) -> set[int]:
    """Return the numbers of cells that a row may have.

    A cell too many or too few puts values under the wrong headings, unless it is the file's habit.
    """
    counts = Counter(map(len, rows))
    named = max(place + 1 for place, heading in enumerate(headings) if heading.strip())
    widths = {len(headings), max(counts.most_common(1)[0][0], named)}
    short = [width for width in counts.elements() if named / 2 < width < named]
    if len(short) > 1 and all(row[-1].strip() for row in rows):
        file.warn("some rows have fewer cells than there are headings; the last cells were taken as blank")
        widths |= set(range(min(short), len(headings)))
    return widths
