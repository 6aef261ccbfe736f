"""The optimum of a flight on which the planets pull.

Each first path is split at waypoints and goes through the general estimate, and the best are solved by
multiple shooting. In the first estimate the Moon's mass is part of the Earth's: a search that felt it from
the start would chase one chance swing-by after another.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from neascreen.estimates.convex.successive import general_estimate
from neascreen.estimates.convex.waypoints import flown_phases, with_waypoints
from neascreen.estimates.estimate import FINE, SLIGHT_OVERLOAD, Candidate, Estimate, may_beat
from neascreen.indirect.free_dates import optimise_dates, trim_coasts
from neascreen.indirect.recovery import from_estimate, solve_from
from neascreen.indirect.solution import NOT_CONVERGED, Extremal, Failure, Solution
from neascreen.indirect.split_flights import arriving_after_last_burn, on_a_tether
from neascreen.indirect.waypoints import joined
from neascreen.orbits.third_bodies import EARTH, body_distances, with_moon_share
from neascreen.problem.guess import FlownPhase, Guess
from neascreen.problem.problem import Problem
from neascreen.problem.waypoint import Approach
from neascreen.search.effort import Effort
from neascreen.search.starts.escapes import NEAR_MOON_AU
from neascreen.search.sun_distance import behind_its_walls

_SPACING, _CLOSE_SPACING = 2.0, 1.0  # of the waypoints: ten weeks at L2, and half that on a close pass
_SHARP = 0.002  # a smoothing: beside a Lagrange point, the leak of a softer throttle does a burn's work
_SAME = 2e-3  # of the cost, between two estimates of one flight
_ERROR = -0.02  # an exact flight within 2% of an estimate leaves it nothing to gain
_CLOSE_ERROR = 0.02  # but a close pass can yet be aimed, at the Moon too
# The last steps gain little, so a search with many targets takes fewer than a thorough one.
_TETHER_STEPS, _THOROUGH_TETHER_STEPS = 10, 40
_ROUNDS, _ITERATIONS = 3, 50  # of an estimate, and in each round


def _cost_of(extremal: Extremal | None) -> float:
    return math.inf if extremal is None else -math.log(extremal.mass_ratio)


def _is_close(problem: Problem, flown: Sequence[FlownPhase]) -> bool:
    """Return whether the flight comes in towards the Moon's orbit.

    To start there, or to end a phase, is no pass.
    """
    bodies = problem.forces.third_bodies
    assert bodies is not None
    distances = (body_distances(bodies, one.times, one.states)[1:-1, EARTH] for one in flown)
    return any((some < NEAR_MOON_AU).any() for some in distances)


def _split(problem: Problem, guess: Guess, flown: Sequence[FlownPhase]) -> tuple[Problem, Guess]:
    """Split a flight at waypoints. Its costates mark the path as warm, so that the estimate keeps to it."""
    spacing = _CLOSE_SPACING if _is_close(problem, flown) else _SPACING
    split, guess = with_waypoints(problem, guess, flown, spacing)
    return split, guess._replace(costates=np.zeros((len(guess.sweeps), 7)))


def _estimate(split: Problem, guess: Guess, smoothing: float) -> tuple[Estimate, Problem] | None:
    """Return the last estimate that may be flyable, with its problem. A path that moves on is split anew."""
    found = None
    for rounds in range(1, _ROUNDS + 1):
        posed = split.until(guess.dates[0] + split.max_duration)
        if (estimate := general_estimate(posed, guess, smoothing, most_iterations=_ITERATIONS)) is None:
            break
        if estimate.overload < SLIGHT_OVERLOAD:
            found = estimate, split
        if estimate.is_settled or rounds == _ROUNDS or not (flown := flown_phases(split, estimate.guess)):
            break
        split, guess = _split(split, estimate.guess, flown)
    return found


def _exact(split: Problem, guess: Guess, effort: Effort, slides_dates: bool) -> Extremal | None:
    """Shoot under the whole forces, from an estimate without the Moon."""
    if flown := flown_phases(without_moon(split), guess):
        split, guess = _split(split, guess, flown)
    extremal = None
    if found := _estimate(split, guess, _SHARP) or _estimate(split, guess, FINE):
        estimate, finer = found
        steps = _THOROUGH_TETHER_STEPS if effort >= Effort.THOROUGH else _TETHER_STEPS
        extremal = from_estimate(finer, estimate, 0.0, 25) or on_a_tether(finer, estimate, steps)
    if not flown or _is_close(split, flown):  # a recovery, or a change of the dates, takes a minute to fail
        return extremal
    extremal = extremal or solve_from(split, guess)
    if extremal and slides_dates:
        (extremal,) = optimise_dates(Solution(extremal.problem, [extremal]), is_rough=True).extremals
    return extremal


def _within_limits(extremal: Extremal) -> Extremal | None:
    within = behind_its_walls(Solution(extremal.problem, [extremal]))
    return within.extremals[0] if within else None


def without_moon(problem: Problem) -> Problem:
    assert problem.forces.third_bodies is not None
    return problem.with_forces(third_bodies=with_moon_share(problem.forces.third_bodies, 0.0))


def estimates_among_planets(
    problem: Problem, candidates: Sequence[Candidate]
) -> list[tuple[Estimate, Problem]]:
    """Return the flyable estimates, the most promising first, each with its problem split at waypoints."""
    searched = without_moon(problem)
    estimates = []
    for candidate in candidates:
        if found := _estimate(*_split(searched, candidate.guess, candidate.flown), FINE):
            estimate, split = found
            estimates.append((estimate, dataclasses.replace(split, forces=problem.forces)))
    # An estimate that has not settled says little of the cost, but the exact solver may yet get there.
    return sorted(estimates, key=lambda pair: (not pair[0].is_settled, pair[0].overload > 0, pair[0].cost))


def optimise_among_planets(
    problem: Problem, candidates: Sequence[Candidate], effort: Effort, slides_dates: bool
) -> Solution | Failure:
    """Solve one segment's estimates in turn, for as long as one could beat the best.

    An exhaustive search takes the candidates one by one, and stops at the first flight.
    """
    if effort is Effort.EXHAUSTIVE:
        alone = (optimise_among_planets(problem, [one], Effort.THOROUGH, slides_dates) for one in candidates)
        return next((found for found in alone if isinstance(found, Solution)), Failure(NOT_CONVERGED))
    estimates = estimates_among_planets(problem, candidates)
    tried: list[float] = []
    best: Extremal | None = None
    for estimate, split in estimates:
        is_repeat = sum(math.isclose(estimate.cost, cost, rel_tol=_SAME) for cost in tried) >= 2
        hope = min(estimate.cost, estimate.log_mass_ratio)  # its last miss may yet close for nothing
        error = _CLOSE_ERROR if any(isinstance(event, Approach) for event in split.events) else _ERROR
        if not is_repeat and may_beat(hope, error, _cost_of(best)):
            tried.append(estimate.cost)
            found = _exact(split, estimate.guess, effort, slides_dates)
            if found and _cost_of(found) < _cost_of(best):
                best = min(best, _within_limits(found), key=_cost_of)
    if best is None:
        settled = (Candidate(*one[:3], one.guess) for one, _ in estimates if one.is_settled)
        return Failure(NOT_CONVERGED, nearest=next(settled, None))
    best = arriving_after_last_burn(best)
    if slides_dates:
        (best,) = trim_coasts(Solution(best.problem, [best])).extremals
    problem = problem.with_forces(walls=best.problem.forces.walls)
    return Solution(problem, [joined(best, problem)])
