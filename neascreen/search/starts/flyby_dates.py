"""The dates on which a flight from near the Earth may best fly by its target. Escapes are priced to those."""

import dataclasses
import itertools
import math

from neascreen.estimates.estimate import Candidate, cutoff_after
from neascreen.estimates.single_leg.search import evenly
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.planets import LAGRANGE_POINTS
from neascreen.problem.departure import MOST_SAVING
from neascreen.problem.problem import Problem
from neascreen.search.effort import Effort
from neascreen.search.leg_estimate import estimate_single_leg
from neascreen.search.real_model import sun_only
from neascreen.search.starts.escapes import LONGEST_WAIT

_FREE_SPEEDS = 0.5 / SPEED_UNIT_KM_S, MOST_SAVING  # what an escape gives: in any direction, and at the most
_SEASON = 150 / TIME_UNIT_DAYS
_SAME_FLYBY = 20 / TIME_UNIT_DAYS
_MOST_DATES = 3
_RIVALRY = 1.5


def _best_of_each_season(segment: Problem, free_speed: float) -> list[Candidate]:
    """Estimate under the Sun alone, from the Earth, with this much more excess speed."""
    patched, window = sun_only(segment), segment.window
    wait = LONGEST_WAIT * window.longest if segment.departure.name in LAGRANGE_POINTS else 0.0
    departure = patched.departure.between(window.first_departure, window.last_departure + wait)
    departure = dataclasses.replace(departure, max_excess_speed=departure.max_excess_speed + free_speed)
    target = patched.events[1]
    slack = free_speed / segment.forces.propulsion.exhaust_speed
    found: list[Candidate] = []
    seasons = evenly(max(target.first, window.first_departure), window.last_arrival, _SEASON).tolist()
    for opens, closes in reversed(list(itertools.pairwise(seasons))):
        leg = dataclasses.replace(patched, events=(departure, target.between(opens, closes)))
        cutoff = cutoff_after(found, math.inf, _RIVALRY) + slack
        best = estimate_single_leg(leg, cutoff, Effort.THOROUGH)[:1] if leg.has_dates else []
        found += [one for one in best if one.may_be_flyable and one.cost < cutoff]
    return sorted(found, key=lambda one: one.cost)


def likely_flyby_dates(segment: Problem) -> list[float]:
    """Return a few dates of the target's window, the most promising first."""
    dates: list[float] = []
    for free_speed in _FREE_SPEEDS:
        for candidate in _best_of_each_season(segment, free_speed):
            if all(abs(candidate.dates[1] - date) > _SAME_FLYBY for date in dates):
                dates.append(candidate.dates[1])
        if dates:
            break
    return dates[:_MOST_DATES]
