"""One run of Newton's method on one segment: by the compiled fast path, or by multiple shooting."""

import numpy as np

from neascreen.indirect.newton import NewtonSettings
from neascreen.indirect.single_leg.newton import shoot_leg
from neascreen.indirect.solution import Extremal
from neascreen.indirect.state_vector import MASS, VELOCITY
from neascreen.problem import event
from neascreen.problem.guess import Guess
from neascreen.problem.leg import Costates, leg_on
from neascreen.problem.problem import Problem

GOAL = 2e-9  # about the Sun, 300 m in position and 0.06 mm/s in velocity
TOLERANCE = 1e-12
_FINEST_TOLERANCE = 1e-14
_FEW_TURNS = 60.0  # radians


def _newton_settings(problem: Problem, guess: Guess, max_iterations: int, damping: float) -> NewtonSettings:
    """Choose the tolerances.

    An error in the energy grows into one of phase with every turn, and a steep throttle magnifies it.
    """
    sweep = max(guess.sweeps.tolist())
    tolerance = max(TOLERANCE * (_FEW_TURNS / max(sweep, _FEW_TURNS)) ** 4, _FINEST_TOLERANCE)
    if (smoothing := min(problem.forces.smoothing, 0.02)) == 0:
        return NewtonSettings(tolerance, GOAL, max_iterations, damping)
    # A smoothed problem is only a stepping stone, so it is solved loosely.
    goal = max(GOAL, min(3 * smoothing * problem.forces.propulsion.acceleration, 1e-3))
    return NewtonSettings(
        max(0.1 * tolerance, smoothing * goal / (1 + sweep**2 / 10)), goal, max_iterations, damping
    )


def _single_leg(problem: Problem, guess: Guess, settings: NewtonSettings) -> Extremal | None:
    departure = problem.departure
    leg = leg_on(problem.route, *guess.dates, guess.sweeps.item())
    *elements, mass = guess.costates[0].tolist()
    x, y, z = departure.excess_velocity(guess.variables[0]).tolist() if leg.max_excess_speed else [0.0] * 3
    costates = Costates(tuple(elements), mass, (x, y, z))
    costates, schedule, log = shoot_leg(leg, problem.forces, costates, guess.schedules[0], settings)
    if not len(log):
        return None
    variables = guess.variables.copy()
    variables[1, event.MASS] = log[-1, MASS]
    if departure.max_excess_speed:
        variables[0, event.BOUNDED :] = departure.share_of(costates.excess_velocity)
    if speed := leg.ends.max_arrival_speed:
        variables[1, event.BOUNDED :] = (log[-1, VELOCITY:MASS] - leg.target[1]) / speed
    unknowns = Guess(variables, guess.sweeps, (), np.array([[*costates.elements, costates.mass]]), [schedule])
    return Extremal(problem, unknowns, [log])


def converge(problem: Problem, guess: Guess, max_iterations: int, damping: float = 0.0) -> Extremal | None:
    """Solve a segment from a guess with costates and schedules. `damping` slows the switches at first."""
    departure, arrival = guess.dates
    if not departure + problem.departure.coast < arrival - problem.events[-1].coast:
        return None
    settings = _newton_settings(problem, guess, max_iterations, damping)
    if problem.is_single_leg:
        return _single_leg(problem, guess, settings)
    from neascreen.indirect.multiple_shooting import shoot_phases  # a screen need not load SciPy

    solved = shoot_phases(problem, guess, settings)
    return solved and Extremal(problem, *solved)
