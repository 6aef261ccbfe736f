"""Fetches catalogues from JPL's Small-Body Database, and keeps each as a snapshot."""

import gzip
import json
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from neascreen._text import decode_text
from neascreen.catalogue import snapshots
from neascreen.catalogue.connection import Connection, DownloadError
from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.formats import is_web_page
from neascreen.catalogue.opened import Progress
from neascreen.catalogue.readers.jpl_elements import is_cut_short, is_jpl_elements
from neascreen.catalogue.readers.json_records import require_known_reply
from neascreen.catalogue.reading import open_file
from neascreen.errors import InputError

API_HOST = "https://ssd-api.jpl.nasa.gov"
_FILE_HOST = "https://ssd.jpl.nasa.gov"
_ASTEROIDS = {"sb-kind": "a"}  # without it, the near-Earth group holds comets too
_ORBITS = {
    "fields": "spkid,full_name,pdes,name,epoch,a,e,i,om,w,ma,q,tp,"
    "H,condition_code,data_arc,n_obs_used,diameter",
    "full-prec": "true",  # by default JPL rounds to four digits
    "sort": "spkid",
}
PAGE_ROWS = 50_000
_PAGING_ATTEMPTS = 3


class _DatabaseChanged(Exception):
    pass


def _reply(connection: Connection, query: dict[str, Any], label: str | None = None) -> tuple[dict, bytes]:
    """Ask the query service, and return its checked reply with the bytes that came."""
    body = b"".join(connection.body(API_HOST, "/sbdb_query.api", query, label))
    try:
        reply = json.loads(body)
    except (ValueError, RecursionError):
        if is_web_page(body[:200].decode(errors="replace")):
            raise DownloadError("JPL, or a proxy on the way, sent an HTML page in place of JSON") from None
        raise DownloadError("JPL's reply was cut short, or is not JSON; try again") from None
    if not isinstance(reply, dict):
        raise DownloadError("the reply is JSON, but not from JPL's query service")
    require_known_reply(reply, "the reply")
    if "signature" not in reply or not str(reply.get("count")).isdecimal():
        raise DownloadError("the reply lacks the signature or the count of JPL's query service")
    reply = {**reply, "count": int(reply["count"]), "data": reply.get("data") or []}
    if not isinstance(reply["data"], list):
        raise DownloadError("the data in JPL's reply are not a list of rows")
    return reply, body


def _require_any(count: int) -> None:
    if not count:
        raise DownloadError("JPL's reply is empty: it lists no asteroids")


@contextmanager
def _gzipped(path: Path) -> Iterator[gzip.GzipFile]:
    """Open a gzip file for writing. Its header has no name or time, so the same data have the same hash."""
    with path.open("wb") as file, gzip.GzipFile("", "wb", 4, file, mtime=0) as stream:
        yield stream


def _fetch_neas(connection: Connection, path: Path) -> None:
    """Fetch the near-Earth asteroids in one request, which is one state of the database."""
    reply, body = _reply(connection, {**_ASTEROIDS, "sb-group": "neo", **_ORBITS}, "Bytes from JPL")
    if len(reply["data"]) != reply["count"]:
        raise DownloadError(f"JPL sent {len(reply['data']):,} of {reply['count']:,} rows; try again")
    _require_any(reply["count"])
    with _gzipped(path) as stream:
        stream.write(body)


def _fetch_all(connection: Connection, path: Path) -> None:
    for _ in range(_PAGING_ATTEMPTS):
        connection.urls.clear()
        try:
            with _gzipped(path) as stream:
                for page in _pages(connection):
                    stream.write(json.dumps(page, separators=(",", ":")).encode() + b"\n")
            return
        except _DatabaseChanged:
            connection.progress("JPL's database changed between two pages; starting again", 0, None)
    raise DownloadError(
        f"JPL's database changed during each of {_PAGING_ATTEMPTS} downloads; try later, or use jpl:elements"
    )


def _pages(connection: Connection) -> Iterator[dict]:
    """Yield all asteroids in pages. These overlap by a row, which shows if earlier rows came or went."""
    total = _reply(connection, _ASTEROIDS)[0]["count"]
    _require_any(total)
    seen: set[str] = set()
    overlap: list[str] = []
    while len(seen) < total:
        connection.progress("Asteroids from JPL", len(seen), total)
        span = {"limit": PAGE_ROWS, "limit-from": len(seen) - len(overlap)}
        page, _ = _reply(connection, {**_ASTEROIDS, **_ORBITS, **span})
        ids = _ids(page)
        new = ids[len(overlap) :]
        expected = len(seen) + len(new)
        seen.update(new)
        if ids[: len(overlap)] != overlap or not new or len(seen) != expected:
            raise _DatabaseChanged
        yield {**page, "data": page["data"][len(overlap) :]}
        overlap = ids[-1:]
    if len(seen) != total or _reply(connection, _ASTEROIDS)[0]["count"] != total:
        raise _DatabaseChanged
    connection.progress("Asteroids from JPL", total, total)


def _ids(page: dict) -> list[str]:
    try:
        return [str(row[page["fields"].index("spkid")]) for row in page["data"]]
    except (LookupError, ValueError, TypeError, AttributeError):
        raise DownloadError("a page from JPL lacks the field spkid") from None


def _fetch_files(connection: Connection, path: Path, names: Sequence[str]) -> None:
    """Fetch element files, and join them end to end."""
    part = path.with_name("part")
    with _gzipped(path) as stream:
        for name in names:
            with part.open("wb") as received:
                received.writelines(connection.body(_FILE_HOST, f"/dat/{name}", label=f"Bytes of {name}"))
            file = CatalogueFile(part, f"JPL's {name}")
            if not is_jpl_elements(file.head):
                sent = "an HTML page" if is_web_page(file.head) else "something else"
                raise DownloadError(f"JPL, or a proxy on the way, sent {sent} in place of {name}")
            if not file.gzipped and is_cut_short(decode_text(part.read_bytes(), file.name)):
                raise DownloadError(f"{file.name} was cut short; try again")
            stream.writelines(file.byte_blocks())
            stream.write(b"\n")


_fetch_elements = partial(_fetch_files, names=["ELEMENTS.NUMBR.gz", "ELEMENTS.UNNUM.gz"])
_DOWNLOADS: dict[str, tuple[str, Callable[[Connection, Path], None]]] = {
    "jpl": ("JPL's near-Earth asteroids", _fetch_neas),
    "jpl:all": ("all of JPL's asteroids", _fetch_all),
    "jpl:elements": ("JPL's element files of asteroids", _fetch_elements),
    "jpl:comets": ("JPL's element file of comets", partial(_fetch_files, names=["ELEMENTS.COMET"])),
}


def download(source: str, progress: Progress | None) -> Path:
    """Fetch a `jpl` source as a snapshot. Nothing is kept unless the download is whole and opens."""
    description, fetch = _DOWNLOADS[source]
    folder = snapshots.writable_folder()
    try:
        with (
            sole_connection(folder, progress) as connection,
            tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch,
        ):
            path = Path(scratch, "download")
            fetch(connection, path)
            open_file(file := CatalogueFile(path, "JPL's reply"))
            return snapshots.keep(file, folder, source.replace(":", "-"), description, connection.urls)
    except InputError as error:
        raise InputError(
            f"{error}. Nothing was kept. {snapshots.snapshots_at_hand()}. "
            "The source 'bundled' needs no network"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write the download to {folder}: {error.strerror}") from None


@contextmanager
def sole_connection(folder: Path, progress: Progress | None) -> Iterator[Connection]:
    """Connect once no other run is downloading to `folder`: JPL allows one request at a time."""
    connection, lock = Connection(progress), FileLock(folder / ".lock")
    try:
        held = lock.acquire(timeout=0)
    except Timeout:
        connection.progress("Waiting for another run's download from JPL", 0, None)
        held = lock.acquire()
    with held, connection:
        for abandoned in folder.glob(".partial-*"):  # of a run that was killed
            shutil.rmtree(abandoned, ignore_errors=True)
        yield connection
