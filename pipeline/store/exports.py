"""Saving the few files of a command that makes no run, such as `report` and `compare`."""

import hashlib
from collections.abc import Mapping, Sequence

from pipeline.store.folder import Folder, Location, canonical, open_folder, require_writable
from pipeline.store.lock import locked
from pipeline.store.protection import require_replaceable, run_files
from pipeline.store.records import EXPORTS, Author, Written, exports_in, read_records, write_records
from pipeline.store.stored import StoredRun


def save_exports(
    command: str, sources: Sequence[StoredRun], out: Location, files: Mapping[str, bytes]
) -> None:
    """Write `files`, by name, into `out`. If one of them may not be written, none is."""
    folder = open_folder(out)
    require_writable(folder)
    author = Author(command, tuple(run.identity for run in sources))
    if command == "report" and canonical(sources[0].location) == canonical(out):  # the run's own documents
        author = Author.of(sources[0].manifest)
    new = [Written(name, hashlib.sha256(data).hexdigest(), author) for name, data in files.items()]
    changing = [one.name for one in new if not _holds(folder, one)]
    own = run_files(folder)
    require_replaceable(folder, changing, author, [*own, *exports_in(folder, own)])
    with locked(folder):
        earlier = read_records(folder, EXPORTS)
        write_records(folder, EXPORTS, [*earlier, *new])  # so that either version is known after a crash
        for name in changing:
            folder.write(name, files[name])
        write_records(folder, EXPORTS, [*(one for one in earlier if one.name not in files), *new])


def _holds(folder: Folder, file: Written) -> bool:
    is_file = not folder.obstacle_to(file.name) and folder.exists(file.name)
    return is_file and folder.sha256(file.name) == file.sha256
