"""The cost of Lambert arcs between two ephemerides, for eight pairs of dates at a time."""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.lanes import WIDTH, Lanes, lane, splat, where, with_lane
from neascreen._jit.vectors import Vector, cross, minus, norm
from neascreen.impulsive.izzo import EXACT, Frame, Shape, end_velocities, reduce_problem, roots_of
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_state


class Pricing(NamedTuple):
    free_excess_speed: float
    arrival_weight: float  # 1 for a rendezvous, 0 for a flyby


class Trip(NamedTuple):
    """Two bodies, and how a flight from the one to the other is priced."""

    origin: Ephemeris
    target: Ephemeris
    pricing: Pricing


class Legs(NamedTuple):
    """Eight Lambert problems, with the bodies' velocities at their ends."""

    shape: Shape
    frame: Frame
    origin_velocity: Vector
    target_velocity: Vector


@inlined
def _with_lane(vector: Vector, index: int, value: Vector) -> Vector:
    return (
        with_lane(vector[0], index, value[0]),
        with_lane(vector[1], index, value[1]),
        with_lane(vector[2], index, value[2]),
    )


@subroutine
def states_at(ephemeris: Ephemeris, times: Lanes) -> tuple[Vector, Vector]:
    """Return the position and velocity at eight times."""
    zero = splat(0.0)
    positions = velocities = (zero, zero, zero)
    position = velocity = (math.nan, math.nan, math.nan)
    previous = math.nan
    for index in range(WIDTH):
        t = lane(times, index)
        if t != previous:
            position, velocity = ephemeris_state(ephemeris, t)
        positions = _with_lane(positions, index, position)
        velocities = _with_lane(velocities, index, velocity)
        previous = t
    return positions, velocities


@subroutine
def legs_between(start: tuple[Vector, Vector], end: tuple[Vector, Vector], durations: Lanes) -> Legs:
    """Pose Lambert's problems from the origin's states to the target's.

    Arcs go round the Sun the way the origin does.
    """
    shape, frame = reduce_problem(start[0], end[0], where(durations > 0.0, durations, np.nan), cross(*start))
    return Legs(shape, frame, start[1], end[1])


@inlined
def speeds_of(legs: Legs, root: Lanes) -> tuple[Lanes, Lanes]:
    """Excess and arrival speed, NaN if there is no such arc."""
    departure, arrival = end_velocities(legs.shape, legs.frame, root)
    return norm(minus(departure, legs.origin_velocity)), norm(minus(arrival, legs.target_velocity))


@subroutine
def speeds_at(trip: Trip, arc: int, departures: Lanes, durations: Lanes) -> tuple[Lanes, Lanes]:
    start, end = states_at(trip.origin, departures), states_at(trip.target, departures + durations)
    legs = legs_between(start, end, durations)
    lower, upper = roots_of(legs.shape, (arc + 1) // 2, EXACT)
    return speeds_of(legs, lower if arc % 2 else upper)


@inlined
def merit(pricing: Pricing, excess: Lanes, arrival: Lanes) -> Lanes:
    """Return what the search minimises: the delta-v, or infinity if there is no arc.

    A flyby goes below zero by the free excess speed that it leaves unused, so the gentlest free launch wins.
    """
    charged = excess - pricing.free_excess_speed
    if pricing.arrival_weight:
        charged = where(charged < 0.0, 0.0, charged) + arrival
    return where(charged < np.inf, charged, np.inf)
