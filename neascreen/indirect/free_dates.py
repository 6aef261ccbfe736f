"""The dates at which the spacecraft can wait: slide them to the least cost, and trim the idle coasts.

They are each segment's departure and arrival. The Hamiltonian gives the exact derivative of the cost by each.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from neascreen._jit.jit import inlined, kernel
from neascreen._jit.vectors import Array, Vector, combined, dot, minus, norm
from neascreen.indirect.arc_log import ENGINE_ON, ZONE
from neascreen.indirect.dynamics import switching_at
from neascreen.indirect.shooting import converge
from neascreen.indirect.solution import Extremal, Solution, burns_in, switching_of
from neascreen.indirect.state_vector import MASS, MASS_COSTATE, TIME, motion_at
from neascreen.indirect.switching_times import SHORTEST_ARC
from neascreen.indirect.waypoints import cut_short, joined, with_waypoints_of
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.elements import mean_motion_of
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_state
from neascreen.orbits.third_bodies import ThirdBodies, third_body_acceleration
from neascreen.problem.event import DATE
from neascreen.problem.forces import ForceModel, wall_cost
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem
from neascreen.spacecraft.propulsion import engine_at

Move = Sequence[int]  # 1 for each date that moves, and 0 for the others
_FIRST_STEP = 4 / TIME_UNIT_DAYS
_FIRST_FLYBY_STEP = 0.1 / TIME_UNIT_DAYS
_MONTH = 30 / TIME_UNIT_DAYS
_WORTH_HAVING = 1e-4  # of the cost: a smaller gain ends a search
_ROUGHNESS = 30  # times that, in a rough search
_MOST_SECANT_STEPS = 12
_MEAN_MOTION, _LONGITUDE = 0, 5  # among the costates of the elements
TRIM_PRICE = 2e-3  # of the propellant: the most that is paid to leave a coast out
_INTO_THE_BURN = 0.01  # of its length, where the switching function is near zero and time is worth nothing


@inlined
def _third_body_term(bodies: ThirdBodies | None, t: float, position: Vector, primer: Vector) -> float:
    if bodies is None:
        return 0.0
    return dot(primer, third_body_acceleration(bodies, t, position))


@kernel
def transversality_residual(row: Array, forces: ForceModel, body: Ephemeris) -> float:
    """Return H - lambda_r . v_body - lambda_v . a_body at a log's row. It is zero at an optimal free date."""
    position, velocity, costate, primer = motion = motion_at(row)
    residual = dot(costate, minus(velocity, ephemeris_state(body, row[TIME])[1]))
    if len(body) > 1:  # what pulls on the body besides the Sun
        change = minus(ephemeris_state(body, row[TIME] + 1e-7)[1], ephemeris_state(body, row[TIME] - 1e-7)[1])
        residual -= dot(primer, combined(0.5e7, change, norm(position) ** -3, position))
    residual += _third_body_term(forces.third_bodies, row[TIME], position, primer)
    residual -= wall_cost(forces.walls, norm(position), norm(position))[0]
    masses = row[MASS], row[MASS_COSTATE]
    switching, _, flow = switching_at(forces.propulsion, int(row[ZONE]), motion, masses, 0.0)
    return residual + row[ENGINE_ON] * forces.thrust_factor * flow * switching


def _residual_at(extremal: Extremal, end: int) -> float:
    """Return the transversality residual at the departure (0) or the arrival (-1).

    A forced coast, and the next burn, move with the date.
    """
    event = extremal.problem.events[end]
    forces = extremal.problem.forces
    log = extremal.logs[end]
    residual = transversality_residual(log[end], forces, event.ephemeris)
    if event.coast:
        edge = log[[-2 if end else 1]]  # the row at the coast's other end
        switching, exhaust = switching_of(edge, forces.propulsion)
        thrust, _ = engine_at(forces.propulsion, np.linalg.norm(edge[:, :3], axis=1))
        residual += forces.thrust_factor * max((switching * thrust / exhaust).item(), 0.0)
    return residual


def date_derivatives(solution: Solution) -> Iterator[float]:
    """Yield the derivative of the mass that is spent by each of the solution's dates."""
    for extremal, mass, mass_costate in solution.scales():
        yield mass * mass_costate * _residual_at(extremal, 0)
        yield -mass * mass_costate * _residual_at(extremal, -1)


def shifted(extremal: Extremal, departure: float, arrival: float) -> Guess:
    """Lengthen or shorten the coasts at a flight's ends. Of the costates, only that of n changes."""
    old = extremal.unknowns
    guess = Guess(old.variables.copy(), old.sweeps.copy(), (), old.costates.copy(), old.schedules)
    guess.variables[0, DATE] = departure
    guess.variables[-1, DATE] = arrival
    delay = departure - old.dates[0]
    guess.costates[0, _MEAN_MOTION] -= delay * guess.costates[0, _LONGITUDE]
    guess.sweeps[0] -= delay * mean_motion_of(extremal.logs[0][0])
    guess.sweeps[-1] += (arrival - old.dates[1]) * mean_motion_of(extremal.logs[-1][-1])
    return guess


def _solved_again(
    segment: Problem, old: Extremal, ends: tuple[float, float], damping: float
) -> Extremal | None:
    """Run Newton's method from an extremal on nearby dates, through the same waypoints if it had any."""
    iterations = 120 if damping else 30
    if old.split is None:
        return converge(segment, shifted(old, *ends), iterations, damping)
    split = cut_short(old.split, ends[1])
    if split is None or not split.unknowns.variables[1, DATE] > ends[0] + segment.departure.coast:
        return None
    found = converge(with_waypoints_of(split.problem, segment), shifted(split, *ends), iterations, damping)
    return found and joined(found, segment)


def on_dates(
    solution: Solution, dates: Sequence[float], changed: Problem | None = None, damping: float = 0.0
) -> Solution | None:
    """Return the optimum for dates that differ a little, and perhaps for a problem that does."""
    problem = changed or solution.problem
    extremals = []
    mass = 1.0
    for number, (old, old_mass, _) in enumerate(solution.scales()):
        ends = dates[2 * number], dates[2 * number + 1]
        segment = problem.segment(number, dates[0], mass)
        is_same = ends == old.unknowns.dates and mass == old_mass and changed is None
        extremal = old if is_same else _solved_again(segment, old, ends, damping)
        if extremal is None:
            return None
        extremals.append(extremal)
        mass = extremal.mass_after(mass)
    return Solution(problem, extremals)


def _limits(problem: Problem) -> Iterator[tuple[int, int, float]]:
    """Yield the limits on the dates.

    Each (i, j, most) says that date i less date j is at most that. The date after the last is zero.
    """
    zero = 2 * len(problem.segments)
    yield zero - 1, 0, problem.max_duration
    for number, segment in enumerate(problem.segments):
        for at, event in ((2 * number, segment.events[0]), (2 * number + 1, segment.events[-1])):
            yield at, zero, event.last
            yield zero, at, -event.first
        if 2 * number + 2 < zero:
            yield 2 * number + 1, 2 * number + 2, -segment.events[-1].stay


def _allowed(solution: Solution, move: Move, step: float) -> float:
    """Return as much of a step as the limits allow."""
    dates = [*solution.dates, 0.0]
    move = [*move, 0]
    for i, j, most in _limits(solution.problem):
        if (rate := (move[i] - move[j]) * step) > (room := max(most - dates[i] + dates[j], 0.0)):
            step *= room / rate
    return step


def _moves(problem: Problem) -> list[Move]:
    """List the sets of dates that slide together.

    The limits tie dates together, so each run of neighbours moves as one, and so does all the rest.
    """
    count = 2 * len(problem.segments)
    spans = [(last - size, last) for size in range(count, 0, -1) for last in range(count, size - 1, -1)]
    runs = [[int(first <= at < last) for at in range(count)] for first, last in spans]
    runs += [[1 - moves for moves in run] for run in runs if not (run[0] or run[-1])]
    is_solved_for = not (problem.events[-1].can_wait or problem.segments[-1].is_single_leg)
    is_from_perigee = problem.departure.extent[1] > 0  # the transversality condition knows nothing of that
    return [run for run in runs if not (run[-1] and is_solved_for) and not (run[0] and is_from_perigee)]


def promised_saving(solution: Solution) -> float:
    """Return the mass that the best move of the dates would save, if it kept its slope for a month."""
    derivatives = list(date_derivatives(solution))
    savings = []
    for move in _moves(solution.problem):
        derivative = sum(itertools.compress(derivatives, move))
        savings.append(-derivative * _allowed(solution, move, -math.copysign(_MONTH, derivative)))
    return max(savings, default=0.0)


def _line_search(solution: Solution, move: Move, worth_having: float) -> Solution:
    """Slide one set of dates to the least cost, by the secant method on the exact derivative."""

    def derivative_at(at: Solution) -> float:
        return sum(itertools.compress(date_derivatives(at), move))

    derivative = derivative_at(solution)
    is_passing = solution.problem.is_single_leg and not solution.problem.events[-1].can_wait
    step = -math.copysign(_FIRST_FLYBY_STEP if is_passing else _FIRST_STEP, derivative)
    for _ in range(_MOST_SECANT_STEPS):
        step = _allowed(solution, move, step)
        if not -derivative * step > worth_having * solution.spent:
            break
        trial = on_dates(solution, (solution.dates + step * np.array(move)).tolist())
        if trial is None:
            step *= 0.3
            continue
        there = derivative_at(trial)
        steps_to_minimum = derivative / (derivative - there) if (there - derivative) * step > 0 else math.inf
        is_walled = solution.problem.forces.walls.stiffness > 0  # their cost is known only by its derivative
        is_cheaper = (derivative + there) * step < 0 if is_walled else trial.spent < solution.spent
        if is_cheaper:
            solution = trial
            derivative = there
            step *= min(steps_to_minimum - 1, 3)
        else:
            step *= min(steps_to_minimum, 0.5)
    return solution


def optimise_dates(solution: Solution, is_rough: bool = False) -> Solution:
    """Slide the free dates to the least cost.

    A rough search serves a solution that is only a stepping stone.
    """
    worth_having = _WORTH_HAVING * (_ROUGHNESS if is_rough else 1)
    moves = _moves(solution.problem)
    for _ in range(3 * len(solution.extremals)):
        before = solution.spent
        for move in moves:
            solution = _line_search(solution, move, worth_having)
        if before - solution.spent <= 3 * worth_having * before:
            break
    return solution


def carried_to(solution: Solution, problem: Problem) -> Solution | None:
    """Return the optimum of a problem that differs a little, its last date included, with the dates free."""
    *dates, arrival = solution.dates
    deadline = problem.events[-1].last
    if arrival >= solution.problem.events[-1].last:  # a deadline that binds takes the arrival with it
        arrival = dates[0] + problem.max_duration
    found = on_dates(solution, [*dates, min(arrival, deadline)], problem)
    return found and optimise_dates(found)


def _trimmed_dates(solution: Solution) -> list[float]:
    """Move each date to just inside its burn, as far as the limits allow."""
    dates = solution.dates
    for at, date in enumerate(solution.dates):
        extremal = solution.extremals[at // 2]
        end = -(at % 2)  # 0 for a departure, and -1 for an arrival
        event = extremal.problem.events[end]
        if not (event.is_at_rest and (burns := burns_in(extremal.logs[end]))):
            continue
        outer, inner = burns[end][end], burns[end][-1 - end]  # the ends of the nearest burn
        edge = date - event.coast if end else date + event.coast  # of a forced coast, which stays whole
        if abs(outer - edge) > SHORTEST_ARC:
            inside = outer + _INTO_THE_BURN * (inner - outer)
            dates[at] += _allowed(solution, [other == at for other in range(len(dates))], inside - edge)
    return dates


def trim_coasts(solution: Solution) -> Solution:
    """Leave with the first burn and arrive with the last, and meet the bodies on those dates.

    Bodies do not keep exactly to a coast's ellipse, so this changes the cost a little. A coast stays if a
    window demands it, or if it is what makes the flight cheap, as when a planet deflects the target.
    """
    costliest = solution.spent * (1 + TRIM_PRICE)
    for _ in range(2 + len(solution.dates)):
        old = solution.dates
        new = _trimmed_dates(solution)
        singly = ([*old[:at], new[at], *old[at + 1 :]] for at in range(len(old)))
        choices = dict.fromkeys(tuple(dates) for dates in (new, *singly) if dates != old)
        trials = (on_dates(solution, dates) for dates in choices)
        if (trimmed := next((trial for trial in trials if trial and trial.spent <= costliest), None)) is None:
            break
        solution = trimmed
    return solution
