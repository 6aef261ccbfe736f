"""Tells a file's format from its content."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial

import polars as pl

from neascreen.catalogue.file import GZIP_MAGIC, MAX_LINE_CHARACTERS, CatalogueFile, long_line_error
from neascreen.catalogue.named_columns import HOW_TO_NAME, NamedColumns
from neascreen.catalogue.readers import (
    astorb,
    delimited,
    horizons,
    jpl_elements,
    json_records,
    mpc_comets,
    mpcorb,
    oef,
    parquet,
    workbook,
)
from neascreen.catalogue.readers.headings import FOR_DEBRIS, USUAL_HEADINGS
from neascreen.catalogue.readers.json_stream import is_json
from neascreen.catalogue.readers.layout import layout_of
from neascreen.errors import InputError

_PARQUET_MAGIC = b"PAR1"
_ZIP_MAGIC = b"PK\x03\x04"
_UNREAD_CONTAINERS = {
    b"BZh9": "is compressed with bzip2; unpack it",
    b"\xfd7zXZ": "is compressed with xz; unpack it",
    b"\x28\xb5\x2f\xfd": "is compressed with zstd; unpack it",
    GZIP_MAGIC: "is gzipped twice; unpack it once",
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file; save it as .xlsx or CSV",
}
_ELEMENT_SETS = re.compile(  # the keys of an OMM, or the first line of a two-line set
    r"NORAD_CAT_ID|norad_cat_id|CCSDS_OMM_VERS"
    r"|^ *1 [ 0-9A-Z]{4}[0-9][UCS ] .{8} [0-9]{2}[ 0-9]{3}\.[0-9]{8} ",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[CatalogueFile], Iterator[pl.DataFrame]]
    exact_labels: bool = False  # whether designations and names are already in their final form
    issued: date | None = None


def format_of(file: CatalogueFile) -> Format:
    if file.first_bytes.startswith(_PARQUET_MAGIC):
        notes = parquet.parquet_notes(file)
        return Format("Parquet", parquet.read_parquet, parquet.FORMAT_KEY in notes, parquet.date_in(notes))
    if file.first_bytes.startswith(_ZIP_MAGIC):
        return Format("Excel workbook", workbook.read_workbook)
    for start, problem in _UNREAD_CONTAINERS.items():
        if file.first_bytes.startswith(start):
            raise InputError(f"{file.name} {problem}")
    return _text_format(file.head, file.name, file.named)


def _text_format(head: str, what: str, named: NamedColumns) -> Format:
    if not head.strip():
        raise InputError(f"{what} is empty, or starts with nothing but blanks")
    if _ELEMENT_SETS.search(head):
        raise InputError(f"{what} {FOR_DEBRIS}")
    if is_web_page(head):
        raise InputError(f"{what} is a web page, not a catalogue; save the file that the page links to")
    if horizons.is_horizons(head):
        return Format("JPL Horizons", horizons.read_horizons)
    if is_json(head):
        return Format("JSON", json_records.read_json)
    if jpl_elements.is_jpl_elements(head):
        return Format("JPL element file", jpl_elements.read_jpl_elements)
    if oef.is_oef(head):
        return Format("OrbFit catalogue", oef.read_oef)
    if mpcorb.COLUMNS.record.search(head):
        return Format("MPC one-line orbits", mpcorb.read_mpcorb)
    if mpc_comets.COLUMNS.record.search(head):
        return Format("MPC comets", mpc_comets.read_mpc_comets)
    if astorb.COLUMNS.record.search(head):
        return Format("Lowell's astorb", astorb.COLUMNS.read)
    if layout := layout_of(head, named):
        return Format("table", partial(delimited.read_delimited, layout=layout))
    first_line = head.strip().partition("\n")[0]
    if len(first_line) > MAX_LINE_CHARACTERS:
        raise long_line_error(what, 1)
    raise InputError(
        f"{what} is in no format that neascreen reads: JPL's JSON, CSV or ELEMENTS files, the MPC's one-line "
        f"or JSON files, astorb.dat, a .cat file, or a table with {USUAL_HEADINGS}. "
        f"It starts with {first_line[:60]!r}. If those are headings, {HOW_TO_NAME}"
    )


def is_web_page(head: str) -> bool:
    return re.match(r"\s*<(?:!doctype|html|head|body|\?xml|h1|title)", head, re.IGNORECASE) is not None
