"""Single shooting: Newton's method on the costates at departure."""

import math
from typing import NamedTuple

import numpy as np

from neascreen._compile.jit import inlined, kernel, subroutine
from neascreen._compile.lanes import WIDTH, load, store, total
from neascreen._compile.linear import invert
from neascreen._compile.vectors import Array
from neascreen.lowthrust.boundary import (
    EXTRA_TIME,
    UNKNOWNS,
    costates_of,
    length_of,
    multiply,
    set_unknowns,
    shoot,
)
from neascreen.lowthrust.dynamics import SWEPT, Forces
from neascreen.lowthrust.flight import SPARE_LANE
from neascreen.lowthrust.leg import Costates, Leg
from neascreen.lowthrust.logbook import AT_SWITCH, WORST, WORST_TIME, Logbook, new_logbook
from neascreen.lowthrust.schedule import insert_arc, tidy

WRONG_SIGN = 1e-5  # S may stray this far; the propellant that another arc could save is a smaller share still
_ON_SWITCH = 1e-7
_NEW_ARC, _SHORTEST_ARC, _LONGEST_MOVE = 0.03, 1e-7, 0.5  # in radians of the orbit


class Effort(NamedTuple):
    tolerance: float  # of the integration
    goal: float  # for the size of the miss
    max_flights: int


class Shot(NamedTuple):
    """Where Newton's method ended."""

    converged: bool
    costates: Costates
    schedule: Array
    extra_time: float
    log: Array  # of the last flight
    flights: int


class _Work(NamedTuple):
    x: Array
    step: Array
    check: Array
    system: Array
    inverse: Array
    book: Logbook


@subroutine
def _on_costates(
    leg: Leg, forces: Forces, schedule: Array, fastest: bool, effort: Effort, work: _Work
) -> tuple[int, int]:
    """For a flight with no switches. Returns the number of arcs, or 0 if it failed, and that of flights.

    A step is kept if it shrinks the miss as seen through the old Jacobian, a test that no scaling of the
    equations can fool (Deuflhard 2004, section 3.3).
    """
    x, step, check, system, inverse, book = work
    base, length, size, misses = load(x, 0), 0.0, math.inf, system[UNKNOWNS]
    for flights in range(1, effort.max_flights + 1):
        arcs, miss = shoot(leg, forces, schedule, fastest, effort.tolerance, x, system, book)
        if miss < effort.goal:
            return arcs, flights
        if length == 0 and not miss < math.inf:  # the guess escapes from the Sun: push less
            for i in range(6):
                x[i] *= 0.7
            continue
        if length > 0 and not (
            miss < math.inf and multiply(inverse, misses, check) < (1 - 0.1 * length) * size
        ):
            length *= 0.35
        else:
            invert(system[:UNKNOWNS], inverse)
            base, size = load(x, 0), multiply(inverse, misses, step)
            length = min(1.0, 0.5 * length_of(base) / size, 4 * length if length > 0 else 1.0)
        if not (length > 1e-4 and size < math.inf):
            return 0, flights
        store(x, 0, base - length * load(step, 0))
    return 0, effort.max_flights


@inlined
def _move_of(switch: int, schedule: Array, work: _Work) -> float:
    is_pinned = abs(schedule[switch]) == math.inf
    return 0.0 if is_pinned else -total(load(work.book.switch_slopes, switch * WIDTH) * load(work.step, 0))


@subroutine
def _allowed_length(leg: Leg, schedule: Array, radian: float, work: _Work) -> float:
    """Of a step, such that no switch moves far, and a long arc shrinks before it vanishes."""
    length, before, before_move, end = 1.0, leg.departure, 0.0, leg.departure + leg.duration
    for switch in range(len(schedule) + 1):
        t = min(max(schedule[switch], before), end) if switch < len(schedule) else end
        move = _move_of(switch, schedule, work) if switch < len(schedule) else 0.0
        if abs(move) * length > _LONGEST_MOVE * radian:
            length = _LONGEST_MOVE * radian / abs(move)
        share = 0.8 if t - before > 2 * _NEW_ARC * radian else 1.001
        if (before_move - move) * length > share * (t - before):
            length = share * (t - before) / (before_move - move)
        before, before_move = t, move
    return length


@subroutine
def _on_costates_and_switches(
    leg: Leg, forces: Forces, schedule: Array, count: int, effort: Effort, work: _Work
) -> tuple[int, int, int]:
    """For exact bang-bang. Also returns the new count of times in `schedule`.

    The times of the switches are unknowns too, eliminated on the way by `fly` (the lifted Newton method of
    Albersmeyer and Diehl 2010). The miss then depends smoothly on the unknowns, even where S is nearly flat.
    An arc that shrinks to nothing is dropped, and a new one is started where S has the wrong sign.
    """
    x, step, _, system, inverse, book = work
    start, end, watch = leg.departure, leg.departure + leg.duration, book.watch
    rough = tolerance = 1e4 * effort.tolerance
    for flights in range(1, effort.max_flights + 1):
        arcs, miss = shoot(leg, forces, schedule[:count], False, tolerance, x, system, book)
        if not miss < math.inf:
            return 0, flights, count
        radian, error = leg.duration / book.state[SWEPT], max(miss, 0.01 * watch[AT_SWITCH])
        if watch[WORST] > WRONG_SIGN + 30 * watch[AT_SWITCH] and miss < 1e-4 and count + 2 <= len(schedule):
            count = insert_arc(schedule, count, watch[WORST_TIME], _NEW_ARC * radian)
            count, tolerance = tidy(schedule, count, start, end, _SHORTEST_ARC * radian), rough
            continue
        if miss < effort.goal and watch[AT_SWITCH] < _ON_SWITCH and tolerance == effort.tolerance:
            return arcs, flights, count
        system[UNKNOWNS, SPARE_LANE] = -1.0  # the switches move all the way to their zeros
        invert(system[:UNKNOWNS], inverse)
        if not multiply(inverse, system[UNKNOWNS], step) < math.inf:
            return 0, flights, count
        length = _allowed_length(leg, schedule[:count], radian, work)
        for switch in range(count):
            schedule[switch] += length * _move_of(switch, schedule, work)
        count = tidy(schedule, count, start, end, _SHORTEST_ARC * radian)
        for i in range(SPARE_LANE):
            x[i] -= length * step[i]
        tolerance = rough if error > 1e-4 or length < 1 else effort.tolerance
    return 0, effort.max_flights, count


@kernel
def newton(leg: Leg, forces: Forces, guess: Costates, schedule: Array, fastest: bool, effort: Effort) -> Shot:
    """`schedule` is a guess too. For a smoothed throttle, or the fastest flight, it is `ALWAYS`."""
    room = len(schedule) + 2 * effort.max_flights
    times, book = np.empty(room), new_logbook(room + 16 + int(4 * abs(leg.sweep)))
    system, inverse = np.empty((UNKNOWNS + 1, UNKNOWNS)), np.empty((UNKNOWNS, UNKNOWNS))
    work = _Work(np.empty(UNKNOWNS), np.empty(UNKNOWNS), np.empty(UNKNOWNS), system, inverse, book)
    set_unknowns(leg, guess, work.x, inverse)
    for index in range(len(schedule)):
        times[index] = schedule[index]
    count = tidy(times, len(schedule), leg.departure, leg.departure + leg.duration, 1e-9)
    if fastest or forces.smoothing > 0:
        arcs, flights = _on_costates(leg, forces, schedule, fastest, effort, work)
    else:
        arcs, flights, count = _on_costates_and_switches(leg, forces, times, count, effort, work)
    costates = costates_of(leg, work.x, book.trial, system[:UNKNOWNS], inverse)
    return Shot(arcs > 0, costates, times[:count], work.x[EXTRA_TIME], book.log[: arcs + 1], flights)
