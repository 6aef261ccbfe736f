"""From the fields that a reader found to checked catalogue rows.

A reader yields frames with any of the fields below, as text or as numbers:

- `line`, where the row stands; the records of a format without lines are counted as the file is opened;
- `designation`, `full_name`, `name`: labels in any spelling; `number`; `spkid`, the label of last resort;
- the numeric columns of the schema, and `q_au`, which can stand in for `a_au`;
- `epoch` and `tp` (the time of perihelion): dates in any form; or the same with `_jd_tdb` or `_mjd`;
- `time_scale`, that of the row's dates; or that of one field, as in `epoch_mjd_scale`;
- `reason`, for a row that the reader has already set aside.

Any other field must be a number too, and is only checked.
"""

import polars as pl

from neascreen.catalogue.designations import parsed_labels
from neascreen.catalogue.schema import COLUMNS, DATE_FIELDS, ELEMENTS, READ_COLUMNS, TEXT_LABELS, TP_FIELDS
from neascreen.catalogue.values import in_tdb, julian_dates, numbers
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.dates import MJD_ZERO_JD

TEXT_FIELDS = (*TEXT_LABELS, "time_scale")
NOT_AN_ELLIPSE = "not an ellipse"
DISAGREE = "columns disagree"
MALFORMED = "malformed row"
SHIFTED = f"{MALFORMED}: the columns are shifted or cut short"
_TINY_ANOMALY_DEG = 0.01
_MAGNITUDES = (-9, 99)  # for a missing H, JPL writes 99.00, the MPC 99.99 and OrbFit -9.99
_NINES = [99.0, 99.9, 99.99, 999.0, 999.9, 999.99, 999.999, 9999.0, 9999.9, 9999.99, 99999.0, 999999.0]
_UNKNOWN = [-1.0, -9.0, -9.99, *(-nines for nines in _NINES)]  # in a column that the orbit can do without
_SUMMARY = r"^(?i:(?:grand |sub-?)?totals?|sum|average|mean|median):?$"  # the foot of a spreadsheet
_RANGES = {  # wide enough for any real orbit, and narrow enough to catch wrong units or a lost decimal point
    "epoch_jd_tdb": (1e6, 3e6),
    "a_au": (1e-3, 1e7),
    "e": (0, 1),
    "i_deg": (0, 180),
    "node_deg": (-720, 720),
    "peri_deg": (-720, 720),
    "mean_anomaly_deg": (-720, 720),
    "number": (0, 1e12),
    "condition_code": (0, 9),
    "arc_days": (0, 1e7),
    "observations": (0, 1e9),
    "diameter_km": (0, 1e7),
}

Rule = tuple[pl.Expr, pl.Expr]  # a condition, and the reason for setting aside the rows that meet it


def checked_rows(fields: pl.DataFrame, exact_labels: bool = False) -> pl.DataFrame:
    """Check the fields, and return rows of `READ_COLUMNS`.

    With `exact_labels`, designations and names are taken as they stand.
    """
    rows = _with_values(_with_dates_in_tdb(_without_unused_stand_ins(_without_placeholders(fields))))
    optional = pl.col("number", "condition_code", "arc_days", "observations", "diameter_km")
    rows = rows.with_columns(pl.when(~optional.cast(pl.Float64).is_in(_UNKNOWN)).then(optional))
    rows = rows.with_columns(pl.col("diameter_km").replace(0, None))
    rows = rows if exact_labels else _with_identity(rows)
    rows = _set_aside(_with_elements(rows), _rules())
    h_mag = pl.col("h_mag")
    kept = pl.col("reason").is_null()
    rows = rows.with_columns(
        h_mag=pl.when(h_mag.is_between(*_MAGNITUDES, closed="none")).then(h_mag), kept=kept
    )
    return rows.select(pl.col(name).cast(kind, strict=False) for name, kind in READ_COLUMNS.items())


def _set_aside(rows: pl.DataFrame, rules: list[Rule]) -> pl.DataFrame:
    """Give a reason to each row that meets a rule.

    The first rule that a row meets gives its reason. Text is built only for rules that some row meets.
    """
    met = rows.select(condition.any().alias(str(place)) for place, (condition, _) in enumerate(rules)).row(0)
    reasons = [pl.when(condition).then(why) for (condition, why), hit in zip(rules, met, strict=True) if hit]
    return rows.with_columns(reason=pl.coalesce("reason", *reasons))


def _without_placeholders(fields: pl.DataFrame) -> pl.DataFrame:
    """Blank an a or a mean anomaly that stands for "unknown", such as 0, if q or tp can take its place."""
    present = set(fields.columns)
    blank = {}
    if present >= {"a_au", "q_au", "e"}:
        a_au = numbers(fields["a_au"])[0]
        if (is_odd := (a_au <= 0) | a_au.is_in(_NINES)).any():
            e = numbers(fields["e"])[0].replace(0, None)  # beside such an a, it is a placeholder too
            from_q = numbers(fields["q_au"])[0] / (1 - e)
            blank["a_au"] = pl.lit(is_odd & (from_q > 0) & ((a_au / from_q - 1).abs() > 0.01))
    if "mean_anomaly_deg" in present and (tps := sorted(present & set(TP_FIELDS))):
        anomaly = numbers(fields["mean_anomaly_deg"])[0]
        if (is_odd := (anomaly == 0) | (anomaly.abs() >= 999)).any():
            dates = (
                julian_dates(fields[name].zip_with(is_odd, fields[name].clear(len(fields))))[0]
                for name in tps
            )
            blank["mean_anomaly_deg"] = pl.any_horizontal(pl.lit(tp).is_not_null() for tp in dates)
    return fields.with_columns(
        pl.when(~is_blank.fill_null(False)).then(name).alias(name) for name, is_blank in blank.items()
    )


def _with_dates_in_tdb(fields: pl.DataFrame) -> pl.DataFrame:
    """Convert the dates whose heading, or whose row, states another time scale."""
    for name in sorted(set(DATE_FIELDS).intersection(fields.columns)):
        if stated := [scale for scale in (f"{name}_scale", "time_scale") if scale in fields.columns]:
            scales = fields.select(pl.coalesce(pl.col(stated).cast(pl.String))).to_series()
            fields = fields.with_columns(in_tdb(fields[name], scales))
    return fields.drop("^.*_scale$")


def _without_unused_stand_ins(fields: pl.DataFrame) -> pl.DataFrame:
    """Blank q and tp where a row has a and M: a fault in them is no reason to lose it."""
    for element, stand_ins in (("a_au", ("q_au",)), ("mean_anomaly_deg", TP_FIELDS)):
        if element in fields.columns and (present := [name for name in stand_ins if name in fields.columns]):
            lacking = pl.lit(numbers(fields[element])[0].is_null())
            fields = fields.with_columns(pl.when(lacking).then(pl.col(name)).alias(name) for name in present)
    return fields


def _with_values(fields: pl.DataFrame) -> pl.DataFrame:
    """Put every field in its own type, with nulls for those that the source lacks."""
    columns, reasons = [], []
    for column in fields:
        if column.name in (*TEXT_FIELDS, "spkid", "reason"):
            columns.append(column.cast(pl.String))
            continue
        if column.name in ("epoch", "tp"):
            values, faults = julian_dates(column)
            reason = f"unreadable date: {column.name} " + pl.lit(faults)
        else:
            values, faults = numbers(_without_marks(column))
            reason = f"unreadable number: {column.name} is '" + pl.lit(faults).str.head(40) + "'"
        columns.append(values.alias(column.name))
        reasons += [reason] if faults.count() else []
    kinds = dict.fromkeys((*COLUMNS, "q_au", *DATE_FIELDS), pl.Float64)
    absent = {**kinds, **dict.fromkeys((*TEXT_FIELDS, "spkid", "reason"), pl.String)}
    rows = pl.DataFrame(columns).with_columns(
        pl.lit(None, kind).alias(name) for name, kind in absent.items() if name not in fields.columns
    )
    return rows.with_columns(reason=pl.coalesce("reason", *reasons))


def _without_marks(column: pl.Series) -> pl.Series:
    if column.dtype == pl.String and column.name == "number":
        return column.str.strip_chars("() ")
    if column.dtype == pl.String and column.name == "condition_code":
        # The MPC writes a letter in place of the code when e was assumed or the orbit has two designations.
        return column.str.strip_chars().str.to_uppercase().replace(["D", "E", "F"], None)
    return column


def _with_identity(rows: pl.DataFrame) -> pl.DataFrame:
    labels = {field: parsed_labels(rows[field]) for field in TEXT_LABELS if rows[field].count()}

    def first(part: str, *fields: str) -> pl.Expr:
        found = [pl.lit(labels[field][part]) for field in fields if field in labels]
        return pl.coalesce(*found, pl.lit(None, pl.Int64 if part == "number" else pl.String))

    number = pl.coalesce("number", first("number", *TEXT_LABELS))
    return rows.with_columns(
        designation=pl.coalesce(
            first("provisional", "full_name", "designation", "name"),
            first("other", "designation"),
            number.cast(pl.Int64, strict=False).cast(pl.String),
            first("other", "full_name", "name"),
            pl.col("spkid").str.strip_chars(),
        ),
        number=number,
        name=pl.coalesce(
            first("other", "name"),
            first("name", "name", "full_name"),
            pl.when(first("other", "designation").is_null()).then(first("name", "designation")),
        ),
    )


def _with_elements(rows: pl.DataFrame) -> pl.DataFrame:
    """Fill in a and M from the distance and the time of perihelion."""
    epoch, tp = (
        pl.coalesce(f"{date}_jd_tdb", date, pl.col(f"{date}_mjd") + MJD_ZERO_JD) for date in ("epoch", "tp")
    )
    e = pl.col("e")
    anomaly = pl.col("mean_anomaly_deg")
    rows = rows.with_columns(
        a_au=pl.coalesce("a_au", pl.when(e != 1).then(pl.col("q_au") / (1 - e))),
        epoch_jd_tdb=pl.coalesce(epoch, pl.when(anomaly.is_null()).then(tp)),
        stated_epoch_jd="epoch_jd_tdb",
        tp=tp,
    )
    if not rows["mean_anomaly_deg"].has_nulls():
        return rows
    swept = (pl.col("epoch_jd_tdb") - pl.col("tp")) / TIME_UNIT_DAYS * pl.col("a_au") ** -1.5
    # Close to a parabola, the anomaly is so small that adding 360 degrees would round most of it away.
    is_tiny = swept.degrees().abs() < _TINY_ANOMALY_DEG
    derived = pl.when(is_tiny).then(swept.degrees()).otherwise(swept.degrees() % 360)
    return rows.with_columns(pl.coalesce(anomaly, derived.fill_nan(None)))


def _rules() -> list[Rule]:
    def stated(phrase: str, name: str) -> pl.Expr:
        return f"{phrase}: {name} is " + pl.col(name).cast(pl.String)

    required = ("designation", "epoch_jd_tdb", *ELEMENTS)
    epochs = "stated_epoch_jd", "epoch", pl.col("epoch_mjd") + MJD_ZERO_JD
    epochs_apart_days = pl.max_horizontal(epochs) - pl.min_horizontal(epochs)
    return [
        (
            epochs_apart_days > 1,
            pl.lit(f"{DISAGREE}: two epochs; remove one, or choose with catalogue.columns"),
        ),
        (pl.col("designation").str.contains(_SUMMARY), pl.lit(f"{MALFORMED}: a total or an average")),
        (pl.col("e") >= 1, stated(NOT_AN_ELLIPSE, "e")),
        (pl.col("a_au") <= 0, stated(NOT_AN_ELLIPSE, "a_au")),
        (pl.col("designation") == "", pl.lit("missing value: designation")),
        *((pl.col(name).is_null(), pl.lit(f"missing value: {name}")) for name in required),
        *(
            (~pl.col(name).is_between(*limits), stated("value out of range", name))
            for name, limits in _RANGES.items()
        ),
        *(
            (pl.col(name) % 1 != 0, stated("not a whole number", name))
            for name in ("number", "condition_code", "observations")
        ),
    ]
