"""The quick estimate of Mascolo, De Iuliis and Casalino (2021), built on Edelbaum's approximation.

In each revolution one burn at perihelion moves the aphelion, one at aphelion moves the perihelion, and the
two share the change of plane. Equation numbers are the paper's. Lengths are in units of the origin's a.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.vectors import Array, cross, dot, norm
from neascreen.orbits.elements import TWO_PI, Elements, elements_at, plane_axes
from neascreen.spacecraft.model import Spacecraft
from neascreen.spacecraft.propulsion import propulsion_of

# The paper's range of validity.
MAX_ECCENTRICITY = 0.25
MAX_INCLINATION = math.radians(5)
MAX_CHANGE_OF_A = 0.2
_K0 = 0.6  # eq. 21: the factor for a change of plane made at the node


class EdelbaumEstimates(NamedTuple):
    """One entry for each target, with ideal phasing."""

    propellant: Array  # as a fraction of the initial mass
    fits: NDArray[np.bool_]  # whether the burns fit into the time
    valid: NDArray[np.bool_]  # whether the transfer lies in the paper's range of validity
    delta_v: Array  # still ranks targets so far away that `propellant` rounds to 1
    arcs: Array  # (N, 2): the angle that each perihelion burn and each aphelion burn spans


class EdelbaumFlight(NamedTuple):
    """What all the targets share."""

    acceleration: float  # the thrust at 1 au over the initial mass
    exhaust_speed: float
    solar: bool
    duration: float
    corrected: bool = True  # whether the paper's factor K applies to the change of plane
    excess_speed: float = 0.0  # is taken off the delta-v, as if all of it served, and shortens the burns
    max_acceleration: float = math.inf


class OrbitChange(NamedTuple):
    """From one orbit to another. Both are turned about their common line of nodes into one plane."""

    a: float
    e: float  # the length of the change of the eccentricity vector
    i: float
    apsis: float  # the direction of that change, from the node
    origin_node: float  # the longitude of the node in each orbit
    target_node: float


class _Burns(NamedTuple):
    """Those at one apsis, in the units of the circular orbit at which they are made."""

    acceleration: float
    exhaust_speed: float
    pairs: float
    change_of_a: float
    change_of_i: float
    k0: float  # eq. 21
    k1_k2: float


@functools.cache
def _efficiency_series() -> Array:
    """Return a burn's effect over an impulse's, as a polynomial in its length D / pi - 1, highest first.

    With the steering law alpha = L theta, an arc centred on the apsis changes a by 4 A sin(L D/2) / L, and
    e by A [3 sin((1-L) D/2) / (1-L) + sin((1+L) D/2) / (1+L)]. Each burn must change both alike (eqs. 7 to
    12), which makes L a function of D alone. So the paper's steering problem is solved once, here.
    """
    nodes = np.polynomial.chebyshev.chebpts1(15)
    half_turns = (nodes + 1) / 2  # np.sinc takes angles in units of pi
    low, high = np.zeros_like(nodes), np.ones_like(nodes)
    for _ in range(50):
        rate = (low + high) / 2
        of_a = np.sinc(rate * half_turns)
        of_e = (3 * np.sinc((1 - rate) * half_turns) + np.sinc((1 + rate) * half_turns)) / 4
        low, high = np.where(of_a > of_e, rate, low), np.where(of_a > of_e, high, rate)
    return np.polyfit(nodes, of_a, len(nodes) - 1)


@subroutine
def orbit_change(origin: Elements, target: Elements) -> OrbitChange:
    """Evaluate eqs. 3 to 6, for any origin."""
    x0, y0 = plane_axes(origin[3], origin[4])
    x1, y1 = plane_axes(target[3], target[4])
    pole_0, pole_1 = cross(x0, y0), cross(x1, y1)
    node = cross(pole_0, pole_1)
    tilt = norm(node)
    if tilt < 1e-14:  # one plane, to rounding: any line in it will do
        node, tilt = x0, 0.0
    node_0, node_1 = complex(dot(node, x0), dot(node, y0)), complex(dot(node, x1), dot(node, y1))
    e_0 = complex(origin[1], origin[2]) * node_0.conjugate()
    e_1 = complex(target[1], target[2]) * node_1.conjugate()
    change = e_1 - e_0 if origin[1:5] != target[1:5] else 0j
    return OrbitChange(
        (origin[0] / target[0]) ** (2 / 3) - 1,
        abs(change) / norm(node),
        math.atan2(tilt, dot(pole_0, pole_1)),
        math.atan2(change.imag, change.real),
        math.atan2(node_0.imag, node_0.real),
        math.atan2(node_1.imag, node_1.real),
    )


@inlined
def burn_pairs(origin_mean_motion: float, duration: float) -> float:
    """Return the paper's n: the origin's revolutions in the time, to the nearest whole one."""
    return max(1.0, np.rint(duration * origin_mean_motion / TWO_PI))


@inlined
def _arc_length(burns: _Burns, delta_v: float) -> float:
    """Return the mean length of the burns at one apsis that together give `delta_v`, as the mass falls."""
    return (
        -math.expm1(-delta_v / burns.exhaust_speed) * burns.exhaust_speed / (burns.acceleration * burns.pairs)
    )


@inlined
def _needed(burns: _Burns, arc: float, series: Array) -> float:
    """Return the delta-v that burns of this length need. Past a full turn, they get no worse."""
    efficiency = 0.0
    x = min(arc, TWO_PI) / math.pi - 1
    for coefficient in series:
        efficiency = efficiency * x + coefficient
    factor = burns.k0 + burns.k1_k2 * (3 + math.cos(min(arc, math.pi))) / 4  # eq. 21
    in_plane = burns.change_of_a / (2 * efficiency)
    out_of_plane = burns.change_of_i * factor * math.pi / 2  # eq. 20
    return math.sqrt(in_plane * in_plane + out_of_plane * out_of_plane)


@subroutine
def _burn_delta_v(burns: _Burns, series: Array) -> float:
    """Find the delta-v whose burns are just long enough to need it, by the Illinois form of regula falsi."""
    impulsive = _needed(burns, 0.0, series)
    old, old_error = 0.0, -impulsive
    new = 2.5 * impulsive  # no burn is less than half as good as an impulse
    new_error = new - _needed(burns, _arc_length(burns, new), series)
    for _ in range(50):
        if not abs(new_error) > 1e-11 * new:
            break
        trial = new - new_error * (new - old) / (new_error - old_error)
        error = trial - _needed(burns, _arc_length(burns, trial), series)
        old, old_error = (new, new_error) if error * new_error < 0 else (old, old_error / 2)
        new, new_error = trial, error
    return new


@kernel
def _estimate_all(origin: Array, targets: Array, flight: EdelbaumFlight, series: Array) -> EdelbaumEstimates:
    acceleration, exhaust_speed, solar, duration, corrected, excess_speed, max_acceleration = flight
    count = len(targets)
    fits, valid = np.empty(count, np.bool_), np.empty(count, np.bool_)
    out = EdelbaumEstimates(np.empty(count), fits, valid, np.empty(count), np.empty((count, 2)))
    origin_a = origin[0] ** (-2 / 3)
    pairs = burn_pairs(origin[0], duration)
    for row in range(len(targets)):
        change = orbit_change(elements_at(origin), elements_at(targets[row]))
        k0 = _K0 if corrected else 1.0
        k1_k2 = (1 - math.cos(2 * change.apsis)) * 1.5 * min(change.e, MAX_ECCENTRICITY) if corrected else 0.0
        in_plane = max(abs(change.a), change.e)  # the sum of the two burns' changes of a
        delta_v = effort = 0.0
        for burn, sign in enumerate((1.0, -1.0)):
            change_of_a = abs(change.a + sign * change.e) / 2  # eqs. 7 and 10
            share = change_of_a / in_plane if in_plane else 0.5  # eqs. 16 and 17
            radius = origin_a * (1 + (1 + change.a) * (1 - sign * min(change.e, 1.0))) / 2
            speed = 1 / math.sqrt(radius)
            thrust = min(acceleration / (radius * radius if solar else 1.0), max_acceleration)
            engine = thrust * radius * radius, exhaust_speed / speed
            burns = _Burns(*engine, pairs, change_of_a, share * change.i, k0, k1_k2)
            needed = _burn_delta_v(burns, series)
            out.arcs[row, burn] = _arc_length(burns, needed)
            delta_v += needed * speed
            effort += needed * speed / thrust  # the burn time, were the mass to stay
        out.delta_v[row] = 0.0 if delta_v < excess_speed else delta_v - excess_speed
        out.propellant[row] = -math.expm1(-out.delta_v[row] / exhaust_speed)
        out.fits[row] = effort * out.propellant[row] * exhaust_speed <= duration * delta_v
        eccentricity = max(math.hypot(origin[1], origin[2]), math.hypot(targets[row, 1], targets[row, 2]))
        out.valid[row] = (
            eccentricity <= MAX_ECCENTRICITY
            and change.i <= MAX_INCLINATION
            and abs(change.a) <= MAX_CHANGE_OF_A
        )
    return out


def edelbaum_estimates(origin: Array, targets: Array, flight: EdelbaumFlight) -> EdelbaumEstimates:
    """Estimate the flight from one row of elements to each row of `targets`."""
    targets = np.array(targets, np.float64, order="C").reshape(-1, 6)
    return _estimate_all(np.array(origin, np.float64), targets, flight, _efficiency_series())


def edelbaum_for(
    spacecraft: Spacecraft,
    origin: Array,
    targets: Array,
    duration: float,
    corrected: bool = True,
    excess_speed: float = 0.0,
) -> EdelbaumEstimates:
    """Return `edelbaum_estimates` for a spacecraft's thrust at 1 au, its power model and its cap."""
    propulsion = propulsion_of(spacecraft)
    acceleration = propulsion.acceleration
    gain = (spacecraft._thrust_cap_mn or math.inf) / (spacecraft._at_1_au().thrust_mn or 1)
    engine = acceleration, propulsion.exhaust_speed, spacecraft.power != "constant"
    flight = EdelbaumFlight(*engine, duration, bool(corrected), float(excess_speed), gain * acceleration)
    return edelbaum_estimates(origin, targets, flight)
