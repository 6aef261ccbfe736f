"""Segments joined by rendezvous: tours and round trips.

Only the mass and the dates join the segments. So a candidate is a plan of dates, from date_grid.py, and the
exact solver follows it segment by segment before it slides them all.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.estimate import NO_PATH, RIVALRY, SLIGHT_OVERLOAD, Candidate
from neascreen.indirect.free_dates import optimise_dates, trim_coasts
from neascreen.indirect.solution import NOT_CONVERGED, Failure, Solution
from neascreen.problem.arrival import Return
from neascreen.problem.cost import Cost
from neascreen.problem.problem import Problem
from neascreen.search.date_grid import Planner, distinct_plans, grid_step, time_after
from neascreen.search.effort import Effort
from neascreen.search.hints import Hints
from neascreen.search.leg_estimate import estimate_single_leg
from neascreen.search.leg_optimum import best_optimum, failure_of
from neascreen.search.nbody_refinement import solve_like, solve_segment_among_planets
from neascreen.search.real_model import real_problem, sun_only
from neascreen.search.segments import estimate_segment, first_failure, solve_on_dates
from neascreen.search.start_table import SHARES_OF_FIRST_SEGMENT
from neascreen.search.walls import on_best_dates
from neascreen.trajectory import legs_flown

_GRID_ERROR = 1.08  # the grid's dates may cost this much more than the best
_SAFER = 0.9  # times the thrust, for dates that are not at the engine's limit
_ROOM_AU = 0.01
_MOST_WAYS_HOME = 3
_SCREENING = Effort.UNCHECKED, Effort.FEASIBILITY, Effort.STANDARD


def _first_segment(problem: Problem, share: float) -> Problem:
    """Return it as a problem of its own, with that share of the time in flight."""
    stays = sum(event.stay for event in problem.events[:-1])
    first = dataclasses.replace(problem.segments[0], max_duration=share * (problem.window.longest - stays))
    return first.until(problem.window.last_arrival - stays)


def _plans_after(
    problem: Problem, firsts: Sequence[Sequence[float]], cutoff: Cost, overload: float = 0.0
) -> Array:
    """Return the plans that go on from first segments' costs and dates, on a grid twice as fine."""
    return Planner(problem, grid_step(problem) / 2, cutoff, overload).plans(np.array(firsts))


def from_first_segments(
    problem: Problem,
    estimate_first: Callable[[Problem], list[Candidate]],
    cutoff: Cost,
    shares: Sequence[float] = SHARES_OF_FIRST_SEGMENT,
) -> list[Candidate]:
    """Complete the first segments of each share of the time, where a grid of them is too slow."""
    found = []
    for segment in (_first_segment(problem, share) for share in shares):
        firsts = [one for one in estimate_first(segment) if one.may_be_flyable] if segment.has_dates else []
        beginnings = [(first.cost, *first.dates) for first in firsts]
        for cost, *dates in _plans_after(problem, beginnings, cutoff)[:1].tolist() if firsts else ():
            first = min(firsts, key=lambda one: (math.dist(one.dates, dates[:2]), one.cost))
            found.append(first._replace(cost=cost, log_mass_ratio=cost, plan=dates))
    return found


def _on_grid(planner: Planner) -> list[Candidate]:
    return [
        Candidate(cost, cost, 0.0, NO_PATH, error=RIVALRY - 1, plan=dates)
        for cost, *dates in distinct_plans(planner.plans(), planner.step)
    ]


def _coarse_grid_has_hope(problem: Problem, cutoff: Cost) -> bool:
    """Plan the first segment in double steps, and flatter it, to see whether the fine grid is worth its time.

    A flight contains the shorter ones. So each stands for those that leave a step later and arrive a step
    sooner, and it is taken to cost less by the grid's error.
    """
    step = grid_step(problem)
    fine = Planner(problem, step, cutoff, SLIGHT_OVERLOAD)
    coarse = Planner(problem, 2 * step, _GRID_ERROR * (cutoff - fine.least_cost_after(0)), SLIGHT_OVERLOAD)
    plans = coarse.extended(None, 0, time_after(problem, 0))
    flattered = plans * [1 / _GRID_ERROR, 1, 1] + [0, step, -step]  # the cost, the departure and the arrival
    return len(plans) > 0 and len(fine.plans(flattered)) > 0


def _nearest_miss(problem: Problem, planner: Planner) -> Candidate:
    """Return an unflyable candidate that names the legs at which planning stopped, and what they lack."""
    segment = problem.segments[planner.spanned]
    nearest = Candidate(math.inf, math.inf, math.inf, NO_PATH)
    legs: Sequence[int] = ()
    if planner.nearest:  # or else the dates or the cutoff leave nothing to try
        segment, candidate = planner.nearest
        failure = first_failure(segment, [candidate], failure_of([candidate]))
        nearest, legs = failure.nearest or nearest._replace(is_settled=False), failure.legs
    return nearest._replace(cost=math.inf, legs=problem.legs_in(planner.spanned, legs))


def _with_room_to_spare(problem: Problem, cutoff: Cost, hints: Hints) -> list[Candidate]:
    """Plan for a weaker engine, and further inside the limits on the distance from the Sun."""
    safer = dataclasses.replace(problem.with_more_thrust(_SAFER), limits=problem.limits.with_room(_ROOM_AU))
    return _on_grid(Planner(safer, grid_step(problem), cutoff / _SAFER, starts=hints.starts))


def _exhaustively(problem: Problem, cutoff: Cost, hints: Hints) -> list[Candidate]:
    """Try dates with thrust to spare, dates at the engine's limit, and the thorough search of a first leg."""
    step = grid_step(problem)
    finer = Planner(problem, step / 2, cutoff, SLIGHT_OVERLOAD, hints.starts, Effort.EXHAUSTIVE)
    found = _with_room_to_spare(problem, cutoff, hints) + _on_grid(finer)
    if problem.segments[0].is_single_leg and cutoff < math.inf:
        search = functools.partial(estimate_single_leg, cutoff=cutoff, effort=Effort.EXHAUSTIVE)
        found += from_first_segments(problem, search, cutoff)
    return sorted(found, key=lambda candidate: candidate.cost) or [_nearest_miss(problem, finer)]


def estimate_sequence(problem: Problem, cutoff: Cost, effort: Effort, hints: Hints) -> list[Candidate]:
    """Return the best plan of dates, and any others that nearly tie with it."""
    if hints.paths:  # of the first segment
        estimate_first = functools.partial(estimate_segment, cutoff=cutoff, effort=effort, hints=hints)
        return from_first_segments(problem, estimate_first, cutoff, shares=[1.0])
    if effort is Effort.EXHAUSTIVE:
        return _exhaustively(problem, cutoff, hints)
    step = grid_step(problem) * (2 if effort is Effort.ROUGH else 1)
    found: list[Candidate] = []
    if problem.segments[0].is_single_leg:
        # 1. Most targets are too costly even with all the time for the first leg.
        first_cutoff = cutoff - Planner(problem, step, cutoff).least_cost_after(0)
        fast = functools.partial(estimate_single_leg, cutoff=first_cutoff, effort=Effort.UNCHECKED)
        first = _first_segment(problem, 1.0)
        legs = fast(first) if first_cutoff > 0 and first.has_dates else []
        cheapest = next((leg.cost for leg in legs if leg.may_be_flyable), math.inf)
        if not cheapest < first_cutoff:
            return []

        # 2. Any whole flight limits what the others may cost. Without one, a coarse grid comes first.
        if cheapest < 0.5 * first_cutoff:
            quick = from_first_segments(problem, fast, cutoff, SHARES_OF_FIRST_SEGMENT[1:2])
            found = [candidate for candidate in quick if candidate.overload == 0]
        if found:
            cutoff = min(cutoff, _GRID_ERROR * found[0].cost)
        elif effort in _SCREENING and cutoff < math.inf and not _coarse_grid_has_hope(problem, cutoff):
            return []

    # 3. Choose the dates of all the segments together.
    found += _on_grid(Planner(problem, step, cutoff, starts=hints.starts))
    if not found and effort >= Effort.STANDARD:  # dates between the grid's may need a little less thrust
        found = _on_grid(Planner(problem, step, cutoff, SLIGHT_OVERLOAD, hints.starts))
    found.sort(key=lambda candidate: candidate.cost)
    return [candidate for candidate in found if candidate.cost <= RIVALRY * found[0].cost]


def _later_dates(problem: Problem, candidate: Candidate, first: Solution) -> Iterator[Sequence[float]]:
    """Yield dates for the later segments. A return must be timed closely, so it is planned afresh."""
    if isinstance(problem.events[-1], Return):
        plans = _plans_after(problem, [(first.cost, *first.dates)], math.inf, SLIGHT_OVERLOAD)
        yield from plans[:_MOST_WAYS_HOME, 3:].tolist()
    yield candidate.plan[2:]


def _with_later_segments(
    problem: Problem, first: Solution, dates: Sequence[float], effort: Effort
) -> Solution | Failure:
    extremals = list(first.extremals)
    for number, ends in enumerate(zip(dates[::2], dates[1::2], strict=True), 1):
        segment = problem.segment(number, first.dates[0], Solution(problem, extremals).final_mass)
        if isinstance(found := solve_on_dates(segment, *ends, effort), Failure):
            return Failure(NOT_CONVERGED, problem.legs_in(number), found.nearest)
        extremals += found.extremals
    return Solution(problem, extremals)


def _follow_plan(problem: Problem, candidate: Candidate, effort: Effort) -> Solution | Failure:
    departure, arrival, *_ = candidate.plan
    segment = problem.segment(0, departure, 1.0)
    first: Solution | Failure | None
    if not len(candidate.guess.sweeps):
        first = solve_on_dates(segment, departure, arrival, effort)
    else:
        first = best_optimum(segment.on_dates(departure, arrival), [candidate], free_dates=False)
    if not isinstance(first, Solution):
        return Failure(NOT_CONVERGED, problem.legs_in(0), first.nearest if first else None)
    for dates in _later_dates(problem, candidate, first):
        if isinstance(found := _with_later_segments(problem, first, dates, effort), Solution):
            return on_best_dates(found)
    return found


def _with_later_dates_slid(flight: Solution) -> Solution:
    """Slide the dates after the first segment, under the Sun alone."""
    first, *later = flight.extremals
    problem, (departure, arrival) = flight.problem, first.unknowns.dates
    stop, mass = problem.segments[0].events[-1], first.mass_after(1.0)
    leaving = problem.segments[1].departure.between(arrival + stop.stay, math.inf)
    events = leaving, *problem.events[len(problem.segments[0].events) :]
    rest = dataclasses.replace(problem, events=events).with_more_thrust(1 / mass)
    slid = optimise_dates(Solution(rest.until(departure + problem.max_duration), later))
    return Solution(problem, [first, *slid.extremals])


def _follow_plan_among_planets(problem: Problem, candidate: Candidate, hints: Hints) -> Solution | Failure:
    """Solve the later segments under the Sun alone, and then again among the planets."""
    segment = problem.segments[0].on_dates(*candidate.plan[:2])
    if isinstance(first := solve_segment_among_planets(segment, Effort.STANDARD, hints), Failure):
        return first
    patched = sun_only(problem)
    for dates in _later_dates(patched, candidate, first):
        if isinstance(found := _with_later_segments(patched, first, dates, Effort.THOROUGH), Solution):
            slid = _with_later_dates_slid(found)
            legs = legs_flown(slid)
            if isinstance(found := solve_like(real_problem(problem, legs), legs, first.extremals), Solution):
                return found
    return found


def _followed(
    problem: Problem, candidates: Sequence[Candidate], effort: Effort, hints: Hints
) -> list[Solution | Failure]:
    """Follow each plan exactly. Among the planets, where that is slow, stop at the first flight."""
    results: list[Solution | Failure] = []
    for candidate in (candidate for candidate in candidates if candidate.may_be_flyable):
        if problem.forces.third_bodies is None:
            results.append(_follow_plan(problem, candidate, effort))
        elif isinstance(found := _follow_plan_among_planets(problem, candidate, hints), Solution):
            return [found]
        else:
            results.append(found)
    return results


def optimise_sequence(
    problem: Problem, candidates: Sequence[Candidate], effort: Effort, hints: Hints
) -> Solution | Failure:
    """Return the best flight that the plans lead to, or else that of plans with thrust to spare."""
    results = _followed(problem, candidates, effort, hints)
    has_failed = results and all(isinstance(result, Failure) for result in results)
    if has_failed and effort is Effort.STANDARD and not candidates[0].assist:
        results += _followed(problem, _with_room_to_spare(problem, math.inf, hints), effort, hints)
    if solutions := [result for result in results if isinstance(result, Solution)]:
        return trim_coasts(min(solutions, key=lambda solution: solution.spent))
    if results:
        return results[0]
    if candidates and problem.forces.third_bodies is None:  # a fan of escapes is no proof that there is none
        return dataclasses.replace(failure_of(candidates), legs=candidates[0].legs)
    return Failure(NOT_CONVERGED, range(1, len(problem.events)))
