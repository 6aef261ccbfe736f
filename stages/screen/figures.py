"""A solved flight as a row of the optimize stage, and as a trajectory again."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from neascreen.impulsive.gravity_assist import assist_altitude_km
from neascreen.indirect.solution import Solution
from neascreen.indirect.state_vector import MASS, MASS_COSTATE, POSITION_COSTATE, SWEPT, TIME, VELOCITY
from neascreen.indirect.trajectory import (
    Trajectory,
    joined_trajectory,
    leg_trajectory,
    stay_rows,
    whole_delta_v,
)
from neascreen.missions.geometry import launch_asymptote, seen_from_earth, sun_extremes
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_time
from neascreen.orbits.ephemeris import Ephemeris, state_at
from neascreen.orbits.nbody import earth_approaches
from neascreen.orbits.perturbers import planets_between
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.forces import Walls
from stages.common.mission import Flight
from stages.common.sequence import ARCS, burn_figures
from stages.common.stage import Columns
from stages.screen.ranking import ranking_of

COLUMNS: Columns = {
    "propellant_kg": pl.Float64,
    "delta_v_km_s": pl.Float64,
    "departure_jd_tdb": pl.Float64,
    "arrival_jd_tdb": pl.Float64,
    "burns": pl.Int32,
    "thrust_days": pl.Float64,
    "revolutions": pl.Float64,
    "excess_speed_km_s": pl.Float64,
    "arrival_speed_km_s": pl.Float64,
    "arrival_earth_distance_au": pl.Float64,  # this and the angle: at the target
    "arrival_sun_earth_spacecraft_deg": pl.Float64,
    **dict.fromkeys(("c3_km2_s2", "launch_ra_deg", "launch_dec_deg"), pl.Float64),
    **dict.fromkeys(("sun_distance_min_au", "sun_distance_max_au", "nearest_burn_au"), pl.Float64),
    "final_mass_kg": pl.Float64,
    "earth_approaches": pl.List(
        pl.Struct({"jd_tdb": pl.Float64, "distance_au": pl.Float64, "speed_km_s": pl.Float64})
    ),
    "captured_jd_tdb": pl.Float64,
    "initial_costates": pl.Array(pl.Float64, 7),  # of position, velocity and mass; see docs/outputs.md
    "arcs": ARCS,
}
_ASSIST: Columns = {"route": pl.String, "assist_jd_tdb": pl.Float64, "assist_altitude_km": pl.Float64}
_ROUND_TRIP: Columns = {
    **dict.fromkeys(("target_arrival_jd_tdb", "target_departure_jd_tdb"), pl.Float64),
    "stays": pl.List(pl.Array(pl.Float64, 7)),  # times, and the target's states
}
_LEGS: Columns = {"leg_arcs": pl.List(pl.Int32)}  # how many rows of `arcs` each leg has
_WALLS: Columns = {"walls": pl.List(pl.Array(pl.Float64, len(Walls._fields)))}  # of each leg
FLIGHT_COLUMNS = "designation", "arcs", "^(leg_arcs|stays|walls)$"  # those that `target_trajectory` reads


def columns_for(flight: Flight) -> Columns:
    return {
        **COLUMNS,
        ranking_of(flight).exact: pl.Float64,
        **({"launch_mass_kg": pl.Float64} if flight.launcher else {}),
        **(_ASSIST if flight.mission.assists else {}),
        **(_ROUND_TRIP if flight.round_trip else {}),
        **(_LEGS if flight.mission.assists or flight.round_trip else {}),
        **(_WALLS if flight.distances.limits_sun else {}),
    }


def _route(solution: Solution) -> dict[str, Any]:
    planet = solution.problem.events[1]
    if not isinstance(planet, GravityAssist):
        return {"route": "direct"}
    before, after, *_ = solution.logs
    velocity = state_at(planet.ephemeris, after[0, TIME])[3:]
    incoming = before[-1, VELOCITY:MASS] - velocity
    outgoing = after[0, VELOCITY:MASS] - velocity
    altitude_km = assist_altitude_km(planet.name, incoming, outgoing)
    return {
        "route": f"{planet.name} assist",
        "assist_jd_tdb": jd_from_time(after[0, TIME]),
        "assist_altitude_km": round(float(altitude_km), 3),
    }


def _encounters(ephemeris: Ephemeris, arrival: float) -> dict[str, Any]:
    """From the orbit's epoch on: each one makes the body's later position less certain."""
    passes, capture = earth_approaches(ephemeris, planets_between(ephemeris[0, 0], ephemeris[-1, 0]))
    approaches = [
        {"jd_tdb": jd_from_time(t), "distance_au": distance, "speed_km_s": speed * SPEED_UNIT_KM_S}
        for t, distance, speed in passes.tolist()
        if t <= arrival
    ]
    return {
        "earth_approaches": approaches,
        "captured_jd_tdb": jd_from_time(capture) if capture < math.inf else None,
    }


def row_of(solution: Solution, flight: Flight) -> dict[str, Any]:
    """The values of `columns_for` any flight."""
    problem = solution.problem
    mass_kg = flight.spacecraft.mass_kg
    logs = solution.logs
    log = np.concatenate(logs)
    departure, at_target, *way_home = solution.dates
    arrival = solution.dates[-1]
    position_at_target = solution.extremals[0].logs[-1][-1, :3]
    relative_speed = math.dist(log[-1, VELOCITY:MASS], state_at(problem.events[-1].ephemeris, arrival)[3:])
    sample_kg = flight.round_trip.sample_kg if flight.round_trip else 0
    row = {
        "propellant_kg": solution.propellant * mass_kg,
        "spent_kg": solution.spent * mass_kg,
        "launch_mass_kg": solution.launch_mass * mass_kg,
        "final_mass_kg": mass_kg - solution.spent * mass_kg + sample_kg,
        "wait_days": round((arrival - flight.window.first_departure) * TIME_UNIT_DAYS, 6),
        "delta_v_km_s": whole_delta_v(solution) * SPEED_UNIT_KM_S,
        "departure_jd_tdb": jd_from_time(departure),
        "arrival_jd_tdb": jd_from_time(arrival),
        "target_arrival_jd_tdb": jd_from_time(at_target),
        "target_departure_jd_tdb": jd_from_time(way_home[0]) if way_home else None,
        **burn_figures(solution),
        "revolutions": sum(part[-1, SWEPT] for part in logs) / math.tau,
        "excess_speed_km_s": solution.excess_speed * SPEED_UNIT_KM_S,
        "arrival_speed_km_s": round(relative_speed * SPEED_UNIT_KM_S, 6),
        "initial_costates": log[0, POSITION_COSTATE : MASS_COSTATE + 1].tolist(),
        "arcs": log.tolist(),
        "leg_arcs": list(map(len, logs)),
        "stays": stay_rows(solution).tolist(),
        "walls": list(map(list, solution.walls)),
    }
    row |= launch_asymptote(solution) | sun_extremes(solution) | _route(solution)
    row |= seen_from_earth(position_at_target, state_at(flight.earth, at_target)[:3])
    if flight.propagation == "n-body":
        row |= _encounters(problem.segments[0].events[-1].ephemeris, at_target)
    return row


def target_trajectory(row: Mapping[str, Any], flight: Flight) -> Trajectory:
    arcs = np.array(row["arcs"])
    logs = np.split(arcs, list(itertools.accumulate(row.get("leg_arcs") or ()))[:-1])
    walls = list(map(Walls._make, row.get("walls") or [Walls()] * len(logs)))
    mass_kg = flight.spacecraft.mass_kg
    if len(logs) == 1:
        return leg_trajectory(arcs, flight.forces._replace(walls=walls[0]), mass_kg)
    return joined_trajectory(logs, np.reshape(row.get("stays") or [], (-1, 7)), flight.forces, mass_kg, walls)
