"""Dates. All are TDB: Julian dates in tables, and time units since J2000 in kernels."""

from datetime import date, datetime, time, timedelta
from typing import Any, TypeAlias

from neascreen.errors import InputError
from neascreen.orbits.constants import J2000_JD, TIME_UNIT_DAYS

Date: TypeAlias = str | date | datetime
_J2000 = datetime(2000, 1, 1, 12)


def parse_date(value: Date) -> datetime:
    """A calendar date, at 0h unless a time is given."""
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(value.strip())
        except ValueError:
            raise InputError(f"'{value}' is not a date; write it as 2030-01-31") from None
    if isinstance(value, datetime):
        if value.utcoffset():
            raise InputError(f"'{value}' has a time zone, but dates are TDB; leave the zone out")
        return value.replace(tzinfo=None)
    if isinstance(value, date):
        return datetime.combine(value, time())
    raise InputError(f"{value!r} is not a date; write it as 2030-01-31")


def jd_from_date(value: Date) -> float:
    return J2000_JD + (parse_date(value) - _J2000) / timedelta(days=1)


def iso_from_jd(jd_tdb: float) -> str:
    """ISO 8601 text, to the nearest second."""
    return (_J2000 + timedelta(seconds=round((jd_tdb - J2000_JD) * 86400))).isoformat()


def time_from_jd(jd_tdb: Any) -> Any:
    return (jd_tdb - J2000_JD) / TIME_UNIT_DAYS


def jd_from_time(t: Any) -> Any:
    return J2000_JD + t * TIME_UNIT_DAYS
