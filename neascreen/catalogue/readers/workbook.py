"""Excel workbooks (.xlsx)."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import polars as pl

from neascreen.catalogue.file import BLOCK_BYTES, CatalogueFile, require_modest_expansion
from neascreen.catalogue.named_columns import HOW_TO_NAME, NamedColumns
from neascreen.catalogue.readers.frames import require_our_frame
from neascreen.catalogue.readers.headings import USUAL_HEADINGS, count_known, match_headings
from neascreen.catalogue.readers.table import (
    FEWEST_HEADINGS,
    FIRST_ROWS,
    TITLE_ROWS,
    best_headings,
    is_row_of_units,
    table_fields,
    with_units,
)
from neascreen.catalogue.schema import TEXT_LABELS
from neascreen.errors import InputError

MAX_CELLS = 30_000_000  # a sheet is held as a full rectangle, however few of its cells are filled
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]{0,200}?\br\s*=\s*["']([A-Za-z]{1,99})([0-9]{1,99})""")
_LAST_COLUMN = 16_384
_BATCH_ROWS = 1 << 16
_ARCHIVE_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def read_workbook(file: CatalogueFile) -> Iterator[pl.DataFrame]:
    """Reads the first sheet that has the headings of a catalogue."""
    import fastexcel

    content = b"".join(file.byte_blocks())
    try:
        _require_modest_workbook(content, file.name)
        book = fastexcel.read_excel(content)
        tables = [
            (name, found) for name in book.sheet_names if (found := _headings_in(book, name, file.named))
        ]
        if not tables:
            raise InputError(f"{file.name}: no sheet has {USUAL_HEADINGS}. If yours differ, {HOW_TO_NAME}")
        sheet, (rows_above, headings) = tables[0]
        if len(tables) > 1:
            file.warn(f"several sheets hold orbits; only the first, '{sheet}', was read")
        text = _load(book, sheet, "string")
        columns = match_headings(headings, file, text.slice(rows_above, FIRST_ROWS).rows(), sheet)
        values = _load(book, sheet, "float")
    except InputError:
        raise
    except (fastexcel.FastExcelError, *_ARCHIVE_FAULTS) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{file.name} is a damaged or incomplete workbook ({cause})") from None

    above = (
        row
        for row in text.head(rows_above).fill_null("").rows()
        if count_known(row, file.named) < FEWEST_HEADINGS
    )
    title = "\n".join(": ".join(filter(None, row)) for row in above)
    require_our_frame(title, file.name)

    def cell(field: str, place: int) -> pl.Expr:
        # A number's text is rounded, so its value is used. A date is told by its text.
        shown = pl.lit(text[:, place])
        value = pl.lit(values[:, place])
        rounded = (shown.cast(pl.Float64, strict=False) != value) & (field not in (*TEXT_LABELS, "spkid"))
        return pl.when(rounded).then(value.cast(pl.String)).otherwise(shown).alias(field)

    cells = pl.select(cell(field, column.place) for field, column in columns.items())
    filled = pl.any_horizontal(pl.col(*columns).str.contains(r"[^\s=-]"))  # nor a row of dashes
    cells = cells.with_row_index("line", 1).slice(rows_above).filter(filled)
    for batch in cells.with_columns(reason=pl.lit(None, pl.String)).iter_slices(_BATCH_ROWS):
        yield table_fields(batch, columns, title, file.name)


def _load(book: Any, sheet: str, kind: str, rows: int | None = None) -> pl.DataFrame:
    return book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=rows, dtypes=kind).to_polars()


def _headings_in(book: Any, sheet: str, named: NamedColumns) -> tuple[int, list[str]] | None:
    """Return how many rows stand above the data, and the headings."""
    rows = _load(book, sheet, "string", TITLE_ROWS).fill_null("").rows()
    if (place := best_headings(rows, named)) is None:
        return None
    if place + 1 < len(rows) and is_row_of_units(rows[place + 1]):
        return place + 2, with_units(rows[place], rows[place + 1])
    return place + 1, list(rows[place])


def _require_modest_workbook(content: bytes, what: str) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        if not any(member.filename.lower().startswith("xl/") for member in members):
            raise InputError(
                f"{what} is a zip archive but no .xlsx workbook; unpack it, or save it as .xlsx or CSV"
            )
        require_modest_expansion(what, len(content), sum(member.file_size for member in members))
        for member in members:
            width = height = 0
            with archive.open(member) as part:
                while block := part.read(BLOCK_BYTES):
                    places = _CELL.findall(block)
                    width = max([width, *map(_column_number, {letters for letters, _ in places})])
                    height = max([height, *(int(row) for _, row in places)])
            if width > _LAST_COLUMN:
                raise ValueError(f"a cell lies beyond the last column in {member.filename}")
            if width * height > MAX_CELLS:
                raise InputError(
                    f"{what} has a sheet of {height:,} rows and {width:,} columns, "
                    f"beyond the limit of {MAX_CELLS:,} cells; save it as CSV"
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters.upper())))
