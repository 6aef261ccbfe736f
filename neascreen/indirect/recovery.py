"""From a first path to an exact extremal: estimate, shoot, and if that fails, recover.

Most flights go straight from the estimate's burns to exact switching. The rest come by way of another engine,
of a better path or of a smoothed throttle.
"""

import itertools
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from neascreen.estimates.candidates import convex_estimate
from neascreen.estimates.convex.successive import general_estimate
from neascreen.estimates.estimate import FINE, Estimate
from neascreen.indirect.continuation import MANY_TURNS, smoothing_homotopy, thrust_continuation
from neascreen.indirect.integrate import ALWAYS
from neascreen.indirect.schedule import schedule_from_throttle
from neascreen.indirect.shooting import converge
from neascreen.indirect.solution import Extremal
from neascreen.indirect.switching_times import CAUTIOUS
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem

Found = TypeVar("Found")
_NEARLY_FREE = 1e-4  # a cost under this may be the estimate's error about a flight with no burn at all
_FINER = 0.002  # a smoothing
_IDLE = 0.003  # of the flight's peak throttle: a phase under this only leaks through the smoothing
_EASY_DUTIES = 0.05, 0.15, 0.3  # shares of the time for which the weaker engines burn
_NO_BURNS = ALWAYS[:0]
_SMOOTH_STARTS = (FINE, 1.0), (0.2, 1.0), (0.2, 1.3), (1.0, 2.0)  # the smoothing, and a factor on the thrust


def first_of(attempts: Iterable[Found | None]) -> Found | None:
    return next(filter(None, attempts), None)


def from_estimate(
    problem: Problem, estimate: Estimate, damping: float, iterations: int = 0
) -> Extremal | None:
    """Run Newton's method once from an estimate. By default it has the `iterations` of a hard flight."""
    guess = estimate.guess
    if estimate.cost < _NEARLY_FREE:
        idle = np.zeros_like(guess.costates)
        idle[:, -1] = 1.0  # the mass costate
        coasting = guess._replace(costates=idle, schedules=[_NO_BURNS] * len(idle))
        if ballistic := converge(problem, coasting, max_iterations=12):
            return ballistic
    phases = zip(estimate.throttles, problem.powered_dates(guess.variables), strict=True)
    schedules = [schedule_from_throttle(throttle, *dates) for throttle, dates in phases]
    if len(schedules) > 1 and not damping:
        idle_level = _IDLE * max(throttle.max() for throttle in estimate.throttles)
        for phase, throttle in enumerate(estimate.throttles):
            if throttle.max() < idle_level:
                schedules[phase] = _NO_BURNS
    # A single leg's iterations are cheap, and to start again costs more than to go on.
    iterations = iterations or (120 if damping or problem.is_single_leg else 30) + 4 * (len(schedules) - 1)
    return converge(problem, guess._replace(schedules=schedules), iterations, damping)


def _directly(problem: Problem, path: Guess) -> Extremal | None:
    estimates = {}
    for damping, smoothing in itertools.product((0.0, CAUTIOUS), (FINE, _FINER)):
        if smoothing not in estimates:
            estimates[smoothing] = convex_estimate(problem, path, smoothing)
        if (estimate := estimates[smoothing]) and (extremal := from_estimate(problem, estimate, damping)):
            return extremal
    return None


def _through_longer_burns(problem: Problem, path: Guess) -> Extremal | None:
    """Solve with a weaker engine first, where the burns are too short for the estimate's nodes to place."""
    if (estimate := convex_estimate(problem, path, FINE)) is None:
        return None
    departure, arrival = path.dates
    duty = estimate.cost / (problem.mass_flow * (arrival - departure))
    factors = [duty / easy for easy in _EASY_DUTIES if 0 < duty < 0.7 * easy]
    weaker = (_directly(problem.with_more_thrust(factor), path) for factor in factors)
    return first_of(thrust_continuation(weak, problem.forces.thrust_factor) for weak in weaker if weak)


def _through_a_settled_path(problem: Problem, path: Guess) -> Extremal | None:
    """Solve from the general estimate.

    The fast estimate's few passes can leave a costly flight's costates too far out.
    """
    if path.steering or not problem.is_single_leg:
        return None
    if (rough := convex_estimate(problem, path, FINE)) is None or rough.overload:
        return None
    settled = general_estimate(problem, path)
    if settled is None or not settled.is_settled:
        return None
    return _directly(problem, settled.guess)


def solve_smoothed(problem: Problem, path: Guess) -> Extremal | None:
    """Return an extremal with a smoothed throttle.

    Harder flights start smoother, or with a stronger engine.
    """
    for smoothing, boost in _SMOOTH_STARTS:
        eased = problem.with_more_thrust(boost)
        if estimate := convex_estimate(eased, path, smoothing):
            guess = estimate.guess._replace(schedules=[ALWAYS] * len(estimate.throttles))
            if smooth := converge(eased.with_forces(smoothing=estimate.smoothing), guess, max_iterations=40):
                return smooth if boost == 1 else thrust_continuation(smooth, problem.forces.thrust_factor)
    return None


def through_smoothing(problem: Problem, path: Guess) -> Extremal | None:
    smooth = solve_smoothed(problem, path)
    return smooth and smoothing_homotopy(smooth)


def solve_from(problem: Problem, path: Guess) -> Extremal | None:
    """Return the extremal of one segment that a first path leads to."""
    ways = [_directly, _through_longer_burns, _through_a_settled_path, through_smoothing]
    if path.sweeps.max() > MANY_TURNS:
        ways = [through_smoothing, _directly]
    return first_of(way(problem, path) for way in ways)
