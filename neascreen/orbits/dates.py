"""Dates. All are TDB: Julian dates in tables, and time units since J2000 in kernels."""

import numbers
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, TypeAlias

import numpy as np

from neascreen.errors import InputError
from neascreen.orbits.constants import J2000_JD, TIME_UNIT_DAYS

Date: TypeAlias = str | date | datetime | np.datetime64 | Sequence[int]
MJD_ZERO_JD = 2400000.5
_J2000 = datetime(2000, 1, 1, 12)
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? "
_CLOCK = r"(?:,? |t)([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:\.[0-9]+)?))?(?: ?([ap])\.?m\.?)?$"
SCALE_NAMED = {
    **dict.fromkeys(("TDB", "ET"), "TDB"),
    **dict.fromkeys(("TT", "TDT"), "TT"),
    **dict.fromkeys(("UTC", "UT", "GMT", "Z"), "UTC"),
    "TAI": "TAI",
}
# After a date, ET may as well be the Eastern Time of the United States.
_SCALE = r"(?i)(?: |(?<![a-z ]))\(?(TDB|TT|TDT|TAI|UTC|UT|GMT|Z)\)?$"
_ZONED = (
    r"(?i)(?:(?P<after_clock>.*(?:[0-9]:[0-9]{2}(?:[.,][0-9]+)?|[0-9]T[0-9]{2,6})) ?"
    r"|(?P<after_name>.*\S) ?(?:UTC|GMT))"
    r"(?P<sign>[-+])(?P<hours>0?[0-9]|1[0-4])(?::?(?P<minutes>[0-5][0-9]))?"
)


def _text_and_scale(text: str) -> tuple[datetime, str]:
    """Return the clock's reading and its time scale. Raises a plain ValueError for text that is no date."""
    plain = " ".join(re.sub("[\u2010-\u2015\u2212]", "-", text).split())
    plain = re.sub(r"(?i)^A\.?D\.? ", "", plain)  # as Horizons writes it
    if zoned := re.fullmatch(_ZONED, plain):
        clock = zoned["after_clock"] or zoned["after_name"]
        offset = timedelta(hours=int(zoned["hours"]), minutes=int(zoned["minutes"] or 0))
        return _from_text(clock, text) - (offset if zoned["sign"] == "+" else -offset), "UTC"
    if stated := re.search(_SCALE, plain):
        name = stated[1].upper()
        return _from_text(plain[: stated.start()], text), SCALE_NAMED[name]
    return _from_text(plain, text), "TDB"


def _from_text(plain: str, text: str) -> datetime:
    """Read `plain`, which is `text` without its time scale."""
    if ordinal := re.fullmatch(r"([0-9]{4})[-:]([0-9]{3})(?:(?:[Tt :]| ?// ?)([0-9].*)|(\.[0-9]+))?", plain):
        day = date(int(ordinal[1]), 1, 1) + timedelta(days=int(ordinal[2]) - 1)
        if day.year != int(ordinal[1]):
            raise ValueError
        plain = day.isoformat() + (f" {ordinal[3]}" if ordinal[3] else ordinal[4] or "")
    if re.fullmatch(r"(?:[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{8})(?:[T ][0-9]{2}[0-9:.,]*)?", plain):
        return datetime.fromisoformat(plain)
    plain = re.sub(_WEEKDAY, "", plain.lower())
    if counted := re.fullmatch(r"(m?)jd ?([0-9]+\.?[0-9]*)", plain):
        return _J2000 + timedelta(days=float(counted[2]) + (MJD_ZERO_JD if counted[1] else 0) - J2000_JD)
    if fraction := re.fullmatch(r"([0-9]{4}[-/ ]\w+\.?[-/ ][0-9]{1,2})(\.[0-9]+)", plain):  # 2030-01-31.5
        return _day(fraction[1], text) + timedelta(days=float(fraction[2]))
    if not (clock := re.search(_CLOCK, plain)):
        return _day(plain, text)
    hour, seconds = int(clock[1]), float(clock[3] or 0)
    if seconds >= 60 or (clock[4] and not 1 <= hour <= 12):
        raise ValueError
    hour = hour % 12 + 12 * (clock[4] == "p") if clock[4] else hour
    day = _day(plain[: clock.start()], text)
    return day.replace(hour=hour, minute=int(clock[2])) + timedelta(seconds=seconds)


def _day(plain: str, text: str) -> datetime:
    parts = re.split(r"[-/., ]+", re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b(?: of)?", "", plain).rstrip("."))
    if joined := re.fullmatch(r"([0-9]+)([a-z]+)([0-9]+)", plain):  # 31JAN2030
        parts = list(joined.groups())
    year_first = len(parts[0]) == 4 and parts[0].isdigit()
    year, first, second = parts if year_first else (parts[-1], *parts[:-1])
    if not (len(year) == 4 and year.isdigit()):
        raise ValueError
    for word, day in ((first, second), (second, first)):
        for month, name in enumerate(_MONTHS.split(), 1):
            if len(word) >= 3 and name.startswith(word):
                return datetime(int(year), month, int(day))
    low, high = sorted((int(first), int(second)))
    if year_first:
        return datetime(int(year), int(first), int(second))
    if 0 < low < high <= 12:
        raise InputError(
            f"'{text}' is ambiguous, as either number could be the month; "
            f"write {year}-{low:02}-{high:02} or {year}-{high:02}-{low:02}"
        )
    return datetime(int(year), low, high)


def _advice(value: object) -> str:
    """Say how to write a date.

    A bare number is never taken for one, as it may count days from any of several origins.
    """
    text = str(value).strip()
    days = float(text) if re.fullmatch(r"[0-9]+\.?[0-9]*", text) else 0
    if 1900 <= days <= 2100:
        return f"write it as {days:.0f}-01-01"
    if 15_000 < days < 90_000:
        return f'write it as 2030-01-31, or as "MJD {text}" if it is a Modified Julian Date'
    if 15_000 < days - MJD_ZERO_JD < 90_000:
        return f'write it as 2030-01-31, or as "JD {text}"'
    return "write it as 2030-01-31"


def _is_a_list(value: Any) -> bool:
    return not isinstance(value, str | bytes) and (
        isinstance(value, Sequence) or getattr(value, "shape", ()) != ()
    )


def _is_year_month_day(value: Any) -> bool:
    return _is_a_list(value) and 3 <= len(value) <= 6 and all(isinstance(n, numbers.Integral) for n in value)


def is_many_dates(value: Any) -> bool:
    """Tell a list, an array or a column of dates from one date, such as [2030, 1, 31]."""
    return _is_a_list(value) and not _is_year_month_day(value)


def _from_object(value: Any) -> Any:
    """Return the date in an object that is not text. Raises a plain ValueError if there is none."""
    if isinstance(value, np.datetime64 | np.ndarray) and value.dtype.kind == "M" and value.ndim == 0:
        value = value.astype("datetime64[us]").item()
    elif _is_year_month_day(value):
        value = datetime(*value)
    elif _is_a_list(value):
        if len(value) != 1:
            raise InputError(f"one date is needed here, not a list of {len(value)}")
        value = parse_date(next(iter(value)))
    if not isinstance(value, date) or value != value:  # pandas' NaT is a datetime that equals nothing
        raise ValueError
    return value


def clock_and_scale(value: Date) -> tuple[datetime, str]:
    """Return a date as its own clock shows it, and the scale: TDB, TT, TAI or UTC. A zone becomes UTC."""
    try:
        if isinstance(value, str):
            return _text_and_scale(value)
        day = _from_object(value)
        if not isinstance(day, datetime):
            return datetime.combine(day, time()), "TDB"
        if day.utcoffset() is None:
            return day, "TDB"
        return day.astimezone(UTC).replace(tzinfo=None), "UTC"
    except InputError:
        raise
    except (ValueError, OverflowError):
        shown = f"'{value}'" if isinstance(value, str) else repr(value)
        raise InputError(f"{shown} is not a date; {_advice(value)}") from None


def parse_date(value: Date) -> datetime:
    """Return a calendar date in TDB, at 0h unless a time is given.

    Text may be spelt in any way that has one meaning: 2030-01-31, 2030/1/31, 31 Jan 2030, January 31, 2030,
    31.01.2030, 2030-Jan-31 12:00, 2030-01-31.5, 2030-031T12:00, JD 2462532.5 or MJD 62532. A NumPy datetime
    serves too, and so does a list from the year down to the day, or as far as the second. A date that states
    UTC, TT, TAI or a time zone is converted; any other is taken as TDB.
    """
    clock, scale = clock_and_scale(value)
    if scale == "TDB":
        return clock
    from neascreen.orbits.time_scales import seconds_to_tdb  # few dates need ERFA

    (ahead_s,) = seconds_to_tdb(np.array([jd_from_date(clock)]), scale)
    return min(clock, datetime(9999, 12, 31)) + timedelta(seconds=ahead_s)


def in_days(value: Any) -> Any:
    """Convert a difference of dates, or a list or an array of them, to days. Anything else stays as it is."""
    if isinstance(value, timedelta):
        return value / timedelta(days=1)
    if isinstance(value, np.timedelta64 | np.ndarray) and value.dtype.kind == "m":
        if np.datetime_data(value.dtype)[0] in ("Y", "M"):
            raise InputError("years and months vary in length, so give the time in days")
        return value / np.timedelta64(1, "D")
    if isinstance(value, list | tuple) and value and isinstance(value[0], timedelta | np.timedelta64):
        return [in_days(each) for each in value]
    return value


def jd_from_date(value: Date) -> float:
    return J2000_JD + (parse_date(value) - _J2000) / timedelta(days=1)


def iso_from_jd(jd_tdb: float) -> str:
    """Write a date in ISO 8601, to the nearest second."""
    return (_J2000 + timedelta(seconds=round((jd_tdb - J2000_JD) * 86400))).isoformat()


def time_from_jd(jd_tdb: Any) -> Any:
    return (jd_tdb - J2000_JD) / TIME_UNIT_DAYS


def jd_from_time(t: Any) -> Any:
    return J2000_JD + t * TIME_UNIT_DAYS
