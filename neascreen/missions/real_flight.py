"""A solved flight in the real solar system: its trajectory, its passes of the planets, and its targets."""

import math
from typing import Any

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen.indirect.solution import Solution
from neascreen.missions.figures import main_figures, stored_flight, stored_trajectory
from neascreen.missions.stops import stops_of
from neascreen.orbits.constants import AU_KM, SPEED_UNIT_KM_S
from neascreen.orbits.dates import jd_from_time, time_from_jd
from neascreen.orbits.directions import asymptote_figures
from neascreen.orbits.earth import PARKING_ALTITUDE_KM
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_states
from neascreen.orbits.perturbers import RADIUS
from neascreen.orbits.planets import PLANETS
from neascreen.orbits.units import SOLAR_UNITS
from neascreen.problem.event import BOUNDED, DATE, UNBOUNDED, Event
from neascreen.problem.hyperbolas import HyperbolicAssist, Launch
from neascreen.trajectory import Trajectory

_ROWS_PER_STEP, _FEWEST_ROWS = 2, 8  # of a target's states


def _target_states(ephemeris: Ephemeris, first_jd_tdb: float, last_jd_tdb: float) -> Array:
    """Sample a small body between two dates, or while it survives: rows of the Julian date, km and km/s.

    The rows follow the integrator's steps, so they crowd where a planet bends the path.
    """
    steps_jd = jd_from_time(ephemeris[:, 0])
    numbers = np.arange(len(steps_jd))
    ends = max(first_jd_tdb, steps_jd[0]), min(last_jd_tdb, steps_jd[-1])
    first, last = np.interp(ends, steps_jd, numbers)
    count = math.ceil(_ROWS_PER_STEP * (last - first)) + _FEWEST_ROWS
    jd_tdb = np.interp(np.linspace(first, last, count), numbers, steps_jd)
    jd_tdb[[0, -1]] = ends
    jd_tdb = np.unique(jd_tdb)
    times = np.clip(time_from_jd(jd_tdb), ephemeris[0, 0], ephemeris[-1, 0])
    return np.column_stack([jd_tdb, ephemeris_states(ephemeris, times) * SOLAR_UNITS.state])


def real_trajectory(solution: Solution, mass_kg: float) -> Trajectory:
    """Draw the flight, through its perigee and each periapsis, with its legs numbered."""
    return stored_trajectory(stored_flight(solution), solution.problem.forces, mass_kg, numbers_one_leg=True)


def _launch_targets(launch: Event, variables: Array) -> dict[str, Any]:
    """Describe the osculating orbit at the perigee, in the equator and equinox of J2000."""
    if not isinstance(launch, Launch):
        return {}
    return {
        "c3_km2_s2": (launch.max_excess_speed * SPEED_UNIT_KM_S) ** 2,
        **asymptote_figures(launch.asymptote(variables)),
        "perigee_altitude_km": PARKING_ALTITUDE_KM,
    }


def _assist_targets(assist: HyperbolicAssist, variables: Array) -> dict[str, Any]:
    """Describe the osculating orbit at the periapsis."""
    distance = math.hypot(*assist.periapsis(variables[None])[0, :3])
    b_dot_t, b_dot_r = assist.b_plane_target(variables)
    return {
        "assist_body": assist.name,
        "assist_jd_tdb": jd_from_time(variables.item(DATE)),
        "assist_altitude_km": (distance - RADIUS.item(assist.centre)) * AU_KM,
        "assist_speed_km_s": math.hypot(*variables[UNBOUNDED:BOUNDED]) * SPEED_UNIT_KM_S,
        "b_dot_t_km": b_dot_t * AU_KM,
        "b_dot_r_km": b_dot_r * AU_KM,
    }


def real_figures(solution: Solution, table: pl.DataFrame, mass_kg: float) -> dict[str, Any]:
    """Describe a flight, its launch, its assists and its targets. `table` comes from `real_trajectory`."""
    events = list(solution.events_with_variables())
    dates = table["jd_tdb"][0], table["jd_tdb"][-1]
    # A body that is visited twice counts once, and the last stop's body comes last.
    targets = {event.name: event for event, _ in events[:0:-1] if event.name not in PLANETS}
    return {
        **main_figures(solution, mass_kg),
        **_launch_targets(*events[0]),
        "departure_jd_tdb": dates[0],
        "arrival_jd_tdb": dates[1],
        "assists": [_assist_targets(one, at) for one, at in events if isinstance(one, HyperbolicAssist)],
        "stops": stops_of(solution, mass_kg),
        "targets": [
            {"name": name, "states": _target_states(event.ephemeris, *dates).tolist()}
            for name, event in reversed(targets.items())
        ],
    }
