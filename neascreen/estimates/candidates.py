"""The first paths of one segment that are worth an exact try, ranked by the convex estimate."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from neascreen.estimates.convex.pieces import rejoined
from neascreen.estimates.convex.successive import general_estimate
from neascreen.estimates.convex.sun_limits import estimate_within_limits
from neascreen.estimates.estimate import Candidate, Estimate, cutoff_after, least_error
from neascreen.estimates.first_paths import first_paths
from neascreen.estimates.lambert_paths import lambert_paths
from neascreen.estimates.single_leg.estimate import fast_estimate
from neascreen.estimates.single_leg.search import candidates_on, evenly
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.element_gradients import sweeps_between
from neascreen.orbits.elements import elements_of_states
from neascreen.problem.arrival import OrbitArrival, Rendezvous
from neascreen.problem.cost import Cost
from neascreen.problem.guess import Guess, leg_guess
from neascreen.problem.problem import Problem

_SHORT_CHAIN = 7  # events; a longer one strays too far from a path that passes its bodies unbent
_ARC_CHAINS = 24  # first paths along Lambert arcs, times their phases
_UNBENT_PATHS = 3  # for each departure
_DEPARTURE_STEP = 30 / TIME_UNIT_DAYS
_MOST_DEPARTURES = 12
_CLEAR_LEAD = 1.0  # radians; beyond this, going round the other way gets a try too


def convex_estimate(problem: Problem, path: Guess, smoothing: float) -> Estimate | None:
    """Estimate one first path: by the fast method if that can, unless the general one has steered it."""
    if problem.is_single_leg and not path.steering:
        return fast_estimate(problem, path, smoothing)
    return general_estimate(problem, path, smoothing)


def ranked(
    problem: Problem, paths: Iterable[Guess], cutoff: Cost = math.inf, free_dates: bool = False
) -> list[Candidate]:
    """Estimate paths by the general method, the cheapest first.

    With `free_dates`, the first and last dates move too.
    """
    found = []
    for path in paths:
        posed = problem.with_all_dates_free(*path.dates) if free_dates else problem
        if priced := estimate_within_limits(posed, path, cutoff):
            estimate, split = priced
            figures = estimate.cost, estimate.log_mass_ratio, estimate.overload
            guess = rejoined(split, estimate.guess)
            found.append(Candidate(*figures, guess, estimate.is_settled, least_error(problem)))
            cutoff = cutoff_after(found, cutoff)
    return sorted(found, key=lambda candidate: candidate.cost)


def _perturbed_leg_paths(problem: Problem, departure: float, arrival: float, cutoff: Cost) -> Sequence[Guess]:
    """Return first paths of a leg under J2.

    Of hundreds of revolutions, the best counts lie beside that of a flight to any point of the orbit.
    """
    target = problem.events[1]
    path = leg_guess(departure, arrival, 0.0)
    start, end = problem.phase_ends(path.variables)
    if isinstance(target, Rendezvous):
        oblateness = problem.forces.perturbations.oblateness
        orbit = OrbitArrival(target.name, target.ephemeris, arrival, arrival, oblateness)
        free = paths_on(problem.ending_with(orbit), departure, arrival, cutoff)
        if not free or free[0].overload:
            return []
        (sweep,), _ = sweeps_between(start, end, free[0].guess.sweeps)
        lead = sweep - free[0].guess.sweeps[0]
        sweeps = [sweep]
        if abs(lead) > _CLEAR_LEAD:
            sweeps.append(sweep - math.copysign(math.tau, lead))
        return [leg_guess(departure, arrival, sweep) for sweep in sweeps]
    natural = elements_of_states(np.concatenate([start, end]))[:, 0].mean() * (arrival - departure)
    path.sweeps[0] = natural
    path.variables[1, target.free_variables] = natural - sweeps_between(start, end, path.sweeps)[0]
    return [path]


def paths_on(problem: Problem, departure: float, arrival: float, cutoff: Cost = math.inf) -> list[Candidate]:
    """Return the candidates of a segment on given dates.

    `arrival` is the date of the last event, or the latest if that is a flyby whose date is free.
    """
    last = problem.events[-1]
    if problem.is_single_leg and (last.can_wait or last.first == last.last):
        return candidates_on(problem, departure, arrival)
    problem = problem.until(arrival)
    if len(problem.events) == 2 and last.can_wait:
        return ranked(problem, _perturbed_leg_paths(problem, departure, arrival, cutoff), cutoff)
    problem = problem.on_dates(departure, arrival) if last.can_wait else problem.leaving_on(departure)
    return ranked(problem, [*_unbent_paths(problem, departure, arrival), *lambert_paths(problem, 2)], cutoff)


def _unbent_paths(problem: Problem, departure: float, arrival: float) -> list[Guess]:
    return first_paths(problem, departure, arrival) if len(problem.events) <= _SHORT_CHAIN else []


def chain_candidates(problem: Problem, cutoff: Cost) -> list[Candidate]:
    """Return the candidates of a segment with flybys or assists, over all its windows."""
    first, last, longest, *_ = problem.window
    end = problem.events[-1]
    paths = lambert_paths(problem, max(_ARC_CHAINS // (len(problem.events) - 1), 2))
    for departure in evenly(first, last, max(_DEPARTURE_STEP, (last - first) / _MOST_DEPARTURES)).tolist():
        if (arrival := min(end.last, departure + longest)) >= end.first:
            paths += _unbent_paths(problem.until(arrival), departure, arrival)[:_UNBENT_PATHS]
    return ranked(problem, paths, cutoff, free_dates=True)
