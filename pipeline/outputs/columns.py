"""How a column is shown. Its name carries its unit, and the unit sets the digits."""

import itertools
import re
import string
from typing import Any, NamedTuple

import polars as pl

_UNITS = {  # by the end of the name, the longer ends first
    "_km2_s2": ("km²/s²", ".2f"),
    "_jd_tdb": ("JD TDB", ".3f"),
    "_km_s": ("km/s", ".3f"),
    "_m_s": ("m/s", ".1f"),
    "_kg": ("kg", ".4g"),
    "_km": ("km", ".4g"),
    "_days": ("days", ".4g"),
    "_hours": ("h", ".1f"),
    "_au": ("au", ".4f"),
    "_deg": ("deg", ".2f"),
    "_mn": ("mN", ".4g"),
    "_mag": ("mag", ".1f"),
    "_m": ("m", ".0f"),
}
_LABELS = {
    "a": "a",
    "e": "e",
    "i": "i",
    "h": "H",
    "designation": "Target",
    "diameter from h": "Size from H",
    "arrival earth distance": "From Earth",
    "flyby earth distance": "From Earth",
    "c3": "C3",
    "launch ra": "Launch RA",
    "launch dec": "Launch declination",
    "arrival sun earth spacecraft": "Arrival Sun-Earth-spacecraft angle",
}
_DATES = (
    "departure",
    "arrival",
    "target_arrival",
    "target_departure",
    "flyby",
    "assist",
    "date",
    "closest_approach",
)
_ALSO_DECIDING = "smallest_size_m", "arrival_earth_distance_au", "flyby_earth_distance_au", "flags"
_DAY_ALONE = ".10"  # the first ten characters of an ISO date
_DETAIL = re.compile(r": | on (?=\d)")  # what follows in a flag is a figure or a date


class Column(NamedTuple):
    name: str
    label: str
    unit: str
    digits: str  # a format spec; empty for text

    @property
    def heading(self) -> str:
        return f"{self.label}, {self.unit}" if self.unit else self.label

    def texts(self, values: pl.Series) -> list[str]:
        if values.dtype == pl.Boolean:
            values = values.replace_strict({True: "yes", False: "no"}, default=None, return_dtype=pl.String)
        digits = _DAY_ALONE if self.name in _DATES else self.digits
        return ["" if value is None else format(value, digits) for value in values.to_list()]


def _decimals(values: pl.Series, figures: int) -> str:
    """Choose one number of decimals for a whole column, which gives its middle value that many figures."""
    middle: Any = values.abs().median() or 1
    return f".{min(max(figures - 1 - int(f'{middle:e}'.split('e')[1]), 0), 6)}f"


def column_of(values: pl.Series) -> Column:
    end = next((end for end in _UNITS if values.name.endswith(end)), "")
    unit, digits = _UNITS.get(end, ("", ".4f" if values.name == "e" else ".2f"))
    words = values.name.removesuffix(end).replace("_", " ").replace(".", " ")
    words = words.replace("delta v", "delta-v").replace("reentry", "re-entry")
    if not values.dtype.is_float():
        digits = "d" if values.dtype.is_integer() else ""
    elif digits.endswith("g"):
        digits = _decimals(values.filter(values.is_finite()), 3 if unit == "days" else 4)
    label = _LABELS.get(words, words.capitalize().replace(" c3", " C3").replace(" earth", " Earth"))
    return Column(values.name, label, unit, digits)


def as_text(table: pl.DataFrame) -> tuple[list[Column], list[list[str]]]:
    columns = [column_of(values) for values in table]
    texts = [column.texts(values) for column, values in zip(columns, table, strict=True)]
    return columns, [list(row) for row in zip(*texts, strict=True)]


def text_widths(columns: list[Column], rows: list[list[str]]) -> list[int]:
    """Return the width in characters of each column of `as_text`, with its label."""
    return [max([len(column.label), *(len(row[at]) for row in rows)]) for at, column in enumerate(columns)]


def main_columns(shortlist: pl.DataFrame) -> list[str]:
    """Choose the flight's main figures, which stand before `flags`, and the others that decide a target."""
    flight = shortlist.columns[: shortlist.columns.index("flags")]
    if "launch_mass_kg" not in flight and "final_mass_kg" in flight:  # a launcher's rows rank by it
        flight.remove("final_mass_kg")
    chosen = [*flight, *(name for name in ("size_m", *_ALSO_DECIDING) if name in shortlist)]
    return [name for name in dict.fromkeys(chosen) if shortlist[name].count() or shortlist.is_empty()]


def main_table(shortlist: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    """Return the main columns for a narrow page, and the key to their flags."""
    return with_flag_letters(shortlist.select(main_columns(shortlist)))


def with_flag_letters(table: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    """Return the table with a letter for each kind of flag, and the letters' key."""
    if "flags" not in table:
        return table, ""
    kinds = {
        flags: [_DETAIL.split(flag)[0] for flag in flags.split("; ")] if flags else []
        for flags in table["flags"].unique()
    }
    alphabet = (letter * times for times in itertools.count(1) for letter in string.ascii_lowercase)
    marks = dict(zip(sorted(set(itertools.chain(*kinds.values()))), alphabet, strict=False))
    letters = {flags: " ".join(sorted({marks[kind] for kind in own})) for flags, own in kinds.items()}
    cells = [letters[flags] for flags in table["flags"].to_list()]
    key = "; ".join(f"{mark}: {kind}" for kind, mark in marks.items())
    return table.with_columns(flags=pl.Series(cells, dtype=pl.String)), key and f"Flags. {key}."
