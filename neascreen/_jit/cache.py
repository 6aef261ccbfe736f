"""Where compiled kernels are kept, and when they go stale.

Numba's own cache looks at one file, so it misses an edit to a callee in another. Here a kernel is
filed under a hash of its module and of every project module that this imports, however indirectly.
"""

import functools
import hashlib
import os
import re
import tempfile
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from neascreen\.?([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def cache_root() -> Path:
    """Return the first writable of $NEASCREEN_CACHE_DIR, the user's cache folder and a temporary folder."""
    for choice in (os.environ.get("NEASCREEN_CACHE_DIR"), platformdirs.user_cache_dir("neascreen")):
        if choice and _is_writable(Path(choice)):
            return Path(choice)
    # Cached kernels are code, so a folder in a shared place is used only if nobody else can write to it.
    if hasattr(os, "getuid"):
        private = Path(tempfile.gettempdir(), f"neascreen-{os.getuid()}")
        if _is_writable(private) and private.lstat().st_uid == os.getuid():
            private.chmod(0o700)
            return private
    return Path(tempfile.mkdtemp(prefix="neascreen-"))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@functools.cache
def _read(source: str) -> tuple[bytes, list[str]]:
    """Return a file's hash, and the library's files that it imports.

    Paths are text, which is quicker to compare.
    """
    code = Path(source).read_bytes()
    files = []
    for module, names in _IMPORT.findall(code):
        parent = _PACKAGE.joinpath(*module.decode().split("."))
        if parent.is_dir():
            files += [parent / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
        else:
            files.append(parent.with_suffix(".py"))
    return hashlib.sha256(code).digest(), [str(file) for file in files if file.is_file()]


@functools.cache
def source_digest(source: Path) -> str:
    """Hash of a file and of all the library's files that it imports."""
    digest = hashlib.sha256()
    files = [str(source)]
    for file in files:
        own_digest, imported = _read(file)
        digest.update(own_digest)
        files += [other for other in dict.fromkeys(imported) if other not in files]
    return digest.hexdigest()[:16]
