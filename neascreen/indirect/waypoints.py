"""An extremal with its waypoints, as it is solved, and without them, as it is handed on."""

import dataclasses
import itertools

import numpy as np

from neascreen.indirect.solution import Extremal, burns_in
from neascreen.indirect.state_vector import SWEPT
from neascreen.problem.event import DATE
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem
from neascreen.problem.waypoint import Waypoint

_FIRM_TETHER = 1.0


def tethered(split: Problem, tether: float = _FIRM_TETHER) -> Problem:
    """Hold each waypoint near its first guess, with this stiffness."""
    events = (
        dataclasses.replace(one, tether=tether) if isinstance(one, Waypoint) else one for one in split.events
    )
    return dataclasses.replace(split, events=tuple(events))


def cut_short(extremal: Extremal, arrival: float) -> Extremal | None:
    """Leave out the waypoints after an arrival, as a guess for it. None if another event comes after it."""
    problem, old = extremal.problem, extremal.unknowns
    *earlier, target = problem.events
    phases = int(old.variables[:-1, DATE].searchsorted(arrival - target.coast - target.extent[0]))
    if not phases or not all(isinstance(event, Waypoint) for event in earlier[phases:]):
        return None
    variables = old.variables[[*range(phases), -1]]
    variables[-1, DATE] = old.variables[phases, DATE]
    kept = Guess(variables, old.sweeps[:phases], (), old.costates[:phases], old.schedules[:phases])
    shorter = dataclasses.replace(problem, events=(*earlier[:phases], target))
    if any(event.tether for event in earlier):  # or else it would take one more step along its valley
        shorter = tethered(shorter)
    return Extremal(shorter, kept, extremal.logs[:phases])


def with_waypoints_of(split: Problem, segment: Problem) -> Problem:
    """Give a segment the waypoints of one that differs a little."""
    own = iter(segment.events)
    events = tuple(event if isinstance(event, Waypoint) else next(own) for event in split.events)
    return dataclasses.replace(segment, events=events)


def joined(extremal: Extremal, problem: Problem) -> Extremal:
    """Return the extremal without its waypoints, each of which still starts an arc."""
    kept = [number for number, event in enumerate(extremal.problem.events) if not isinstance(event, Waypoint)]
    unknowns = extremal.unknowns
    logs = []
    schedules = []
    for first, last in itertools.pairwise(kept):
        pieces = [log.copy() for log in extremal.logs[first:last]]
        for earlier, later in itertools.pairwise(pieces):
            later[:, SWEPT] += earlier[-1, SWEPT]
        logs.append(np.concatenate([*(piece[:-1] for piece in pieces), pieces[-1][-1:]]))
        schedules.append(np.ravel(burns_in(logs[-1])))
    sweeps = np.add.reduceat(unknowns.sweeps, kept[:-1])
    whole = Guess(unknowns.variables[kept], sweeps, (), unknowns.costates[kept[:-1]], schedules)
    return Extremal(
        problem, whole, logs, any(event.tether for event in extremal.problem.events), split=extremal
    )
