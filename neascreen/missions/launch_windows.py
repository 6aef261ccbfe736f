"""One target's launch windows as tables: cost over departure date and flight time, and the phase angle."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen.impulsive.two_impulse import porkchop
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import iso_from_jd, jd_from_time
from neascreen.orbits.directions import angle_between
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_states
from neascreen.problem.leg import FLYBY, Route
from neascreen.problem.problem import Problem
from neascreen.search import mass_estimator
from neascreen.spacecraft.model import Spacecraft

_PIECE_CELLS = 2000  # under a second of work, during which a kernel is deaf to Ctrl-C


def _iso(times: Array) -> list[str]:
    return [iso_from_jd(jd) for jd in jd_from_time(times).tolist()]


def cost_map(
    leg: Problem, spacecraft: Spacecraft, departures: Array, durations: Array
) -> Iterator[pl.DataFrame]:
    """Yield a row for each pair, in pieces. `propellant_kg` is the convex estimate, and null out of reach."""
    route, estimate = leg.segments[0].route, mass_estimator(leg)
    is_flyby = route.arrival_kind == FLYBY
    step = max(_PIECE_CELLS // len(durations), 1)
    for first in range(0, len(departures), step):
        dates = departures[first : first + step]
        leaving, lasting = (grid.ravel() for grid in np.meshgrid(dates, durations, indexing="ij"))
        launch_mass_kg, propellant_kg = spacecraft.mass_kg * np.array(estimate(leaving, leaving + lasting))
        arcs = porkchop(route.origin, route.target, dates, durations, route.max_excess_speed, is_flyby)
        delta_v = np.where(np.isfinite(arcs.delta_v), arcs.delta_v, np.nan)
        columns = {
            "departure": np.repeat(_iso(dates), len(durations)),
            "flight_days": lasting * TIME_UNIT_DAYS,
            "propellant_kg": propellant_kg,
            "lambert_delta_v_km_s": delta_v.ravel() * SPEED_UNIT_KM_S,
            "lambert_c3_km2_s2": (arcs.excess_speed.ravel() * SPEED_UNIT_KM_S) ** 2,
            "lambert_arrival_speed_km_s": arcs.arrival_speed.ravel() * SPEED_UNIT_KM_S,
            "departure_jd_tdb": jd_from_time(leaving),
        }
        if leg.departure.trades_mass:
            columns["launch_mass_kg"] = launch_mass_kg
        yield pl.DataFrame(columns, nan_to_null=True)


def longitude_ahead_deg(origin: Ephemeris, target: Ephemeris, times: Array) -> Array:
    """Return the target's ecliptic longitude less the origin's, from -180 to 180."""
    here, there = (ephemeris_states(ephemeris, times) for ephemeris in (origin, target))
    return np.angle((there[:, 0] + 1j * there[:, 1]) * (here[:, 0] - 1j * here[:, 1]), deg=True)


def phase_table(route: Route, times: Array) -> pl.DataFrame:
    here, there = (ephemeris_states(ephemeris, times)[:, :3] for ephemeris in (route.origin, route.target))
    columns = {
        "date": _iso(times),
        "phase_deg": np.degrees(angle_between(here, there)),
        "longitude_ahead_deg": longitude_ahead_deg(route.origin, route.target, times),
        "distance_au": np.linalg.norm(there - here, axis=1),
        "jd_tdb": jd_from_time(times),
    }
    return pl.DataFrame(columns, nan_to_null=True)
