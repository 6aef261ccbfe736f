"""The one stage of `verify`: each flight of a screen or of a tour, solved again under every planet."""

from typing import Any

import numpy as np
import polars as pl

from neascreen import trajectory
from neascreen._model import Model
from neascreen.bodies.body import Body
from neascreen.bodies.solar_system import SolarSystem
from neascreen.catalogue.lookup import small_body
from neascreen.missions.real_flight import real_figures, real_optimum, real_problem, real_trajectory
from neascreen.missions.stops import STOPS, legs_in_words
from neascreen.orbits.de_kernel import DE440
from neascreen.orbits.ephemeris import state_at
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.problem import Problem
from neascreen.search import Failure
from neascreen.trajectory import Trajectory, known_legs
from stages.common.mission import ScreenMission
from stages.common.stage import Columns, Row, Stage, with_results
from stages.tour.itinerary import TourMission
from stages.tour.settings import TourSection
from stages.verify.limits import broken_limit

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
    flight: ScreenMission  # as the run had it
    tour: TourSection | None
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


def _as_solved(row: Row, settings: Verification, mass_kg: float) -> tuple[Problem, list[Body]]:
    """Return the run's problem for this launch mass, and the body of each event after the departure."""
    spacecraft = settings.flight.spacecraft.model_copy(update={"mass_kg": mass_kg})
    flight = settings.flight.model_copy(update={"spacecraft": spacecraft})
    if settings.tour:
        tour = TourMission(**dict(flight), tour=settings.tour)
        bodies = [tour.body_of(body) for body in row["bodies"]]
        return tour.problem_visiting(bodies), bodies
    (body,) = row["bodies"]
    problem = flight.problem_on_route(body | {"route": row.get("route")})
    planets = [Body(planet.name) for planet in problem.events[1:-1]]
    return problem, [*planets, small_body(body, flight.propagation)]


def _verified(row: Row, settings: Verification) -> dict[str, Any]:
    """Find a flight among the planets that keeps every limit: on free dates, or else on the known ones."""
    known = _unpacked(row["first_flight"])
    mass_kg = known["mass_kg"][0]
    patched, bodies = _as_solved(row, settings, mass_kg)
    for event, body in zip(patched.events[1:], bodies, strict=True):
        if body._orbit is None and not isinstance(event, GravityAssist):
            return {"reason": f"it goes to the centre of a planet: {body.name}"}
    legs = known_legs(known, patched)
    broken = failure = None
    for keeps_dates in (False, True):
        problem = real_problem(patched, bodies, legs, SolarSystem(settings.kernel or DE440), keeps_dates)
        for event, leg in zip(problem.events[1:], legs, strict=True):
            if np.isnan(state_at(event.ephemeris, leg.times.item(-1))).any():
                return {"reason": f"its target hits a planet or the Sun: {event.name}"}
        if isinstance(found := real_optimum(problem, legs), Failure):
            failure = f"{found.reason}: {legs_in_words(problem, found.legs)}"
            continue
        flight = real_trajectory(found, mass_kg)
        figures = real_figures(found, flight.table, mass_kg)
        if (limit := broken_limit(figures, flight.table, patched, settings.flight)) is None:
            costates = [[jd_tdb, *values] for jd_tdb, values in flight.costates]
            return figures | {"arcs": packed(flight.table), "costates": costates}
        broken = broken or limit
    return {"reason": broken or failure}


def _verify(rows: pl.DataFrame, settings: Verification) -> pl.DataFrame:
    with np.errstate(all="ignore"):
        return with_results(rows, [_verified(row, settings) for row in rows.iter_rows(named=True)], COLUMNS)


def verify_stage(settings: Verification) -> Stage:
    return Stage("verify", _verify, settings, COLUMNS, chunk_rows=2)
