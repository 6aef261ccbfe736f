"""A leg of low duty: a rendezvous from rest that has two revolutions or more, and coasts for most of them.

Its burns can move to where they do most good. So its cost changes slowly with the dates, and the fast
estimate finds the right flight however large the delta-v. docs/validation.md has the evidence.
"""

import math

from neascreen.orbits.elements import mean_motion_of
from neascreen.orbits.ephemeris import state_at
from neascreen.problem.leg import RENDEZVOUS
from neascreen.problem.problem import Problem
from neascreen.spacecraft.propulsion import engine_in_zone, zone_at

_FEWEST_REVOLUTIONS = 2  # of the origin
_MOST_DUTY = 0.5


def most_low_duty_cost(leg: Problem) -> float:
    """Return the greatest cost of a flight of low duty on this leg; zero if there can be none."""
    route, window, propulsion = leg.route, leg.window.narrowed(), leg.forces.propulsion
    if route.is_launched or route.arrival_kind != RENDEZVOUS or route.ends.max_arrival_speed:
        return 0.0
    ours, theirs = (
        mean_motion_of(state_at(body, window.first_departure)) for body in (route.origin, route.target)
    )
    duration = window.longest - route.ends.launch_coast - route.ends.arrival_coast
    if not (theirs > 0 and ours * duration >= _FEWEST_REVOLUTIONS * math.tau):
        return 0.0
    outer_a = min(ours, theirs) ** (-2 / 3)
    thrust, _, exhaust, _ = engine_in_zone(propulsion, zone_at(propulsion, outer_a), outer_a)
    burnable = _MOST_DUTY * duration * route.thrust_factor * thrust / exhaust
    return -math.log1p(-min(burnable, 0.99))
