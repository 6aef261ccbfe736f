"""The optimum of one segment from its candidates, and of a single leg with the thorough search behind it."""

import math
from collections.abc import Sequence

from neascreen.estimates.candidates import paths_on
from neascreen.estimates.drift import drift_between
from neascreen.estimates.estimate import LEAST_SCATTER, SLIGHT_OVERLOAD, Candidate, scatter_at
from neascreen.estimates.single_leg.low_duty import most_low_duty_cost
from neascreen.indirect.free_dates import promised_saving, shifted, trim_coasts
from neascreen.indirect.solution import NOT_CONVERGED, TOO_WEAK, Extremal, Failure, Solution, burns_in
from neascreen.problem.problem import Problem
from neascreen.search.bounds import is_out_of_reach
from neascreen.search.effort import Effort
from neascreen.search.leg_estimate import dates_of
from neascreen.search.shorter_flights import best_of_shorter_flights
from neascreen.search.sun_distance import keeps_sun_distance, slid_within_limits, solve_within_limits
from neascreen.search.thorough import (
    LAUNCH_WEIGHT,
    best_first,
    grid_of_dates,
    search_on,
    search_over,
    severity_of,
)

_AGREEMENT = 0.03  # of an estimate with the exact cost; further apart, they are of different flights
_SHORTER_BY = 0.01, 0.02, 0.04  # shares of the flight's time
_SAME = 1e-4  # of the cost, between two estimates of one flight
_SAME_LEG = 1e-3  # the same for the fast estimate, whose nodes move with the dates


def failure_of(candidates: Sequence[Candidate]) -> Failure:
    """Say why there is no optimum. The engine is too weak only if the nearest flight has settled, short."""
    if not candidates:
        return Failure(NOT_CONVERGED)
    nearest = best_first(candidates)[0]
    is_short = nearest.is_settled and nearest.overload >= SLIGHT_OVERLOAD
    return Failure(TOO_WEAK if is_short else NOT_CONVERGED, nearest=nearest)


def _is_same_flight(candidate: Candidate, solved: Candidate, extremal: Extremal) -> bool:
    """Return whether it is the flight that `solved` led to. A single leg may come again with other coasts."""
    gap = abs(candidate.cost - solved.cost)
    if solved.guess.steering:
        return gap < _SAME * solved.cost
    problem = extremal.problem
    if scatter_at(solved.log_mass_ratio, problem) > LEAST_SCATTER:
        return False  # equal estimates are then no sign of one flight
    is_at_rest = problem.is_single_leg and problem.departure.is_at_rest and problem.events[1].is_at_rest
    if not (is_at_rest and gap < _SAME_LEG * solved.cost and (burns := burns_in(extremal.logs[0]))):
        return False
    departure, arrival = candidate.guess.dates
    if burns[0][0] < departure + problem.departure.coast or burns[-1][1] > arrival - problem.events[1].coast:
        return False
    bodies = (event.ephemeris for event in problem.events)
    drift = sum(map(drift_between, bodies, candidate.guess.dates, extremal.unknowns.dates))
    if not drift < _SAME_LEG * solved.cost * problem.forces.propulsion.exhaust_speed:
        return False
    return abs(shifted(extremal, departure, arrival).sweeps[0] - candidate.guess.sweeps[0]) < math.pi


def _may_win_on_other_dates(rival: Solution, best: Solution, error: float) -> bool:
    """Return whether sliding a rival's dates could make it the best.

    The slope of the cost is a guide only where that changes slowly, which it does not past a body.
    """
    if rival.problem.is_single_leg and rival.problem.events[1].can_wait:
        return rival.spent - promised_saving(rival) < best.spent
    return rival.spent < best.spent * (1 + error)


def best_optimum(
    problem: Problem, candidates: Sequence[Candidate], free_dates: bool, best: Solution | None = None
) -> Solution | None:
    """Solve exactly all that come near the best. `best` is an optimum that is known already.

    A flight that breaks a limit on the distance from the Sun is the result only if all do.
    """
    beyond_limits: list[Solution] = []
    if best and not keeps_sun_distance(best):
        beyond_limits.append(best)
        best = None
    best_estimate = best.cost if best else math.inf
    scatter = candidates[0].error if candidates else 0.0
    solved: list[tuple[Candidate, Extremal]] = []
    for candidate in candidates:
        if not (candidate.may_be_flyable and candidate.may_beat(best_estimate, scatter)):
            continue
        if any(_is_same_flight(candidate, *earlier) for earlier in solved):
            continue
        segment = problem.segment(0, candidate.guess.dates[0], 1.0)
        extremal = solve_within_limits(segment, candidate.guess)
        if extremal is None:
            continue
        solution = Solution(problem, [extremal])
        error = LEAST_SCATTER if problem.is_single_leg else candidate.error
        if free_dates and (best is None or _may_win_on_other_dates(solution, best, error)):
            solution = slid_within_limits(solution)
        solved.append((candidate, solution.extremals[0]))
        if not keeps_sun_distance(solution):
            beyond_limits.append(solution)
            continue
        if problem.is_single_leg and candidate.overload == 0 and solution.spent > 0:
            scatter = max(scatter, candidate.cost / solution.cost - 1)  # a rival may be as overstated
        if best is None or solution.spent < best.spent:
            best = solution
            # The estimate's measured miss on this target widens the search.
            best_estimate = max(candidate.cost, solution.cost)
    return best or min(beyond_limits, key=lambda solution: solution.spent, default=None)


def _second_opinion(
    problem: Problem, best: Solution, estimate: float, free_dates: bool, effort: Effort
) -> Solution:
    """Check a doubtful answer of the fast paths against the thorough search and shorter flights."""
    cost = best.cost
    (extremal,) = best.extremals
    departure, arrival = best.dates
    log = extremal.logs[0]
    radius = max(math.hypot(*log[0, :3]), math.hypot(*log[-1, :3]))
    delta_v = cost * problem.forces.propulsion.exhaust_speed + LAUNCH_WEIGHT * best.excess_speed
    agrees = abs(estimate - cost) < _AGREEMENT * cost + 1e-4
    if cost == 0 or (agrees and severity_of(radius, arrival - departure, delta_v) < 1):
        return best
    if effort < Effort.THOROUGH and cost < min((1 + _AGREEMENT) * estimate, most_low_duty_cost(problem)):
        return best
    known = extremal.unknowns.sweeps.tolist() if agrees else []
    others = search_on(problem, (departure, arrival), cost * (1 + _AGREEMENT), known)
    return _or_shorter(best_optimum(problem, others, free_dates, best) or best, free_dates)


def _or_shorter(best: Solution, free_dates: bool) -> Solution:
    if (extremal := best_of_shorter_flights(best.extremals[0])) is best.extremals[0]:
        return best
    better = Solution(best.problem, [extremal])
    better = slid_within_limits(better) if free_dates else better
    return better if keeps_sun_distance(better) and better.spent < best.spent else best


def _on_other_dates(problem: Problem, candidate: Candidate) -> Solution | None:
    """Return the best optimum from dates a little shorter than a candidate's, and from a grid of dates.

    A nearly singular arc can defeat Newton's method on one pair of dates, and not on the next.
    """
    departure, arrival = candidate.guess.dates
    cuts = (share * (arrival - departure) for share in _SHORTER_BY)
    shorter = (problem.window.narrowed().nearest(departure + 0.5 * cut, arrival - cut) for cut in cuts)
    pairs = *shorter, *grid_of_dates(problem)
    found = (best_optimum(problem, paths_on(problem, *dates), free_dates=True) for dates in pairs)
    return min(filter(None, found), key=lambda solution: solution.spent, default=None)


def optimise_leg(problem: Problem, candidates: Sequence[Candidate], effort: Effort) -> Solution | Failure:
    """Return a single leg's optimum, with a second opinion on it, or else with the thorough search."""
    free_dates = problem.has_free_dates
    if (best := best_optimum(problem, candidates, free_dates)) and keeps_sun_distance(best):
        best = _second_opinion(problem, best, candidates[0].cost, free_dates, effort)
    elif best is None and is_out_of_reach(problem):
        return Failure(TOO_WEAK)
    else:
        dates = dates_of(candidates) if free_dates else grid_of_dates(problem)
        others = search_over(problem, dates, math.inf)
        if free_dates and others and not any(one.may_be_flyable for one in others):
            best = None  # these estimates know the limits, so walls would not help it to keep them
        best = best_optimum(problem, others, free_dates, best)
        if best is None and free_dates and candidates and candidates[0].overload == 0:
            best = _on_other_dates(problem, candidates[0])
        if best is None:
            return failure_of(others)
        best = _or_shorter(best, free_dates)
    return trim_coasts(best) if free_dates else best
