"""The first stage of a ballistic search: every opportunity on each route."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen._model import Model
from neascreen.bodies.body import Body, ephemeris_of
from neascreen.impulsive.ballistic import NEIGHBOURHOOD, YEAR, Arcs, arcs_under, matched_arcs, resonant_arcs
from neascreen.impulsive.gravity_assist import LEAST_ALTITUDES_KM, assist_altitude_km
from neascreen.missions.problems import time_of
from neascreen.orbits.constants import AU_KM, SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_date, jd_from_time, time_from_jd
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_states
from stages.common.stage import Columns, Stage, with_results
from stages.flyby.settings import BallisticSettings

OPPORTUNITY: Columns = {
    **dict.fromkeys(("departure_jd_tdb", "arrival_jd_tdb", "flight_days", "excess_speed_km_s"), pl.Float64),
    "flyby_speed_km_s": pl.Float64,  # at the last target
    "revolutions": pl.Int64,  # whole ones on the first arc
    "period_days": pl.Float64,
    "resonance": pl.String,  # revolutions to years
    "return_miss_km": pl.Float64,  # the planets disturb the Earth, so it is not quite back in place
    **dict.fromkeys(("first_flyby_jd_tdb", "first_flyby_speed_km_s"), pl.Float64),
    **dict.fromkeys(("assist_jd_tdb", "assist_speed_km_s", "assist_altitude_km"), pl.Float64),
    **dict.fromkeys(("launch_excess", "assist_excess"), pl.Array(pl.Float64, 3)),  # velocities, with GM = 1
}
COLUMNS: Columns = {
    "least_excess_speed_km_s": pl.Float64,  # of the first leg, whatever the limit
    "opportunities": pl.List(pl.Struct(OPPORTUNITY)),
}


class Search(Model):
    settings: BallisticSettings
    targets: tuple[Body, ...]

    @property
    def step(self) -> float:
        return self.settings.ballistic.step_days / TIME_UNIT_DAYS

    @property
    def max_excess_speed(self) -> float:
        return self.settings.mission.max_excess_speed_km_s / SPEED_UNIT_KM_S

    @property
    def last_arrival(self) -> float:
        return time_of(self.settings.ballistic.arrive_before, math.inf)

    @property
    def departures(self) -> Array:
        dates = self.settings.mission.depart_after, self.settings.mission.depart_before
        first, last = (time_from_jd(jd_from_date(date)) for date in dates)
        return np.arange(first, last + 1e-6 * self.step, self.step, dtype=np.float64)

    @property
    def durations(self) -> Array:
        longest = self.settings.mission.max_flight_days / TIME_UNIT_DAYS
        return np.arange(self.step, longest + 1e-9, self.step, dtype=np.float64)


@functools.lru_cache(maxsize=64)
def ephemeris_in(search: Search, name: str) -> Ephemeris:
    body = next((target for target in search.targets if target.name == name), Body(name))
    first, last = search.departures[[0, -1]]
    return ephemeris_of(body, first, last + search.settings.days_after_launch / TIME_UNIT_DAYS)


@functools.lru_cache(maxsize=4)
def _launches(search: Search, name: str) -> tuple[Arcs, float]:
    ends = ephemeris_in(search, "Earth"), ephemeris_in(search, name)
    most_speed = search.max_excess_speed + NEIGHBOURHOOD
    return arcs_under(*ends, search.departures, search.durations, most_speed, search.last_arrival)


def _speeds_km_s(velocities: Array) -> Array:
    return np.linalg.norm(velocities, axis=1) * SPEED_UNIT_KM_S


def _launched(arcs: Arcs, search: Search) -> pl.DataFrame:
    """List the arcs within the launch limit. `t` and `incoming` are of the latest stop."""
    columns = {
        "departure_jd_tdb": jd_from_time(arcs.departure),
        "excess_speed_km_s": arcs.speed * SPEED_UNIT_KM_S,
        "flyby_speed_km_s": _speeds_km_s(arcs.reaching),
        "revolutions": (arcs.branch + 1) // 2,
        "period_days": arcs.period * TIME_UNIT_DAYS,
        "launch_excess": arcs.leaving,
        "t": arcs.arrival,
        "incoming": arcs.reaching,
    }
    return pl.DataFrame(columns).filter(arcs.speed <= search.max_excess_speed)


def _returns(search: Search, name: str) -> Iterator[pl.DataFrame]:
    earth, target = ephemeris_in(search, "Earth"), ephemeris_in(search, name)
    most_years = search.settings.ballistic.max_return_years
    for ratio, arcs in resonant_arcs(earth, target, _launches(search, name)[0], search.step, most_years):
        for years in range(ratio.denominator, most_years + 1, ratio.denominator):
            is_passed_first = arcs.arrival < arcs.departure + years * YEAR
            back = arcs.take(is_passed_first & (arcs.speed <= search.max_excess_speed))
            returned = back.departure + years * YEAR
            moved = ephemeris_states(earth, back.departure) - ephemeris_states(earth, returned)
            yield _launched(back, search).with_columns(
                resonance=pl.lit(f"{ratio.numerator}:{ratio.denominator}"),
                return_miss_km=np.linalg.norm(moved[:, :3], axis=1) * AU_KM,
                first_flyby_jd_tdb=jd_from_time(back.arrival),
                first_flyby_speed_km_s="flyby_speed_km_s",
                t=returned,
                incoming=back.leaving + moved[:, 3:],
            )


def _assisted(rows: pl.DataFrame, search: Search, planet: str, target: str) -> pl.DataFrame:
    # Sums of steps differ in their last digit, and each distinct date costs a row of Lambert arcs.
    dates = rows["t"].to_numpy().round(11)
    incoming = rows["incoming"].to_numpy()
    ends = ephemeris_in(search, planet), ephemeris_in(search, target)
    which, arcs = matched_arcs(
        *ends, dates, np.linalg.norm(incoming, axis=1), search.durations, search.last_arrival
    )
    if not len(which):
        return rows.clear()
    least_km = search.settings.ballistic.min_altitude_km
    least_km = LEAST_ALTITUDES_KM[planet] if least_km is None else least_km
    assisted = rows[which].with_columns(
        assist_jd_tdb=jd_from_time(arcs.departure),
        assist_speed_km_s=arcs.speed * SPEED_UNIT_KM_S,
        assist_altitude_km=assist_altitude_km(planet, incoming[which], arcs.leaving),
        assist_excess=arcs.leaving,
        flyby_speed_km_s=_speeds_km_s(arcs.reaching),
        t=arcs.arrival,
    )
    return assisted.filter(pl.col("assist_altitude_km") >= least_km)


def opportunities_on(search: Search, route: list[str]) -> tuple[pl.DataFrame, float]:
    """List the flights by the bodies of `route`, and the least excess speed to the first, in km/s."""
    arcs, least = _launches(search, route[0])
    rows = _launched(arcs, search)
    rest = route  # from the body that the rows have reached
    if route[1:2] == ["Earth"]:
        rows = pl.concat([rows.clear(), *_returns(search, route[0])], how="diagonal_relaxed")
        rest = route[1:]
    if len(rest) == 2 and len(rows):
        planet, target = rest
        rows = _assisted(rows, search, planet, target)
    arrival = jd_from_time(pl.col("t"))
    days = (arrival - pl.col("departure_jd_tdb")).round(6)
    rows = rows.with_columns(arrival_jd_tdb=arrival, flight_days=days).drop("t", "incoming")
    table = pl.concat([pl.DataFrame(schema=OPPORTUNITY), rows], how="diagonal_relaxed")
    return table, least * SPEED_UNIT_KM_S


def route_rows(search: Search) -> pl.DataFrame:
    """Direct; by way of Mars or Venus; back to the Earth; and from there to a second target."""
    names = [target.name for target in search.targets]
    assists = dict.fromkeys(search.settings.ballistic.assists)
    routes = [[name] for name in names]
    routes += [[planet, name] for planet in assists for name in names if planet not in ("Earth", name)]
    if "Earth" in assists:
        routes += [[name, "Earth"] for name in names]
        routes += [[first, "Earth", second] for first, second in itertools.permutations(names, 2)]
    routes.sort(key=lambda route: route[0])  # they share their first leg
    return pl.DataFrame({"designation": [" > ".join(["Earth", *route]) for route in routes], "route": routes})


def _search(rows: pl.DataFrame, search: Search) -> pl.DataFrame:
    found = [opportunities_on(search, route) for route in rows["route"].to_list()]
    results: list[dict[str, Any]] = [{"least_excess_speed_km_s": least} for _, least in found]
    for result, (table, least) in zip(results, found, strict=True):
        if least > search.settings.mission.max_excess_speed_km_s:
            result["reason"] = f"the launch needs more excess speed: {least:.3f} km/s"
        elif table.is_empty():
            result["reason"] = "no return or assist fits"
    lists = pl.concat(table.select(pl.struct(pl.all()).implode()).to_series() for table, _ in found)
    return with_results(rows, results, COLUMNS).with_columns(opportunities=lists)


def routes_stage(search: Search) -> Stage:
    return Stage("routes", _search, search, COLUMNS, chunk_rows=2)
