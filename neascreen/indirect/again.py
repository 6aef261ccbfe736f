"""Solve a known flight again, with the planets' pull on it."""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from neascreen.estimates.escapes import fan_for, first_path_of, seeds_for, unlike
from neascreen.estimates.known_flights import KnownLeg, path_like
from neascreen.indirect.solution import NOT_CONVERGED, Extremal, Failure, Solution
from neascreen.indirect.third_bodies import BRISK, THOROUGH, FirstPath, optimum_among_planets, without_moon
from neascreen.indirect.trajectory import STATE_COLUMNS, THRUST_COLUMNS
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.ephemeris import state_at
from neascreen.orbits.units import SOLAR_UNITS
from neascreen.problem.hyperbolas import Launch
from neascreen.problem.problem import Problem

_SLOW_LAUNCH = 1.5 / SPEED_UNIT_KM_S  # a faster one leaves much as the patched conic says
_SEEDS, _MORE_SEEDS = 2, 8


def legs_of(trajectory: pl.DataFrame, problem: Problem) -> list[KnownLeg]:
    """From the table of a flight that solves `problem`."""
    numbered = trajectory if "leg" in trajectory.columns else trajectory.with_columns(leg=1)
    legs = []
    for number, ends in enumerate(itertools.pairwise(problem.events), 1):
        rows = numbered.filter(pl.col("leg") == number)
        times = time_from_jd(rows["jd_tdb"].to_numpy())
        states = np.ascontiguousarray(rows.select(STATE_COLUMNS).to_numpy() / SOLAR_UNITS.state)
        relative = (states[at, 3:] - state_at(ends[at].ephemeris, times[at])[3:] for at in (0, -1))
        thrust = rows.select(THRUST_COLUMNS).to_numpy()
        legs.append(KnownLeg(times, states, rows["mass_kg"].to_numpy(), thrust, *relative))
    return legs


def _segment_again(segment: Problem, legs: Sequence[KnownLeg]) -> Extremal | Failure:
    """The known flight first. After a slow launch the Earth bends it beyond recognition, so a fan helps."""
    launch, last = segment.departure, segment.events[-1]
    known = legs[0].times.item(0), legs[-1].times.item(-1)
    latest = min(last.last, known[0] + segment.max_duration) if last.can_wait else known[1]
    searched = without_moon(segment)

    def like_known(arrival: float) -> list[FirstPath]:
        if isinstance(launch, Launch) and launch.max_excess_speed == 0:  # it has no asymptote to aim along
            return []
        guess, flown = path_like(searched, legs, arrival)
        return [(guess, flown)] if flown else []

    seeds = []
    if isinstance(launch, Launch) and launch.max_excess_speed < _SLOW_LAUNCH and len(legs) == 1:
        timed = (
            segment
            if last.can_wait
            else segment.ending_with(dataclasses.replace(last, first=latest, last=latest))
        )
        fan = fan_for(launch, segment.forces, segment.window)
        seeds = unlike(seeds_for(timed, fan, math.inf, math.inf), _MORE_SEEDS)
    paths = [first_path_of(segment, seed) for seed in seeds]
    found = optimum_among_planets(segment, [*like_known(latest), *paths[:_SEEDS]], BRISK)
    if isinstance(found, Failure):
        found = optimum_among_planets(segment, [*like_known(known[1]), *paths[_SEEDS:]], THOROUGH)
    return found


def solve_again(
    problem: Problem, legs: Sequence[KnownLeg], solved: Sequence[Extremal] = ()
) -> Solution | Failure:
    """Each later segment leaves when it did, and each may arrive later, as far as the stays allow.

    The first segments may be `solved` already.
    """
    extremals = list(solved)
    firsts = [0, *itertools.accumulate(len(segment.events) - 1 for segment in problem.segments)]
    for number in range(len(solved), len(problem.segments)):
        own = legs[firsts[number] : firsts[number + 1]]
        mass = Solution(problem, extremals).final_mass
        segment = problem.segments[number].with_more_thrust(1 / mass)
        if number:
            segment = segment.leaving_on(own[0].times.item(0))
            segment = segment.until(extremals[0].unknowns.dates[0] + problem.max_duration)
        if later := legs[firsts[number + 1] :]:
            segment = segment.until(later[0].times.item(0) - segment.events[-1].stay)
        if isinstance(found := _segment_again(segment, own), Failure):
            return Failure(NOT_CONVERGED, range(firsts[number] + 1, firsts[number + 1] + 1))
        extremals.append(found)
    return Solution(problem, extremals)
