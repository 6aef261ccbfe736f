"""From the convex estimate to the exact bang-bang optimum of one leg, with no guess from the user."""

import math
from collections.abc import Callable

import numpy as np

from neascreen.lowthrust.convex import FINE, estimate_leg, workspace
from neascreen.lowthrust.dynamics import Forces
from neascreen.lowthrust.leg import Costates, Leg, shifted
from neascreen.lowthrust.propulsion import Propulsion
from neascreen.lowthrust.shooting import newton
from neascreen.lowthrust.solution import Solution
from neascreen.orbits.track import TRACK_COLUMNS

GOAL = 2e-9  # 300 m in position, 0.06 mm/s in velocity
TOLERANCE = 1e-12
_LEAST_SMOOTHING = 1e-8
_NO_PLANET = np.zeros((1, TRACK_COLUMNS))


def sun_only(propulsion: Propulsion, thrust_factor: float = 1.0) -> Forces:
    return Forces(propulsion, thrust_factor, 0.0, 0.0, _NO_PLANET)


def converge(leg: Leg, forces: Forces, guess: Costates, max_flights: int) -> Solution | None:
    """One run of Newton's method. A smoothed problem is only a stepping stone, so it is solved loosely."""
    goal = max(GOAL, min(0.05 * forces.smoothing, 1e-3) * forces.propulsion.acceleration / 0.015)
    goal = min(goal, 1e-3)
    tolerance = max(TOLERANCE, 0.02 * goal / (1 + leg.sweep**2 / 10))  # errors grow with the turns squared
    shot = newton(leg, forces, guess, False, tolerance, goal, max_flights)
    return Solution(leg, forces, shot.costates, shot.log) if shot.converged else None


def follow(solution: Solution, problem_at: Callable[[float], tuple[Leg, Forces]]) -> Solution | None:
    """Carry a solution along a family of problems, from 0 to 1, in steps that adapt."""
    done, step = 0.0, 0.5
    for _ in range(200):
        leg, forces = problem_at(min(1.0, done + step))
        guess = shifted(solution.costates, leg.departure - solution.leg.departure)
        if (further := converge(leg, forces, guess, 12)) is not None:
            solution, done, step = further, min(1.0, done + step), 1.6 * step
            if done == 1:
                return solution
        elif (step := 0.35 * min(step, 1 - done)) < 1e-3:
            break
    return None


def sharpen(smooth: Solution) -> Solution | None:
    """Take the smoothing away, in one step once the arcs are well enough defined."""
    exact, ratio = smooth.forces._replace(smoothing=0.0), 0.15
    while smooth.forces.smoothing > _LEAST_SMOOTHING and ratio < 0.9:
        finer = converge(
            smooth.leg, exact._replace(smoothing=ratio * smooth.forces.smoothing), smooth.costates, 20
        )
        if finer is None:
            ratio = math.sqrt(ratio)
            continue
        smooth, ratio = finer, max(0.15, ratio**1.5)
        if smooth.forces.smoothing < 0.01 and (solution := converge(smooth.leg, exact, smooth.costates, 12)):
            return solution
    return converge(smooth.leg, exact, smooth.costates, 100)


def solve_smoothed(leg: Leg, propulsion: Propulsion) -> Solution | None:
    """A smoothed optimum under the Sun alone. Harder legs start smoother, or with a stronger engine."""
    for smoothing, boost in ((FINE, 1.0), (0.2, 1.0), (0.2, 1.3), (1.0, 2.0)):
        eased = leg._replace(thrust_factor=leg.thrust_factor * boost)
        estimate = estimate_leg(eased, propulsion, smoothing, math.inf, workspace())
        if estimate.cost == math.inf:
            continue
        forces = sun_only(propulsion, eased.thrust_factor)._replace(smoothing=estimate.smoothing)
        if (
            solution := converge(leg._replace(sweep=estimate.sweep), forces, estimate.costates, 40)
        ) is not None:
            return solution if boost == 1 else _weaken(solution, leg.thrust_factor)
    return None


def _weaken(solution: Solution, thrust_factor: float) -> Solution | None:
    leg, forces = solution.leg, solution.forces
    ratio = forces.thrust_factor / thrust_factor
    return follow(solution, lambda s: (leg, forces._replace(thrust_factor=thrust_factor * ratio ** (1 - s))))


def solve_leg(leg: Leg, propulsion: Propulsion) -> Solution | None:
    """The optimum for the revolution count that `leg.sweep` picks."""
    smooth = solve_smoothed(leg, propulsion)
    return smooth and sharpen(smooth)


def solve_nearby(solution: Solution, leg: Leg) -> Solution | None:
    """The optimum of a leg that differs a little from a solved one."""
    guess = shifted(solution.costates, leg.departure - solution.leg.departure)
    if (exact := converge(leg, solution.forces, guess, 10)) is not None:
        return exact
    smooth = converge(leg, solution.forces._replace(smoothing=FINE), guess, 25)
    return smooth and sharpen(smooth)
