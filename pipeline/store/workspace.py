"""A run folder that is open for writing.

Outputs are drafted out of sight. Writing the commit record makes them the folder's run; they are then
moved into place, and whoever opens the folder next finishes the moves if this process dies. So a finished
run gives way only to another finished run, and only files that a run wrote are ever removed.
"""

import contextlib
import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from neascreen.errors import InputError
from pipeline.store.draft import Draft
from pipeline.store.folder import (
    PRIVATE,
    Folder,
    LocalFolder,
    Location,
    file_sha256,
    open_folder,
    require_writable,
)
from pipeline.store.lock import locked
from pipeline.store.stored import COMMIT, FORMAT_VERSION, MANIFEST, parse_manifest, require_known_format

_FORMAT = f"{PRIVATE}/format"
_OUTGOING = f"{PRIVATE}/outgoing"
_PREVIEWS = f"{PRIVATE}/previews"


def with_file_hashes(manifest: dict[str, Any], draft: Draft, known: Mapping[str, str]) -> bytes:
    names = LocalFolder(draft.root).names("")
    files = {name: known.get(name) or file_sha256(draft.root / name) for name in names}
    whole = {"program": "neascreen", "format_version": FORMAT_VERSION, **manifest, "files": files}
    return json.dumps(whole, indent=2).encode() + b"\n"


class Workspace:
    def __init__(self, folder: Folder, scratch: Path) -> None:
        self.folder = folder
        self.scratch = scratch  # on this machine, and gone when the run ends
        self.draft = Draft.in_scratch(scratch)

    def preview(self, path: Path) -> None:
        """Show a drafted file at once, unless that would mix it with a finished run."""
        if not self.folder.exists(MANIFEST):
            name = path.relative_to(self.draft.root).as_posix()
            self.folder.write(_PREVIEWS, "\n".join({*_previews(self.folder), name}).encode())
            self.folder.put(path, name)

    def publish(self, record: bytes) -> None:
        """`record` is the manifest, from `with_file_hashes`."""
        self.folder.take(self.draft.root, _OUTGOING)
        self.folder.write(COMMIT, record)
        _finish_publishing(self.folder)


@contextlib.contextmanager
def open_workspace(location: Location, outputs: Iterable[str]) -> Iterator[Workspace]:
    """`outputs` are the names at the top of the folder that the run may write."""
    folder = open_folder(location)
    require_writable(folder)
    _claim(folder, (MANIFEST, *outputs))
    with locked(folder):
        _finish_publishing(folder)
        if isinstance(folder, LocalFolder):  # on the same disk, so that files are linked and not copied
            scratch = folder.root / PRIVATE / "scratch"
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
        else:
            scratch = Path(tempfile.mkdtemp(prefix="neascreen-"))
        try:
            yield Workspace(folder, scratch)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _claim(folder: Folder, outputs: Iterable[str]) -> None:
    try:
        manifest = parse_manifest(folder.read(MANIFEST))
        if manifest:
            require_known_format(folder, manifest.get("format_version"))
        if (version := folder.read(_FORMAT) or b"").strip().isdigit():
            require_known_format(folder, int(version))
            return
        if not manifest and not version and (taken := [name for name in outputs if folder.exists(name)]):
            raise InputError(
                f"{folder.location} is not a run folder, and a run would overwrite its {', '.join(taken)}; "
                "choose another folder"
            )
        folder.write(_FORMAT, b"%d\n" % FORMAT_VERSION)
    except OSError as error:
        raise InputError(f"cannot write to {folder.location}: {error}") from None


def _previews(folder: Folder) -> list[str]:
    return (folder.read(_PREVIEWS) or b"").decode(errors="replace").splitlines()


def _finish_publishing(folder: Folder) -> None:
    """Safe to repeat from any point. Without a commit record, it discards what was on its way out."""
    record = folder.read(COMMIT)
    if record and (new := parse_manifest(record)):
        old = parse_manifest(folder.read(MANIFEST)) or {}
        for name in {*old.get("files", ()), *_previews(folder)} - set(new["files"]):
            if _stays_inside(name):
                folder.remove(name)
        folder.move_all(_OUTGOING)
        folder.write(MANIFEST, record)
        folder.remove(_PREVIEWS)
    else:
        for name in folder.names(_OUTGOING):
            folder.remove(name)
    folder.remove(COMMIT)


def _stays_inside(name: str) -> bool:
    """The old manifest may have come from anywhere."""
    path = PurePosixPath(name.replace("\\", "/"))
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts and ":" not in name
