"""The optimum of a flight on which the planets pull.

Each first path is split at waypoints and goes through the general estimate, and the best are solved by
multiple shooting. In the first estimate the Moon's mass is part of the Earth's: a search that felt it from
the start would chase one chance swing-by after another.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from neascreen.estimates.candidates import Candidate, general_estimate
from neascreen.estimates.convex.successive import successive_convexification
from neascreen.estimates.convex.waypoints import FlownPhase, flown_phases, with_waypoints
from neascreen.estimates.escapes import NEAR_MOON_AU, Seed, fan_for, first_path_of, seeds_for, unlike
from neascreen.estimates.estimate import FINE, SLIGHT_OVERLOAD, Estimate
from neascreen.estimates.thorough import search_on
from neascreen.indirect.free_dates import optimise_dates, trim_coasts
from neascreen.indirect.recovery import first_of, from_estimate, solve_from
from neascreen.indirect.solution import NOT_CONVERGED, Extremal, Failure, Solution, burns_in
from neascreen.indirect.state_vector import SWEPT
from neascreen.orbits.planets import LAGRANGE_POINTS
from neascreen.orbits.third_bodies import EARTH, body_distances, with_moon_share
from neascreen.problem.departure import Departure
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem
from neascreen.problem.waypoint import Waypoint

FirstPath = tuple[Guess, Sequence[FlownPhase]]
_SPACING, _CLOSE_SPACING = 2.0, 1.0  # of the waypoints: ten weeks at L2, and half that on a close pass
_SHARP = 0.002  # a smoothing: beside a Lagrange point, the leak of a softer throttle does a burn's work
_SAME = 2e-3  # of the cost, between two estimates of one flight
_AS_GOOD = 1.02  # times an estimate: an exact flight under this leaves it nothing to gain
_MOST_SEEDS, _MOST_PLAIN_PATHS = 5, 2
_LAST_ROUND_SEEDS = 6
_LAST_ROUND_WITHIN = 2.0  # times the best estimate: the most that those seeds may cost


class Patience(NamedTuple):
    """A close pass takes long to fail, so a search with many targets gives up on it sooner."""

    estimate_iterations: int
    shots: tuple[tuple[float, int], ...]  # for each run of Newton's method: the damping and the iterations
    rounds: int  # of the last estimate and those runs
    tries_unsettled: bool


THOROUGH = Patience(150, ((0.0, 40), (0.1, 100)), rounds=5, tries_unsettled=True)
BRISK = Patience(50, ((0.0, 25), (0.1, 40)), rounds=1, tries_unsettled=False)


def _cost_of(extremal: Extremal | None) -> float:
    return math.inf if extremal is None else -math.log(extremal.mass_ratio)


def _is_close(problem: Problem, flown: Sequence[FlownPhase]) -> bool:
    """Whether the flight comes in towards the Moon's orbit. To start there, or to end a phase, is no pass."""
    bodies = problem.forces.third_bodies
    assert bodies is not None
    distances = (body_distances(bodies, one.times, one.states)[1:-1, EARTH] for one in flown)
    return any((some < NEAR_MOON_AU).any() for some in distances)


def _split(problem: Problem, guess: Guess, flown: Sequence[FlownPhase]) -> tuple[Problem, Guess]:
    """The costates mark the path as warm, so that the estimate keeps to it from its first step."""
    split, guess = with_waypoints(
        problem, guess, flown, _CLOSE_SPACING if _is_close(problem, flown) else _SPACING
    )
    return split, guess._replace(costates=np.zeros((len(guess.sweeps), 7)))


def _joined(extremal: Extremal, problem: Problem) -> Extremal:
    """Without its waypoints, each of which still starts an arc."""
    kept = [number for number, event in enumerate(extremal.problem.events) if not isinstance(event, Waypoint)]
    unknowns = extremal.unknowns
    logs = []
    schedules = []
    for first, last in itertools.pairwise(kept):
        pieces = [log.copy() for log in extremal.logs[first:last]]
        for earlier, later in itertools.pairwise(pieces):
            later[:, SWEPT] += earlier[-1, SWEPT]
        logs.append(np.concatenate([*(piece[:-1] for piece in pieces), pieces[-1][-1:]]))
        schedules.append(np.ravel(burns_in(logs[-1])))
    sweeps = np.add.reduceat(unknowns.sweeps, kept[:-1])
    return Extremal(
        problem, Guess(unknowns.variables[kept], sweeps, (), unknowns.costates[kept[:-1]], schedules), logs
    )


def _estimate(split: Problem, guess: Guess, smoothing: float, patience: Patience) -> Estimate | None:
    posed = split.until(guess.dates[0] + split.max_duration)
    with np.errstate(all="ignore"):
        return successive_convexification(posed, guess, smoothing, math.inf, patience.estimate_iterations)


def _exact(
    split: Problem, guess: Guess, patience: Patience, slides_dates: bool, recovers: bool
) -> Extremal | None:
    """Under the whole forces, from an estimate without the Moon."""
    is_close = True
    extremal = None
    cost = math.inf
    for _ in range(patience.rounds):  # an estimate that is still moving needs new waypoints, and more steps
        if flown := flown_phases(split if cost < math.inf else without_moon(split), guess):
            is_close = _is_close(split, flown)
            split, guess = _split(split, guess, flown)
        estimate = _estimate(split, guess, _SHARP, patience)
        if not (estimate and estimate.overload < SLIGHT_OVERLOAD):
            break
        shots = patience.shots if estimate.is_settled else patience.shots[:1]
        extremal = first_of(from_estimate(split, estimate, *shot) for shot in shots)
        if extremal or not is_close or not estimate.cost < (1 - _SAME) * cost:
            break
        cost, guess = estimate.cost, estimate.guess
    if is_close:  # a recovery, or a change of the dates, takes a minute to fail there
        return extremal
    if extremal is None and recovers:
        extremal = solve_from(split, guess, general_estimate)
    if extremal and slides_dates:
        (extremal,) = optimise_dates(Solution(split, [extremal]), is_rough=True).extremals
    return extremal


def without_moon(problem: Problem) -> Problem:
    assert problem.forces.third_bodies is not None
    return problem.with_forces(third_bodies=with_moon_share(problem.forces.third_bodies, 0.0))


def estimates_among_planets(
    problem: Problem, paths: Iterable[FirstPath], patience: Patience
) -> list[tuple[Estimate, Problem]]:
    """Those that may be flyable, the most promising first, each with its problem split at waypoints."""
    searched = without_moon(problem)
    estimates = []
    for path in paths:
        split, guess = _split(searched, *path)
        estimate = _estimate(split, guess, FINE, patience)
        if estimate and estimate.overload < SLIGHT_OVERLOAD:
            estimates.append((estimate, dataclasses.replace(split, forces=problem.forces)))
    # An estimate that has not settled says little of the cost, but the exact solver may yet get there.
    return sorted(estimates, key=lambda pair: (not pair[0].is_settled, pair[0].overload > 0, pair[0].cost))


def optimum_among_planets(
    problem: Problem, paths: Iterable[FirstPath], patience: Patience, slides_dates: bool = False
) -> Extremal | Failure:
    """Of one segment: the estimates are solved in turn, for as long as one could beat the best."""
    estimates = estimates_among_planets(problem, paths, patience)
    tried: list[float] = []
    best: Extremal | None = None
    for estimate, split in estimates:
        is_repeat = sum(math.isclose(estimate.cost, cost, rel_tol=_SAME) for cost in tried) >= 2
        is_worth_it = estimate.is_settled or patience.tries_unsettled or best is None
        if is_worth_it and not is_repeat and _AS_GOOD * estimate.cost < _cost_of(best):
            tried.append(estimate.cost)
            is_last_chance = best is None and estimate is estimates[-1][0]
            found = _exact(split, estimate.guess, patience, slides_dates, recovers=is_last_chance)
            best = min(best, found, key=_cost_of)
    if best is None:
        settled = (Candidate(*one[:3], one.guess) for one, _ in estimates if one.is_settled)
        return Failure(NOT_CONVERGED, nearest=next(settled, None))
    if slides_dates:
        (best,) = trim_coasts(Solution(best.problem, [best])).extremals
    return _joined(best, problem)


def optimum_from_seeds(
    problem: Problem, seeds: Sequence[Seed], patience: Patience, others: Sequence[FirstPath] = ()
) -> Solution | Failure:
    """Of a single leg, with its dates free inside their windows."""
    paths = [*(first_path_of(problem, seed) for seed in seeds), *others]
    slides_dates = problem.events[1].first < problem.events[1].last
    found = optimum_among_planets(problem, paths, patience, slides_dates)
    return found if isinstance(found, Failure) else Solution(problem, [found])


def _sun_only_paths(problem: Problem) -> list[FirstPath]:
    """The estimates under the Sun alone, flown again under the planets."""
    dates = (
        problem.departure.first,
        min(problem.departure.first + problem.max_duration, problem.events[1].last),
    )
    departure = problem.departure.as_kind(Departure)
    plain = dataclasses.replace(problem, events=(departure, problem.events[1])).with_forces(third_bodies=None)
    guesses = (one.guess for one in search_on(plain, dates, math.inf)[:_MOST_PLAIN_PATHS])
    paths = (
        (guess, flown_phases(without_moon(problem), guess))
        for guess in guesses
        if guess.steering and not guess.steering[0].by_time
    )
    return [(guess, flown) for guess, flown in paths if flown]


def solve_from_near_earth(problem: Problem, cutoff: float = math.inf) -> Solution | Failure:
    """A single leg, from escapes of every family. One of them neither waits nor passes close."""
    fan = fan_for(problem.departure, problem.forces, problem.window)
    clear = [escape for escape in fan if not escape.is_close]
    plain = [escape for escape in clear if escape.date <= problem.departure.last]
    seeds = unlike(seeds_for(problem, fan, cutoff), _MOST_SEEDS)
    for family in (clear, plain):
        seeds = unlike([*seeds, *seeds_for(problem, family, cutoff)], len(seeds) + 1)
    # From an offset the Earth may matter little, or a launcher much.
    is_offset = problem.departure.name not in LAGRANGE_POINTS
    found = optimum_from_seeds(problem, seeds, THOROUGH, _sun_only_paths(problem) if is_offset else ())
    if isinstance(found, Solution):
        return found
    # Close passes that look alike may end differently, so a last round takes the seeds one by one.
    for seed in seeds_for(problem, fan, cutoff, _LAST_ROUND_WITHIN)[1 : 1 + _LAST_ROUND_SEEDS]:
        if seed.overload < SLIGHT_OVERLOAD:
            last = optimum_from_seeds(problem, [seed], THOROUGH)
            if isinstance(last, Solution):
                return last
    if found.nearest is None and not is_offset:
        return optimum_from_seeds(problem, [], THOROUGH, _sun_only_paths(problem))
    return found
