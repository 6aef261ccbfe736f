"""Fly states and costates through a schedule of burns, stopping exactly at each edge of an engine zone.

A schedule is a rising array of times at which the engine starts and stops in turn. Those outside the flight
have no effect, so `ALWAYS` keeps the engine on.
"""

import math

import numpy as np

from neascreen._jit.dual import Dual
from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.lanes import WIDTH, Lanes, lane_numbers, load, splat, store, where
from neascreen._jit.vectors import Array, dot, norm, plus, scaled, vector_at
from neascreen.indirect.arc_log import (
    ARCS,
    AT_SWITCH,
    DAMPING,
    ENGINE_ON,
    RADIAN,
    START,
    ZONE,
    Integration,
    cubic_through,
    look,
    new_integration,
    record,
    start_watch,
)
from neascreen.indirect.coast import coast, is_keplerian, sample_coast
from neascreen.indirect.dynamics import Arc, rates_of, switching_function
from neascreen.indirect.state_vector import (
    MASS,
    MASS_COSTATE,
    POSITION,
    POSITION_COSTATE,
    STATE_SIZE,
    SWEPT,
    TIME,
    VALUES,
    VELOCITY,
    get_vector,
    motion_at,
    put_duals,
)
from neascreen.orbits.integrator import accept, step_factor, stepper
from neascreen.problem.forces import ForceModel
from neascreen.spacecraft.propulsion import OFF, zone_at

ALWAYS = np.array([-math.inf, math.inf])
SPARE_LANE = WIDTH - 1  # carries the effect of moving each switch to the zero of S
_ON_EDGE = 1e-7  # this near in time, a straight line reaches the edge to 1e-14
_STEPS_PER_RADIAN = 150  # far more than a sound flight takes
_STEPS_PER_ROW = 40  # more, for each row of a throttle table: steps shrink where its cubics join
_BISECTIONS = 36
_step = stepper(rates_of, STATE_SIZE, VALUES)


@subroutine
def _margin(side: int, state: Array, arc: Arc) -> tuple[Dual, float]:
    """Return the distance to the zone's inner (0) or outer (1) edge, and its rate."""
    r = norm(get_vector(state, POSITION))
    edge = arc.forces.propulsion.zone_edge[arc.zone + side]
    rate = dot(vector_at(state, POSITION), vector_at(state, VELOCITY)) / r.value
    return (edge - r, -rate) if side else (r - edge, rate)


@subroutine
def _safe_share(start: float, start_slope: float, end: float, end_slope: float) -> float:
    """Return how much of a step to keep, by the cubic through the margin's values and slopes at its ends.

    The step ends at the margin's first zero, or at a minimum near zero, where the cubic could hide one.
    """
    start = max(start, 0.0)
    square, cube, lowest = cubic_through(start, start_slope, end, end_slope)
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
    for _ in range(_BISECTIONS):
        s = 0.5 * (low + high)
        low, high = (s, high) if start + s * (start_slope + s * (square + s * cube)) > 0 else (low, s)
    return high


@subroutine
def delay(state: Array, rates: Array, time: float, derivatives: Lanes) -> None:
    """Move along the present rates by a small time that itself depends on the unknowns."""
    for index in range(VALUES):
        state[index] += rates[index] * time
    for index in range(TIME):
        at = VALUES + index * WIDTH
        store(state, at, load(state, at) + rates[index] * derivatives)


@inlined
def _zone(state: Array, forces: ForceModel) -> int:
    return zone_at(forces.propulsion, norm(vector_at(state, POSITION)))


@subroutine
def _change_over(state: Array, rates: Array, following: Arc, derivatives: Lanes) -> None:
    """Come back along the next arc from a change whose time depends on the unknowns (Sarli 2015, 5.3.3)."""
    rates_of(state, rates, following)
    delay(state, rates, 0.0, -derivatives)


@subroutine
def _cross_edge(side: int, state: Array, rates: Array, arc: Arc) -> int:
    """Enter the next zone, and return its number."""
    margin, rate = _margin(side, state, arc)
    derivatives = margin.derivatives * (-1 / rate)
    delay(state, rates, max(-_ON_EDGE, min(-margin.value / rate, _ON_EDGE)), derivatives)
    following = Arc(arc.forces, arc.zone + 2 * side - 1, True)
    # Where thrust stops or starts at once, the radial costate jumps to keep the Hamiltonian continuous.
    drop = switching_function(state, arc)[2] - switching_function(state, following)[2]
    position = get_vector(state, POSITION)
    jump = scaled(drop / dot(position, get_vector(state, VELOCITY)), position)
    put_duals(state, POSITION_COSTATE, plus(get_vector(state, POSITION_COSTATE), jump))
    _change_over(state, rates, following, derivatives)
    rates_of(state, rates, following)
    return following.zone


@subroutine
def _switch(run: Integration, number: int, forces: ForceModel, burning: bool) -> None:
    """Start or stop the engine.

    The switch stays at its scheduled time, but the derivatives are those of one that follows S = 0.
    """
    state, rates = run.state, run.rates[0]
    arc = Arc(forces, _zone(state, forces), burning)
    if forces.propulsion.zone_kind[arc.zone] == OFF:  # it does nothing here, so it stays where it is
        store(run.switch_derivatives, number * WIDTH, splat(0.0))
        return
    switching, rate, _ = switching_function(state, arc)
    lag = (abs(rate) + run.watch[DAMPING]) * (1 if burning else -1)  # -dS/dt, at a true switch
    settling = where(lane_numbers() >= SPARE_LANE, switching.value, 0.0)
    derivatives = (switching.derivatives + settling) * (1 / lag)
    store(run.switch_derivatives, number * WIDTH, derivatives)
    run.watch[AT_SWITCH] = max(run.watch[AT_SWITCH], abs(switching.value))
    rates_of(state, rates, arc)
    delay(state, rates, 0.0, derivatives)
    _change_over(state, rates, Arc(forces, _zone(state, forces), not burning), derivatives)


@inlined
def _check_sign(run: Integration, forces: ForceModel, burning: bool) -> None:
    state = run.state
    masses = state[MASS], state[MASS_COSTATE]
    look(run.watch, forces.propulsion, state[TIME], motion_at(state), masses, burning)


@subroutine
def _integrate(
    run: Integration, count: int, end: float, forces: ForceModel, burning: bool, tolerance: float
) -> int:
    """Step to the time `end`. Returns the new count of rows in the log, or 0 if the flight broke down."""
    state, rates, trial = run.state, run.rates, run.trial
    arc = Arc(forces, _zone(state, forces), burning)
    rates_of(state, rates[0], arc)
    # `usual` is the step that the error allows, and `h` may be cut shorter.
    usual = h = 4 * math.sqrt(math.sqrt(math.sqrt(tolerance))) / rates[0, SWEPT]
    steps_per_radian = _STEPS_PER_RADIAN + _STEPS_PER_ROW * forces.propulsion.table_pieces
    for _ in range(int(steps_per_radian * (1 + min((end - state[TIME]) * rates[0, SWEPT], 1e4)))):
        if state[TIME] > end - 1e-13 * (1 + abs(end)):
            state[TIME] = end
            return count

        # 1. Try a step, and shorten it if its error is too large.
        h = min(h, end - state[TIME])
        error = _step(state, rates, h, trial, arc)
        if not error <= tolerance:
            usual = h = h * step_factor(error, tolerance)
            if h < 1e-12:
                break
            continue
        if h == usual:
            usual = h * step_factor(error, tolerance)

        # 2. Shorten a step that crosses a zone's edge, and note the side that it reaches.
        share = 1.0
        reached = -1
        ahead = usual
        for side in range(2 if burning and forces.propulsion.zones > 1 else 0):
            before, before_rate = _margin(side, state, arc)
            after, rate = _margin(side, trial, arc)
            safe = _safe_share(before.value, h * before_rate, after.value, h * rate)
            if (rate < 0 and abs(after.value) < -rate * _ON_EDGE) or (after.value < 0 and h < _ON_EDGE):
                reached = side
                safe = 1.0 if safe > 0.9 or h < 20 * _ON_EDGE else safe
            elif rate < 0 < after.value < -rate * 0.01 * usual:
                ahead = min(ahead, -after.value / rate)
            share = min(share, safe)
        if share < 1 and h >= _ON_EDGE:
            h = max(h * share, 0.5 * _ON_EDGE)
            continue

        # 3. Take the step, and enter the next zone if it ends on an edge.
        accept(state, rates, trial)
        _check_sign(run, forces, burning)
        h = ahead
        if reached >= 0 and state[TIME] < end - 10 * _ON_EDGE:
            arc = Arc(forces, _cross_edge(reached, state, rates[0], arc), True)
            count = record(run, count, arc)
        elif reached >= 0:  # too late to matter
            _step(state, rates, end - state[TIME], trial, arc)
            accept(state, rates, trial)
    return 0


@subroutine
def integrate_extremal(
    run: Integration, end: float, forces: ForceModel, schedule: Array, tolerance: float
) -> int:
    """Advance `run.state` to the time `end`. Returns the number of arcs, or 0 if the flight broke down.

    The log gets the start of each arc and the end of the last. After a burn, `run.rates[0]` is current.
    """
    state = run.state
    passed = count = 0
    while passed < len(schedule) and schedule[passed] <= state[TIME]:
        passed += 1
    start_watch(run.watch, state[TIME], end)
    for number in range(passed, len(schedule) + 1):
        burning = number % 2 == 1
        stop = min(schedule[number], end) if number < len(schedule) else end
        count = record(run, count, Arc(forces, _zone(state, forces), burning))
        _check_sign(run, forces, burning)
        if not burning and is_keplerian(state, forces):
            coast(state, stop, forces, run.watch, tolerance)
        else:
            count = _integrate(run, count, stop, forces, burning, tolerance)
            if count == 0:
                return 0
        if stop == end:
            record(run, count, Arc(forces, _zone(state, forces), burning))
            break
        _switch(run, number, forces, burning)
    run.watch[RADIAN] = (end - run.watch[START]) / state[SWEPT]
    run.watch[ARCS] = count
    return count if count < len(run.log) else 0


@kernel
def sample_arc(start: Array, forces: ForceModel, times: Array) -> Array:
    """Return rows of values at closely spaced `times`, on the arc that starts with this row of a log."""
    arc = Arc(forces, int(start[ZONE]), start[ENGINE_ON] > 0)
    rows = np.empty((len(times), VALUES))
    if not arc.engine_on and is_keplerian(start, forces):
        for row in range(len(times)):
            sample_coast(start, times[row], rows[row])
        return rows
    run = new_integration(0, np.empty(0))
    state, trial, rates = run.state, run.trial, run.rates
    for index in range(STATE_SIZE):
        state[index] = start[index] if index < VALUES else 0.0
    rates_of(state, rates[0], arc)
    for row in range(len(times)):
        _step(state, rates, times[row] - state[TIME], trial, arc)
        accept(state, rates, trial)
        for index in range(VALUES):
            rows[row, index] = state[index]
    return rows
