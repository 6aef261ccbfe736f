"""Keep a limit on the distance from the Sun that no node has kept, as where a flight runs along it.

The flight is solved again behind a wall there: a running cost on the depth beyond it.
Continuation stiffens the wall, and then moves it in by the little depth that is left.
"""

import itertools
import math
from collections.abc import Callable

from neascreen.indirect.continuation import carried_smoothly, steps_along
from neascreen.indirect.free_dates import on_dates, optimise_dates, trim_coasts
from neascreen.indirect.shooting import converge
from neascreen.indirect.solution import ABOVE_CUTOFF, NOT_CONVERGED, Extremal, Failure, Solution
from neascreen.problem.cost import Cost, cost_of
from neascreen.problem.forces import Walls
from neascreen.problem.problem import Problem
from neascreen.search.sun_distance import (
    ALLOWED_DEPTH_AU,
    depths_beyond_limits,
    keeps_sun_distance,
    slid_within_limits,
)

NONE_WITHIN_LIMITS = f"{NOT_CONVERGED}: it found no flight that keeps the limits on the distance from the Sun"
_STIFFNESS = 1e5  # in delta-v: a typical flight then passes 0.002 au beyond the wall
_FIRST_COST = 0.02  # of a soft wall, as a share of the flight's own
_STIFFER = 8.0  # in the first step
_DAMPING = 0.1  # of the switches, for a step in which the wall calls for a new burn
_MARGIN_AU = 1e-4  # a wall moves in by this much more than the depth
_MORE_ROOM = 1.3, 2.5  # times the depth, for each wall that is raised anew
_MOST_ROUNDS = 8
_MOST_STEPS = 16


def _most_burnable(problem: Problem) -> float:
    """Twice what the engine burns at 1 au in all the time, or more if it may go nearer the Sun."""
    nearest = min(max(problem.limits.least_from_sun, 0.3), 1.0)
    return 2 * problem.mass_flow * problem.window.longest / nearest**2 + problem.departure.trades_mass


def _by_smoothing(solution: Solution, walled: Problem) -> Solution | None:
    """Change the walls under a smoothed throttle, with which burns can come and go."""
    extremals: list[Extremal] = []
    for number, old in enumerate(solution.extremals):
        segment = walled.segment(number, solution.dates[0], Solution(walled, extremals).final_mass)
        found = converge(segment, old.unknowns, max_iterations=30) or carried_smoothly(old, segment)
        if found is None:
            return None
        extremals.append(found)
    return Solution(walled, extremals)


def _follow_walls(
    solution: Solution, walls_at: Callable[[float], Walls], step: float, cutoff: Cost
) -> Solution | Failure:
    """Carry a solution along a family of walls.

    Keeping the limits costs at least what the softer walls do, so the work can stop at `cutoff`. If the steps
    stall, as where the thrust along a wall turns singular, the result is the last flight on the way.
    """
    problem = solution.problem

    def advance(last: Solution, place: float) -> Solution | None:
        walled = problem.with_forces(walls=walls_at(place))
        found = on_dates(last, last.dates, walled) or on_dates(last, last.dates, walled, _DAMPING)
        if problem.forces.third_bodies is not None:  # where a change of the dates is slow, and seldom solved
            return found
        found = found or _by_smoothing(last, walled)
        return found and optimise_dates(found, is_rough=place < 1)

    steps = steps_along(solution, advance, step, 1.0, shortest=0.05 * step)
    found = None
    for place, found in itertools.islice(steps, _MOST_STEPS):
        # The cost is a cube, so it takes about three times as much to shed it. One is certain.
        *_, cubed_depth = depths_beyond_limits(found)
        still_to_pay = 2 * found.problem.forces.walls.stiffness * cubed_depth if place < 1 else 0.0
        if cost_of(found.spent + still_to_pay) > cutoff:
            return Failure(ABOVE_CUTOFF)
        if place == 1:
            return trim_coasts(found)
    return found or Failure(NONE_WITHIN_LIMITS)


def _stiffened(solution: Solution, cutoff: Cost, room_au: float = 0.0) -> Solution | Failure:
    """Raise walls from nothing, `room_au` inside the limits."""
    problem = solution.problem
    least, most = problem.limits.with_room(room_au)[:2]
    *_, cubed_depth = depths_beyond_limits(solution)
    stiff = _STIFFNESS / problem.forces.propulsion.exhaust_speed
    soft = min(_FIRST_COST * (solution.spent + 1e-4) / (cubed_depth + 1e-300), stiff) / _STIFFER
    span = math.log(stiff / soft)
    step = math.log(_STIFFER) / span
    return _follow_walls(solution, lambda s: Walls(least, most, soft * math.exp(span * s)), step, cutoff)


def _moved_in(solution: Solution, inside: float, outside: float, cutoff: Cost) -> Solution | Failure:
    inner, outer, stiffness = solution.problem.forces.walls
    inward = inside + _MARGIN_AU if inside > ALLOWED_DEPTH_AU else 0.0
    outward = outside + _MARGIN_AU if outside > ALLOWED_DEPTH_AU else 0.0
    return _follow_walls(
        solution, lambda s: Walls(inner + s * inward, outer - s * outward, stiffness), 1.0, cutoff
    )


def enforce_sun_distance(solution: Solution, cutoff: Cost = math.inf) -> Solution | Failure:
    """Return the nearby optimum that keeps the limits; `solution` itself, if it does."""
    if not solution.problem.limits.bound_the_sun_distance:
        return solution
    cutoff = min(cutoff, cost_of(_most_burnable(solution.problem)))
    found: Solution | Failure = solution
    fresh_starts = [] if solution.problem.forces.walls.stiffness else list(_MORE_ROOM)
    for _ in range(_MOST_ROUNDS):
        if isinstance(found, Failure):
            return found
        inside, outside, _ = depths_beyond_limits(found)
        if max(inside, outside) <= ALLOWED_DEPTH_AU:
            return found
        if not found.problem.forces.walls.stiffness:
            found = _stiffened(found, cutoff)
            continue
        found = _moved_in(found, inside, outside, cutoff)
        while found == Failure(NONE_WITHIN_LIMITS) and fresh_starts:  # a stiff wall is hard to move
            found = _stiffened(solution, cutoff, fresh_starts.pop(0) * max(inside, outside))
    return Failure(NONE_WITHIN_LIMITS)


def behind_its_walls(solution: Solution | None) -> Solution | None:
    """Restore the limits of a flight that has been moved a little, if there is one and that can be done."""
    found = solution and enforce_sun_distance(solution)
    return found if isinstance(found, Solution) else None


def on_best_dates(solution: Solution) -> Solution | Failure:
    """Slide the dates of a flight with no walls, and keep the limits: by nodes, or else by walls.

    The estimate chose these dates for the limits, so any walls go up before the dates can slide away.
    """
    if (slid := slid_within_limits(solution)) is not solution and keeps_sun_distance(slid):
        return slid
    within = enforce_sun_distance(solution)
    if isinstance(within, Solution) and within is not solution:
        return within
    results = enforce_sun_distance(optimise_dates(solution)), within
    return min(results, key=lambda found: found.spent if isinstance(found, Solution) else math.inf)
