"""The general estimate within limits on the distance from the Sun: each apsis near one becomes a node."""

import math
from collections.abc import Sequence

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.convex.pieces import Node, flown_phases, split_at
from neascreen.estimates.convex.successive import general_estimate
from neascreen.estimates.estimate import FINE, SLIGHT_OVERLOAD, Estimate
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.ephemeris import ellipse_through
from neascreen.problem.cost import Cost
from neascreen.problem.event import UNBOUNDED, VARIABLES
from neascreen.problem.guess import FlownPhase, Guess
from neascreen.problem.problem import Problem
from neascreen.problem.waypoint import Apsis

_HIDDEN_AU = 0.001  # an apsis lies beyond the edge of a step by less than this
_NEAR_AU = 0.005  # an apsis so near a limit may well come to touch it
_SLACK, SHORTEST_PIECE = 90 / TIME_UNIT_DAYS, 2 / TIME_UNIT_DAYS
_MOST_ROUNDS = 4
_VANISHING = 0.05  # of the mass costate at the end


def apsides_beyond_limits(problem: Problem, flown: FlownPhase, room_au: float = _HIDDEN_AU) -> list[int]:
    """Return the edges of a phase beside each apsis that is beyond a limit, or within `room_au` of it.

    Those at the phase's ends are left out.
    """
    radii, times = np.linalg.norm(flown.states[:, :3], axis=1), flown.times
    limits = problem.limits.with_room(room_au)
    depths = np.maximum(limits.least_from_sun - radii, radii - limits.most_from_sun)
    is_deepest = (depths[1:-1] > depths[:-2]) & (depths[1:-1] >= depths[2:])
    is_inside = (times[0] + SHORTEST_PIECE < times[1:-1]) & (times[1:-1] < times[-1] - SHORTEST_PIECE)
    return (1 + np.flatnonzero(is_deepest & is_inside & (depths[1:-1] > 0))).tolist()


def apsis_node(problem: Problem, date: float, state: Array) -> Node:
    """Return the node that holds an apsis at the nearer limit."""
    least, most = problem.limits[:2]
    is_perihelion = math.hypot(*state[:3]) < 0.5 * (least + most)
    limit = least if is_perihelion else most
    variables = np.zeros(VARIABLES)
    variables[UNBOUNDED] = 1.0
    dates = date - _SLACK, date + _SLACK
    return Apsis("", ellipse_through(date, state), *dates, limit, is_perihelion), variables


def _with_apsides(problem: Problem, guess: Guess, flown: Sequence[FlownPhase]) -> tuple[Problem, Guess]:
    """Add a node at each apsis that is near a limit."""
    nodes = [
        {
            edge: apsis_node(problem, phase.times.item(edge), phase.states[edge])
            for edge in apsides_beyond_limits(problem, phase, _NEAR_AU)
        }
        for phase in flown
    ]
    return split_at(problem, guess, flown, nodes) if any(nodes) else (problem, guess)


def _burns_ballast(estimate: Estimate) -> bool:
    """Return whether a flight wastes propellant, only to be light enough for its burns after an apsis.

    Its first costates then vanish. The thrust may point anywhere, and there is no extremal to shoot for.
    """
    return estimate.cost < math.inf and np.abs(estimate.guess.costates[0]).max() < _VANISHING


def estimate_within_limits(
    problem: Problem, path: Guess, cutoff: Cost = math.inf
) -> tuple[Estimate, Problem] | None:
    """Return the local optimum from a first path, and the problem with the nodes that it needed.

    A rough path is first estimated with no limits. None if it breaks down, or finds ever more apsides.
    """
    if not problem.limits.bound_the_sun_distance:
        estimate = general_estimate(problem, path, FINE, cutoff)
        return estimate and (estimate, problem)
    flown = flown_phases(problem, path) if len(path.costates) else []
    for _ in range(_MOST_ROUNDS):
        problem, path = _with_apsides(problem, path, flown)
        if (estimate := general_estimate(problem, path, FINE, cutoff)) is None:
            return None
        if _burns_ballast(estimate):
            return estimate._replace(overload=SLIGHT_OVERLOAD, is_settled=False), problem
        path = estimate.guess
        flown = flown_phases(problem, path) if estimate.overload < SLIGHT_OVERLOAD else []
        if not any(apsides_beyond_limits(problem, phase) for phase in flown):
            return estimate, problem
    return None
