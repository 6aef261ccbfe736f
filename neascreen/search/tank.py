"""The earliest arrival that the tank and the engine allow, by following the cheapest flight to ever sooner
deadlines.
"""

import math

from neascreen.indirect.continuation import STEP_CUT, STEP_GROWTH
from neascreen.indirect.free_dates import carried_to, date_derivatives, trim_coasts
from neascreen.indirect.solution import Solution, burns_in
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.problem.problem import Problem
from neascreen.search.walls import behind_its_walls

_DAY = 1 / TIME_UNIT_DAYS
_FIRST_STEP = 8 * _DAY
_DATE_TOLERANCE = 0.02 * _DAY
_SHORTEST_STEP = 1e-3 * _DAY
_ROUGH_TOLERANCE = 0.5 * _DAY  # where the solver can go no further
_MOST_STEPS = 80
_NEARLY_FULL = 1 - 1e-5  # of the tank
# Near the least time, the propellant that the coasts could burn goes as the root of the time to spare. So the
# tangent overshoots twofold.
_TOWARDS_FULL_THRUST = 0.45


def _moved(solution: Solution, problem: Problem) -> Solution | None:
    """Carry a solution to a nearby problem with the same walls, and then restore its limits."""
    return behind_its_walls(carried_to(solution, problem.with_forces(walls=solution.problem.forces.walls)))


def _price_of_time(solution: Solution) -> float:
    """Return the propellant that a sooner arrival costs.

    A flight of the greatest length can leave sooner too.
    """
    first, *_, last = date_derivatives(solution)
    can_leave_sooner = solution.dates[0] > solution.problem.departure.first + _SHORTEST_STEP
    return -last - (max(first, 0.0) if can_leave_sooner else 0.0)


def _with_no_coasts(solution: Solution) -> float:
    """Estimate the propellant that a flight would burn if its engine never rested."""
    spans = (e.problem.powered_dates(e.unknowns.variables) for e in solution.extremals)
    powered = sum(end - start for phases in spans for start, end in phases)
    burning = sum(end - start for log in solution.logs for start, end in burns_in(log))
    return solution.propellant * powered / burning if burning else math.inf


def _time_to_gain(solution: Solution) -> tuple[float, float]:
    """Extrapolate the time to gain until the tank is empty, and until the engine never rests.

    The first is negative over the tank.
    """
    price = max(_price_of_time(solution), 1e-12)
    spare = _NEARLY_FULL * solution.problem.tank - solution.propellant
    return spare / price, (_with_no_coasts(solution) - solution.propellant) / price


def minimise_arrival_date(solution: Solution, problem: Problem) -> tuple[Solution, bool]:
    """Return the cheapest flight by the soonest deadline that tank and engine allow, and if that is sure.

    The cost rises ever faster as the deadline comes nearer, so its tangent bounds what is left to gain.
    `solution` is the cheapest flight of `problem` by some deadline. If no deadline fits, it is over the tank.
    """
    best = None
    longest = _FIRST_STEP
    gain = math.inf
    for _ in range(_MOST_STEPS):
        # 1. Keep the soonest flight that fits the tank, and see how much time is left to gain.
        arrival = solution.dates[-1]
        to_empty, to_full_thrust = _time_to_gain(solution)
        if solution.propellant <= problem.tank and (best is None or arrival <= best.dates[-1]):
            best = solution
            gain = min(to_empty, to_full_thrust, arrival - _soonest_date(solution, problem))
        if gain < _DATE_TOLERANCE or longest < _SHORTEST_STEP:
            break

        # 2. Move the deadline: sooner, or back again if the flight is over the tank.
        step = max(min(to_empty, _TOWARDS_FULL_THRUST * to_full_thrust, longest), -longest)
        deadline = max(arrival - step, _soonest_date(solution, problem))
        if best and step < 0:
            deadline = min(deadline, 0.1 * arrival + 0.9 * best.dates[-1])

        # 3. Solve for that deadline, and adapt the step.
        moved = _moved(solution, problem.until(deadline))
        if moved is None or (step < 0 and moved.dates[-1] < arrival + _SHORTEST_STEP * 1e-3):
            longest = STEP_CUT * abs(step)
        else:
            solution = moved
            longest = max(longest, STEP_GROWTH * abs(step))
    if best is None:
        return solution, True
    trimmed = behind_its_walls(trim_coasts(best))
    is_no_worse = trimmed and trimmed.propellant <= problem.tank and trimmed.dates[-1] <= best.dates[-1]
    return trimmed if trimmed and is_no_worse else best, gain < _ROUGH_TOLERANCE


def _soonest_date(solution: Solution, problem: Problem) -> float:
    """Return the date on which the arrival's own window opens, or that of a stop before it."""
    last = problem.events[-1]
    home = problem.segments[-1].departure.first + last.coast
    return max(last.first, home)
