"""A client that follows CelesTrak's rules of use."""

import re
from typing import Any

import requests

from neascreen.catalogue import snapshots
from neascreen.catalogue.connection import Connection, DownloadError

_HOST = "https://celestrak.org"
_PATH = "/NORAD/elements/gp.php"
_REASON_BYTES = 1 << 14
_REASON_CHARACTERS = 500


class _CelesTrak(Connection):
    server = "CelesTrak"
    mirror_variable = "NEASCREEN_CELESTRAK_URL"

    def get_successful(self, url: str, **options: Any) -> requests.Response:
        """Make one request. CelesTrak asks that any other answer than 200 goes to a person."""
        if (reply := self.get(url, allow_redirects=False, **options)).status_code == 200:
            return reply
        with reply:
            raise DownloadError(
                f"CelesTrak answered with HTTP status {reply.status_code}{_reason_in(reply)}; find out "
                "why before you ask again, or it may block this address"
            )


def _reason_in(reply: requests.Response) -> str:
    """Quote the reason for a refusal, which CelesTrak gives as text or as a web page."""
    try:
        body = next(reply.iter_content(_REASON_BYTES), b"").decode(errors="replace")
    except requests.RequestException:
        return ""
    words = re.sub(r"(?is)<(style|script)\b.*?</\1>|<[^<>]*>", " ", body).split()
    return f" and said {' '.join(words)[:_REASON_CHARACTERS]!r}" if words else ""


def fetch_group(group: str) -> tuple[bytes, list[str]]:
    """Return a group's element sets as an OMM table, and the URLs that were asked."""
    try:
        with _CelesTrak() as celestrak:
            body = b"".join(celestrak.body(_HOST, _PATH, {"GROUP": group, "FORMAT": "CSV"}))
    except DownloadError as error:
        raise DownloadError(f"{error}. {snapshots.snapshots_at_hand()}") from None
    if b"MEAN_MOTION" not in body.partition(b"\n")[0]:
        raise DownloadError(
            f"CelesTrak sent no table for '{group}', but: {body[:80].decode(errors='replace')!r}"
        )
    return body, celestrak.urls
