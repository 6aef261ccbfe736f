"""Numbers and dates, from the text that catalogues hold."""

import re

import polars as pl

from neascreen.catalogue.designations import base_62
from neascreen.errors import InputError
from neascreen.orbits.dates import MJD_ZERO_JD, SCALE_NAMED, jd_from_date

PACKED_DATE = r"[I-L][0-9]{2}[1-9A-C][1-9A-V]"
MISSING = ["", "-", "--", "?", "na", "n/a", "n.a.", "#n/a", "nan", "none", "null", "\u2013", "\u2014"]
_FULL_WIDTH = {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.+-"}
_TYPESET = {"\u2212": "-", "\u2013": "-"} | _FULL_WIDTH
_FIRST_GREGORIAN_DAY = 15821015
MODIFIED_JULIAN_DATES = (15_020, 99_999)  # from 1900 on
JULIAN_DATES = (1e6, 1e7)
_YEAR_LAST = re.compile(r"^(?P<one>[0-9]{1,2})(?P<mark>[-/. ]) ?(?P<two>[0-9]{1,2})[-/. ]+(?P<year>[0-9]{4})")
_OWN_SCALE = r"(?i)(?:T[DT]|TD[BT]|TAI|UTC?|GMT|[0-9] ?Z)\)?$|(?::[0-9.]+|UTC|GMT) ?[-+][0-9:]+$"
_CALENDAR_DIGITS = (1e7, 1e8)  # YYYYMMDD


def numbers(column: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Return a column's finite values, and the text of the cells that hold something else.

    Blanks are in neither.
    """
    if column.dtype.is_numeric():
        values = column.cast(pl.Float64).fill_nan(None)
        text = column
    else:
        text = column.cast(pl.String).str.strip_chars()
        values = text.cast(pl.Float64, strict=False).fill_nan(None)
    if values.null_count() == text.null_count() and not values.is_infinite().any():
        return values, pl.Series(column.name, [], pl.String).extend_constant(None, len(column))
    value, cell = pl.col("value"), pl.col("cell")
    odd = pl.when(value.is_null() | value.is_infinite()).then(pl.col("text").cast(pl.String))
    # Fortran writes its exponent with a D, and a spreadsheet marks text with an apostrophe.
    respelt = (
        cell.str.replace_many(_TYPESET).str.replace(r"[dD]([+-]?[0-9]+)$", "e$1").str.strip_chars("'\" ")
    )
    frame = (
        pl.DataFrame({"value": values, "text": text})
        .with_columns(cell=odd)
        .with_columns(value=pl.coalesce(value, respelt.cast(pl.Float64, strict=False)))
        .with_columns(value=pl.when(value.is_finite()).then(value))
        .with_columns(cell=pl.when(value.is_null(), ~cell.str.to_lowercase().is_in(MISSING)).then(cell))
    )
    return frame["value"].alias(column.name), frame["cell"].alias(column.name)


def jd_from_calendar(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
    """Return the Julian date, or null for a day that does not exist.

    Dates before October 1582 are in the Julian calendar, as astronomers count them.
    """
    # Years count from March of -4800, so that a leap day comes last, and every five months have 153 days.
    march_year = year + 4800 - (month <= 2).cast(pl.Int64)
    march_month = (month + 9) % 12
    gregorian = 10_000 * year + 100 * month + day >= _FIRST_GREGORIAN_DAY
    dropped_days = pl.when(gregorian).then(march_year // 100 - march_year // 400 - 38).otherwise(0)
    leap = (year % 4 == 0) & (~gregorian | (year % 100 != 0) | (year % 400 == 0))
    month_days = pl.when(month == 2).then(28 + leap.cast(pl.Int64)).otherwise(30 + (month + month // 8) % 2)
    days = (153 * march_month + 2) // 5 + 365 * march_year + march_year // 4 - dropped_days
    return pl.when(month.is_between(1, 12), day >= 1, day < month_days + 1).then(days - 32083.5 + day)


def jd_from_digits(date: pl.Expr) -> pl.Expr:
    """Return the Julian date from the number YYYYMMDD.ddd, whose sign is that of the year."""
    year_month = (date.abs() // 100).cast(pl.Int64, strict=False)
    year = date.sign().cast(pl.Int64, strict=False) * (year_month // 100)
    return jd_from_calendar(year, year_month % 100, date.abs() - 100.0 * year_month)


def jd_from_packed(dates: pl.Series) -> pl.Series:
    """Return the Julian date from the MPC's form, such as K2669. Further digits are a fraction of the day."""
    text = pl.col("text")
    known = dates.unique().to_frame("text").filter(text.str.contains(rf"^{PACKED_DATE}[0-9]*$"))
    year = 100 * base_62(text, 0) + text.str.slice(1, 2).cast(pl.Int64)
    day = base_62(text, 4) + ("0." + text.str.slice(5) + "0").cast(pl.Float64)
    known = known.with_columns(jd=jd_from_calendar(year, base_62(text, 3), day))
    return dates.replace_strict(known["text"], known["jd"], default=None, return_dtype=pl.Float64)


def _order_of_day_and_month(texts: list[str]) -> str:
    """Return the template for `_YEAR_LAST` that suits a column: a number above 12 shows which is the day."""
    dates = [found for text in texts if (found := _YEAR_LAST.match(text))]
    day_first, month_first = (any(12 < int(date[part]) <= 31 for date in dates) for part in ("one", "two"))
    if day_first == month_first or len({date["mark"] for date in dates}) > 1:
        return r"\g<0>"
    return r"\g<year>/\g<two>/\g<one>" if day_first else r"\g<year>/\g<one>/\g<two>"


def in_tdb(column: pl.Series, scales: pl.Series) -> pl.Series:
    """Convert a field of dates from the time scale of each row. An unknown scale makes its date unreadable.

    A cell that states a scale or a zone itself is left to the reader of dates.
    """
    if scales.is_in(["TDB", "TT"]).all(ignore_nulls=False):
        return column
    from neascreen.orbits.time_scales import seconds_to_tdb  # it brings in Numba, which few files need

    is_counted = column.name not in ("epoch", "tp")
    zero = MJD_ZERO_JD if column.name.endswith("_mjd") else 0.0
    jd = numbers(column)[0] + zero if is_counted else julian_dates(column)[0]
    names = scales.str.strip_chars().str.to_uppercase()
    known = names.replace_strict(SCALE_NAMED, default=None, return_dtype=pl.String)
    text = column.cast(pl.String).str.strip_chars()
    is_open = jd.is_between(*JULIAN_DATES) & ~text.str.contains(_OWN_SCALE)
    for scale in ("UTC", "TAI"):  # TT is within 2 ms of TDB
        if len(places := (is_open & (known == scale)).arg_true()):
            dates = jd.gather(places)
            converted = dates - zero + seconds_to_tdb(dates.to_numpy(), scale) / 86_400
            text = text.scatter(places, converted.cast(pl.String))
    is_unknown = known.is_null() & ~names.str.to_lowercase().is_in(MISSING)
    return (
        pl.select(pl.when(is_unknown).then(text + " " + names).otherwise(text)).to_series().alias(column.name)
    )


def julian_dates(column: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Dates in any form that shows what it is, and what is wrong with the cells that hold something else.

    A number is told by its size: a Julian date, a modified one (from 1900 on), or YYYYMMDD.
    """
    values, words = numbers(column)
    value = pl.col("value")
    frame = pl.DataFrame({"value": values}).with_columns(jd=value)
    if not values.is_between(*JULIAN_DATES).all():
        frame = frame.with_columns(
            jd=pl.coalesce(
                pl.when(value.is_between(*JULIAN_DATES)).then(value),
                pl.when(value.is_between(*MODIFIED_JULIAN_DATES)).then(value + MJD_ZERO_JD),
                pl.when(value.is_between(*_CALENDAR_DIGITS)).then(jd_from_digits(value)),
            )
        )
    unclear = pl.when(pl.col("jd").is_null()).then(value).cast(pl.String)
    frame = frame.with_columns(fault=unclear + " is no Julian date, MJD since 1900 or YYYYMMDD")
    if words.count():
        texts = words.drop_nulls().unique().to_list()
        order = _order_of_day_and_month(texts)
        dates, faults = {}, {}
        for text in texts:
            try:
                dates[text] = jd_from_date(_YEAR_LAST.sub(order, text))
            except InputError as error:
                faults[text] = str(error)
        spelt = words.replace_strict(dates, default=None, return_dtype=pl.Float64)
        frame = frame.with_columns(
            jd=pl.coalesce("jd", jd_from_packed(words), spelt),
            fault=pl.coalesce("fault", words.replace_strict(faults, default=None, return_dtype=pl.String)),
        ).with_columns(fault=pl.when(pl.col("jd").is_null()).then("fault"))
    return frame["jd"], frame["fault"]
