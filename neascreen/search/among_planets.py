"""The optimum of a flight on which the planets pull.

Each first path is split at waypoints and goes through the general estimate, and the best are solved by
multiple shooting. In the first estimate the Moon's mass is part of the Earth's, unless the path is aimed at
it: a search that felt it on every path would chase one chance swing-by after another.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.convex.pieces import flown_phases
from neascreen.estimates.convex.successive import general_estimate
from neascreen.estimates.convex.sun_limits import apsides_beyond_limits
from neascreen.estimates.convex.waypoints import (
    with_lunar_approach,
    with_waypoints,
)
from neascreen.estimates.estimate import FINE, SLIGHT_OVERLOAD, Candidate, Estimate, may_beat
from neascreen.indirect.free_dates import optimise_dates, trim_coasts
from neascreen.indirect.recovery import from_estimate, solve_from
from neascreen.indirect.solution import NOT_CONVERGED, Extremal, Failure, Solution
from neascreen.indirect.split_flights import arriving_after_last_burn, on_a_tether
from neascreen.indirect.state_vector import TIME
from neascreen.indirect.waypoints import joined
from neascreen.orbits.ephemeris import ephemeris_states
from neascreen.orbits.planets import planet_ephemeris
from neascreen.orbits.third_bodies import EARTH, body_distances, with_moon_share
from neascreen.problem.cost import Cost
from neascreen.problem.departure import DepartureNearEarth
from neascreen.problem.guess import FlownPhase, Guess
from neascreen.problem.problem import Problem
from neascreen.problem.waypoint import Approach, Waypoint, is_aimed_at_the_moon
from neascreen.search.effort import Effort
from neascreen.search.starts.escapes import NEAR_MOON_AU
from neascreen.search.sun_distance import keeps_sun_distance
from neascreen.search.waiting import cut_to_length, is_too_long, with_a_lead
from neascreen.search.walls import behind_its_walls
from neascreen.trajectory import arc_rows

_SPACING, _CLOSE_SPACING = 2.0, 0.5  # of the waypoints: ten weeks at L2, and less with a close pass
_SHARP = 0.002  # a smoothing: beside a Lagrange point, the leak of a softer throttle does a burn's work
_SAME, _SAME_DATE = 2e-3, 0.3  # of the cost, and radians, between two estimates of one flight
_NEARLY_SAME, _MOST_LIKE_FAILURES = 0.02, 3  # flights of one cost tend to fail for one reason
_MOST_WALLED = 3
_ERROR = -0.02  # an exact flight within 2% of an estimate leaves it nothing to gain
_CLOSE_ERROR = 0.035  # but a close pass can yet be aimed, and its dates slid
# The last steps gain little, so a search with many targets takes fewer than a thorough one.
_TETHER_STEPS, _THOROUGH_TETHER_STEPS = 10, 40
_ROUGH_STEP_ERROR = 2e-4  # of the first estimates, which only choose among the starts
_MAY_OVERTAKE = 1.07  # times the best estimate: a costlier one is given up before it has settled
_FAR_FROM_FLYABLE = 0.1  # an overload after a round: with another flight in hand, there is no next round
_GONE_AU, _BACK_AU = 0.03, 0.01  # from the Earth; the second is the radius of its Hill sphere
_ROUNDS, _ITERATIONS = 3, 50  # of an estimate, and in each round
_ROUNDS_FOR_LIMITS = 2  # more

_Priced = tuple[Estimate, Problem]  # the problem is split at waypoints


def _cost_of(extremal: Extremal | None) -> float:
    return math.inf if extremal is None else -math.log(extremal.mass_ratio)


def _is_close(problem: Problem, flown: Sequence[FlownPhase]) -> bool:
    """Return whether the flight comes in towards the Moon's orbit.

    To start there, or to end a phase, is no pass.
    """
    bodies = problem.forces.third_bodies
    assert bodies is not None
    distances = (body_distances(bodies, one.times, one.states)[1:-1, EARTH] for one in flown)
    return any((some < NEAR_MOON_AU).any() for some in distances)


def _stays_away(split: Problem, phases: Sequence[tuple[Array, Array]]) -> bool:
    """Return whether a direct flight from near the Earth, once gone, keeps out of its Hill sphere.

    To come back is a gravity assist. That is a route of its own, and here it would be found only by chance.
    `phases` are the times and states of its parts, or none if the flight has broken down.
    """
    stops = [event for event in split.events[1:] if not isinstance(event, Waypoint)]
    if not isinstance(split.departure, DepartureNearEarth) or any(stop.name == "Earth" for stop in stops):
        return True
    if not phases:
        return False
    times = np.concatenate([own for own, _ in phases])
    earth = ephemeris_states(planet_ephemeris("Earth", times.min(), times.max()), times)
    offsets = np.concatenate([states[:, :3] for _, states in phases]) - earth[:, :3]
    is_gone = np.maximum.accumulate(np.linalg.norm(offsets, axis=1)) > _GONE_AU
    # A pass may lie between two samples, so the nearest point of each chord counts.
    starts, chords = offsets[is_gone][:-1], np.diff(offsets[is_gone], axis=0)
    shares = np.clip(-(starts * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    return bool((np.linalg.norm(starts + shares[:, None] * chords, axis=1) > _BACK_AU).all())


def _merit(extremal: Extremal | None) -> tuple[bool, float]:
    """Rank a flight, the least first: by whether it comes back to the Earth, and then by its cost."""
    if extremal is None:
        return True, math.inf
    ends = (arc for log in extremal.logs for arc in itertools.pairwise(log))
    arcs = (arc_rows(start, end[TIME], extremal.problem.forces) for start, end in ends)
    is_away = _stays_away(extremal.problem, [(rows[:, TIME].copy(), rows) for rows in arcs])
    return not is_away, _cost_of(extremal)


def _split(problem: Problem, guess: Guess, flown: Sequence[FlownPhase]) -> tuple[Problem, Guess]:
    return with_waypoints(problem, guess, flown, _CLOSE_SPACING if _is_close(problem, flown) else _SPACING)


def _estimate(split: Problem, guess: Guess, smoothing: float, cutoff: Cost = math.inf) -> _Priced | None:
    """Return the last estimate that may be flyable, with its problem.

    A path that moves on, or that goes beyond a limit on the distance from the Sun, is split anew.
    """
    found = None
    has_limits = split.limits.bound_the_sun_distance
    for rounds_left in reversed(range(_ROUNDS + has_limits * _ROUNDS_FOR_LIMITS)):
        posed = split.until(max(guess.dates[0] + split.max_duration, guess.dates[1]))
        if (estimate := general_estimate(posed, guess, smoothing, cutoff, _ITERATIONS)) is None:
            break
        if estimate.cost == math.inf:
            return None
        flown = flown_phases(split, estimate.guess)
        is_beyond = has_limits and any(apsides_beyond_limits(split, one) for one in flown)
        if estimate.overload < SLIGHT_OVERLOAD:
            found = estimate._replace(is_settled=estimate.is_settled and not is_beyond), split
        is_hopeless = cutoff < math.inf and estimate.overload > _FAR_FROM_FLYABLE
        if (estimate.is_settled and not is_beyond) or is_hopeless or not (rounds_left and flown):
            break
        split, guess = _split(split, estimate.guess, flown)
    return found


def _exact(split: Problem, guess: Guess, effort: Effort, slides_dates: bool) -> Extremal | None:
    """Shoot under the whole forces, from an estimate under those of the search."""
    if flown := flown_phases(_as_searched(split), guess):
        split, guess = _split(split, guess, flown)
    extremal = None
    if found := _estimate(split, guess, _SHARP) or _estimate(split, guess, FINE):
        estimate, finer = found
        steps = _THOROUGH_TETHER_STEPS if effort >= Effort.THOROUGH else _TETHER_STEPS
        extremal = from_estimate(finer, estimate, 0.0, 25) or on_a_tether(finer, estimate, steps)
    # On a close pass a recovery takes a minute to fail. So does a change of dates, unless the Moon holds it.
    is_clear = bool(flown) and not _is_close(split, flown)
    if is_clear:
        extremal = extremal or solve_from(split, guess)
    if extremal and slides_dates and (is_clear or is_aimed_at_the_moon(split.events)):
        (extremal,) = optimise_dates(Solution(extremal.problem, [extremal]), is_rough=True).extremals
    return extremal


def without_moon(problem: Problem) -> Problem:
    assert problem.forces.third_bodies is not None
    return problem.with_forces(third_bodies=with_moon_share(problem.forces.third_bodies, 0.0))


def _as_searched(split: Problem) -> Problem:
    """Leave out the Moon, unless the flight is aimed at it."""
    return split if is_aimed_at_the_moon(split.events) else without_moon(split)


def _rough_estimate(problem: Problem, candidate: Candidate, cutoff: Cost) -> _Priced | None:
    assert problem.forces.third_bodies is not None
    rough_bodies = problem.forces.third_bodies._replace(step_error=_ROUGH_STEP_ERROR)
    path = problem, candidate.guess, candidate.flown
    posed, guess, flown = with_lunar_approach(*path) if candidate.felt_the_moon else path
    split, guess = _split(without_moon(posed), guess, flown)
    return _estimate(_as_searched(split.with_forces(third_bodies=rough_bodies)), guess, FINE, cutoff)


def _is_away(estimate: Estimate, split: Problem) -> bool:
    return _stays_away(split, [(one.times, one.states) for one in flown_phases(split, estimate.guess)])


def _in_order(estimates: Iterable[_Priced]) -> list[_Priced]:
    """One that has not settled says little of the cost, but the exact solver may yet get there."""
    return sorted(estimates, key=lambda pair: (not pair[0].is_settled, pair[0].overload > 0, pair[0].cost))


def _of_allowed_length(
    problem: Problem, candidate: Candidate, priced: _Priced, cutoff: Cost
) -> list[_Priced]:
    """Return the best way to shorten a flight that lasts too long: by a cut, or from the candidate itself."""
    estimate, split = priced
    if not is_too_long(split, estimate.guess):
        return [priced]
    shorter = [_estimate(*cut, FINE, cutoff) for cut in cut_to_length(split, estimate.guess)]
    shorter.append(_rough_estimate(problem, candidate, cutoff))
    was_away = _is_away(*priced)
    return _in_order(one for one in shorter if one and (_is_away(*one) or not was_away))[:1]


def estimates_among_planets(
    problem: Problem, candidates: Sequence[Candidate], cutoff: Cost = math.inf
) -> list[_Priced]:
    """Return the flyable estimates, the most promising first. Those that come back count only if all do.

    Each candidate is first given a wait. That may make it last too long, and then its cost is a lower bound.
    """
    allowed: list[_Priced] = []
    waiting: list[tuple[Candidate, _Priced]] = []
    back: list[tuple[Candidate, _Priced]] = []
    shortened: list[Estimate] = []

    def shorten(candidate: Candidate, priced: _Priced) -> None:
        nonlocal cutoff
        limit = (1 + _CLOSE_ERROR) * cutoff
        if priced[0].cost < limit and not any(_is_repeat(priced[0], other) for other in shortened):
            shortened.append(priced[0])
            allowed.extend(_of_allowed_length(problem, candidate, priced, limit))
            cutoff = min([cutoff, *(estimate.cost for estimate, _ in allowed if estimate.is_settled)])

    for candidate in candidates:
        priced = _rough_estimate(problem, with_a_lead(problem, candidate), _MAY_OVERTAKE * cutoff)
        if priced and not _is_away(*priced):
            back.append((candidate, priced))
        elif priced and priced[0].cost < (1 - _CLOSE_ERROR) * cutoff:  # it will cut the others short
            shorten(candidate, priced)
        elif priced:
            waiting.append((candidate, priced))
    for others in (waiting, back):
        for candidate, priced in sorted(others, key=lambda pair: pair[1][0].cost):
            shorten(candidate, priced)
        if allowed:
            break
    return [(one, dataclasses.replace(split, forces=problem.forces)) for one, split in _in_order(allowed)]


def _is_repeat(estimate: Estimate, other: Estimate) -> bool:
    """Return whether two estimates are of one flight."""
    is_same_cost = math.isclose(estimate.cost, other.cost, rel_tol=_SAME)
    return is_same_cost and abs(estimate.guess.dates[0] - other.guess.dates[0]) < _SAME_DATE


def _best_exact(
    estimates: Sequence[_Priced], effort: Effort, slides_dates: bool, cutoff: Cost
) -> Extremal | None:
    """Solve the estimates in turn, while one could beat the best. A flight that comes back ranks last."""
    solved: list[Estimate] = []
    failed: list[Cost] = []
    beyond_limits: list[Extremal] = []
    best: Extremal | None = None
    comes_back, cost = _merit(best)
    for estimate, split in estimates:
        hope = min(estimate.cost, estimate.log_mass_ratio)  # its last miss may yet close for nothing
        error = _CLOSE_ERROR if any(isinstance(event, Approach) for event in split.events) else _ERROR
        is_worth_it = comes_back or (may_beat(hope, error, cost) and estimate.cost < _MAY_OVERTAKE * cost)
        if not is_worth_it or hope > _MAY_OVERTAKE * cutoff:
            continue
        like_failures = sum(math.isclose(estimate.cost, other, rel_tol=_NEARLY_SAME) for other in failed)
        if like_failures >= _MOST_LIKE_FAILURES or any(_is_repeat(estimate, other) for other in solved):
            continue
        if (found := _exact(split, estimate.guess, effort, slides_dates)) is None:
            failed.append(estimate.cost)
            continue
        solved.append(estimate)
        if not keeps_sun_distance(Solution(found.problem, [found])):
            beyond_limits.append(found)
        elif (merit := _merit(found)) < (comes_back, cost):
            best, (comes_back, cost) = found, merit
    # Walls keep a limit that no apsis could, as where a flight runs along it. Here they are slow to raise.
    for found in sorted(beyond_limits, key=_merit)[: _MOST_WALLED if best is None else 0]:
        if within := behind_its_walls(Solution(found.problem, [found])):
            return within.extremals[0]
    return best


def optimise_among_planets(
    problem: Problem,
    candidates: Sequence[Candidate],
    effort: Effort,
    slides_dates: bool,
    cutoff: Cost = math.inf,
) -> Solution | Failure:
    """Return one segment's best flight. Those whose estimates are clearly over `cutoff` are given up.

    An exhaustive search takes the candidates one by one, and stops at the first flight.
    """
    if effort is Effort.EXHAUSTIVE:
        alone = (optimise_among_planets(problem, [one], Effort.THOROUGH, slides_dates) for one in candidates)
        return next((found for found in alone if isinstance(found, Solution)), Failure(NOT_CONVERGED))
    estimates = estimates_among_planets(problem, candidates, cutoff)
    if (best := _best_exact(estimates, effort, slides_dates, cutoff)) is None:
        settled = (Candidate(*one[:3], one.guess) for one, _ in estimates if one.is_settled)
        return Failure(NOT_CONVERGED, nearest=next(settled, None))
    best = arriving_after_last_burn(best)
    if slides_dates:
        (best,) = trim_coasts(Solution(best.problem, [best])).extremals
    problem = problem.with_forces(walls=best.problem.forces.walls)
    return Solution(problem, [joined(best, problem)])
