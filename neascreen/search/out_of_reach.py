"""A proof that a leg cannot be flown."""

import math

import numpy as np

from neascreen.estimates.lower_bound import apsides, least_delta_v_to_orbit
from neascreen.orbits.ephemeris import osculating
from neascreen.problem.forces import is_central
from neascreen.problem.launch import mass_at_speed
from neascreen.problem.problem import Problem
from neascreen.search.bounds import apsis_speed
from neascreen.spacecraft.propulsion import engine_at


def is_out_of_reach(problem: Problem) -> bool:
    """Whether the engine cannot give the lower bound's delta-v in time, on a leg to a fixed ellipse.

    Solar thrust grows towards the Sun. But if lowering the perihelion to some distance takes more than the
    engine could give at that distance, the spacecraft never gets there, and that delta-v is a limit too.
    """
    departure, arrival = problem.events[0], problem.events[-1]
    propulsion = problem.forces.propulsion
    if not (arrival.can_wait and is_central(problem.forces)) or len(arrival.ephemeris) > 1:
        return False
    origin = osculating(departure.ephemeris, departure.first)
    near, far = apsides(origin)

    # 1. For each least distance from the Sun, the most delta-v that the flight could have.
    distances = np.geomspace(1e-3, 100, 2000)
    thrust, exhaust = engine_at(propulsion, distances)
    flow = problem.forces.thrust_factor * np.maximum.accumulate((thrust / exhaust)[::-1])[::-1]
    lightest = mass_at_speed(problem.departure.mass_curve, problem.departure.max_excess_speed)
    burnt = np.minimum(flow / lightest * min(problem.max_duration, arrival.last - departure.first), 1 - 1e-12)
    most = (
        problem.departure.top_speed + problem.route.ends.max_arrival_speed - exhaust.max() * np.log1p(-burnt)
    )

    # 2. The distances that it cannot reach with that, by lowering the perihelion or by way of an escape.
    lowering = apsis_speed(far, near) - apsis_speed(far, distances)
    escaping = math.sqrt(2 / near) - apsis_speed(near, far)
    is_barred = np.minimum(lowering, escaping) > most
    is_barred[0] = True  # it is inside the Sun
    needed = least_delta_v_to_orbit(origin, osculating(arrival.ephemeris, arrival.last))
    return bool(needed > most[is_barred].min())
