"""One mission in two models: with patched conics under the Sun alone, and with the planets' pull."""

import dataclasses
import math
from collections.abc import Sequence

from neascreen.bodies.solar_system import SolarSystem
from neascreen.estimates.known_flights import KnownLeg
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.ephemeris import Ephemeris
from neascreen.orbits.perturbers import PERTURBERS
from neascreen.orbits.planets import planet_ephemeris
from neascreen.orbits.third_bodies import MOON, ThirdBodies, without
from neascreen.problem.arrival import Return
from neascreen.problem.departure import BESIDE_THE_EARTH, Departure, DepartureNearEarth
from neascreen.problem.event import Event
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.forces import Walls
from neascreen.problem.hyperbolas import NEAR_TIME, Entry, HyperbolicAssist, Launch
from neascreen.problem.limits import MissionLimits
from neascreen.problem.problem import Problem

_LAUNCH_SLIP = 40 / TIME_UNIT_DAYS  # to either side of the nearest date of a grid, within the window
_PASS_SLIP = 60 / TIME_UNIT_DAYS  # of an assist or a return
_SPARE = 5e-4  # the solver takes differences of an ephemeris, so that must go on a little
_NO_SPEED = 1e-6 / SPEED_UNIT_KM_S  # what rounding leaves of none
_ANY_SPEED = 1.0  # of a flyby of the Earth


def sun_only(problem: Problem) -> Problem:
    """Return the mission under the Sun alone. One from near the Earth then leaves the Earth itself."""
    if problem.forces.third_bodies is None:
        return problem
    departure = problem.departure
    if isinstance(departure, DepartureNearEarth):
        earth = planet_ephemeris("Earth", departure.first, problem.window.last_arrival)
        departure = dataclasses.replace(departure.as_kind(Departure), name="Earth", ephemeris=earth)
    return problem.starting_with(departure).with_forces(third_bodies=None)


def is_patched_first(problem: Problem) -> bool:
    """Return whether a flight from near the Earth is first found under the Sun alone, and then followed.

    Escapes are priced to one arrival, and know nothing of a pass on the way.
    """
    _, target, *more = problem.segments[0].events
    return problem.forces.third_bodies is not None and (bool(more) or target.name == "Earth")


class _RealEvents:
    """Turns the events of one problem into those among the planets that pull."""

    def __init__(self, patched: Problem, keeps_dates: bool) -> None:
        self._system = patched.planets or SolarSystem()
        self._limits = patched.limits
        self._keeps_dates = keeps_dates
        span = patched.departure.first, patched.window.last_arrival
        bodies = patched.planets.third_bodies(*span) if patched.planets else patched.forces.third_bodies
        assert bodies is not None
        self.bodies: ThirdBodies = without(bodies, planets_met_at_their_centres(patched))

    def _centre_of(self, planet: Event, first: float, last: float) -> Ephemeris:
        if planet.name == "Earth" and not self.bodies.gm[MOON]:  # the two are one mass
            return planet_ephemeris("Earth", first, last)
        return self._system.planet(planet.name, first, last)

    def departure(self, old: Departure, leg: KnownLeg, slip: float) -> Departure:
        if isinstance(old, DepartureNearEarth):
            return old
        if old.name == BESIDE_THE_EARTH:
            return old.as_kind(DepartureNearEarth)
        date = leg.dates[0]
        if old.name != "Earth":
            return old.between(date, date)
        # A flight is sensitive to its launch. So the dates to try lie on a grid, and first flights that
        # nearly tie lead to the same one.
        middle = old.first + slip * round((date - old.first) / slip) if slip else date
        first, last = min(max(middle - slip, old.first), date), max(min(middle + slip, old.last), date)
        unpowered = max(old.coast, NEAR_TIME)
        place = "Earth", self._centre_of(old, first, last + unpowered), first, last
        speed = math.hypot(*leg.leaving) if math.hypot(*leg.leaving) > _NO_SPEED else 0.0
        aim = tuple(old.fixed_excess) if any(old.fixed_excess) else ()
        return Launch(
            *place, speed, old.max_declination_sine, bodies=self.bodies, unpowered=unpowered, aim=aim
        )

    def later(self, old: Event, date: float, is_last: bool) -> Event:
        first, last = max(date - _PASS_SLIP, old.first), min(date + _PASS_SLIP, old.last)
        if isinstance(old, GravityAssist):
            if not self.bodies.gm[PERTURBERS.index(old.name)]:
                return old
            place = old.name, self._centre_of(old, first - NEAR_TIME, last + NEAR_TIME), first, last
            return HyperbolicAssist(
                *place, old.gm, old.least_distance, bodies=self.bodies, is_optional=old.is_optional
            )
        if old.name == "Earth" and is_last:
            unpowered = max(old.coast, NEAR_TIME)
            speed = old.max_speed if isinstance(old, Return) else 0.0 if old.can_wait else _ANY_SPEED
            place = "Earth", self._centre_of(old, first - unpowered, last), first, last
            return Entry(*place, speed, bodies=self.bodies, unpowered=unpowered)
        if len(old.ephemeris) > 1:  # the body may not survive
            old = old.between(old.first, min(old.last, old.ephemeris[-1, 0] - _SPARE))
        target = _within_limits(old, self._limits, date)
        date = min(max(date, target.first), target.last)
        return target.between(date, date) if self._keeps_dates else target


def planets_met_at_their_centres(problem: Problem) -> list[str]:
    """List the planets that a flight leaves or meets as if they were points. Their pull is left out.

    The Earth is none of them at a launch or at the end of the flight, which are then at a perigee.
    """
    ends = problem.events[0], problem.events[-1]
    stops = (event for event in problem.events if not isinstance(event, GravityAssist))
    names = (one.name for one in stops if not (one.name == "Earth" and any(one is end for end in ends)))
    return [name for name in names if name in PERTURBERS]


def _within_limits(event: Event, limits: MissionLimits, date: float) -> Event:
    """Narrow a target's dates to the span, nearest to `date`, in which it keeps the limits."""
    spans = limits.open_spans(event, "target") if limits.are_set else []
    if not spans:
        return event
    return event.between(*min(spans, key=lambda span: max(span[0] - date, date - span[1])))


def real_problem(patched: Problem, legs: Sequence[KnownLeg], keeps_dates: bool = False) -> Problem:
    """Pose the problem that `legs` solve among its `planets`, or else among its third bodies.

    The launch keeps its C3. With `keeps_dates`, it and the arrivals stay as near to their known dates as the
    limits allow.
    """
    real = _RealEvents(patched, keeps_dates)
    slip = _LAUNCH_SLIP if len(legs) == 1 and not keeps_dates else 0.0
    events: list[Event] = [real.departure(patched.departure, legs[0], slip)]
    for event, leg in zip(patched.events[1:], legs, strict=True):
        events.append(real.later(event, leg.dates[1], is_last=leg is legs[-1]))
    among = dataclasses.replace(patched, events=tuple(events), planets=None)
    return among.with_forces(third_bodies=real.bodies, walls=Walls())
