"""HTTP with the manners that JPL asks for."""

import json
import math
import os
import time
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from importlib import metadata

import requests
import urllib3

from neascreen.catalogue.progress import Progress
from neascreen.errors import InputError

URL_VARIABLE = "NEASCREEN_JPL_URL"
TIMEOUT_VARIABLE = "NEASCREEN_JPL_TIMEOUT_S"
CONTACT_VARIABLE = "NEASCREEN_CONTACT"
MAX_REPLY_BYTES = 1 << 28
_TIMEOUT_S = 120.0
_CONNECT_TIMEOUT_S = 15.0
_BACK_OFF_S = (1, 2, 4, 8)
_LONGEST_WAIT_S = 120
_SLOWEST_BYTES_PER_S = 2000  # a trickle never trips the time-out, but is a stall all the same


class DownloadError(InputError):
    """A server could not be reached, or its answer cannot be used."""


class Refused(DownloadError):
    """The server will not answer this request, however often it is made."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class Connection:
    def __init__(self, progress: Progress | None) -> None:
        self.progress: Progress = progress or (lambda *_: None)
        self.urls: list[str] = []
        self._timeout_s = timeout_s()
        self._session = requests.Session()
        self._session.headers["User-Agent"] = user_agent()

    def close(self) -> None:
        self._session.close()

    def body(
        self, host: str, path: str, query: Mapping[str, str | int] | None = None, label: str | None = None
    ) -> Iterator[bytes]:
        """The blocks of a successful reply. With a `label`, progress is reported in bytes."""
        base = os.environ.get(URL_VARIABLE) or host
        try:
            with self._successful(base.rstrip("/") + path, query) as response:
                self.urls.append(response.url)
                yield from self._blocks(response, label)
        except (requests.ReadTimeout, urllib3.exceptions.ReadTimeoutError):
            raise self._stalled() from None
        except (urllib3.exceptions.ProtocolError, urllib3.exceptions.DecodeError):
            raise DownloadError("JPL's reply was cut short or damaged; try again") from None
        except requests.exceptions.SSLError:
            raise DownloadError(
                f"no secure connection to {base}; check this computer's certificates"
            ) from None
        except (requests.RequestException, urllib3.exceptions.HTTPError):
            raise DownloadError(f"cannot reach JPL at {base}; this computer may be offline") from None

    def _stalled(self) -> DownloadError:
        return DownloadError(
            f"JPL's reply stalled, and timed out after {self._timeout_s:g} s ({TIMEOUT_VARIABLE})"
        )

    def _successful(self, url: str, query: Mapping[str, str | int] | None) -> requests.Response:
        waits = iter(_BACK_OFF_S)
        timeout = (min(_CONNECT_TIMEOUT_S, self._timeout_s), self._timeout_s)
        while True:
            response = self._session.get(url, params=query, stream=True, timeout=timeout)
            if response.status_code == 200:
                return response
            with response:
                status = f"JPL answered with HTTP status {response.status_code} {response.reason}".rstrip()
                if response.status_code != 429 and response.status_code < 500:
                    explanation = _explanation(next(self._blocks(response, None), b""))
                    raise Refused(status + explanation, response.status_code)
            if (wait_s := next(waits, None)) is None:
                raise DownloadError(f"{status}, {len(_BACK_OFF_S) + 1} times in a row; try again later")
            asked_s = _retry_after_s(response.headers.get("Retry-After", ""))
            if asked_s > _LONGEST_WAIT_S:
                raise DownloadError(
                    f"{status}, and asks for a pause of {asked_s:.0f} s; try again after that"
                )
            self.progress(f"{status}; trying again in {max(wait_s, asked_s):.0f} s", 0, None)
            time.sleep(max(wait_s, asked_s))

    def _blocks(self, response: requests.Response, label: str | None) -> Iterator[bytes]:
        length = response.headers.get("Content-Length", "")
        received, start = 0, time.monotonic()
        while block := response.raw.read1(1 << 20, decode_content=True):
            received += len(block)
            if received > MAX_REPLY_BYTES:
                raise DownloadError(f"JPL's reply is larger than the limit of {MAX_REPLY_BYTES >> 20} MiB")
            if time.monotonic() - start > self._timeout_s + received / _SLOWEST_BYTES_PER_S:
                raise self._stalled()
            if label and length.isdecimal():
                self.progress(label, response.raw.tell(), int(length))
            elif label:
                self.progress(label, received, None)
            yield block


def timeout_s() -> float:
    text = os.environ.get(TIMEOUT_VARIABLE) or _TIMEOUT_S
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < 1e6:
        raise InputError(f"{TIMEOUT_VARIABLE} is '{text}', but should be a positive number of seconds")
    return seconds


def user_agent() -> str:
    try:
        product = f"neascreen/{metadata.version('neascreen')}"
    except metadata.PackageNotFoundError:
        product = "neascreen"
    contact = " ".join(os.environ.get(CONTACT_VARIABLE, "").encode("ascii", "replace").decode().split())
    return f"{product} ({contact or 'asteroid mission screening'})"


def _retry_after_s(header: str) -> float:
    """The header holds either seconds or a date."""
    try:
        if header.strip().isdecimal():
            return float(header)
        moment = parsedate_to_datetime(header)
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    except ValueError:
        return 0


def _explanation(body: bytes) -> str:
    try:
        return f": {str(json.loads(body)['message'])[:200]!r}"
    except (ValueError, KeyError, TypeError):
        return ""
