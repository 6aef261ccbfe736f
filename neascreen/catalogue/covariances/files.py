"""Covariances in a user's files and folders, in whichever format, and which body each is of."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import polars as pl

from neascreen._text import decode_text
from neascreen.catalogue.covariances.mpc import is_mpc_orb, read_mpc_orb
from neascreen.catalogue.covariances.oef import read_oef_orbits
from neascreen.catalogue.covariances.record import CovarianceRecord
from neascreen.catalogue.covariances.sbdb import is_sbdb, read_sbdb
from neascreen.catalogue.designations import parsed_labels
from neascreen.catalogue.readers.oef import is_oef
from neascreen.errors import InputError

_MAX_BYTES = 1 << 27
_FORMATS = "a reply of JPL's sbdb.api, an OrbFit file such as NEOCC's .ke1, or the MPC's mpc_orb.json"


class CovarianceFile(NamedTuple):
    name: str
    record: CovarianceRecord


def _records(text: str) -> list[CovarianceRecord]:
    if is_oef(text):
        return read_oef_orbits(text)
    if not text.lstrip().startswith(("{", "[")):
        raise ValueError(f"it is not {_FORMATS}")
    try:
        content = json.loads(text)
    except ValueError:
        raise ValueError("its JSON is damaged or cut short") from None
    records = []
    for item in content if isinstance(content, list) else [content]:
        # The MPC's web service wraps its orbits, and follows them with a status code.
        for one in (item.get("mpc_orb") or [item]) if isinstance(item, dict) else ():
            if is_sbdb(one):
                records.append(read_sbdb(one))
            elif is_mpc_orb(one):
                records.append(read_mpc_orb(one))
    if not records:
        raise ValueError(f"it is not {_FORMATS}")
    return records


def read_covariances(data: bytes, what: str) -> list[CovarianceRecord]:
    """Read the covariances in a file's bytes. `what` names the file in errors."""
    text = decode_text(data, what)
    try:
        return _records(text)
    except KeyError as error:
        cause = f"it lacks {error}"
    except ValueError as error:
        cause = str(error)
    except (TypeError, IndexError, AttributeError, OverflowError, RecursionError):
        cause = "a value is missing, or is of the wrong kind"
    raise InputError(f"no covariance can be read from {what}: {cause}")


def _read_file(path: Path) -> list[CovarianceFile]:
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path} is over {_MAX_BYTES >> 20} MiB, too large for a file of covariances")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the covariances in {path}: {error.strerror}") from None
    return [CovarianceFile(path.name, record) for record in read_covariances(data, str(path))]


def covariances_in(path: Path, warn: Callable[[str], None]) -> list[CovarianceFile]:
    """Read the covariances of a file, or of all under a folder, the latest epoch first.

    In a folder, a bad file draws a warning.
    """
    if not path.is_dir():
        return _read_file(path)
    found: list[CovarianceFile] = []
    faults = []
    for file in sorted(path.rglob("*")):
        if file.is_file() and not any(part.startswith(".") for part in file.relative_to(path).parts):
            try:
                found += _read_file(file)
            except InputError as error:
                faults.append(str(error))
    if not found:
        raise InputError(f"the folder {path} holds no covariance" + "".join(f"; {f}" for f in faults[:1]))
    for fault in faults:
        warn(fault)
    return sorted(found, key=lambda file: -file.record.orbit.epoch_jd_tdb)


def by_designation(files: Iterable[CovarianceFile], bodies: pl.DataFrame) -> dict[str, CovarianceFile]:
    """Find for each body the first file, if any, that gives its designation or its number."""
    known: dict[str | int, str] = {}
    for designation, number in bodies.select("designation", "number").iter_rows():
        known[designation] = designation
        if number:
            known[number] = designation
    labelled = [(label, file) for file in files for label in file.record.labels]
    parsed = parsed_labels(pl.Series([label for label, _ in labelled], dtype=pl.String))
    found: dict[str, CovarianceFile] = {}
    for (label, file), names in zip(
        labelled, parsed.select("provisional", "number").iter_rows(), strict=True
    ):
        for name in (label, *names):
            if name in known:
                found.setdefault(known[name], file)
    return found
