"""Fly states and costates through time, stopping exactly at each switch and at each edge of an engine zone."""

import math

import numpy as np

from neascreen._compile.dual import Dual
from neascreen._compile.jit import inlined, kernel, subroutine
from neascreen._compile.lanes import WIDTH, Lanes, load, store
from neascreen._compile.vectors import Array, dot, norm, plus, scaled, vector_at
from neascreen.lowthrust.dynamics import (
    POSITION,
    POSITION_COSTATE,
    STATE_SIZE,
    SWEPT,
    TIME,
    VALUES,
    VELOCITY,
    Arc,
    Forces,
    get_vector,
    put_duals,
    rates_of,
    switching_function,
)
from neascreen.lowthrust.propulsion import OFF, zone_at
from neascreen.orbits.runge_kutta import STAGES, accept, step_factor, stepper

ZONE, ENGINE_ON = VALUES, VALUES + 1  # a row of the log holds the values at an arc's start, then these
LOG_COLUMNS = VALUES + 2
SCRATCH_ROWS = STAGES + 2
_SWITCH, _INNER_EDGE, _OUTER_EDGE = range(3)
_ON_EVENT = 1e-7  # this near in time, a straight line reaches the event to 1e-14
_STEPS_PER_RADIAN = 400  # far more than a sound flight takes
_step = stepper(rates_of, STATE_SIZE, VALUES)


@subroutine
def _margin(event: int, state: Array, arc: Arc) -> tuple[Dual, float]:
    """A function that is positive until the event, and its rate."""
    if event == _SWITCH:
        switching, rate, _ = switching_function(state, arc)
        return (switching, rate) if arc.engine_on else (-switching, -rate)
    r, edges = norm(get_vector(state, POSITION)), arc.forces.propulsion.zone_edge
    rate = dot(vector_at(state, POSITION), vector_at(state, VELOCITY)) / r.value
    return (r - edges[arc.zone], rate) if event == _INNER_EDGE else (edges[arc.zone + 1] - r, -rate)


@inlined
def _can_happen(event: int, arc: Arc) -> bool:
    propulsion = arc.forces.propulsion
    if event == _SWITCH:
        return arc.forces.smoothing == 0 and propulsion.zone_kind[arc.zone] != OFF
    return propulsion.zones > 1


@subroutine
def _safe_share(start: float, start_slope: float, end: float, end_slope: float) -> float:
    """How much of a step to keep, judged by the cubic through the margin's values and slopes at its ends.

    The step ends at the margin's first zero; or at a minimum near zero, where the cubic could hide a short arc.
    """
    start = max(start, 0.0)
    square, cube = (
        3 * (end - start) - 2 * start_slope - end_slope,
        2 * (start - end) + start_slope + end_slope,
    )
    root = math.sqrt(square * square - 3 * cube * start_slope)
    lowest = -start_slope / (square + root) if square > 0 else (root - square) / (3 * cube)
    high = 1.0
    if 0 < lowest < 1:
        least = start + lowest * (start_slope + lowest * (square + lowest * cube))
        if least < 0:
            high, end = lowest, least
        elif end >= 0 and 0.02 < lowest < 0.98 and least < 0.05 * max(start, end):
            return lowest
    if not end < 0:
        return 1.0
    low = 0.0
    for _ in range(36):
        s = 0.5 * (low + high)
        low, high = (s, high) if start + s * (start_slope + s * (square + s * cube)) > 0 else (low, s)
    return high


@subroutine
def _delay(state: Array, rates: Array, time: float, slopes: Lanes) -> None:
    """Move along the present rates by a small time that itself depends on the unknowns."""
    for index in range(VALUES):
        state[index] += rates[index] * time
    for index in range(TIME):
        at = VALUES + index * WIDTH
        store(state, at, load(state, at) + rates[index] * slopes)


@subroutine
def _engine_is_on(state: Array, forces: Forces, zone: int) -> bool:
    usable = forces.propulsion.zone_kind[zone] != OFF
    return usable and (
        forces.smoothing > 0 or switching_function(state, Arc(forces, zone, usable))[0].value > 0
    )


@subroutine
def _cross(event: int, state: Array, rates: Array, arc: Arc) -> tuple[int, bool]:
    """Start the next arc, and return its zone and engine state.

    The slopes jump because the event's time depends on the unknowns (Sarli 2015, 5.3.3).
    """
    margin, rate = _margin(event, state, arc)
    slopes = margin.slopes * (-1 / rate)
    _delay(state, rates, max(-_ON_EVENT, min(-margin.value / rate, _ON_EVENT)), slopes)
    if event == _SWITCH:
        following = Arc(arc.forces, arc.zone, not arc.engine_on)
    else:
        # Where thrust stops or starts at once, the radial costate jumps to keep the Hamiltonian continuous.
        zone = arc.zone + (1 if event == _OUTER_EDGE else -1)
        following = Arc(arc.forces, zone, _engine_is_on(state, arc.forces, zone))
        drop = switching_function(state, arc)[2] - switching_function(state, following)[2]
        position = get_vector(state, POSITION)
        jump = scaled(drop / dot(position, get_vector(state, VELOCITY)), position)
        put_duals(state, POSITION_COSTATE, plus(get_vector(state, POSITION_COSTATE), jump))
    rates_of(state, rates, following)
    _delay(state, rates, 0.0, -slopes)
    rates_of(state, rates, following)
    return following.zone, following.engine_on


@inlined
def _record(log: Array, count: int, state: Array, arc: Arc) -> None:
    if count < len(log):
        for index in range(VALUES):
            log[count, index] = state[index]
        log[count, ZONE], log[count, ENGINE_ON] = arc.zone, arc.engine_on


@subroutine
def fly(state: Array, end: float, forces: Forces, tolerance: float, scratch: Array, log: Array) -> int:
    """Advance `state` to the time `end`, and leave its rates in `scratch[0]`.

    Each arc's start and the flight's end go into `log` while it has room. Returns the number of arcs, or 0
    if the flight broke down.
    """
    rates, trial = scratch[: STAGES + 1], scratch[STAGES + 1]
    zone = zone_at(forces.propulsion, norm(vector_at(state, POSITION)))
    arc = Arc(forces, zone, _engine_is_on(state, forces, zone))
    rates_of(state, rates[0], arc)
    count = 1
    _record(log, 0, state, arc)
    usual = h = 0.1 / rates[0, SWEPT]
    for _ in range(int(_STEPS_PER_RADIAN * (1 + min((end - state[TIME]) * rates[0, SWEPT], 1e4)))):
        if state[TIME] > end - 1e-13 * (1 + abs(end)):
            state[TIME] = end
            _record(log, count, state, arc)
            return count
        h = min(h, end - state[TIME])
        error = _step(state, rates, h, trial, arc)
        if not error <= tolerance:
            usual = h = h * step_factor(error, tolerance)
            if h < 1e-12:
                break
            continue
        if h == usual:
            usual = h * step_factor(error, tolerance)

        share, reached, ahead = 1.0, -1, usual
        for event in range(3):
            if _can_happen(event, arc):
                before, before_rate = _margin(event, state, arc)
                after, rate = _margin(event, trial, arc)
                safe = _safe_share(before.value, h * before_rate, after.value, h * rate)
                if (rate < 0 and abs(after.value) < -rate * _ON_EVENT) or (after.value < 0 and h < _ON_EVENT):
                    reached = event
                    safe = 1.0 if safe > 0.9 or h < 20 * _ON_EVENT else safe
                elif rate < 0 < after.value < -rate * 0.01 * usual:
                    ahead = min(ahead, -after.value / rate)
                share = min(share, safe)
        if share < 1 and h >= _ON_EVENT:
            h = max(h * share, 0.5 * _ON_EVENT)
            continue
        accept(state, rates, trial)
        h = ahead
        if reached >= 0 and state[TIME] < end - 10 * _ON_EVENT:
            zone, engine_on = _cross(reached, state, rates[0], arc)
            arc = Arc(forces, zone, engine_on)
            _record(log, count, state, arc)
            count += 1
        elif reached >= 0:  # too late to matter
            _step(state, rates, end - state[TIME], trial, arc)
            accept(state, rates, trial)
    return 0


@kernel
def sample_arc(start: Array, forces: Forces, times: Array) -> Array:
    """Rows of values at closely spaced `times`, on the arc that starts with this row of a log."""
    arc = Arc(forces, int(start[ZONE]), start[ENGINE_ON] > 0)
    state, trial, rates = np.zeros(STATE_SIZE), np.empty(STATE_SIZE), np.empty((STAGES + 1, STATE_SIZE))
    rows = np.empty((len(times), VALUES))
    for index in range(VALUES):
        state[index] = start[index]
    rates_of(state, rates[0], arc)
    for row in range(len(times)):
        _step(state, rates, times[row] - state[TIME], trial, arc)
        accept(state, rates, trial)
        for index in range(VALUES):
            rows[row, index] = state[index]
    return rows


@kernel
def engine_term(row: Array, forces: Forces) -> float:
    """The engine's term of the Hamiltonian at a row of a log."""
    state = np.zeros(STATE_SIZE)
    for index in range(VALUES):
        state[index] = row[index]
    return switching_function(state, Arc(forces, int(row[ZONE]), row[ENGINE_ON] > 0))[2].value
