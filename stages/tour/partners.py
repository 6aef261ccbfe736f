"""Which bodies to try next on a partial tour."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import erfa
import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen.estimates.edelbaum.arcs import edelbaum_for
from neascreen.orbits.constants import AU_KM
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.elements import wrapped
from neascreen.orbits.ephemeris import osculating, state_at
from neascreen.trajectory import STATE_COLUMNS
from stages.common.mission import tour_trajectory
from stages.common.stops import BODY
from stages.tour.itinerary import TourMission

Bodies = Sequence[dict[str, Any]]
_SPARE_BODIES = 5  # beyond the number of tours, among which the costliest sets the first leg's cost
_LATER_LEG_SHARE = 0.7  # of that cost, for each leg after the first


class Partners:
    """The bodies from which tours are made."""

    def __init__(self, rows: pl.DataFrame, flight: TourMission) -> None:
        rows = rows.sort("designation")
        self._flight = flight
        self._bodies: list[dict[str, Any]] = rows.select(*BODY).to_dicts()
        self._orbits = rows["easiest_orbit"].to_numpy()
        self._rows = {body["designation"]: row for row, body in enumerate(self._bodies)}

    def _edelbaum_kg(self, tour: Bodies) -> Array:
        """Estimate the leg from the tour's last body, or from its start, to each of the pool."""
        flight = self._flight
        if tour:
            origin = self._orbits[self._rows[tour[-1]["designation"]]]
        else:
            origin = osculating(flight.origin, flight.window.first_departure)
        estimates = edelbaum_for(
            flight.spacecraft, np.array(origin), self._orbits, flight.window.max_duration
        )
        return np.nan_to_num(estimates.propellant, nan=1.0) * flight.spacecraft.mass_kg

    def missing(self, tour: Bodies) -> tuple[str, ...]:
        names = {body["designation"] for body in tour}
        return tuple(name for name in self._flight.tour.required if name not in names)

    def cost_to_go_kg(self, tour: Bodies) -> float:
        """Estimate the leg to the costliest of the required bodies that a tour lacks."""
        missing = [self._rows[name] for name in self.missing(tour)]
        return float(self._edelbaum_kg(tour)[missing].max()) if missing else 0.0

    def rough_cost_kg(self, count: int) -> float:
        """Guess what the best `count` tours cost, from the cost of a first leg."""
        leg_kg = np.sort(self._edelbaum_kg([]))[: count + _SPARE_BODIES].max(initial=0.0)
        later_legs = self._flight.tour.count - 1
        return float(max(leg_kg, self.cost_to_go_kg([])) + later_legs * _LATER_LEG_SHARE * leg_kg)

    def _nearest(self, tour: Bodies) -> Iterator[dict[str, Any]]:
        """Yield the next bodies: the required first, and they alone once no other stop is left."""
        missing = self.missing(tour)
        visited = {body["designation"] for body in tour}
        yield from (self._bodies[self._rows[name]] for name in missing)
        if len(missing) < self._flight.tour.count - len(tour):
            others = (self._bodies[row] for row in np.argsort(self._edelbaum_kg(tour), kind="stable"))
            yield from (body for body in others if body["designation"] not in {*visited, *missing})

    def appended(self, tour: Bodies, count: int) -> list[Bodies]:
        return [[*tour, body] for body, _ in zip(self._nearest(tour), range(count), strict=False)]

    def inserted(self, solved: dict[str, Any], count: int) -> list[Bodies]:
        """Insert bodies by Mai's rule, before the last stop of a tour that has been solved."""
        flight = self._flight
        tour = solved["bodies"]
        rule = flight.tour.midway
        assert rule is not None
        leg = tour_trajectory(solved, flight).table.filter(leg=len(tour))
        middle_jd = (leg["jd_tdb"][0] + leg["jd_tdb"][-1]) / 2
        position = [np.interp(middle_jd, leg["jd_tdb"], leg[axis]) / AU_KM for axis in STATE_COLUMNS[:3]]
        limits = rule.radius_au, math.radians(rule.longitude_deg), math.radians(rule.latitude_deg)

        def is_near(body: dict[str, Any]) -> bool:
            stop = flight.problem_visiting([flight.body_of(body)]).events[1]
            theirs = state_at(stop.ephemeris, time_from_jd(middle_jd))
            return bool(np.all(spherical_gaps(position, theirs[:3].tolist()) <= limits))

        near = filter(is_near, self._nearest(tour))
        return [[*tour[:-1], body, tour[-1]] for body, _ in zip(near, range(count), strict=False)]


def spherical_gaps(ours: Sequence[float], theirs: Sequence[float]) -> Array:
    """Return the gaps between two positions, in radius, longitude and latitude.

    Only the longitude goes round.
    """
    longitude, latitude, radius = np.subtract(erfa.p2s(theirs), erfa.p2s(ours))
    return np.abs([radius, wrapped(longitude), latitude])
