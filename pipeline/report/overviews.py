"""The charts of a whole run."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from pipeline.outputs.columns import column_of, main_columns
from pipeline.report.chart import UNIX_JD, Chart, Series
from pipeline.report.subject import Subject

_MOST_DOTS = 4000
_COSTS = ("extra_propellant_kg", "propellant_kg", "cost_km_s", "excess_speed_km_s")  # by preference
_ESTIMATORS = {  # the column, the name, and the exact figure beside which it is set
    "edelbaum_kg": ("Edelbaum", "propellant_kg"),
    "lambert_delta_v_km_s": ("Lambert", "delta_v_km_s"),
    "convex_kg": ("Convex", "propellant_kg"),
    "drift_delta_v_km_s": ("Drift", "delta_v_km_s"),
}


def _values(table: pl.DataFrame, column: str) -> Array:
    return table[column].cast(pl.Float64).to_numpy()


def _heading(table: pl.DataFrame, column: str) -> str:
    return column_of(table[column]).heading


def _points(table: pl.DataFrame, x: str, y: str, shade: str | None = None, label: str = "") -> Series:
    shades = _values(table, shade) if shade else None
    names = table["designation"].to_list()
    return Series(label, _values(table, x), _values(table, y), "marks", shades, names)


def _others(subject: Subject) -> pl.DataFrame:
    """List unlisted bodies that passed the first cuts. One with no convex estimate ranks below the list."""
    rows = subject.stage("estimate").filter("kept").select("designation", "a_au", "e", "i_deg", "edelbaum_kg")
    rows = rows.join(subject.stage("refine").select("designation", "convex_kg"), on="designation", how="left")
    last_kg = subject.shortlist["propellant_kg"][-1]
    cost = pl.coalesce("convex_kg", pl.max_horizontal("edelbaum_kg", last_kg))
    rows = rows.with_columns(cost=cost).join(subject.shortlist.lazy(), on="designation", how="anti")
    return rows.sort("cost", "designation").head(_MOST_DOTS).collect()


def _orbits(subject: Subject, cost: str) -> Iterator[Chart]:
    best = subject.shortlist
    if subject.kind == "debris":
        planes = ("node_deg", "i_deg", "node-i"), ("altitude_km", "i_deg", "altitude-i")
    else:
        planes = ("a_au", "e", "a-e"), ("a_au", "i_deg", "a-i")
    others = _others(subject) if subject.kind == "screen" else None
    for x, y, name in (plane for plane in planes if plane[0] in best.columns):
        series = [_points(best, x, y, cost, "Shortlist")]
        if others is not None and len(others):
            dots = _values(others, x), _values(others, y)
            series.insert(0, Series("Others, estimated", *dots, "dots", _values(others, "cost")))
        title = f"Candidates in {name.replace('-', ' and ')}"
        yield Chart(name, title, _heading(best, x), _heading(best, y), series, _heading(best, cost))


def _estimators(best: pl.DataFrame) -> Iterator[Chart]:
    for column, (name, exact) in _ESTIMATORS.items():
        rows = best.filter(pl.col("solution") != "estimate") if "solution" in best.columns else best
        is_of_the_way_out = "target_departure" in rows.columns and column != "convex_kg"  # of a round trip
        if column in rows.columns and rows[column].count() and not is_of_the_way_out:
            ends = np.array([_values(rows, exact).min(), _values(rows, exact).max()])
            series = [Series("Equal", ends, ends, "faint"), _points(rows, exact, column)]
            heading = _heading(rows, exact).lower()
            title = f"{name} estimate against the exact result"
            yield Chart(name.lower(), title, f"Exact {heading}", f"{name} {heading}", series)


def window_charts(cells: pl.DataFrame) -> Iterator[Chart]:
    """Chart the best opportunities of each day, for each route of a ballistic search."""
    for number, ((route,), rows) in enumerate(cells.partition_by("route", as_dict=True).items(), 1):
        kind = "departure_jd_tdb", "revolutions", "resonance"
        daily = rows.sort("excess_speed_km_s", "flight_days").unique(kind, keep="first", maintain_order=True)
        daily = daily.gather_every(1 + len(daily) // _MOST_DOTS).reverse()
        days, speeds = _values(daily, "departure_jd_tdb") - UNIX_JD, _values(daily, "excess_speed_km_s")
        plots = {"windows": "flight_days", "flyby-speeds": "flyby_speed_km_s"}
        if daily["assist_altitude_km"].count():
            plots = {"assists": "assist_altitude_km"}
        elif daily["resonance"].count():
            plots = {"resonances": "period_days"}
        for name, column in plots.items():
            series = [Series(route, days, _values(daily, column), "dots", speeds)]
            axes = ("Launch", _heading(daily, column))
            yield Chart(f"{name}-{number}", route, *axes, series, "Excess speed, km/s", dated=True)


def overview_charts(subject: Subject) -> list[Chart]:
    best, charts = subject.shortlist, []
    if subject.kind == "ballistic":
        charts = list(window_charts(pl.read_parquet(subject.file("windows.parquet"), glob=False)))
    if len(best) < 2 or subject.kind == "impulses":
        return charts
    cost = next(name for name in _COSTS if name in main_columns(best))
    when, words = ("flyby_jd_tdb", "flyby") if subject.kind == "midcourse" else ("departure_jd_tdb", "launch")
    if subject.kind == "debris":  # all leave together, and most take all the time that they have
        return [*_orbits(subject, cost), *_estimators(best)]
    dates = [_points(best.with_columns(pl.col(when) - UNIX_JD), when, cost)]
    title = f"Cost against {words} date"
    by_date = Chart(f"{words}-dates", title, words.capitalize(), _heading(best, cost), dates, dated=True)
    return [*charts, *_orbits(subject, cost), by_date, *_estimators(best)]
