"""The records in a file of Orbit Mean-Elements Messages (OMM), be it CSV, JSON, XML or key = value."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from xml.parsers import expat

from neascreen.catalogue.readers.cells import rows_of
from neascreen.catalogue.readers.json_stream import JsonStream, is_json
from neascreen.catalogue.readers.table import TITLE_ROWS, is_row_of_units
from neascreen.catalogue.satellites.schema import OMM_KEYS
from neascreen.errors import InputError

_REQUIRED = ("NORAD_CAT_ID", "EPOCH", *OMM_KEYS.values())
_ELEMENT_KEYS = frozenset(OMM_KEYS.values())
_FEWEST_ELEMENTS = 3  # by which an OMM is known
_DELIMITERS = ",;\t|"
_WITH_UNIT = re.compile(r"(?s)(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*")
_TEXT_OR_LAST_COMMA = re.compile(r'("(?:[^"\\]|\\.)*+")|,(?=\s*[\]}])')
_KEY_AND_VALUE = re.compile(r"\s*([A-Z0-9_]+)\s*=(.*)")


@dataclass
class Record:
    line: int  # in JSON, the count of records
    values: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    fault: str | None = None

    def add(self, heading: str, value: str, unit: str | None = None) -> None:
        key, unit_in_heading = _key_and_unit(heading)
        self.values[key] = value.strip()
        if unit := unit or unit_in_heading:
            self.units[key] = unit


@lru_cache(maxsize=1024)
def _key_and_unit(heading: str) -> tuple[str, str | None]:
    """Split a heading such as "Mean motion (rev/day)" or "meanMotion" into MEAN_MOTION and its unit."""
    name, unit = found.groups() if (found := _WITH_UNIT.fullmatch(heading)) else (heading, None)
    words = re.findall(r"[A-Za-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return "_".join(words).upper(), unit


def _names_elements(headings: Any) -> bool:
    return len(_ELEMENT_KEYS.intersection(_key_and_unit(key)[0] for key in headings)) >= _FEWEST_ELEMENTS


def omm_records(text: str, what: str) -> Iterator[Record] | None:
    """Return the records of an OMM, or None if the text is none."""
    if is_json(text):
        return _from_json(text, what)
    if re.match(r"\s*<(?:\?xml|(?:\w+:)?(?:ndm|omm)\b)", text):
        return _from_xml(text, what)
    if re.search(r"(?m)^ *MEAN_MOTION *=", text):
        return _from_keys_and_values(text)
    for line, headings in enumerate(text.split("\n", TITLE_ROWS)[:TITLE_ROWS], 1):
        delimiter = max(_DELIMITERS, key=headings.count)
        if _names_elements(headings.split(delimiter)):
            return _from_table(text, delimiter, line, what)
    return None


def _from_table(text: str, delimiter: str, heading_line: int, what: str) -> Iterator[Record]:
    lines = text.split("\n")[heading_line - 1 :]
    ((_, headings),) = rows_of(iter(lines[:1]), delimiter)
    keys = [_key_and_unit(heading)[0] for heading in headings]
    if missing := [key for key in _REQUIRED if key not in keys]:
        raise InputError(f"{what}: the OMM table lacks the columns {', '.join(missing)}")
    if twice := [key for key in _REQUIRED if keys.count(key) > 1]:
        raise InputError(f"{what}: the OMM table has two columns {twice[0]}; remove one")
    units = [""] * len(headings)
    for line, cells in rows_of(iter(lines), delimiter, len(headings)):
        is_remark = len(cells) == 1 and cells[0].lstrip().startswith(("#", "//", "```"))
        if is_remark or cells == headings or not "".join(cells).strip(" \t-:"):
            continue
        if line == 2 and len(cells) == len(headings) and is_row_of_units(cells):
            units = [cell.strip(" ()[]-") for cell in cells]
            continue
        record = Record(heading_line + line - 1)
        for heading, cell, unit in zip(headings, cells, units, strict=False):
            record.add(heading, cell, unit)
        if len(cells) < len(headings) or "".join(cells[len(headings) :]).strip():
            record.fault = f"{len(cells)} cells under {len(headings)} headings"
        yield record


def _from_json(text: str, what: str) -> Iterator[Record]:
    text = _TEXT_OR_LAST_COMMA.sub(r"\1", text) if re.search(r",\s*[\]}]", text) else text
    found: list[dict[str, Any]] = []
    stream = JsonStream(iter([text]), what)
    try:
        while stream.next_document():
            found += _json_records(stream.value())
    except RecursionError:
        raise InputError(f"{what} is damaged JSON: nested too deeply") from None
    for count, values in enumerate(found, 1):
        record = Record(count)
        for key, value in values.items():
            if isinstance(value, str):
                record.add(key, value.encode(errors="replace").decode())  # JSON can spell half a character
        yield record


def _json_records(value: Any) -> list[dict[str, Any]]:
    """Return each object that holds elements, with the labels that stand beside it or around it."""
    if isinstance(value, list):
        return [record for item in value for record in _json_records(item)]
    if not isinstance(value, dict):
        return []
    if _names_elements(value):
        return [value]
    inner = _json_records(list(value.values()))
    if len(inner) == 1:
        return [_leaves(value) | inner[0]]
    return inner or ([value] if "NORAD_CAT_ID" in value else [])


def _leaves(value: dict[str, Any]) -> dict[str, Any]:
    leaves: dict[str, Any] = {}
    for key, member in value.items():
        leaves |= _leaves(member) if isinstance(member, dict) else {key: member}
    return leaves


def _from_xml(text: str, what: str) -> Iterator[Record]:
    parser = expat.ParserCreate()
    records: list[Record] = []
    characters: list[str] = []
    attributes: dict[str, str] = {}

    def start(tag: str, given: dict[str, str]) -> None:
        nonlocal attributes
        attributes = given
        characters.clear()
        if tag.rpartition(":")[2] == "segment":  # an OMM has just one
            records.append(Record(parser.CurrentLineNumber + blank_lines))

    def end(tag: str) -> None:
        if records and (key := tag.rpartition(":")[2]).isupper():
            records[-1].add(key, "".join(characters), attributes.get("units"))

    def refuse_doctype(*_: Any) -> None:
        raise InputError(f"{what} has a DOCTYPE, which no OMM has")  # its entities could expand without end

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = characters.append
    parser.StartDoctypeDeclHandler = refuse_doctype
    blank_lines = text.count("\n", 0, text.index("<"))
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{what} is damaged or incomplete XML: {error}") from None
    return iter(records)


def _from_keys_and_values(text: str) -> Iterator[Record]:
    record = None
    for line, content in enumerate(text.split("\n"), 1):
        if not (pair := _KEY_AND_VALUE.match(content)):
            continue
        key, value = pair.groups()
        if record and (key == "CCSDS_OMM_VERS" or key in record.values):
            yield record
            record = None
        record = record or Record(line)
        if key in _ELEMENT_KEYS and (measured := _WITH_UNIT.fullmatch(value)):
            record.add(key, *measured.groups())
        else:
            record.add(key, value)
    if record:
        yield record
