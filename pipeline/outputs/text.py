"""Users' text stays text, in spreadsheets and in file names."""

import re
import unicodedata
from collections.abc import Iterable

import polars as pl

from neascreen._text import FORMULA_START

_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_MAX_NAME_LENGTH = 80


def safe_csv(table: pl.DataFrame) -> bytes:
    """Return a table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if pl.String in table.dtypes:
        table = table.with_columns(pl.col(pl.String).str.replace(FORMULA_START, "'$1"))
    return table.write_csv().encode()


def safe_file_names(names: Iterable[str]) -> dict[str, str]:
    """Give each name a file stem, unique even where the file system ignores case."""
    stems: dict[str, str] = {}
    taken = set()
    for name in dict.fromkeys(names):
        unaccented = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
        base = re.sub(r"[^A-Za-z0-9-]+", "_", unaccented)[:_MAX_NAME_LENGTH].strip("_-") or "unnamed"
        base += "_" * bool(_WINDOWS_DEVICE.fullmatch(base))
        stem, copy = base, 1
        while stem.lower() in taken:
            copy += 1
            stem = f"{base}_{copy}"
        taken.add(stem.lower())
        stems[name] = stem
    return stems
