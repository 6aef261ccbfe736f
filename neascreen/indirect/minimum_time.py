"""The earliest arrival: estimates of the cheapest flight bracket it, and the exact solver finds it."""

import dataclasses
import math
from collections.abc import Iterable

from neascreen.estimates.candidates import Candidate, general_estimate, paths_on
from neascreen.estimates.leg_search import Checks, candidates_in_window
from neascreen.estimates.soonest import soonest
from neascreen.estimates.thorough import search_on
from neascreen.indirect.legs import best_optimum, solve_on_dates
from neascreen.indirect.limits import solve_in_spans
from neascreen.indirect.recovery import solve_from
from neascreen.indirect.solution import NOT_CONVERGED, Extremal, Failure, Solution
from neascreen.indirect.sun_distance import NONE_WITHIN_LIMITS, behind_walls
from neascreen.indirect.tank import hastened
from neascreen.problem.guess import Guess
from neascreen.problem.objective import EARLIEST_ARRIVAL, LEAST_PROPELLANT
from neascreen.problem.problem import Problem

_SHORTEST = 0.02  # about the Sun, a day
_GROWTH = 0.15  # of the duration, between two looks
_FLYBY_GROWTH, _FLYBY_STEP = 0.1, 0.05  # a flyby's chance can pass, so it is sought in small steps
_BISECTIONS = 5
_DATE_TOLERANCE = 1e-4  # about the Sun, eight minutes
_THOROUGH_LOOKS = 24
_CLEARLY_SOONER = 0.99  # times the best duration: the longest that the next search tries
_ESTIMATE_ERROR = 0.03  # this near the tank's limit, only the exact solver can tell


def _for_least_propellant(problem: Problem) -> Problem:
    return dataclasses.replace(problem, objective=LEAST_PROPELLANT)


def _flyable(problem: Problem, duration: float, is_thorough: bool) -> Guess | None:
    """A first path that arrives after exactly this long, within the tank."""
    dates = problem.departure.first, problem.departure.first + duration
    cheapest = _for_least_propellant(problem).on_dates(*dates)
    tank = -math.log(max(1 - problem.tank, 1e-300))  # as a cost: the log of the mass ratio
    paths = search_on(cheapest, dates, tank) if is_thorough else paths_on(cheapest, *dates)
    paths = [path for path in paths if path.overload == 0 and path.cost < (1 + _ESTIMATE_ERROR) * tank]
    if paths and paths[0].cost > (1 - _ESTIMATE_ERROR) * tank:
        found = best_optimum(cheapest, paths, free_dates=False)
        if found is None or found.propellant > problem.tank:
            return None
    return paths[0].guess if paths else None


def _first_flyable(problem: Problem, longest: float, is_thorough: bool) -> Guess | None:
    """The durations are tried in rising order. The thorough search is slow, so it tries fewer."""
    can_wait = problem.events[-1].can_wait
    short = 0.0
    duration = longest if is_thorough and can_wait else min(_SHORTEST, longest)
    while (path := _flyable(problem, duration, is_thorough)) is None:
        if duration >= longest:
            return None
        step = _GROWTH * duration if can_wait else min(_FLYBY_GROWTH * duration, _FLYBY_STEP)
        if is_thorough:
            step = max(step, longest / _THOROUGH_LOOKS)
        short = duration
        duration = min(duration + step, longest)
    for _ in range(_BISECTIONS):
        middle = 0.5 * (short + duration)
        if sooner := _flyable(problem, middle, is_thorough):
            path = sooner
            duration = middle
        else:
            short = middle
    return path


def _fastest_near(problem: Problem, path: Guess) -> Extremal | None:
    """Near the least time the cheapest flight hardly coasts, so it steers much as the fastest does."""
    cheapest = _for_least_propellant(problem).on_dates(*path.dates)
    if not path.steering:
        paths = search_on(cheapest, path.dates, math.inf) if cheapest.is_single_leg else []
        path = paths[0].guess if paths else path
    return solve_from(problem, path, general_estimate)


def _bisected(problem: Problem, path: Guess) -> Extremal | None:
    """Where more time hardly saves propellant, Newton's method cannot find the date that empties the tank."""
    departure, late = path.dates
    cheapest = _for_least_propellant(problem)
    early = departure
    date = late
    best = None
    is_tank_bound = False
    while problem.tank < 1 and late - early > _DATE_TOLERANCE:
        found = solve_on_dates(cheapest.on_dates(departure, date), departure, date)
        if isinstance(found, Solution) and found.propellant <= problem.tank:
            best = found.extremals[0]
            late = date
        else:
            is_tank_bound = isinstance(found, Solution)
            early = date
        date = 0.5 * (early + late)
    return best if is_tank_bound else None


def _from_one_date(problem: Problem) -> Solution | Failure:
    """The fast estimate brackets it first. Then the thorough search looks for any flight that is sooner."""
    best = None
    longest = problem.max_duration
    has_thorough_search = _for_least_propellant(problem).is_single_leg
    is_unsolved = False
    for is_thorough in (False, True) if has_thorough_search else (False,):
        if (path := _first_flyable(problem, longest, is_thorough)) is None:
            continue
        extremal = _fastest_near(problem, path) or _bisected(problem, path)
        is_unsolved = extremal is None
        if extremal and (best is None or extremal.unknowns.dates < best.unknowns.dates):
            best = extremal
            longest = _CLEARLY_SOONER * (best.unknowns.dates[1] - problem.departure.first)
    if best and not is_unsolved:
        return Solution(problem, [best])
    if is_unsolved:
        return Failure(NOT_CONVERGED)
    # Nothing looks flyable within the tank. The cheapest flight of the longest time says why.
    cheapest = _for_least_propellant(problem)
    dates = problem.departure.first, problem.departure.first + longest
    found = solve_on_dates(cheapest.on_dates(*dates), *dates)
    if isinstance(found, Solution) and found.propellant <= problem.tank:
        path = found.extremals[0].unknowns
        extremal = _fastest_near(problem, path) or _bisected(problem, path)
        return Solution(problem, [extremal]) if extremal else Failure(NOT_CONVERGED)
    return found


def earliest_from(problem: Problem, optima: Iterable[Solution]) -> Solution | Failure:
    """From some cheapest flights, each of one of `problem.open_spans`, by any deadline.

    If none can be made to fit the tank, this is the one that comes nearest.
    """
    found = []
    unsure = math.inf
    reason = NOT_CONVERGED
    for optimum in optima:
        if isinstance(walled := behind_walls(optimum), Failure):
            reason = NONE_WITHIN_LIMITS
            continue
        soonest_flight, is_sure = hastened(walled, _with_deadline_of(problem, walled))
        if solution := soonest_flight if is_sure else _polished(soonest_flight):
            found.append(solution)
        else:
            unsure = min(unsure, optimum.dates[-1])
    fitting = [solution for solution in found if solution.propellant <= problem.tank]
    if fitting:
        return min(fitting, key=lambda solution: solution.dates[-1])
    if found and unsure == math.inf:
        return min(found, key=lambda solution: solution.propellant)
    return Failure(reason)


def _with_deadline_of(problem: Problem, solution: Solution) -> Problem:
    """The solution's own problem, with the last dates of the open span that it lies in."""
    arrival = solution.dates[-1]
    ends = [span.events[-1] for span in problem.open_spans]
    last = min((end for end in ends if end.last >= arrival - 1e-9), key=lambda end: end.last)
    return solution.problem.ending_with(last)


def _polished(solution: Solution) -> Solution | None:
    """Where the cheapest flight can be followed no further, the fastest is solved for, from its departure."""
    if len(solution.extremals) > 1 or solution.problem.distances.limits_sun:
        return None
    fastest = dataclasses.replace(solution.problem, objective=EARLIEST_ARRIVAL).leaving_on(solution.dates[0])
    extremal = solve_from(fastest, solution.extremals[0].unknowns, general_estimate)
    return Solution(fastest, [extremal]) if extremal else None


def _in_window(problem: Problem) -> Solution | Failure:
    """A single leg, by the estimate's soonest deadline and then the exact solver's."""
    cheapest = _for_least_propellant(problem)

    def estimate(by_deadline: Problem, cutoff: float, checks: Checks) -> list[tuple[Problem, Candidate]]:
        return [
            (span, one)
            for span in by_deadline.open_spans
            for one in candidates_in_window(span, cutoff, checks=checks)
        ]

    _, starts = soonest(cheapest, estimate, lambda start: start[1]) or (math.inf, [])
    optima = (best_optimum(span, [candidate], free_dates=True) for span, candidate in starts)
    if isinstance(found := earliest_from(cheapest, filter(None, optima)), Solution):
        return found
    # The cheapest flight of the whole window says why there is none, or is one more start.
    found = solve_in_spans(cheapest)
    return earliest_from(cheapest, [found]) if isinstance(found, Solution) else found


def earliest_arrival(problem: Problem) -> Solution | Failure:
    """Of a problem with two events."""
    departure, arrival = problem.events
    has_whole_time = arrival.last >= departure.first + problem.max_duration - 1e-9
    if departure.first == departure.last and has_whole_time and not problem.distances.limits_any:
        return _from_one_date(problem)
    return _in_window(problem)
