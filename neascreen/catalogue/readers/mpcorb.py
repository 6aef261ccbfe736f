"""The Minor Planet Center's one-line format: MPCORB.DAT, NEA.txt and their kin."""

import re
from collections.abc import Iterator

import polars as pl

from neascreen.catalogue.designations import unpacked
from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.readers.fixed_width import FixedColumns
from neascreen.catalogue.values import PACKED_DATE, jd_from_packed
from neascreen.orbits.constants import YEAR_DAYS

_SPANS = {
    "packed": (1, 7),
    "h_mag": (9, 13),
    "slope": (15, 19),
    "packed_epoch": (21, 25),
    "mean_anomaly_deg": (27, 35),
    "peri_deg": (38, 46),
    "node_deg": (49, 57),
    "i_deg": (60, 68),
    "e": (71, 79),
    "mean_motion": (81, 91),
    "a_au": (93, 103),
    "condition_code": (106, 106),
    "observations": (118, 122),
    "arc": (128, 136),
    "readable": (167, 194),
}
# Blanks between the fields, up to the last digit of a: a shifted or shortened line must not be read.
_ALIGNED = r"^.{7} .{5} .{5} .{5} .{9}  .{9}  .{9}  .{9}  .{9} .{11} (?:.{10}\S(?: |$)|.{3}\.[0-9]+ +\S)"
_RECORD = re.compile(rf"^\S.{{18}} {PACKED_DATE} [ 0-9]{{3}}\.", re.MULTILINE)
COLUMNS = FixedColumns(_SPANS, _ALIGNED, _RECORD)


def days_of_arc(arc: pl.Expr) -> pl.Expr:
    """Count the days of "3 days", or of "1893-2026", which is good to a year. Return them as text."""
    first, last = (arc.str.slice(start, 4).cast(pl.Int64, strict=False) for start in (0, 5))
    days = ((last - first).clip(lower_bound=1) * YEAR_DAYS).round().cast(pl.Int64)
    stated = arc.str.strip_suffix(" days").cast(pl.Int64, strict=False)
    return pl.coalesce(stated, days).cast(pl.String)


def read_mpcorb(file: CatalogueFile) -> Iterator[pl.DataFrame]:
    readable, number = pl.col("readable"), pl.col("number")
    bad_epoch = "unreadable date: epoch '" + pl.col("packed_epoch") + "' is not a packed date"
    for cells in COLUMNS.read(file):
        cells = cells.hstack(unpacked(cells["packed"])).with_columns(
            epoch_jd_tdb=jd_from_packed(cells["packed_epoch"])
        )
        prefix = pl.concat_str(pl.lit("("), number, pl.lit(")"))
        yield cells.select(
            pl.exclude("packed", "packed_epoch", "arc", "readable", "reason", "provisional"),
            # After its number, a body has either its name or its provisional designation.
            name=pl.when(readable.str.starts_with(prefix)).then(readable.str.strip_prefix(prefix)),
            designation=pl.coalesce("provisional", pl.when(number.is_null()).then("packed")),
            arc_days=days_of_arc(pl.col("arc")),
            reason=pl.coalesce("reason", pl.when(pl.col("epoch_jd_tdb").is_null()).then(bad_epoch)),
        )
