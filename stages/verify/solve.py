"""The one stage of `verify`: each flight of a screen or of a tour, solved again under every planet."""

import math
from typing import Any

import numpy as np
import polars as pl

from neascreen import trajectory
from neascreen._model import Model
from neascreen.bodies.body import Body
from neascreen.bodies.solar_system import SolarSystem
from neascreen.catalogue.lookup import small_body
from neascreen.missions.figures import main_figures
from neascreen.missions.real_flight import (
    assist_targets,
    events_with_variables,
    launch_targets,
    real_optimum,
    real_problem,
    real_trajectory,
    target_states,
)
from neascreen.missions.stops import STOPS, legs_in_words, stop_record
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.de_kernel import DE440
from neascreen.orbits.ephemeris import state_at
from neascreen.problem.event import DATE
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.hyperbolas import HyperbolicAssist
from neascreen.problem.problem import Problem
from neascreen.search import Failure, Solution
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
    """The run's problem for this launch mass, and the body of each event after the departure."""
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


def _stops(solution: Solution, table: pl.DataFrame) -> list[dict[str, Any]]:
    records = []
    for number, (event, variables) in enumerate(events_with_variables(solution)):
        t = variables.item(DATE)
        state = state_at(event.ephemeris, t)
        is_departure = number == 0
        if is_departure:
            row = table.filter(leg=1).row(0, named=True)
            speed = solution.excess_speed
        else:
            row = table.filter(leg=number).row(-1, named=True)
            velocity = [row[name] / SPEED_UNIT_KM_S for name in trajectory.STATE_COLUMNS[3:]]
            speed = math.dist(velocity, state[3:])
        more = {"mass_kg": row["mass_kg"]}
        if isinstance(event, HyperbolicAssist):
            targets = assist_targets(event, variables)
            speed = targets["assist_speed_km_s"] / SPEED_UNIT_KM_S
            more["altitude_km"] = targets["assist_altitude_km"]
        elif not is_departure and len(onward := table.filter(leg=number + 1)):
            more["stay_days"] = onward["jd_tdb"][0] - row["jd_tdb"] or None
        records.append(stop_record(event.name, event.kind, t, state, speed, **more))
    return records


def _figures(found: Solution, flight: Trajectory, mass_kg: float) -> dict[str, Any]:
    """Collect the values of COLUMNS."""
    events = list(events_with_variables(found))
    dates = flight.table["jd_tdb"][0], flight.table["jd_tdb"][-1]
    # A body that is visited twice counts once, and the last stop's body comes last.
    targets = {event.name: event for event, _ in events[:0:-1] if not isinstance(event, HyperbolicAssist)}
    return (
        main_figures(found, mass_kg)
        | launch_targets(*events[0])
        | {
            "departure_jd_tdb": dates[0],
            "arrival_jd_tdb": dates[1],
            "assists": [
                assist_targets(event, at) for event, at in events if isinstance(event, HyperbolicAssist)
            ],
            "stops": _stops(found, flight.table),
            "targets": [
                {"name": name, "states": target_states(event.ephemeris, *dates).tolist()}
                for name, event in reversed(targets.items())
            ],
            "arcs": packed(flight.table),
            "costates": [[jd_tdb, *values] for jd_tdb, values in flight.costates],
        }
    )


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
        figures = _figures(found, flight, mass_kg)
        if (limit := broken_limit(figures, flight.table, patched, settings.flight)) is None:
            return figures
        broken = broken or limit
    return {"reason": broken or failure}


def _verify(rows: pl.DataFrame, settings: Verification) -> pl.DataFrame:
    with np.errstate(all="ignore"):
        return with_results(rows, [_verified(row, settings) for row in rows.iter_rows(named=True)], COLUMNS)


def verify_stage(settings: Verification) -> Stage:
    return Stage("verify", _verify, settings, COLUMNS, chunk_rows=2)
