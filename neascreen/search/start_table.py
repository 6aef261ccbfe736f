"""A mission's starts as a table: approaches to the planets of its assists, and escapes from near the Earth.

The work is cut into jobs, a month of approaches or a date of escapes each, so that a stage can share it out
and store the result. A search with no such table does the same jobs itself, when it first needs them.
"""

import dataclasses
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from neascreen.estimates.candidates import Candidate
from neascreen.problem.cost import Cost
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem
from neascreen.search.assists import AssistedRoutes, table_depth
from neascreen.search.starts.approaches import PlanetApproach, approaches_in, months_of
from neascreen.search.starts.escapes import Escape, escape_dates, escapes_on
from neascreen.search.stored import CANDIDATE, Record, candidates_in, stored_candidates

SHARES_OF_FIRST_SEGMENT = 0.5, 0.7, 0.85  # of the time in flight, that are tried where more segments follow
_JOB = {
    "designation": pl.String,
    "planet": pl.String,  # null for escapes
    "date": pl.Float64,  # of the escapes; or on which the month of the approaches opens
    "first_launch": pl.Float64,
    "last_launch": pl.Float64,
    "depth": pl.Int64,  # how many of the limits on an approach's cost have been passed
}
_START = {
    **CANDIDATE,  # the flight up to the start
    "speed": pl.Float64,  # at the planet
    "depths": pl.List(pl.Int64),  # at which the approach is the best for its speed
    "handover": pl.Float64,  # the rest is as in `Escape`
    "state": pl.List(pl.Float64),
    "is_inward": pl.Boolean,
    "is_close": pl.Boolean,
}
STARTS = pl.List(pl.Struct(_START))


def _launch_of(problem: Problem) -> Problem:
    """Return the problem with its departure alone, and the time that its first segment may take."""
    longest = problem.max_duration
    if len(problem.segments) > 1:
        longest = max(SHARES_OF_FIRST_SEGMENT) * (longest - sum(event.stay for event in problem.events[:-1]))
    return Problem((problem.departure,), problem.forces, longest)


def _jobs(problem: Problem, cutoff: Cost) -> Iterator[tuple[Any, ...]]:
    if problem.forces.third_bodies is not None:
        for number, date in enumerate(escape_dates(problem.departure, problem.window), 1):
            yield f"escapes {number}", None, date, None, None, 0
    for planet in problem.optional_assists:
        for number, month in enumerate(months_of(_launch_of(problem)), 1):
            yield f"{planet.name} {number}", planet.name, *month, table_depth(problem, cutoff)


def start_jobs(problem: Problem, cutoff: Cost) -> pl.DataFrame:
    """Return a row for each job. A mission that starts on its launch dates alone has none."""
    return pl.DataFrame(list(_jobs(problem, cutoff)), schema=_JOB, orient="row")


def _record(cost: Cost, guess: Guess, **more: Any) -> dict[str, Any]:
    flown = more.pop("flown", ())
    (candidate,) = stored_candidates([Candidate(cost, cost, 0.0, guess, flown=flown)])
    return candidate | more


def starts_of_job(problem: Problem, job: Record) -> list[dict[str, Any]]:
    """Do one job, and return a value of the type `STARTS`."""
    if job["planet"] is None:
        return [
            _record(
                escape.cost,
                Guess(escape.variables[None], np.zeros(1)),
                flown=[escape.flown],
                handover=escape.handover,
                state=escape.state.tolist(),
                is_inward=escape.is_inward,
                is_close=escape.is_close,
            )
            for escape in escapes_on(problem.departure, problem.forces, job["date"])
        ]
    (planet,) = (planet for planet in problem.optional_assists if planet.name == job["planet"])
    launch = _launch_of(problem)
    departure = dataclasses.replace(launch.departure, first=job["first_launch"], last=job["last_launch"])
    found = approaches_in(dataclasses.replace(launch, events=(departure, planet)), job["date"], job["depth"])
    return [_record(one.cost, one.path, speed=one.speed, depths=depths) for one, depths in found]


def _escape_in(record: Record) -> Escape:
    (flight,) = candidates_in([record])
    settled = record["handover"], np.array(record["state"]), record["is_inward"], record["is_close"]
    return Escape(flight.guess.variables[0], flight.flown[0], flight.cost, *settled)


def _approach_in(record: Record) -> PlanetApproach:
    (flight,) = candidates_in([record])
    return PlanetApproach(flight.cost, record["speed"], flight.guess)


class Starts:
    """The starts of one mission, for all its targets and all the threads of a worker."""

    def __init__(self, problem: Problem, table: pl.DataFrame | None = None) -> None:
        """`table` has the rows of `start_jobs`, each with its result in the column `starts`."""
        self._problem = problem
        self._jobs: list[dict[str, Any]] = [] if table is None else table.to_dicts()
        self._escapes: list[Escape] | None = None
        self._routes: dict[tuple[str, int], AssistedRoutes] = {}
        self._lock = threading.Lock()

    def _records(self, planet: str | None, cutoff: Cost) -> list[Record]:
        """Return one planet's approaches, or the escapes, doing any jobs that the table lacks."""
        depth = table_depth(self._problem, cutoff) if planet else 0
        done = [job for job in self._jobs if job["planet"] == planet and job["depth"] >= depth]
        if not done:
            jobs = (job for job in start_jobs(self._problem, cutoff).to_dicts() if job["planet"] == planet)
            done = [job | {"starts": starts_of_job(self._problem, job)} for job in jobs]
            self._jobs = [job for job in self._jobs if job["planet"] != planet] + done
        return [record for job in done for record in job["starts"] or ()]

    @property
    def escapes(self) -> list[Escape]:
        """The fan of escapes, in the order of their handovers."""
        with self._lock:
            if self._escapes is None:
                escapes = map(_escape_in, self._records(None, 0.0))
                self._escapes = sorted(escapes, key=lambda escape: escape.handover)
        return self._escapes

    def assisted_routes(self, planet: GravityAssist, cutoff: Cost) -> AssistedRoutes:
        """Return the routes by way of a planet. They depend on the cutoff, and not on the table's depth."""
        depth = table_depth(self._problem, cutoff)
        with self._lock:
            if (planet.name, depth) not in self._routes:
                records = (one for one in self._records(planet.name, cutoff) if depth in one["depths"])
                approaches = sorted(map(_approach_in, records), key=lambda approach: approach.cost)
                self._routes[planet.name, depth] = AssistedRoutes(
                    planet, _launch_of(self._problem), approaches
                )
        return self._routes[planet.name, depth]
