"""The earliest arrival: the soonest deadline by which the cheapest flight fits the engine and the tank."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from neascreen.estimates.estimate import Candidate
from neascreen.indirect.recovery import solve_from
from neascreen.indirect.solution import NOT_CONVERGED, Failure, Solution
from neascreen.problem.cost import cost_of
from neascreen.problem.guess import Guess
from neascreen.problem.objective import EARLIEST_ARRIVAL
from neascreen.problem.problem import Problem
from neascreen.search import routes
from neascreen.search.effort import Effort
from neascreen.search.hints import Hints
from neascreen.search.sun_distance import keeps_sun_distance
from neascreen.search.tank import minimise_arrival_date
from neascreen.search.thorough import search_on
from neascreen.search.walls import NONE_WITHIN_LIMITS, enforce_sun_distance

_ACCURACY = 0.003  # of the time since the window opened
_FIRST_TRY = 0.85  # of that time: under a screen's ceiling, most arrivals lie near it
_RISING_SHARES = [2.0**-power for power in range(6, 0, -1)]  # of that time, where there is no such ceiling
_CLEARLY_SOONER, _SLIGHTLY_SOONER = 0.97, 0.99  # of that time: a check's deadline, and a thorough one's
_EASED = 0.02  # of the flight's time: the exact solver starts a little away from the engine's limit
_MOST_STARTS = 3  # that are brought forward
_SAME_DEPARTURE = 0.5  # radians


def estimate_soonest(problem: Problem, effort: Effort, hints: Hints) -> list[Candidate]:
    """Return the cheapest flights by the soonest deadline at which any fits the tank.

    What can arrive by one deadline can arrive by any later one, so bisection finds it.
    """
    cheapest = problem.for_least_propellant()
    tank = cost_of(problem.tank)
    opens, closes = problem.departure.first, problem.window.last_arrival
    quickly = effort if effort is Effort.EXHAUSTIVE else min(effort, Effort.UNCHECKED)
    checked = Effort.FEASIBILITY if effort is Effort.STANDARD else effort

    def flyable_by(deadline: float, effort: Effort) -> list[Candidate]:
        sooner = cheapest.until(deadline)
        found = routes.estimate_cheapest(sooner, tank, effort, hints) if sooner.has_dates else []
        return [candidate for candidate in found if candidate.may_be_flyable]

    def fitting(candidates: list[Candidate]) -> list[Candidate]:
        return [candidate for candidate in candidates if candidate.overload == 0 and candidate.cost <= tank]

    def bisected(late: float, best: list[Candidate], effort: Effort) -> tuple[float, list[Candidate]]:
        early = opens
        deadline = opens + _FIRST_TRY * (late - opens)
        while late - early > _ACCURACY * (late - opens):
            if found := fitting(flyable_by(deadline, effort)):
                best, late = found, deadline
            else:
                early = deadline
            deadline = 0.5 * (early + late)
        return late, best

    # 1. Find any deadline that fits. With decades to spare, the estimate is slow and may break down.
    for share in _RISING_SHARES if effort is Effort.THOROUGH else ():
        if found := fitting(flyable_by(late := opens + share * (closes - opens), quickly)):
            break
    else:
        found = flyable_by(late := closes, checked)
    if not fitting(found):  # there is none, or it is too near a limit for the estimate to tell
        return found

    # 2. Bisect, and check that the quick estimate has overlooked nothing sooner.
    late, best = bisected(late, fitting(found), quickly)
    sooner = opens + (_SLIGHTLY_SOONER if effort is Effort.THOROUGH else _CLEARLY_SOONER) * (late - opens)
    if checked > quickly and (overlooked := fitting(flyable_by(sooner, checked))):
        late, best = bisected(sooner, overlooked, checked)
    eased = min(late + _EASED * (late - best[0].dates[0]), closes)
    return [*fitting(flyable_by(eased, quickly)), *best]


def _time_optimal(route: Problem, path: Guess) -> Solution | None:
    """Solve the conditions of least time themselves, from a path's own date of departure."""
    fastest = dataclasses.replace(route, objective=EARLIEST_ARRIVAL).leaving_on(path.dates[0])
    extremal = solve_from(fastest, path)
    return Solution(fastest, [extremal]) if extremal else None


def _from_one_date(cheapest: Problem, candidates: Sequence[Candidate]) -> Solution | None:
    """Shoot for the least time at once: near it the cheapest flight hardly coasts, and steers much alike."""
    path = min(candidates, key=lambda candidate: candidate.dates[-1]).guess
    if cheapest.is_single_leg and not path.steering:
        steered = search_on(cheapest.on_dates(*path.dates), path.dates, math.inf)
        path = steered[0].guess if steered else path
    return _time_optimal(cheapest, path)


def _distinct_optima(cheapest: Problem, candidates: Sequence[Candidate], hints: Hints) -> Iterator[Solution]:
    """Yield the cheapest flight by each candidate's date, unless one on its route leaves about then."""
    solved: list[Candidate] = []
    for candidate in candidates:
        departure, *_, arrival = candidate.dates
        if any(
            one.assist == candidate.assist and abs(one.dates[0] - departure) < _SAME_DEPARTURE
            for one in solved
        ):
            continue
        route = routes.problem_on(cheapest, *routes.route_of(cheapest, candidate)).until(arrival)
        found = routes.optimise_route(route, [candidate], Effort.UNCHECKED, math.inf, hints)
        if isinstance(found, Solution):
            solved.append(candidate)
            yield found


def _with_deadline_of(problem: Problem, solution: Solution) -> Problem:
    """Return the solution's own problem, with the last dates of the open span that it lies in."""
    ends = [span.events[-1] for span in problem.open_spans]
    last = min((end for end in ends if end.last >= solution.dates[-1] - 1e-9), key=lambda end: end.last)
    own = solution.problem.events[-1]
    return solution.problem.ending_with(own if own.extent[0] else own.between(last.first, last.last))


def soonest_from(problem: Problem, optima: Iterable[Solution]) -> Solution | Failure:
    """Bring some cheapest flights forward, and return the soonest; if none fits the tank, the nearest."""
    found = []
    reason = NOT_CONVERGED
    is_unsure = False
    for optimum in optima:
        if isinstance(within := enforce_sun_distance(optimum), Failure):
            reason = NONE_WITHIN_LIMITS
            continue
        soonest, is_sure = minimise_arrival_date(within, _with_deadline_of(problem, within))
        if is_sure:
            found.append(soonest)
            continue
        forces = soonest.problem.forces
        can_shoot = len(soonest.extremals) == 1 and forces.third_bodies is None and not forces.walls.stiffness
        fastest = _time_optimal(soonest.problem, soonest.extremals[0].unknowns) if can_shoot else None
        if fastest and keeps_sun_distance(fastest):
            found.append(fastest)
        elif soonest.propellant <= problem.tank:
            found.append(soonest.unfinished())
        else:
            is_unsure = True
    if fitting := [solution for solution in found if solution.propellant <= problem.tank]:
        return min(fitting, key=lambda solution: solution.dates[-1])
    if found and not is_unsure:
        return min(found, key=lambda solution: solution.propellant)
    return Failure(reason)


def optimise_soonest(
    problem: Problem, candidates: Sequence[Candidate], effort: Effort, hints: Hints
) -> Solution | Failure:
    """Return the flight that arrives first."""
    cheapest = problem.for_least_propellant()
    has_one_date = problem.departure.first == problem.departure.last
    is_plain = len(problem.events) == 2 and not (problem.optional_assists or problem.limits.are_set)
    is_plain &= problem.forces.third_bodies is None
    shoots_at_once = candidates and effort >= Effort.THOROUGH and has_one_date and is_plain
    if shoots_at_once and (fastest := _from_one_date(cheapest, candidates)):
        return fastest
    optima = _distinct_optima(cheapest, candidates, hints)
    return soonest_from(problem, itertools.islice(optima, _MOST_STARTS))
