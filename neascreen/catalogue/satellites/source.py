"""Opens a satellite catalogue: a file, a snapshot, or a group from CelesTrak."""

import gzip
import hashlib
import io
import os
import re
import tempfile
import zlib
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import requests

from neascreen._text import decode_text, decoded
from neascreen.catalogue import snapshots
from neascreen.catalogue.file import GZIP_MAGIC
from neascreen.catalogue.jpl_connection import DownloadError, timeout_s, user_agent
from neascreen.catalogue.opened import CELESTRAK_PREFIX, SNAPSHOT_PREFIX, CatalogueSource
from neascreen.catalogue.satellites.element_sets import read_element_sets
from neascreen.errors import InputError
from neascreen.orbits.dates import iso_from_jd

URL_VARIABLE = "NEASCREEN_CELESTRAK_URL"
_HOST = "https://celestrak.org"
_FRESH = timedelta(hours=2)  # CelesTrak's data change no more often, and it blocks those who ask more often
_MAX_BYTES = 1 << 28  # the whole public catalogue is under 10 MB
_REASON_BYTES = 1 << 14
_REASON_CHARACTERS = 500
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")


def _fetch(url: str, group: str) -> bytes:
    """One request. CelesTrak asks that any other answer than 200 goes to a person, and is not tried again."""
    query = {"GROUP": group, "FORMAT": "CSV"}
    headers = {"User-Agent": user_agent()}
    try:
        with requests.get(
            url, query, headers=headers, timeout=timeout_s(), allow_redirects=False, stream=True
        ) as reply:
            if reply.status_code != 200:
                raise DownloadError(
                    f"CelesTrak answered with HTTP status {reply.status_code}{_reason_in(reply)}; find out "
                    f"why before you ask again, or it may block this address. {snapshots.snapshots_at_hand()}"
                )
            body = bytearray()
            for block in reply.iter_content(1 << 20):
                body += block
                if len(body) > _MAX_BYTES:
                    raise DownloadError(
                        f"CelesTrak's reply is larger than the limit of {_MAX_BYTES >> 20} MiB"
                    )
            return bytes(body)
    except requests.RequestException as error:
        raise DownloadError(
            f"no whole reply from {url} ({type(error).__name__}); this computer may be offline. "
            f"{snapshots.snapshots_at_hand()}"
        ) from None


def _reason_in(reply: requests.Response) -> str:
    """CelesTrak explains a refusal in the body, as text or as a web page."""
    try:
        body = next(reply.iter_content(_REASON_BYTES), b"").decode(errors="replace")
    except requests.RequestException:
        return ""
    words = re.sub(r"(?is)<(style|script)\b.*?</\1>|<[^<>]*>", " ", body).split()
    return f" and said {' '.join(words)[:_REASON_CHARACTERS]!r}" if words else ""


def _download(group: str) -> Path:
    if not re.fullmatch(r"[a-z0-9][a-z0-9-]{0,60}", group):
        raise InputError(f"'{group}' is no name of a CelesTrak group; one is celestrak:iridium-33-debris")
    kind = f"celestrak-{group}"
    folder = snapshots.writable_folder()
    for snapshot in filter(None, map(snapshots.snapshot_at, folder.glob(f"{kind}-????-??-??-*.gz"))):
        if datetime.now(UTC) - snapshot.fetched < _FRESH:
            return snapshot.path
    url = (os.environ.get(URL_VARIABLE) or _HOST).rstrip("/") + "/NORAD/elements/gp.php"
    body = _fetch(url, group)
    if b"MEAN_MOTION" not in body.partition(b"\n")[0]:
        raise DownloadError(
            f"CelesTrak sent no table for '{group}', but: {body[:80].decode(errors='replace')!r}"
        )
    read_element_sets(decode_text(body, "CelesTrak's reply"), "CelesTrak's reply")
    with tempfile.TemporaryDirectory(dir=folder) as draft:
        Path(draft, "data").write_bytes(packed := gzip.compress(body, mtime=0))
        sha256 = hashlib.sha256(packed).hexdigest()
        urls = [f"{url}?GROUP={group}&FORMAT=CSV"]
        return snapshots.keep(
            Path(draft, "data"), folder, kind, f"CelesTrak's group {group}", sha256, urls
        ).path


def _contents(path: Path) -> tuple[bytes, str]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        sha256 = hashlib.sha256(data).hexdigest()
        if data.startswith(GZIP_MAGIC):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(_MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            f"the catalogue '{path}' does not exist; give a TLE or OMM file, or celestrak:GROUP"
        ) from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read the catalogue '{path}': {error}") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} holds more than the limit of {_MAX_BYTES >> 20} MiB")
    return data, sha256


def _decoded(data: bytes, what: str, warnings: list[str]) -> str:
    declaration = _DECLARED_ENCODING.match(data)
    text, warning = decoded(data, what, declaration[1].decode() if declaration else None)
    if warning:
        warnings.append(f"{what}: {warning}")
    return text


def open_satellites(source: str) -> CatalogueSource:
    keyword = source.strip().lower()
    path = Path(source).expanduser()
    if keyword.startswith(CELESTRAK_PREFIX):
        path = _download(keyword.removeprefix(CELESTRAK_PREFIX))
    elif keyword.startswith(SNAPSHOT_PREFIX):
        path = snapshots.find_snapshot(keyword.removeprefix(SNAPSHOT_PREFIX))
    data, sha256 = _contents(path)
    snapshot = snapshots.snapshot_at(path)
    if snapshot and snapshot.sha256 != sha256:
        raise InputError(f"the snapshot {path} has changed since it was fetched")
    warnings: list[str] = []
    rows = read_element_sets(_decoded(data, str(path), warnings), str(path), warnings.append)
    if not len(epochs := rows.filter("kept")["epoch_jd_utc"]):
        raise InputError(
            f"none of the {len(rows):,} sets in {path} can be used; line {rows['line'][0]}: "
            f"{rows['reason'][0]}"
        )
    day = date.fromisoformat(iso_from_jd(float(np.median(epochs.to_numpy())))[:10])
    description = f"{snapshot.description if snapshot else path.name}, with element sets of about {day}"
    rerun_source = snapshot.source if snapshot else str(path.resolve())
    return CatalogueSource(description, sha256, day, rerun_source, warnings, lambda: [rows])
