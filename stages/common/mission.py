"""A screen's settings in the solvers' terms."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any, Protocol, Self

from neascreen._jit.vectors import Number
from neascreen._model import Model
from neascreen.catalogue.lookup import small_body
from neascreen.catalogue.schema import ELEMENTS
from neascreen.missions.launcher import Launcher
from neascreen.missions.limits import departure_under, distances_under, last_arrival_under, tank_of
from neascreen.orbits.bodies import Body, Propagation, ephemeris_of
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_date, time_from_jd
from neascreen.orbits.ephemeris import Ephemeris
from neascreen.orbits.planets import planet_ephemeris
from neascreen.orbits.third_bodies import earth_and_moon
from neascreen.problem.arrival import Return
from neascreen.problem.departure import Departure
from neascreen.problem.distances import DistanceLimits
from neascreen.problem.event import Event
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.forces import ForceModel
from neascreen.problem.leg import Route
from neascreen.problem.problem import ARRIVALS, Problem
from neascreen.problem.window import Window
from neascreen.spacecraft.model import Spacecraft
from neascreen.spacecraft.propulsion import propulsion_of
from stages.common.settings import CatalogueSettings, Mission, RoundTrip

OVER_TANK = "needs more than the propellant on board"
_ANY_SPACECRAFT = Spacecraft(mass_kg=1000, thrust_mn=100, isp_s=3000)
_ANY_SPEED_KM_S = 30.0  # at the Earth, where no limit is given


class MissionSettings(Protocol):
    """Those of a screen or a tour."""

    @property
    def catalogue(self) -> CatalogueSettings: ...
    @property
    def spacecraft(self) -> Spacecraft: ...
    @property
    def mission(self) -> Mission: ...
    def model_copy(self, *, update: Mapping[str, Any]) -> Self: ...


@functools.lru_cache(maxsize=8)
def _window_of(mission: Mission) -> Window:
    first = time_from_jd(jd_from_date(mission.depart_after))
    last = time_from_jd(jd_from_date(mission.depart_before))
    closes = last_arrival_under(mission)
    return Window(first, min(last, closes), mission.max_flight_days / TIME_UNIT_DAYS, -math.inf, closes)


class Flight(Model):
    """What every stage after the ingest depends on."""

    propagation: Propagation
    spacecraft: Spacecraft
    mission: Mission
    launcher: Launcher | None = None
    round_trip: RoundTrip | None = None

    @classmethod
    def of(cls, settings: MissionSettings, **more: Any) -> Self:
        sections = {name: getattr(settings, name, None) for name in ("launcher", "round_trip")}
        sections |= {"spacecraft": settings.spacecraft, "mission": settings.mission}
        return cls(propagation=settings.catalogue.propagation, **sections, **more)

    @property
    def without_extras(self) -> "Flight":
        """Less what a subclass adds, such as a ceiling."""
        return Flight.model_construct(**{name: getattr(self, name) for name in Flight.model_fields})

    @property
    def with_any_spacecraft(self) -> "Flight":
        """A key for results that do not depend on it."""
        return self.without_extras.model_copy(update={"spacecraft": _ANY_SPACECRAFT})

    @property
    def window(self) -> Window:
        return _window_of(self.mission)

    @property
    def span(self) -> tuple[float, float]:
        """The first departure and the last arrival."""
        window = self.window
        return window.first_departure, window.last_arrival

    @property
    def days_open(self) -> float:
        first, last = self.span
        return (last - first) * TIME_UNIT_DAYS

    @property
    def is_flyby(self) -> bool:
        return self.mission.arrival == "flyby"

    @property
    def excess_speed(self) -> float:
        """The most that a launch has."""
        return self.departure.top_speed

    @property
    def earth(self) -> Ephemeris:
        return planet_ephemeris("Earth", *self.span)

    @property
    def origin(self) -> Ephemeris:
        """Of the body that the flight leaves. From L1 or L2, that is the Earth."""
        name = self.mission.departure
        if not self.mission.leaves_another_body:
            return self.earth
        body = Body(name)
        if orbit := self.mission.departure_orbit:
            row = dict(zip(("designation", "epoch_jd_tdb", *ELEMENTS), (name, *orbit), strict=True))
            body = small_body(row, self.propagation)
        return ephemeris_of(body, *self.span)

    @property
    def departure(self) -> Departure:
        name = self.mission.departure
        ephemeris = planet_ephemeris(name, *self.span) if self.feels_the_earth else self.origin
        return departure_under(self.mission, self.launcher, name, ephemeris, *self.window[:2])

    @property
    def feels_the_earth(self) -> bool:
        return self.mission.feels_the_earth

    @property
    def forces(self) -> ForceModel:
        bodies = earth_and_moon(*self.span) if self.feels_the_earth else None
        return ForceModel(propulsion_of(self.spacecraft), third_bodies=bodies)

    @property
    def assists(self) -> list[GravityAssist]:
        return [
            GravityAssist.at(name, planet_ephemeris(name, *self.span), *self.span)
            for name in self.mission.assists
        ]

    @property
    def distances(self) -> DistanceLimits:
        return distances_under(self.mission, *self.span)

    @property
    def estimate_is_hopeful(self) -> bool:
        """Whether a limit that only the exact solver keeps in full can make a flight far costlier."""
        has_tank = self.spacecraft.max_propellant_kg is not None
        limits_sun = bool(self.mission.sun_distance_min_au or self.mission.sun_distance_max_au)
        return limits_sun or (has_tank and self.launcher is not None)

    def problem_for(self, row: Mapping[str, Any]) -> Problem:
        """The cheapest direct flight, with the way home of a round trip."""
        dates = self.span
        ephemeris = ephemeris_of(small_body(row, self.propagation), *dates)
        coast = self.mission.coast_before_arrival_days / TIME_UNIT_DAYS
        stops: list[Event] = [
            ARRIVALS[self.mission.arrival](row["designation"], ephemeris, *dates, coast=coast)
        ]
        if trip := self.round_trip:
            stay = trip.stay_days / TIME_UNIT_DAYS
            stops[0] = dataclasses.replace(
                stops[0], stay=stay, sample=trip.sample_kg / self.spacecraft.mass_kg
            )
            speed_km_s = (
                _ANY_SPEED_KM_S if trip.max_arrival_speed_km_s is None else trip.max_arrival_speed_km_s
            )
            stops.append(Return("Earth", self.earth, *dates, speed_km_s / SPEED_UNIT_KM_S, coast=coast))
        events = self.departure, *stops
        tank = tank_of(self.spacecraft)
        return Problem(events, self.forces, self.window.max_duration, distances=self.distances, tank=tank)

    def route_to(self, row: Mapping[str, Any]) -> Route:
        return self.problem_for(row).segments[0].route


class FlightUnderCeiling(Flight):
    ceiling_kg: float | None  # no costlier target can make the shortlist
    ceiling_days: float | None = None  # nor any that arrives later than this after the window opens
    is_pilot: bool = False  # which may overlook flights, since that only raises the ceiling

    @property
    def deadline(self) -> float:
        return self.window.first_departure + (self.ceiling_days or math.inf) / TIME_UNIT_DAYS

    @property
    def cutoff(self) -> float:
        """The ceiling as the convex estimate counts cost."""
        share = (self.ceiling_kg or math.inf) / self.spacecraft.mass_kg
        return -math.log1p(-share) if share < 1 else math.inf

    def may_go_directly(self, least_direct_km_s: Number) -> Number:
        """By the lower bound of a flight with no assist."""
        exhaust_km_s = propulsion_of(self.spacecraft).best_exhaust_speed * SPEED_UNIT_KM_S
        return least_direct_km_s <= self.cutoff * exhaust_km_s
