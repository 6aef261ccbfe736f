"""The ways to reach a planet on one date with one excess speed, from every direction and launch date.

To arrive with a given velocity is a rendezvous, which the fast estimate prices in microseconds. The pump
angle, from the planet's velocity, sets the period and so the phasing: it needs a fine grid. The crank angle
about that velocity does not (Strange, Russell and Buffington 2007).
"""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.single_leg.scan import COST, SWEEP, scan_dates
from neascreen.estimates.single_leg.search import scattered
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.directions import angle_between, axes_of
from neascreen.orbits.ephemeris import Ephemeris, ellipse_through, ephemeris_of_rows
from neascreen.problem.arrival import Rendezvous
from neascreen.problem.guess import Guess, leg_guess
from neascreen.problem.problem import Problem

_PUMPS = np.radians(np.arange(2.5, 180, 5))
_CRANKS = 12  # at a right angle of pump
_DIRECTIONS = np.array(
    [
        (math.sin(pump) * math.cos(crank), math.cos(pump), math.sin(pump) * math.sin(crank))
        for pump in _PUMPS
        for crank in np.linspace(0, math.tau, 2 * math.ceil(_CRANKS / 2 * math.sin(pump)), endpoint=False)
    ]
)
_OTHER_LAUNCH, _OTHER_DATE = 50 / TIME_UNIT_DAYS, 7 / TIME_UNIT_DAYS
_OTHER_COUNT, _OTHER_DIRECTION = 3.0, 1.2  # radians
_OTHER_SPEED = 0.13  # relative


class WayIn(NamedTuple):
    path: Guess
    incoming: Array  # relative to the planet

    def is_like(self, other: "WayIn") -> bool:
        """Return whether the two have about the same dates, count of revolutions and excess velocity."""
        return bool(
            abs(self.path.dates[0] - other.path.dates[0]) < _OTHER_LAUNCH
            and abs(self.path.sweeps[0] - other.path.sweeps[0]) < _OTHER_COUNT
            and abs(self.path.dates[1] - other.path.dates[1]) < _OTHER_DATE
            and math.isclose(math.hypot(*self.incoming), math.hypot(*other.incoming), rel_tol=_OTHER_SPEED)
            and angle_between(self.incoming, other.incoming) < _OTHER_DIRECTION
        )


def excess_velocities(planet_state: Array, speed: float) -> Array:
    """Return excess velocities from all sides."""
    return speed * _DIRECTIONS @ axes_of(planet_state)


def passes_of(date: float, planet_state: Array, velocities: Array) -> tuple[Ephemeris, Array]:
    """Return the states at the planet with these excess velocities, as `ephemeris_of_rows` packs them."""
    states = planet_state + np.column_stack([np.zeros_like(velocities), velocities])
    return ephemeris_of_rows(np.full(len(states), date), states)


def leg_to(problem: Problem, date: float, planet_state: Array, incoming: Array) -> Problem:
    """State the first leg alone, as it reaches the planet with this excess velocity."""
    passing = ellipse_through(date, planet_state + np.append(np.zeros(3), incoming))
    return dataclasses.replace(problem, events=(problem.departure, Rendezvous("", passing, date, date)))


def ways_in(
    problem: Problem,
    date: float,
    planet_state: Array,
    incoming: Array,
    launches: Array,
    surcharges: Array,
    cutoff: float,
    keep_within: float = math.inf,
) -> Iterator[WayIn]:
    """Yield the first legs that cost less than `cutoff`, the cheapest first.

    Each pays its share of `surcharges`, which has a row for each velocity and a column for each launch.
    """
    passing, arrivals = passes_of(date, planet_state, incoming)
    leg = dataclasses.replace(problem, events=(problem.departure, Rendezvous("", passing, date, date)))
    rows, columns = scattered(np.argwhere(surcharges < cutoff)).T
    extra = surcharges[rows, columns]
    found = scan_dates(leg, launches[columns], arrivals[rows], cutoff - extra, keep_within)
    totals = found[..., COST] + extra[:, None]
    pairs, counts = np.nonzero(totals < cutoff)
    for pair, count in np.column_stack([pairs, counts])[np.argsort(totals[pairs, counts])].tolist():
        path = leg_guess(launches.item(columns[pair]), date, found.item(pair, count, SWEEP))
        yield WayIn(path, incoming[rows[pair]])
