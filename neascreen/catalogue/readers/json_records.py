"""JSON: replies of JPL's query and single-object services, and lists of records such as the MPC's."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.readers.headings import in_standard_units, match_headings
from neascreen.catalogue.readers.json_stream import REMARKS, JsonStream
from neascreen.catalogue.readers.mpcorb import days_of_arc
from neascreen.catalogue.rows import MALFORMED
from neascreen.errors import InputError

_BATCH_ROWS = 20_000
_MAJOR_VERSION = "1"
_HALF_PAIR = re.compile("[\ud800-\udfff]")  # JSON can spell these, but they are no characters


def is_json(head: str) -> bool:
    return re.match(REMARKS + r'\s*(?:\{\s*["}]|\[\s*[\]\[{])', head) is not None


def require_known_reply(reply: Mapping[str, Any], what: str) -> None:
    """Refuse JPL's error messages, some of which come with status 200, and formats of the future."""
    if "list" in reply and "data" not in reply:
        raise InputError(f"{what} is JPL's list of the bodies that match an ambiguous name, not an orbit")
    if "message" in reply and reply.keys().isdisjoint(("data", "orbit")):
        raise InputError(f"{what} is an error message from JPL: {str(reply['message'])[:200]!r}")
    signature = reply.get("signature")
    version = str(signature.get("version")) if isinstance(signature, dict) else _MAJOR_VERSION
    if version.partition(".")[0] != _MAJOR_VERSION:
        raise InputError(
            f"{what} has version {version!r} of JPL's format, and this release reads {_MAJOR_VERSION}.x; "
            "upgrade neascreen"
        )


def read_json(file: CatalogueFile) -> Iterator[pl.DataFrame]:
    """A file may hold several documents, as a paged download does. `line` counts the records."""
    count = 0
    for fields in _documents(file):
        yield fields.with_row_index("line", count + 1)
        count += fields.height


def _documents(file: CatalogueFile) -> Iterator[pl.DataFrame]:
    stream = JsonStream(file)
    loose: list[Any] = []  # records that stand one to a line
    while start := stream.next_document():
        if start == "[":
            yield from _from_records(stream.items(), file.name)
            continue
        document: dict[str, Any] = {}
        for key in stream.keys():  # noqa: SIM118
            if key == "data" and stream.peek() == "[":
                require_known_reply(document, file.name)
                headings = document.get("fields") or _later_fields(file)
                yield from _from_rows(stream.items(), headings, file.name)
                document[key] = None
            else:
                document[key] = stream.value()
        require_known_reply(document, file.name)
        if document.keys().isdisjoint(("data", "count")):
            loose.append(document)
        if len(loose) == _BATCH_ROWS:
            yield from _from_records(loose, file.name)
            loose = []
    yield from _from_records(loose, file.name)


def _later_fields(file: CatalogueFile) -> Any:
    """The order of keys is not fixed, so a reply's headings may follow its rows."""
    stream = JsonStream(file)
    stream.next_document()
    for key in stream.keys():  # noqa: SIM118
        if key == "fields":
            return stream.value()
        for _ in stream.items() if stream.peek() == "[" else [stream.value()]:
            pass
    return None


def _batches(items: Iterable[Any]) -> Iterator[list[Any]]:
    remaining = iter(items)
    while batch := list(itertools.islice(remaining, _BATCH_ROWS)):
        yield batch


def _text_column(cells: Sequence[Any]) -> pl.Series:
    if set(map(type, cells)) <= {str, type(None)}:
        try:
            return pl.Series(cells, dtype=pl.String)
        except UnicodeError:
            pass
    texts = (cell if cell is None or isinstance(cell, str) else json.dumps(cell) for cell in cells)
    return pl.Series([text and _HALF_PAIR.sub("\ufffd", text) for text in texts], dtype=pl.String)


def _from_rows(rows: Iterable[Any], headings: Any, what: str) -> Iterator[pl.DataFrame]:
    for batch in _batches(rows):
        if not isinstance(headings, list):
            raise InputError(f"{what} has 'data' but no list of 'fields' that names its columns")
        columns = match_headings([str(heading) for heading in headings], what)
        whole = [isinstance(row, list) and len(row) == len(headings) for row in batch]
        blank = [None] * len(headings)
        cells = list(zip(*(row if ok else blank for row, ok in zip(batch, whole, strict=True)), strict=True))
        fields = pl.DataFrame({field: _text_column(cells[column.place]) for field, column in columns.items()})
        reason = pl.when(~pl.Series(whole)).then(pl.lit(f"{MALFORMED}: not a list of {len(headings)} values"))
        yield in_standard_units(fields, columns).with_columns(reason=reason)


def _from_records(records: Iterable[Any], what: str) -> Iterator[pl.DataFrame]:
    headings: dict[str, None] = {}  # a missing value is a missing key, so keys are gathered as they come
    for batch in _batches(records):
        flat = [_flattened(record, what) if isinstance(record, dict) else {} for record in batch]
        headings |= dict.fromkeys(itertools.chain.from_iterable(flat))
        spans = "Arc_years"  # the MPC's arcs of several oppositions, such as "1893-2026"
        columns = match_headings([heading for heading in headings if heading != spans], what)
        cells = {
            field: _text_column([row.get(column.heading) for row in flat])
            for field, column in columns.items()
        }
        fields = in_standard_units(pl.DataFrame(cells), columns)
        if spans in headings:
            days = days_of_arc(pl.lit(_text_column([row.get(spans) for row in flat])))
            fields = fields.with_columns(arc_days=pl.coalesce(pl.col("^arc_days$"), days))
        yield fields


def _flattened(record: dict[str, Any], what: str) -> dict[str, Any]:
    """A single-object reply as one record with the query service's field names."""
    if "orbit" not in record:
        return record
    require_known_reply(record, what)
    try:
        body, orbit = record["object"], record["orbit"]
        listed = {
            item["name"]: item["value"] for item in (*orbit["elements"], *(record.get("phys_par") or ()))
        }
        return {
            "pdes": body.get("des"),
            "full_name": body.get("fullname"),
            **{key: orbit.get(key) for key in ("epoch", "condition_code", "data_arc", "n_obs_used")},
            **{key: listed.get(key) for key in ("a", "q", "e", "i", "om", "w", "ma", "tp", "H", "diameter")},
        }
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{what} is not laid out like a reply of JPL's single-object service") from None
