"""A screen's settings in the solvers' terms."""

import functools
from collections.abc import Sequence
from typing import Any, Self

from neascreen._model import Model
from neascreen.bodies.body import Body, Propagation, ephemeris_of
from neascreen.catalogue.lookup import small_body
from neascreen.catalogue.schema import ELEMENTS
from neascreen.missions.figures import stored_trajectory
from neascreen.missions.launcher import Launcher
from neascreen.missions.limits import RoundTrip
from neascreen.missions.problems import Stop, build_problem, window_under
from neascreen.orbits.ephemeris import Ephemeris
from neascreen.orbits.planets import planet_ephemeris
from neascreen.problem.forces import ForceModel
from neascreen.problem.leg import Route
from neascreen.problem.problem import Problem
from neascreen.problem.window import Window
from neascreen.spacecraft.model import Spacecraft
from neascreen.spacecraft.propulsion import propulsion_of
from neascreen.trajectory import Trajectory
from stages.common.settings import Mission, MissionSettings
from stages.common.stage import Row

ANY_SPACECRAFT = Spacecraft(mass_kg=1000, thrust_mn=100, isp_s=3000)


@functools.lru_cache(maxsize=8)
def _window_of(mission: Mission) -> Window:
    return window_under(mission, mission.depart_after, mission.depart_before, mission.max_flight_days)


class ScreenMission(Model):
    """What every stage after the ingest depends on."""

    propagation: Propagation
    spacecraft: Spacecraft
    mission: Mission
    launcher: Launcher | None = None
    round_trip: RoundTrip | None = None

    @classmethod
    def of(cls, settings: MissionSettings, **more: Any) -> Self:
        sections = {
            name: getattr(settings, name) for name in MissionSettings.model_fields if name != "catalogue"
        }
        return cls(propagation=settings.catalogue.propagation, **sections, **more)

    @property
    def without_extras(self) -> "ScreenMission":
        """Less what a subclass adds, such as a ceiling."""
        own = {name: getattr(self, name) for name in ScreenMission.model_fields}
        return ScreenMission.model_construct(**own)

    @property
    def with_any_spacecraft(self) -> "ScreenMission":
        """A key for results that do not depend on it."""
        return self.without_extras.model_copy(update={"spacecraft": ANY_SPACECRAFT})

    @property
    def direct(self) -> Self:
        """The same mission with no choice of routes."""
        return self.model_copy(update={"mission": self.mission.model_copy(update={"assists": ()})})

    @property
    def window(self) -> Window:
        return _window_of(self.mission)

    @property
    def span(self) -> tuple[float, float]:
        """The first departure and the last arrival."""
        return self.window.first_departure, self.window.last_arrival

    @property
    def is_flyby(self) -> bool:
        return self.mission.arrival == "flyby"

    @property
    def excess_speed(self) -> float:
        """The most that a launch has."""
        return self.for_any_target.departure.top_speed

    @property
    def earth(self) -> Ephemeris:
        return planet_ephemeris("Earth", *self.span)

    @property
    def origin(self) -> Ephemeris:
        """The ephemeris of the body that the flight leaves. From L1 or L2, that is the Earth."""
        return ephemeris_of(self.origin_body, *self.span) if self.mission.leaves_another_body else self.earth

    @property
    def origin_body(self) -> Body:
        name = self.mission.departure
        if not (orbit := self.mission.departure_orbit):
            return Body(name)
        row = dict(zip(("designation", "epoch_jd_tdb", *ELEMENTS), (name, *orbit), strict=True))
        return small_body(row, self.propagation)

    def problem_through(self, stops: Sequence[Stop]) -> Problem:
        """State the flight from the mission's origin through these stops."""
        name = self.mission.departure
        ephemeris = planet_ephemeris(name, *self.span) if self.mission.feels_the_earth else self.origin
        path = [Stop(name, ephemeris), *stops]
        return build_problem(self.spacecraft, self.mission, self.window, path, self.launcher, self.round_trip)

    @property
    def for_any_target(self) -> Problem:
        """The mission's problem with the Earth in the target's place, for all that does not depend on it."""
        return self.problem_through([Stop("", self.earth, self.mission.arrival)])

    def problem_for(self, row: Row) -> Problem:
        """State the flight to a body of the catalogue."""
        ephemeris = ephemeris_of(small_body(row, self.propagation), *self.span)
        return self.problem_through([Stop(row["designation"], ephemeris, self.mission.arrival)])

    def problem_on_route(self, row: Row) -> Problem:
        """State the flight on the route that a solved row has taken."""
        problem = self.problem_for(row)
        taken = (planet for planet in problem.optional_assists if row.get("route") == f"{planet.name} assist")
        return problem.by_way_of(next(taken, None))

    def route_to(self, row: Row) -> Route:
        return self.problem_for(row).segments[0].route


def target_trajectory(row: Row, flight: ScreenMission) -> Trajectory:
    """Draw the flight of a row of a screen's last stage."""
    return stored_trajectory(row, flight.for_any_target.final_forces, flight.spacecraft.mass_kg)


def tour_trajectory(row: Row, settings: Spacecraft | ScreenMission) -> Trajectory:
    """Draw the flight of a row with stops. A spacecraft alone stands for a flight that feels only the Sun."""
    if isinstance(settings, Spacecraft):
        forces, mass_kg = ForceModel(propulsion_of(settings)), settings.mass_kg
    else:
        forces, mass_kg = settings.for_any_target.final_forces, settings.spacecraft.mass_kg
    return stored_trajectory(row, forces, mass_kg, numbers_one_leg=True)
