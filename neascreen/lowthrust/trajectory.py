"""A solved flight as a table that anyone can fly again."""

import itertools
import math

import numpy as np
import polars as pl

from neascreen._compile.vectors import Array
from neascreen.lowthrust.dynamics import MASS, POSITION_COSTATE, PRIMER, TIME, Forces
from neascreen.lowthrust.flight import sample_arc
from neascreen.lowthrust.logbook import ENGINE_ON, ZONE
from neascreen.lowthrust.propulsion import engine_in_zone
from neascreen.lowthrust.solution import switching_of
from neascreen.orbits.constants import ACCELERATION_UNIT_M_S2, AU_KM, SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_time

COLUMNS = (
    *("jd_tdb", "x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"),
    *("mass_kg", "thrust_x_n", "thrust_y_n", "thrust_z_n", "switching_function"),
)
_MAX_STEP = 0.999 / TIME_UNIT_DAYS
_MAX_TURN = math.radians(
    6
)  # of the position or the thrust between rows, so that a spline through them is exact
_SHORTEST = 1e-9  # 5 ms: Julian dates could not tell the rows of a shorter arc apart


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _thrust_directions(rows: Array) -> Array:
    """Where the primer falls to zero, as at the end of a flyby, it does so along the position costate."""
    primer, costate = rows[:, PRIMER : PRIMER + 3].copy(), rows[:, POSITION_COSTATE:PRIMER]
    for row, sign in ((0, -1), (-1, 1)):
        if math.hypot(*primer[row]) < 1e-6 * math.hypot(*costate[row]):
            primer[row] = sign * costate[row]
    return _unit(primer)


def _samples(start: Array, end_time: float, forces: Forces) -> Array:
    times = np.linspace(start[TIME], end_time, max(8, math.ceil((end_time - start[TIME]) / _MAX_STEP) + 1))
    for _ in range(12):
        rows = sample_arc(start, forces, times)
        directions = [_unit(rows[:, :3])] + ([_thrust_directions(rows)] if start[ENGINE_ON] else [])
        turn = np.max([np.linalg.norm(np.diff(d, axis=0), axis=1) for d in directions], axis=0)
        # Halve the neighbours too: splines ring where the spacing changes abruptly.
        coarse = np.convolve(turn > _MAX_TURN, np.ones(7), "full")[3:-3] > 0
        if not coarse.any():
            break
        times = np.sort(np.concatenate([times, (0.5 * (times[:-1] + times[1:]))[coarse]]))
    rows[:, TIME] = times[: len(rows)]
    return rows


def _arcs(log: Array, forces: Forces) -> list[Array]:
    """For each arc, rows of COLUMNS in the kernels' units, then the exhaust speed."""
    arcs = []
    for start, end in itertools.pairwise(log):
        if end[TIME] - start[TIME] < _SHORTEST:
            continue
        rows = _samples(start, end[TIME], forces)
        rows[-1, : MASS + 1] = end[: MASS + 1]  # a plain step cannot land on a zero of the primer
        switching, _, exhaust = switching_of(rows, forces.propulsion)
        force = np.zeros((len(rows), 3))
        if start[ENGINE_ON]:  # by the arc's own zone, because its ends lie on edges
            thrust = engine_in_zone(forces.propulsion, int(start[ZONE]), np.linalg.norm(rows[:, :3], axis=1))[
                0
            ]
            force = forces.thrust_factor * thrust[:, None] * _thrust_directions(rows)
        arcs.append(np.column_stack([rows[:, TIME], rows[:, : MASS + 1], force, switching, exhaust]))
    return arcs


def trajectory_table(log: Array, forces: Forces, mass_kg: float) -> pl.DataFrame:
    """Rows at most a day apart. At each switch two rows share one time."""
    rows = np.concatenate(_arcs(log, forces))[:, :-1]
    rows[:, 0] = jd_from_time(rows[:, 0])
    rows[:, 1:11] *= np.repeat(
        [AU_KM, SPEED_UNIT_KM_S, mass_kg, mass_kg * ACCELERATION_UNIT_M_S2], [3, 3, 1, 3]
    )
    return pl.DataFrame(rows, schema=COLUMNS, orient="row")


def delta_v(log: Array, forces: Forces) -> float:
    """The integral of the thrust acceleration."""
    if forces.propulsion.exhaust_terms == 1:
        return float(forces.propulsion.exhaust_speed * math.log(log[0, MASS] / log[-1, MASS]))
    return float(sum(np.trapezoid(arc[:, -1], -np.log(arc[:, 1 + MASS])) for arc in _arcs(log, forces)))
