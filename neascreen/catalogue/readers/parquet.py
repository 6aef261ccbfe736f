"""Parquet: the project's own catalogues, and any other table with the usual headings."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

import polars as pl

from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.readers.columns import standard_fields
from neascreen.catalogue.readers.headings import match_headings
from neascreen.catalogue.readers.table import FIRST_ROWS
from neascreen.errors import InputError

FORMAT_KEY = "neascreen.catalogue.format"
FORMAT_VERSION = "1"
DATE_KEY = "neascreen.catalogue.date"
BATCH_ROWS = 1 << 17


@contextmanager
def _opened(file: CatalogueFile) -> Iterator[Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    # Parquet cannot be streamed out of a gzip file.
    content = pa.BufferReader(b"".join(file.byte_blocks())) if file.gzipped else file.path
    try:
        # Buffered reads keep memory to a batch even if the file is one huge row group.
        with pq.ParquetFile(
            content,
            buffer_size=1 << 20,
            pre_buffer=False,
            page_checksum_verification=True,
        ) as table:
            yield table
    except (pa.ArrowException, OSError, UnicodeError, pl.exceptions.PolarsError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{file.name} is a damaged or incomplete Parquet file ({cause})") from None


def parquet_notes(file: CatalogueFile) -> dict[str, str]:
    """Return the key-value metadata, or refuse a catalogue from a later release."""
    with _opened(file) as table:
        stored = table.metadata.metadata or {}
    notes = {key.decode(errors="replace"): value.decode(errors="replace") for key, value in stored.items()}
    if notes.get(FORMAT_KEY, FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(
            f"{file.name} has catalogue format {notes[FORMAT_KEY]!r}, and this release reads "
            f"{FORMAT_VERSION}; upgrade neascreen"
        )
    return notes


def date_in(notes: dict[str, str]) -> date | None:
    try:
        return date.fromisoformat(notes.get(DATE_KEY, ""))
    except ValueError:
        return None


def read_parquet(file: CatalogueFile) -> Iterator[pl.DataFrame]:
    """Yield the columns that hold fields, in batches."""
    with _opened(file) as table:
        columns = match_headings(table.schema_arrow.names, file, _first_texts(table))
        for batch in table.iter_batches(BATCH_ROWS, columns=[column.heading for column in columns.values()]):
            batch.validate(full=True)
            fields = pl.DataFrame(batch).select(
                **{field: pl.nth(place) for place, field in enumerate(columns)}
            )
            yield standard_fields(fields, columns)


def _first_texts(table: Any) -> list[list[Any]]:
    """Return the first rows, with only their text. The rest may be hundreds of columns."""
    schema = table.schema_arrow
    texts = [field.name for field in schema if "string" in str(field.type) and "<item" not in str(field.type)]
    first = next(table.iter_batches(FIRST_ROWS, columns=texts), None)
    return [[row.get(name) for name in schema.names] for row in first.to_pylist()] if first else []
