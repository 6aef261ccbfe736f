"""Results kept for the next run, in one shelf per stage and key.

A file's name ends in a hash of its content, so a damaged or half-written file is noticed and dropped.
"""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from neascreen.catalogue.file import file_sha256
from pipeline.store.folder import PRIVATE, Folder, LocalFolder

_CACHE = f"{PRIVATE}/cache"
_HASH_LENGTH = 24


class Shelf:
    def __init__(self, folder: Folder, prefix: str, scratch: Path) -> None:
        self._folder = folder
        self._prefix = prefix
        self._scratch = scratch

    def add(self, label: str, data: bytes) -> str:
        name = self._name(label, hashlib.sha256(data).hexdigest())
        self._folder.write(name, data)
        return name

    def add_file(self, label: str, path: Path) -> None:
        self._folder.put(path, self._name(label, file_sha256(path)))

    def fetch(self, name: str) -> Path:
        return self._folder.fetch(name, self._scratch)

    def intact(self, start: str = "") -> Iterator[tuple[str, Path]]:
        """Yield the label and a local path of each sound file whose label begins with `start`."""
        for name, label in self._labels(start):
            path = self.fetch(name)
            if name == self._name(label, file_sha256(path)):
                yield label, path
            else:
                self._folder.remove(name)

    def discard(self, start: str = "") -> None:
        for name, _ in self._labels(start):
            self._folder.remove(name)

    def _labels(self, start: str) -> list[tuple[str, str]]:
        names = self._folder.names(self._prefix)
        labelled = ((name, name.rpartition("/")[2].partition(".")[0]) for name in names)
        return [(name, label) for name, label in labelled if label.startswith(start)]

    def _name(self, label: str, sha256: str) -> str:
        return f"{self._prefix}/{label}.{sha256[:_HASH_LENGTH]}"


class Cache:
    def __init__(self, folder: Folder, scratch: Path) -> None:
        self._folder = folder
        self.scratch = scratch
        self.shelves_used: list[tuple[str, str]] = []  # each by its stage's name and its key

    @property
    def is_local(self) -> bool:
        return isinstance(self._folder, LocalFolder)

    def absolute(self) -> "Cache":
        """Return this local cache by absolute paths, for a process with another working folder."""
        return Cache(LocalFolder(Path(self._folder.location).absolute()), self.scratch.absolute())

    def shelf(self, stage_name: str, key: str) -> Shelf:
        self.shelves_used.append((stage_name, key))
        return Shelf(self._folder, f"{_CACHE}/{stage_name}/{key}", self.scratch)

    def prune(self) -> None:
        """Drop what this run superseded. Stages that it never reached keep their results."""
        used = {(stage_name, key) for stage_name, key in self.shelves_used}
        for stage_name in {stage_name for stage_name, _ in used}:
            for name in self._folder.names(f"{_CACHE}/{stage_name}"):
                if (stage_name, name.split("/")[-2]) not in used:
                    self._folder.remove(name)
