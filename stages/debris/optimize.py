"""The last stage: the exact transfer, and the re-entry that follows it.

A flight within the limit on revolutions is solved whole. Of a longer one, the final transfer from the drift
orbit is solved. If even that is over the limit, the estimate stands, and says so.
"""

import math
from typing import Any

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen.estimates import j2_drift as drift
from neascreen.missions.earth_transfer import Setup, earth_problem, setup_of, solve_about_earth
from neascreen.missions.figures import ARCS
from neascreen.missions.reentry import descend
from neascreen.orbits.earth import EARTH_UNITS, RADIUS_KM
from neascreen.orbits.earth_propagation import coast_states
from neascreen.orbits.elements import state_of, wrapped
from neascreen.orbits.mean_elements import drifted, osculating_from_mean, secular_rates
from neascreen.problem.event import UNBOUNDED
from neascreen.search import OVER_TANK, estimate
from neascreen.trajectory import Trajectory, leg_trajectory
from stages.common.stage import Columns, Row, Stage, row_stage
from stages.debris.estimate import TIME_ALLOWANCE, DebrisMission
from stages.screen.shortlist import joined_flags, leading_columns

_FIGURES = (
    *("propellant_kg", "delta_v_km_s", "departure_jd_tdb", "arrival_jd_tdb"),
    *("drift_altitude_km", "drift_i_deg", "reentry_days", "reentry_propellant_kg"),
    *("start_jd_tdb", "start_mass_kg"),  # of the part that is solved exactly
)
COLUMNS: Columns = {
    **dict.fromkeys(_FIGURES, pl.Float64),
    **dict.fromkeys(("solution", "remark"), pl.String),
    "burns": pl.Int32,
    "arcs": ARCS,
    "reentry": pl.List(pl.Struct(dict.fromkeys(("days", "altitude_km", "mass_kg"), pl.Float64))),
}
_FEWEST_REVOLUTIONS = 12  # of a final transfer
_PHASING_PASSES = 2
_MEAN_LONGITUDE = 5  # its place among the equinoctial elements
_REENTRY_ROWS = 1000  # the most that are stored of one descent
_STALE_DAYS = 14  # an element set further than this from the departure is flagged


def _setup(chase: DebrisMission, mass_kg: float) -> Setup:
    spacecraft = chase.spacecraft.model_copy(update={"mass_kg": mass_kg})
    return setup_of(spacecraft, RADIUS_KM * math.hypot(*chase.origin[:3]), chase.debris.j2)


def _drift_state(chase: DebrisMission, plan: Array, setup: Setup, target: Array, window: float) -> Array:
    """Return the state at the final transfer's start. Its phase is free: a few km of height set it."""
    oblateness = setup.oblateness
    scale = RADIUS_KM / setup.units.length_km

    # 1. The drift orbit at the arrival date. It has the origin's eccentricity vector, as J2 has turned it.
    _, f, g, *_ = chase.mean_elements
    n = (plan[drift.RADIUS] * scale) ** -1.5
    i = plan[drift.INCLINATION]
    node_rate, perigee_rate, _ = secular_rates(n, f * f + g * g, math.cos(i), oblateness)
    eccentricity = complex(f, g) * np.exp(1j * (node_rate + perigee_rate) * chase.duration * scale**1.5)
    tilt = math.tan(i / 2) * np.exp(1j * plan[drift.NODE])
    at_arrival = np.array([n, eccentricity.real, eccentricity.imag, tilt.real, tilt.imag, 0.0])

    # 2. Back to the start of the final transfer.
    mean = drifted(at_arrival, -window, oblateness)

    # 3. Shift the phase, so that a transfer to any point of the target's orbit ends at the target.
    for _ in range(_PHASING_PASSES):
        origin = state_of(osculating_from_mean(mean, oblateness))
        to_orbit = earth_problem(setup, origin, target, window, "orbit", "propellant")
        for path in estimate(to_orbit):
            if not path.overload:
                longitude_ahead = path.guess.variables[-1, UNBOUNDED]
                mean[_MEAN_LONGITUDE] -= wrapped(longitude_ahead)
    return state_of(osculating_from_mean(mean, oblateness))


def _exact(
    row: Row, chase: DebrisMission, mass_kg: float, window: float, plan: Array | None
) -> dict[str, Any] | str:
    """Solve the last `window` of the flight from the drift orbit; with no plan, the first from the origin."""
    section = chase.debris
    setup = _setup(chase, mass_kg)
    per_time = EARTH_UNITS.time_s / setup.units.time_s
    per_state = EARTH_UNITS.state / setup.units.state
    wait = 0.0 if plan is None else chase.duration - window
    target = coast_states(row["state"] * per_state, np.array([wait * per_time]), setup.oblateness)[0]
    origin = chase.origin * per_state
    if plan is not None:
        origin = _drift_state(chase, plan, setup, target, window * per_time)
    problem = earth_problem(setup, origin, target, window * per_time, section.arrival, section.minimise)
    if isinstance(found := solve_about_earth(problem, setup.units, section.free_time), str):
        return found
    start_jd = chase.departure_jd_tdb + wait * EARTH_UNITS.time_days
    return {
        "solution": "exact" if plan is None else "final transfer exact",
        "propellant_kg": chase.spacecraft.mass_kg - mass_kg * found.mass_ratio,
        "arrival_jd_tdb": start_jd + found.duration * setup.units.time_days,
        "start_jd_tdb": start_jd,
        "start_mass_kg": mass_kg,
        "burns": found.burns,
        "arcs": found.log.tolist(),
    }


def _flight(row: Row, chase: DebrisMission) -> dict[str, Any] | str:
    """Return the values of some of COLUMNS, or why there is no flight."""
    section = chase.debris
    mass_kg = chase.spacecraft.mass_kg
    longest_exact = chase.longest_exact

    # 1. The whole flight.
    if chase.duration <= longest_exact or section.minimise == "time":
        return _exact(row, chase, mass_kg, min(chase.duration, longest_exact), None)

    # 2. The final transfer alone: in about the estimate's time, or else in all the time that there is.
    plan = np.array(row["plan"])
    drift_orbit = {
        "drift_altitude_km": (plan[drift.RADIUS] - 1) * RADIUS_KM,
        "drift_i_deg": math.degrees(plan[drift.INCLINATION]),
    }
    first_leg_share = plan[drift.FIRST_DELTA_V] / (plan[drift.DELTA_V] or 1)
    drifting_mass_kg = mass_kg * (1 - row["estimate_kg"] / mass_kg) ** first_leg_share
    available = min(longest_exact, chase.duration - plan[drift.FIRST_TIME])
    wanted = max(TIME_ALLOWANCE * plan[drift.LAST_TIME], _FEWEST_REVOLUTIONS * math.tau / chase.mean_motion)
    remark = f"the final transfer takes over {section.max_revolutions} revolutions"
    if plan[drift.LAST_TIME] <= longest_exact and available > 0:
        for window in (wanted, available) if wanted < available else (available,):
            if isinstance(found := _exact(row, chase, drifting_mass_kg, window, plan), dict):
                return drift_orbit | found
            remark = f"final transfer: {found}"

    # 3. The estimate stands.
    return drift_orbit | {
        "solution": "estimate",
        "remark": remark,
        "propellant_kg": row["estimate_kg"],
        "arrival_jd_tdb": chase.departure_jd_tdb + section.max_flight_days,
    }


def _reentry(row: Row, chase: DebrisMission, flight: dict[str, Any]) -> dict[str, Any]:
    assert chase.reentry is not None
    time = (flight["arrival_jd_tdb"] - flight["departure_jd_tdb"]) / EARTH_UNITS.time_days
    oblateness = setup_of(chase.spacecraft, RADIUS_KM, chase.debris.j2).oblateness
    state = coast_states(np.array(row["state"]), np.array([time]), oblateness)[0]
    descent = descend(state * EARTH_UNITS.state, chase.spacecraft, flight["propellant_kg"], chase.reentry)
    rows = np.unique(np.linspace(0, len(descent.history) - 1, _REENTRY_ROWS).astype(int))
    history = {"reentry": descent.history[rows].select("days", "altitude_km", "mass_kg").to_dicts()}
    if descent.is_down:
        return history | {"reentry_days": descent.days, "reentry_propellant_kg": descent.propellant_kg}
    height_km = descent.history["altitude_km"][-1]
    short = f"no re-entry: still {height_km:.0f} km up when propellant or time runs out"
    return history | {"remark": "; ".join(filter(None, (flight.get("remark"), short)))}


def _optimize_one(row: Row, chase: DebrisMission) -> dict[str, Any]:
    if isinstance(flight := _flight(row, chase), str):
        return {"reason": flight}
    spacecraft = chase.spacecraft
    setup = _setup(chase, spacecraft.mass_kg)
    exhaust_km_s = setup.forces.propulsion.exhaust_speed * setup.units.speed_km_s
    flight["departure_jd_tdb"] = chase.departure_jd_tdb
    flight["delta_v_km_s"] = -exhaust_km_s * math.log1p(-flight["propellant_kg"] / spacecraft.mass_kg)
    if flight["propellant_kg"] > spacecraft._tank_kg:
        return flight | {"reason": OVER_TANK}
    return flight | (_reentry(row, chase, flight) if chase.reentry else {})


def optimize_stage(chase: DebrisMission) -> Stage:
    return row_stage("optimize", _optimize_one, chase, COLUMNS, chunk_rows=1)


def debris_trajectory(row: Row, chase: DebrisMission) -> Trajectory:
    units, forces = _setup(chase, row["start_mass_kg"])
    flown = leg_trajectory(np.array(row["arcs"]), forces, row["start_mass_kg"], units, row["start_jd_tdb"])
    return flown._replace(centre="Earth")


def shortlist_of(solved: pl.DataFrame, ranking: tuple[str, ...], mass_kg: float) -> pl.DataFrame:
    age_days = pl.col("age_days").abs()
    remark = pl.format("element set {} days from the departure", age_days.round().cast(int))
    stale = pl.when(age_days > _STALE_DAYS).then(remark)
    return solved.sort(ranking).select(
        *leading_columns("name"),
        "propellant_kg",
        (mass_kg - pl.col("propellant_kg")).alias("final_mass_kg"),
        *("delta_v_km_s", "solution", "reentry_days", "reentry_propellant_kg"),
        joined_flags(pl.col("remark"), stale),
        *("object_id", "altitude_km", "e", "i_deg", "node_deg", "drift_altitude_km", "drift_i_deg", "burns"),
        *("drift_delta_v_km_s", "departure_jd_tdb", "arrival_jd_tdb"),
    )
