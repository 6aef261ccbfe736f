"""A solved segment, a solved problem, and why there may be none."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.estimate import Candidate
from neascreen.indirect.arc_log import ENGINE_ON
from neascreen.indirect.integrate import sample_arc
from neascreen.indirect.state_vector import MASS, MASS_COSTATE, POSITION_COSTATE, PRIMER, TIME
from neascreen.problem.cost import Cost, cost_of
from neascreen.problem.event import Event
from neascreen.problem.forces import Walls
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem
from neascreen.problem.waypoint import is_aimed_at_the_moon
from neascreen.spacecraft.propulsion import Propulsion, engine_at

# Why there is none, in the words of every funnel.
TOO_WEAK, NOT_CONVERGED = "too little thrust for these dates", "solver did not converge"
NO_DATES = "no dates keep the limits"
OVER_TANK = "needs more than the propellant on board"
ABOVE_CUTOFF = "within the limits, above the ceiling"
SHORT_OF_OPTIMUM = "flyable, but short of its local optimum"
BY_THE_MOON = "aided by a lunar swing-by"


@dataclass(frozen=True)
class Extremal:
    """A flight that obeys Pontryagin's principle over one segment. Masses count from the segment's start."""

    problem: Problem
    unknowns: Guess
    logs: list[Array]  # for each phase: a row for the start of each arc, and one for the end
    is_tethered: bool = False  # its waypoints were held, so its costates jump there, and it could cost less
    split: "Extremal | None" = None  # the same flight with its waypoints, from which it can be solved again

    @property
    def mass_ratio(self) -> float:
        return self.logs[-1].item(-1, MASS)

    def mass_after(self, mass: float) -> float:
        """Return the mass, with any sample on board, at the end of a segment that starts with `mass`."""
        return mass * self.mass_ratio + self.problem.events[-1].sample

    def sampled(self, phase: int, times: Array) -> Array:
        """Return rows like those of a log, at closely spaced times."""
        log = self.logs[phase]
        arc = log[1:-1, TIME].searchsorted(times, "right")
        rows = log[arc]
        for number in np.unique(arc):
            values = sample_arc(log[number], self.problem.forces, times[arc == number])
            rows[arc == number, : values.shape[1]] = values
        return rows


@dataclass(frozen=True)
class Solution:
    """At a rendezvous the position costate and the primer start afresh; the mass and its costate carry on.

    So each segment is solved for its own mass, and its costates are scaled by the next mass costate.
    """

    problem: Problem
    extremals: list[Extremal]
    is_unfinished: bool = False  # a search that was bettering it gave out

    def unfinished(self) -> "Solution":
        return replace(self, is_unfinished=True)

    @property
    def launch_mass(self) -> float:
        """Masses are shares of the heaviest launch's."""
        return self.extremals[0].logs[0].item(0, MASS)

    @property
    def final_mass(self) -> float:
        mass = 1.0
        for extremal in self.extremals:
            mass = extremal.mass_after(mass)
        return mass

    @functools.cached_property
    def spent(self) -> float:
        """What is minimised: the propellant, and the mass that a launcher gives up for speed."""
        return 1 - self.final_mass + sum(event.sample for event in self.problem.events)

    @property
    def cost(self) -> Cost:
        return cost_of(self.spent)

    @property
    def propellant(self) -> float:
        return self.spent - (1 - self.launch_mass)

    @property
    def remark(self) -> str | None:
        is_short = self.is_unfinished or any(extremal.is_tethered for extremal in self.extremals)
        passes_moon = any(
            one.split and is_aimed_at_the_moon(one.split.problem.events) for one in self.extremals
        )
        remarks = [
            remark for remark, holds in ((BY_THE_MOON, passes_moon), (SHORT_OF_OPTIMUM, is_short)) if holds
        ]
        return "; ".join(remarks) or None

    @property
    def dates(self) -> list[float]:
        """The departure and the arrival of each segment."""
        return [date for extremal in self.extremals for date in extremal.unknowns.dates]

    @property
    def excess_speed(self) -> float:
        return math.hypot(*self.excess_velocity) if self.problem.departure.top_speed else 0.0

    @property
    def excess_velocity(self) -> Array:
        return self.problem.departure.excess_velocity(self.extremals[0].unknowns.variables[0])

    def events_with_variables(self) -> Iterator[tuple[Event, Array]]:
        for number, extremal in enumerate(self.extremals):
            pairs = list(zip(extremal.problem.events, extremal.unknowns.variables, strict=True))
            yield from pairs if number == 0 else pairs[1:]  # a later segment leaves the body just reached

    def scales(self) -> Iterator[tuple[Extremal, float, float]]:
        """Yield each segment with the mass at its start and the mass costate at its end."""
        mass = 1.0
        for number, extremal in enumerate(self.extremals, 1):
            mass_costates = [later.logs[0][0, MASS_COSTATE] for later in self.extremals[number:]]
            yield extremal, mass, math.prod(mass_costates)
            mass = extremal.mass_after(mass)

    @property
    def logs(self) -> list[Array]:
        """The logs of every phase, as parts of one flight."""
        logs = []
        for extremal, mass, mass_costate in self.scales():
            for log in map(np.copy, extremal.logs):
                log[:, MASS:MASS_COSTATE] *= mass
                log[:, POSITION_COSTATE : MASS_COSTATE + 1] *= mass_costate
                logs.append(log)
        return logs

    @property
    def walls(self) -> list[Walls]:
        """The walls for each of `logs`, with the stiffness scaled like its costates."""
        scaled = []
        for extremal, mass, mass_costate in self.scales():
            walls = extremal.problem.forces.walls
            scaled += [walls._replace(stiffness=walls.stiffness * mass * mass_costate)] * len(extremal.logs)
        return scaled


@dataclass(frozen=True)
class Failure:
    reason: str  # starts with one of the phrases above
    legs: Sequence[int] = (1,)  # at fault, counted from 1
    nearest: Candidate | None = None  # the best estimate: what it costs, and how much thrust it lacks


def burns_in(log: Array) -> list[tuple[float, float]]:
    """Return when the engine starts and stops."""
    engine_on = [0.0, *log[:-1, ENGINE_ON].tolist(), 0.0]
    switches = [t for row, t in enumerate(log[:, TIME].tolist()) if engine_on[row] != engine_on[row + 1]]
    return list(zip(switches[::2], switches[1::2], strict=True))


def switching_of(rows: Array, propulsion: Propulsion) -> tuple[Array, Array]:
    """Return the switching function and the exhaust speed, for rows of values."""
    _, exhaust = engine_at(propulsion, np.linalg.norm(rows[:, :3], axis=1))
    primer = np.linalg.norm(rows[:, PRIMER : PRIMER + 3], axis=1)
    return exhaust * primer / rows[:, MASS] - rows[:, MASS_COSTATE], exhaust
