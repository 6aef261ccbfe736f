"""A solved flight as a table that anyone can fly again."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from neascreen._jit.jit import kernel, subroutine
from neascreen._jit.vectors import Array, Vector, combined, dot, minus, norm, put_vector, scaled, vector_at
from neascreen.estimates.known_flights import KnownLeg
from neascreen.indirect.arc_log import ENGINE_ON, ZONE, cubic_through
from neascreen.indirect.integrate import sample_arc
from neascreen.indirect.solution import Solution
from neascreen.indirect.state_vector import (
    MASS,
    MASS_COSTATE,
    POSITION,
    POSITION_COSTATE,
    PRIMER,
    TIME,
    VELOCITY,
)
from neascreen.orbits.constants import J2000_JD
from neascreen.orbits.dates import jd_from_time, time_from_jd
from neascreen.orbits.ephemeris import ephemeris_states, state_at
from neascreen.orbits.hyperbola import fly_from_periapsis
from neascreen.orbits.third_bodies import longest_steps
from neascreen.orbits.units import SOLAR_UNITS, Units
from neascreen.problem.event import DATE
from neascreen.problem.forces import ForceModel, Walls
from neascreen.problem.hyperbolas import Pass
from neascreen.problem.problem import Problem
from neascreen.spacecraft.propulsion import Propulsion, engine_in_zone, zone_at

STATE_COLUMNS = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
THRUST_COLUMNS = ("thrust_x_n", "thrust_y_n", "thrust_z_n")
COLUMNS = ("jd_tdb", *STATE_COLUMNS, "mass_kg", *THRUST_COLUMNS, "switching_function")
_WIDTH = len(COLUMNS)
_MASS_COLUMN = COLUMNS.index("mass_kg")
_THRUST_COLUMN = COLUMNS.index("thrust_x_n")
_SWITCHING_COLUMN, _EXHAUST_COLUMN = -2, -1  # of `_table_rows`
# Of the position or the thrust between rows, so that a spline through them is exact.
_MAX_TURN = math.radians(6)
_MAX_STEP_DAYS = 0.999
_TABLE_REFINEMENT = 4  # a throttle table's thrust bends at each of its rows, and a spline must follow that
_MOST_HALVINGS = 12  # of the step between rows
_SHORTEST_S = 0.005  # Julian dates could not tell the rows of a shorter arc apart
_SHORTEST_STAY = 1e-9
_SAME_JD = 1e-7
_LOOK_STEP = 0.03  # radians


class Trajectory(NamedTuple):
    """A flight as it is handed over."""

    table: pl.DataFrame
    costates: Sequence[tuple[float, list[float]]] = ()  # at each leg's start, with its Julian date
    units: Units = SOLAR_UNITS
    centre: str = "Sun"


@subroutine
def _thrust_direction(rows: Array, row: int) -> Vector:
    """Return the primer's direction. Where it falls to zero, it does so along the position costate."""
    primer, costate = vector_at(rows[row], PRIMER), vector_at(rows[row], POSITION_COSTATE)
    if (row == 0 or row == len(rows) - 1) and norm(primer) < 1e-6 * norm(costate):
        primer = scaled(-1.0 if row == 0 else 1.0, costate)
    return scaled(1 / norm(primer), primer)


@kernel
def _turns(rows: Array, engine_on: bool) -> Array:
    """Return the larger turn of the position and of the thrust, between each two rows."""
    turns = np.empty(len(rows) - 1)
    for row in range(len(turns)):
        before, after = vector_at(rows[row], POSITION), vector_at(rows[row + 1], POSITION)
        turns[row] = norm(combined(1 / norm(before), before, -1 / norm(after), after))
        if engine_on:
            thrust_turn = norm(minus(_thrust_direction(rows, row), _thrust_direction(rows, row + 1)))
            turns[row] = max(turns[row], thrust_turn)
    return turns


@kernel
def _table_rows(
    rows: Array, propulsion: Propulsion, thrust_factor: float, zone: int, engine_on: bool
) -> Array:
    """Return rows of COLUMNS in the kernels' units, then the exhaust speed."""
    table = np.empty((len(rows), _WIDTH + 1))
    for row in range(len(rows)):
        values = rows[row]
        r = norm(vector_at(values, POSITION))
        thrust, _, exhaust, _ = engine_in_zone(propulsion, zone_at(propulsion, r), r)
        primer_size = norm(vector_at(values, PRIMER))
        table[row, _SWITCHING_COLUMN] = exhaust * primer_size / values[MASS] - values[MASS_COSTATE]
        force = 0.0, 0.0, 0.0
        if engine_on:  # by the arc's own zone, because its ends lie on edges
            thrust, _, exhaust, _ = engine_in_zone(propulsion, zone, r)
            force = scaled(thrust_factor * thrust, _thrust_direction(rows, row))
        table[row, 0] = values[TIME]
        for i in range(MASS + 1):
            table[row, 1 + i] = values[i]
        put_vector(table[row], _THRUST_COLUMN, force)
        table[row, _EXHAUST_COLUMN] = exhaust
    return table


def row_times(start: float, end: float, units: Units = SOLAR_UNITS) -> Array:
    step = min(_MAX_STEP_DAYS / units.time_days, 0.75 * _MAX_TURN)
    return np.linspace(start, end, max(8, math.ceil((end - start) / step) + 1))


def arc_rows(start: Array, end_time: float, forces: ForceModel, units: Units = SOLAR_UNITS) -> Array:
    """Return rows of values along the arc that starts with this row of a log."""
    times = row_times(start[TIME], end_time, units)
    if start[ENGINE_ON] and forces.propulsion.table_pieces:
        times = np.linspace(times[0], times[-1], _TABLE_REFINEMENT * len(times))
    for _ in range(_MOST_HALVINGS):
        rows = sample_arc(start, forces, times)
        is_long = _turns(rows, bool(start[ENGINE_ON])) > _MAX_TURN
        if forces.third_bodies is not None:
            is_long |= ~(np.diff(times) <= longest_steps(forces.third_bodies, times, rows)[:-1])
        if not is_long.any():
            break
        # Halve the neighbours too: splines ring where the spacing changes abruptly.
        coarse = np.convolve(is_long, np.ones(7), "full")[3:-3] > 0
        times = np.sort(np.concatenate([times, (0.5 * (times[:-1] + times[1:]))[coarse]]))
    rows[:, TIME] = times[: len(rows)]
    return rows


def arcs_of(log: Array, forces: ForceModel, units: Units = SOLAR_UNITS) -> list[Array]:
    """Return `_table_rows` for each arc."""
    arcs = []
    for start, end in itertools.pairwise(log):
        if end[TIME] - start[TIME] < _SHORTEST_S / units.time_s:
            continue
        rows = arc_rows(start, end[TIME], forces, units)
        rows[-1, : MASS + 1] = end[: MASS + 1]  # a plain step cannot land on a zero of the primer
        engine = forces.propulsion, forces.thrust_factor, int(start[ZONE]), bool(start[ENGINE_ON])
        arcs.append(_table_rows(rows, *engine))
    return arcs


def table_of(
    rows: Array, mass_kg: float, units: Units = SOLAR_UNITS, epoch_jd: float = J2000_JD
) -> pl.DataFrame:
    """Make a table from rows of COLUMNS in the kernels' units, whose time counts from `epoch_jd`."""
    rows = rows * [units.time_days, *units.state, mass_kg, *[mass_kg * units.acceleration_m_s2] * 3, 1]
    rows[:, 0] += epoch_jd
    return pl.DataFrame(rows, schema=COLUMNS, orient="row")


def leg_trajectory(
    log: Array, forces: ForceModel, mass_kg: float, units: Units = SOLAR_UNITS, epoch_jd: float = J2000_JD
) -> Trajectory:
    """Draw one leg, in rows at most a day apart. At each switch two rows share one time."""
    table = table_of(np.concatenate(arcs_of(log, forces, units))[:, :_WIDTH], mass_kg, units, epoch_jd)
    return Trajectory(table, [(table["jd_tdb"][0], log[0, POSITION_COSTATE:TIME].tolist())], units)


def stay_rows(solution: Solution) -> Array:
    """Return rows of the time and the state of each body at which the spacecraft stays."""
    rows = [np.empty((0, 7))]
    for before, after in itertools.pairwise(solution.extremals):
        arrival, departure = before.unknowns.dates[1], after.unknowns.dates[0]
        if departure - arrival > _SHORTEST_STAY:
            times = row_times(arrival, departure)
            rows.append(np.column_stack([times, ephemeris_states(after.problem.departure.ephemeris, times)]))
    return np.concatenate(rows)


def hyperbola_rows(solution: Solution) -> list[Array]:
    """Return rows of the time and the state, for the way between each periapsis and each leg beside it."""
    parts = []
    for event, variables in solution.events_with_variables():
        for duration in filter(None, (-event.extent[0], event.extent[1])):
            assert isinstance(event, Pass)
            periapsis = event.periapsis(variables[None])
            (rows,) = fly_from_periapsis(event.bodies, event.centre, variables[[DATE]], periapsis, duration)
            # A Julian date is rounded to 40 microseconds, in which the Earth moves a metre. That would change
            # the energy at the perigee, so the planet is placed at the rounded date.
            times = time_from_jd(jd_from_time(variables[DATE] + rows[:, -1]))
            states = ephemeris_states(event.ephemeris, times) + rows[:, :6]
            parts.append(np.column_stack([times, states])[:: 1 if duration > 0 else -1])
    return parts


def _idle_table(rows: Array, edge: pl.DataFrame, mass_kg: float) -> pl.DataFrame:
    """Make a table of times and states with the engine off, and with the mass of the row `edge`."""
    table = table_of(np.hstack([rows, np.zeros((len(rows), 5))]), mass_kg)
    return table.with_columns(mass_kg=edge["mass_kg"].item(), switching_function=pl.lit(None, pl.Float64))


def _with_hyperbolas(leg: pl.DataFrame, hyperbolas: Sequence[Array], mass_kg: float) -> pl.DataFrame:
    """Draw a leg on to the periapsis at either end. The row at which they meet is given twice."""
    first, last = leg.head(1), leg.tail(1)
    parts = [leg]
    for rows in hyperbolas:
        if abs(jd_from_time(rows[-1, 0]) - first["jd_tdb"].item()) < _SAME_JD:
            parts.insert(0, _idle_table(rows, first, mass_kg))
            parts[0][-1, "jd_tdb"] = first["jd_tdb"].item()
        elif abs(jd_from_time(rows[0, 0]) - last["jd_tdb"].item()) < _SAME_JD:
            parts.append(_idle_table(rows, last, mass_kg))
            parts[-1][0, "jd_tdb"] = last["jd_tdb"].item()
    return pl.concat(parts)


def joined_trajectory(
    logs: Sequence[Array],
    stays: Array,
    forces: ForceModel,
    mass_kg: float,
    walls: Sequence[Walls] = (),
    hyperbolas: Sequence[Array] = (),
) -> Trajectory:
    """Draw several legs. The column `leg` counts from 1, and is 0 during a stay.

    The switching function is null there, and on the `hyperbolas`.
    """
    walls = walls or [forces.walls] * len(logs)
    legs = [
        leg_trajectory(log, forces._replace(walls=w), mass_kg) for log, w in zip(logs, walls, strict=True)
    ]
    tables = []
    for number, (leg, log, following) in enumerate(itertools.zip_longest(legs, logs, logs[1:]), 1):
        tables.append(_with_hyperbolas(leg.table, hyperbolas, mass_kg).with_columns(leg=number))
        if following is None:
            break
        if len(stay := stays[(stays[:, 0] >= log[-1, TIME]) & (stays[:, 0] <= following[0, TIME])]):
            tables.append(_idle_table(stay, leg.table.tail(1), mass_kg).with_columns(leg=0))
    return Trajectory(pl.concat(tables), [leg.costates[0] for leg in legs])


@kernel
def radii_of(rows: Array) -> Array:
    """Return each row's distance. An apsis between two is found on the cubic through them."""
    radii = np.empty(len(rows))
    last_r = last_rate = math.nan
    for row in range(len(rows)):
        position = vector_at(rows[row], POSITION)
        r = radii[row] = norm(position)
        rate = dot(position, vector_at(rows[row], VELOCITY)) / r
        if last_rate * rate < 0:
            sign = math.copysign(1.0, rate)  # turns an aphelion into a minimum
            step = sign * (rows[row, TIME] - rows[row - 1, TIME])
            square, cube, s = cubic_through(sign * last_r, step * last_rate, sign * r, step * rate)
            if 0 <= s <= 1:
                nearer = row - (s < 0.5)
                radii[nearer] = last_r + sign * s * (step * last_rate + s * (square + s * cube))
        last_r, last_rate = r, rate
    return radii


def radii_along(solution: Solution, step: float = _LOOK_STEP) -> tuple[Array, Array, Array]:
    """Samples of the whole flight: the distance, the time that each stands for, and 1 in a burn.

    They are about `step` radians apart. One that lies beside an apsis has the apsis's own distance.
    """
    idle = np.concatenate([stay_rows(solution), *hyperbola_rows(solution)])
    parts = [(np.linalg.norm(idle[:, 1:4], axis=1), 0.0, 0.0)]  # no thrust can change those
    for extremal in solution.extremals:
        for start, end in (arc for log in extremal.logs for arc in itertools.pairwise(log)):
            radius = min(math.hypot(*start[:3]), math.hypot(*end[:3]), 1.0)
            duration = end[TIME] - start[TIME]
            count = math.ceil(duration / (step * radius**1.5)) + 1
            forces = extremal.problem.forces
            if forces.third_bodies is None:
                times = start[TIME] + duration / max(count - 1, 1) * np.arange(count)
                rows = sample_arc(start, forces, times)
            else:  # a close pass takes shorter steps
                rows = arc_rows(start, end[TIME], forces)
            parts.append((radii_of(rows), duration / len(rows), start[ENGINE_ON]))
    radii, steps, engine_on = zip(*parts, strict=True)
    counts = list(map(len, radii))
    return np.concatenate(radii), np.repeat(steps, counts), np.repeat(engine_on, counts)


def whole_delta_v(solution: Solution) -> float:
    legs = zip(solution.logs, solution.walls, strict=True)
    return sum(delta_v(log, solution.problem.forces._replace(walls=walls)) for log, walls in legs)


def delta_v(log: Array, forces: ForceModel) -> float:
    """Return the integral of the thrust acceleration."""
    if forces.propulsion.exhaust_terms == 1:
        return float(forces.propulsion.exhaust_speed * math.log(log[0, MASS] / log[-1, MASS]))
    arcs = arcs_of(log, forces)
    return float(sum(np.trapezoid(arc[:, _EXHAUST_COLUMN], -np.log(arc[:, _MASS_COLUMN])) for arc in arcs))


def _known_leg(rows: pl.DataFrame, *ends: Any) -> KnownLeg:
    states = np.ascontiguousarray(rows.select(STATE_COLUMNS).to_numpy() / SOLAR_UNITS.state)
    thrust = rows.select(THRUST_COLUMNS).to_numpy()
    return KnownLeg(
        time_from_jd(rows["jd_tdb"].to_numpy()), states, rows["mass_kg"].to_numpy(), thrust, *ends
    )


def known_legs(table: pl.DataFrame, problem: Problem) -> list[KnownLeg]:
    """Read the table of a flight that solves `problem` with no hyperbolas, to follow it elsewhere."""
    numbered = table if "leg" in table.columns else table.with_columns(leg=1)
    legs = []
    for number, ends in enumerate(itertools.pairwise(problem.events), 1):
        leg = _known_leg(
            numbered.filter(pl.col("leg") == number),
            None,
            None,
            None,
            problem.forces.third_bodies is not None,
        )
        dates = leg.times.item(0), leg.times.item(-1)
        leaving, arriving = (
            leg.states[at, 3:] - state_at(ends[at].ephemeris, dates[at])[3:] for at in (0, -1)
        )
        legs.append(leg._replace(leaving=leaving, arriving=arriving, dates=dates))
    return legs


def legs_flown(solution: Solution) -> list[KnownLeg]:
    """Sample each leg of a solution, to follow it under other forces or on other dates."""
    legs = []
    for extremal in solution.extremals:
        problem, variables = extremal.problem, extremal.unknowns.variables
        if problem.is_single_leg:  # whose solver does not keep a flyby's variables
            legs += known_legs(leg_trajectory(extremal.logs[0], problem.forces, 1.0).table, problem)
            continue
        velocities = [one.excess_velocities(own) for one, own in zip(problem.events, variables, strict=True)]
        for phase, log in enumerate(extremal.logs):
            ends = (
                velocities[phase][1],
                velocities[phase + 1][0],
                tuple(variables[phase : phase + 2, DATE].tolist()),
            )
            table = leg_trajectory(log, problem.forces, 1.0).table
            legs.append(_known_leg(table, *ends, problem.forces.third_bodies is not None))
    return legs


def sun_distances_au(table: pl.DataFrame) -> Array:
    """Return the distance at each row of a flight's table, with that of any apsis between two rows."""
    rows = np.zeros((len(table), TIME + 1))
    rows[:, :6] = table.select(STATE_COLUMNS).to_numpy() / SOLAR_UNITS.state
    rows[:, TIME] = time_from_jd(table["jd_tdb"].to_numpy())
    return radii_of(rows)
