"""Costs that no flight of a problem can beat, from the least delta-v between its orbits."""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array, Number
from neascreen.estimates.drift import most_drift
from neascreen.estimates.lower_bound import apsides, least_delta_v_to_orbit, least_propellant, most_propellant
from neascreen.orbits.ephemeris import osculating
from neascreen.orbits.planets import LAGRANGE_POINTS
from neascreen.problem.arrival import Return
from neascreen.problem.cost import Cost
from neascreen.problem.departure import MOST_SAVING
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.forces import is_central
from neascreen.problem.launch import mass_at_speed
from neascreen.problem.problem import Problem
from neascreen.spacecraft.propulsion import engine_at

_LAUNCH_SPEEDS = 64


def _apsis_speed(here: Number, opposite: Number) -> Number:
    return np.sqrt(2 * opposite / (here * (here + opposite)))


def _free_delta_v(segment: Problem) -> float:
    """Return the most that is had without the engine: from a launch, from assists and at a return."""
    assists = sum(event.most_delta_v for event in segment.events if isinstance(event, GravityAssist))
    assists += max((planet.most_delta_v for planet in segment.optional_assists), default=0.0)
    last = segment.events[-1]
    return segment.departure.top_speed + assists + (last.max_speed if isinstance(last, Return) else 0.0)


def _engine_delta_v(problem: Problem, orbit_gap: Number, launch_shortfall: float = 0.0) -> Number:
    """Return the least that is left to the engine. A way home crosses the same gap again."""
    first, *later = (_free_delta_v(segment) for segment in problem.segments)
    if problem.feels_the_earth:
        first += MOST_SAVING
    if problem.departure.name not in ("Earth", *LAGRANGE_POINTS):  # the way home is another
        later = []
    return sum(np.maximum(orbit_gap - free, 0.0) for free in (first - launch_shortfall, *later))


def segment_bound(segment: Problem, first: float, last: float) -> Cost:
    """Bound the cost of one segment between any two dates in this span. A flyby's is zero."""
    if not (segment.events[-1].can_wait and is_central(segment.forces)):
        return 0.0
    bodies = [segment.events[0].ephemeris, segment.events[-1].ephemeris]
    least = least_delta_v_to_orbit(*(osculating(body, first) for body in bodies)) - _free_delta_v(segment)
    if least > 0:
        least -= sum(most_drift(body, first, last) for body in bodies)
    return least / segment.forces.propulsion.best_exhaust_speed if 0 < least < math.inf else 0.0


def lower_bound(problem: Problem, orbit_gap: float | None = None) -> Cost:
    """Return a cost that no flight can beat, or zero.

    `orbit_gap` is a survey's least delta-v between the origin and the one target, if there is one. From L1 or
    L2 the result then rests on `MOST_SAVING`, which is a rule of thumb.
    """
    if orbit_gap is not None:
        return _engine_delta_v(problem, orbit_gap) / problem.forces.propulsion.best_exhaust_speed
    span = problem.departure.first, problem.window.last_arrival
    if problem.planets:
        return 0.0
    return sum(segment_bound(segment, *span) for segment in problem.segments)


def gaps_to_cross(problem: Problem, orbits: Array) -> Array:
    """Return the least delta-v that reaches each orbit's distances from the Sun: a quick gap for flybys."""
    near, far = apsides(osculating(problem.departure.ephemeris, problem.departure.first))
    perihelia, aphelia = apsides(tuple(orbits.T))
    raising = _apsis_speed(near, np.maximum(perihelia, far)) - _apsis_speed(near, far)
    lowering = _apsis_speed(far, near) - _apsis_speed(far, np.minimum(aphelia, near))
    return np.maximum(raising, lowering)


class SurveyBounds(NamedTuple):
    """For each target; masses are shares of the heaviest launch's."""

    delta_v: Array  # from the engine
    propellant: Array
    spent: Array  # with the mass that a launcher gives up for speed


def survey_bounds(problem: Problem, orbit_gaps: Array) -> SurveyBounds:
    """Do as `lower_bound` for many targets at once. `problem` may have any of them."""
    departure, propulsion = problem.departure, problem.forces.propulsion
    top_speed = departure.max_excess_speed
    delta_v = _engine_delta_v(problem, orbit_gaps)
    propellant = mass_at_speed(departure.mass_curve, top_speed) * least_propellant(propulsion, delta_v)
    if not departure.trades_mass:
        return SurveyBounds(delta_v, propellant, propellant)
    # Each step of launch speed counts with the mass at its start and the speed at its end.
    speeds = np.linspace(0, top_speed, _LAUNCH_SPEEDS).tolist()
    final_masses = [
        mass_at_speed(departure.mass_curve, slow)
        * (1 - least_propellant(propulsion, _engine_delta_v(problem, orbit_gaps, top_speed - fast)))
        for slow, fast in zip(speeds, [*speeds[1:], top_speed], strict=True)
    ]
    return SurveyBounds(delta_v, propellant, 1 - np.max(final_masses, axis=0))


def burnable_share(problem: Problem, orbits: Array, duration: float = math.inf) -> Array:
    """Return what the engine could burn on the way to each orbit, in this time or the longest flight's."""
    origin = osculating(problem.departure.ephemeris, problem.departure.first)
    perihelia = np.fmin(apsides(tuple(orbits.T))[0], apsides(origin)[0])
    return most_propellant(problem.forces.propulsion, min(duration, problem.window.longest), perihelia)


def is_out_of_reach(problem: Problem) -> bool:
    """Return whether the engine cannot give the lower bound's delta-v in time, on a leg to a fixed ellipse.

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
    most = _free_delta_v(problem) - exhaust.max() * np.log1p(-burnt)

    # 2. The distances that it cannot reach with that, by lowering the perihelion or by way of an escape.
    lowering = _apsis_speed(far, near) - _apsis_speed(far, distances)
    escaping = math.sqrt(2 / near) - _apsis_speed(near, far)
    is_barred = np.minimum(lowering, escaping) > most
    is_barred[0] = True  # it is inside the Sun
    needed = least_delta_v_to_orbit(origin, osculating(arrival.ephemeris, arrival.last))
    return bool(needed > most[is_barred].min())
