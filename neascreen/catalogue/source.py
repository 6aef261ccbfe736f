"""Opens a catalogue, wherever it comes from."""

import difflib
import itertools
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import polars as pl

from neascreen.catalogue import snapshots
from neascreen.catalogue.duplicates import without_duplicates
from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.formats import format_of
from neascreen.catalogue.progress import Progress
from neascreen.catalogue.rows import NOT_AN_ELLIPSE, checked_rows
from neascreen.catalogue.schema import COLUMNS
from neascreen.errors import InputError

_JPL_SOURCES = ("jpl", "jpl:all", "jpl:elements", "jpl:comets")
_KEYWORDS = ("bundled", *_JPL_SOURCES)
BUNDLED_PATH = Path(__file__).with_name("bundled.parquet")
BUNDLED_DATE = date(2026, 2, 12)
CHUNK_ROWS = 1 << 17
_SAMPLE_ROWS = 10_000


@dataclass(frozen=True)
class CatalogueSource:
    """A catalogue that is ready to be read, any number of times."""

    description: str
    sha256: str  # of the stored bytes
    date: date | None
    rerun_source: str  # gives these same bytes again
    warnings: list[str]  # from the start of the file; reading the rest may add to them
    _batches: Callable[[], Iterable[pl.DataFrame]]

    def chunks(self, rows: int = CHUNK_ROWS) -> Iterator[pl.DataFrame]:
        """Every row in `READ_COLUMNS`, `rows` at a time. Kept rows are ellipses with unique designations."""
        return _in_chunks(self._batches(), rows)


def names_a_file(source: str | Path) -> bool:
    """False for `bundled`, the `jpl` sources and `snapshot:NAME`. A `Path` is always a file."""
    keyword = source.strip().lower() if isinstance(source, str) else ""
    return keyword not in _KEYWORDS and not keyword.startswith(snapshots.PREFIX)


def open_catalogue(source: str | Path, progress: Progress | None = None) -> CatalogueSource:
    """Open `bundled`, a `jpl` source, which is downloaded now, `snapshot:NAME`, or a file."""
    if names_a_file(source):
        return _open_path(_existing_path(source))
    keyword = str(source).strip().lower()
    if keyword == "bundled":
        return _open_bundled()
    if keyword not in _JPL_SOURCES:
        return _open_path(snapshots.find_snapshot(str(source).partition(":")[2]))
    from neascreen.catalogue.jpl import download

    catalogue = _open_path(download(keyword, progress, check=_open_file).path)
    if names_a_file(catalogue.rerun_source):
        catalogue.warnings.append(
            f"{snapshots.snapshot_folder()} is read-only, so the download is in {catalogue.rerun_source}; "
            f"copy it to a safe place, or set {snapshots.FOLDER_VARIABLE}"
        )
    return catalogue


def load_catalogue(source: str | Path = "bundled") -> pl.DataFrame:
    """The usable orbits of a catalogue, one row for each body. Rows that were set aside give a warning."""
    catalogue = open_catalogue(source)
    rows = pl.concat(catalogue.chunks())
    for message in catalogue.warnings:
        warnings.warn(message, stacklevel=2)
    if (aside := rows.filter(~pl.col("kept"))).height:
        counts = ", ".join(f"{count:,} {phrase}" for phrase, count in count_reasons(aside).most_common())
        warnings.warn(
            f"{source}: {aside.height:,} of {rows.height:,} rows were set aside ({counts}); "
            f"the first is line {aside['line'][0]}, {aside['reason'][0]}",
            stacklevel=2,
        )
    return rows.filter("kept").select(*COLUMNS).rechunk()


def count_reasons(rows: pl.DataFrame) -> Counter[str]:
    """How many rows were set aside for each fixed phrase."""
    return Counter(reason.partition(": ")[0] for reason in rows["reason"].drop_nulls())


def _open_bundled() -> CatalogueSource:
    def batches() -> list[pl.DataFrame]:
        # Checked when it was made, so the default run spends no time on that.
        rows = pl.read_parquet(BUNDLED_PATH, glob=False)
        return [
            rows.with_columns(line=pl.int_range(1, pl.len() + 1), kept=True, reason=pl.lit(None, pl.String))
        ]

    description = f"the bundled near-Earth asteroids (Minor Planet Center, {BUNDLED_DATE})"
    return CatalogueSource(
        description, CatalogueFile(BUNDLED_PATH).sha256, BUNDLED_DATE, "bundled", [], batches
    )


def _open_path(path: Path) -> CatalogueSource:
    snapshot = snapshots.snapshot_at(path)
    if snapshot is None:
        return _open_file(CatalogueFile(path))
    file = CatalogueFile(path, snapshot.source)
    if file.sha256 != snapshot.sha256:
        raise InputError(f"{path} has changed since it was downloaded: its hash is not the recorded one")
    return replace(
        _open_file(file),
        description=f"{snapshot.description}, fetched {snapshot.fetched:%Y-%m-%d %H:%M} UTC",
        date=snapshot.fetched.date(),
        rerun_source=snapshot.source,
    )


def _open_file(file: CatalogueFile) -> CatalogueSource:
    layout = format_of(file)

    def checked() -> Iterator[pl.DataFrame]:
        for fields in layout.read(file):
            if fields.height:
                yield checked_rows(fields, layout.exact_labels)
        file.require_unchanged()

    _inspect(file, next(_in_chunks(checked(), _SAMPLE_ROWS), None))
    return CatalogueSource(
        f"{file.name} ({layout.name})",
        file.sha256,
        layout.issued,
        str(file.path.resolve()),
        file.warnings,
        lambda: without_duplicates(checked()),
    )


def _inspect(file: CatalogueFile, sample: pl.DataFrame | None) -> None:
    """Refuse a file whose first rows are all unusable, and warn of one whose elements are rounded."""
    if sample is None:
        raise InputError(f"{file.name} holds no orbits")
    usable = sample.filter("kept")
    if not usable.height and NOT_AN_ELLIPSE not in count_reasons(sample):
        raise InputError(f"{file.name} has no usable row; line {sample['line'][0]}: {sample['reason'][0]}")

    def has_only(decimals: int, *names: str) -> pl.Expr:
        scaled = pl.col(*names) * 10**decimals
        return pl.all_horizontal((scaled - scaled.round()).abs() < 1e-7)

    # Either rounding moves a near-Earth asteroid by 10,000 km or more within a year.
    rounded = usable.filter(has_only(4, "a_au") | has_only(2, "i_deg", "node_deg", "peri_deg"))
    if 10 * rounded.height > usable.height:
        file.warn(
            "the elements are rounded too far for phasing, so dates and costs will be off. Export them with "
            "'full precision' ticked on JPL's site (full-prec=true in its API), or use the source 'jpl'"
        )


def _in_chunks(batches: Iterable[pl.DataFrame], rows: int) -> Iterator[pl.DataFrame]:
    held: list[pl.DataFrame] = []
    for batch in batches:
        held.append(batch)
        if sum(part.height for part in held) >= rows:
            whole = pl.concat(held)
            full = whole.height - whole.height % rows
            yield from (chunk.rechunk() for chunk in whole.head(full).iter_slices(rows))
            held = [whole.slice(full)]
    if any(part.height for part in held):
        yield pl.concat(held, rechunk=True)


def _existing_path(source: str | Path) -> Path:
    try:
        path = Path(source).expanduser()
        if str(source).strip() and path.exists():
            return path
        neighbours = list(itertools.islice(path.parent.glob("*"), 1000))
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot open the catalogue '{source}': {error}") from None
    known = {**{other.name.lower(): str(other) for other in neighbours}, **{word: word for word in _KEYWORDS}}
    close = difflib.get_close_matches(path.name.lower(), known, n=1)
    hint = (
        f"did you mean '{known[close[0]]}'?"
        if close
        else f"give a file, {', '.join(_KEYWORDS)} or snapshot:NAME"
    )
    raise InputError(f"the catalogue '{source}' does not exist; {hint}")
