"""The estimate and the optimum of any problem, with no guess from the user."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

from neascreen.estimates.estimate import Candidate
from neascreen.indirect.solution import NOT_CONVERGED, TOO_WEAK, Failure, Solution
from neascreen.problem.cost import Cost
from neascreen.problem.problem import Problem
from neascreen.search import earliest_arrival, launch_mass, routes
from neascreen.search.bounds import is_out_of_reach
from neascreen.search.effort import Effort
from neascreen.search.evidence import with_evidence
from neascreen.search.frame import in_own_plane
from neascreen.search.hints import NO_HINTS, Hints
from neascreen.search.nbody_refinement import follow_within_tank
from neascreen.search.start_table import Starts
from neascreen.trajectory import legs_flown


def _with_starts(problem: Problem, hints: Hints) -> Hints:
    """Add starts that are worked out on demand, unless the caller has the mission's."""
    return hints if hints.starts else hints._replace(starts=Starts(problem))


def estimate(
    problem: Problem, cutoff: Cost = math.inf, effort: Effort = Effort.THOROUGH, hints: Hints = NO_HINTS
) -> list[Candidate]:
    """Return first paths for the exact solver, the best first.

    Those that cost clearly more than `cutoff` are left out, or have an infinite cost. If none may be flyable,
    the one that comes nearest says why.
    """
    problem = dataclasses.replace(problem, planets=None)
    hints = _with_starts(problem, hints)
    if problem.objective.date_weight:
        return earliest_arrival.estimate_soonest(problem, effort, hints)
    if problem.departure.trades_mass:
        return launch_mass.estimate_launched(problem, cutoff, effort, hints)
    return routes.estimate_cheapest(problem, cutoff, effort, hints)


def _among_all_planets(
    problem: Problem, search: Callable[[Problem], Solution | Failure]
) -> Solution | Failure:
    """Search under a problem's own forces, and follow the optimum among its planets.

    If that fails by way of an optional assist, the direct flight is tried.
    """
    patched = search(dataclasses.replace(problem, planets=None))
    if isinstance(patched, Failure):
        return patched
    first_stop = patched.problem.events[1]
    is_assisted = len(patched.problem.events) > len(problem.events)
    taken = (planet for planet in problem.optional_assists if is_assisted and planet.name == first_stop.name)
    route = problem.by_way_of(next(taken, None))
    if route.departure.trades_mass:
        found = launch_mass.followed_on_launcher(patched, route)
    else:
        found = follow_within_tank(route, legs_flown(patched))
    return solve(problem.by_way_of(None)) if is_assisted and isinstance(found, Failure) else found


def optimise(
    problem: Problem,
    candidates: Sequence[Candidate],
    effort: Effort = Effort.THOROUGH,
    cutoff: Cost = math.inf,
    hints: Hints = NO_HINTS,
) -> Solution | Failure:
    """Return the best exact optimum that the candidates lead to, within the problem's limits.

    Work on a limit stops once the cost passes `cutoff`. If no flight fits the tank, the result is the one
    that comes nearest, and the caller must check it.
    """
    if problem.planets:
        return _among_all_planets(
            problem, lambda patched: optimise(patched, candidates, effort, cutoff, hints)
        )
    hints = _with_starts(problem, hints)
    if problem.objective.date_weight:
        return earliest_arrival.optimise_soonest(problem, candidates, effort, hints)
    if problem.departure.trades_mass:
        return launch_mass.optimise_launched(problem, candidates, effort, cutoff, hints)
    return routes.optimise_cheapest(problem, candidates, effort, cutoff, hints)


def _has_other_first_paths(problem: Problem) -> bool:
    """Return whether an exhaustive search has anything left to try after a thorough one."""
    if problem.optional_assists or len(problem.segments) > 1 or problem.forces.third_bodies is not None:
        return True
    return problem.is_single_leg and problem.has_free_dates and not is_out_of_reach(problem)


def _solve(problem: Problem, cutoff: Cost, effort: Effort, hints: Hints) -> Solution | Failure:
    hints = _with_starts(problem, hints)
    candidates = estimate(problem, cutoff, effort, hints)
    found = optimise(problem, candidates, effort, cutoff, hints)
    if isinstance(found, Solution) or effort is not Effort.THOROUGH:
        return found

    # The cheapest flight of the whole window says why none is soonest, or is one more start.
    if problem.objective.date_weight:
        cheapest = _solve(problem.for_least_propellant(), math.inf, effort, hints)
        if isinstance(cheapest, Failure):
            return cheapest
        return earliest_arrival.soonest_from(problem, [cheapest])

    if found.reason in (TOO_WEAK, NOT_CONVERGED) and _has_other_first_paths(problem):
        others = estimate(problem, cutoff, Effort.EXHAUSTIVE, hints)
        if isinstance(again := optimise(problem, others, Effort.EXHAUSTIVE, cutoff, hints), Solution):
            return again
        # Once an estimate has looked flyable, a miss from other first paths shows no lack of thrust.
        is_unsolved = found.reason == NOT_CONVERGED and any(one.may_be_flyable for one in candidates)
        found, candidates = found if is_unsolved else again, [*candidates, *others]
    return with_evidence(problem, found, candidates, hints) if found.reason == NOT_CONVERGED else found


def solve(
    problem: Problem, cutoff: Cost = math.inf, effort: Effort = Effort.THOROUGH, hints: Hints = NO_HINTS
) -> Solution | Failure:
    """Estimate and optimise. A thorough search that finds nothing goes on to an exhaustive one."""
    if problem.planets:
        return _among_all_planets(problem, lambda patched: solve(patched, cutoff, effort, hints))
    search = functools.partial(_solve, cutoff=cutoff, effort=effort, hints=hints)
    return search(problem) if hints.paths else in_own_plane(search, problem)
