"""Opens a catalogue file: tells its format, and looks at its first rows before any work starts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from neascreen.catalogue import snapshots
from neascreen.catalogue.duplicates import without_duplicates
from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.formats import format_of
from neascreen.catalogue.opened import CatalogueSource, count_reasons, in_chunks
from neascreen.catalogue.rows import NOT_AN_ELLIPSE, checked_rows
from neascreen.errors import InputError

_SAMPLE_ROWS = 10_000


def open_path(path: Path) -> CatalogueSource:
    snapshot = snapshots.snapshot_at(path)
    if snapshot is None:
        return open_file(CatalogueFile(path))
    file = CatalogueFile(path, snapshot.source)
    if file.sha256 != snapshot.sha256:
        raise InputError(f"{path} has changed since it was downloaded: its hash is not the recorded one")
    return replace(
        open_file(file),
        description=f"{snapshot.description}, fetched {snapshot.fetched:%Y-%m-%d %H:%M} UTC",
        date=snapshot.fetched.date(),
        rerun_source=snapshot.source,
    )


def open_file(file: CatalogueFile) -> CatalogueSource:
    layout = format_of(file)

    def checked() -> Iterator[pl.DataFrame]:
        for fields in layout.read(file):
            if fields.height:
                yield checked_rows(fields, layout.exact_labels)
        file.require_unchanged()

    _inspect(file, next(in_chunks(checked(), _SAMPLE_ROWS), None))
    return CatalogueSource(
        f"{file.name} ({layout.name})",
        file.sha256,
        layout.issued,
        str(file.path.resolve()),
        file.warnings,
        lambda: without_duplicates(checked()),
    )


def _inspect(file: CatalogueFile, sample: pl.DataFrame | None) -> None:
    """Refuse a file whose first rows are all unusable, and warn of elements that look wrong."""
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
    # In degrees, one real orbit in 3,000 has both this small. Whole numbers are an orbit made up by hand.
    angles = pl.concat([usable["node_deg"], usable["peri_deg"]])
    if (angles.abs() < math.tau).all() and (angles % 1 != 0).any():
        file.warn("the angles were read as degrees; if they are radians, head them so, as in 'om (rad)'")
