"""What a flight of several legs records about its stops, and how its legs are named in messages."""

import bisect
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen.impulsive.gravity_assist import assist_altitude_km
from neascreen.indirect.solution import NO_DATES, OVER_TANK, Failure, Solution
from neascreen.indirect.state_vector import MASS, TIME, VELOCITY
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_time
from neascreen.orbits.ephemeris import state_at
from neascreen.problem.event import DATE, Event
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.hyperbolas import Pass
from neascreen.problem.problem import Problem
from neascreen.spacecraft.model import Spacecraft

_STOP: Mapping[str, Any] = {
    "body": pl.String,
    "kind": pl.String,  # departure, rendezvous, flyby, assist or impulse
    "jd_tdb": pl.Float64,
    "stay_days": pl.Float64,
    "speed_km_s": pl.Float64,  # relative to the body; of an impulse, its size
    "altitude_km": pl.Float64,
    "mass_kg": pl.Float64,
    "state": pl.Array(pl.Float64, 6),  # the body's, with GM = 1
}
STOPS = pl.List(pl.Struct(_STOP))
_SHORTEST_STAY = 1e-9


def stop_record(body: str, kind: str, t: float, state: Array, speed: float, **more: Any) -> dict[str, Any]:
    speed_km_s = round(speed * SPEED_UNIT_KM_S, 6)
    figures = {"jd_tdb": jd_from_time(t), "speed_km_s": speed_km_s, "state": state.tolist()}
    return dict.fromkeys(_STOP) | {"body": body, "kind": kind} | figures | more


def _stop_at(event: Event, variables: Array, before: Array | None, after: Array | None) -> dict[str, Any]:
    """Describe an event from the logs of the legs beside it. A pass of a planet is at its periapsis."""
    if isinstance(event, Pass):
        t = variables.item(DATE)
        incoming, outgoing = event.excess_velocities(variables)
        state = state_at(event.ephemeris, t)
    else:
        rows = [log[at] for log, at in ((before, -1), (after, 0)) if log is not None]
        t = rows[0][TIME]
        state = state_at(event.ephemeris, t)
        incoming, outgoing = (rows[at][VELOCITY:MASS] - state[3:] for at in (0, -1))
    more = {}
    if isinstance(event, GravityAssist):
        more["altitude_km"] = float(assist_altitude_km(event.name, incoming, outgoing))
    elif before is not None and after is not None and after[0, TIME] - t > _SHORTEST_STAY:
        more["stay_days"] = (after[0, TIME] - t) * TIME_UNIT_DAYS
    speed = math.hypot(*(outgoing if before is None else incoming))
    return stop_record(event.name, event.kind, t, state, speed, **more)


def stops_of(solution: Solution, mass_kg: float) -> list[dict[str, Any]]:
    """Return a value of the type `STOPS`, with a record for each event."""
    logs = solution.logs
    masses = [logs[0][0, MASS], *(log[-1, MASS] for log in logs)]
    variables = (own for _, own in solution.events_with_variables())
    stops = map(_stop_at, solution.problem.events, variables, [None, *logs], [*logs, None])
    return [stop | {"mass_kg": mass * mass_kg} for stop, mass in zip(stops, masses, strict=True)]


def legs_in_words(problem: Problem, legs: Sequence[int]) -> str:
    origin, *passed, target = (event.name for event in problem.events[legs[0] - 1 : legs[-1] + 1])
    if passed:
        return f"legs {legs[0]} to {legs[-1]}, from {origin} past {' and '.join(passed)} to {target}"
    return f"leg {legs[0]}, from {origin} to {target}"


def failure_in_words(problem: Problem, failure: Failure) -> str:
    if failure.reason == NO_DATES:  # no one leg is at fault
        return f"{NO_DATES}, at each stop and through its stay"
    words = f"{failure.reason}: {legs_in_words(problem, failure.legs)}"
    if failure.nearest and failure.nearest.is_settled and 0.005 < failure.nearest.overload < math.inf:
        words += f", where the nearest flight needs about {failure.nearest.overload:.0%} more thrust"
    return words


def over_tank_in_words(tour: Solution, spacecraft: Spacecraft) -> str | None:
    """Say by how much a flight overdraws the tank, and on which leg; None if it does not."""
    tank_kg = spacecraft._tank_kg
    burnt_kg = np.cumsum([spacecraft.mass_kg * (log[0, MASS] - log[-1, MASS]) for log in tour.logs]).tolist()
    if burnt_kg[-1] <= tank_kg:
        return None
    leg = 1 + bisect.bisect(burnt_kg, tank_kg)
    dry = legs_in_words(tour.problem, range(leg, leg + 1))
    return (
        f"{OVER_TANK}: {burnt_kg[-1]:.5g} kg, or {burnt_kg[-1] - tank_kg:.3g} too many; it runs dry on {dry}"
    )
