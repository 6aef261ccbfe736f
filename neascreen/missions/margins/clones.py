"""The planned launch, flown to each of the orbits that the target may really have."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.bodies.full_dynamics import full_ephemeris
from neascreen.indirect.solution import Solution
from neascreen.missions.margins.changed_problems import Neighbours, cheapest
from neascreen.missions.margins.outcome import Outcome
from neascreen.orbits.covariance import OrbitCovariance, Orbits
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.ephemeris import Ephemeris, state_at
from neascreen.problem.event import DATE
from neascreen.problem.flyby import GravityAssist

LOST = "clone_lost"  # it hits a planet or the Sun before the planned arrival, or it is on no ellipse


class Clone(NamedTuple):
    position: Array  # at the planned arrival; NaN if it is lost
    outcome: Outcome


class Spread(NamedTuple):
    clones: list[Clone]
    centre: Array  # where the covariance's own orbit is at the planned arrival
    planned_position: Array  # where the catalogue's is
    date: float  # of that arrival

    @property
    def width(self) -> float:
        """The root mean square distance from the centre, of the clones that survive."""
        positions = np.array([clone.position for clone in self.clones if clone.outcome.status != LOST])
        if not len(positions):
            return math.inf
        centre = self.centre if np.isfinite(self.centre).all() else positions.mean(axis=0)
        return math.sqrt(((positions - centre) ** 2).sum(axis=1).mean())


def clone_spread(planned: Solution, covariance: OrbitCovariance, count: int, stop: int = 0) -> Spread:
    """Fly the planned launch to each clone, on a free arrival date. The clones feel the planets.

    They are of the body of this `stop`, counted from 0 and without any optional assist.
    """
    problem = planned.problem.leaving_on(planned.dates[0])
    dated = zip(problem.events, (own.item(DATE) for _, own in planned.events_with_variables()), strict=True)
    stops = [(one, date) for one, date in dated if not (isinstance(one, GravityAssist) and one.is_optional)]
    (_, departure), (target, arrival) = stops[0], stops[1 + stop]
    epoch = time_from_jd(covariance.epoch_jd_tdb)

    def ephemerides(orbits: Orbits) -> list[Ephemeris | None]:
        return [
            full_ephemeris(epoch, elements, terms, departure, target.last, covariance.law)
            for elements, terms in zip(*orbits, strict=True)
        ]

    def position_of(ephemeris: Ephemeris | None) -> Array:
        return np.full(3, np.nan) if ephemeris is None else state_at(ephemeris, arrival)[:3]

    def clone_of(ephemeris: Ephemeris | None) -> Clone:
        position = position_of(ephemeris)
        if ephemeris is None or np.isnan(position).any():
            return Clone(position, Outcome(LOST))
        clone = dataclasses.replace(target, ephemeris=ephemeris, last=min(target.last, ephemeris[-1, 0]))
        events = tuple(clone if event is target else event for event in problem.events)
        return Clone(position, cheapest(dataclasses.replace(problem, events=events), Neighbours([planned])))

    clones = list(map(clone_of, ephemerides(covariance.clones(count))))
    return Spread(
        clones, position_of(*ephemerides(covariance.nominal())), position_of(target.ephemeris), arrival
    )
