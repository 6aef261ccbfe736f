"""The bodies of a search, in the form in which workers get them."""

import functools
import threading
from collections.abc import Iterator
from typing import Self

import numpy as np
import polars as pl
from pydantic import ConfigDict

from neascreen._model import Model
from neascreen.bodies.body import Body, ephemeris_of
from neascreen.catalogue.schema import ELEMENTS
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.elements import elements_from_classical
from neascreen.orbits.ephemeris import Ephemeris
from neascreen.search.flyby_tours import EphemerisGrid, SearchSpace, ephemeris_grid_of, search_space
from stages.tour.itinerary import TourMission

_building = threading.Lock()  # so that a worker's threads share one sky


class CandidateBodies(Model):
    """The sky's body 1 is the first row, and the required bodies come first."""

    model_config = ConfigDict(ser_json_bytes="base64")

    flight: TourMission
    orbits: bytes  # rows of doubles: the epoch and the equinoctial elements

    @classmethod
    def of(cls, flight: TourMission, bodies: pl.DataFrame) -> Self:
        epochs = time_from_jd(bodies["epoch_jd_tdb"].to_numpy())
        elements = elements_from_classical(*(bodies[name].to_numpy() for name in ELEMENTS))
        # A wider beam reuses the rows of a narrower one, as far as they are the same.
        flight = flight.model_copy(update={"tour": flight.tour.model_copy(update={"beam_width": 1})})
        orbits = np.column_stack([epochs, elements]).tobytes()
        return cls(flight=flight, orbits=orbits)

    @property
    def rows(self) -> np.ndarray:
        return np.frombuffer(self.orbits).reshape(-1, 7)

    @property
    def space(self) -> SearchSpace:
        spacecraft, tour = self.flight.spacecraft, self.flight.tour
        tank = spacecraft._tank_kg / spacecraft.mass_kg
        ends_in_rendezvous = tour.last_arrival == "rendezvous"
        targets = None if tour.targets == "most" else tour.count
        return search_space(self.flight.for_any_target, tank, ends_in_rendezvous, len(tour.required), targets)

    @property
    def sky(self) -> EphemerisGrid:
        with _building:
            return _sky(self)


@functools.lru_cache(maxsize=1)
def _sky(field: CandidateBodies) -> EphemerisGrid:
    flight = field.flight

    def ephemerides() -> Iterator[Ephemeris]:
        yield flight.origin
        for epoch, *elements in field.rows.tolist():
            yield ephemeris_of(Body("", (epoch, tuple(elements)), flight.propagation), *flight.span)

    return ephemeris_grid_of(ephemerides(), *flight.span, flight.for_any_target.limits)
