"""A solved flight as a row of a stage, and that row as a trajectory again."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from neascreen.indirect.arc_log import LOG_COLUMNS
from neascreen.indirect.solution import Solution, burns_in
from neascreen.indirect.state_vector import MASS_COSTATE, POSITION_COSTATE, SWEPT
from neascreen.missions.geometry import geometry_figures
from neascreen.missions.stops import STOPS, over_tank_in_words, stops_of
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_time
from neascreen.orbits.ephemeris import Ephemeris
from neascreen.orbits.nbody import earth_approaches
from neascreen.orbits.perturbers import PERTURBERS, planets_between
from neascreen.orbits.third_bodies import without
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.forces import ForceModel, Walls
from neascreen.spacecraft.model import Spacecraft
from neascreen.trajectory import (
    Trajectory,
    hyperbola_rows,
    joined_trajectory,
    leg_trajectory,
    stay_rows,
    whole_delta_v,
)

ARCS = pl.List(pl.Array(pl.Float64, LOG_COLUMNS))  # the solver's record, from which trajectories are drawn
MAIN_COLUMNS: Mapping[str, Any] = {
    **dict.fromkeys(("propellant_kg", "delta_v_km_s", "departure_jd_tdb", "arrival_jd_tdb"), pl.Float64),
    "burns": pl.Int32,
    "thrust_days": pl.Float64,
    "excess_speed_km_s": pl.Float64,
    "remark": pl.String,  # for the shortlist's flags
    "arcs": ARCS,
}
LEG_COLUMNS: Mapping[str, Any] = {  # a table of single legs with no walls does without these
    "leg_arcs": pl.List(pl.Int32),  # how many rows of `arcs` each leg has
    "stays": pl.List(pl.Array(pl.Float64, 7)),  # times, and the states of the bodies that are being visited
    "walls": pl.List(pl.Array(pl.Float64, len(Walls._fields))),  # of each leg
}
PLANET_COLUMNS: Mapping[str, Any] = {  # of a flight on which planets pull
    "hyperbolas": pl.List(pl.List(pl.Array(pl.Float64, 7))),  # times and states, beside each periapsis
    "left_out": pl.List(pl.String),  # the bodies that do not pull
}
SEQUENCE_COLUMNS: Mapping[str, Any] = {
    **MAIN_COLUMNS,
    **LEG_COLUMNS,
    **PLANET_COLUMNS,
    "stops": STOPS,
}  # of `sequence_row`
TRAJECTORY_COLUMNS = (
    "designation",
    "arcs",
    "^(leg_arcs|stays|walls|hyperbolas|left_out)$",
)  # that `stored_trajectory` reads


def stored_flight(solution: Solution) -> dict[str, Any]:
    """Return `arcs`, and the values of `LEG_COLUMNS` and `PLANET_COLUMNS`."""
    logs, bodies = solution.logs, solution.problem.forces.third_bodies
    return {
        "arcs": np.concatenate(logs).tolist(),
        "leg_arcs": list(map(len, logs)),
        "stays": stay_rows(solution).tolist(),
        "walls": list(map(list, solution.walls)),
        "hyperbolas": [rows.tolist() for rows in hyperbola_rows(solution)],
        "left_out": list(itertools.compress(PERTURBERS, bodies.gm == 0)) if bodies else [],
    }


def stored_trajectory(
    row: Mapping[str, Any], forces: ForceModel, mass_kg: float, numbers_one_leg: bool = False
) -> Trajectory:
    """Draw the flight of a row. Its table has the column `leg` if there are several, or if that is asked."""
    logs = np.split(np.array(row["arcs"]), list(itertools.accumulate(row.get("leg_arcs") or ()))[:-1])
    walls = list(map(Walls._make, row.get("walls") or [Walls()] * len(logs)))
    hyperbolas = list(map(np.array, row.get("hyperbolas") or ()))
    if forces.third_bodies:
        forces = forces._replace(third_bodies=without(forces.third_bodies, row.get("left_out") or ()))
    if len(logs) == 1 and not (numbers_one_leg or hyperbolas):
        return leg_trajectory(logs[0], forces._replace(walls=walls[0]), mass_kg)
    stays = np.reshape(row.get("stays") or [], (-1, 7))
    flight = joined_trajectory(logs, stays, forces, mass_kg, walls, hyperbolas)
    return flight if len(logs) > 1 or numbers_one_leg else flight._replace(table=flight.table.drop("leg"))


def main_figures(solution: Solution, mass_kg: float) -> dict[str, Any]:
    """Return the values of `MAIN_COLUMNS` but the arcs. A burn that goes on through a flyby counts once."""
    burns = [burn for log in solution.logs for burn in burns_in(log)]
    return {
        "propellant_kg": solution.propellant * mass_kg,
        "final_mass_kg": solution.final_mass * mass_kg,
        "delta_v_km_s": whole_delta_v(solution) * SPEED_UNIT_KM_S,
        "departure_jd_tdb": jd_from_time(solution.dates[0]),
        "arrival_jd_tdb": jd_from_time(solution.dates[-1]),
        "burns": len({begin for begin, _ in burns} - {end for _, end in burns}),
        "thrust_days": sum(end - begin for begin, end in burns) * TIME_UNIT_DAYS,
        "excess_speed_km_s": solution.excess_speed * SPEED_UNIT_KM_S,
        "remark": solution.remark,
    }


def sequence_row(tour: Solution, spacecraft: Spacecraft) -> dict[str, Any]:
    """Describe a flight with its stops, and give the `reason` if it needs more than the tank holds."""
    stops = stops_of(tour, spacecraft.mass_kg)
    row = main_figures(tour, spacecraft.mass_kg) | stored_flight(tour)
    row["excess_speed_km_s"] = stops[0]["speed_km_s"]  # rounded, so that equal launches tie
    return row | {"stops": stops, "reason": over_tank_in_words(tour, spacecraft)}


def route_figures(solution: Solution, mass_kg: float) -> dict[str, Any]:
    """Describe a flight's optional assist, and its last stay, as far as it has them."""
    row: dict[str, Any] = {"route": "direct"}
    first_stop = solution.problem.events[1]
    if isinstance(first_stop, GravityAssist) and first_stop.is_optional:
        stop = stops_of(solution, mass_kg)[1]
        row["route"] = f"{stop['body']} assist"
        row |= {"assist_jd_tdb": stop["jd_tdb"], "assist_altitude_km": round(stop["altitude_km"], 3)}
    if len(solution.extremals) > 1:
        there, back = (jd_from_time(date) for date in solution.dates[-3:-1])
        row |= {"target_arrival_jd_tdb": there, "target_departure_jd_tdb": back}
        row["stay_days"] = round(back - there, 6)
    return row


def _encounters(ephemeris: Ephemeris, arrival: float) -> dict[str, Any]:
    """List a body's passes of the Earth since its epoch: each makes its later position less certain."""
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


def ranking_figures(solution: Solution, mass_kg: float, opens: float) -> dict[str, float]:
    """Return what a launcher's flights, and the fastest, are ranked by. The window `opens` then."""
    return {
        "spent_kg": solution.spent * mass_kg,
        "launch_mass_kg": solution.launch_mass * mass_kg,
        "wait_days": round((solution.dates[-1] - opens) * TIME_UNIT_DAYS, 6),
    }


def target_row(solution: Solution, mass_kg: float, earth: Ephemeris, opens: float) -> dict[str, Any]:
    """Describe a flight to one target, of a mission whose window `opens` then."""
    first = solution.logs[0][0]
    row = main_figures(solution, mass_kg) | stored_flight(solution) | route_figures(solution, mass_kg)
    row |= (
        geometry_figures(solution, earth)
        | ranking_figures(solution, mass_kg, opens)
        | {
            "revolutions": sum(log[-1, SWEPT] for log in solution.logs) / math.tau,
            "arrival_speed_km_s": stops_of(solution, mass_kg)[-1]["speed_km_s"],
            "initial_costates": first[POSITION_COSTATE : MASS_COSTATE + 1].tolist(),
        }
    )
    target = solution.problem.segments[0].events[-1].ephemeris
    return row | _encounters(target, solution.dates[1]) if len(target) > 1 else row
