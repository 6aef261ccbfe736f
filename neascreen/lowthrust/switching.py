"""Exact bang-bang: Newton's method on the costates and the times of the switches together.

The times are eliminated on the way by `fly` (the lifted Newton method of Albersmeyer and Diehl 2010). The
miss then depends smoothly on the unknowns, even where the switching function S is nearly flat. An arc that
shrinks to nothing is dropped, and a new one is started where S has the wrong sign.
"""

import math

from neascreen._compile.jit import inlined, subroutine
from neascreen._compile.lanes import WIDTH, load, total
from neascreen._compile.linear import invert
from neascreen._compile.vectors import Array
from neascreen.lowthrust.boundary import UNKNOWNS, Effort, Work, multiply, shoot
from neascreen.lowthrust.dynamics import SWEPT, Forces
from neascreen.lowthrust.flight import SPARE_LANE
from neascreen.lowthrust.leg import Leg
from neascreen.lowthrust.logbook import AT_SWITCH, DAMPING, WORST, WORST_TIME
from neascreen.lowthrust.schedule import burn_time, insert_arc, tidy

# How far S may have the wrong sign. The share of the propellant that another arc could save is smaller still.
# The second figure is for a nearly singular arc, where a new arc vanishes again and again.
_WRONG_SIGN, _WRONG_SIGN_AT_WORST = 1e-5, 1e-3
_ON_SWITCH = 1e-7
_NEW_ARC, _SHORTEST_ARC, _LONGEST_MOVE = 0.03, 1e-9, 0.2  # in radians of the orbit
_LEAST_DAMPING, _MOST_DAMPING = 2e-3, 0.3


@inlined
def _move_of(switch: int, schedule: Array, work: Work) -> float:
    is_pinned = abs(schedule[switch]) == math.inf
    return 0.0 if is_pinned else -total(load(work.book.switch_slopes, switch * WIDTH) * load(work.step, 0))


@subroutine
def _step_length(leg: Leg, schedule: Array, radian: float, new_arc: float, work: Work) -> tuple[float, bool]:
    """Such that nothing moves far, and a long arc shrinks before it vanishes. Also: would a switch have?"""
    size = change = farthest = before_move = 0.0
    for i in range(6):
        size, change = size + work.x[i] ** 2, change + work.step[i] ** 2
    length = min(1.0, 0.25 * math.sqrt(size / change)) if len(schedule) else 1.0
    before, end = leg.departure, leg.departure + leg.duration
    for switch in range(len(schedule) + 1):
        t = min(max(schedule[switch], before), end) if switch < len(schedule) else end
        move = _move_of(switch, schedule, work) if switch < len(schedule) else 0.0
        room = (0.8 if t - before > 2 * new_arc else 1.001) * (t - before)
        if (before_move - move) * length > room:
            length = room / (before_move - move)
        before, before_move, farthest = t, move, max(farthest, abs(move) / (_LONGEST_MOVE * radian))
    return min(length, 1 / farthest), farthest > 1


@subroutine
def find_switches(
    leg: Leg, forces: Forces, schedule: Array, count: int, effort: Effort, work: Work
) -> tuple[int, int, int]:
    """Returns the number of arcs, or 0 if it failed; that of flights; and the new count of times."""
    x, step, _, system, inverse, book = work
    start, end, watch = leg.departure, leg.departure + leg.duration, book.watch
    rough = tolerance = 1e4 * effort.tolerance
    allowed, added_at, added_on, watch[DAMPING] = _WRONG_SIGN, math.inf, 0, effort.damping
    for flights in range(1, effort.max_flights + 1):
        arcs, miss = shoot(leg, forces, schedule[:count], False, tolerance, x, system, book)
        if not miss < math.inf:
            return 0, flights, count
        radian, wrong, unsettled = leg.duration / book.state[SWEPT], watch[WORST], watch[AT_SWITCH]
        new_arc = min(_NEW_ARC * radian, 0.02 * burn_time(schedule[:count], start, end) + 1e-7)
        settled = miss < 1e-4
        if settled and wrong > allowed + 30 * unsettled and abs(watch[WORST_TIME] - added_at) < 0.5 * radian:
            allowed = min(10 * allowed, _WRONG_SIGN_AT_WORST)
        is_glaring = wrong > 0.05 + 2 * unsettled and flights > added_on + 3
        if is_glaring or (settled and wrong > allowed + 30 * unsettled):
            added_at, added_on, tolerance = watch[WORST_TIME], flights, rough
            count = tidy(
                schedule, insert_arc(schedule, count, added_at, new_arc), start, end, _SHORTEST_ARC * radian
            )
            continue
        if miss < effort.goal and unsettled < _ON_SWITCH and tolerance == effort.tolerance:
            return arcs, flights, count

        system[UNKNOWNS, SPARE_LANE] = -1.0  # the switches move all the way to their zeros
        invert(system[:UNKNOWNS], inverse)
        if not multiply(inverse, system[UNKNOWNS], step) < math.inf:
            return 0, flights, count
        length, too_far = _step_length(leg, schedule[:count], radian, new_arc, work)
        for switch in range(count):
            schedule[switch] += length * _move_of(switch, schedule, work)
        count = tidy(schedule, count, start, end, _SHORTEST_ARC * radian)
        for i in range(SPARE_LANE):
            x[i] -= length * step[i]
        # Damping steers towards minima, where plain Newton steps would head for a saddle as readily.
        damping = watch[DAMPING]
        watch[DAMPING] = min(max(3 * damping, _LEAST_DAMPING), _MOST_DAMPING) if too_far else 0.5 * damping
        tolerance = rough if max(miss, 0.01 * unsettled) > 1e-4 or length < 1 else effort.tolerance
    return 0, effort.max_flights, count
