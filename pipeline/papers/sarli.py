"""Sarli (2015): ballistic windows and optimal impulses, from chapters 3 and 4."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from neascreen.catalogue.lookup import find_body
from neascreen.catalogue.source import load_catalogue
from neascreen.orbits.constants import J2000_JD, YEAR_DAYS
from neascreen.orbits.dates import jd_from_date
from neascreen.primer_vector.coasts import coasts_trajectory
from pipeline.papers.comparison import Comparison, compare, figures, paper_config
from pipeline.report.chart import Chart
from pipeline.report.flight_charts import flight_charts
from pipeline.report.overviews import window_charts
from pipeline.settings.loading import load_settings, shipped_config
from stages.flyby import impulses
from stages.flyby.routes import Search, opportunities_on
from stages.flyby.settings import BallisticSettings, ImpulsesSettings

_NEARLY = "the thesis takes arcs that are nearly resonant, and here they must come back to the Earth exactly"
_BARYCENTRIC = "perhaps because the thesis's states are barycentric, a million km from the heliocentric ones"
_NEAR_DAYS = 75  # of a published range: opportunities beyond it belong to another window


def _year(jd: float) -> float:
    return 2000 + (jd - J2000_JD) / YEAR_DAYS


def _range(
    case: str, rows: pl.DataFrame, column: str, ends: list[Any], tolerance: dict[str, float], why: str
) -> Iterator[Comparison]:
    """Dates are compared as years."""
    found: Any = [rows[column].min(), rows[column].max()]
    allowed = {"relative": tolerance["altitude" if "altitude" in column else "speed"]}
    if isinstance(ends[0], date):
        ends = [_year(jd_from_date(end)) for end in ends]
        found = [jd and _year(jd) for jd in found]
        column, allowed = column.replace("jd_tdb", "year"), {"absolute": tolerance["date_days"] / YEAR_DAYS}
    for end, published, computed in zip(("least", "greatest"), ends, found, strict=True):
        yield compare(f"{case}, {end}", column, published, computed, why, **allowed)


def _near(column: str, first: date, last: date) -> pl.Expr:
    return pl.col(column).is_between(jd_from_date(first) - _NEAR_DAYS, jd_from_date(last) + _NEAR_DAYS)


def _ballistic(config: dict[str, Any], catalogue: pl.DataFrame) -> Iterator[Comparison | Chart]:
    settings, _ = load_settings(BallisticSettings, shipped_config("flyby-ballistic.toml"))
    tolerance = config["tolerance"]
    targets = tuple(replace(find_body(name, catalogue), name=name) for name in settings.ballistic.targets)
    search = Search(settings=settings, targets=targets)
    drawn = {}
    for name, (low, high) in config["least_excess_speed_km_s"].items():
        drawn[name], least = opportunities_on(search, [name])
        published, note = ((low + high) / 2, "printed to one digit") if low else (high, "printed as a limit")
        yield Comparison(
            f"section 3.4.1, {name}", "least_excess_speed_km_s", published, least, low <= least <= high, note
        )
    for case, (name, ratio, first, last, flyby) in config["resonances"].items():
        if (route := f"{name} > Earth") not in drawn:
            drawn[route] = opportunities_on(search, [name, "Earth"])[0]
        near = _near("departure_jd_tdb", first, last) & _near("first_flyby_jd_tdb", flyby, flyby)
        rows = drawn[route].filter(near, resonance=ratio[::-1])
        label = f"{case}, {name} {ratio}"
        yield from _range(label, rows, "departure_jd_tdb", [first, last], tolerance, _NEARLY)
    for case, table in config["assists"].items():
        route = table.pop("route")
        near = _near("departure_jd_tdb", *table["departure_jd_tdb"])
        rows = drawn[" > ".join(route)] = opportunities_on(search, route)[0].filter(near)
        why = _NEARLY if "Earth" in route else _BARYCENTRIC
        for column, ends in table.items():
            yield from _range(case, rows, column, ends, tolerance, why)
    windows = pl.concat(rows.with_columns(route=pl.lit(f"Earth > {route}")) for route, rows in drawn.items())
    yield from window_charts(windows)


def _impulses(config: dict[str, Any], catalogue: pl.DataFrame) -> Iterator[Comparison | Chart]:
    settings, _ = load_settings(ImpulsesSettings, shipped_config("flyby-impulses.toml"))
    tolerance = config["tolerance"]
    origin, target = (replace(find_body(name, catalogue), name=name) for name in ("Earth", "Itokawa"))
    request = impulses.ImpulsiveTransfer(settings=settings, origin=origin, target=target)
    flights = {
        count: impulses.figures_of(found, request)
        for count, found in impulses.flights_by_count(request).items()
    }
    case = "table 4.1, Itokawa"
    for quantity, published in config["itokawa"]["ballistic"].items():
        computed = flights[0][quantity]
        yield compare(
            f"{case}, ballistic", quantity, published, computed, _BARYCENTRIC, relative=tolerance["speed"]
        )
    published = config["itokawa"]["one_impulse_cost_km_s"]
    computed = flights[1]["cost_km_s"]
    best = flights[max(flights)]
    note = f"{max(flights)} impulses meet Lawden's conditions, at {best['cost_km_s']:.4f} km/s"
    agrees = computed <= published * (1 + tolerance["impulses"])
    yield Comparison(f"{case}, one impulse", "cost_km_s", published, computed, agrees, note)
    charts = flight_charts(coasts_trajectory(np.array(best["arcs"])).table, best["stops"])
    yield from figures("itokawa-impulses", (one for one in charts if one.name in ("trajectory", "primer")))


def results() -> Iterator[Comparison | Chart]:
    config, catalogue = paper_config("sarli"), load_catalogue()
    yield from _ballistic(config, catalogue)
    yield from _impulses(config, catalogue)
