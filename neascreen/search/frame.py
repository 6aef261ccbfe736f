"""Equinoctial elements are singular for a retrograde orbit, so a steep problem is solved in its own plane."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.indirect.solution import Extremal, Failure, Solution
from neascreen.indirect.state_vector import POSITION, POSITION_COSTATE, PRIMER, VELOCITY
from neascreen.orbits.ephemeris import Ephemeris, ellipse_through, state_at
from neascreen.problem.event import BOUNDED, UNBOUNDED
from neascreen.problem.flyby import Flyby
from neascreen.problem.forces import is_central
from neascreen.problem.problem import Problem

_STEEP = 0.7  # the cosine of the inclination


def _turned(rows: Array, axes: Array, *columns: int) -> Array:
    rows = rows.copy()
    for at in columns:
        rows[..., at : at + 3] = rows[..., at : at + 3] @ axes.T
    return rows


def _turned_ephemeris(ephemeris: Ephemeris, axes: Array) -> Ephemeris:
    if len(ephemeris) > 1:
        return _turned(ephemeris, axes, 1, 4, 7)  # a row's position, velocity and acceleration
    return ellipse_through(ephemeris[0, 0], _turned(state_at(ephemeris, ephemeris[0, 0]), axes, 0, 3))


def in_own_plane(solve: Callable[[Problem], Solution | Failure], problem: Problem) -> Solution | Failure:
    """Solve a steep problem in the plane of its origin's orbit, and any other as it is.

    Only a single leg about a point mass, with no limit that refers to the Earth, is turned.

    Its `unknowns.costates` stay in the turned frame.
    """
    x, y, z, vx, vy, vz = state_at(problem.departure.ephemeris, problem.departure.first).tolist()
    momentum = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    if (
        momentum[2] > _STEEP * math.hypot(*momentum)
        or len(problem.events) > 2
        or not is_central(problem.forces)
        or problem.departure.max_declination_sine < 1
        or any(problem.departure.fixed_excess)
        or problem.limits.on_dates
        or problem.optional_assists
    ):
        return solve(problem)

    # Solve in axes whose pole is that of the origin's orbit.
    pole = np.divide(momentum, math.hypot(*momentum))
    ahead = np.cross(pole, np.eye(3)[np.abs(pole).argmin()])
    ahead /= np.linalg.norm(ahead)
    axes = np.array([np.cross(ahead, pole), ahead, pole])
    events = (dataclasses.replace(e, ephemeris=_turned_ephemeris(e.ephemeris, axes)) for e in problem.events)
    if isinstance(found := solve(dataclasses.replace(problem, events=tuple(events))), Failure):
        return found

    # Turn the answer back.
    unknowns = found.extremals[0].unknowns
    vectors = (UNBOUNDED, BOUNDED) if isinstance(problem.events[1], Flyby) else (BOUNDED,)
    unknowns = unknowns._replace(variables=_turned(unknowns.variables, axes.T, *vectors))
    log = _turned(found.logs[0], axes.T, POSITION, VELOCITY, POSITION_COSTATE, PRIMER)
    problem = dataclasses.replace(problem, forces=found.problem.forces)
    return Solution(problem, [Extremal(problem, unknowns, [log])])
