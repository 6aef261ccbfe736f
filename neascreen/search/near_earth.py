"""The candidates of a segment on which the planets pull: from the fan of escapes, or from a known flight."""

import dataclasses
import math
from collections.abc import Sequence

from neascreen.estimates.convex.pieces import flown_phases
from neascreen.estimates.estimate import SLIGHT_OVERLOAD, Candidate
from neascreen.estimates.known_flights import KnownLeg, path_like
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.ephemeris import ellipse_through
from neascreen.orbits.planets import LAGRANGE_POINTS
from neascreen.problem.arrival import Rendezvous
from neascreen.problem.cost import Cost
from neascreen.problem.departure import Departure, DepartureNearEarth
from neascreen.problem.guess import FlownPhase, Guess
from neascreen.problem.hyperbolas import Launch
from neascreen.problem.problem import Problem
from neascreen.search.among_planets import estimates_among_planets, without_moon
from neascreen.search.effort import Effort
from neascreen.search.flyby_dates import likely_flyby_dates
from neascreen.search.hints import Hints
from neascreen.search.starts.escapes import Escape
from neascreen.search.starts.seeds import Seed, first_path_of, is_hopeless, seeds_for, unlike
from neascreen.search.thorough import search_on

_ERROR = 0.15  # the optimum from one escape may lie this much further under its estimate than another's
_CLOSE_ERROR = 0.4  # and that from a close pass this much
_CLOSE_GAIN = 0.85  # a close pass can be aimed, so its optimum is usually this share of its estimate
_CLEAR_SEEDS = 2  # in a screen, of the escapes that stay clear of the Moon's orbit
_CLOSE_SEEDS = 4  # of those that pass the Earth
_LUNAR_SEEDS = 130  # and of those that swing by the Moon: each month has several, and their prices say little
_MORE_SEEDS, _AUDIT_SEEDS, _EXHAUSTIVE_SEEDS = 4, 8, 10
_EXHAUSTIVE_WITHIN = 2.0  # times the best estimate: the most that those seeds may cost
_LAUNCH_SEEDS, _MORE_LAUNCH_SEEDS = 2, 8  # beside a known flight
_SLOW_LAUNCH = 1.5 / SPEED_UNIT_KM_S  # a faster one leaves much as the patched conic says
_MOST_SUN_ONLY_PATHS = 2


def _expected_cost(seed: Seed) -> Cost:
    return seed.cost * (_CLOSE_GAIN if seed.escape.is_close else 1.0)


def _candidate_of(segment: Problem, seed: Seed) -> Candidate:
    guess, flown = first_path_of(segment, seed)
    cost = _expected_cost(seed)
    return Candidate(cost, cost, 0.0, guess, error=_ERROR, flown=flown, felt_the_moon=seed.escape.passes_moon)


def _unpriced(guess: Guess, flown: Sequence[FlownPhase], felt_the_moon: bool = False) -> list[Candidate]:
    """Return a first path that has no estimate yet, unless its flight has broken down."""
    return [Candidate(0.0, 0.0, 0.0, guess, flown=flown, felt_the_moon=felt_the_moon)] if flown else []


def _likely_seeds(segment: Problem, fan: Sequence[Escape], cutoff: Cost) -> list[Seed]:
    """Choose the best clear escapes, and the passes of the Earth and the Moon that may beat them."""

    def best(family: Sequence[Escape], limit: Cost, error: float, count: int) -> list[Seed]:
        seeds = seeds_for(segment, family, limit, 1 + error)
        return unlike([seed for seed in seeds if seed.overload < SLIGHT_OVERLOAD], count)

    if cutoff < math.inf and is_hopeless(segment, cutoff):
        return []
    clear_fan = [escape for escape in fan if not escape.is_close]
    close_fan = [escape for escape in fan if escape.is_close and not escape.passes_moon]
    lunar_fan = [escape for escape in fan if escape.passes_moon]
    clear = best(clear_fan, cutoff, _ERROR, _CLEAR_SEEDS)
    limit = min([cutoff / _CLOSE_GAIN, *((1 + _CLOSE_ERROR) * seed.cost for seed in clear)])
    passes = best(close_fan, limit, _CLOSE_ERROR, _CLOSE_SEEDS) + best(
        lunar_fan, limit, _CLOSE_ERROR, _LUNAR_SEEDS
    )
    if passes and not clear:  # a pass may fail
        clear = best(clear_fan, math.inf, _ERROR, _CLEAR_SEEDS)
    return sorted([*clear, *passes], key=_expected_cost)


def _with_more_seeds(
    likely: Sequence[Seed], segment: Problem, fan: Sequence[Escape], cutoff: Cost
) -> list[Seed]:
    """Add more escapes that leave the Moon alone, with one that makes no close pass and does not wait."""
    plain = [escape for escape in fan if not escape.passes_moon]
    prompt = [escape for escape in plain if not escape.is_close and escape.date <= segment.departure.last]
    seeds = list(likely)
    for family, count in ((plain, _MORE_SEEDS), (prompt, 1)):
        seeds = unlike([*seeds, *seeds_for(segment, family, cutoff)], len(seeds) + count)
    return seeds


def _seeds(segment: Problem, fan: Sequence[Escape], cutoff: Cost, effort: Effort) -> list[Seed]:
    if effort is Effort.EXHAUSTIVE:
        seeds = seeds_for(segment, fan, keep_within=_EXHAUSTIVE_WITHIN)
        # An audit needs a price for each kind. A last resort takes close passes that look alike one by one.
        seeds = unlike(seeds, _AUDIT_SEEDS) if cutoff < math.inf else seeds[1:_EXHAUSTIVE_SEEDS]
        return [seed for seed in seeds if seed.overload < SLIGHT_OVERLOAD]
    seeds = _likely_seeds(segment, fan, cutoff)
    return _with_more_seeds(seeds, segment, fan, cutoff) if effort is Effort.THOROUGH else seeds


def _sun_only_paths(segment: Problem) -> list[Candidate]:
    """Return the estimates under the Sun alone, flown again under the planets."""
    departure, arrival = segment.departure.as_kind(Departure), segment.events[1]
    dates = departure.first, min(departure.first + segment.max_duration, arrival.last)
    sun_only = dataclasses.replace(segment, events=(departure, arrival)).with_forces(third_bodies=None)
    guesses = [one.guess for one in search_on(sun_only, dates, math.inf)[:_MOST_SUN_ONLY_PATHS]]
    steered = [guess for guess in guesses if guess.steering and not guess.steering[0].by_time]
    return [one for guess in steered for one in _unpriced(guess, flown_phases(without_moon(segment), guess))]


def _to_first_stop(segment: Problem, legs: Sequence[KnownLeg], latest: float) -> Problem:
    """State the first leg alone. If the flight goes on, it must arrive just as the known one does."""
    target = segment.events[1]
    if len(legs) == 1:
        return segment if target.can_wait else segment.ending_with(target.between(latest, latest))
    date = legs[0].dates[1]
    passing = Rendezvous("", ellipse_through(date, legs[0].states[-1]), date, date)
    return dataclasses.replace(segment, events=(segment.departure, passing))


def _after_escape(first_leg: Problem, seed: Seed, guess: Guess, flown: Sequence[FlownPhase]) -> Candidate:
    """Put an escape in the place of the start of a known flight, which passes bodies on its way."""
    escape = _candidate_of(first_leg, seed)
    variables, sweeps = guess.variables.copy(), guess.sweeps.copy()
    variables[0], sweeps[0] = escape.guess.variables[0], escape.guess.sweeps[0]
    return escape._replace(guess=Guess(variables, sweeps), flown=[*escape.flown, *flown[1:]])


def _like_known(segment: Problem, legs: Sequence[KnownLeg], effort: Effort, hints: Hints) -> list[Candidate]:
    """Follow a known flight. After a slow start the Earth bends it beyond recognition, so escapes help.

    The first try may use all the time that there is. A thorough one keeps the known date of arrival.
    """
    launch, target = segment.departure, segment.events[-1]
    departure, arrival = legs[0].dates[0], min(legs[-1].dates[1], target.last)
    latest = min(target.last, departure + segment.max_duration) if target.can_wait else arrival
    is_first_try = effort < Effort.THOROUGH
    is_by_the_earth = isinstance(launch, Launch | DepartureNearEarth) and not legs[0].felt_the_earth
    if len(legs) > 1 and is_by_the_earth:  # an escape may leave sooner
        latest = arrival
    guess, flown = path_like(without_moon(segment), legs, latest if is_first_try else arrival)
    found = []
    if not is_by_the_earth or launch.top_speed > 0 or len(legs) > 1:  # or there is no asymptote to aim along
        found += _unpriced(guess, flown, felt_the_moon=all(leg.felt_the_earth for leg in legs))
    if is_by_the_earth and launch.top_speed < _SLOW_LAUNCH and (flown or len(legs) == 1):
        assert hints.starts is not None
        first_leg = _to_first_stop(segment, legs, latest)
        if len(legs) > 1:  # it leaves the later legs their time
            earliest = max(launch.first, guess.dates[1] - segment.max_duration)
            first_leg = first_leg.starting_with(launch.between(earliest, launch.last))
        seeds = unlike(seeds_for(first_leg, hints.starts.escapes, keep_within=math.inf), _MORE_LAUNCH_SEEDS)
        for seed in seeds[:_LAUNCH_SEEDS] if is_first_try else seeds[_LAUNCH_SEEDS:]:
            found.append(
                _after_escape(first_leg, seed, guess, flown) if legs[1:] else _candidate_of(segment, seed)
            )
    return found


def _repriced_under(segment: Problem, candidates: Sequence[Candidate], cutoff: Cost) -> list[Candidate]:
    """Price each candidate by the general method, which asks nothing of the fast estimate."""
    repriced = [
        candidate._replace(cost=estimate.cost, log_mass_ratio=estimate.cost)
        for candidate in candidates
        for estimate, _ in estimates_among_planets(segment, [candidate])
        if estimate.is_settled and estimate.cost <= cutoff
    ]
    return sorted(repriced, key=lambda candidate: candidate.cost)


def estimate_near_earth(segment: Problem, cutoff: Cost, effort: Effort, hints: Hints) -> list[Candidate]:
    """Return first paths that carry their flight past the Earth, for `optimise_among_planets`."""
    if hints.known_legs:
        return _like_known(segment, hints.known_legs, effort, hints)
    assert hints.starts is not None
    fan = hints.starts.escapes
    target = segment.events[1]
    if target.can_wait or target.first == target.last:
        seeds = _seeds(segment, fan, cutoff, effort)
    else:
        dates = likely_flyby_dates(segment, cutoff)
        dated = (segment.ending_with(target.between(date, date)) for date in dates)
        every = (seed for leg in dated for seed in _seeds(leg, fan, cutoff, effort))
        seeds = sorted(every, key=_expected_cost)
        seeds = seeds[:_LUNAR_SEEDS] + [seed for seed in seeds[_LUNAR_SEEDS:] if not seed.escape.passes_moon]
    found = [_candidate_of(segment, seed) for seed in seeds]
    if effort is Effort.EXHAUSTIVE and cutoff < math.inf:
        return _repriced_under(segment, found, cutoff)
    # From an offset the Earth may matter little, or a launcher much. From L1 or L2 that is a last resort.
    is_offset = segment.departure.name not in LAGRANGE_POINTS
    if effort is (Effort.THOROUGH if is_offset else Effort.EXHAUSTIVE):
        found = [*_sun_only_paths(segment), *found] if is_offset else [*found, *_sun_only_paths(segment)]
    return found
