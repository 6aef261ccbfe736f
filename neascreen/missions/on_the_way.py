"""The flight from which a search for asteroids on the way sets out."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from neascreen._model import Model
from neascreen.bodies.body import Body, Propagation, State, ephemeris_of
from neascreen.catalogue.lookup import small_body
from neascreen.errors import InputError
from neascreen.estimates.first_paths import Junction, passing, path_through
from neascreen.estimates.lower_bound import most_propellant
from neascreen.indirect.state_vector import MASS, TIME, VELOCITY
from neascreen.missions.reachability import Detours
from neascreen.missions.transfer import TransferOptions, solve, stop_names
from neascreen.problem.flyby import Flyby
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem
from neascreen.search import Solution
from neascreen.spacecraft.model import Spacecraft

_CLEAR_OF_THE_ENDS = 0.005  # seven hours
_MOST_PROPELLANT = 0.9  # of the initial mass
_LOWEST_PERIHELION_AU = 0.5  # taken for the bound on what the engine can burn


class MidcourseMission(Model):
    """All that the stages depend on."""

    propagation: Propagation
    spacecraft: Spacecraft
    origin: Body | State
    target: Body | State
    options: TransferOptions


class Reference(NamedTuple):
    way: MidcourseMission
    solution: Solution
    detours: Detours

    def flyby_of(self, row: Mapping[str, Any]) -> Flyby:
        first, last = self.solution.dates
        ephemeris = ephemeris_of(small_body(row, self.way.propagation), first, last)
        return Flyby(row["designation"], ephemeris, first + _CLEAR_OF_THE_ENDS, last - _CLEAR_OF_THE_ENDS)

    def problem_past(self, row: Mapping[str, Any]) -> Problem:
        """State the flight past a body, on the reference's own dates."""
        problem = self.solution.problem
        first, last = self.solution.dates
        origin, target = stop_names(self.way.origin, self.way.target)
        start = dataclasses.replace(problem.departure, name=origin, first=first, last=first)
        end = dataclasses.replace(problem.events[-1], name=target, first=last, last=last)
        return Problem((start, self.flyby_of(row), end), problem.forces)

    def first_path(self, problem: Problem, date: float) -> Guess:
        """Return a first path that passes the body on this date, with the reference's own ends."""
        course = self.detours.course
        first, last = self.solution.logs[0][[0, -1]]
        *_, first_longitude = course.elements[0]
        *_, last_longitude = course.elements[-1]
        start = Junction(first[TIME], first[VELOCITY:MASS], first[VELOCITY:MASS], first_longitude)
        end = Junction(last[TIME], last[VELOCITY:MASS], last[VELOCITY:MASS], last_longitude)
        return path_through(problem, [start, passing(problem.events[1], date, course), end])


@functools.lru_cache(maxsize=2)
def reference_of(way: MidcourseMission) -> Reference:
    spacecraft = way.spacecraft
    transfer = solve(spacecraft, way.origin, way.target, way.options)
    if transfer._flown is None:
        raise InputError(f"the reference flight is {transfer.status.replace('_', ' ')}: {transfer.reason}")
    solution = transfer._flown[0]
    first, last = solution.dates
    propulsion = solution.problem.forces.propulsion
    burnable = most_propellant(propulsion, last - first, np.array([_LOWEST_PERIHELION_AU]))[0]
    tank = (spacecraft.max_propellant_kg or spacecraft.mass_kg) / spacecraft.mass_kg
    return Reference(way, solution, Detours(solution.extremals[0], min(burnable, tank, _MOST_PROPELLANT)))
