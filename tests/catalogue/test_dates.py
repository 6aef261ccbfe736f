from datetime import date, datetime

import erfa
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neascreen.catalogue.values import jd_from_digits, jd_from_packed
from neascreen.errors import InputError
from neascreen.orbits.dates import iso_from_jd, jd_from_date, parse_date

MIDNIGHT = (
    *("2030-01-31", " 2030-1-31 ", "2030/01/31", "2030.01.31", "20300131", "2030\u201301\u201331"),
    *("31/01/2030", "1/31/2030", "31.01.2030", "31. 1. 2030", "31 Jan 2030", "31JAN2030", "31-Jan-2030"),
    *("January 31, 2030", "Jan. 31st, 2030", "31st of January 2030", "Thursday, 31 January 2030"),
    *("2030-Jan-31", "2030 Jan. 31.0", "2030-01-31T00:00:00Z", "2030-01-31 00:00 TDB", "1/31/2030 12:00 AM"),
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
        ("2030-01-31T00:00+02:00", "time zone"),
        *((text, "not a date") for text in ("", "2030", "2030-01", "2030-02-30", "31/01/30", "2030-31-01")),
        *((text, "not a date") for text in ("Ju 1 2030", "2030-01-31 25:00", "JD 99999999999", 2030, True)),
    ],
)
def test_unclear_dates_are_refused(spelt, cause):
    with pytest.raises(InputError, match=cause):
        parse_date(spelt)


@given(st.text("0123456789-/.:, TZ+jdmanp", max_size=24) | st.text(max_size=12))
def test_any_text_gives_a_date_or_a_clear_error(text):
    try:
        assert isinstance(parse_date(text), datetime)
    except InputError as error:
        assert "write" in str(error) or "zone" in str(error)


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
