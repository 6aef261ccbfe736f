"""From a row of bodies to the solver's problem."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import polars as pl

from neascreen.catalogue.lookup import small_body
from neascreen.orbits.bodies import Body, Propagation, ephemeris_of
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_date, time_from_jd
from neascreen.orbits.ephemeris import Ephemeris
from neascreen.problem.event import Event
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.problem import ARRIVALS, Problem
from stages.common.mission import FlightUnderCeiling
from stages.common.stops import BODY, label_of
from stages.tour.settings import StopSettings, TourSection

if TYPE_CHECKING:
    from neascreen.estimates.escapes import Escape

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


class TourFlight(FlightUnderCeiling):
    tour: TourSection

    @property
    def earth(self) -> Ephemeris:
        if self.tour.earth is None:
            return super().earth
        return ephemeris_of(small_body({"designation": "Earth", **dict(self.tour.earth)}, "two-body"), 0, 0)

    def body_of(self, row: Mapping[str, Any]) -> Body:
        return _body_of(tuple(row.items()), self.propagation)

    def _event_at(self, body: Body, given: StopSettings) -> Event:
        first, last = self.span
        ephemeris = ephemeris_of(body, first - _SPARE, last + _SPARE)
        if given.arrive_after:
            first = max(first, time_from_jd(jd_from_date(given.arrive_after)))
        if given.arrive_before:
            last = min(last, time_from_jd(jd_from_date(given.arrive_before)))
        if len(ephemeris) > 1:  # the body may not survive
            last = min(last, ephemeris[-1, 0] - _SPARE / 2)
        if given.arrival == "assist":
            return GravityAssist.at(body.name, ephemeris, first, last, given.min_altitude_km)
        stay_days = self.tour.stay_days if given.stay_days is None else given.stay_days
        return ARRIVALS[given.arrival](body.name, ephemeris, first, last, stay=stay_days / TIME_UNIT_DAYS)

    @property
    def fan(self) -> Sequence["Escape"]:
        """The escapes from L1 or L2; none from the Earth."""
        if not self.feels_the_earth:
            return ()
        from stages.common.fan import clear_fan_of  # few runs need to load it

        return clear_fan_of(self.without_extras)

    def problem_through(self, bodies: Sequence[Body]) -> Problem:
        tour = self.tour
        arrivals = [tour.arrival] * (len(bodies) - 1) + [tour.last_arrival or tour.arrival]
        given = tour.stops or [
            _plain_stop(body.name, arrival) for body, arrival in zip(bodies, arrivals, strict=True)
        ]
        events = self.departure, *map(self._event_at, bodies, given)
        return Problem(events, self.forces, self.window.max_duration)


def tour_rows(tours: Sequence[Sequence[Mapping[str, Any]]]) -> pl.DataFrame:
    """No tour is empty. Polars is slow to read nested dictionaries, so it reads each body once."""
    bodies = {body["designation"]: body for tour in tours for body in tour}
    row_of = {designation: row for row, designation in enumerate(bodies)}
    table = pl.DataFrame(list(bodies.values()), schema=BODY).to_struct()
    stops = table.gather([row_of[body["designation"]] for tour in tours for body in tour])
    numbers = pl.Series([number for number, tour in enumerate(tours) for _ in tour], dtype=pl.Int64)
    grouped = pl.DataFrame({"tour": numbers, "bodies": stops}).group_by("tour", maintain_order=True).all()
    labels = pl.Series([" > ".join(map(label_of, tour)) for tour in tours], dtype=pl.String)
    return pl.DataFrame({"designation": labels, "bodies": grouped["bodies"]})
