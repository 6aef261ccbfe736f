"""The charts of a study of margins. A solve with no flight is a cross along the top."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from pipeline.report.chart import COLOURS, UNIX_JD, Chart, Series
from stages.margins.settings import RESERVE

Solves = Mapping[str, pl.DataFrame]  # one target's, by study
_PROPELLANT = "Propellant, kg"
_LAUNCH = "Launch date"
_CURVES = len(COLOURS) - 1  # the last colour is the budget's
_BUDGETS_SHOWN = 2  # the height of the calendar's chart
_CROSS_HEIGHT = 1.05  # times the highest value
_ROUNDING_DAYS = 1e-9


def _curve(solves: pl.DataFrame, column: str) -> tuple[Array, Array]:
    x = solves[column].to_numpy()
    return x - (UNIX_JD if column.endswith("jd_tdb") else 0.0), solves["propellant_kg"].to_numpy()


def _level(label: str, x: Array, kg: float) -> Series:
    return Series(label, np.array([x.min(), x.max()]), np.array([kg, kg]), "faint")


def _crosses(x: Array, y: Array, least: float, label: str = "No flight") -> list[Series]:
    """Mark each infinite value by a cross above the finite ones, and above `least`."""
    failed = x[np.isposinf(y)]
    if not len(failed):
        return []
    top = _CROSS_HEIGHT * y.max(where=np.isfinite(y), initial=least)
    return [Series(f"{label}: {len(failed)}", failed, np.full(len(failed), top), "crosses")]


def target_charts(row: Mapping[str, Any], solves: Solves, outage_days: float) -> Iterator[Chart]:
    """Chart each study of one target, whose `row` is that of margins.csv."""
    plan_kg = row["propellant_kg"]
    if "launch" in solves:
        x, y = _curve(solves["launch"], "launch_jd_tdb")
        limit = _level(f"Plan + {RESERVE:.0%}", x, (1 + RESERVE) * plan_kg)
        series = [Series("", x, y), limit, *_crosses(x, y, limit.y[0])]
        yield Chart("launch", "Against the launch date", _LAUNCH, _PROPELLANT, series, dated=True, tall=True)
    if "front" in solves:
        x, y = _curve(solves["front"], "max_flight_days")
        series = [Series("", x, y), *_crosses(x, y, plan_kg)]
        yield Chart("front", "Against the flight time", "Flight, days", _PROPELLANT, series, tall=True)
    if "outage" in solves:
        is_that_long = (pl.col("outage_days") - outage_days).abs() < 1e-8
        x, y = _curve(solves["outage"].filter(is_that_long), "start_jd_tdb")
        series = [Series("", x, y, "dots"), _level("Plan", x, plan_kg), *_crosses(x, y, plan_kg)]
        title = f"After an outage of {outage_days:g} days"
        yield Chart("outage", title, "Start of the outage", _PROPELLANT, series, dated=True)
    if "orbit" in solves:
        y = np.sort(solves["orbit"]["propellant_kg"].to_numpy())
        x = 100 * (np.arange(len(y)) + 0.5) / len(y)
        series = [Series("", x, y, "dots"), _level("Plan", x, plan_kg), *_crosses(x, y, plan_kg)]
        yield Chart("clones", f"Clones ({row['orbit_source']})", "Percentile", _PROPELLANT, series)


def _scatter(table: pl.DataFrame, name: str, title: str, y_label: str, y: pl.Expr) -> Chart:
    x, values = table.select("propellant_kg", y.cast(pl.Float64).alias("y")).to_numpy().T
    points = Series("", x, values, "marks", names=table["designation"].to_list())
    series = [points, *_crosses(x, values, 1.0, "Unbounded")]
    return Chart(name, title, "Planned propellant, kg", y_label, series)


def overview_charts(
    table: pl.DataFrame, solves: Mapping[str, Solves], in_calendar: Sequence[str], budget_kg: float
) -> Iterator[Chart]:
    """Chart the targets side by side. `solves` are by designation."""
    curves = [(name, *_curve(solves[name]["launch"], "launch_jd_tdb")) for name in in_calendar[:_CURVES]]
    if curves:
        series = [
            Series(name, x, np.where(y < _BUDGETS_SHOWN * budget_kg, y, np.nan)) for name, x, y in curves
        ]
        series.append(_level("Budget", curves[0][1], budget_kg))
        yield Chart("launch", "The calendar's targets", _LAUNCH, _PROPELLANT, series, dated=True, tall=True)
    series = []
    fastest = table.select("designation", "fastest_days").drop_nulls().head(_CURVES)
    for name, days in fastest.iter_rows():
        front = solves[name]["front"].filter(pl.col("max_flight_days") >= days - _ROUNDING_DAYS)
        series.append(Series(name, *_curve(front, "max_flight_days")))
    yield Chart(
        "fronts", f"The fronts of the best {len(series)}", "Flight, days", _PROPELLANT, series, tall=True
    )
    yield _scatter(table, "period", "Launch period", "Launch period, days", pl.col("launch_period_days"))
    share = 100 * pl.col("outage_extra_kg") / pl.col("propellant_kg")
    yield _scatter(table, "outage", "Worst outage", "Extra propellant, %", share)
    yield _scatter(table, "longest", "Longest outage", "Outage, days", pl.col("longest_outage_days"))
    yield _scatter(
        table,
        "orbit",
        "Position error at arrival",
        "log10 of the error in km",
        pl.col("position_error_km").log10(),
    )
