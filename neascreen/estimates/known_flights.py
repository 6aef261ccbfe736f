"""First paths among the planets, from a flight that was solved under other forces."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.convex.pieces import flown_phases
from neascreen.orbits.directions import axes_of
from neascreen.orbits.element_gradients import modified_elements, sweeps_between
from neascreen.orbits.elements import mean_motion_of
from neascreen.problem.event import DATE, MASS
from neascreen.problem.guess import FlownPhase, Guess, Steering
from neascreen.problem.problem import Problem

_ROUNDING = 1e-9


class KnownLeg(NamedTuple):
    """The rows of one leg of a trajectory, in the kernels' units."""

    times: Array
    states: Array
    masses: Array
    thrust: Array  # only its direction counts, and whether it is zero
    # Relative to the bodies at its two ends:
    leaving: Array
    arriving: Array
    dates: tuple[float, float]  # of the events there, which may fly their last days themselves
    felt_the_earth: bool

    def after(self, date: float) -> "KnownLeg":
        """Leave out the rows before this date, but for the last two."""
        first = min(int(self.times.searchsorted(date - _ROUNDING)), len(self.times) - 2)
        times, states, masses, thrust = (
            rows[first:] for rows in (self.times, self.states, self.masses, self.thrust)
        )
        return self._replace(times=times, states=states, masses=masses, thrust=thrust)


def _flown(leg: KnownLeg, mass: float) -> FlownPhase:
    """Convert a leg's rows to a steering.

    The second row of each switch stands for both, and each row's thrust holds until the next.
    """
    kept = np.append(np.diff(leg.times) > 0, True)
    states, thrust = leg.states[kept], leg.thrust[kept]
    throttle = np.einsum("nai,ni->na", axes_of(states), thrust)
    throttle /= np.linalg.norm(thrust, axis=1, keepdims=True) + 1e-300
    steering = Steering(np.unwrap(modified_elements(states)[:, 5]), throttle[:-1])
    return FlownPhase(steering, leg.times[kept], states, leg.masses[kept] / mass)


def path_like(segment: Problem, legs: Sequence[KnownLeg], arrival: float) -> tuple[Guess, list[FlownPhase]]:
    """Return a path with the legs' dates, velocities at the bodies and steering, that coasts to `arrival`.

    There are no flown phases if that flight breaks down.
    """
    flown = [_flown(leg, legs[0].masses.item(0)) for leg in legs]
    departure = min(max(legs[0].dates[0], segment.departure.first), segment.departure.last)
    dates = [departure, *(leg.dates[1] for leg in legs)]
    incoming = [legs[0].leaving, *(leg.arriving for leg in legs)]
    outgoing = [*(leg.leaving for leg in legs), legs[-1].arriving]
    at_events = zip(segment.events, dates, incoming, outgoing, strict=True)
    variables = np.array([event.variables_for(date, into, out) for event, date, into, out in at_events])
    variables[1:, MASS] = [phase.masses[-1] for phase in flown]
    variables[-1, DATE] = arrival
    starts, ends = (np.array([phase.states[end] for phase in flown]) for end in (0, -1))
    sweeps = sweeps_between(starts, ends, np.array([np.ptp(phase.steering.edges) for phase in flown]))[0]
    sweeps[-1] += (arrival - dates[-1]) * mean_motion_of(ends[-1])
    edges, throttle, _ = flown[-1].steering
    with_coast = Steering(np.append(edges, edges[-1] + 1), np.vstack([throttle, np.zeros(3)]))
    guess = Guess(variables, sweeps, [*(phase.steering for phase in flown[:-1]), with_coast])
    if all(leg.felt_the_earth for leg in legs):  # no steering would fly that again
        return guess, [
            _flown(legs[0].after(departure + segment.departure.coast), legs[0].masses.item(0)),
            *flown[1:],
        ]
    return guess, flown_phases(segment, guess) or flown_phases(segment, guess._replace(steering=()))
