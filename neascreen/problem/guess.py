"""What is known of a problem's answer. A first path has the first two parts; the solvers add the others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.problem.event import DATE, MASS, VARIABLES


class Steering(NamedTuple):
    """The throttle along one phase, as a step function of the true longitude or of the time."""

    edges: Array
    throttle: Array  # between each two edges: radial, transverse and normal; or, by time, in fixed axes
    by_time: bool = False

    def starting_at(self, edge: float) -> "Steering":
        return self._replace(edges=self.edges - self.edges[0] + edge)


COAST = Steering(np.zeros(2), np.zeros((1, 3)))


class FlownPhase(NamedTuple):
    """A phase, or its beginning, at the edges of its steps."""

    steering: Steering
    times: Array
    states: Array
    masses: Array

    def part(self, first: int, last: int) -> "FlownPhase":
        """Return the steps between two edges."""
        edges = slice(first, last + 1)
        steering = Steering(self.steering.edges[edges], self.steering.throttle[first:last])
        return FlownPhase(steering, self.times[edges], self.states[edges], self.masses[edges])


class Guess(NamedTuple):
    variables: Array  # a row for each event
    sweeps: Array  # the mean longitude that each phase gains; its nearest turn picks the revolution count
    steering: Sequence[Steering] = ()
    # At each phase's start: of the equinoctial elements, which carry over to a nearby date, and of the mass.
    costates: Array = np.empty((0, 7))
    schedules: Sequence[Array] = ()  # for each phase, the times at which the engine starts and stops in turn

    @property
    def dates(self) -> tuple[float, float]:
        """The dates of the departure and the arrival."""
        return self.variables.item(0, DATE), self.variables.item(-1, DATE)


def leg_guess(departure: float, arrival: float, sweep: float) -> Guess:
    """Return the first path of a single leg."""
    variables = np.zeros((2, VARIABLES))
    variables[:, DATE] = departure, arrival
    variables[:, MASS] = 1.0
    return Guess(variables, np.array([sweep]))
