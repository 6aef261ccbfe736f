"""An event begins a flight, ends it, or joins two of its phases.

A kind of event says one thing: how the spacecraft's states just before and after it follow from its free
variables. The convex estimate's rows and the exact solver's transversality conditions are derived from that.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from neascreen._jit.jit import kernel, subroutine
from neascreen._jit.lanes import lane
from neascreen._jit.vectors import Array, vector_at
from neascreen.orbits.element_gradients import unknown_vector
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_states
from neascreen.problem.launch import nearest_in_ball

# Every event has eight variables, and uses those that it needs: the date, the spacecraft's mass, a vector
# with no limit, and a vector no longer than 1.
DATE, MASS, UNBOUNDED, BOUNDED = 0, 1, 2, 5
VARIABLES = 8
NUDGE = 2.0**-16  # of a central difference; a power of two, so that adding it to a date is exact


@dataclass(frozen=True)
class Event:
    name: str
    ephemeris: Ephemeris
    first: float  # the dates open to it
    last: float
    stay: float = field(default=0.0, kw_only=True)  # at least, if the flight goes on from a rendezvous
    sample: float = field(default=0.0, kw_only=True)  # the mass that it takes on board there
    coast: float = field(default=0.0, kw_only=True)  # forced: after a departure, or before an arrival
    tether: float = field(default=0.0, kw_only=True)  # the stiffness that holds it near the guess of a shot

    kind: ClassVar[str]  # as stops.csv names it
    # Whether the spacecraft may come to coast along with the body. Many dates then cost the same, so Newton's
    # method leaves them to a line search.
    can_wait: ClassVar[bool] = True
    least_first_unbounded: ClassVar[float] = -math.inf  # the first part of that vector may have a lower limit

    @property
    def free_variables(self) -> Sequence[int]:
        """Besides the date and the mass."""
        return []

    @property
    def max_bounded_sine(self) -> float:
        """The greatest sine of the bounded vector's angle from the plane of its first two axes."""
        return 1.0

    @property
    def coasts(self) -> tuple[float, float]:
        """How long the engine must be off before the event, and after it."""
        return self.coast, 0.0

    @property
    def extent(self) -> tuple[float, float]:
        """How long before its date, and after it, the event flies the spacecraft itself.

        Its `states` are those at the two ends of that time.
        """
        return 0.0, 0.0

    @property
    def is_at_rest(self) -> bool:
        """Whether the spacecraft has the body's velocity, so that to coast there is to wait with it."""
        return self.can_wait

    def between(self, first: float, last: float) -> Self:
        """Return the same event with another window."""
        return replace(self, first=first, last=last)

    def masses(self, variables: Array) -> Array:
        """Return the spacecraft's mass for rows of variables."""
        return variables[:, MASS]

    def states(self, variables: Array) -> tuple[Array, Array]:
        """Return the position and velocity before and after the event, for rows of variables."""
        body = ephemeris_states(self.ephemeris, variables[:, DATE].copy())
        return body, body

    def excess_velocities(self, variables: Array) -> tuple[Array, Array]:
        """Return the velocity relative to the body before and after the event, as a patched conic has it."""
        body = ephemeris_states(self.ephemeris, variables[None, DATE].copy())
        before, after = (state[0, 3:] - body[0, 3:] for state in self.states(variables[None]))
        return before, after

    def mismatch(self, incoming: Array, outgoing: Array | None) -> Array:
        """Return the delta-v that impulses would need to join these velocities, relative to the body.

        `outgoing` is None at the end of a flight.
        """
        return np.linalg.norm(incoming, axis=-1)

    def variables_for(self, date: float, incoming: Array, outgoing: Array) -> Array:
        """Return the variables that come nearest to giving these velocities, relative to the body."""
        return np.array([date, 1.0, *[0.0] * (VARIABLES - UNBOUNDED)])


@functools.cache
def _nudges(size: int, *columns: int) -> Array:
    nudges = NUDGE * np.eye(size)[list(columns)]
    return np.concatenate([np.zeros((1, size)), nudges, -nudges])


def nudged(rows: Array, columns: list[int]) -> Array:
    """Stack along a new first axis: the rows, then each column raised a little, then each lowered."""
    nudges = _nudges(rows.shape[-1], *columns)
    return rows + (nudges if rows.ndim == 1 else nudges[:, None])


def central_differences(values: Array) -> Array:
    """Return the derivatives by each column, from the values at `nudged` rows."""
    count = len(values) // 2
    return (values[1 : 1 + count] - values[1 + count :]) / (2 * NUDGE)


@subroutine
def project_in_kernel(variables: Array, lower: Array, upper: Array, derivative: Array) -> None:
    """Move variables to the nearest point within their limits, and fill in that map's Jacobian.

    A finite limit on the last variable, if that is free, is the event's `max_bounded_sine`.
    """
    for i in range(VARIABLES):
        for j in range(VARIABLES):
            derivative[i, j] = i == j and lower[i] < variables[i] < upper[i]
        if i < BOUNDED or lower[i] == upper[i]:
            variables[i] = min(max(variables[i], lower[i]), upper[i])
    if lower[BOUNDED] < upper[BOUNDED]:
        max_sine = min(upper[VARIABLES - 1], 1.0)
        nearest = nearest_in_ball(unknown_vector(vector_at(variables, BOUNDED), 0), max_sine)
        for i in range(3):
            variables[BOUNDED + i] = nearest[i].value
            for j in range(3):
                is_free = lower[BOUNDED + j] < upper[BOUNDED + j]
                derivative[BOUNDED + i, BOUNDED + j] = lane(nearest[i].derivatives, j) if is_free else 0.0


@kernel
def project(variables: Array, lower: Array, upper: Array, derivative: Array) -> None:
    project_in_kernel(variables, lower, upper, derivative)
