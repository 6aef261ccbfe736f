"""A solved flight in the real solar system: its problem there, its trajectory, and its targets."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen.bodies.body import Body
from neascreen.bodies.solar_system import SolarSystem
from neascreen.estimates.known_flights import KnownLeg
from neascreen.indirect.free_dates import trim_coasts
from neascreen.indirect.solution import Failure, Solution
from neascreen.missions.figures import main_figures
from neascreen.missions.stops import stop_record, stops_of
from neascreen.orbits.constants import AU_KM, SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_time, time_from_jd
from neascreen.orbits.directions import asymptote_figures
from neascreen.orbits.earth import PARKING_ALTITUDE_KM
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_states, state_at
from neascreen.orbits.hyperbola import fly_from_periapsis
from neascreen.orbits.perturbers import RADIUS
from neascreen.orbits.third_bodies import ThirdBodies
from neascreen.orbits.units import SOLAR_UNITS
from neascreen.problem.departure import Departure, DepartureNearEarth
from neascreen.problem.event import BOUNDED, DATE, UNBOUNDED, Event
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.hyperbolas import NEAR_TIME, HyperbolicAssist, Launch
from neascreen.problem.limits import MissionLimits
from neascreen.problem.problem import Problem
from neascreen.search import Hints, solve
from neascreen.search.sun_distance import enforce_sun_distance
from neascreen.trajectory import Trajectory, joined_trajectory, stay_rows, table_of

_LAUNCH_SLIP = 40 / TIME_UNIT_DAYS  # to either side, within the window
_ASSIST_SLIP = 60 / TIME_UNIT_DAYS
_SPARE = 1e-3  # the solver takes differences of an ephemeris, so that must go on a little
_ROWS_PER_STEP, _FEWEST_ROWS = 2, 8  # of a target's states
_NO_SPEED = 1e-6 / SPEED_UNIT_KM_S  # what rounding leaves of none


def _launch(
    old: Departure, leg: KnownLeg, slip: float, system: SolarSystem, bodies: ThirdBodies
) -> Departure:
    date = leg.times.item(0)
    if isinstance(old, DepartureNearEarth):
        return dataclasses.replace(old, first=date, last=date)
    first = min(max(date - slip, old.first), date)
    last = max(min(date + slip, old.last), date)
    unpowered = max(old.coast, NEAR_TIME)
    earth = system.planet("Earth", first, last + unpowered)
    speed = math.hypot(*leg.leaving) if math.hypot(*leg.leaving) > _NO_SPEED else 0.0
    aim = tuple(old.fixed_excess) if any(old.fixed_excess) else ()
    place = "Earth", earth, first, last
    return Launch(*place, speed, old.max_declination_sine, bodies=bodies, unpowered=unpowered, aim=aim)


def _within_distances(event: Event, limits: MissionLimits, date: float) -> Event:
    """Narrow a target's dates to the span, nearest to `date`, in which it keeps the limits on distance."""
    spans = limits.open_spans(event, "target") if limits.are_set else []
    if not spans:
        return event
    first, last = min(spans, key=lambda span: max(span[0] - date, date - span[1]))
    return dataclasses.replace(event, first=first, last=last)


def real_problem(
    patched: Problem,
    visited: Sequence[Body],
    legs: Sequence[KnownLeg],
    system: SolarSystem,
    keeps_dates: bool = False,
) -> Problem:
    """Pose among the planets the problem that `legs` solve. `visited` has the body of each later event.

    Masses count from that at the launch, whose C3 stays as it was. With `keeps_dates`, the launch and the
    arrivals stay as near to their known dates as the limits allow.
    """
    start, end = patched.departure.first, patched.events[-1].last
    bodies = system.third_bodies(start, end)
    slip = _LAUNCH_SLIP if len(legs) == 1 and not keeps_dates else 0.0
    events: list[Event] = [_launch(patched.departure, legs[0], slip, system, bodies)]
    for event, body, leg in zip(patched.events[1:], visited, legs, strict=True):
        date = leg.times.item(-1)
        if isinstance(event, GravityAssist):
            first, last = max(date - _ASSIST_SLIP, event.first), min(date + _ASSIST_SLIP, event.last)
            planet = system.planet(body.name, first - NEAR_TIME, last + NEAR_TIME)
            place = body.name, planet, first, last
            events.append(HyperbolicAssist(*place, event.gm, event.least_distance, bodies=bodies))
            continue
        ephemeris = system.small_body(body, start - _SPARE, end + _SPARE)
        last = min(event.last, ephemeris[-1, 0] - _SPARE / 2)  # the body may not survive
        target = dataclasses.replace(event, ephemeris=ephemeris, last=last)
        target = _within_distances(target, patched.limits, date)
        if keeps_dates:
            date = min(max(date, target.first), target.last)
            target = dataclasses.replace(target, first=date, last=date)
        events.append(target)
    forces = patched.forces._replace(third_bodies=bodies)
    return Problem(tuple(events), forces, patched.max_duration, limits=patched.limits)


def real_optimum(problem: Problem, legs: Sequence[KnownLeg]) -> Solution | Failure:
    """Solve `real_problem` from the known legs, trim its idle coasts, and keep its distances from the Sun."""
    if isinstance(found := solve(problem, hints=Hints(known_legs=legs)), Failure):
        return found
    trimmed = trim_coasts(found)
    if not problem.limits.bound_the_sun_distance:
        return trimmed
    # The dates are held, for the search over them knows nothing of a launch from a perigee.
    held = dataclasses.replace(trimmed, problem=problem.on_dates(*trimmed.dates))
    within = enforce_sun_distance(held)
    return within if isinstance(within, Solution) else trimmed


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


def _events_with_variables(solution: Solution) -> Iterator[tuple[Event, Array]]:
    for number, extremal in enumerate(solution.extremals):
        pairs = list(zip(extremal.problem.events, extremal.unknowns.variables, strict=True))
        yield from pairs if number == 0 else pairs[1:]  # a later segment leaves the body just reached


def _beside_periapsis(
    event: Event, variables: Array, duration: float, edge: pl.DataFrame, mass_kg: float
) -> list[pl.DataFrame]:
    """Return the rows between a periapsis, if the event has one, and `edge`, the nearest row of a leg."""
    if not (isinstance(event, Launch | HyperbolicAssist) and duration):
        return []
    periapsis = event.periapsis(variables[None])
    (rows,) = fly_from_periapsis(event.bodies, event.centre, variables[[DATE]], periapsis, duration)
    jd_tdb = jd_from_time(variables[DATE] + rows[:, -1])
    jd_tdb[-1] = edge["jd_tdb"].item()
    # A Julian date is rounded to 40 microseconds, in which the Earth moves a metre. That would change the
    # energy at the perigee, so the planet is placed at the rounded date.
    times = time_from_jd(jd_tdb)
    states = ephemeris_states(event.ephemeris, times) + rows[:, :6]
    table = table_of(np.column_stack([times, states, np.zeros((len(times), 5))]), mass_kg).with_columns(
        jd_tdb=jd_tdb,
        mass_kg=edge["mass_kg"].item(),
        switching_function=pl.lit(None, pl.Float64),
        leg=edge["leg"].item(),
    )
    return [table if duration > 0 else table.reverse()]


def real_trajectory(solution: Solution, mass_kg: float) -> Trajectory:
    """Draw the flight, through its perigee and each periapsis. The switching function is null there."""
    flight = joined_trajectory(solution.logs, stay_rows(solution), solution.problem.forces, mass_kg)
    ends = list(_events_with_variables(solution))
    parts = []
    for _, rows in flight.table.group_by(pl.col("leg").rle_id().alias("part"), maintain_order=True):
        if number := rows["leg"][0]:
            (start, start_variables), (end, end_variables) = ends[number - 1 : number + 1]
            parts += _beside_periapsis(start, start_variables, start.extent[1], rows.head(1), mass_kg)
            parts.append(rows)
            parts += _beside_periapsis(end, end_variables, -end.extent[0], rows.tail(1), mass_kg)
        else:
            parts.append(rows)
    return flight._replace(table=pl.concat(parts))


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


def _stops(solution: Solution, table: pl.DataFrame, mass_kg: float) -> list[dict[str, Any]]:
    """Return the records of `stops_of`, but with the launch and each assist at its periapsis."""
    stops = stops_of(solution, mass_kg)
    for number, (event, variables) in enumerate(_events_with_variables(solution)):
        t = variables.item(DATE)
        place = event.name, event.kind, t, state_at(event.ephemeris, t)
        more = {"mass_kg": stops[number]["mass_kg"]}
        if number == 0:
            stops[number] = stop_record(*place, solution.excess_speed, **more)
        elif isinstance(event, HyperbolicAssist):
            assist = _assist_targets(event, variables)
            speed = assist["assist_speed_km_s"] / SPEED_UNIT_KM_S
            stops[number] = stop_record(*place, speed, altitude_km=assist["assist_altitude_km"], **more)
        elif stops[number]["stay_days"]:  # by the dates that are handed over
            stops[number]["stay_days"] = table.filter(leg=number + 1)["jd_tdb"][0] - stops[number]["jd_tdb"]
    return stops


def real_figures(solution: Solution, table: pl.DataFrame, mass_kg: float) -> dict[str, Any]:
    """Describe a flight, its launch, its assists and its targets. `table` comes from `real_trajectory`."""
    events = list(_events_with_variables(solution))
    dates = table["jd_tdb"][0], table["jd_tdb"][-1]
    # A body that is visited twice counts once, and the last stop's body comes last.
    targets = {event.name: event for event, _ in events[:0:-1] if not isinstance(event, HyperbolicAssist)}
    return {
        **main_figures(solution, mass_kg),
        **_launch_targets(*events[0]),
        "departure_jd_tdb": dates[0],
        "arrival_jd_tdb": dates[1],
        "assists": [_assist_targets(one, at) for one, at in events if isinstance(one, HyperbolicAssist)],
        "stops": _stops(solution, table, mass_kg),
        "targets": [
            {"name": name, "states": _target_states(event.ephemeris, *dates).tolist()}
            for name, event in reversed(targets.items())
        ],
    }
