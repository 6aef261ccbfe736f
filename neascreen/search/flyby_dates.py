"""The dates on which a flight from near the Earth may best fly by its target. Escapes are priced to those."""

import dataclasses
import itertools
import math

from neascreen.estimates.estimate import Candidate, cutoff_after
from neascreen.estimates.single_leg.search import evenly
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.planets import LAGRANGE_POINTS
from neascreen.problem.cost import Cost
from neascreen.problem.departure import MOST_SAVING, USUAL_SAVING
from neascreen.problem.problem import Problem
from neascreen.search.effort import Effort
from neascreen.search.leg_estimate import estimate_single_leg
from neascreen.search.real_model import sun_only
from neascreen.search.starts.escapes import LONGEST_WAIT

_SEASON = 150 / TIME_UNIT_DAYS
_SAME_FLYBY = 20 / TIME_UNIT_DAYS
_MOST_DATES = 3
_RIVALRY = 1.5


def _with_free_speed(segment: Problem, free_speed: float) -> Problem:
    """Return the flight from the Earth under the Sun alone, with more excess speed and after any wait."""
    patched, window = sun_only(segment), segment.window
    wait = LONGEST_WAIT * window.longest if segment.departure.name in LAGRANGE_POINTS else 0.0
    departure = patched.departure.between(window.first_departure, window.last_departure + wait)
    departure = dataclasses.replace(departure, max_excess_speed=departure.max_excess_speed + free_speed)
    return patched.starting_with(departure).until(window.last_arrival)


def _best_under(leg: Problem, cutoff: Cost, effort: Effort) -> list[Candidate]:
    best = estimate_single_leg(leg, cutoff, effort)[:1] if leg.has_dates else []
    return [one for one in best if one.may_be_flyable and one.cost < cutoff]


def _best_of_each_season(leg: Problem, cutoff: Cost, slack: Cost) -> list[Candidate]:
    """Return the flybys that come near the best one, the cheapest first."""
    target, window = leg.events[1], leg.window
    found: list[Candidate] = []
    seasons = evenly(max(target.first, window.first_departure), window.last_arrival, _SEASON).tolist()
    for opens, closes in reversed(list(itertools.pairwise(seasons))):
        limit = min(cutoff, cutoff_after(found, math.inf, _RIVALRY) + slack)
        found += _best_under(leg.ending_with(target.between(opens, closes)), limit, Effort.THOROUGH)
    return sorted(found, key=lambda one: one.cost)


def likely_flyby_dates(segment: Problem, cutoff: Cost) -> list[float]:
    """Return a few dates of the target's window, the most promising first. None if all are hopeless."""
    exhaust_speed = segment.forces.propulsion.exhaust_speed
    flattered = _with_free_speed(segment, MOST_SAVING)
    if cutoff < math.inf and not _best_under(flattered, cutoff, Effort.STANDARD):
        return []
    likely = _with_free_speed(segment, USUAL_SAVING)
    slack = USUAL_SAVING / exhaust_speed
    found = _best_of_each_season(likely, cutoff + MOST_SAVING / exhaust_speed, slack)
    dates: list[float] = []
    for candidate in found or _best_of_each_season(flattered, cutoff, slack):
        if all(abs(candidate.dates[1] - date) > _SAME_FLYBY for date in dates):
            dates.append(candidate.dates[1])
    return dates[:_MOST_DATES]
