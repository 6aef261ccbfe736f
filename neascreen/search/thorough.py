"""The slow and sure search of a single leg: the general method, from several first paths on each date.

It shares nothing with the fast estimate but the model, so it also serves to audit that.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.candidates import ranked
from neascreen.estimates.estimate import RIVALRY, Candidate, cutoff_after
from neascreen.estimates.first_paths import first_paths
from neascreen.estimates.lambert_paths import FEW_TURNS, lambert_paths
from neascreen.estimates.single_leg.scan import phasing_delta_v
from neascreen.estimates.single_leg.search import evenly
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.element_gradients import sweeps_between
from neascreen.orbits.elements import elements_of_states
from neascreen.problem.arrival import OrbitArrival
from neascreen.problem.cost import Cost
from neascreen.problem.event import DATE, UNBOUNDED
from neascreen.problem.flyby import Flyby
from neascreen.problem.guess import COAST, Guess, leg_guess
from neascreen.problem.problem import Problem

Dates = tuple[float, float]
_GRID_STEP = 45 / TIME_UNIT_DAYS
_ARCS = 3
_NEAR_MISS = 0.3  # an overload that other dates may remove
_PROGRESS = 0.98  # the dates slide on while each step leaves less than this share of it
_FEWEST_STEPS = 8  # of the grid, in the longest flight
_DATE_STEPS = 16 / TIME_UNIT_DAYS / 2.0 ** np.arange(5)
# The fast estimate is trusted while the delta-v is under this share of the orbital speed, and the mean thrust
# under this share of gravity. On planted legs it first errs at about twice the one or the other.
_MILD_DELTA_V, _MILD_THRUST = 0.15, 0.07
LAUNCH_WEIGHT = 0.4  # of the launch excess speed in that delta-v: the path is right again after one pass


def severity_of(radius: float, duration: float, delta_v: float) -> float:
    """Return a delta-v, launch included, as a multiple of the most for which the fast estimate is trusted."""
    return delta_v / min(_MILD_DELTA_V / math.sqrt(radius), _MILD_THRUST * duration / radius**2)


def revolution_counts(
    problem: Problem, dates: Dates, cutoff: Cost, known: Sequence[float] = ()
) -> list[Candidate]:
    """Estimate all but the `known` sweeps, from the natural count outwards while they come near the best."""
    problem = problem.until(dates[1])

    # 1. The natural count: the sweep to the target that is nearest to a coast's.
    path = leg_guess(*dates, 0.0)
    start, end = problem.phase_ends(path.variables)
    elements = elements_of_states(np.concatenate([start, end]))
    n0, n1 = elements[:, 0].tolist()
    eccentricity = np.hypot(elements[:, 1], elements[:, 2]).max()
    duration = dates[1] - dates[0]
    path.sweeps[0] = 0.5 * (n0 + n1) * duration
    (nearest,), _ = sweeps_between(start, end, path.sweeps)
    if isinstance(problem.events[1], OrbitArrival):
        path.variables[1, UNBOUNDED] = path.sweeps[0] - nearest
        nearest = path.sweeps[0]
    turn = math.pi if isinstance(problem.events[1], OrbitArrival) else math.tau

    # 2. Go up from it and then down, until the phasing alone costs too much or a count is no rival.
    found: list[Candidate] = []
    for direction in (1, -1):
        for count in itertools.count(0 if direction > 0 else -1, direction):
            sweep = nearest + count * turn
            limit = cutoff_after(found, cutoff)
            phasing = phasing_delta_v(n0, n1, sweep / duration, eccentricity)
            least = phasing - 2 * problem.departure.max_excess_speed
            most = min(limit * problem.forces.propulsion.exhaust_speed, 2 * n0 ** (1 / 3))
            if count and not (sweep > -math.pi and least < most):
                break
            if any(abs(sweep - other) < 0.5 * turn for other in known):
                continue
            other = Guess(path.variables.copy(), np.array([sweep]))
            other.variables[1, problem.events[1].free_variables] += count * turn
            more = ranked(problem, [other], limit)
            best_cost = min((one.cost for one in found), default=math.inf)
            is_promising = more and more[0].cost <= RIVALRY * best_cost
            found += more
            if count and not (is_promising and more[0].cost < math.inf):
                break
    return found


def best_first(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Sort the flyable ones by their cost, and then the others by theirs, which prices the overload."""
    return sorted(candidates, key=lambda candidate: (candidate.overload > 0, candidate.cost))


def _other_paths(problem: Problem, dates: Dates) -> Iterator[Guess]:
    if isinstance(problem.events[1], Flyby):
        yield from first_paths(problem.until(dates[1]), *dates)
    start, _ = problem.phase_ends(leg_guess(*dates, 0.0).variables)
    sweep = elements_of_states(start)[0, 0] * (dates[1] - dates[0])
    if sweep < FEW_TURNS and problem.events[1].can_wait:
        yield leg_guess(*dates, sweep)._replace(steering=[COAST._replace(by_time=True)])
    dated = problem.on_dates(*dates) if problem.events[1].can_wait else problem.leaving_on(dates[0])
    yield from lambert_paths(dated, _ARCS)


def search_on(problem: Problem, dates: Dates, cutoff: Cost, known: Sequence[float] = ()) -> list[Candidate]:
    """Estimate every first path of one pair of dates, the best first.

    If some revolution counts are `known` to be solved well, only the other counts are tried.
    """
    problem = problem.until(dates[1])
    found = revolution_counts(problem, dates, cutoff, known) if problem.events[1].can_wait else []
    if not known or not problem.events[1].can_wait:
        cutoff = cutoff_after(found, cutoff)
        found += ranked(problem, _other_paths(problem, dates), cutoff)
    return best_first(found)


def _towards_flyable(problem: Problem, best: Candidate) -> Candidate:
    """Slide the dates of a near miss, for the chance may be narrower than the grid."""
    for step in _DATE_STEPS:
        for shift in (step, -step):
            while 0 < best.overload < _NEAR_MISS:
                departure, arrival = best.guess.dates
                arrival_shift = shift if problem.events[1].can_wait else 0.0
                dates = problem.window.narrowed().nearest(departure + shift, arrival + arrival_shift)
                variables = best.guess.variables.copy()
                variables[:, DATE] = dates[0], min(dates[1], problem.events[1].last)
                path = best.guess._replace(variables=variables)
                moved = ranked(problem.until(dates[0] + problem.max_duration), [path])
                if dates[0] == departure or not moved or not moved[0].overload < _PROGRESS * best.overload:
                    break
                best = moved[0]
    return best


def search_over(problem: Problem, dates: Iterable[Dates], cutoff: Cost) -> list[Candidate]:
    """Estimate every first path of several pairs of dates, the best first.

    A cost that is clearly over `cutoff`, or over the best, is infinite.
    """
    found: list[Candidate] = []
    for pair in dates:
        found += search_on(problem, pair, cutoff)
        cutoff = cutoff_after(found, cutoff)
    found = best_first(found)
    if found and problem.departure.first < problem.departure.last:
        found[0] = _towards_flyable(problem, found[0])
    return found


def grid_of_dates(problem: Problem, most: int = 40) -> list[Dates]:
    """Return pairs of dates that cover the launch window.

    The longest flight contains the shorter ones, so the departure alone is scanned.
    """
    window = problem.window.narrowed()
    first, last, duration = window.first_departure, window.last_departure, window.longest
    last = max(min(last, window.arrival_closes - duration / _FEWEST_STEPS), first)
    step = max(min(_GRID_STEP, duration / _FEWEST_STEPS), (last - first) / (most - 1))
    departures: Array = evenly(first, last, step)
    return [(t, min(t + duration, problem.events[1].last)) for t in departures.tolist()]
