"""Integrate one phase, with its derivatives by any number of unknowns.

A quantity is a row: its value, its derivative by each unknown, and its change when every switch moves to the
zero of the switching function.
"""

import math

import numpy as np

from neascreen._jit.dual import dual
from neascreen._jit.jit import kernel, subroutine
from neascreen._jit.lanes import WIDTH, Lanes, load
from neascreen._jit.vectors import Array, dot, norm, vector_at
from neascreen.indirect.arc_log import Integration, new_integration
from neascreen.indirect.dynamics import Arc, rates_of
from neascreen.indirect.integrate import SPARE_LANE, delay, integrate_extremal
from neascreen.indirect.state_vector import MASS, MASS_COSTATE, SWEPT, TIME, VALUES, get, get_motion, put
from neascreen.problem.forces import ForceModel, wall_cost, with_drift
from neascreen.spacecraft.propulsion import zone_at

# The rows of the result are the 14 values at the end, and then the Hamiltonian at the start and at the end.
FIRST_HAMILTONIAN, LAST_HAMILTONIAN = TIME, TIME + 1


@subroutine
def _put_hamiltonian(
    run: Integration, forces: ForceModel, schedule: Array, result: Array, row: int, delays: Lanes
) -> None:
    """Put the Hamiltonian into `result`, a state with two more rows. Leaves the rates in `run.trial`.

    `delays` are the derivatives of the date.
    """
    state = run.state
    rates = run.trial
    passed = 0
    for t in schedule:
        passed += t <= state[TIME]
    zone = zone_at(forces.propulsion, norm(vector_at(state, 0)))
    rates_of(state, rates, Arc(forces, zone, passed % 2 == 1))
    position, _, costate, primer = get_motion(state)
    velocity, acceleration, _, _ = get_motion(rates)
    acceleration = with_drift(acceleration, forces.third_bodies, dual(state[TIME], delays), position)
    hamiltonian = (
        dot(costate, velocity) + dot(primer, acceleration) + get(state, MASS_COSTATE) * get(rates, MASS)
    )
    r = norm(position)
    put(result, row, hamiltonian - wall_cost(forces.walls, r, r.value)[0])


@kernel
def integrate_phase(
    start: Array, dates: Array, forces: ForceModel, schedule: Array, tolerance: float, watch: Array
) -> tuple[Array, Array, Array]:
    """Fly rows of the 14 values between rows of two dates. Return the result, the switches and the log.

    The log is empty if the flight broke down.
    """
    first_date, last_date = dates[0, 0], dates[1, 0]
    columns = start.shape[1]
    run = new_integration(len(schedule) + 16 + int(8 * abs(last_date - first_date)), watch)
    state = run.state
    result = np.empty((VALUES, columns))
    switches = np.zeros((len(schedule), columns))
    ends = np.empty(VALUES * (1 + WIDTH))
    delays = np.empty((2, WIDTH))
    arcs = 0
    # Seven unknowns at a time, and the last column in the spare lane.
    for first in range(1, columns - 1, SPARE_LANE):
        # 1. Load the first values, and a column of derivatives into each lane.
        for lane in range(WIDTH):
            column = min(first + lane, columns - 2) if lane < SPARE_LANE else columns - 1
            delays[0, lane] = -dates[0, column]
            delays[1, lane] = dates[1, column]
            for index in range(TIME):
                state[index] = start[index, 0]
                state[VALUES + index * WIDTH + lane] = start[index, column]
        state[TIME] = first_date
        state[SWEPT] = 0.0

        # 2. Integrate. A date that moves with the unknowns adds the rates there to the derivatives.
        _put_hamiltonian(run, forces, schedule, ends, FIRST_HAMILTONIAN, -load(delays, 0))
        delay(state, run.trial, 0.0, load(delays, 0))
        is_forward = first_date < last_date < math.inf
        arcs = integrate_extremal(run, last_date, forces, schedule, tolerance) if is_forward else 0
        if arcs == 0:
            return result, switches, run.log[:0]
        _put_hamiltonian(run, forces, schedule, ends, LAST_HAMILTONIAN, load(delays, WIDTH))  # for the rates
        delay(state, run.trial, 0.0, load(delays, WIDTH))
        _put_hamiltonian(run, forces, schedule, ends, LAST_HAMILTONIAN, load(delays, WIDTH))

        # 3. Copy each lane back into its column.
        for index in range(TIME):
            put(ends, index, get(state, index))
        for lane in range(WIDTH):
            column = min(first + lane, columns - 2) if lane < SPARE_LANE else columns - 1
            for index in range(VALUES):
                result[index, 0] = ends[index]
                result[index, column] = ends[VALUES + index * WIDTH + lane]
            for switch in range(len(schedule)):
                if first_date < schedule[switch] < last_date:
                    switches[switch, column] = run.switch_derivatives[switch, lane]
    return result, switches, run.log[: arcs + 1]
