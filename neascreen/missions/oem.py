"""A trajectory as a CCSDS Orbit Ephemeris Message, in the form that GMAT takes: version 1.0, in UTC."""

import itertools
import re
import unicodedata
from datetime import date, timedelta

import erfa
import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen.orbits.directions import ECLIPTIC_FROM_EQUATORIAL
from neascreen.orbits.time_scales import utc_from_tdb
from neascreen.trajectory import STATE_COLUMNS

_LONGEST_NAME = 200
_MOST_DIGITS = 16  # of a number: CCSDS 502.0-B-3, section 7.5.6
_DECIMALS = 9
_INTERPOLATION_DEGREE = 7
_AXES_IN_WORDS = {
    "ICRF": "The axes are the ICRF's, as in JPL's DE ephemerides: they have no frame bias of EME2000.",
    "EME2000": "The axes are the mean equator and equinox of J2000, by the IAU 1976/1980 theory.",
}
_FIELD_DIGITS = 4, 2, 2, 2, 2, 2, 6  # from the year to the microsecond


def _epochs(jd_tdb: Array) -> pl.Expr:
    """Write each date in UTC, field by field, because no date type holds a leap second."""
    year, month, day, clock, _ = erfa.ufunc.d2dtf(b"UTC", 6, *utc_from_tdb(jd_tdb))
    fields = zip((year, month, day, *(clock[part] for part in "hmsf")), _FIELD_DIGITS, strict=True)
    padded = (pl.lit(field.copy()).cast(pl.String).str.zfill(digits) for field, digits in fields)
    return pl.format("{}-{}-{}T{}:{}:{}.{}", *padded)


def _axes(centre: str, first_jd_tdb: float) -> tuple[str, Array]:
    """Name the file's axes, and give the rotation into them from the trajectory's.

    JPL's ecliptic is tied to the ICRF. That is 23 mas from EME2000, or up to 17 km at 1 au, and readers such
    as Orekit apply the difference. About the Earth, the IAU 1976/1980 theory leads from the true equator and
    mean equinox of the first day to EME2000 itself.
    """
    if centre == "Sun":
        return "ICRF", ECLIPTIC_FROM_EQUATORIAL.T
    return "EME2000", erfa.rz(erfa.eqeq94(first_jd_tdb, 0.0), erfa.pnm80(first_jd_tdb, 0.0)).T


def _numbers(vectors: Array) -> list[str]:
    """Write each vector with as many decimals as the format allows."""
    whole_digits = len(str(int(np.abs(vectors).max() + 1)))  # rounding may add one
    decimals = min(_DECIMALS, _MOST_DIGITS - whole_digits)
    table = pl.DataFrame(vectors, orient="row")
    return table.write_csv(include_header=False, separator=" ", float_precision=decimals).splitlines()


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
    epochs = pl.select(_epochs(jd_tdb)).to_series().to_list()
    rows = list(map(" ".join, zip(epochs, _numbers(rotated[:, :3]), _numbers(rotated[:, 3:]), strict=True)))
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
            "START_TIME": epochs[first],
            "STOP_TIME": epochs[end - 1],
            "INTERPOLATION": "LAGRANGE",
            "INTERPOLATION_DEGREE": min(_INTERPOLATION_DEGREE, end - first - 1),
        }
        lines += ["", "META_START", *(f"{key} = {value}" for key, value in meta.items()), "META_STOP", ""]
        lines += rows[first:end]
    return "\n".join([*lines, ""]).encode()
