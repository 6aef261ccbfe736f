"""The chain of a ballistic search: all opportunities on each route, then the best of each launch window."""

import functools
from typing import Any

import numpy as np
import polars as pl

from neascreen._model import Model
from neascreen.missions.stops import STOPS, stop_record
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.dates import iso_from_jd, time_from_jd
from neascreen.orbits.ephemeris import state_at
from neascreen.primer_vector.coasts import COAST_COLUMNS, coasts_trajectory
from neascreen.trajectory import Trajectory
from stages.common.stage import Columns, Row, Runner, kept_rows, records_in, row_stage, with_verdict
from stages.common.stops import earth_distances_au
from stages.flyby.routes import Search, ephemeris_in, route_rows, routes_stage
from stages.screen.shortlist import leading_columns

COLUMNS: Columns = {"stops": STOPS, "arcs": pl.List(pl.Array(pl.Float64, COAST_COLUMNS))}
_VELOCITIES = ("launch_excess", "assist_excess")
_APART_DAYS = 45  # a longer gap between arrival dates starts another window
_RANKING = ("excess_speed_km_s", "flight_days", "designation")


def _flight(row: Row, search: Search) -> dict[str, Any]:
    """List an opportunity's stops, and the coasts that begin at its launch and at any assist."""

    def stop_at(body: str, kind: str, jd_tdb: float, speed_km_s: float, **more: Any) -> dict[str, Any]:
        t = time_from_jd(jd_tdb)
        state = state_at(ephemeris_in(search, body), t)
        return stop_record(body, kind, t, state, speed_km_s / SPEED_UNIT_KM_S, **more)

    def coast(begin_jd: float, end_jd: float, state: list[float], excess: list[float]) -> list[float]:
        times, costates = map(time_from_jd, (begin_jd, end_jd)), np.zeros(6)
        return [*times, *state[:3], *np.add(state[3:], excess), *costates]

    route = row["route"]
    launch, assist, arrival = row["departure_jd_tdb"], row["assist_jd_tdb"], row["arrival_jd_tdb"]
    stops = [stop_at("Earth", "departure", launch, row["excess_speed_km_s"])]
    arcs = [coast(launch, assist or arrival, stops[-1]["state"], row["launch_excess"])]
    if row["first_flyby_jd_tdb"] is not None:
        stops.append(stop_at(route[0], "flyby", row["first_flyby_jd_tdb"], row["first_flyby_speed_km_s"]))
    if assist is not None:
        altitude_km = row["assist_altitude_km"]
        stops.append(stop_at(route[-2], "assist", assist, row["assist_speed_km_s"], altitude_km=altitude_km))
        arcs.append(coast(assist, arrival, stops[-1]["state"], row["assist_excess"]))
    # A resonant orbit comes back to the Earth as fast as it left.
    last_speed_km_s = row["excess_speed_km_s" if route[-1] == "Earth" else "flyby_speed_km_s"]
    stops.append(stop_at(route[-1], "flyby", arrival, last_speed_km_s))
    return {"stops": stops, "arcs": arcs}


def _best_of_each_window(opportunities: pl.DataFrame) -> pl.DataFrame:
    gaps = pl.col("arrival_jd_tdb").diff().fill_null(0) > _APART_DAYS
    windows = opportunities.sort("arrival_jd_tdb").with_columns(window=gaps.cum_sum().over("designation"))
    best = windows.sort(_RANKING).unique(("designation", "window"), keep="first", maintain_order=True)
    dates = pl.Series([iso_from_jd(jd_tdb)[:10] for jd_tdb in best["arrival_jd_tdb"]], dtype=pl.String)
    return best.drop("window").with_columns(designation=pl.format("{} on {}", "designation", dates))


def _keep_best(rows: pl.DataFrame, size: int) -> pl.DataFrame:
    """Keep `size` rows. Each route's best comes before any route's second best."""
    rank_on_route = pl.int_range(pl.len()).over(pl.col("route").list.join(">"))
    best = rows.sort(_RANKING).sort(rank_on_route, maintain_order=True).head(size)["designation"]
    return with_verdict(rows, (~pl.col("designation").is_in(best.implode()), "not among the best"))


def run_ballistic(runner: Runner, search: Search) -> tuple[pl.DataFrame, pl.DataFrame, list[str]]:
    """Return the best flights, every opportunity, and notes."""
    routes = runner.run(routes_stage(search), route_rows(search))
    opportunities = records_in(kept_rows(routes).collect(), "opportunities", "designation", "route")
    stage = row_stage("flights", _flight, search, COLUMNS, chunk_rows=64)
    size = search.settings.shortlist.size
    flights = runner.run(stage, _best_of_each_window(opportunities), functools.partial(_keep_best, size=size))
    direct = routes.scan().filter(pl.col("route").list.len() == 1).collect().to_dicts()
    least = ", ".join(f"{row['route'][0]} {row['least_excess_speed_km_s']:.3f}" for row in direct)
    notes = [f"The least excess speed of a direct flight, in km/s: {least}."]
    windows = opportunities.drop("route", *_VELOCITIES).rename({"designation": "route"})
    return kept_rows(flights).collect(), windows, notes


def shortlist_of(flights: pl.DataFrame) -> pl.DataFrame:
    is_target = pl.element().struct["body"] != "Earth"
    last_target = pl.col("stops").list.filter(is_target).list.last()
    return flights.sort(_RANKING).select(
        *leading_columns(),
        *("excess_speed_km_s", "flyby_speed_km_s", "assist_altitude_km"),
        pl.lit(None, pl.String).alias("flags"),
        *("assist_speed_km_s", "revolutions", "period_days", "resonance", "return_miss_km"),
        *("departure_jd_tdb", "arrival_jd_tdb"),
        earth_distances_au(last_target).alias("flyby_earth_distance_au"),
    )


def ballistic_trajectory(row: Row, _: Model) -> Trajectory:
    return coasts_trajectory(np.array(row["arcs"]))
