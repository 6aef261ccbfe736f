"""The one rule for every command that writes.

A file is replaced or removed only if neascreen wrote those very bytes, for the same command on the same
source runs, and the command does not read it. The checks here change nothing on disk.
"""

import hashlib
import io
from collections import defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path

from neascreen.errors import InputError
from pipeline.errors import some_of
from pipeline.store.destination import Destination
from pipeline.store.earlier import in_current_form, preview_names
from pipeline.store.folder import PRIVATE, Folder, Location, canonical, open_folder
from pipeline.store.records import (
    MANIFEST_COPY,
    PREVIEWS,
    Author,
    Written,
    exports_in,
    listed_in,
    read_records,
)
from pipeline.store.stored import COMMIT, MANIFEST, parse_manifest, require_known_format

FORMAT = f"{PRIVATE}/format"  # marks a folder in which a run has begun
_PARQUET_MARK = b"PAR1"  # at both ends of the file


def require_replaceable(
    folder: Folder,
    names: Iterable[str],
    author: Author,
    records: Iterable[Written],
    inputs: Iterable[Location] = (),
) -> None:
    """Raise InputError unless the rule lets `author` replace or remove each of the files `names`.

    A name that ends in a slash is a subfolder to write in.
    """
    versions = defaultdict(list)
    for record in records:
        versions[record.name].append(record)
    root, read = canonical(folder.location), {canonical(path) for path in inputs}
    refused = defaultdict(list)
    for name in sorted(set(names)):
        if obstacle := folder.obstacle_to(name):
            refused["a link, a folder or a file that is in the way"].append(obstacle)
        elif not name.endswith("/") and folder.exists(name):
            is_input = f"{root}/{name}" in read
            if reason := "an input" if is_input else _objection(folder, name, author, versions[name]):
                refused[reason].append(name)
    if refused:
        causes = "; ".join(f"{some_of(names)} ({reason})" for reason, names in refused.items())
        raise InputError(
            f"writing to {folder.location} would replace what exists already: {causes}. "
            "Move that away, or choose another --out"
        )


def _objection(folder: Folder, name: str, author: Author, versions: Collection[Written]) -> str | None:
    if not versions:
        return "which neascreen has no record of writing"
    sha256 = folder.sha256(name)
    matching = [version for version in versions if version.sha256 == sha256]
    if not matching and not _is_damaged(name, folder.read(name) or b""):
        return "changed since neascreen wrote it"
    authors = [version.author for version in matching or versions]
    return None if any(map(author.may_replace, authors)) else f"written by {authors[0]}"


def _is_damaged(name: str, data: bytes) -> bool:
    """Tell whether an output is empty, or a Parquet file as no program would have saved it."""
    if not (name.endswith(".parquet") and data.startswith(_PARQUET_MARK)):
        return not data
    if not data.endswith(_PARQUET_MARK):
        return data.count(_PARQUET_MARK) == 1  # it was cut short, and not added to
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        pq.ParquetFile(io.BytesIO(data)).read()
    except (pa.ArrowException, OSError):
        return True
    return False


def run_files(folder: Folder) -> list[Written]:
    """Return the files of the folder's run: finished, unfinished, or on their way into place."""
    manifests = {folder.read(name) for name in (MANIFEST, MANIFEST_COPY, COMMIT)}
    return [
        *(record for data in manifests for record in listed_in(parse_manifest(data))),
        *read_records(folder, PREVIEWS),
    ]


def is_under(name: str, folders: Iterable[str]) -> bool:
    return any(name.startswith(f"{folder}/") for folder in folders)


def run_author(command: str, out: Destination) -> Author:
    return Author(command, (out.source.identity,) if out.source else ())


def require_free_for_run(command: str, out: Destination, outputs: Iterable[str]) -> None:
    """Raise InputError unless a run may take the place of whatever run the folder holds.

    `outputs` are the files that it may write, and the subfolders that it may write in.
    """
    folder, author, outputs = open_folder(out), run_author(command, out), (MANIFEST, *outputs)
    _require_inputs_outside(folder, out)
    _require_no_other_run(folder, author)
    own = run_files(folder)
    own += [Written(name, folder.sha256(name), author) for name in preview_names(folder)]
    is_run_folder = bool(own) or folder.exists(FORMAT)
    if not is_run_folder and (taken := [name for name in outputs if folder.exists(name)]):
        raise InputError(
            f"{folder.location} is not a run folder, and a run would overwrite its {some_of(taken)}; "
            "choose another folder"
        )
    # Other files in a subfolder stay. Which names the run needs there is known only once it has its results.
    subfolders = [name for name in outputs if not Path(name).suffix]
    names = {*outputs, *(one.name for one in own if not is_under(one.name, out.keeps))} - {*subfolders}
    names |= {f"{name}/" for name in subfolders}
    records = [*own, *_manifest_records(folder, author), *exports_in(folder, own)]
    # What a run keeps is there to be read again, so it is an input wherever a folder that holds it is one.
    root, read = canonical(out), [canonical(path) for path in out.inputs]
    kept = [f"{root}/{name}" for name in names if is_under(name, out.keeps)]
    require_replaceable(
        folder, names, author, records, [*read, *(one for one in kept if is_under(one, read))]
    )


def _manifest_records(folder: Folder, author: Author) -> list[Written]:
    """Return the manifest as it was written. One that was cut short, or has no copy, counts as unedited."""
    data, copy = folder.read(MANIFEST) or b"", folder.read(MANIFEST_COPY)
    is_unedited = copy.startswith(data) if copy else parse_manifest(data) is not None
    versions = [data] if is_unedited else [copy, folder.read(COMMIT)]
    return [Written(MANIFEST, hashlib.sha256(one).hexdigest(), author) for one in versions if one is not None]


def _require_inputs_outside(folder: Folder, out: Destination) -> None:
    root = canonical(folder.location).rstrip("/")
    if out.source and f"{canonical(out.source.location)}/".startswith(f"{root}/"):
        is_same = canonical(out.source.location) == root
        harm = f"would replace {out.source_role}" if is_same else f"is refused: it holds {out.source_role}"
        raise InputError(
            f"writing to {folder.location} {harm} that is read, {out.source.location}; choose another folder"
        )
    for path in out.inputs:
        if canonical(path).startswith(f"{root}/{PRIVATE}/"):
            raise InputError(f"the input {path} is in the run's private folder, which is cleared; move it")


def _require_no_other_run(folder: Folder, author: Author) -> None:
    for name in (COMMIT, MANIFEST):
        if manifest := parse_manifest(folder.read(name)):
            require_known_format(folder, manifest.get("format_version"))
            if not author.may_replace(earlier := Author.of(in_current_form(manifest))):
                raise InputError(
                    f"{folder.location} holds a run of {earlier}, which {author} would replace; "
                    "choose another folder"
                )
    above, *inside = canonical(folder.location).rsplit("/", 2)
    if inside[:1] == ["cases"] and folder.exists(MANIFEST):
        sweep = parse_manifest(open_folder(above or "/").read(MANIFEST)) or {}
        if "/".join([*inside, MANIFEST]) in sweep.get("files", ()):
            raise InputError(f"{folder.location} is a case of the sweep in {above}; choose another folder")
