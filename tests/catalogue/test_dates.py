import tomllib
from datetime import UTC, date, datetime

import erfa
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neascreen.catalogue.values import jd_from_digits, jd_from_packed
from neascreen.errors import InputError
from neascreen.orbits.dates import iso_from_jd, jd_from_date, parse_date
from neascreen.orbits.time_scales import utc_from_tdb
from stages.common.settings import Mission

MIDNIGHT = (
    *("2030-01-31", " 2030-1-31 ", "2030/01/31", "2030.01.31", "20300131", "2030\u201301\u201331"),
    *("31/01/2030", "1/31/2030", "31.01.2030", "31. 1. 2030", "31 Jan 2030", "31JAN2030", "31-Jan-2030"),
    *("January 31, 2030", "Jan. 31st, 2030", "31st of January 2030", "Thursday, 31 January 2030"),
    *("2030-Jan-31", "2030 Jan. 31.0", "2030-031", "2030-01-31 00:00 TDB", "1/31/2030 12:00 AM"),
    *("JD 2462532.5", "MJD 62532", date(2030, 1, 31)),
)
NOON = ("2030-01-31T12:00", "2030-01-31.5", "2030-Jan-31 12:00:00.000", "1/31/2030 12:00 PM", "jd2462533")


@pytest.mark.parametrize(
    ("spelt", "jd"), [*((s, 2462532.5) for s in MIDNIGHT), *((s, 2462533) for s in NOON)]
)
def test_every_spelling_with_one_meaning(spelt, jd):
    assert jd_from_date(spelt) == jd


@pytest.mark.parametrize(
    ("spelt", "cause"),
    [
        ("01/02/2030", "write 2030-01-02 or 2030-02-01"),
        *((text, "not a date") for text in ("2030-366", "2030-01-31 00:00 EST", "2030-01-31T00:00+25:00")),
        *((text, "not a date") for text in ("", "2030", "2030-01", "2030-02-30", "31/01/30", "2030-31-01")),
        *((text, "not a date") for text in ("Ju 1 2030", "2030-01-31 25:00", "JD 99999999999", 2030, True)),
    ],
)
def test_unclear_dates_are_refused(spelt, cause):
    with pytest.raises(InputError, match=cause):
        parse_date(spelt)


@pytest.mark.parametrize(
    ("spelt", "ahead_s"),  # TT - TAI is 32.184 s, and TAI - UTC was 32 s in 2000 and has been 37 s since 2017
    [
        *((f"2030-01-01T00:00:00{zone}", 69.184) for zone in (" UTC", "UTC", "Z", " (GMT)", "+00:00")),
        *((text, 69.184) for text in ("2030-01-01T05:30+05:30", "2029-12-31 19:00 -0500", "MJD 62502 UTC")),
        *((text, 69.184) for text in ("1 Jan 2030 2:00 UTC+2", "2030-001T00:00:00Z")),
        (tomllib.loads("day = 2030-01-01T01:00:00+01:00")["day"], 69.184),
        (datetime(2030, 1, 1, tzinfo=UTC), 69.184),
        ("2030-01-01 TAI", 32.184),
        ("2030-01-01 TT", 0),
    ],
)
def test_other_time_scales_are_converted(spelt, ahead_s):
    assert (parse_date(spelt) - datetime(2030, 1, 1)).total_seconds() == pytest.approx(ahead_s, abs=0.002)


def test_earlier_dates_have_fewer_leap_seconds():
    ahead = parse_date("2000-01-01 UTC") - datetime(2000, 1, 1)
    assert ahead.total_seconds() == pytest.approx(64.184, abs=0.002)


def test_a_launch_window_in_utc_does_not_open_early():
    mission = Mission(depart_after="2030-01-01T00:00:00 UTC", depart_before="2031-01-01", max_flight_days=500)
    (utc_jd,) = np.add(*utc_from_tdb(np.array([jd_from_date(mission.depart_after)])))
    assert (utc_jd - 2462502.5) * 86400 == pytest.approx(0, abs=1e-3)
    assert Mission(**mission.model_dump(mode="json", exclude_unset=True)) == mission  # it is converted once


@given(st.text("0123456789-/.:, TZ+jdmanp", max_size=24) | st.text(max_size=12))
def test_any_text_gives_a_date_or_a_clear_error(text):
    try:
        assert isinstance(parse_date(text), datetime)
    except InputError as error:
        assert "write" in str(error)


@given(st.lists(st.dates(date(1600, 1, 1), date(2200, 1, 1)), min_size=1))
def test_calendars_agree_with_erfa(days):
    expected = [sum(erfa.cal2jd(day.year, day.month, day.day)) for day in days]
    assert [jd_from_date(day) for day in days] == expected
    assert [iso_from_jd(jd)[:10] for jd in expected] == [day.isoformat() for day in days]
    digits = pl.Series([float(f"{day:%Y%m%d}") for day in days])
    assert pl.select(jd_from_digits(pl.lit(digits))).to_series().to_list() == expected


def test_ancient_and_impossible_days():
    """Meeus, Astronomical Algorithms, chapter 7."""
    digits = pl.Series([3330127.5, -10000712.5, 15821004.0, 15821015.0, 19000229.0, 20251301.0])
    expected = [1842713.0, 1356001.0, 2299159.5, 2299160.5, None, None]
    assert pl.select(jd_from_digits(pl.lit(digits))).to_series().to_list() == expected


def test_packed_dates():
    found = jd_from_packed(pl.Series(["J969U", "K01AM", "J981I73", "K2669", "K252U", "k2669"])).to_list()
    expected = [*map(jd_from_date, ("1996-09-30", "2001-10-22", "1998-01-18.73")), 2461200.5, None, None]
    assert found == pytest.approx(expected, abs=1e-9)
