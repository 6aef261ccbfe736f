"""Looks at a file's first rows before any work starts, for values that were probably not meant."""

import math
import re

import polars as pl

from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.opened import count_reasons
from neascreen.catalogue.rows import NOT_AN_ELLIPSE
from neascreen.catalogue.schema import ANGLE_FIELDS, EPOCH_FIELDS, TP_FIELDS
from neascreen.catalogue.values import JULIAN_DATES, numbers
from neascreen.errors import InputError
from neascreen.orbits.constants import AU_KM, J2000_JD

_ROUNDED_SHARE = 0.1  # a few real values end in zeros by chance
# Either rounding moves a near-Earth asteroid by 10,000 km or more within a year.
_TOO_FEW_DECIMALS_OF_A = 4
_TOO_FEW_DECIMALS_OF_ANGLES = 2
_TOO_FEW_DECIMALS_OF_KM = -4
_ROWS_TO_JUDGE_ONE_ANGLE = 10


def inspect_rows(file: CatalogueFile, sample: pl.DataFrame | None) -> None:
    """Refuse a file whose first rows are all unusable, and warn of elements that look wrong."""
    if sample is None:
        raise InputError(f"{file.name} holds no orbits")
    usable = sample.filter("kept")
    if not usable.height and NOT_AN_ELLIPSE not in count_reasons(sample):
        raise InputError(f"{file.name} has no usable row; line {sample['line'][0]}: {sample['reason'][0]}")
    if _is_rounded(usable, is_table=bool(file.headings)):
        file.warn(
            "the elements are rounded too far for phasing, so dates and costs will be off. Save every digit: "
            "tick 'full precision' on JPL's site (full-prec=true in its API), or use the source 'jpl'"
        )
    # In degrees, one real orbit in 3,000 has both this small.
    if _may_be_radians(pl.concat([usable["node_deg"], usable["peri_deg"]])):
        heading = file.headings.get("node_deg")
        is_marked = heading is None or re.search("(?i)deg|\u00b0", heading)
        if usable["node_deg"].n_unique() >= _ROWS_TO_JUDGE_ONE_ANGLE and not is_marked:
            raise InputError(
                f"{file.name}: every node and argument of perihelion is below 6.3, as in radians; "
                f"give each angle's unit, as in '{heading} (rad)' or '{heading} (deg)'"
            )
        file.warn("the angles were read as degrees; if they are radians, head them so, as in 'om (rad)'")
    elif usable.height >= _ROWS_TO_JUDGE_ONE_ANGLE:
        for name in ("node_deg", "peri_deg", "mean_anomaly_deg"):
            if name in file.headings and _may_be_radians(usable[name]):
                heading = file.headings[name]
                file.warn(f"'{heading}' was read as degrees; if it is radians, head it '{heading} (rad)'")


def _is_rounded(rows: pl.DataFrame, is_table: bool) -> bool:
    """Tell whether the size or the orientation is rounded in many rows, or one element in all of a table."""
    a_au, e = pl.col("a_au"), pl.col("e")
    lengths = a_au, a_au * (1 - e)
    angles = [pl.col(name) for name in ANGLE_FIELDS]
    in_many = pl.any_horizontal(
        *(_has_only(_TOO_FEW_DECIMALS_OF_A, length) for length in lengths),
        *(_has_only(_TOO_FEW_DECIMALS_OF_KM, length * AU_KM) for length in lengths),
        pl.all_horizontal(_has_only(_TOO_FEW_DECIMALS_OF_ANGLES, angle) for angle in angles[:3]),
        pl.all_horizontal(_has_only(_TOO_FEW_DECIMALS_OF_A, angle.radians()) for angle in angles[:3]),
    )
    # One value in every row was chosen, not rounded; and small angles may be radians.
    in_all = pl.any_horizontal(
        _has_only(_TOO_FEW_DECIMALS_OF_A, e).all() & (e.n_unique() > 1),
        *(
            _has_only(_TOO_FEW_DECIMALS_OF_ANGLES, angle).all()
            & (angle.n_unique() > 1)
            & (angle.max() > math.tau)
            for angle in angles
        ),
    )
    return bool(rows.select((in_many.mean() > _ROUNDED_SHARE) | (in_all & is_table)).item())


def _has_only(decimals: int, value: pl.Expr) -> pl.Expr:
    scaled = value * 10.0**decimals
    return (scaled - scaled.round()).abs() < 1e-7


def _may_be_radians(angles: pl.Series) -> bool:
    """Whole numbers are an orbit made up by hand."""
    return (angles.abs() < math.tau).all() and (angles % 1 != 0).any()


def inspect_dates(file: CatalogueFile, fields: pl.DataFrame) -> None:
    """Warn of dates that a spreadsheet has shortened: 2461000.5 becomes 2461001, or 2.46E+06."""
    dates = [("epoch", EPOCH_FIELDS, 0.0)]
    if "mean_anomaly_deg" not in fields.columns:
        dates.append(("time of perihelion", TP_FIELDS, _ROUNDED_SHARE))
    for what, names, allowed_share in dates:
        if (name := next((name for name in names if name in fields.columns), None)) is None:
            continue
        cells = fields.select("line", text=pl.col(name).cast(pl.String).str.strip_chars())
        rounded = cells.with_columns(value=numbers(fields[name])[0]).filter(_is_rounded_date())
        if rounded.height > allowed_share * fields.height:
            line, text, _ = rounded.row(0)
            file.warn(
                f"the {what} looks rounded too far for phasing ('{text}' in line {line}), so dates and costs "
                "may be off. Save it with every digit, as in 2461000.5, or as a calendar date"
            )


def _is_rounded_date() -> pl.Expr:
    value = pl.col("value")
    # Epochs are published for 0h, when a Julian date ends in .5. J2000 is the exception.
    at_noon = value.is_between(*JULIAN_DATES) & (value % 1 == 0) & (value != J2000_JD)
    parts = pl.col("text").str.extract_groups(r"^[0-9]\.?(?<decimals>[0-9]*)[eE]\+?(?<power>[0-9]{1,3})$")
    lacks_whole_days = parts.struct["power"].cast(pl.Int64) > parts.struct["decimals"].str.len_chars()
    return at_noon | lacks_whole_days.fill_null(False)
