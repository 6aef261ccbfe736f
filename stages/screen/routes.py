"""The routes to one target that a screen tries: direct, and by way of each planet of `mission.assists`.

Each is tried on every open span of the problem. A start is what the refine stage hands to the exact solver.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from neascreen.estimates.assisted import AssistedRoutes, RoutesByCutoff, by_way_of
from neascreen.estimates.candidates import RIVALRY, Candidate, chain_candidates
from neascreen.estimates.leg_search import Checks, Hints, candidates_in_window
from neascreen.estimates.round_trips import SHARES_OUT, round_trip_candidates, ways_out, with_way_home
from neascreen.estimates.thorough import grid_of_dates, search_under
from neascreen.indirect.free_dates import trim_coasts
from neascreen.indirect.legs import best_optimum, solve_leg
from neascreen.indirect.round_trips import best_round_trip
from neascreen.indirect.solution import NOT_CONVERGED, Failure, Solution
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.problem.problem import Problem
from stages.common.mission import Flight, FlightUnderCeiling
from stages.screen.screen_stage import Row

_WORTH_AN_ASSIST = 0.999  # times the direct cost
_AUDIT_DATES = 12  # of departure; the exact solver slides the best of them
ROUNDING = 1e-6  # added to a limit on the cost, so that a flight that costs nothing has rivals too


class Start(NamedTuple):
    planet: str | None  # of the assist
    candidate: Candidate  # of a round trip: the flight out, at the whole trip's cost


@functools.lru_cache(maxsize=2)
def _assisted_routes(flight: Flight) -> list[RoutesByCutoff]:
    """Each worker makes these once, whatever the ceiling."""
    longest = flight.window.max_duration
    if flight.round_trip:
        longest = max(SHARES_OUT) * (longest - flight.round_trip.stay_days / TIME_UNIT_DAYS)
    launch = Problem((flight.departure,), flight.forces, longest)
    return [RoutesByCutoff(planet, launch) for planet in flight.assists]


def is_ruled_out(row: Row, flight: FlightUnderCeiling) -> bool:
    """Without following its orbit. The filter's bound is from the Earth, and serves no other planet."""
    if flight.mission.assists != ("Earth",) or flight.may_go_directly(row["least_direct_km_s"]):
        return False
    (routes,) = _assisted_routes(flight.without_extras)
    least = row["least_direct_km_s"] / SPEED_UNIT_KM_S + flight.excess_speed
    return not routes.under(flight.cutoff).worth_a_look(least, flight.cutoff).any()


def hopeful_cost_of_assists(row: Row, flight: FlightUnderCeiling) -> float:
    """Of the way out to a rendezvous."""
    problem = flight.problem_for(row).segments[0]
    planets = _assisted_routes(flight.without_extras)
    return min(routes.under(flight.cutoff).hopeful_cost(problem, flight.cutoff) for routes in planets)


def _lowered(cutoff: float, starts: Iterable[Start], flight: Flight) -> float:
    """To the best so far; unless the exact solver may find that one far costlier."""
    if flight.estimate_is_hopeful:
        return cutoff
    return min([cutoff, *(start.candidate.cost for start in starts if start.candidate.overload == 0)])


def _assisted(routes: AssistedRoutes, span: Problem, cutoff: float) -> list[Candidate]:
    if len(span.segments) == 1:
        return routes.candidates(span, cutoff)
    outward = (found for out in ways_out(span) for found in routes.candidates(out, cutoff)[:1])
    return list(filter(None, (with_way_home(span, out, cutoff) for out in outward if out.may_be_flyable)))


def estimated_starts(
    problem: Problem,
    cutoff: float,
    flight: FlightUnderCeiling,
    hints: Hints,
    may_go_directly: bool,
    checks: Checks,
) -> list[Start]:
    """By the fast estimate, the cheapest first."""
    starts: list[Start] = []
    if may_go_directly:
        for span in problem.open_spans:
            limit = min(cutoff, RIVALRY * _lowered(cutoff, starts, flight) + ROUNDING)
            if flight.round_trip:
                found = round_trip_candidates(span, limit, is_rough=flight.is_pilot)
            else:
                found = candidates_in_window(span, limit, hints, checks)
            starts += [Start(None, candidate) for candidate in found]
    if flight.mission.assists:
        for routes in _assisted_routes(flight.without_extras):
            for span in problem.open_spans:
                limit = _lowered(cutoff, starts, flight)
                found = _assisted(routes.under(limit), span, limit)
                starts += [Start(routes.planet.name, candidate) for candidate in found]
    if len(problem.open_spans) > 1 or flight.mission.assists:
        starts.sort(key=lambda start: start.candidate.cost)
    return starts


def searched_starts(problem: Problem, cutoff: float, flight: Flight) -> list[Start]:
    """By the thorough search, on dates of its own, for the audit. The fast estimate finds the way home."""
    starts = []
    for span in problem.open_spans:
        for out in ways_out(span) if flight.round_trip else [span]:
            found = [Start(None, one) for one in search_under(out, grid_of_dates(out, _AUDIT_DATES), cutoff)]
            for body in flight.assists:
                found += [Start(body.name, one) for one in chain_candidates(by_way_of(body, out), cutoff)]
            for planet, one in found:
                whole = with_way_home(span, one, cutoff) if flight.round_trip and one.may_be_flyable else one
                if whole:
                    starts.append(Start(planet, whole))
    return sorted(starts, key=lambda start: (start.candidate.overload > 0, start.candidate.cost))


def span_of(problem: Problem, candidate: Candidate) -> int:
    """The number of the open span in which a candidate's dates lie, or to which they come nearest."""

    def distance(span: Problem) -> float:
        ends = span.departure, span.segments[0].events[-1]
        dated = zip(ends, candidate.guess.dates, strict=True)
        return sum(max(event.first - date, date - event.last, 0.0) for event, date in dated)

    distances = list(map(distance, problem.open_spans))
    return distances.index(min(distances))


def optimum_from(route: Problem, candidates: Sequence[Candidate]) -> Solution | Failure:
    """Of one route on one span, with no walls."""
    if route.is_single_leg:
        return solve_leg(route, candidates, Checks.UNLESS_LEISURELY)
    if len(route.segments) > 1:
        return best_round_trip(route, candidates) or Failure(NOT_CONVERGED)
    found = best_optimum(route, candidates, free_dates=True)
    return trim_coasts(found) if found else Failure(NOT_CONVERGED)


def route_of(span: Problem, planet: str | None, flight: Flight) -> Problem:
    return span if planet is None else by_way_of(flight.assists[flight.mission.assists.index(planet)], span)


def optima_from(problem: Problem, starts: Sequence[Start], flight: Flight) -> list[Solution | Failure]:
    """One for each route and span that has a start, and that may be the best. The direct ones come first."""
    groups: dict[tuple[str | None, int], list[Candidate]] = {}
    for planet, candidate in starts:
        groups.setdefault((planet, span_of(problem, candidate)), []).append(candidate)
    results: list[Solution | Failure] = []
    best = math.inf
    for (planet, span), candidates in groups.items():
        rivals = [one for one in candidates if -math.expm1(-one.cost) < RIVALRY * best + ROUNDING]
        if not rivals:
            continue
        found = optimum_from(route_of(problem.open_spans[span], planet, flight), rivals)
        if isinstance(found, Solution) and not flight.estimate_is_hopeful:
            if planet and found.spent >= _WORTH_AN_ASSIST * best:
                continue
            best = min(best, found.spent)
        results.append(found)
    return results
