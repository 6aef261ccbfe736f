"""The burns during Newton's method: an arc that shrinks to nothing is dropped, and one is started where the
switching function S has the wrong sign.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.vectors import Array
from neascreen.indirect import arc_log
from neascreen.indirect.arc_log import ADDED_AT, ADDED_ON, ALLOWED, DAMPING, END, RADIAN, START, WORST
from neascreen.indirect.schedule import burn_time, insert_arc, tidy

# How far S may have the wrong sign. The share of the propellant that another arc could save is smaller still.
# The second figure is for a nearly singular arc, where a new arc vanishes again and again.
_WRONG_SIGN, _WRONG_SIGN_AT_WORST = 1e-5, 1e-3
_GLARING = 0.05  # so wrong a sign gets its arc long before convergence
SHORTEST_ARC = 1e-9
# In radians of the orbit.
_TINY_ARC, _NEW_ARC = 1e-7, 0.03
_LONGEST_MOVE = 0.2  # of a switch, in one step

_LEAST_DAMPING, _MOST_DAMPING = 2e-3, 0.3
CAUTIOUS = 0.1  # the damping to go on with, when boldness has failed


class Burns(NamedTuple):
    """A row for each phase."""

    times: Array  # its schedule, with room for more
    counts: NDArray[np.int64]
    moves: Array  # of each time, in a whole Newton step
    watches: Array  # as in `Integration`


@inlined
def start_switching(burns: Burns, damping: float) -> None:
    for phase in range(len(burns.counts)):
        watch = burns.watches[phase]
        watch[DAMPING] = damping
        watch[ALLOWED] = _WRONG_SIGN
        watch[ADDED_AT] = math.inf
        watch[ADDED_ON] = 0


@inlined
def worst_switch(burns: Burns) -> float:
    """Return the largest size of S at a switch."""
    worst = 0.0
    for phase in range(len(burns.counts)):
        worst = max(worst, burns.watches[phase, arc_log.AT_SWITCH])
    return worst


@inlined
def _new_arc_length(schedule: Array, watch: Array) -> float:
    burning = burn_time(schedule, watch[START], watch[END])
    return min(_NEW_ARC * watch[RADIAN], 0.02 * burning + 1e-7)


@inlined
def tidy_phase(burns: Burns, phase: int, count: int) -> None:
    watch = burns.watches[phase]
    burns.counts[phase] = tidy(burns.times[phase], count, watch[START], watch[END], SHORTEST_ARC)


@subroutine
def add_arcs(burns: Burns, is_near: bool, iteration: int) -> bool:
    """Start an arc where S has the wrong sign, at most one to a phase. Returns whether there was any."""
    added = False
    unsettled = worst_switch(burns)
    for phase in range(len(burns.counts)):
        watch = burns.watches[phase]
        when = watch[arc_log.WORST_TIME]
        wrong = watch[WORST] - 30 * unsettled if is_near else 0.0
        # An arc that is wanted again where the last was added has vanished: Newton's method made for the
        # saddle at which it has no length. Damping lets it grow, and if it cannot, more is allowed there.
        if wrong > watch[ALLOWED] and abs(when - watch[ADDED_AT]) < 0.5 * watch[RADIAN]:
            watch[DAMPING] = max(watch[DAMPING], CAUTIOUS)
            watch[ALLOWED] = min(10 * watch[ALLOWED], _WRONG_SIGN_AT_WORST)
        is_glaring = watch[WORST] > _GLARING + 2 * unsettled and iteration > watch[ADDED_ON] + 3
        if is_glaring or wrong > watch[ALLOWED]:
            watch[ADDED_AT] = when
            watch[ADDED_ON] = iteration
            length = _new_arc_length(burns.times[phase, : burns.counts[phase]], watch)
            count = insert_arc(burns.times[phase], burns.counts[phase], when, length)
            tidy_phase(burns, phase, count)
            added = True
    return added


@subroutine
def _safe_share(schedule: Array, moves: Array, watch: Array) -> tuple[float, float]:
    """Return the shares of a step at which an arc vanishes or shrinks, and at which a switch moves far."""
    vanishing = far = 1.0
    # With one burn alone the Jacobian is nearly singular, so a cautious solver is slow to give up a second.
    keeps_arcs = len(schedule) == 4 and watch[DAMPING] > 0
    short = _TINY_ARC * watch[RADIAN] if keeps_arcs else 2 * _new_arc_length(schedule, watch)
    before = watch[START]
    before_move = 0.0
    for switch in range(len(schedule) + 1):
        t = min(max(schedule[switch], before), watch[END]) if switch < len(schedule) else watch[END]
        move = moves[switch] if switch < len(schedule) and abs(schedule[switch]) < math.inf else 0.0
        room = (0.8 if t - before > short else 1.001) * (t - before)
        if (before_move - move) * vanishing > room:
            vanishing = room / (before_move - move)
        if abs(move) * far > _LONGEST_MOVE * watch[RADIAN]:
            far = _LONGEST_MOVE * watch[RADIAN] / abs(move)
        before = t
        before_move = move
    return vanishing, far


@subroutine
def move_switches(burns: Burns, share: float) -> float:
    """Move the switches by as much of `share` of their moves as is safe, and return that."""
    is_too_far = False
    for phase in range(len(burns.counts)):
        schedule = burns.times[phase, : burns.counts[phase]]
        vanishing, far = _safe_share(schedule, burns.moves[phase], burns.watches[phase])
        share = min(share, vanishing, far)
        is_too_far |= far < 1
    for phase in range(len(burns.counts)):
        for switch in range(burns.counts[phase]):
            if abs(burns.times[phase, switch]) < math.inf:
                burns.times[phase, switch] += share * burns.moves[phase, switch]
        tidy_phase(burns, phase, burns.counts[phase])
        # Damping steers towards minima, where plain Newton steps would head for a saddle as readily.
        damping = burns.watches[phase, DAMPING]
        raised = min(max(3 * damping, _LEAST_DAMPING), _MOST_DAMPING)
        burns.watches[phase, DAMPING] = raised if is_too_far else 0.5 * damping
    return share
