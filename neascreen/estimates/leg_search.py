"""The candidates of a single leg in a launch window: the fast estimate, backed by the thorough search."""

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

from neascreen.estimates.candidates import Candidate, leg_candidates
from neascreen.estimates.single_leg.search import find_candidates, skim
from neascreen.estimates.thorough import (
    LAUNCH_WEIGHT,
    Dates,
    best_first,
    counts_on,
    grid_of_dates,
    search_over,
    severity_of,
)
from neascreen.orbits.ephemeris import state_at
from neascreen.problem.problem import Problem

_MOST_DATES = 3  # that get the thorough search
_MODERATE = 2.25  # up to this severity, the fast estimate finds the right flight
_DOUBT = 0.04  # and errs by less than this times the severity squared
_MOST_NEAR_MISSES = 2
_STRONGER = 3.0  # with this much more thrust, the fast estimate still shows which dates are good
_SEARCH_MARGIN = 1.02  # on the best cost so far, as the thorough search's cutoff


class Checks(enum.Enum):
    """Which of the fast estimate's answers are checked by slower methods, where they are in doubt."""

    NONE = enum.auto()  # so a flight may be overlooked
    MISSES = enum.auto()  # for a caller that asks only whether any flight is under the cutoff
    UNLESS_LEISURELY = enum.auto()  # as a screen does; see leisure.py
    ALL = enum.auto()


class Hints(NamedTuple):
    """What rougher methods suggest."""

    seeds: Sequence[Dates] = ()  # to try as well as the grid's dates
    likely: float | None = None  # a departure to try first


NO_HINTS = Hints()


def dates_of(candidates: Sequence[Candidate]) -> list[Dates]:
    return list(dict.fromkeys(candidate.guess.dates for candidate in candidates))[:_MOST_DATES]


def _most_delta_v(problem: Problem, cutoff: float) -> float:
    """That is of interest, and that the launcher and the engine could give near 1 au."""
    propulsion = problem.forces.propulsion
    burnable = min(problem.mass_flow * problem.window.longest, 0.99)
    by_launcher = LAUNCH_WEIGHT * problem.departure.speed_for(cutoff)
    by_engine = propulsion.exhaust_speed * min(cutoff, -math.log1p(-burnable))
    return by_launcher + by_engine


def _severity(problem: Problem, cost: float) -> float:
    window = problem.window
    radius = math.hypot(*state_at(problem.departure.ephemeris, window.first_departure)[:3])
    return severity_of(radius, window.longest, _most_delta_v(problem, cost))


def _hopes(problem: Problem, cutoff: float, seeds: Sequence[Dates]) -> list[Candidate] | None:
    """What the fast estimate would let through if it erred as much as it may. None if that is not known."""
    severity = _severity(problem, cutoff)
    if severity >= _MODERATE or not problem.events[1].can_wait:
        return None
    doubt = 1 + _DOUBT * severity**2
    eased = problem.with_more_thrust(doubt).route
    near, broke_down = find_candidates(
        eased, problem.window, problem.forces.propulsion, doubt * cutoff, seeds
    )
    hopeful = [one for one in leg_candidates(near) if one.overload == 0 and one.cost < doubt * cutoff]
    return None if broke_down else hopeful[:_MOST_NEAR_MISSES]


def candidates_in_window(
    problem: Problem, cutoff: float, hints: Hints = NO_HINTS, checks: Checks = Checks.ALL
) -> list[Candidate]:
    """The best first. There are none, or only infinite costs, if all are over `cutoff`.

    The further a flight could stray from the fast estimate's first path, the more it is checked.
    """
    seeds, likely = hints
    # 1. The fast estimate. Where a miss is the likely answer, the check of a miss comes first.
    hopes = _hopes(problem, cutoff, seeds) if checks is Checks.MISSES else None
    if hopes == []:
        return []
    propulsion = problem.forces.propulsion
    window = problem.window
    skimmed = None
    if checks is Checks.UNLESS_LEISURELY:
        skimmed = skim(problem.route, window, propulsion, cutoff, likely)
    if skimmed is None:
        fast, broke_down = find_candidates(problem.route, window, propulsion, cutoff, seeds)
    else:
        fast, broke_down = skimmed, False
    found = leg_candidates(fast)
    best = min([cutoff, *(candidate.cost for candidate in found if candidate.overload == 0)])
    if checks is Checks.NONE or (best < cutoff and (skimmed or checks is Checks.MISSES)):
        return found

    # 2. A mild leg needs no check. Of a moderate one, the near misses go to the general method.
    severity = math.inf if broke_down else _severity(problem, best)
    if severity < 1 or (severity < _MODERATE and best < cutoff and problem.events[1].can_wait):
        return found
    if severity < _MODERATE and (hopes := hopes or _hopes(problem, cutoff, seeds)) is not None:
        return best_first(
            [*found, *(one for hope in hopes for one in counts_on(problem, hope.guess.dates, cutoff))]
        )

    # 3. All else gets the thorough search.
    dates = dates_of(found)
    if best == cutoff:
        stronger = problem.with_more_thrust(_STRONGER).route
        dates += dates_of(leg_candidates(find_candidates(stronger, window, propulsion, 2 * cutoff, seeds)[0]))
    dates = dates or grid_of_dates(problem, _MOST_DATES)
    seeds = [window.narrowed().nearest(*seed) for seed in seeds if seed[0] < window.arrival_closes]
    flyable = [candidate for candidate in found if candidate.overload == 0]
    searched = search_over(problem, dict.fromkeys([*dates, *seeds]), _SEARCH_MARGIN * best)
    return best_first([*flyable, *searched])
