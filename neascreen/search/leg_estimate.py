"""The candidates of a single leg in a launch window: the fast estimate, backed by the thorough search."""

import math
from collections.abc import Sequence

from neascreen.estimates.candidates import ranked
from neascreen.estimates.estimate import LEAST_SCATTER, NO_PATH, RIVALRY, Candidate, cutoff_after
from neascreen.estimates.single_leg.search import candidates_on, coarse_scan, find_candidates
from neascreen.impulsive.two_impulse import best_two_impulse
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.elements import elements_of
from neascreen.orbits.ephemeris import state_at
from neascreen.problem.cost import Cost, cost_of
from neascreen.problem.event import DATE
from neascreen.problem.flyby import Flyby
from neascreen.problem.problem import Problem
from neascreen.search.effort import Effort
from neascreen.search.hints import NO_HINTS, Hints
from neascreen.search.thorough import (
    LAUNCH_WEIGHT,
    Dates,
    best_first,
    grid_of_dates,
    revolution_counts,
    search_over,
    severity_of,
)

_MOST_DATES = 3  # that get the thorough search
_MODERATE = 2.25  # up to this severity, the fast estimate finds the right flight
_DOUBT = 0.04  # and errs by less than this times the severity squared
_MOST_NEAR_MISSES = 2
_SLIDE = 8 / TIME_UNIT_DAYS
_REPRICED_DATES = 8  # of departure
_DATES_UNDER_A_CUTOFF, _DATES_WITH_NONE = 12, 40  # of departure, in an exhaustive search
_STRONGER = 3.0  # with this much more thrust, the fast estimate still shows which dates are good
_SEARCH_MARGIN = 1.02  # on the best cost so far, as the thorough search's cutoff
_BREAKDOWN = Candidate(math.inf, math.inf, math.inf, NO_PATH, is_settled=False)  # so that none proves nothing


def dates_of(candidates: Sequence[Candidate]) -> list[Dates]:
    return list(dict.fromkeys(candidate.guess.dates for candidate in candidates))[:_MOST_DATES]


def _severity(problem: Problem, cost: Cost) -> float:
    """Rate the most delta-v of interest that the launcher and the engine could give near 1 au."""
    window = problem.window
    burnable = min(problem.mass_flow * window.longest, 0.99)
    by_launcher = LAUNCH_WEIGHT * problem.departure.speed_for(cost)
    by_engine = problem.forces.propulsion.exhaust_speed * min(cost, cost_of(burnable))
    radius = math.hypot(*state_at(problem.departure.ephemeris, window.first_departure)[:3])
    return severity_of(radius, window.longest, by_launcher + by_engine)


def _near_misses(problem: Problem, cutoff: Cost, seeds: Sequence[Dates]) -> list[Candidate] | None:
    """Return what the fast estimate would let through if it erred as much as it may; None if unknown."""
    severity = _severity(problem, cutoff)
    if severity >= _MODERATE or not problem.events[1].can_wait:
        return None
    doubt = 1 + _DOUBT * severity**2
    near, broke_down = find_candidates(problem.with_more_thrust(doubt), doubt * cutoff, seeds)
    hopeful = [one for one in near if one.overload == 0 and one.cost < doubt * cutoff]
    return None if broke_down else hopeful[:_MOST_NEAR_MISSES]


def _ends_beyond_a_limit(problem: Problem) -> bool:
    """Return whether the target's orbit breaks a limit on the distance from the Sun.

    Its whole apsis must then be moved in the last revolution, which the fast estimate finds too easy.
    """
    target, (least, most, *_) = problem.events[1], problem.limits
    if not (problem.limits.bound_the_sun_distance and target.is_at_rest):
        return False
    n, f, g, *_ = elements_of(state_at(target.ephemeris, problem.window.last_arrival))
    a, e = n ** (-2 / 3), math.hypot(f, g)
    return a * (1 - e) < least or a * (1 + e) > most


def _slid_along(problem: Problem, best: Candidate) -> Candidate:
    """Move both dates of a general estimate together while that pays. By itself it keeps their interval."""
    for shift in (_SLIDE, -_SLIDE):
        while best.cost < math.inf:
            variables = best.guess.variables.copy()
            variables[:, DATE] = problem.window.narrowed().nearest(*(variables[:, DATE] + shift))
            moved = ranked(problem, [best.guess._replace(variables=variables)], free_dates=True)
            if not (moved and moved[0].cost < (1 - LEAST_SCATTER) * best.cost):
                break
            best = moved[0]
    return best


def _repriced(problem: Problem, fast: list[Candidate], cutoff: Cost) -> list[Candidate]:
    """Price the best by the general method. If that belies them, their dates are no guide: try a grid too."""
    if not (flyable := [one for one in fast if one.may_be_flyable]):
        return fast
    paths = [one.guess for one in flyable[:_MOST_DATES]]
    found = ranked(problem, paths, free_dates=problem.has_free_dates)
    if cutoff_after(found, math.inf, 1.0) > RIVALRY * flyable[0].cost:
        found += [_slid_along(problem, one) for one in found[:1]]
        grid = (
            one for dates in grid_of_dates(problem, _REPRICED_DATES) for one in candidates_on(problem, *dates)
        )
        paths = [one.guess for one in grid if one.may_be_flyable and one.cost < cutoff_after(found, cutoff)]
        found += ranked(problem, paths, cutoff_after(found, cutoff), problem.has_free_dates)
    return best_first(found) or fast


def _two_impulse_dates(problem: Problem) -> list[Dates]:
    """Return the dates of the best Lambert arc to a flyby, which the grid of dates may step over."""
    route, window, excess_speed = problem.route, problem.window, problem.departure.top_speed
    departures = window.first_departure, window.last_departure
    arc = best_two_impulse(route.origin, route.target, *departures, window.longest, excess_speed, flyby=True)
    return [(arc.departure, arc.arrival)] if arc.delta_v < math.inf else []


def _exhaustively(problem: Problem, cutoff: Cost) -> list[Candidate]:
    """Search a grid of dates by the general method. Under a mild cutoff, the revolution counts suffice."""
    if cutoff == math.inf:
        return search_over(problem, grid_of_dates(problem, _DATES_WITH_NONE), cutoff)
    dates = grid_of_dates(problem, _DATES_UNDER_A_CUTOFF)
    if problem.events[1].can_wait and _severity(problem, cutoff) < 1:
        return best_first(one for pair in dates for one in revolution_counts(problem, pair, cutoff))
    return search_over(problem, dates, cutoff)


def estimate_single_leg(
    problem: Problem, cutoff: Cost, effort: Effort, hints: Hints = NO_HINTS
) -> list[Candidate]:
    """Return the candidates, the best first. Those over `cutoff` are left out, or cost infinitely much.

    The further a flight could stray from the fast estimate's first path, the more it is checked.
    """
    if effort is Effort.EXHAUSTIVE:
        return _exhaustively(problem, cutoff)

    # 1. The fast estimate. Where a miss is the likely answer, the check of a miss comes first.
    seeds, window = hints.dates, problem.window
    if not seeds and effort is Effort.THOROUGH and isinstance(problem.events[1], Flyby):
        seeds = _two_impulse_dates(problem)  # a screen has them from its own stage
    near = _near_misses(problem, cutoff, seeds) if effort is Effort.FEASIBILITY else None
    if near == []:
        return []
    coarse = coarse_scan(problem, cutoff, hints.likely_departure) if effort is Effort.STANDARD else None
    found, broke_down = find_candidates(problem, cutoff, seeds) if coarse is None else (coarse, False)
    if effort > Effort.UNCHECKED and _ends_beyond_a_limit(problem):
        found = _repriced(problem, found, cutoff)
    best = min([cutoff, *(candidate.cost for candidate in found if candidate.overload == 0)])
    if effort <= Effort.UNCHECKED:
        return [*found, _BREAKDOWN] if broke_down else found
    if best < cutoff and (coarse or effort is Effort.FEASIBILITY):
        return found

    # 2. A mild leg needs no check. Of a moderate one, the near misses go to the general method.
    severity = math.inf if broke_down else _severity(problem, best)
    if severity < 1 or (severity < _MODERATE and best < cutoff and problem.events[1].can_wait):
        return found
    if severity < _MODERATE and (near := near or _near_misses(problem, cutoff, seeds)) is not None:
        checked = (one for miss in near for one in revolution_counts(problem, miss.guess.dates, cutoff))
        return best_first([*found, *checked])

    # 3. All else gets the thorough search.
    dates = dates_of(found)
    if best == cutoff:
        stronger, _ = find_candidates(problem.with_more_thrust(_STRONGER), 2 * cutoff, seeds)
        dates += dates_of(stronger)
    dates = dates or grid_of_dates(problem, _MOST_DATES)
    seeds = [window.narrowed().nearest(*seed) for seed in seeds if seed[0] < window.arrival_closes]
    flyable = [candidate for candidate in found if candidate.overload == 0]
    searched = search_over(problem, dict.fromkeys([*dates, *seeds]), _SEARCH_MARGIN * best)
    return best_first([*flyable, *searched])
