"""A trajectory as a CCSDS Orbit Ephemeris Message, in the form that GMAT takes: version 1.0, in UTC."""

import itertools
import re
import unicodedata
from datetime import date, timedelta
from typing import TypeAlias

import erfa
import numpy as np
import polars as pl
from numpy.typing import NDArray

from neascreen._jit.jit import kernel, subroutine
from neascreen._jit.vectors import Array
from neascreen.orbits.directions import ECLIPTIC_FROM_EQUATORIAL
from neascreen.orbits.time_scales import utc_from_tdb
from neascreen.trajectory import STATE_COLUMNS

_LONGEST_NAME = 200
_MOST_DIGITS = 16  # of a number: CCSDS 502.0-B-3, section 7.5.6
_DECIMALS = 9
_LONGEST_LINE = 254
_INTERPOLATION_DEGREE = 7
_AXES_IN_WORDS = {
    "ICRF": "The axes are the ICRF's, as in JPL's DE ephemerides: they have no frame bias of EME2000.",
    "EME2000": "The axes are the mean equator and equinox of J2000, by the IAU 1976/1980 theory.",
}
_FIELD_DIGITS, _AFTER_FIELD = (4, 2, 2, 2, 2, 2, 6), tuple(b"--T::. ")  # from the year to the microsecond
_ZERO, _SPACE, _MINUS, _POINT, _NEW_LINE = b"0 -.\n"
_TEN = np.uint64(10)
_POWERS_OF_TEN = 10 ** np.arange(_MOST_DIGITS, dtype=np.int64)
Text: TypeAlias = NDArray[np.uint8]


@subroutine
def _put_digits(text: Text, at: int, number: int, count: int) -> int:
    """Write a number with leading zeros, and return the place after it."""
    rest = np.uint64(number)  # a signed division is several times as slow
    for place in range(at + count - 1, at - 1, -1):
        text[place] = _ZERO + np.uint8(rest % _TEN)
        rest //= _TEN
    return at + count


@subroutine
def _put_number(text: Text, at: int, value: float, decimals: int) -> int:
    """Write a space and a number, and return the place after them."""
    text[at] = _SPACE
    text[at + 1] = _MINUS
    at += 2 if value < 0 else 1
    whole = int(abs(value))
    fraction = round((abs(value) - whole) * _POWERS_OF_TEN[decimals])
    if fraction == _POWERS_OF_TEN[decimals]:
        whole += 1
        fraction = 0
    digits = 1
    while digits < _MOST_DIGITS and whole >= _POWERS_OF_TEN[digits]:
        digits += 1
    at = _put_digits(text, at, whole, digits)
    text[at] = _POINT
    return _put_digits(text, at + 1, fraction, decimals)


@kernel
def data_lines(epochs: NDArray[np.int64], states: Array, decimals: NDArray[np.int64]) -> Text:
    """Write a line for each row. Epochs come field by field, because no date type holds a leap second."""
    text = np.empty(len(states) * _LONGEST_LINE, np.uint8)
    at = 0
    for row in range(len(states)):
        for field in range(len(_FIELD_DIGITS)):
            at = _put_digits(text, at, epochs[row, field], _FIELD_DIGITS[field]) + 1
            text[at - 1] = _AFTER_FIELD[field]
        at -= 1
        for column in range(6):
            at = _put_number(text, at, states[row, column], decimals[column // 3])
        text[at] = _NEW_LINE
        at += 1
    return text[:at]


def _epochs(jd_tdb: Array) -> NDArray[np.int64]:
    year, month, day, clock, _ = erfa.ufunc.d2dtf(b"UTC", 6, *utc_from_tdb(jd_tdb))
    return np.column_stack([year, month, day, *(clock[part] for part in "hmsf")]).astype(np.int64)


def _axes(centre: str, first_jd_tdb: float) -> tuple[str, Array]:
    """Name the file's axes, and give the rotation into them from the trajectory's.

    JPL's ecliptic is tied to the ICRF. That is 23 mas from EME2000, or up to 17 km at 1 au, and readers such
    as Orekit apply the difference. About the Earth, the IAU 1976/1980 theory leads from the true equator and
    mean equinox of the first day to EME2000 itself.
    """
    if centre == "Sun":
        return "ICRF", ECLIPTIC_FROM_EQUATORIAL.T
    return "EME2000", erfa.rz(erfa.eqeq94(first_jd_tdb, 0.0), erfa.pnm80(first_jd_tdb, 0.0)).T


def _decimals(vectors: Array) -> int:
    whole_digits = len(str(int(np.abs(vectors).max() + 1)))  # rounding may add one
    return min(_DECIMALS, _MOST_DIGITS - whole_digits)


def _last_leap_second() -> date:
    """ERFA lists the month that follows each."""
    year, month, _ = erfa.leap_seconds.get()[-1]
    return date(year, month, 1) - timedelta(days=1)


def as_oem(trajectory: pl.DataFrame, name: str, centre: str, created_utc: str) -> bytes:
    """Write the message. Each smooth arc is a segment, so that no reader interpolates across a switch."""
    jd_tdb = trajectory["jd_tdb"].to_numpy()
    states = np.column_stack([trajectory[column].to_numpy() for column in STATE_COLUMNS])
    frame, rotation = _axes(centre, jd_tdb[0])
    rotated = (states.reshape(-1, 3) @ rotation.T).reshape(-1, 6)
    decimals = np.array([_decimals(rotated[:, :3]), _decimals(rotated[:, 3:])])
    rows = data_lines(_epochs(jd_tdb), rotated, decimals).tobytes().decode().splitlines()
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    plain = re.sub(r"[^!-~]+|=", " ", plain).strip()[:_LONGEST_NAME] or "UNNAMED"  # readers split lines at =
    lines = [
        "CCSDS_OEM_VERS = 1.0",
        "COMMENT Made by neascreen. Mass and thrust are in the CSV file of the same name.",
        f"COMMENT UTC counts no leap second after the one of {_last_leap_second()}.",
        f"COMMENT {_AXES_IN_WORDS[frame]}",
        f"CREATION_DATE = {created_utc[:19]}",
        "ORIGINATOR = NEASCREEN",
    ]
    switches = np.flatnonzero(np.diff(jd_tdb) == 0) + 1  # two rows share the time of each
    for first, end in itertools.pairwise([0, *switches.tolist(), len(rows)]):
        meta = {
            "OBJECT_NAME": plain,
            "OBJECT_ID": plain,
            "CENTER_NAME": centre.upper(),
            "REF_FRAME": frame,
            "TIME_SYSTEM": "UTC",
            "START_TIME": rows[first].partition(" ")[0],
            "STOP_TIME": rows[end - 1].partition(" ")[0],
            "INTERPOLATION": "LAGRANGE",
            "INTERPOLATION_DEGREE": min(_INTERPOLATION_DEGREE, end - first - 1),
        }
        lines += ["", "META_START", *(f"{key} = {value}" for key, value in meta.items()), "META_STOP", ""]
        lines += rows[first:end]
    return "\n".join([*lines, ""]).encode()
