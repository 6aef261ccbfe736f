"""Time scales, through ERFA's raw functions: its wrappers warn of every year with no known leaps."""

import functools

import erfa
import numpy as np

from neascreen._jit.vectors import Array

_KNOT_DAYS = 4  # the long series for TDB - TT is interpolated, to a microsecond


@functools.cache
def _at_knot(jd: float) -> float:
    return float(erfa.dtdb(jd, 0.0, 0.0, 0.0, 0.0, 0.0))


def _tdb_less_tt_s(jd: Array) -> Array:
    knots = _KNOT_DAYS * np.unique(np.concatenate([jd // _KNOT_DAYS, jd // _KNOT_DAYS + 1]))
    return np.interp(jd, knots, [*map(_at_knot, knots.tolist())])


def seconds_to_tdb(jd: Array, scale: str) -> Array:
    """Return what to add to dates in UTC, TAI or TT to get TDB. No future leap second is assumed."""
    ahead_s = _tdb_less_tt_s(jd)
    if scale != "TT":
        ahead_s += erfa.TTMTAI
    if scale == "UTC":
        ahead_s += erfa.ufunc.dat(*erfa.ufunc.jd2cal(jd, 0.0)[:4])[0]
    return ahead_s


def utc_from_tdb(jd_tdb: Array) -> tuple[Array, Array]:
    """Return UTC as a Julian date in two parts."""
    whole, part = erfa.tttai(*erfa.tdbtt(jd_tdb, 0.0, _tdb_less_tt_s(jd_tdb)))
    year, month, leap_s = erfa.leap_seconds.get()[-1]
    if jd_tdb.min() > sum(erfa.cal2jd(year, month, 2)):  # ERFA iterates, which only earlier dates need
        return whole, part - leap_s / erfa.DAYSEC
    return erfa.ufunc.taiutc(whole, part)[:2]
