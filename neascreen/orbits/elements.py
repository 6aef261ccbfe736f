"""Equinoctial elements of an ellipse, with mu = 1 (Broucke and Cefola 1972).

The order is (n, f, g, h, k, l): mean motion, the eccentricity vector e (cos, sin)(node + peri), the
node vector tan(i/2) (cos, sin)(node), and mean longitude. They are regular at e = 0 and i = 0, and
in unpowered flight only l changes, at the rate n.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.vectors import (
    Array,
    Number,
    Vector,
    combined,
    cross,
    dot,
    norm,
    put_vector,
    scaled,
    vector_at,
)

Elements: TypeAlias = tuple[Number, Number, Number, Number, Number, Number]
TWO_PI = 2 * math.pi


def elements_from_classical(
    a_au: Any, e: Any, i_deg: Any, node_deg: Any, peri_deg: Any, mean_anomaly_deg: Any
) -> Array:
    """Convert to elements along the last axis, for one orbit or for arrays of them."""
    node, perihelion = np.radians(node_deg), np.radians(node_deg + peri_deg)
    tilt = np.tan(np.radians(i_deg) / 2)
    parts = (
        a_au**-1.5,
        e * np.cos(perihelion),
        e * np.sin(perihelion),
        tilt * np.cos(node),
        tilt * np.sin(node),
        perihelion + np.radians(mean_anomaly_deg),
    )
    return np.stack(parts, axis=-1)


@inlined
def wrapped(angle: Number) -> Number:
    """Return the same direction, between -pi and pi."""
    return angle - TWO_PI * np.rint(angle / TWO_PI)


@inlined
def elements_at(array: Array) -> Elements:
    return array[0], array[1], array[2], array[3], array[4], array[5]


@subroutine
def eccentric_anomaly(e: float, mean_anomaly: float) -> float:
    """Solve Kepler's equation, by Halley's method from Danby's start."""
    mean = wrapped(mean_anomaly)
    anomaly = mean + math.copysign(0.85 * e, mean)
    for _ in range(50):
        e_sin, derivative = e * math.sin(anomaly), 1 - e * math.cos(anomaly)
        error = anomaly - e_sin - mean
        step = error / (derivative - 0.5 * error * e_sin / derivative)
        anomaly -= step
        if abs(step) < 1e-9:  # cubic convergence: the next step would vanish
            break
    return anomaly


@inlined
def plane_axes(h: Number, k: Number) -> tuple[Vector, Vector]:
    """Return the two axes in the orbit's plane; longitudes count from the first."""
    s = 1 / (1 + h * h + k * k)
    mixed, difference = 2 * h * k * s, h * h - k * k
    return ((1 + difference) * s, mixed, -2 * k * s), (mixed, (1 - difference) * s, 2 * h * s)


@inlined
def local_axes(position: Vector, velocity: Vector) -> tuple[Vector, Vector, Vector]:
    """Return the radial, transverse and normal directions."""
    outward = scaled(1 / norm(position), position)
    momentum = cross(position, velocity)
    above = scaled(1 / norm(momentum), momentum)
    return outward, cross(above, outward), above


@inlined
def true_longitude(elements: Elements, position: Vector) -> float:
    """Return the angle of a position on this orbit from the plane's first axis."""
    first, second = plane_axes(elements[3], elements[4])
    return math.atan2(dot(position, second), dot(position, first))


@inlined
def position_in_plane(f: Number, g: Number, sine: Number, cosine: Number) -> tuple[Number, Number]:
    """Return the position in units of a, from the sine and cosine of the eccentric longitude."""
    shift = (f * sine - g * cosine) / (1 + math.sqrt(1 - f * f - g * g))
    return cosine - f + g * shift, sine - g - f * shift


@subroutine
def state_after(elements: Elements, duration: float) -> tuple[Vector, Vector]:
    """Return the position and velocity after a coast."""
    n, f, g, h, k, longitude = elements
    a = n ** (-2 / 3)
    perihelion = math.atan2(g, f)
    # Near a parabola the mean anomaly is tiny, and adding the coast to the longitude would round it away.
    mean_anomaly = (longitude - perihelion) + n * duration
    eccentric = perihelion + eccentric_anomaly(math.sqrt(f * f + g * g), mean_anomaly)
    x, y = position_in_plane(f, g, math.sin(eccentric), math.cos(eccentric))
    r = math.sqrt(x * x + y * y)
    speed = 1 / math.sqrt(a * (1 - f * f - g * g))
    first, second = plane_axes(h, k)
    position = combined(a * x, first, a * y, second)
    velocity = combined(-speed * (g + y / r), first, speed * (f + x / r), second)
    return position, velocity


@subroutine
def state_from_elements(elements: Elements) -> tuple[Vector, Vector]:
    return state_after(elements, 0.0)


@subroutine
def elements_from_state(position: Vector, velocity: Vector) -> Elements:
    """Convert a state of floats or of dual numbers to elements. An orbit that is no ellipse gives NaN."""
    momentum = cross(position, velocity)
    divisor = 1 / (norm(momentum) + momentum[2])
    h, k = -momentum[1] * divisor, momentum[0] * divisor
    first, second = plane_axes(h, k)
    r = norm(position)
    speed_squared = dot(velocity, velocity)
    radial = dot(position, velocity)
    eccentricity = combined(speed_squared - 1 / r, position, -radial, velocity)
    f, g = dot(eccentricity, first), dot(eccentricity, second)
    inverse_a = 2 / r - speed_squared
    root = math.sqrt(inverse_a)
    e_sin = radial * root  # e sin E
    # The eccentric longitude, by the inverse of `position_in_plane`; then Kepler's equation.
    shift = e_sin / (1 + math.sqrt(1 - f * f - g * g))
    cosine = dot(position, first) * inverse_a + f - g * shift
    sine = dot(position, second) * inverse_a + g + f * shift
    return inverse_a * root, f, g, h, k, math.atan2(sine, cosine) - e_sin


@inlined
def coasted(elements: Elements, duration: float) -> Elements:
    n, f, g, h, k, longitude = elements
    return n, f, g, h, k, longitude + n * duration


@kernel
def elements_of_states(states: Array) -> Array:
    """Convert rows of position and velocity to rows of elements."""
    elements = np.empty((len(states), 6))
    for row in range(len(states)):
        values = elements_from_state(vector_at(states[row], 0), vector_at(states[row], 3))
        put_vector(elements[row], 0, values[:3])
        put_vector(elements[row], 3, values[3:])
    return elements


@kernel
def states_of_elements(elements: Array) -> Array:
    """Convert rows of elements to rows of position and velocity."""
    states = np.empty((len(elements), 6))
    for row in range(len(elements)):
        position, velocity = state_from_elements(elements_at(elements[row]))
        put_vector(states[row], 0, position)
        put_vector(states[row], 3, velocity)
    return states


def mean_motion_of(state: Array) -> float:
    """Return the mean motion by the vis-viva equation, or zero if the orbit is open."""
    x, y, z, vx, vy, vz = state[:6].tolist()
    return max(2 / math.hypot(x, y, z) - math.hypot(vx, vy, vz) ** 2, 0.0) ** 1.5


def elements_of(state: Array) -> Array:
    return elements_of_states(np.array([state], np.float64))[0]


def state_of(elements: Array) -> Array:
    return states_of_elements(np.array([elements], np.float64))[0]
