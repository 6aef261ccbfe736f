"""From settings to a `Problem`. Every mission about the Sun is stated by `build_problem`."""

import dataclasses
import math
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import erfa

from neascreen.bodies.solar_system import SolarSystem
from neascreen.missions.launcher import Launcher
from neascreen.missions.limits import FlightLimits, RoundTrip
from neascreen.missions.offset import DepartureOffset, offset_departure
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_date, time_from_jd
from neascreen.orbits.directions import ecliptic
from neascreen.orbits.ephemeris import Ephemeris
from neascreen.orbits.planets import LAGRANGE_POINTS, planet_ephemeris
from neascreen.orbits.third_bodies import earth_and_moon, with_moon_share
from neascreen.problem.arrival import Return
from neascreen.problem.departure import WHOLE_MASS, Departure, DepartureNearEarth
from neascreen.problem.event import Event
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.forces import ForceModel
from neascreen.problem.limits import MissionLimits
from neascreen.problem.objective import OBJECTIVES
from neascreen.problem.problem import ARRIVALS, Problem
from neascreen.problem.window import Window
from neascreen.spacecraft.model import Spacecraft
from neascreen.spacecraft.propulsion import propulsion_of

_TANK_MARGIN = 1e-6  # so that the solver's last digits do not overdraw it
_ANY_SPEED_KM_S = 30.0  # at a return to the Earth, where no limit is given


class Stop(NamedTuple):
    """A body on the way, and how it is met. The first has only a name and an ephemeris."""

    name: str
    ephemeris: Ephemeris
    arrival: str = "rendezvous"  # or "flyby", "orbit" or "assist"
    first: float = -math.inf  # its own window, within the mission's
    last: float = math.inf
    stay_days: float = 0.0
    min_altitude_km: float | None = None  # of an assist


def time_of(date: datetime | None, default: float) -> float:
    return time_from_jd(jd_from_date(date)) if date else default


def window_under(limits: FlightLimits, first: datetime | None, last: datetime | None, days: float) -> Window:
    """Return the dates open to a flight. With no `first` date, time counts from the departure."""
    opens, closes = time_of(first, 0.0), time_of(limits.arrive_before, math.inf)
    return Window(opens, min(time_of(last, opens), closes), days / TIME_UNIT_DAYS, -math.inf, closes)


def _departure(origin: Stop, window: Window, limits: FlightLimits, launcher: Launcher | None) -> Departure:
    place = origin.name, origin.ephemeris, window.first_departure, window.last_departure
    coast = limits.coast_after_launch_days / TIME_UNIT_DAYS
    kind = DepartureNearEarth if origin.name in LAGRANGE_POINTS else Departure
    if fixed := limits.excess_velocity:
        speed = fixed.speed_km_s / SPEED_UNIT_KM_S
        ra, dec = math.radians(fixed.ra_deg), math.radians(fixed.dec_deg)
        velocity = ecliptic(tuple(erfa.s2p(ra, dec, speed).tolist()))
        return kind(*place, fixed_excess=velocity, coast=coast)
    speed_km_s = limits.max_excess_speed_km_s
    curve = WHOLE_MASS
    if launcher:
        speed_km_s = math.sqrt(limits._most_c3_on(launcher))
        curve = launcher.curve(launcher.mass_kg(0)) if speed_km_s and limits.minimise != "time" else curve
    declination = 90 if limits.max_declination_deg is None or not speed_km_s else limits.max_declination_deg
    sine = math.sin(math.radians(declination))
    return kind(*place, speed_km_s / SPEED_UNIT_KM_S, sine, mass_curve=curve, coast=coast)


def _event_at(stop: Stop, first: float, last: float, coast: float) -> Event:
    place = stop.name, stop.ephemeris, max(stop.first, first), min(stop.last, last)
    if stop.arrival == "assist":
        return GravityAssist.at(*place, stop.min_altitude_km)
    return ARRIVALS[stop.arrival](*place, stay=stop.stay_days / TIME_UNIT_DAYS, coast=coast)


def build_problem(
    spacecraft: Spacecraft,
    limits: FlightLimits,
    window: Window,
    stops: Sequence[Stop],
    launcher: Launcher | None = None,
    round_trip: RoundTrip | None = None,
    offset: DepartureOffset | None = None,
) -> Problem:
    """State the flight from the first of `stops` through the others, with its objective, tank and limits.

    On a `launcher`, the spacecraft has the mass of the heaviest launch.
    """
    span = window.first_departure, window.last_arrival
    coast = limits.coast_before_arrival_days / TIME_UNIT_DAYS
    departure = _departure(stops[0], window, limits, launcher)
    if offset:
        departure = offset_departure(departure, offset)
    events = [departure, *(_event_at(stop, *span, coast) for stop in stops[1:])]
    if round_trip:
        stay, sample = round_trip.stay_days / TIME_UNIT_DAYS, round_trip.sample_kg / spacecraft.mass_kg
        speed_km_s = round_trip.max_arrival_speed_km_s
        speed = (_ANY_SPEED_KM_S if speed_km_s is None else speed_km_s) / SPEED_UNIT_KM_S
        events[-1] = dataclasses.replace(events[-1], stay=stay, sample=sample)
        events.append(Return("Earth", planet_ephemeris("Earth", *span), *span, speed, coast=coast))
    if window.arrival_opens > events[-1].first:
        events[-1] = dataclasses.replace(events[-1], first=window.arrival_opens)

    forces = ForceModel(propulsion_of(spacecraft))
    if departure.name in LAGRANGE_POINTS or (offset and offset.earth_gravity):
        # An offset has the Earth and the Moon as one mass, like the thesis that it follows.
        forces = forces._replace(third_bodies=with_moon_share(earth_and_moon(*span), 0.0 if offset else 1.0))
    on_dates = limits.date_limits
    return Problem(
        tuple(events),
        forces,
        window.max_duration,
        OBJECTIVES[limits.minimise],
        limits=MissionLimits(
            least_from_sun=limits.sun_distance_min_au or 0.0,
            most_from_sun=limits.sun_distance_max_au or math.inf,
            on_dates=on_dates,
            earth=planet_ephemeris("Earth", *span) if on_dates else None,
        ),
        tank=spacecraft._tank_kg / spacecraft.mass_kg * (1 - _TANK_MARGIN),
        optional_assists=tuple(
            dataclasses.replace(
                GravityAssist.at(name, planet_ephemeris(name, *span), *span), is_optional=True
            )
            for name in limits.assists
        ),
        planets=SolarSystem() if limits.forces == "planets" else None,
    )
