"""The Minor Planet Center's comets: CometEls.txt, and the records of its JSON form.

Their H is the total magnitude with the coma, which says nothing of size, so it is left out.
"""

import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from neascreen.catalogue.designations import with_fragment_last
from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.readers.fixed_width import FixedColumns

_SPANS = {
    "tp": (15, 29),
    "q_au": (31, 39),
    "e": (42, 49),
    "peri_deg": (52, 59),
    "node_deg": (62, 69),
    "i_deg": (72, 79),
    "epoch": (82, 89),  # blank for an unperturbed orbit
    "full_name": (103, 158),
}
# The decimal points have their places. Old orbits have fewer digits after them.
_ALIGNED = r"^.{12} .{5} .{2} .{7} .{2}\..{6}  .\..{6}(?:  .{3}\..{4}){3}  .{8} .{12}\S"
_RECORD = re.compile(
    r"^[ 0-9]{4}[ACDIPX].{7}  [0-9]{4} [ 01][0-9] [ 0-3][0-9]\.[0-9 ]{4} [ 0-9]{2}\.", re.MULTILINE
)
COLUMNS = FixedColumns(_SPANS, _ALIGNED, _RECORD)


def read_mpc_comets(file: CatalogueFile) -> Iterator[pl.DataFrame]:
    for cells in COLUMNS.read(file):
        labels = [with_fragment_last(label) for label in cells["full_name"]]
        yield cells.with_columns(full_name=pl.Series(labels, dtype=pl.String))


def is_comet_record(record: dict[str, Any]) -> bool:
    return "Year_of_perihelion" in record


def plain_comet_record(record: dict[str, Any]) -> dict[str, Any]:
    """Give a JSON record the usual headings, and each of its dates in one piece."""

    def date(*keys: str) -> str | None:
        return " ".join(str(record[key]) for key in keys if record.get(key) is not None) or None

    return {
        "full_name": with_fragment_last(str(record.get("Designation_and_name") or "")),
        "epoch": date("Epoch_year", "Epoch_month", "Epoch_day"),
        "tp": date("Year_of_perihelion", "Month_of_perihelion", "Day_of_perihelion"),
        **{key: record.get(key) for key in ("Perihelion_dist", "e", "i", "Node", "Peri")},
    }
