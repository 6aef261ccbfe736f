"""The one stage of `verify`: each flight of a screen or of a tour, solved again under every planet."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from neascreen import search, trajectory
from neascreen._model import Model
from neascreen.bodies.body import Body
from neascreen.bodies.solar_system import SolarSystem
from neascreen.missions.figures import route_figures
from neascreen.missions.real_flight import real_figures, real_trajectory
from neascreen.missions.stops import STOPS, legs_in_words
from neascreen.orbits.de_kernel import DE440
from neascreen.orbits.ephemeris import state_at
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.problem import Problem
from neascreen.search import Failure, Solution
from neascreen.trajectory import Trajectory, known_legs
from stages.common.stage import Columns, Row, Stage, row_stage
from stages.finished.mission import FinishedMission
from stages.verify.limits import broken_limit

_SPARE = 1e-3  # the solver takes differences of an ephemeris, so that must go on a little
ROW = (*trajectory.COLUMNS, "leg")  # of a flight, as the stage takes and stores it
FLIGHT = pl.List(pl.Array(pl.Float64, len(ROW)))
LAUNCH: Columns = dict.fromkeys(
    ("c3_km2_s2", "launch_ra_deg", "launch_dec_deg", "perigee_altitude_km"), pl.Float64
)
_ASSIST_FIGURES = "assist_jd_tdb", "assist_altitude_km", "assist_speed_km_s", "b_dot_t_km", "b_dot_r_km"
ASSIST: Columns = {"assist_body": pl.String, **dict.fromkeys(_ASSIST_FIGURES, pl.Float64)}
FIGURES = "propellant_kg", "final_mass_kg", "delta_v_km_s", "departure_jd_tdb", "arrival_jd_tdb"
COLUMNS: Columns = {
    **dict.fromkeys(FIGURES, pl.Float64),
    "burns": pl.Int32,
    "thrust_days": pl.Float64,
    "remark": pl.String,
    **LAUNCH,
    "assists": pl.List(pl.Struct(ASSIST)),
    "stops": STOPS,
    "targets": pl.List(pl.Struct({"name": pl.String, "states": pl.List(pl.Array(pl.Float64, 7))})),
    "arcs": FLIGHT,
    "costates": pl.List(pl.Array(pl.Float64, 8)),  # of each leg, after its Julian date
}


class Verification(Model):
    flight: FinishedMission  # as the run had it
    kernel: str | None  # None for DE440
    kernel_sha256: str | None


def packed(table: pl.DataFrame) -> list[list[float]]:
    numbered = table if "leg" in table.columns else table.with_columns(leg=1)
    return numbered.select(ROW).cast(pl.Float64).to_numpy().tolist()


def _unpacked(rows: list[list[float]]) -> pl.DataFrame:
    return pl.DataFrame(np.array(rows), ROW, orient="row").fill_nan(None).cast({"leg": pl.Int32})


def verified_trajectory(row: Row, settings: Model) -> Trajectory:
    table = _unpacked(row["arcs"])
    costates = [(jd_tdb, values) for jd_tdb, *values in row["costates"]]
    return Trajectory(table if len(costates) > 1 else table.drop("leg"), costates)


def _among_planets(problem: Problem, bodies: Sequence[Body], settings: Verification) -> Problem:
    """Put a run's problem among the planets, and its small bodies under the same ones."""
    system = SolarSystem(settings.kernel or DE440)
    problem = dataclasses.replace(problem, planets=system)
    if settings.kernel is None and settings.flight.propagation == "n-body":
        return problem
    span = problem.departure.first, problem.window.last_arrival + _SPARE
    stops = [one for one in problem.events[1:] if not (isinstance(one, GravityAssist) and one.is_optional)]
    moved = {
        id(event): dataclasses.replace(event, ephemeris=system.small_body(body, *span))
        for event, body in zip(stops, bodies, strict=False)
        if body._orbit
    }
    return dataclasses.replace(problem, events=tuple(moved.get(id(event), event) for event in problem.events))


def _searched_again(row: Row, settings: Verification) -> Solution | Failure:
    """Repeat the run's own search, and follow its optimum among the planets."""
    problem = _among_planets(settings.flight.problem_for(row), settings.flight.bodies_of(row), settings)
    candidates = search.candidates_in(row.get("first_paths") or ())
    if candidates and isinstance(
        found := search.optimise(problem, candidates, search.Effort.STANDARD), Solution
    ):
        return found
    return search.solve(problem)


def _attempts(
    row: Row, known: pl.DataFrame, settings: Verification
) -> Iterator[tuple[Solution | Failure, float]]:
    """Solve on free dates, and then on the known ones. Each result comes with its unit of mass, in kg."""
    flight = settings.flight
    if known.filter(pl.col("leg") > 0)[
        "switching_function"
    ].has_nulls():  # it has no patched conics to follow
        yield _searched_again(row, settings), flight.spacecraft.mass_kg
        return
    built = flight.as_built({**row, "launch_mass_kg": known["mass_kg"][0]})
    patched = built.problem_on_route(row)
    problem, legs = _among_planets(patched, flight.bodies_of(row), settings), known_legs(known, patched)
    for event, leg in zip(problem.events[1:], legs, strict=True):
        if np.isnan(state_at(event.ephemeris, leg.dates[1])).any():
            yield Failure(f"its target hits a planet or the Sun: {event.name}", ()), 0.0
            return
    for keeps_dates in (False, True):
        found = search.follow(problem, legs, keeps_dates)
        if flight.launcher and isinstance(found, Solution):
            found = search.lightened_to_fit_tank(found)
        yield found, built.spacecraft.mass_kg


def _verified(row: Row, settings: Verification) -> dict[str, Any]:
    """Find a flight among the planets that keeps every limit."""
    known = _unpacked(row["first_flight"])
    patched = settings.flight.problem_on_route(row)
    if planets := search.planets_met_at_their_centres(patched):
        return {"reason": f"it goes to the centre of a planet: {planets[0]}"}
    broken = failure = None
    for found, mass_kg in _attempts(row, known, settings):
        if isinstance(found, Failure):
            failure = f"{found.reason}: {legs_in_words(patched, found.legs)}" if found.legs else found.reason
            continue
        flight = real_trajectory(found, mass_kg)
        figures = real_figures(found, flight.table, mass_kg)
        route = route_figures(found, mass_kg)["route"] if "route" in row else None
        patched = settings.flight.problem_on_route({**row, "route": route})
        if (limit := broken_limit(figures, flight.table, patched, settings.flight)) is None:
            costates = [[jd_tdb, *values] for jd_tdb, values in flight.costates]
            return figures | {"arcs": packed(flight.table), "costates": costates}
        broken = broken or limit
    return {"reason": broken or failure}


def verify_stage(settings: Verification) -> Stage:
    return row_stage("verify", _verified, settings, COLUMNS, chunk_rows=2)
