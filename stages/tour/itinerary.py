"""From a row of bodies to the solver's problem."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import polars as pl

from neascreen.bodies.body import Body, Propagation, ephemeris_of
from neascreen.catalogue.lookup import small_body
from neascreen.missions.problems import Stop, time_of
from neascreen.orbits.ephemeris import Ephemeris
from neascreen.problem.problem import Problem
from stages.common.ceiling import MissionUnderCeiling
from stages.common.stops import BODY, label_of
from stages.tour.settings import StopSettings, TourSection

_SPARE = 1e-3  # the solver takes differences of an ephemeris, so that must go on a little


@functools.lru_cache(maxsize=4096)  # thousands of tours share a few hundred bodies
def _body_of(items: tuple[tuple[str, Any], ...], propagation: Propagation) -> Body:
    row = dict(items)
    if row["a_au"] is None:
        return Body(row["designation"])
    return dataclasses.replace(small_body(row, propagation), name=label_of(row))


@functools.lru_cache(maxsize=4096)
def _plain_stop(name: str, arrival: Literal["rendezvous", "flyby"]) -> StopSettings:
    return StopSettings(body=name, arrival=arrival)


class TourMission(MissionUnderCeiling):
    tour: TourSection

    @property
    def earth(self) -> Ephemeris:
        if self.tour.earth is None:
            return super().earth
        return ephemeris_of(small_body({"designation": "Earth", **dict(self.tour.earth)}, "two-body"), 0, 0)

    def body_of(self, row: Mapping[str, Any]) -> Body:
        return _body_of(tuple(row.items()), self.propagation)

    def _stop_at(self, body: Body, given: StopSettings) -> Stop:
        first, last = self.span
        ephemeris = ephemeris_of(body, first - _SPARE, last + _SPARE)
        first, last = time_of(given.arrive_after, first), time_of(given.arrive_before, last)
        if len(ephemeris) > 1:  # the body may not survive
            last = min(last, ephemeris[-1, 0] - _SPARE / 2)
        stay_days = self.tour.stay_days if given.stay_days is None else given.stay_days
        stay_days = stay_days if given.arrival == "rendezvous" else 0.0
        return Stop(body.name, ephemeris, given.arrival, first, last, stay_days, given.min_altitude_km)

    def problem_visiting(self, bodies: Sequence[Body]) -> Problem:
        """State the tour of these bodies, in their order."""
        tour = self.tour
        arrivals = [tour.arrival] * (len(bodies) - 1) + [tour.last_arrival or tour.arrival]
        given = tour.stops or [
            _plain_stop(body.name, arrival) for body, arrival in zip(bodies, arrivals, strict=True)
        ]
        return self.problem_through(list(map(self._stop_at, bodies, given)))


def tour_rows(tours: Sequence[Sequence[Mapping[str, Any]]]) -> pl.DataFrame:
    """Return a row for each tour.

    No tour is empty. Polars is slow to read nested dictionaries, so it reads each body once.
    """
    bodies = {body["designation"]: body for tour in tours for body in tour}
    row_of = {designation: row for row, designation in enumerate(bodies)}
    table = pl.DataFrame(list(bodies.values()), schema=BODY).to_struct()
    stops = table.gather([row_of[body["designation"]] for tour in tours for body in tour])
    numbers = pl.Series([number for number, tour in enumerate(tours) for _ in tour], dtype=pl.Int64)
    grouped = pl.DataFrame({"tour": numbers, "bodies": stops}).group_by("tour", maintain_order=True).all()
    labels = pl.Series([" > ".join(map(label_of, tour)) for tour in tours], dtype=pl.String)
    return pl.DataFrame({"designation": labels, "bodies": grouped["bodies"]})
