"""Two- and three-line element sets."""

import re
from collections.abc import Iterator
from datetime import date
from typing import Any

from more_itertools import peekable
from sgp4.alpha5 import from_alpha5
from sgp4.io import compute_checksum

from neascreen.catalogue.satellites.schema import require_sgp4
from neascreen.orbits.dates import jd_from_date

_DATA_LINE = re.compile(r"[12] [ 0-9A-Z]{4}[0-9].{20}")
_LINE_LENGTH = 69
_FIRST_YEAR = 57  # two-digit years run from 1957 to 2056
_NUMBER = slice(2, 7)
_CHECKSUM = 68
# The first line
_LAUNCH = slice(9, 17)
_EPOCH_YEAR = slice(18, 20)
_EPOCH_DAY = slice(20, 32)
_BSTAR_SIGN = 53
_BSTAR_DIGITS = slice(54, 59)
_BSTAR_EXPONENT = slice(59, 61)
_EPHEMERIS_TYPE = 62
# The second line
_ECCENTRICITY_DIGITS = slice(26, 33)
_PLAIN_NUMBERS = {
    "sgp4_i_deg": slice(8, 16),
    "sgp4_node_deg": slice(17, 25),
    "sgp4_peri_deg": slice(34, 42),
    "sgp4_mean_anomaly_deg": slice(43, 51),
    "mean_motion_per_day": slice(52, 63),
}


def two_line_sets(text: str) -> Iterator[dict[str, Any]]:
    """Yield a row for each set, with a `reason` if it cannot be used."""
    lines = peekable(
        (number, line) for number, line in enumerate(map(str.strip, text.split("\n")), 1) if line
    )
    name = None
    for number, line in lines:
        if not _DATA_LINE.match(line):
            name = None if line.startswith("```") else line.removeprefix("0 ")
            continue
        row = {"designation": line[_NUMBER].strip().lstrip("0"), "name": name, "line": number}
        name = None
        _, following = lines.peek((0, ""))
        if not (line.startswith("1") and following.startswith("2 ")):
            yield row | {"reason": "a line without its partner"}
            continue
        next(lines)
        try:
            _require_sound(line, following)
            yield row | _fields(line, following)
        except ValueError as error:
            yield row | {"reason": str(error)}


def _require_sound(first: str, second: str) -> None:
    for line in (first, second):
        if len(line) < _LINE_LENGTH:
            raise ValueError(f"line cut short: {len(line)} of {_LINE_LENGTH} characters")
        if not line.isascii() or str(compute_checksum(line)) != line[_CHECKSUM]:
            raise ValueError(f"bad checksum: line {line[0]} ends in {line[_CHECKSUM]}")
    if first[_NUMBER] != second[_NUMBER]:
        raise ValueError(f"lines of two objects: {first[_NUMBER]} and {second[_NUMBER]}")
    if first[_EPHEMERIS_TYPE].isdigit():
        require_sgp4(int(first[_EPHEMERIS_TYPE]))


def _full_year(two_digits: str) -> int:
    year = int(two_digits)
    return year + (1900 if year >= _FIRST_YEAR else 2000)


def _fields(first: str, second: str) -> dict[str, Any]:
    launch = first[_LAUNCH].strip()
    bstar_digits = first[_BSTAR_DIGITS].replace(" ", "0")
    bstar_exponent = first[_BSTAR_EXPONENT].replace(" ", "+")
    try:
        new_year_jd = jd_from_date(date(_full_year(first[_EPOCH_YEAR]), 1, 1))
        return {
            "designation": str(from_alpha5(first[_NUMBER].strip())),
            "object_id": f"{_full_year(launch[:2])}-{launch[2:]}" if launch[:5].isdigit() else None,
            "epoch_jd_utc": new_year_jd + float(first[_EPOCH_DAY]) - 1,
            "bstar": float(f"{first[_BSTAR_SIGN].strip()}.{bstar_digits}e{bstar_exponent}"),
            "sgp4_e": float("." + second[_ECCENTRICITY_DIGITS].replace(" ", "0")),
            **{name: float(second[columns]) for name, columns in _PLAIN_NUMBERS.items()},
        }
    except (ValueError, KeyError) as error:
        raise ValueError(f"unreadable field: {error}") from None
