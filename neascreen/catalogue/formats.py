"""Tells a file's format from its content."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl

from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.readers import json_records, mpcorb, parquet
from neascreen.errors import InputError


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[CatalogueFile], Iterator[pl.DataFrame]]
    exact_labels: bool = False  # whether designations and names are already in their final form
    issued: date | None = None


def format_of(file: CatalogueFile) -> Format:
    if parquet.is_parquet(file.first_bytes):
        notes = parquet.parquet_notes(file)
        return Format("Parquet", parquet.read_parquet, parquet.FORMAT_KEY in notes, _date(notes))
    if not file.head.strip():
        raise InputError(f"{file.name} is empty")
    if json_records.is_json(file.head):
        return Format("JSON", json_records.read_json)
    if mpcorb.is_mpcorb(file.head):
        return Format("MPC one-line orbits", mpcorb.read_mpcorb)
    raise InputError(f"{file.name} is in no known catalogue format")


def _date(notes: dict[str, str]) -> date | None:
    try:
        return date.fromisoformat(notes.get(parquet.DATE_KEY, ""))
    except ValueError:
        return None
