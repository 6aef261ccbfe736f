"""Single shooting: Newton's method on the costates at departure."""

import math
from typing import NamedTuple

import numpy as np

from neascreen._compile.jit import kernel, subroutine
from neascreen._compile.lanes import load, store
from neascreen._compile.linear import invert
from neascreen._compile.vectors import Array
from neascreen.lowthrust.boundary import (
    EXTRA_TIME,
    UNKNOWNS,
    Effort,
    Work,
    costates_of,
    length_of,
    multiply,
    set_unknowns,
    shoot,
)
from neascreen.lowthrust.dynamics import Forces
from neascreen.lowthrust.leg import Costates, Leg
from neascreen.lowthrust.logbook import new_logbook
from neascreen.lowthrust.schedule import tidy
from neascreen.lowthrust.switching import find_switches


class Shot(NamedTuple):
    """Where Newton's method ended."""

    converged: bool
    costates: Costates
    schedule: Array
    extra_time: float
    log: Array  # of the last flight
    flights: int


@subroutine
def _on_costates(
    leg: Leg, forces: Forces, schedule: Array, fastest: bool, effort: Effort, work: Work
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


@kernel
def newton(leg: Leg, forces: Forces, guess: Costates, schedule: Array, fastest: bool, effort: Effort) -> Shot:
    """`schedule` is a guess too. For a smoothed throttle, or the fastest flight, it is `ALWAYS`."""
    room = len(schedule) + 2 * effort.max_flights
    times, book = np.empty(room), new_logbook(room + 16 + int(4 * abs(leg.sweep)))
    system, inverse = np.empty((UNKNOWNS + 1, UNKNOWNS)), np.empty((UNKNOWNS, UNKNOWNS))
    work = Work(np.empty(UNKNOWNS), np.empty(UNKNOWNS), np.empty(UNKNOWNS), system, inverse, book)
    set_unknowns(leg, guess, work.x, inverse)
    for index in range(len(schedule)):
        times[index] = schedule[index]
    count = tidy(times, len(schedule), leg.departure, leg.departure + leg.duration, 1e-9)
    if fastest or forces.smoothing > 0:
        arcs, flights = _on_costates(leg, forces, schedule, fastest, effort, work)
    else:
        arcs, flights, count = find_switches(leg, forces, times, count, effort, work)
    costates = costates_of(leg, work.x, book.trial, system[:UNKNOWNS], inverse)
    return Shot(arcs > 0, costates, times[:count], work.x[EXTRA_TIME], book.log[: arcs + 1], flights)
