"""Opens a satellite catalogue: a file, a snapshot, or a group from CelesTrak."""

import gzip
import re
import tempfile
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from neascreen._text import decode_text
from neascreen.catalogue import snapshots
from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.opened import CELESTRAK_PREFIX, SNAPSHOT_PREFIX, CatalogueSource
from neascreen.catalogue.satellites.element_sets import read_element_sets
from neascreen.catalogue.source import existing_path
from neascreen.errors import InputError
from neascreen.orbits.dates import iso_from_jd

_FRESH = timedelta(hours=2)  # CelesTrak's data change no more often, and it blocks those who ask more often
_MAX_BYTES = 1 << 28  # the whole public catalogue is under 10 MB
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")


def _download(group: str) -> Path:
    """Return a snapshot of a group: a fresh one if there is one, or else a new download."""
    if not re.fullmatch(r"[a-z0-9][a-z0-9-]{0,60}", group):
        raise InputError(f"'{group}' is no name of a CelesTrak group; one is celestrak:iridium-33-debris")
    kind = f"celestrak-{group}"
    folder = snapshots.writable_folder()
    for snapshot in filter(None, map(snapshots.snapshot_at, folder.glob(f"{kind}-????-??-??-*.gz"))):
        if datetime.now(UTC) - snapshot.fetched < _FRESH:
            return snapshot.path
    from neascreen.catalogue.satellites.celestrak import fetch_group  # Requests is slow to import

    body, urls = fetch_group(group)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        path = Path(scratch, "download")
        path.write_bytes(gzip.compress(body, mtime=0))
        _element_sets_in(file := CatalogueFile(path, "CelesTrak's reply"))
        return snapshots.keep(file, folder, kind, f"CelesTrak's group {group}", urls)


def _element_sets_in(file: CatalogueFile) -> pl.DataFrame:
    data = b""
    for block in file.byte_blocks():
        data += block
        if len(data) > _MAX_BYTES:
            raise InputError(f"{file.name} holds more than the limit of {_MAX_BYTES >> 20} MiB")
    declaration = _DECLARED_ENCODING.match(data)
    text = decode_text(data, file.name, file.warn, declaration[1].decode() if declaration else None)
    return read_element_sets(text, file.name, file.warnings.append)


def open_satellites(source: str) -> CatalogueSource:
    """Read all the element sets of `celestrak:GROUP`, `snapshot:NAME` or a file."""
    keyword = source.strip().lower()
    if keyword.startswith(CELESTRAK_PREFIX):
        path = _download(keyword.removeprefix(CELESTRAK_PREFIX))
    elif keyword.startswith(SNAPSHOT_PREFIX):
        path = snapshots.find_snapshot(keyword.removeprefix(SNAPSHOT_PREFIX))
    else:
        path = existing_path(source, "a TLE or OMM file, or celestrak:GROUP")
    file, snapshot = snapshots.verified_file(path)
    rows = _element_sets_in(file)
    if not len(epochs := rows.filter("kept")["epoch_jd_utc"]):
        raise InputError(
            f"none of the {len(rows):,} sets in {path} can be used; line {rows['line'][0]}: "
            f"{rows['reason'][0]}"
        )
    day = date.fromisoformat(iso_from_jd(float(np.median(epochs.to_numpy())))[:10])
    description = f"{snapshot.description if snapshot else path.name}, with element sets of about {day}"
    rerun_source = snapshot.source if snapshot else str(path.resolve())
    return CatalogueSource(description, file.sha256, day, rerun_source, file.warnings, lambda: [rows])
