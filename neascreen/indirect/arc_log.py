"""What a flight writes down: its arcs, how its switches would move, and where it disobeys Pontryagin."""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.jit import allocating, inlined, subroutine
from neascreen._jit.lanes import WIDTH
from neascreen._jit.vectors import Array, norm
from neascreen.indirect.dynamics import Arc, switching_at
from neascreen.indirect.state_vector import STATE_SIZE, VALUES, Motion
from neascreen.orbits.integrator import STAGES
from neascreen.spacecraft.propulsion import OFF, Propulsion, zone_at

ZONE, ENGINE_ON = VALUES, VALUES + 1  # a row of the log holds the values at an arc's start, then these
LOG_COLUMNS = VALUES + 2

# The watch is an array that follows the switching function S along a phase. S counts as positive where its
# sign is wrong for the arc.
_LAST_TIME, _LAST, _LAST_RATE = 0, 1, 2  # the time, S and its rate at the last look
WORST, WORST_TIME = 3, 4  # the greatest S, and when
AT_SWITCH = 5  # the greatest size of S at a switch
START, END = 6, 7  # the phase's dates
RADIAN = 8  # the mean time in which it sweeps a radian
ARCS = 9  # its count of arcs
# The solver sets the rest.
DAMPING = 10  # added to the rate of S, to slow the switches
ALLOWED = 11  # the greatest S that gets no new arc
ADDED_AT, ADDED_ON = 12, 13  # the time of the last new arc, and the iteration that added it
WATCH_SIZE = 14


class Integration(NamedTuple):
    """The memory of one integration: what it records, and its state and rates."""

    log: Array
    switch_derivatives: Array  # a row of lanes for each switch
    watch: Array
    idle_watch: Array  # takes its place on a forced coast
    state: Array
    trial: Array
    rates: Array


@allocating
def new_integration(most_arcs: int, watch: Array) -> Integration:
    memory = np.empty((STAGES + 4) * STATE_SIZE)
    memory = memory[-memory.ctypes.data % 64 // 8 :]  # on a cache line, or every load would span two
    rows = memory[: (STAGES + 3) * STATE_SIZE].reshape(STAGES + 3, STATE_SIZE)
    log = np.empty((most_arcs + 1, LOG_COLUMNS))
    derivatives = np.empty((most_arcs, WIDTH))
    return Integration(log, derivatives, watch, np.zeros(WATCH_SIZE), rows[0], rows[1], rows[2:])


@inlined
def record(run: Integration, count: int, arc: Arc) -> int:
    """Log the present state as an arc's start. Returns the new count of rows, even if there was no room."""
    if count < len(run.log):
        for index in range(VALUES):
            run.log[count, index] = run.state[index]
        run.log[count, ZONE] = arc.zone
        run.log[count, ENGINE_ON] = arc.engine_on and arc.forces.propulsion.zone_kind[arc.zone] != OFF
    return count + 1


@inlined
def cubic_through(
    start: float, start_slope: float, end: float, end_slope: float
) -> tuple[float, float, float]:
    """Fit a cubic from 0 to 1.

    Return its square and cube coefficients, and its local minimum's place or NaN.
    """
    square = 3 * (end - start) - 2 * start_slope - end_slope
    cube = 2 * (start - end) + start_slope + end_slope
    root = math.sqrt(square * square - 3 * cube * start_slope)
    return square, cube, -start_slope / (square + root) if square > 0 else (root - square) / (3 * cube)


@subroutine
def look(
    watch: Array, propulsion: Propulsion, t: float, motion: Motion, masses: tuple[float, float], burning: bool
) -> None:
    """Check the sign of S now, and since the last look on this arc. `masses` is the mass and its costate."""
    switching, rate, flow = switching_at(
        propulsion, zone_at(propulsion, norm(motion[0])), motion, masses, 0.0
    )
    wrong, rate = (-switching, -rate) if burning else (switching, rate)
    step = t - watch[_LAST_TIME]
    before = watch[_LAST]
    peak, when = wrong, t
    if step > 0 and flow > 0:
        slope = step * watch[_LAST_RATE]
        square, cube, s = cubic_through(-before, -slope, -wrong, -step * rate)
        between = before + s * (slope - s * (square + s * cube))
        if s > 0 and s < 1 and between > wrong:
            peak, when = between, t - step * (1 - s)
    if flow > 0 and peak > watch[WORST]:
        watch[WORST], watch[WORST_TIME] = peak, when
    watch[_LAST_TIME] = t if flow > 0 else math.inf
    watch[_LAST] = wrong
    watch[_LAST_RATE] = rate


@inlined
def start_watch(watch: Array, start: float, end: float) -> None:
    watch[_LAST_TIME] = math.inf
    watch[WORST] = watch[AT_SWITCH] = 0.0
    watch[START] = start
    watch[END] = end
