"""The records of which files in a folder neascreen wrote, with what content, and for which command."""

import contextlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import PurePosixPath
from typing import Any, Self

from pipeline.store.earlier import in_current_form
from pipeline.store.folder import PRIVATE, Folder
from pipeline.store.stored import MANIFEST, parse_manifest

EXPORTS = f"{PRIVATE}/exports.json"  # of `report` and `compare`
PREVIEWS = f"{PRIVATE}/previews.json"  # of a run that has not finished
MANIFEST_COPY = f"{PRIVATE}/published.json"  # shows whether the manifest itself has been edited


@dataclass(frozen=True)
class Author:
    """A command, and the runs that it read, each as its `StoredRun.identity`."""

    command: str
    sources: tuple[dict[str, str], ...] = ()

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Self:
        return cls(record.get("command", ""), tuple(record.get("sources", ())))

    def may_replace(self, earlier: "Author") -> bool:
        """Tell whether this is the same command on the same runs, which may have moved or been run again."""
        is_alike = self.command == earlier.command and len(self.sources) == len(earlier.sources)
        return is_alike and all(
            now.items() & then.items() for now, then in zip(self.sources, earlier.sources, strict=True)
        )

    def __str__(self) -> str:
        sources = " and ".join(source["manifest"].removesuffix(f"/{MANIFEST}") for source in self.sources)
        return f"'{self.command}'" + (f" from {sources}" if sources else "")


@dataclass(frozen=True)
class Written:
    """One version of one file."""

    name: str
    sha256: str
    author: Author


def listed_in(manifest: dict[str, Any] | None) -> list[Written]:
    """Return the files of a manifest, less any outside its folder: it may have come from anywhere."""
    if manifest is None:
        return []
    author = Author.of(in_current_form(manifest))
    files = manifest.get("files", {}).items()
    return [Written(name, sha256, author) for name, sha256 in files if _stays_inside(name)]


def read_records(folder: Folder, name: str) -> list[Written]:
    """Read `EXPORTS` or `PREVIEWS`. A damaged one vouches for no file."""
    with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
        entries = json.loads(folder.read(name) or b"[]")
        records = [Written(entry["name"], entry["sha256"], Author.of(entry["author"])) for entry in entries]
        return [record for record in records if _stays_inside(record.name)]
    return []


def write_records(folder: Folder, name: str, records: Iterable[Written]) -> None:
    folder.write(name, json.dumps([asdict(record) for record in records]).encode())


def exports_in(folder: Folder, run_files: Iterable[Written]) -> list[Written]:
    """Return what was exported into the folder, and into the runs inside its run, such as a sweep's cases."""
    records = read_records(folder, EXPORTS)
    for part in run_files:
        if part.name.endswith(f"/{MANIFEST}"):
            prefix = part.name.removesuffix(MANIFEST)
            if inner := read_records(folder, prefix + EXPORTS):
                case = Author.of(parse_manifest(folder.read(part.name)) or {})
                records += [
                    Written(prefix + one.name, one.sha256, part.author if one.author == case else one.author)
                    for one in inner
                ]
    return records


def _stays_inside(name: str) -> bool:
    path = PurePosixPath(name.replace("\\", "/"))
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts and ":" not in name
