"""The charts of one flight, from its trajectory file."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen.orbits.atmosphere import altitudes_km
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.directions import axes_of, unit_vectors
from neascreen.orbits.earth import EARTH_UNITS
from neascreen.orbits.planets import planet_states
from neascreen.orbits.units import SOLAR_UNITS
from neascreen.trajectory import STATE_COLUMNS, THRUST_COLUMNS
from pipeline.report.chart import Chart, Series
from pipeline.report.conics import conics_of, orbit_through

_FEWEST_POINTS, _MOST_POINTS = 120, 2500  # of a drawn flight
_POINTS_A_TURN = 36
_ORBITS_SHOWN_TO = 1.4  # times the flight's greatest distance from the Sun
_WRAP_DEG = 270  # a larger jump of an angle is taken for its wrap
_SUN_SHOWN_BEYOND_AU = 0.5
_IN_A_PLANETS_GRIP_DAYS = 5
_NEAR_EARTH = "Earth", "L1", "L2"


def _vectors(columns: Mapping[str, Array], names: Sequence[str]) -> Array:
    return np.column_stack([columns[name] for name in names])


def _thinned(trajectory: pl.DataFrame) -> dict[str, Array]:
    """Return each column with enough rows to draw, and both rows of each switch."""
    columns = {column.name: column.to_numpy() for column in trajectory}
    jd = columns["jd_tdb"]
    directions = unit_vectors(_vectors(columns, STATE_COLUMNS[:3]))
    turns = np.linalg.norm(np.diff(directions, axis=0), axis=1).sum() / (2 * np.pi)
    stride = max(1, int(len(jd) / min(max(_FEWEST_POINTS, _POINTS_A_TURN * turns), _MOST_POINTS)))
    at_switch = (np.diff(jd, prepend=jd[0]) == 0) | (np.diff(jd, append=jd[-1]) == 0)
    kept = np.flatnonzero(at_switch | (np.arange(len(jd)) % stride == 0))
    return {name: values[kept] for name, values in columns.items()}


def _thrust_angles_deg(states: Array, thrust: Array) -> tuple[Array, Array]:
    """Return the thrust's angle in the orbit's plane (from forward towards outward), and out of it."""
    radial, forward, normal = np.einsum("nai,ni->an", axes_of(states), thrust)
    nan_in_coasts = np.where(thrust.any(axis=1), 0.0, np.nan)
    in_plane = np.degrees(np.arctan2(radial, forward)) + nan_in_coasts
    in_plane[np.abs(np.diff(in_plane, prepend=np.nan)) > _WRAP_DEG] = np.nan  # no line across the wrap
    return in_plane, np.degrees(np.arctan2(normal, np.hypot(radial, forward))) + nan_in_coasts


def _path_series(x: Array, y: Array, thrust: Array) -> list[Series]:
    """Draw the flight's path, with its burns over it."""
    burning = thrust.any(axis=1)
    if not burning.any():
        return [Series("Flight", x, y)]
    return [Series("Coast", x, y), Series("Thrust", x, np.where(burning, y, np.nan), "bold")]


def _top_view(states: Array, thrust: Array, stops: Sequence[Mapping[str, Any]]) -> Chart:
    farthest = _ORBITS_SHOWN_TO * np.linalg.norm(states[:, :3], axis=1).max()
    x, y = states[:, :2].T
    bodies = {
        stop["body"]: np.array(stop["state"]) for stop in stops if stop["kind"] not in ("impulse", "mark")
    }
    orbits = {name: orbit_through(state, farthest) for name, state in bodies.items()}
    series = [
        *_path_series(x, y, thrust),
        *(Series(name, orbit[:, 0], orbit[:, 1], "faint") for name, orbit in orbits.items()),
    ]
    marks = np.array([(0.0, 0.0), *(stop["state"][:2] for stop in stops)])
    names = ["Sun", *(stop["body"] for stop in stops)]
    series.append(Series("", marks[:, 0], marks[:, 1], "marks", names=names))
    return Chart("trajectory", "Trajectory, seen from the north", "x, au", "y, au", series, square=True)


def _earth_frame_view(
    jd_tdb: Array, positions: Array, earth: Array, thrust: Array, stops: Sequence[Mapping[str, Any]]
) -> Chart:
    """Chart a flight about the Earth, with the Sun on the x axis. A short flight's chart omits the Sun."""
    outward = unit_vectors(earth)
    x = ((positions - earth) * outward).sum(axis=1)
    y = outward[:, 0] * positions[:, 1] - outward[:, 1] * positions[:, 0]
    rows = {stop["body"]: np.abs(jd_tdb - stop["jd_tdb"]).argmin() for stop in stops[1:]}
    marks = {body: (x[row], y[row]) for body, row in rows.items()} | {"Earth": (0.0, 0.0)}
    if np.hypot(x, y).max() > _SUN_SHOWN_BEYOND_AU:
        marks["Sun"] = -1.0, 0.0
    places = np.array(list(marks.values()))
    series = [
        *_path_series(x, y, thrust),
        Series("", places[:, 0], places[:, 1], "marks", names=list(marks)),
    ]
    axes = "Away from the Sun, au", "Ahead of the Earth, au"
    return Chart("earth-frame", "In the frame that turns with the Earth", *axes, series, square=True)


def _orbit_plots(states: Array, about_earth: bool) -> Iterator[tuple[str, str, dict[str, Array]]]:
    a, e, i_deg, node_deg = conics_of(states)
    if about_earth:
        km = EARTH_UNITS.length_km
        apsides = {"Apogee": (a * (1 + e) - 1) * km, "Perigee": (a * (1 - e) - 1) * km}
        yield "altitude", "Altitude, km", {"Above the ellipsoid": altitudes_km(states[:, :3] * km), **apsides}
        yield "semi-major-axis", "a, km", {"": a * km}
    else:
        yield "apsides", "Distance, au", {"Aphelion": a * (1 + e), "Perihelion": a * (1 - e)}
        yield "semi-major-axis", "a, au", {"": a}
    yield "eccentricity", "e", {"": e}
    yield "inclination", "i, deg", {"": i_deg}
    if about_earth:
        yield "node", "Ascending node, deg", {"": node_deg}


def flight_charts(
    trajectory: pl.DataFrame,
    stops: Sequence[Mapping[str, Any]],
    about_earth: bool = False,
    perigees_jd: Sequence[float] = (),
) -> list[Chart]:
    """Chart one flight. Stops are as in stages/common/stops.py; one of the kind "mark" shows no orbit.

    The orbit about the Sun is left blank around `perigees_jd`, where a planet's pull would swamp its charts.
    """
    rows = _thinned(trajectory)
    states = _vectors(rows, STATE_COLUMNS) / (EARTH_UNITS if about_earth else SOLAR_UNITS).state
    thrust_mn = 1e3 * _vectors(rows, THRUST_COLUMNS)
    days = rows["jd_tdb"] - rows["jd_tdb"][0]
    orbits = states.copy()
    for perigee_jd in perigees_jd:
        orbits[np.abs(rows["jd_tdb"] - perigee_jd) < _IN_A_PLANETS_GRIP_DAYS] = np.nan
    plots = list(_orbit_plots(orbits, about_earth))
    for column, label in (("switching_function", "S"), ("primer", "Primer's size")):
        if column in rows:
            plots.append((column.replace("_", "-"), label, {"": rows[column]}))
    if thrust_mn.any():
        in_plane, out_of_plane = _thrust_angles_deg(states, thrust_mn)
        plots += [
            ("thrust", "Thrust, mN", {"": np.linalg.norm(thrust_mn, axis=1)}),
            ("thrust-angles", "Angle, deg", {"In plane": in_plane, "Out of plane": out_of_plane}),
            ("mass", "Mass, kg", {"": rows["mass_kg"]}),
        ]
    charts = []
    if not about_earth:
        charts.append(_top_view(states, thrust_mn, stops))
        distances = {"From the Sun": np.linalg.norm(states[:, :3], axis=1)}
        if stops[0]["body"] in _NEAR_EARTH:  # other flights may have no real dates
            earth = planet_states("Earth", time_from_jd(rows["jd_tdb"]))[:, :3]
            distances["From the Earth"] = np.linalg.norm(states[:, :3] - earth, axis=1)
            charts.append(_earth_frame_view(rows["jd_tdb"], states[:, :3], earth, thrust_mn, stops))
        plots.insert(0, ("distances", "Distance, au", distances))
    x_label = f"Days from {'the start of this transfer' if about_earth else 'departure'}"
    for name, label, lines in plots:
        title = name.replace("-", " ").replace("semi ", "semi-").capitalize()
        series = [Series(line, days, values) for line, values in lines.items()]
        charts.append(Chart(name, title, x_label, label, series))
    return charts


def reentry_chart(history: Sequence[Mapping[str, float]]) -> Chart:
    days, altitudes = np.array([(row["days"], row["altitude_km"]) for row in history]).T
    return Chart("reentry", "Re-entry", "Days from capture", "Altitude, km", [Series("", days, altitudes)])
