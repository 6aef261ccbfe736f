"""Downloads, kept for good. JPL cannot be asked about a past date, so only a snapshot can repeat a run.

A snapshot is a gzipped catalogue file, NAME.gz, and a record of where and when it was fetched, NAME.json.
"""

import json
import os
import tempfile
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.named_columns import NamedColumns
from neascreen.catalogue.opened import SNAPSHOT_PREFIX
from neascreen.errors import InputError

FOLDER_VARIABLE = "NEASCREEN_SNAPSHOTS"
_FORMAT_KEY = "neascreen_snapshot_format"
_FORMAT_VERSION = 1
_MOST_LISTED = 8


@dataclass(frozen=True)
class Snapshot:
    path: Path
    description: str
    fetched: datetime
    sha256: str

    @property
    def source(self) -> str:
        """Return what to give as the catalogue to read this snapshot again."""
        at_home = self.path.parent.resolve() == snapshot_folder().resolve()
        return SNAPSHOT_PREFIX + self.path.stem if at_home else str(self.path.resolve())


def snapshot_folder() -> Path:
    """Return the folder of snapshots. It is among the user's data, since a cache may be emptied."""
    import platformdirs

    chosen = os.environ.get(FOLDER_VARIABLE)
    return Path(chosen).expanduser() if chosen else platformdirs.user_data_path("neascreen") / "snapshots"


def writable_folder() -> Path:
    """Return the snapshot folder, or a temporary one where the home is read-only."""
    folder = snapshot_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        if os.environ.get(FOLDER_VARIABLE):
            raise InputError(f"cannot write to {folder} ({FOLDER_VARIABLE}): {error.strerror}") from None
        return Path(tempfile.mkdtemp(prefix="neascreen-snapshots-"))
    return folder


def keep(download: CatalogueFile, folder: Path, kind: str, description: str, urls: list[str]) -> Path:
    """Move a finished download into `folder`. The data come last, so a snapshot is whole or absent."""
    now = datetime.now(UTC).replace(microsecond=0)
    path = folder / f"{kind}-{now:%Y-%m-%d}-{download.sha256[:12]}.gz"
    record = {
        _FORMAT_KEY: _FORMAT_VERSION,
        "description": description,
        "fetched_utc": now.isoformat(),
        "sha256": download.sha256,
        "urls": urls,
    }
    draft = download.path.with_name("record.json")
    draft.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    draft.replace(path.with_suffix(".json"))
    return download.path.replace(path)


def verified_file(path: Path, named: NamedColumns = ()) -> tuple[CatalogueFile, Snapshot | None]:
    """Return a file, and its record if it is a snapshot. Refuse a snapshot whose hash has changed."""
    snapshot = snapshot_at(path)
    file = CatalogueFile(path, snapshot.source if snapshot else None, named)
    if snapshot and file.sha256 != snapshot.sha256:
        raise InputError(f"{path} has changed since it was downloaded: its hash is not the recorded one")
    return file, snapshot


def snapshot_at(path: Path) -> Snapshot | None:
    """Read the record beside a file. Return None if it has none."""
    record_path = path.with_suffix(".json")
    try:
        if path.suffix != ".gz" or record_path.stat().st_size > 1 << 20:
            return None
        record = json.loads(record_path.read_bytes())
        version = record[_FORMAT_KEY]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    if version != _FORMAT_VERSION:
        raise InputError(
            f"{path} has snapshot format {version}, and this release reads {_FORMAT_VERSION}; "
            "upgrade neascreen"
        )
    try:
        fetched = datetime.fromisoformat(record["fetched_utc"])
        return Snapshot(path, str(record["description"]), fetched, str(record["sha256"]))
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{record_path} is damaged; remove it to read {path.name} unchecked") from None


def find_snapshot(name: str) -> Path:
    """Find a snapshot by any part of its name that only it has, such as its date or its hash."""
    matches = [path for path in _stored() if name.strip() in path.name]
    if len(matches) != 1:
        problem = "Several snapshots match" if matches else "No snapshot matches"
        raise InputError(f"{problem} '{name}'. {snapshots_at_hand()}")
    if snapshot_at(matches[0]) is None:
        raise InputError(
            f"the record of {matches[0]} is missing or damaged; give that path to read it unchecked"
        )
    return matches[0]


def _stored() -> list[Path]:
    """List the snapshots, newest first."""
    return sorted(snapshot_folder().glob("*.gz"), key=lambda path: path.stem.split("-")[-4:], reverse=True)


def snapshots_at_hand() -> str:
    """Name the newest snapshots in a sentence, for error messages."""
    names = [SNAPSHOT_PREFIX + path.stem for path in _stored()]
    if not names:
        return f"There are no snapshots in {snapshot_folder()}"
    older = f" and {len(names) - _MOST_LISTED} older" if len(names) > _MOST_LISTED else ""
    return f"The snapshots in {snapshot_folder()} are {', '.join(names[:_MOST_LISTED])}{older}"
