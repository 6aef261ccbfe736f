"""Lower bounds on delta-v that hold for any engine and any flight time, so a cut by them loses nothing.

Thrust in the orbit's plane alone changes the apsides, at no less than the cost of the best Hohmann or
biparabolic transfer between freely turned ellipses (Marchal 1968). Thrust across it turns the plane by at
most dv / (speed at aphelion), and that speed falls by at most 3 dv for each dv spent in the plane.
The two parts add as a vector's components.
"""

import math

import numpy as np

from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.vectors import Array, Number, Vector, cross, dot, norm, vector_at
from neascreen.orbits.elements import Elements, plane_axes
from neascreen.spacecraft.propulsion import Propulsion, engine_at

_DRIFT = 2e-4  # 6 m/s: more than planets change an osculating orbit between two looks at it


@inlined
def apsides(elements: Elements) -> tuple[Number, Number]:
    a, e = elements[0] ** (-2 / 3), np.sqrt(elements[1] ** 2 + elements[2] ** 2)
    return a * (1 - e), a * (1 + e)


@inlined
def _speed(here: Number, opposite: Number) -> Number:
    """Return the speed at one apsis of an ellipse."""
    return math.sqrt(2 * opposite / (here * (here + opposite)))


@inlined
def pole_of(elements: Elements) -> Vector:
    first, second = plane_axes(elements[3], elements[4])
    return cross(first, second)


@inlined
def _with_plane_change(in_plane: Number, angle: Number, speed: Number, loss: float) -> Number:
    """Return the least hypot(d, angle (speed - loss d)) over all d >= in_plane."""
    spent = max(in_plane, angle * angle * speed * loss / (1 + angle * angle * loss * loss))
    across = angle * max(0.0, speed - loss * spent)
    return max(0.0, math.sqrt(spent * spent + across * across) - _DRIFT)


@inlined
def least_delta_v_between(
    origin: tuple[float, float], target: tuple[Number, Number], angle: Number
) -> Number:
    """Bound the delta-v from two orbits' apsides and the angle between them. The target's may be lanes."""
    (near0, far0), (near1, far1) = origin, target
    start, end = _speed(near0, far0), _speed(near1, far1)
    slow0, slow1 = start * near0 / far0, end * near1 / far1
    far_first = abs(_speed(near0, far1) - start) + abs(slow1 - _speed(far1, near0))
    near_first = abs(_speed(far0, near1) - slow0) + abs(end - _speed(near1, far0))
    biparabolic = math.sqrt(2 / near0) - start + math.sqrt(2 / near1) - end
    in_plane = min(min(far_first, near_first), biparabolic)
    return _with_plane_change(in_plane, angle, 0.5 * (slow0 + slow1), 1.5)


@subroutine
def least_delta_v_to_orbit(origin: Elements, target: Elements) -> float:
    angle = math.acos(max(-1.0, min(dot(pole_of(origin), pole_of(target)), 1.0)))
    return least_delta_v_between(apsides(origin), apsides(target), angle)


@subroutine
def least_delta_v_to_pass(origin: Elements, before: Vector, after: Vector, step: float) -> float:
    """Bound the delta-v to meet a body between two of its positions, which are `step` apart in time."""
    (near, far), pole = apsides(origin), pole_of(origin)
    r0, r1 = norm(before), norm(after)
    if not r0 + r1 < math.inf:
        return math.inf
    sagitta = step * step / (4 * min(r0, r1) ** 2)  # twice what gravity can bend the path by
    inner, outer = min(r0, r1) - sagitta, max(r0, r1) + sagitta
    raising = _speed(near, max(inner, far)) - _speed(near, far)
    escape = math.sqrt(2 / near) - _speed(near, far)
    lowering = min(_speed(far, near) - _speed(far, min(outer, near)), escape)
    sine0, sine1 = dot(before, pole) / r0, dot(after, pole) / r1
    latitude = min(abs(sine0), abs(sine1)) if sine0 * sine1 > 0 else 0.0
    return _with_plane_change(max(raising, lowering), latitude, _speed(far, near), 3.0)


@kernel
def bounds_along(origin: Elements, states: Array, step: float) -> Array:
    """Return `least_delta_v_to_pass` between each two rows of states."""
    bounds = np.empty(len(states) - 1)
    for row in range(len(bounds)):
        before, after = vector_at(states[row], 0), vector_at(states[row + 1], 0)
        bounds[row] = least_delta_v_to_pass(origin, before, after, step)
    return bounds


def least_propellant(propulsion: Propulsion, delta_v: Array) -> Array:
    """Return a delta-v's propellant as a share of the initial mass, at the engine's best exhaust speed."""
    return -np.expm1(-delta_v / propulsion.best_exhaust_speed)


def most_propellant(propulsion: Propulsion, duration: float, perihelion: Array) -> Array:
    """Return what the engine could burn in all the time, at its best distance beyond 0.9 `perihelion`.

    That is the lower perihelion of the two orbits. Diving further for more power costs more than it gives.
    """
    distances = np.geomspace(0.01, 100, 800)
    thrust, exhaust = engine_at(propulsion, distances)
    best_beyond = np.maximum.accumulate((thrust / exhaust)[::-1])[::-1]
    return duration * best_beyond[np.clip(np.searchsorted(distances, 0.9 * perihelion) - 1, 0, None)]
