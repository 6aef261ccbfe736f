"""The HTTP client of every download. It limits the size and the time of a reply, and names each failure."""

import json
import math
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import metadata
from typing import Any

import requests
import urllib3

from neascreen.catalogue.opened import Progress
from neascreen.errors import InputError

TIMEOUT_VARIABLE = "NEASCREEN_JPL_TIMEOUT_S"
CONTACT_VARIABLE = "NEASCREEN_CONTACT"
MAX_REPLY_BYTES = 1 << 28
_TIMEOUT_S = 120.0
_CONNECT_TIMEOUT_S = 15.0
_BACK_OFF_S = (1.0, 2.0, 4.0, 8.0)
_LONGEST_WAIT_S = 120
_SLOWEST_BYTES_PER_S = 2000  # a trickle never trips the time-out, but is a stall all the same


class DownloadError(InputError):
    """A server could not be reached, or its answer cannot be used."""


class Refused(DownloadError):
    """The server will not answer this request, however often it is made."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class Connection(requests.Session):
    """A client that follows JPL's rules of use. A subclass names another server, and gives its rules."""

    server = "JPL"
    mirror_variable = "NEASCREEN_JPL_URL"

    def __init__(self, progress: Progress | None = None) -> None:
        super().__init__()
        self.progress: Progress = progress or (lambda *_: None)
        self.urls: list[str] = []  # of the successful requests
        self._timeout_s = _timeout_s()
        self.headers["User-Agent"] = _user_agent()

    def body(
        self, host: str, path: str, query: Mapping[str, str | int] | None = None, label: str | None = None
    ) -> Iterator[bytes]:
        """Yield the blocks of a successful reply. With a `label`, report progress in bytes."""
        base = os.environ.get(self.mirror_variable) or host
        timeout = min(_CONNECT_TIMEOUT_S, self._timeout_s), self._timeout_s
        url = base.rstrip("/") + path
        try:
            with self.get_successful(url, params=query, stream=True, timeout=timeout) as response:
                self.urls.append(response.url)
                yield from self._blocks(response, label)
        except (requests.ReadTimeout, urllib3.exceptions.ReadTimeoutError):
            raise self._stalled() from None
        except (urllib3.exceptions.ProtocolError, urllib3.exceptions.DecodeError):
            raise DownloadError(
                f"no whole reply from {self.server}: it was cut short or damaged; try again"
            ) from None
        except requests.exceptions.SSLError:
            raise DownloadError(
                f"no secure connection to {base}; check this computer's certificates"
            ) from None
        except (requests.RequestException, urllib3.exceptions.HTTPError):
            raise DownloadError(
                f"cannot reach {self.server} at {base}; this computer may be offline"
            ) from None

    def _stalled(self) -> DownloadError:
        return DownloadError(
            f"{self.server}'s reply stalled, and timed out after {self._timeout_s:g} s ({TIMEOUT_VARIABLE})"
        )

    def get_successful(self, url: str, **options: Any) -> requests.Response:
        """Return a response of status 200. Pause and ask again while the server is overloaded."""
        waits = iter(_BACK_OFF_S)
        while (response := self.get(url, **options)).status_code != 200:
            with response:
                status = f"JPL answered with HTTP status {response.status_code} {response.reason}".rstrip()
                if response.status_code != 429 and response.status_code < 500:
                    explanation = _explanation(next(self._blocks(response, None), b""))
                    raise Refused(status + explanation, response.status_code)
            if (wait_s := next(waits, None)) is None:
                raise DownloadError(f"{status}, {len(_BACK_OFF_S) + 1} times in a row; try again later")
            with suppress(urllib3.exceptions.InvalidHeader, ValueError):
                asked_s = urllib3.Retry().parse_retry_after(response.headers.get("Retry-After", ""))
                wait_s = max(wait_s, asked_s)
            if wait_s > _LONGEST_WAIT_S:
                raise DownloadError(f"{status}, and asks for a pause of {wait_s:.0f} s; try again after that")
            self.progress(f"{status}; trying again in {wait_s:.0f} s", 0, None)
            time.sleep(wait_s)
        return response

    def _blocks(self, response: requests.Response, label: str | None) -> Iterator[bytes]:
        length = response.headers.get("Content-Length", "")
        received, start = 0, time.monotonic()
        while block := response.raw.read1(1 << 20, decode_content=True):
            received += len(block)
            if received > MAX_REPLY_BYTES:
                raise DownloadError(
                    f"{self.server}'s reply is larger than the limit of {MAX_REPLY_BYTES >> 20} MiB"
                )
            if time.monotonic() - start > self._timeout_s + received / _SLOWEST_BYTES_PER_S:
                raise self._stalled()
            if label and length.isdecimal():
                self.progress(label, response.raw.tell(), int(length))
            elif label:
                self.progress(label, received, None)
            yield block


def _timeout_s() -> float:
    text = os.environ.get(TIMEOUT_VARIABLE) or _TIMEOUT_S
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < 1e6:
        raise InputError(f"{TIMEOUT_VARIABLE} is '{text}', but should be a positive number of seconds")
    return seconds


def _user_agent() -> str:
    try:
        product = f"neascreen/{metadata.version('neascreen')}"
    except metadata.PackageNotFoundError:
        product = "neascreen"
    contact = " ".join(os.environ.get(CONTACT_VARIABLE, "").encode("ascii", "replace").decode().split())
    return f"{product} ({contact or 'asteroid mission screening'})"


def _explanation(body: bytes) -> str:
    try:
        return f": {str(json.loads(body)['message'])[:200]!r}"
    except (ValueError, KeyError, TypeError):
        return ""
