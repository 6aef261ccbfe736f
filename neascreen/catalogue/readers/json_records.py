"""JSON: replies of JPL's query and single-object services, and records, flat or nested."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import polars as pl
from more_itertools import chunked, spy, take

from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.readers import nesting
from neascreen.catalogue.readers.columns import standard_fields
from neascreen.catalogue.readers.frames import objection_to, subject_of
from neascreen.catalogue.readers.headings import gives_an_orbit, match_headings
from neascreen.catalogue.readers.json_stream import JsonStream
from neascreen.catalogue.readers.mpcorb import days_of_arc
from neascreen.catalogue.rows import MALFORMED
from neascreen.errors import InputError

_BATCH_ROWS = 20_000
_LONGEST_HELD_LIST = 500_000
_MAJOR_VERSION = "1"
_RECORDS_LOOKED_AT = 20  # of a batch, to tell how they are laid out
_MPC_ARC = "Arc_years"  # the MPC's arcs of several oppositions, such as "1893-2026"
_HALF_PAIR = re.compile("[\ud800-\udfff]")  # JSON can spell these, but they are no characters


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
    """Yield the records of each document in a file. A paged download has several documents."""
    stream = JsonStream(file.text_blocks(), file.name, file.warnings)
    loose: list[Any] = []  # records from documents that were small enough to hold
    while start := stream.next_document():
        if start == "[":
            yield from _from_list(stream.items(), file)
            continue
        document: dict[str, Any] = {}
        streamed_with = None  # the shared values that were known when a long list went by
        for key in stream.keys():  # noqa: SIM118
            if stream.peek() != "[":
                document[key] = stream.value()
                continue
            first, items = spy(stream.items(), _BATCH_ROWS)
            is_long = len(first) == _BATCH_ROWS
            has_records = nesting.holds_orbits(first[:_RECORDS_LOOKED_AT], file.named)
            del first  # so that no more than a batch is held
            document[key] = None
            if key == "data" and not has_records:
                require_known_reply(document, file.name)
                headings = document.get("fields") or document.get("columns") or _later_fields(file)
                yield from _from_rows(items, headings, file)
            elif is_long and has_records:
                streamed_with = shared = nesting.shared_values(document, file.named)
                records = (nesting.with_shared(item, shared, file.named) for item in items)
                yield from _from_records(records, file)
            else:
                document[key] = _held_whole(items, file.name)
        was_streamed = streamed_with is not None or ("data" in document and document["data"] is None)
        if was_streamed and (problem := objection_to(nesting.flattened(document))):
            raise InputError(f"{file.name}: the orbits are {problem}")
        if streamed_with is None:
            loose += _records_of(document, file)
        else:
            late = nesting.shared_values(document, file.named).keys() - streamed_with.keys()
            if dates := [key for key in late if not subject_of(key)]:
                raise InputError(f"{file.name}: '{min(dates)}' follows the records; move it before them")
        if len(loose) >= _BATCH_ROWS:
            yield from _from_records(loose, file)
            loose = []
    yield from _from_records(loose, file)


def _held_whole(items: Iterator[Any], what: str) -> list[Any]:
    """Read a list that cannot be streamed, such as one column of a table."""
    held = take(_LONGEST_HELD_LIST + 1, items)
    if len(held) > _LONGEST_HELD_LIST:
        raise InputError(
            f"{what} has a list beyond the limit of {_LONGEST_HELD_LIST:,} values that are not records; "
            "save it with one record for each body"
        )
    return held


def _records_of(document: dict[str, Any], file: CatalogueFile) -> Iterable[Any]:
    if not _is_object_reply(document) and nesting.holds_orbits(document, file.named):
        return nesting.records_in(document, file.named)
    require_known_reply(document, file.name)
    return [document] if document.keys().isdisjoint(("data", "count")) else []


def _from_list(items: Iterator[Any], file: CatalogueFile) -> Iterator[pl.DataFrame]:
    """Records, or rows of which the first holds the headings."""
    first = list(itertools.islice(items, 1))
    if first and isinstance(first[0], list):
        return _from_rows(items, first[0], file)
    return _from_records(itertools.chain(first, items), file)


def _later_fields(file: CatalogueFile) -> Any:
    """Look for a reply's headings after its rows, since the order of keys is not fixed."""
    stream = JsonStream(file.text_blocks(), file.name, file.warnings)
    stream.next_document()
    for key in stream.keys():  # noqa: SIM118
        if key in ("fields", "columns"):
            return stream.value()
        for _ in stream.items() if stream.peek() == "[" else [stream.value()]:
            pass
    return None


def _text_column(cells: Sequence[Any]) -> pl.Series:
    if set(map(type, cells)) <= {str, type(None)}:
        try:
            return pl.Series(cells, dtype=pl.String)
        except UnicodeError:
            pass
    texts = (cell if cell is None or isinstance(cell, str) else json.dumps(cell) for cell in cells)
    return pl.Series([text and _HALF_PAIR.sub("\ufffd", text) for text in texts], dtype=pl.String)


def _from_rows(rows: Iterable[Any], headings: Any, file: CatalogueFile) -> Iterator[pl.DataFrame]:
    for batch in chunked(rows, _BATCH_ROWS):
        if not isinstance(headings, list):
            raise InputError(f"{file.name} has 'data' but no list of 'fields' that names its columns")
        first_rows = [row for row in batch[:_RECORDS_LOOKED_AT] if isinstance(row, list)]
        columns = match_headings([str(heading) for heading in headings], file, first_rows)
        whole = [isinstance(row, list) and len(row) == len(headings) for row in batch]
        blank = [None] * len(headings)
        cells = list(zip(*(row if ok else blank for row, ok in zip(batch, whole, strict=True)), strict=True))
        fields = pl.DataFrame({field: _text_column(cells[column.place]) for field, column in columns.items()})
        reason = pl.when(~pl.Series(whole)).then(pl.lit(f"{MALFORMED}: not a list of {len(headings)} values"))
        yield standard_fields(fields.with_columns(reason=reason), columns)


def _from_records(records: Iterable[Any], file: CatalogueFile) -> Iterator[pl.DataFrame]:
    headings: dict[str, None] = {}  # a missing value is a missing key, so keys are gathered as they come
    for batch in chunked(records, _BATCH_ROWS):
        flat = _flat_records(batch, file)
        headings |= dict.fromkeys(itertools.chain.from_iterable(flat))
        keys = [heading for heading in headings if heading != _MPC_ARC]
        columns = match_headings(keys, file, [[*map(row.get, keys)] for row in flat[:_RECORDS_LOOKED_AT]])
        cells = {
            field: _text_column([row.get(column.heading) for row in flat])
            for field, column in columns.items()
        }
        fields = standard_fields(pl.DataFrame(cells), columns)
        if _MPC_ARC in headings:
            days = days_of_arc(pl.lit(_text_column([row.get(_MPC_ARC) for row in flat])))
            fields = fields.with_columns(arc_days=pl.coalesce(pl.col("^arc_days$"), days))
        yield fields


def _flat_records(batch: list[Any], file: CatalogueFile) -> list[dict[str, Any]]:
    records = [record if isinstance(record, dict) else {} for record in batch]
    if any("orbit" in record for record in records):
        records = [
            _from_object_reply(each, file.name) if _is_object_reply(each) else each for each in records
        ]
    # Flattening is slow, and the large catalogues need none.
    first = records[:_RECORDS_LOOKED_AT]
    if gives_an_orbit(list(first[0]), file.named) and not any(map(nesting.is_nested, first)):
        return records
    return [nesting.flattened(record) for record in records]


def _is_object_reply(record: dict[str, Any]) -> bool:
    body = record.get("object")
    is_jpls = "signature" in record or (
        isinstance(body, dict) and not body.keys().isdisjoint(("des", "fullname"))
    )
    return is_jpls and "orbit" in record


def _from_object_reply(record: dict[str, Any], what: str) -> dict[str, Any]:
    """Rewrite a single-object reply as one record with the query service's field names."""
    require_known_reply(record, what)
    try:
        body, orbit = record["object"], record["orbit"]
        listed = {
            item["name"]: item["value"] for item in (*orbit["elements"], *(record.get("phys_par") or ()))
        }
        return {
            "pdes": body.get("des"),
            "full_name": body.get("fullname"),
            **{
                key: orbit.get(key)
                for key in ("epoch", "equinox", "condition_code", "data_arc", "n_obs_used")
            },
            **{key: listed.get(key) for key in ("a", "q", "e", "i", "om", "w", "ma", "tp", "H", "diameter")},
        }
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{what} is not laid out like a reply of JPL's single-object service") from None
