"""A mission's starts as a table: approaches to the planets of its assists, and escapes from near the Earth.

The work is cut into jobs, a month of approaches or a date of escapes each, so that a stage can share it out
and store the result. A search with no such table does the same jobs itself, when it first needs them.
"""

import dataclasses
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from neascreen._cells import column_type, from_cell, to_cell
from neascreen.problem.cost import Cost
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.problem import Problem
from neascreen.search.assists import AssistedRoutes, table_depth
from neascreen.search.real_model import sun_only
from neascreen.search.starts.approaches import PlanetApproach, approaches_in, months_of
from neascreen.search.starts.escapes import Escape, escape_dates, escapes_on

SHARES_OF_FIRST_SEGMENT = 0.5, 0.7, 0.85  # of the time in flight, that are tried where more segments follow
_JOB = {
    "designation": pl.String,
    "planet": pl.String,  # null for escapes
    "date": pl.Float64,  # of the escapes; or on which the month of the approaches opens
    "first_launch": pl.Float64,
    "last_launch": pl.Float64,
    "depth": pl.Int64,  # how many of the limits on an approach's cost have been passed
}


class _Found(NamedTuple):
    """The result of one job."""

    escapes: Sequence[Escape] = ()
    approaches: Sequence[PlanetApproach] = ()


STARTS = column_type(_Found)


def _launch_of(problem: Problem) -> Problem:
    """Return the problem with its departure alone, and the time that its first segment may take."""
    longest = problem.max_duration
    if len(problem.segments) > 1:
        longest = max(SHARES_OF_FIRST_SEGMENT) * (longest - sum(event.stay for event in problem.events[:-1]))
    patched = sun_only(problem)
    from_the_sun = problem.limits._replace(on_dates=())
    return Problem((patched.departure,), patched.forces, longest, limits=from_the_sun)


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


def starts_of_job(problem: Problem, job: Mapping[str, Any]) -> dict[str, Any]:
    """Do one job, and return a cell of the type `STARTS`."""
    if job["planet"] is None:
        return to_cell(_Found(escapes=escapes_on(problem.departure, problem.forces, job["date"])))
    (planet,) = (planet for planet in problem.optional_assists if planet.name == job["planet"])
    launch = _launch_of(problem)
    departure = launch.departure.between(job["first_launch"], job["last_launch"])
    to_planet = dataclasses.replace(launch, events=(departure, planet))
    return to_cell(_Found(approaches=approaches_in(to_planet, job["date"], job["depth"])))


class Starts:
    """The starts of one mission, for all its targets and all the threads of a worker."""

    def __init__(self, problem: Problem, table: pl.DataFrame | None = None) -> None:
        """Take over a `table` of the rows of `start_jobs`, with their results in the column `starts`."""
        self._problem = problem
        self._jobs: list[dict[str, Any]] = [] if table is None else table.to_dicts()
        self._escapes: list[Escape] | None = None
        self._routes: dict[tuple[str, int], AssistedRoutes] = {}
        self._by_launch_speed: dict[float, Starts] = {}
        self._lock = threading.Lock()

    def _found(self, planet: str | None, cutoff: Cost) -> list[_Found]:
        """Return one planet's approaches, or the escapes, doing any jobs that the table lacks."""
        depth = table_depth(self._problem, cutoff) if planet else 0
        done = [job for job in self._jobs if job["planet"] == planet and job["depth"] >= depth]
        if not done:
            jobs = (job for job in start_jobs(self._problem, cutoff).to_dicts() if job["planet"] == planet)
            done = [job | {"starts": starts_of_job(self._problem, job)} for job in jobs]
            self._jobs = [job for job in self._jobs if job["planet"] != planet] + done
        return [from_cell(_Found, job["starts"]) for job in done]

    @property
    def escapes(self) -> list[Escape]:
        """The fan of escapes, in the order of their handovers."""
        with self._lock:
            if self._escapes is None:
                escapes = (escape for found in self._found(None, 0.0) for escape in found.escapes)
                self._escapes = sorted(escapes, key=lambda escape: escape.handover)
        return self._escapes

    def assisted_routes(self, planet: GravityAssist, cutoff: Cost) -> AssistedRoutes:
        """Return the routes by way of a planet. They depend on the cutoff, and not on the table's depth."""
        depth = table_depth(self._problem, cutoff)
        with self._lock:
            if (planet.name, depth) not in self._routes:
                every = (one for found in self._found(planet.name, cutoff) for one in found.approaches)
                best = sorted((one for one in every if depth in one.depths), key=lambda one: one.cost)
                self._routes[planet.name, depth] = AssistedRoutes(planet, _launch_of(self._problem), best)
        return self._routes[planet.name, depth]

    def of_launch(self, speed: float, restate: Callable[[Problem, float], Problem]) -> "Starts":
        """Return the starts of one point of the launcher's curve, whose mission `restate` gives."""
        with self._lock:
            if speed not in self._by_launch_speed:
                self._by_launch_speed[speed] = Starts(restate(self._problem, speed))
        return self._by_launch_speed[speed]
