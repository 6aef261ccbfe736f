"""Opens a catalogue, wherever it comes from.

Every screen starts here, so the readers and the JPL client are imported only when a source needs them.
"""

import hashlib
import itertools
import warnings
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import polars as pl

from neascreen.catalogue.forking import require_working_polars
from neascreen.catalogue.named_columns import NamedColumns, named_columns
from neascreen.catalogue.opened import (
    CELESTRAK_PREFIX,
    SNAPSHOT_PREFIX,
    CatalogueSource,
    Progress,
    count_reasons,
)
from neascreen.catalogue.schema import COLUMNS
from neascreen.errors import InputError

_JPL_SOURCES = ("jpl", "jpl:all", "jpl:elements", "jpl:comets")
_KEYWORDS = ("bundled", *_JPL_SOURCES)
BUNDLED_PATH = Path(__file__).with_name("bundled.parquet")
BUNDLED_DATE = date(2026, 2, 12)


def names_a_file(source: str | Path) -> bool:
    """Tell a file from `bundled`, the `jpl` sources, snapshots and CelesTrak. A `Path` is always a file."""
    keyword = source.strip().lower() if isinstance(source, str) else ""
    return keyword not in _KEYWORDS and not keyword.startswith((SNAPSHOT_PREFIX, CELESTRAK_PREFIX))


def open_catalogue(
    source: str | Path, progress: Progress | None = None, columns: Mapping[str, str] | NamedColumns = ()
) -> CatalogueSource:
    """Open `bundled`, a `jpl` source, which is downloaded now, `snapshot:NAME`, or a file."""
    require_working_polars()
    keyword = None if names_a_file(source) else str(source).strip().lower()
    named = named_columns(columns)
    if named and keyword in _KEYWORDS:
        raise InputError(f"catalogue.columns is for a table of your own; leave it out for '{keyword}'")
    if keyword == "bundled":
        return _open_bundled()
    if keyword and keyword.startswith(CELESTRAK_PREFIX):
        raise InputError("CelesTrak lists satellites of the Earth, which only `neascreen debris` takes")
    from neascreen.catalogue import reading, snapshots

    if keyword is None:
        path = existing_path(source, f"a file, {', '.join(_KEYWORDS)} or snapshot:NAME", _KEYWORDS)
        return reading.open_path(path, named)
    if keyword not in _JPL_SOURCES:
        return reading.open_path(snapshots.find_snapshot(keyword.removeprefix(SNAPSHOT_PREFIX)), named)
    from neascreen.catalogue.jpl import download

    catalogue = reading.open_path(download(keyword, progress))
    if names_a_file(catalogue.rerun_source):
        catalogue.warnings.append(
            f"{snapshots.snapshot_folder()} is read-only, so the download is in {catalogue.rerun_source}; "
            f"copy it to a safe place, or set {snapshots.FOLDER_VARIABLE}"
        )
    return catalogue


def load_catalogue(source: str | Path = "bundled", columns: Mapping[str, str] | None = None) -> pl.DataFrame:
    """Load the usable orbits of a catalogue, one row for each body.

    Args:
        source: "bundled" (near-Earth asteroids, offline); "jpl" (JPL's near-Earth asteroids), "jpl:all",
            "jpl:elements" or "jpl:comets", which are downloaded; "snapshot:NAME"; or a file in any known
            format.
        columns: Which heading of a table holds a column, as in `{"a_au": "Orbit Axis"}`. Only the headings
            that are not understood need it.

    Returns:
        Labels, epochs (Julian dates, TDB) and heliocentric elements in the ecliptic of J2000, in au and
        degrees. Rows that were set aside, and anything doubtful in the file, give a warning.

    Raises:
        InputError: If the source cannot be read. The message names the cause.
    """
    return (
        rows_with_warnings(source, columns).filter(pl.col("set_aside").is_null()).select(*COLUMNS).rechunk()
    )


def rows_with_warnings(source: str | Path, columns: Mapping[str, str] | None = None) -> pl.DataFrame:
    """Read every row, as `CatalogueSource.bodies` gives them, and warn the library's caller of any doubt."""
    catalogue = open_catalogue(source, columns=columns or ())
    rows = catalogue.bodies(*COLUMNS, "reason")
    for message in catalogue.warnings:
        warnings.warn(message, stacklevel=3)
    if (aside := rows.drop_nulls("set_aside")).height:
        counts = ", ".join(f"{count:,} {phrase}" for phrase, count in count_reasons(aside).most_common())
        warnings.warn(
            f"{source}: {aside.height:,} of {rows.height:,} rows were set aside ({counts}); "
            f"the first is {aside['set_aside'][0]}",
            stacklevel=3,
        )
    return rows


def _open_bundled() -> CatalogueSource:
    def batches() -> list[pl.DataFrame]:
        # Checked when it was made, so the default run spends no time on that.
        rows = pl.read_parquet(BUNDLED_PATH, glob=False)
        return [
            rows.with_columns(line=pl.int_range(1, pl.len() + 1), kept=True, reason=pl.lit(None, pl.String))
        ]

    description = f"the bundled near-Earth asteroids (Minor Planet Center, {BUNDLED_DATE})"
    sha256 = hashlib.sha256(BUNDLED_PATH.read_bytes()).hexdigest()
    return CatalogueSource(description, sha256, BUNDLED_DATE, "bundled", [], batches)


def existing_path(source: str | Path, choices: str, keywords: tuple[str, ...] = ()) -> Path:
    """Return a catalogue's path. The error suggests a similar file or keyword, or else gives `choices`."""
    import difflib

    try:
        path = Path(source).expanduser()
        if str(source).strip() and path.exists():
            return path
        neighbours = list(itertools.islice(path.parent.glob("*"), 1000))
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot open the catalogue '{source}': {error}") from None
    known = {**{other.name.lower(): str(other) for other in neighbours}, **{word: word for word in keywords}}
    close = difflib.get_close_matches(path.name.lower(), known, n=1)
    hint = f"did you mean '{known[close[0]]}'?" if close else f"give {choices}"
    raise InputError(f"the catalogue '{source}' does not exist; {hint}")
