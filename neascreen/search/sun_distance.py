"""Keep a flight within its limits on the distance from the Sun.

A flight that breaks a limit is solved again behind a wall there: a running cost on the depth beyond it.
Continuation stiffens the wall, and then moves it in by the little depth that is left.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from neascreen.estimates.estimate import may_beat
from neascreen.estimates.single_leg.search import candidates_apart
from neascreen.indirect.continuation import carried_smoothly, steps_along
from neascreen.indirect.free_dates import on_dates, optimise_dates, trim_coasts
from neascreen.indirect.shooting import converge
from neascreen.indirect.solution import ABOVE_CUTOFF, NOT_CONVERGED, Extremal, Failure, Solution
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.problem.cost import Cost, cost_of
from neascreen.problem.forces import Walls
from neascreen.problem.problem import Problem
from neascreen.search.leg_optimum import best_optimum
from neascreen.trajectory import radii_along

NONE_WITHIN_LIMITS = f"{NOT_CONVERGED}: it found no flight that keeps the limits on the distance from the Sun"
_STIFFNESS = 1e5  # in delta-v: a typical flight then passes 0.002 au beyond the wall
_FIRST_COST = 0.02  # of a soft wall, as a share of the flight's own
_STIFFER = 8.0  # in the first step
_DAMPING = 0.1  # of the switches, for a step in which the wall calls for a new burn
_ALLOWED_DEPTH_AU = 1e-6
_MARGIN_AU = 1e-4  # a wall moves in by this much more than the depth
_MORE_ROOM = 1.3, 2.5  # times the depth, for each wall that is raised anew
_MOST_ROUNDS = 8
_MOST_STEPS = 16
_APART = 120 / TIME_UNIT_DAYS  # between the other dates that are tried
_MOST_OTHERS = 6
_ESTIMATE_ERROR = 0.01
_LEAST_GAIN = 0.001  # of the cost, for an optimum with no walls to be worth moving behind them
_SAME_COST = 0.02  # relative, between two optima on nearby dates


def _depths(solution: Solution) -> tuple[float, float, float]:
    """Return the greatest depth beyond the inner and the outer limit, and the integral of its cube."""
    limits = solution.problem.limits
    radii, durations, _ = radii_along(solution)
    inside = limits.least_from_sun - radii
    outside = radii - limits.most_from_sun
    return inside.max(), outside.max(), np.maximum(np.maximum(inside, outside), 0.0) ** 3 @ durations


def keeps_sun_distance(solution: Solution) -> bool:
    if not solution.problem.limits.bound_the_sun_distance:
        return True
    inside, outside, _ = _depths(solution)
    return max(inside, outside) <= _ALLOWED_DEPTH_AU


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
        still_to_pay = 2 * found.problem.forces.walls.stiffness * _depths(found)[2] if place < 1 else 0.0
        if cost_of(found.spent + still_to_pay) > cutoff:
            return Failure(ABOVE_CUTOFF)
        if place == 1:
            return trim_coasts(found)
    return found or Failure(NONE_WITHIN_LIMITS)


def _stiffened(solution: Solution, cutoff: Cost, room_au: float = 0.0) -> Solution | Failure:
    """Raise walls from nothing, `room_au` inside the limits."""
    problem = solution.problem
    least, most = problem.limits.with_room(room_au)[:2]
    *_, cubed_depth = _depths(solution)
    stiff = _STIFFNESS / problem.forces.propulsion.exhaust_speed
    soft = min(_FIRST_COST * (solution.spent + 1e-4) / (cubed_depth + 1e-300), stiff) / _STIFFER
    span = math.log(stiff / soft)
    step = math.log(_STIFFER) / span
    return _follow_walls(solution, lambda s: Walls(least, most, soft * math.exp(span * s)), step, cutoff)


def _moved_in(solution: Solution, inside: float, outside: float, cutoff: Cost) -> Solution | Failure:
    inner, outer, stiffness = solution.problem.forces.walls
    inward = inside + _MARGIN_AU if inside > _ALLOWED_DEPTH_AU else 0.0
    outward = outside + _MARGIN_AU if outside > _ALLOWED_DEPTH_AU else 0.0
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
        inside, outside, _ = _depths(found)
        if max(inside, outside) <= _ALLOWED_DEPTH_AU:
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
    """Slide the dates of a flight with no walls, and keep the limits.

    The estimate chose these dates for the limits, so the walls go up before the dates can slide away.
    """
    within = enforce_sun_distance(solution)
    if isinstance(within, Solution) and within is not solution:
        return within
    results = enforce_sun_distance(optimise_dates(solution)), within
    return min(results, key=lambda found: found.spent if isinstance(found, Solution) else math.inf)


def _is_near(one: Sequence[float], other: Sequence[float]) -> bool:
    return bool(np.abs(np.subtract(one, other)).max() < 0.5 * _APART)


def _on_other_dates(problem: Problem, tried: Sequence[Solution], cutoff: Cost) -> Iterator[Solution]:
    """Return optima of a single leg with no walls, spread over the window, the cheapest first."""
    limit = (1 + _ESTIMATE_ERROR) * cutoff
    spans = (span for span in problem.by_way_of(None).open_spans if span.is_single_leg)
    found = [(candidate, span) for span in spans for candidate in candidates_apart(span, limit, _APART)]
    for candidate, span in sorted(found, key=lambda pair: pair[0].cost):
        solution = best_optimum(span, [candidate], free_dates=False)
        is_tried = solution and any(
            _is_near(solution.dates, other.dates)
            and math.isclose(solution.spent, other.spent, rel_tol=_SAME_COST)
            for other in tried
            if len(other.dates) == 2
        )
        if solution and not is_tried:
            yield solution


def best_within_sun_distance(
    problem: Problem, optima: Sequence[Solution], cutoff: Cost
) -> Solution | Failure:
    """Return the best flight within the limits, from the optima with no walls, which none can beat.

    Where the walls bind, other dates may suit them better, so those are tried too.
    """
    best: Solution | Failure = Failure(ABOVE_CUTOFF)

    def attempt(solution: Solution) -> None:
        nonlocal best, cutoff
        found = enforce_sun_distance(solution, cutoff)
        if isinstance(found, Solution) and found.cost < cutoff:
            best, cutoff = found, found.cost
        elif isinstance(found, Failure) and isinstance(best, Failure) and found.reason != ABOVE_CUTOFF:
            best = found

    # Those that keep the limits already come first: they cost nothing to try, and lower the cutoff.
    for solution in sorted(optima, key=lambda one: (not keeps_sun_distance(one), one.spent)):
        if may_beat(solution.cost, 0.0 if isinstance(best, Failure) else -_LEAST_GAIN, cutoff):
            attempt(solution)
    if any(may_beat(solution.cost, -_LEAST_GAIN, cutoff) for solution in optima):
        for solution in itertools.islice(_on_other_dates(problem, optima, cutoff), _MOST_OTHERS):
            if not may_beat(solution.cost, _ESTIMATE_ERROR, cutoff):
                break
            attempt(trim_coasts(optimise_dates(solution) if keeps_sun_distance(solution) else solution))
    return best
