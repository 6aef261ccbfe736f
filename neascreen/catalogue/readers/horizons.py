"""Tables of osculating elements from JPL's Horizons, as text or CSV, or within its API's JSON."""

import itertools
import re
from collections.abc import Iterable, Iterator

import polars as pl
from more_itertools import chunked, split_before

from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.readers.frames import objection_to
from neascreen.catalogue.readers.json_stream import JsonStream, is_json
from neascreen.errors import InputError
from neascreen.orbits.constants import AU_KM

_START, _END = "$$SOE", "$$EOE"
_FIELDS = {"EC": "e", "A": "a_au", "IN": "i_deg", "OM": "node_deg", "W": "peri_deg", "MA": "mean_anomaly_deg"}
_SETTING = re.compile(r"([A-Z][A-Za-z -]+?) *: *([^{]*)")
_ELEMENT = re.compile(r"([A-Za-z]+) *= *(\S+)")
_DATED = re.compile(r"\s*([0-9.]+) = ")
_BATCH_ROWS = 20_000

Record = dict[str, str | int | None]


def is_horizons(head: str) -> bool:
    return _START in head and "Target body name" in head


def read_horizons(file: CatalogueFile) -> Iterator[pl.DataFrame]:
    """Yield a row for each date of each target."""
    texts = ("full_name", "epoch_jd_tdb", "time_scale", "reason", "units", *_FIELDS.values())
    schema = {"line": pl.Int64, **dict.fromkeys(texts, pl.String)}
    from_km = (pl.col("a_au").cast(pl.Float64, strict=False) / AU_KM).cast(pl.String)
    a_au = pl.when(pl.col("units") == "KM").then(from_km).otherwise("a_au")
    for batch in chunked(_records(_lines(file), file.name), _BATCH_ROWS):
        yield pl.DataFrame(batch, schema).with_columns(a_au=a_au).drop("units")


def _lines(file: CatalogueFile) -> Iterator[str]:
    """Yield the lines of the file, or of the `result` of each reply in it."""
    if not is_json(file.head):
        yield from itertools.chain.from_iterable(file.line_blocks())
        return
    stream = JsonStream(file.text_blocks(), file.name, file.warnings)
    while stream.next_document():
        document = stream.value()
        for reply in document if isinstance(document, list) else [document]:
            yield from str(reply.get("result", "") if isinstance(reply, dict) else "").split("\n")


def _records(lines: Iterable[str], what: str) -> Iterator[Record]:
    settings: dict[str, str] = {}
    headings = ""
    numbered = enumerate(lines, 1)
    for _, text in numbered:
        if text.startswith(_START):
            shared = _shared_values(settings, headings, what)
            table = itertools.takewhile(lambda item: not item[1].startswith(_END), numbered)
            for line, epoch, values in _csv_rows(table, headings) if "," in headings else _text_rows(table):
                elements = {field: values.get(symbol) for symbol, field in _FIELDS.items()}
                yield {"line": line, "epoch_jd_tdb": epoch, **shared, **elements}
            settings, headings = {}, ""
        elif text.lstrip().startswith("JD"):
            headings = text.strip()
        elif setting := _SETTING.match(text):
            settings[setting[1]] = setting[2].strip()


def _shared_values(settings: dict[str, str], headings: str, what: str) -> Record:
    """Return what the header states for all dates of one target."""
    units = settings.get("Output units", "")[:2].upper()
    if "elements" not in settings.get("Output type", "elements") or units not in ("AU", "KM"):
        raise InputError(f"{what} is a table of Horizons, but not of elements; ask for EPHEM_TYPE=ELEMENTS")
    # Before 2021, the "frame" was ICRF/J2000.0 and the plane had this line, misspelt.
    plane = settings.get("Coordinate systm", "") + " " + settings.get("Reference frame", "")
    stated = {"centre": settings.get("Center body name", ""), "frame": plane}
    return {
        "full_name": settings.get("Target body name"),
        "time_scale": "UTC" if headings.startswith("JDUT") else None,
        "units": units,
        "reason": objection_to(stated),
    }


def _csv_rows(table: Iterable[tuple[int, str]], headings: str) -> Iterator[tuple[int, str, dict[str, str]]]:
    symbols = [symbol.strip() for symbol in headings.split(",")]
    for line, text in table:
        if text.strip():
            cells = text.split(",")
            yield line, cells[0], dict(zip(symbols, cells, strict=True)) if len(cells) == len(symbols) else {}


def _text_rows(table: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str, dict[str, str]]]:
    """Gather the lines of "EC= ..." below each date."""
    for (line, first), *below in split_before(table, lambda row: bool(_DATED.match(row[1]))):
        if dated := _DATED.match(first):
            yield line, dated[1], dict(pair for _, text in below for pair in _ELEMENT.findall(text))
