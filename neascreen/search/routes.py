"""The cheapest flight over a problem's routes, direct or by an optional assist, and over its open spans."""

import dataclasses
import itertools
import math
from collections.abc import Sequence

from neascreen.estimates.estimate import RIVALRY, Candidate, cutoff_after
from neascreen.indirect.solution import NO_DATES, NOT_CONVERGED, OVER_TANK, TOO_WEAK, Failure, Solution
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.problem.cost import Cost
from neascreen.problem.departure import USUAL_SAVING
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.problem import Problem
from neascreen.search import segments, sequences
from neascreen.search.assists import with_sooner_arrivals
from neascreen.search.bounds import lower_bound
from neascreen.search.effort import Effort
from neascreen.search.hints import Hints
from neascreen.search.limits import best_within_limits
from neascreen.search.nbody_refinement import follow_within_tank
from neascreen.search.real_model import is_patched_first, sun_only
from neascreen.search.start_table import SHARES_OF_FIRST_SEGMENT
from neascreen.search.sun_distance import keeps_sun_distance
from neascreen.trajectory import legs_flown

ABOVE_CEILING = "estimate above the ceiling"
_MOST_CANDIDATES = 8  # of each route; near_earth.py chooses the number of its own
_PATCHED_ERROR = 0.15  # of an estimate under the Sun alone, for a flight from near the Earth
_LATE_LAUNCH = 45 / TIME_UNIT_DAYS  # before the window closes
_SHORT_SHARE = SHARES_OF_FIRST_SEGMENT[:1]
_WORTH_AN_ASSIST = 0.999  # times the mass that the direct flight spends


def _direct_is_ruled_out(problem: Problem, cutoff: Cost, hints: Hints) -> bool:
    return cutoff < math.inf and lower_bound(problem.by_way_of(None), hints.orbit_gap) > cutoff


def is_ruled_out(problem: Problem, cutoff: Cost, hints: Hints) -> bool:
    """Judge a target by `hints.orbit_gap` alone, so that its orbit need not be followed.

    `problem` may have any target. The gap is from the origin's orbit, so it says nothing of other planets.
    """
    if hints.orbit_gap is None or hints.starts is None or not _direct_is_ruled_out(problem, cutoff, hints):
        return False
    return all(
        planet.name == problem.departure.name
        and not hints.starts.assisted_routes(planet, cutoff).worth_a_look(hints.orbit_gap, cutoff).any()
        for planet in problem.optional_assists
    )


def optimistic_cost(problem: Problem, cutoff: Cost, hints: Hints) -> Cost:
    """Return a quick, low guess of the cost of the first leg with an assist, by which to rank targets."""
    first_leg = sun_only(problem).by_way_of(None).segments[0]
    assert hints.starts is not None
    routes = (hints.starts.assisted_routes(planet, cutoff) for planet in problem.optional_assists)
    return min((route.optimistic_cost(first_leg, cutoff) for route in routes), default=math.inf)


def _with_help(problem: Problem, cutoff: Cost) -> Cost:
    """Raise a cutoff for an estimate under the Sun alone, by what the start from near the Earth may save."""
    return cutoff + USUAL_SAVING / problem.forces.propulsion.exhaust_speed


def _before_the_earths_help(candidates: Sequence[Candidate]) -> list[Candidate]:
    return [candidate._replace(error=_PATCHED_ERROR) for candidate in candidates]


def _estimate_route(route: Problem, cutoff: Cost, effort: Effort, hints: Hints) -> list[Candidate]:
    if is_patched_first(route):
        return _before_the_earths_help(
            _estimate_route(sun_only(route), _with_help(route, cutoff), effort, hints)
        )
    if len(route.segments) > 1:
        return sequences.estimate_sequence(route, cutoff, effort, hints)
    return segments.estimate_segment(route, cutoff, effort, hints)


def estimate_assist(
    span: Problem, planet: GravityAssist, cutoff: Cost, effort: Effort, hints: Hints
) -> list[Candidate]:
    """Estimate the flights by way of a planet, from the mission's table of approaches to it."""
    if span.forces.third_bodies is not None:
        patched = estimate_assist(sun_only(span), planet, _with_help(span, cutoff), effort, hints)
        return _before_the_earths_help(patched)

    def first_segments(direct: Problem) -> list[Candidate]:
        if effort is Effort.EXHAUSTIVE or len(direct.events) > 2:
            return segments.estimate_segment(direct.by_way_of(planet), cutoff, effort, hints)
        assert hints.starts is not None
        return hints.starts.assisted_routes(planet, cutoff).candidates(direct, cutoff)

    def with_time_to_go_on(direct: Problem) -> list[Candidate]:
        return with_sooner_arrivals(direct.by_way_of(planet), first_segments(direct), cutoff)

    if len(span.segments) == 1:
        found = first_segments(span)
    else:
        found = sequences.from_first_segments(span, with_time_to_go_on, cutoff)
        # A costlier first leg that leaves late lets the whole flight end late.
        if (late := span.departure.last - _LATE_LAUNCH) > span.departure.first:
            leaving_late = span.starting_with(span.departure.between(late, span.departure.last))
            to_beat = cutoff_after(found, cutoff, 1.0)
            found += sequences.from_first_segments(leaving_late, with_time_to_go_on, to_beat, _SHORT_SHARE)
    return [candidate._replace(assist=planet.name) for candidate in found]


def estimate_cheapest(problem: Problem, cutoff: Cost, effort: Effort, hints: Hints) -> list[Candidate]:
    """Return the candidates of every route and span, the cheapest first."""
    found: list[Candidate] = []

    def to_beat(margin: float) -> Cost:
        return cutoff if problem.has_limits_on_path else cutoff_after(found, cutoff, margin)

    direct = problem.by_way_of(None)
    spans = direct.open_spans
    if effort is Effort.EXHAUSTIVE or not _direct_is_ruled_out(problem, cutoff, hints):
        for span in spans:
            found += _estimate_route(span, to_beat(RIVALRY), effort, hints)
    for planet, span in itertools.product(problem.optional_assists, spans):
        found += estimate_assist(span, planet, to_beat(1.0), effort, hints)
    if len(spans) > 1 or problem.optional_assists:
        found.sort(key=lambda candidate: candidate.cost)
    flyable = [candidate for candidate in found if candidate.may_be_flyable]
    return _best_of_each_route(flyable) if flyable else found


def _best_of_each_route(candidates: Sequence[Candidate]) -> list[Candidate]:
    kept: list[Candidate] = []
    for candidate in candidates:
        if candidate.flown or sum(other.assist == candidate.assist for other in kept) < _MOST_CANDIDATES:
            kept.append(candidate)
    return kept


def why_none(problem: Problem, candidates: Sequence[Candidate], has_ceiling: bool) -> str:
    """Say why an estimate gave no flyable candidate."""
    direct = [candidate for candidate in candidates if candidate.assist is None]
    if not problem.open_spans:
        return NO_DATES
    if direct and not direct[0].is_settled and direct[0].cost < math.inf:
        return f"{NOT_CONVERGED}: the estimate broke down"
    if has_ceiling and not any(candidate.cost < math.inf for candidate in direct):
        return ABOVE_CEILING
    if problem.tank < math.inf and (problem.objective.date_weight or problem.departure.trades_mass):
        return OVER_TANK
    return TOO_WEAK if len(problem.segments) == 1 else "the estimate found no round trip"


def route_of(problem: Problem, candidate: Candidate) -> tuple[str | None, int]:
    """Return a candidate's assist, and the number of the open span that its dates come nearest to."""

    def distance(span: Problem) -> float:
        ends = [event for segment in span.segments for event in (segment.events[0], segment.events[-1])]
        dated = zip(ends, candidate.dates, strict=False)  # a candidate may have its first segment's alone
        return sum(max(event.first - date, date - event.last, 0.0) for event, date in dated)

    spans = problem.open_spans
    return candidate.assist, min(range(len(spans)), key=lambda n: distance(spans[n])) if spans[1:] else 0


def problem_on(problem: Problem, assist: str | None, span: int) -> Problem:
    """Return the problem on one route and one open span."""
    planet = next((planet for planet in problem.optional_assists if planet.name == assist), None)
    return problem.open_spans[span].by_way_of(planet)


def optimise_route(
    route: Problem,
    candidates: Sequence[Candidate],
    effort: Effort,
    cutoff: Cost,
    hints: Hints,
    rival: Cost = math.inf,
) -> Solution | Failure:
    """Optimise one route on one span, whatever its distances from the Sun on the way, and its tank."""
    if is_patched_first(route):
        patched = optimise_route(sun_only(route), candidates, effort, cutoff, hints)
        if isinstance(patched, Failure):
            return dataclasses.replace(patched, reason=NOT_CONVERGED)  # the Earth's help is untried
        return follow_within_tank(route, legs_flown(patched), hints.starts)
    if len(route.segments) > 1:
        return sequences.optimise_sequence(route, candidates, effort, hints)
    found = segments.optimise_segment(route, candidates, effort, rival)
    if isinstance(found, Failure) and effort >= Effort.THOROUGH and cutoff == math.inf:
        return segments.first_failure(route, candidates, found)
    return found


def optimise_cheapest(
    problem: Problem, candidates: Sequence[Candidate], effort: Effort, cutoff: Cost, hints: Hints
) -> Solution | Failure:
    """Optimise each route and span whose candidates may be the best, and keep the best within the limits."""
    if not problem.open_spans:
        return Failure(NO_DATES)
    groups: dict[tuple[str | None, int], list[Candidate]] = {}
    for candidate in sorted(candidates, key=lambda candidate: candidate.assist is not None):
        groups.setdefault(route_of(problem, candidate), []).append(candidate)

    results: list[Solution | Failure] = []
    best: Solution | None = None
    for (assist, span), group in (groups or {(None, 0): []}).items():
        # Other routes have other methods of estimate, whose errors do not cancel.
        rivals = [one for one in group if one.may_beat(best.cost, RIVALRY - 1)] if best else group
        if best and not rivals:
            continue
        route = problem_on(problem, assist, span)
        found = optimise_route(route, rivals, effort, cutoff, hints, best.cost if best else math.inf)
        if isinstance(found, Solution) and keeps_sun_distance(found):
            if best and found.spent >= best.spent * (_WORTH_AN_ASSIST if assist else 1.0):
                continue
            best = found
        results.append(found)
    return best_within_limits(problem, results, cutoff)
