"""From the text of an OMM record to an element set."""

import math
import re
import unicodedata
from typing import Any

from sgp4.alpha5 import from_alpha5

from neascreen.catalogue.satellites.omm_files import Record
from neascreen.catalogue.satellites.schema import NOT_SGP4, OMM_KEYS, require_sgp4
from neascreen.orbits.dates import clock_and_scale, jd_from_date

_LABELS = {"designation": "NORAD_CAT_ID", "name": "OBJECT_NAME", "object_id": "OBJECT_ID"}
_ASSUMED = {  # what the metadata must say, where a record has them
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"),
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME", "TEME OF DATE", "TEMEOFDATE"),
    "TIME_SYSTEM": ("UTC",),
}
_ANGLE_UNITS = {"deg": 1.0, "degree": 1.0, "\u00b0": 1.0, "rad": 180 / math.pi, "radian": 180 / math.pi}
_UNITS = {  # what a value in each unit must be multiplied by
    "MEAN_MOTION": {"rev/day": 1.0, "revs/day": 1.0, "rev/d": 1.0, "1/day": 1.0},
    "ECCENTRICITY": {"-": 1.0},
    "BSTAR": {"1/er": 1.0, "-": 1.0},
    **{key: _ANGLE_UNITS for name, key in OMM_KEYS.items() if name.endswith("_deg")},
}
_IN_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?:[,. '][0-9]{3})+")


def omm_row(record: Record) -> dict[str, Any]:
    """Return the values of an element set, or the `reason` why there are none."""
    row: dict[str, Any] = {name: _label(record.values.get(key, "")) for name, key in _LABELS.items()}
    row["line"] = record.line
    try:
        if record.fault:
            raise ValueError(f"unreadable field: {record.fault}")
        _require_sgp4_in_teme(record)
        return row | {
            "designation": str(_catalogue_number(record)),
            "epoch_jd_utc": _epoch_jd(record),
            **{name: _number(record, key) * _factor(record, key) for name, key in OMM_KEYS.items()},
        }
    except ValueError as error:
        return row | {"reason": str(error)}


def lacks_seconds(record: Record) -> bool:
    """Return whether the epoch has lost its seconds.

    A spreadsheet saves dates to the minute or to the day, and a low orbit covers 450 km in a minute.
    """
    epoch = record.values.get("EPOCH", "")
    return bool(epoch) and not re.search(r":[0-9]{2}:[0-9]{2}|\.[0-9]{5}", epoch)


def _label(text: str) -> str | None:
    return unicodedata.normalize("NFC", text).strip("\0 ") or None


def _text(record: Record, key: str) -> str:
    if not (text := record.values.get(key)):
        raise ValueError(f"unreadable field: {key} is missing")
    return text


def _number(record: Record, key: str) -> float:
    text = _text(record, key)
    try:
        return float(unicodedata.normalize("NFKC", text).replace(",", ".").replace("\u2212", "-").lstrip("'"))
    except ValueError:
        raise ValueError(f"unreadable field: {key} is '{text[:40]}'") from None


def _factor(record: Record, key: str) -> float:
    if (unit := record.units.get(key)) is None:
        return 1.0
    if (factor := _UNITS[key].get(unit.strip().lower().removesuffix("s"))) is None:
        raise ValueError(f"unknown unit: {key} is in '{unit[:40]}', not {next(iter(_UNITS[key]))}")
    return factor


def _require_sgp4_in_teme(record: Record) -> None:
    if record.values.get("EPHEMERIS_TYPE") and (kind := re.match(r"[0-9]+", record.values["EPHEMERIS_TYPE"])):
        require_sgp4(int(kind[0]))
    for key, allowed in _ASSUMED.items():
        if (stated := record.values.get(key)) and stated.upper() not in allowed:
            raise ValueError(f"{NOT_SGP4}: {key} is '{stated[:40]}', not {allowed[0]}")


def _catalogue_number(record: Record) -> int:
    text = _text(record, "NORAD_CAT_ID")
    if re.fullmatch(r"[A-HJ-NP-Z][0-9]{4}", text):
        return from_alpha5(text)
    if re.fullmatch(r"[0-9]{1,3}[.,]000", text):
        raise ValueError(f"unreadable field: the mark in NORAD_CAT_ID '{text}' may be a decimal one or not")
    if _IN_THOUSANDS.fullmatch(text):
        return int(re.sub(r"[^0-9]", "", text))
    number = _number(record, "NORAD_CAT_ID")  # pandas writes 90001.0 if another cell is empty
    if not number.is_integer() or number < 0:
        raise ValueError(f"unreadable field: NORAD_CAT_ID is '{text[:40]}', not a whole number")
    return int(number)


def _epoch_jd(record: Record) -> float:
    text = _text(record, "EPOCH")
    try:
        return jd_from_date(clock_and_scale(text)[0])  # it stays in UTC, with or without a Z
    except (ValueError, OverflowError) as error:
        raise ValueError(f"unreadable field: EPOCH {error}") from None
