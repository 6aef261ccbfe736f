"""Unpowered arcs, flown by the low-thrust solver with its engine off.

A coast is a row: its start and its end in time, the state at its start, and minus the primer's rate and the
primer there.
"""

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen.indirect.arc_log import LOG_COLUMNS, WATCH_SIZE
from neascreen.indirect.phase import integrate_phase
from neascreen.indirect.shooting import TOLERANCE
from neascreen.indirect.state_vector import MASS, MASS_COSTATE, PRIMER, TIME
from neascreen.problem.forces import ForceModel
from neascreen.spacecraft.model import Spacecraft
from neascreen.spacecraft.propulsion import propulsion_of
from neascreen.trajectory import Trajectory, arc_rows, table_of

COAST_COLUMNS = 14
_START, _END = 0, 1
_STATE, _COSTATES = slice(2, 8), slice(8, COAST_COLUMNS)
_FORCES = ForceModel(propulsion_of(Spacecraft(mass_kg=1, thrust_mn=1, isp_s=1)))  # any engine will do
_NO_BURNS = np.empty(0)


def transition_matrix(state: Array, duration: float) -> Array:
    """Return how the state at the end answers that at the start; NaN if the arc falls into the Sun."""
    rows = np.eye(TIME, 8, 1)  # as in phase.py, with the six parts of the state as the unknowns
    rows[MASS] = 0.0
    rows[: MASS + 1, 0] = *state, 1.0
    dates = np.zeros((2, 8))
    dates[1, 0] = duration
    rows, _, log = integrate_phase(rows, dates, _FORCES, _NO_BURNS, TOLERANCE, np.zeros(WATCH_SIZE))
    return rows[:6, 1:7] if len(log) else np.full((6, 6), np.nan)


def rows_along(coast: Array) -> Array:
    """Return rows of the solver's values, at most a day apart."""
    start = np.zeros(LOG_COLUMNS)
    start[TIME] = coast[_START]
    start[:MASS_COSTATE] = *coast[_STATE], 1.0, *coast[_COSTATES]
    return arc_rows(start, coast[_END], _FORCES)


def primer_sizes(rows: Array) -> Array:
    return np.linalg.norm(rows[:, PRIMER:MASS_COSTATE], axis=1)


def coasts_trajectory(coasts: Array) -> Trajectory:
    """Join coasts into a trajectory. No mass is known. At an impulse or an assist two rows share one time."""
    tables = []
    for number, rows in enumerate(map(rows_along, coasts), 1):
        table = table_of(
            np.column_stack([rows[:, TIME], rows[:, :6], np.zeros((len(rows), 4)), primer_sizes(rows)]), 1.0
        )
        tables.append(
            table.rename({"switching_function": "primer"}).with_columns(
                mass_kg=pl.lit(None, pl.Float64), leg=number
            )
        )
    return Trajectory(pl.concat(tables).drop([] if coasts[:, _COSTATES].any() else "primer"))
