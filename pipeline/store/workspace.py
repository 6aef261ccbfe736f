"""A run folder that is open for writing.

Outputs are drafted out of sight. Writing the commit record makes them the folder's run; they are then
moved into place, and whoever opens the folder next finishes the moves if this process dies. So a finished
run gives way only to another finished run, and only as `protection` allows.
"""

import contextlib
import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from neascreen.errors import InputError
from pipeline.store.destination import Destination
from pipeline.store.draft import Draft
from pipeline.store.earlier import PREVIEW_NAMES, preview_names
from pipeline.store.folder import PRIVATE, Folder, LocalFolder, open_folder, require_writable
from pipeline.store.lock import locked
from pipeline.store.protection import FORMAT, is_under, require_free_for_run, run_author, run_files
from pipeline.store.records import MANIFEST_COPY, PREVIEWS, Written, read_records, write_records
from pipeline.store.stored import COMMIT, FORMAT_VERSION, MANIFEST, parse_manifest, require_known_format

_OUTGOING = f"{PRIVATE}/outgoing"


def encoded(manifest: dict[str, Any]) -> bytes:
    return json.dumps(manifest, indent=2).encode() + b"\n"


class Workspace:
    def __init__(self, command: str, out: Destination, folder: Folder, scratch: Path) -> None:
        self._command = command
        self._out = out
        self.folder = folder
        self.scratch = scratch  # on this machine, and gone when the run ends
        self.draft = Draft.in_scratch(scratch)

    def preview(self, name: str, sha256: str) -> None:
        """Show a drafted file at once, unless that would mix it with a finished run."""
        if not self.folder.exists(MANIFEST):
            if self.folder.exists(name):
                require_free_for_run(self._command, self._out, [name])
            shown = Written(name, sha256, run_author(self._command, self._out))
            write_records(self.folder, PREVIEWS, [*read_records(self.folder, PREVIEWS), shown])
            self.folder.put(self.draft.path(name), name)

    def publish(self, manifest: dict[str, Any]) -> None:
        """Make the draft, whose files the manifest lists, the folder's run."""
        # Every name is known now, and the user may have saved a file while the run went on.
        require_free_for_run(self._command, self._out, manifest["files"])
        kept = [one for one in run_files(self.folder) if is_under(one.name, self._out.keeps)]
        files = {one.name: one.sha256 for one in kept if self.folder.exists(one.name)} | manifest["files"]
        self.folder.take(self.draft.root, _OUTGOING)
        self.folder.write(COMMIT, encoded(manifest | {"files": files}))
        _finish_publishing(self.folder)


@contextlib.contextmanager
def open_workspace(command: str, out: Destination, outputs: Iterable[str]) -> Iterator[Workspace]:
    """Open a folder for a run. `outputs` are the files that it may write, and its subfolders."""
    folder = open_folder(out)
    require_writable(folder)
    try:
        require_free_for_run(command, out, outputs)
        _claim(folder)
    except OSError as error:
        raise InputError(f"cannot write to {folder.location}: {error}") from None
    with locked(folder):
        _finish_publishing(folder)
        if isinstance(folder, LocalFolder):  # on the same disk, so that files are linked and not copied
            scratch = folder.root / PRIVATE / "scratch"
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
        else:
            scratch = Path(tempfile.mkdtemp(prefix="neascreen-"))
        try:
            yield Workspace(command, out, folder, scratch)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _claim(folder: Folder) -> None:
    if (version := folder.read(FORMAT) or b"").strip().isdigit():
        require_known_format(folder, int(version))
    else:
        folder.write(FORMAT, b"%d\n" % FORMAT_VERSION)


def _finish_publishing(folder: Folder) -> None:
    """Move a committed run into place, or discard an uncommitted one. It is safe to repeat."""
    record = folder.read(COMMIT)
    if record and (new := parse_manifest(record)):
        for name in {*(one.name for one in run_files(folder)), *preview_names(folder)} - set(new["files"]):
            folder.remove(name)
        folder.move_all(_OUTGOING)
        folder.write(MANIFEST, record)
        folder.write(MANIFEST_COPY, record)
        folder.remove(PREVIEWS)
        folder.remove(PREVIEW_NAMES)
    else:
        for name in folder.names(_OUTGOING):
            folder.remove(name)
    folder.remove(COMMIT)
