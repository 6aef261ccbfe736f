"""A problem of one leg, in the plain numbers that the compiled fast paths take."""

import math
from typing import NamedTuple

from neascreen._jit.jit import kernel
from neascreen._jit.vectors import Vector, plus
from neascreen.orbits.elements import Elements
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_state
from neascreen.problem.launch import MassCurve, constant_mass

RENDEZVOUS, FLYBY, ORBIT = range(3)  # match position and velocity; position; the orbit, at any point of it


class EndConditions(NamedTuple):
    """As the events have them. The defaults ask for nothing."""

    fixed_excess: Vector = (0.0, 0.0, 0.0)
    max_declination_sine: float = 1.0
    mass_curve: MassCurve = constant_mass(1.0)
    launch_coast: float = 0.0
    arrival_coast: float = 0.0
    max_arrival_speed: float = 0.0  # relative to the target of a rendezvous
    least_from_sun: float = 0.0
    most_from_sun: float = math.inf


class Route(NamedTuple):
    """A leg whose dates are still open."""

    origin: Ephemeris
    target: Ephemeris
    arrival_kind: int
    max_excess_speed: float = 0.0
    thrust_factor: float = 1.0
    ends: EndConditions = EndConditions()

    @property
    def is_launched(self) -> bool:
        """Whether it leaves with an excess speed, so that the spacecraft cannot wait at its origin."""
        return self.max_excess_speed > 0 or any(self.ends.fixed_excess)


class Leg(NamedTuple):
    departure: float
    duration: float
    origin: tuple[Vector, Vector]  # position and velocity at departure, with any fixed excess
    target: tuple[Vector, Vector]  # and at arrival
    arrival_kind: int
    max_excess_speed: float
    sweep: float  # as in `Guess`
    thrust_factor: float
    ends: EndConditions


class Costates(NamedTuple):
    """What fixes an optimal flight. The final mass is maximised, and its own costate ends at 1."""

    elements: Elements  # at departure
    mass: float
    excess_velocity: Vector  # the free part


@kernel
def leg_on(route: Route, departure: float, arrival: float, sweep: float) -> Leg:
    position, velocity = ephemeris_state(route.origin, departure)
    origin = position, plus(velocity, route.ends.fixed_excess)
    target = ephemeris_state(route.target, arrival)
    kind, excess_speed, thrust_factor, ends = route[2:]
    return Leg(departure, arrival - departure, origin, target, kind, excess_speed, sweep, thrust_factor, ends)
