"""The check of a verified flight against each limit of its mission.

The solver is given most of these limits. The check reads only what is handed over: the flight's table, and
the stops and launch targets in `figures`, its row of the verify stage.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from neascreen.orbits.constants import AU_KM, DAY_S, SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import iso_from_jd, jd_from_time, time_from_jd
from neascreen.orbits.perturbers import PERTURBERS, RADIUS
from neascreen.orbits.planets import planet_states
from neascreen.problem.arrival import Return
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.problem import Problem
from neascreen.search import OVER_TANK
from neascreen.trajectory import THRUST_COLUMNS, sun_distances_au
from stages.common.mission import ScreenMission
from stages.common.stage import Row

# A flight may stand on a limit, and pass it by the solver's last digits.
_SLACK_DAYS = 1 / DAY_S
_SLACK_AU = 1e-6  # as in a screen
_SLACK_KM = 1e-3
_SLACK_KM_S = 1e-6
_SLACK_KM2_S2 = 1e-9  # C3 is a difference of squares at perigee, and near 0 its root magnifies the rounding
_SLACK_DEG = 1e-6


def _tank(figures: Row, flight: ScreenMission) -> Iterator[str]:
    if figures["propellant_kg"] > (tank_kg := flight.spacecraft._tank_kg):
        yield f"{OVER_TANK}: {figures['propellant_kg']:.4g} kg, and the tank holds {tank_kg:g}"


def _launch(figures: Row, problem: Problem) -> Iterator[str]:
    """Check the C3, whose limit may be a launcher's, and the declination. There are none from L1 or L2."""
    if (c3 := figures.get("c3_km2_s2")) is None:
        return
    most_km_s = problem.departure.top_speed * SPEED_UNIT_KM_S
    if c3 > (most_km_s + _SLACK_KM_S) ** 2 + _SLACK_KM2_S2:
        yield f"breaks the limit on C3: {c3:.4g} km2/s2, for at most {most_km_s**2:.4g}"
    most_deg = math.degrees(math.asin(problem.departure.max_declination_sine))
    if abs(figures["launch_dec_deg"]) > most_deg + _SLACK_DEG:
        yield f"breaks the limit on the declination: {figures['launch_dec_deg']:.2f} deg"


def _stops(figures: Row, problem: Problem) -> Iterator[str]:
    """Check each stop's window, its stay and its altitude, and the flight time."""
    for event, stop in zip(problem.events, figures["stops"], strict=True):
        jd_tdb = stop["jd_tdb"]
        if not jd_from_time(event.first) - _SLACK_DAYS <= jd_tdb <= jd_from_time(event.last) + _SLACK_DAYS:
            yield f"breaks a limit on dates: the {event.kind} at {event.name}, {iso_from_jd(jd_tdb)}"
        stay_days = stop["stay_days"] or 0.0
        if event is not problem.events[-1] and event.kind == "rendezvous":
            if stay_days < event.stay * TIME_UNIT_DAYS - _SLACK_DAYS:
                yield f"cuts a stay short: {stay_days:.4g} days at {event.name}"
        elif (
            isinstance(event, Return) and stop["speed_km_s"] > event.max_speed * SPEED_UNIT_KM_S + _SLACK_KM_S
        ):
            yield f"returns too fast: {stop['speed_km_s']:.4g} km/s"
        elif isinstance(event, GravityAssist):
            least_km = (event.least_distance - RADIUS[PERTURBERS.index(event.name)]) * AU_KM
            if stop["altitude_km"] < least_km - _SLACK_KM:
                yield f"passes too low in an assist: {stop['altitude_km']:.1f} km at {event.name}"
    flight_days = figures["arrival_jd_tdb"] - figures["departure_jd_tdb"]
    if flight_days > problem.max_duration * TIME_UNIT_DAYS + _SLACK_DAYS:
        yield f"breaks the limit on the flight time: {flight_days:.2f} days"


def _coasts(table: pl.DataFrame, flight: ScreenMission) -> Iterator[str]:
    burning = table.filter(pl.any_horizontal(pl.col(THRUST_COLUMNS) != 0))["jd_tdb"]
    if burning.is_empty():
        return
    after_launch_days = burning[0] - table["jd_tdb"][0]
    if after_launch_days < flight.mission.coast_after_launch_days - _SLACK_DAYS:
        yield f"cuts the coast after the launch short: {after_launch_days:.4g} days"
    before_arrival_days = table["jd_tdb"][-1] - burning[-1]
    if before_arrival_days < flight.mission.coast_before_arrival_days - _SLACK_DAYS:
        yield f"cuts the coast before the arrival short: {before_arrival_days:.4g} days"


def _distances(table: pl.DataFrame, flight: ScreenMission) -> Iterator[str]:
    mission = flight.mission
    radii_au = sun_distances_au(table)
    if radii_au.min() < (mission.sun_distance_min_au or 0) - _SLACK_AU:
        yield f"breaks the limit on the distance from the Sun: it comes in to {radii_au.min():.5f} au"
    if radii_au.max() > (mission.sun_distance_max_au or math.inf) + _SLACK_AU:
        yield f"breaks the limit on the distance from the Sun: it goes out to {radii_au.max():.5f} au"


def _dates(figures: Row, flight: ScreenMission) -> Iterator[str]:
    """Check the limits on the date of the departure, and on that of the arrival at each target."""
    for limit, stop in itertools.product(flight.mission.date_limits, figures["stops"]):
        if stop["kind"] not in ("assist", "return") and (stop["kind"] == "departure") == (
            limit.applies_to == "departure"
        ):
            times = np.array([time_from_jd(stop["jd_tdb"])])
            earth = planet_states("Earth", times)[:, :3]
            if (margin := limit.margins(times, np.array([stop["state"][:3]]), earth).item()) < -_SLACK_AU:
                yield f"breaks the limit {limit.key}: by {-margin:.5g}, at {stop['body']}"


def broken_limit(figures: Row, table: pl.DataFrame, problem: Problem, flight: ScreenMission) -> str | None:
    """Describe the first limit that a flight breaks, if any. `problem` is that of the first run."""
    broken = itertools.chain(
        _tank(figures, flight),
        _launch(figures, problem),
        _stops(figures, problem),
        _coasts(table, flight),
        _distances(table, flight),
        _dates(figures, flight),
    )
    return next(broken, None)
