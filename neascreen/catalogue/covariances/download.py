"""Fetches covariances from JPL's Small-Body Database, one body and one request at a time."""

import json
from collections.abc import Iterator

import polars as pl

from neascreen.catalogue import snapshots
from neascreen.catalogue.connection import Connection, DownloadError, Refused
from neascreen.catalogue.jpl import API_HOST, sole_connection
from neascreen.catalogue.opened import Progress

_NO_SUCH_BODY = (300, 400, 404)  # several fit the name; it is no designation; none has it


def _reply(connection: Connection, name: str) -> bytes | None:
    try:
        body = b"".join(
            connection.body(API_HOST, "/sbdb.api", {"des": name, "cov": "mat", "full-prec": "true"})
        )
    except Refused as refusal:
        if refusal.status in _NO_SUCH_BODY:
            return None
        raise
    try:
        reply = json.loads(body)
    except (ValueError, RecursionError):
        reply = None
    if not isinstance(reply, dict) or not {"orbit", "message", "list"} & set(reply):
        raise DownloadError(f"the reply about {name} was cut short, or is not from JPL's sbdb.api; try again")
    return body if "orbit" in reply else None


def download_covariances(
    bodies: pl.DataFrame, progress: Progress | None
) -> Iterator[tuple[str, bytes | None]]:
    """Yield each body's designation and JPL's reply, which is None if JPL does not know the body."""
    with sole_connection(snapshots.writable_folder(), progress) as connection:
        for done, (designation, number) in enumerate(bodies.select("designation", "number").iter_rows(), 1):
            yield designation, _reply(connection, str(number or designation))
            connection.progress("Covariances from JPL", done, len(bodies))
