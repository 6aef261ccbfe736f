"""The first paths of one segment that are worth an exact try, ranked by the convex estimate."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from neascreen.estimates.convex.waypoints import FlownPhase
from neascreen.estimates.estimate import FINE, SLIGHT_OVERLOAD, Estimate
from neascreen.estimates.first_paths import first_paths
from neascreen.estimates.lambert_paths import lambert_paths
from neascreen.estimates.single_leg.estimate import fast_estimate
from neascreen.estimates.single_leg.search import (
    LEAST_SCATTER,
    LegCandidate,
    candidates_on,
    evenly,
    scatter_at,
)
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.element_gradients import sweeps_between
from neascreen.orbits.elements import elements_of_states
from neascreen.problem.arrival import OrbitArrival, Rendezvous
from neascreen.problem.cost import Cost
from neascreen.problem.event import VARIABLES
from neascreen.problem.guess import Guess, leg_guess
from neascreen.problem.problem import Problem

Estimator = Callable[[Problem, Guess, float], Estimate | None]  # the last argument is the smoothing
RIVALRY = 1.05  # a first path this near the best may beat it once both are solved exactly
_SHORT_CHAIN = 7  # events; a longer one strays too far from a path that passes its bodies unbent
_ARC_CHAINS = 24  # first paths along Lambert arcs, times their phases
_UNBENT_PATHS = 3  # for each departure
_DEPARTURE_STEP = 30 / TIME_UNIT_DAYS
_MOST_DEPARTURES = 12
_CLEAR_LEAD = 1.0  # radians; beyond this, going round the other way gets a try too
_LAUNCHER_SCATTER = 0.02  # as `scatter_at`, where the estimate prices the launch mass, in steps
_ROUNDING = 1e-6
NO_PATH = Guess(np.empty((0, VARIABLES)), np.empty(0))


def may_beat(cost: Cost, error: float, best: Cost) -> bool:
    """The one rule of pruning: go on while an estimate, less its relative error, is under the best."""
    return cost < (1 + error) * best


class Candidate(NamedTuple):
    """A first path for the exact solver, with its estimate."""

    cost: Cost  # these three are as in `Estimate`, and for the whole flight
    log_mass_ratio: float
    overload: float
    guess: Guess  # of the first segment; `NO_PATH` if the plan is all that there is
    is_settled: bool = True
    error: float = LEAST_SCATTER  # the share of its cost by which it may lie high, beside its rivals
    assist: str | None = None  # the optional assist that it uses
    plan: Sequence[float] = ()  # of several segments: the departure and the arrival of each
    flown: Sequence[FlownPhase] = ()  # its flight past the planets, where they pull
    legs: range = range(1, 2)  # at fault, if it cannot be flown

    @property
    def dates(self) -> Sequence[float]:
        return self.plan or self.guess.dates

    @property
    def may_be_flyable(self) -> bool:
        return self.overload < SLIGHT_OVERLOAD and self.cost < math.inf

    def may_beat(self, best: Cost, least_error: float = 0.0) -> bool:
        return may_beat(self.cost, max(self.error, least_error), best)


def cutoff_after(found: Iterable[Candidate], cutoff: Cost, margin: float = RIVALRY) -> Cost:
    """Lower a cutoff to just above the best that is surely flyable. One that costs nothing keeps rivals."""
    return min([cutoff, *(margin * one.cost + _ROUNDING for one in found if one.overload == 0)])


def _least_error(problem: Problem) -> float:
    return _LAUNCHER_SCATTER if problem.departure.trades_mass else LEAST_SCATTER


def general_estimate(
    problem: Problem,
    path: Guess,
    smoothing: float = FINE,
    cutoff: Cost = math.inf,
    most_iterations: int = 150,
) -> Estimate | None:
    from neascreen.estimates.convex import successive  # most screens need not load SciPy

    with np.errstate(all="ignore"):
        return successive.successive_convexification(problem, path, smoothing, cutoff, most_iterations)


def estimator_for(problem: Problem, path: Guess) -> Estimator:
    """A path that the general method has steered stays with it."""
    return fast_estimate if problem.is_single_leg and not path.steering else general_estimate


def leg_candidates(problem: Problem, found: Iterable[LegCandidate]) -> list[Candidate]:
    """Convert the fast estimate's results, whose scatter grows with the delta-v."""
    least_error, propulsion = _least_error(problem), problem.forces.propulsion
    return [
        Candidate(
            leg.cost,
            leg.log_mass_ratio,
            leg.overload,
            leg_guess(leg.departure, leg.arrival, leg.sweep),
            error=max(least_error, scatter_at(leg.log_mass_ratio, propulsion)),
        )
        for leg in found
    ]


def ranked(
    problem: Problem, paths: Iterable[Guess], cutoff: Cost = math.inf, free_dates: bool = False
) -> list[Candidate]:
    """By the general method, the cheapest first. With `free_dates`, the first and last dates move too."""
    found = []
    for path in paths:
        posed = problem.with_all_dates_free(*path.dates) if free_dates else problem
        if estimate := general_estimate(posed, path, FINE, cutoff):
            figures = estimate.cost, estimate.log_mass_ratio, estimate.overload
            found.append(Candidate(*figures, estimate.guess, estimate.is_settled, _least_error(problem)))
            cutoff = cutoff_after(found, cutoff)
    return sorted(found, key=lambda candidate: candidate.cost)


def _perturbed_leg_paths(problem: Problem, departure: float, arrival: float, cutoff: Cost) -> Sequence[Guess]:
    """Of hundreds of revolutions, the best counts lie beside that of a flight to any point of the orbit."""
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
    """`arrival` is the date of the last event, or the latest if that is a flyby whose date is free."""
    last = problem.events[-1]
    if problem.is_single_leg and (last.can_wait or last.first == last.last):
        return leg_candidates(
            problem, candidates_on(problem.route, departure, arrival, problem.forces.propulsion)
        )
    problem = problem.until(arrival)
    if len(problem.events) == 2 and last.can_wait:
        return ranked(problem, _perturbed_leg_paths(problem, departure, arrival, cutoff), cutoff)
    problem = problem.on_dates(departure, arrival) if last.can_wait else problem.leaving_on(departure)
    return ranked(problem, [*_unbent_paths(problem, departure, arrival), *lambert_paths(problem, 2)], cutoff)


def _unbent_paths(problem: Problem, departure: float, arrival: float) -> list[Guess]:
    return first_paths(problem, departure, arrival) if len(problem.events) <= _SHORT_CHAIN else []


def chain_candidates(problem: Problem, cutoff: Cost) -> list[Candidate]:
    """For one segment with flybys or assists, over all its windows."""
    first, last, longest, *_ = problem.window
    end = problem.events[-1]
    paths = lambert_paths(problem, max(_ARC_CHAINS // (len(problem.events) - 1), 2))
    for departure in evenly(first, last, max(_DEPARTURE_STEP, (last - first) / _MOST_DEPARTURES)).tolist():
        if (arrival := min(end.last, departure + longest)) >= end.first:
            paths += _unbent_paths(problem.until(arrival), departure, arrival)[:_UNBENT_PATHS]
    return ranked(problem, paths, cutoff, free_dates=True)
