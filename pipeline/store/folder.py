"""A folder on this machine or behind an fsspec URL. Names are relative, with forward slashes."""

import contextlib
import filecmp
import hashlib
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from neascreen.catalogue.file import file_sha256
from neascreen.errors import InputError

Location: TypeAlias = str | os.PathLike[str]
PRIVATE = ".neascreen"  # inside a run folder: all that is not an output


def _merge(source: Path, target: Path) -> None:
    if source.is_dir() and target.is_dir():
        for entry in list(source.iterdir()):
            _merge(entry, target / entry.name)
        source.rmdir()
    elif target.is_file() and (source.samefile(target) or filecmp.cmp(source, target, shallow=False)):
        source.unlink()  # an unchanged output keeps its date, so that make and rsync skip it
    else:
        source.replace(target)


class LocalFolder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.location = str(root)

    def exists(self, name: str) -> bool:
        return (self.root / name).exists()

    def names(self, under: str) -> list[str]:
        names = []
        for folder, _, files in os.walk(self.root / under):
            prefix = Path(folder).relative_to(self.root).as_posix() + "/"
            names += [prefix.removeprefix("./") + file for file in files]
        return sorted(names)

    def read(self, name: str) -> bytes | None:
        try:
            return (self.root / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def sha256(self, name: str) -> str:
        return file_sha256(self.root / name)

    def obstacle_to(self, name: str) -> str | None:
        """Return the part of `name` that is a link, or a folder where a file must go, or the reverse."""
        parts = name.removesuffix("/").split("/")
        for count in range(1, len(parts) + 1):
            start = "/".join(parts[:count])
            try:
                mode = (self.root / start).lstat().st_mode
            except FileNotFoundError:
                return None
            if not (stat.S_ISREG(mode) if start == name else stat.S_ISDIR(mode)):
                return start
        return None

    def fetch(self, name: str, scratch: Path) -> Path:
        """Return a path on this machine that holds the file."""
        return self.root / name

    def write(self, name: str, data: bytes) -> None:
        with self._replacing(name) as partial:
            partial.write_bytes(data)

    def put(self, source: Path, name: str) -> None:
        with self._replacing(name) as partial:
            link_or_copy(source, partial)

    def take(self, source: Path, name: str) -> None:
        """Make a local folder, which is on this disk, into the folder `name`."""
        shutil.rmtree(self.root / name, ignore_errors=True)
        source.rename(self.root / name)

    def move_all(self, name: str) -> None:
        """Move all that is in the folder `name` to the top, replacing its namesakes."""
        if (self.root / name).exists():
            _merge(self.root / name, self.root)

    def remove(self, name: str) -> None:
        path = self.root / name
        path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # stops at the first folder that still holds something
            for parent in Path(name).parents[:-1]:
                (self.root / parent).rmdir()

    @contextlib.contextmanager
    def _replacing(self, name: str) -> Iterator[Path]:
        target = self.root / name
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{target.name}.partial")
        partial.unlink(missing_ok=True)
        try:
            yield partial
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


class RemoteFolder:
    """Uses only fsspec's single-file calls: the others read `[` and `*` in a name as a pattern."""

    def __init__(self, location: str, filesystem: Any, root: str) -> None:
        self.location = location
        self._fs = filesystem
        self._prefix = root.rstrip("/") + "/"

    def exists(self, name: str) -> bool:
        self._fs.invalidate_cache()
        return bool(self._fs.exists(self._prefix + name))

    def names(self, under: str) -> list[str]:
        if not self.exists(under):
            return []
        return sorted(path.removeprefix(self._prefix) for path in self._fs.find(self._prefix + under))

    def read(self, name: str) -> bytes | None:
        return bytes(self._fs.cat_file(self._prefix + name)) if self.exists(name) else None

    def sha256(self, name: str) -> str:
        return hashlib.sha256(self._fs.cat_file(self._prefix + name)).hexdigest()

    def obstacle_to(self, name: str) -> str | None:
        """Return `name` if it is a folder where a file must go. These stores have no links."""
        return name if not name.endswith("/") and self._fs.isdir(self._prefix + name) else None

    def fetch(self, name: str, scratch: Path) -> Path:
        path = Path(tempfile.mkdtemp(dir=scratch), name.rpartition("/")[2])
        self._fs.get_file(self._prefix + name, str(path))
        return path

    def write(self, name: str, data: bytes) -> None:
        self._fs.pipe_file(self._prepared(name), data)

    def put(self, source: Path, name: str) -> None:
        self._fs.put_file(str(source), self._prepared(name))

    def take(self, source: Path, name: str) -> None:
        for file in LocalFolder(source).names(""):
            self.put(source / file, f"{name}/{file}")

    def move_all(self, name: str) -> None:
        for file in self.names(name):
            self._move(file, file.removeprefix(f"{name}/"))

    def _move(self, name: str, new_name: str) -> None:
        try:
            self._fs.cp_file(self._prefix + name, self._prepared(new_name))
        except NotImplementedError:  # FTP and SFTP can rename, but not copy
            self._fs.mv(self._prefix + name, self._prefix + new_name)
        else:
            self.remove(name)

    def remove(self, name: str) -> None:
        if self.exists(name):
            self._fs.rm_file(self._prefix + name)

    def _prepared(self, name: str) -> str:
        path = self._prefix + name
        self._fs.makedirs(path.rpartition("/")[0], exist_ok=True)
        return path


Folder: TypeAlias = LocalFolder | RemoteFolder


def link_or_copy(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)


def open_folder(location: Location) -> Folder:
    """Open a path or an fsspec URL, and create nothing."""
    text = os.fspath(location)
    if not text.strip():
        raise InputError("the folder's name is empty")
    if "://" in text:
        from fsspec.core import url_to_fs
        from fsspec.implementations.local import LocalFileSystem

        try:
            filesystem, root = url_to_fs(text)
        except (ImportError, ValueError, OSError) as error:
            raise InputError(f"cannot open {text}: {error}") from None
        if not isinstance(filesystem, LocalFileSystem):
            return RemoteFolder(text, filesystem, root)
        text = root
    path = Path(text).expanduser()
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file, not a folder")
    return LocalFolder(path)


def canonical(location: Location) -> str:
    """Return the one spelling of a path or a URL: absolute, with links followed and no slash at the end."""
    text = os.fspath(location)
    if "://" in text and not text.startswith(("file://", "local://")):
        return text.rstrip("/")
    return Path(os.path.realpath(Path(text.rpartition("://")[2]).expanduser())).as_posix()


def require_writable(folder: Folder) -> None:
    """Raise InputError if a local folder cannot be written. Remote stores tell only at the first write."""
    if isinstance(folder, LocalFolder):
        nearest = next(path for path in (folder.root, *folder.root.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"cannot write to {folder.location}: {nearest} is a file")
        try:
            tempfile.TemporaryFile(dir=nearest).close()
        except OSError as error:
            raise InputError(f"cannot write to {folder.location}: {error.strerror}") from None
