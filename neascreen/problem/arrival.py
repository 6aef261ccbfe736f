"""Events at which the spacecraft takes on a body's orbit, or comes within a given speed of it."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.orbits.elements import elements_of, state_of
from neascreen.orbits.ephemeris import state_at
from neascreen.orbits.mean_elements import mean_from_osculating, osculating_from_mean
from neascreen.problem.event import BOUNDED, DATE, UNBOUNDED, VARIABLES, Event


@dataclass(frozen=True)
class Rendezvous(Event):
    kind = "rendezvous"


@dataclass(frozen=True)
class Return(Event):
    """The bounded vector is the velocity relative to the body, as a share of the most that is allowed."""

    max_speed: float = 0.0

    kind = "return"

    @property
    def free_variables(self) -> list[int]:
        return list(range(BOUNDED, VARIABLES)) if self.max_speed else []

    @property
    def is_at_rest(self) -> bool:
        return self.max_speed == 0

    def states(self, variables: Array) -> tuple[Array, Array]:
        state, _ = super().states(variables)
        state[:, 3:] += self.max_speed * variables[:, BOUNDED:]
        return state, state

    def mismatch(self, incoming: Array, outgoing: Array | None) -> Array:
        return np.maximum(np.linalg.norm(incoming, axis=-1) - self.max_speed, 0.0)

    def variables_for(self, date: float, incoming: Array, outgoing: Array) -> Array:
        variables = super().variables_for(date, incoming, outgoing)
        if self.max_speed:
            variables[BOUNDED:] = incoming / max(self.max_speed, math.hypot(*incoming))
        return variables


@dataclass(frozen=True)
class OrbitArrival(Event):
    """At any point of the body's mean orbit. The free variable is the mean longitude ahead of the body.

    Its transversality condition is the reduced one of Carone (2024, section 3.6).
    """

    oblateness: float = 0.0

    kind = "orbit"
    free_variables = (UNBOUNDED,)

    def states(self, variables: Array) -> tuple[Array, Array]:
        @functools.cache  # most rows differ only in the mass
        def point(date: float, ahead: float) -> Array:
            mean = mean_from_osculating(elements_of(state_at(self.ephemeris, date)), self.oblateness)
            mean[5] += ahead
            return state_of(osculating_from_mean(mean, self.oblateness))

        points = np.array([point(*row) for row in variables[:, [DATE, UNBOUNDED]].tolist()])
        return points, points
