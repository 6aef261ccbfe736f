"""A solved sequence as a row of a stage, and as a flight again."""

import bisect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from neascreen.impulsive.gravity_assist import assist_altitude_km
from neascreen.indirect.logbook import LOG_COLUMNS
from neascreen.indirect.solution import Solution, burns_in
from neascreen.indirect.state_vector import MASS, TIME, VELOCITY
from neascreen.indirect.trajectory import Trajectory, joined_trajectory, stay_rows, whole_delta_v
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.ephemeris import state_at
from neascreen.problem.forces import ForceModel
from neascreen.problem.problem import Problem
from neascreen.spacecraft.model import Spacecraft
from neascreen.spacecraft.propulsion import propulsion_of
from stages.common.mission import OVER_TANK, Flight
from stages.common.stage import Columns
from stages.common.stops import STOPS, ends_of, stop_record

ARCS = pl.List(pl.Array(pl.Float64, LOG_COLUMNS))  # the solver's record, from which trajectories are drawn
COLUMNS: Columns = {
    **dict.fromkeys(("propellant_kg", "delta_v_km_s", "departure_jd_tdb", "arrival_jd_tdb"), pl.Float64),
    "burns": pl.Int32,
    "thrust_days": pl.Float64,
    "excess_speed_km_s": pl.Float64,
    "stops": STOPS,
    "arcs": pl.List(ARCS),  # for each leg
    "stays": pl.List(pl.Array(pl.Float64, 7)),  # times, and the states of the bodies that are being visited
}
_SHORTEST_STAY = 1e-9


def legs_in_words(problem: Problem, legs: range) -> str:
    origin, *passed, target = (event.name for event in problem.events[legs.start - 1 : legs.stop])
    if passed:
        return f"legs {legs[0]} to {legs[-1]}, from {origin} past {' and '.join(passed)} to {target}"
    return f"leg {legs[0]}, from {origin} to {target}"


def _over_tank(tour: Solution, spacecraft: Spacecraft) -> str | None:
    tank_kg = spacecraft.max_propellant_kg or math.inf
    burnt_kg = [spacecraft.mass_kg * (1 - log[-1, MASS]) for log in tour.logs]
    if burnt_kg[-1] <= tank_kg:
        return None
    leg = 1 + bisect.bisect(burnt_kg, tank_kg)
    dry = legs_in_words(tour.problem, range(leg, leg + 1))
    return (
        f"{OVER_TANK}: {burnt_kg[-1]:.5g} kg, or {burnt_kg[-1] - tank_kg:.3g} too many; it runs dry on {dry}"
    )


def burn_figures(solution: Solution) -> dict[str, float]:
    """A burn that goes on through a flyby counts once."""
    burns = [burn for log in solution.logs for burn in burns_in(log)]
    return {
        "burns": len({begin for begin, _ in burns} - {end for _, end in burns}),
        "thrust_days": sum(end - begin for begin, end in burns) * TIME_UNIT_DAYS,
    }


def sequence_row(tour: Solution, spacecraft: Spacecraft) -> dict[str, Any]:
    """The values of COLUMNS, and the `reason` if the flight needs more than the tank holds."""
    logs = tour.logs
    records = []
    for event, before, after in zip(tour.problem.events, [None, *logs], [*logs, None], strict=True):
        row = logs[0][0] if before is None else before[-1]
        state = state_at(event.ephemeris, row[TIME])
        relative = row[VELOCITY:MASS] - state[3:]
        more = {"mass_kg": row[MASS] * spacecraft.mass_kg}
        if after is not None and event.kind == "assist":
            outgoing = after[0, VELOCITY:MASS] - state[3:]
            more["altitude_km"] = float(assist_altitude_km(event.name, relative, outgoing))
        if after is not None and after[0, TIME] - row[TIME] > _SHORTEST_STAY:
            more["stay_days"] = (after[0, TIME] - row[TIME]) * TIME_UNIT_DAYS
        records.append(stop_record(event.name, event.kind, row[TIME], state, math.hypot(*relative), **more))
    return ends_of(records) | {
        "propellant_kg": tour.propellant * spacecraft.mass_kg,
        "delta_v_km_s": whole_delta_v(tour) * SPEED_UNIT_KM_S,
        **burn_figures(tour),
        "excess_speed_km_s": records[0]["speed_km_s"],
        "stops": records,
        "arcs": [log.tolist() for log in logs],
        "stays": stay_rows(tour).tolist(),
        "reason": _over_tank(tour, spacecraft),
    }


def tour_trajectory(row: Mapping[str, Any], settings: Spacecraft | Flight) -> Trajectory:
    """A spacecraft alone stands for a flight that feels only the Sun."""
    logs = [np.array(log) for log in row["arcs"]]
    spacecraft = settings.spacecraft if isinstance(settings, Flight) else settings
    forces = settings.forces if isinstance(settings, Flight) else ForceModel(propulsion_of(spacecraft))
    return joined_trajectory(logs, np.reshape(row["stays"], (-1, 7)), forces, spacecraft.mass_kg)
