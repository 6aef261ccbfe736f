"""Opens a catalogue file: tells its format, and looks at its first rows before any work starts."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from neascreen.catalogue import snapshots
from neascreen.catalogue.duplicates import without_duplicates
from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.formats import format_of
from neascreen.catalogue.inspection import inspect_dates, inspect_rows
from neascreen.catalogue.named_columns import NamedColumns
from neascreen.catalogue.opened import CatalogueSource, in_chunks
from neascreen.catalogue.rows import checked_rows
from neascreen.errors import InputError

_SAMPLE_ROWS = 10_000


def open_path(path: Path, named: NamedColumns = ()) -> CatalogueSource:
    """Open a file or a snapshot. A snapshot is described and dated by its record."""
    file, snapshot = snapshots.verified_file(path, named)
    if snapshot is None:
        return open_file(file)
    return replace(
        open_file(file),
        description=f"{snapshot.description}, fetched {snapshot.fetched:%Y-%m-%d %H:%M} UTC",
        date=snapshot.fetched.date(),
        rerun_source=snapshot.source,
    )


def open_file(file: CatalogueFile) -> CatalogueSource:
    file_format = format_of(file)

    def checked() -> Iterator[pl.DataFrame]:
        count = 0
        for batch in (batch for batch in file_format.read(file) if batch.height):
            fields = batch if "line" in batch.columns else batch.with_row_index("line", count + 1)
            if count == 0 and file.headings:  # a spreadsheet does not save the formats with fixed columns
                inspect_dates(file, fields.head(_SAMPLE_ROWS))
            yield checked_rows(fields, file_format.exact_labels)
            count += fields.height
        file.require_unchanged()

    inspect_rows(file, next(in_chunks(checked(), _SAMPLE_ROWS), None))
    if file.named and not file.headings:
        raise InputError(f"{file.name} ({file_format.name}) has no headings; leave out catalogue.columns")
    return CatalogueSource(
        f"{file.name} ({file_format.name})",
        file.sha256,
        file_format.issued,
        str(file.path.resolve()),
        file.warnings,
        lambda: without_duplicates(checked()),
        file.headings,
        file.named,
    )
