"""Lambert's problem, eight at a time, with mu = 1.

The variables, the derivatives and the Householder step are those of Izzo, "Revisiting Lambert's problem"
(2015): the geometry reduces to one number lambda, and each arc is a root x of T(x) = T. Here every root
is also bracketed, and a lane stops changing once it converges, so that no answer depends on its neighbours.
"""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.elementary import clamp, horner
from neascreen._jit.inverse import atan2, log, rough_cube_root
from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.lanes import Lanes, any_lane, splat, where
from neascreen._jit.vectors import Vector, combined, cross, dot, minus, norm, plus, scaled

MAX_ITERATIONS = 60  # enough for bisection alone; two or three is usual
_COLLINEAR_SINE = 1e-12  # below this, rounding would choose the plane of the arc
_TIE = 1e-300  # in a plane that holds the pole, a northern pole goes the short way and its opposite the long
_NEAR_PARABOLA = 1e-4  # in 1 - x^2, by which the derivatives are divided
# Tolerances: the last step, over the distance in which T'(x) changes. The error is about its fourth power.
EXACT, ROUGH = 3e-4, 0.15
# (asin(s) - s) / s^3 in powers of s^2, highest first, and how far that is exact to rounding.
_ARCSINE_TAIL = tuple(math.comb(2 * k, k) / (4**k * (2 * k + 1)) for k in range(9, 0, -1))
_SERIES_LIMIT = 0.02


class Shape(NamedTuple):
    """All that the root depends on."""

    lam: Lanes
    chord_ratio: Lanes  # c / s = 1 - lambda^2, kept apart for its digits
    time: Lanes  # T; NaN if the two positions fix no plane


class Frame(NamedTuple):
    """What turns a root into velocities."""

    radial_1: Vector  # the directions at both ends, each times gamma / r
    radial_2: Vector
    along_1: Vector  # these times sigma as well
    along_2: Vector
    rho: Lanes


@inlined
def reduce_problem(start: Vector, end: Vector, duration: Lanes, pole: Vector) -> tuple[Shape, Frame]:
    """State the problem in Izzo's variables, for motion anticlockwise about `pole`."""
    r1, r2, chord = norm(start), norm(end), norm(minus(end, start))
    over_r1, over_r2, over_chord = 1.0 / r1, 1.0 / r2, 1.0 / chord
    out_1, out_2 = scaled(over_r1, start), scaled(over_r2, end)
    normal = cross(out_1, out_2)
    sine = norm(normal)
    way = where(dot(normal, pole) < -_TIE * pole[2], -1.0, 1.0)
    s = 0.5 * (r1 + r2 + chord)  # the semiperimeter
    over_s = 1.0 / s
    gamma = math.sqrt(0.5 * s)
    # From the half angle, lambda and sigma keep their digits near 0 and 180 degrees.
    bisector, gap = plus(out_1, out_2), minus(out_1, out_2)
    lam = 0.5 * way * over_s * math.sqrt(r1 * r2 * dot(bisector, bisector))
    sigma = over_chord * math.sqrt(r1 * r2 * dot(gap, gap))
    time = where(sine > _COLLINEAR_SINE, 2.0 * gamma * duration * over_s * over_s, np.nan)
    radial_1, radial_2 = scaled(gamma * over_r1, out_1), scaled(gamma * over_r2, out_2)
    axis = scaled(way * sigma / sine, normal)
    frame = Frame(radial_1, radial_2, cross(axis, radial_1), cross(axis, radial_2), (r1 - r2) * over_chord)
    return Shape(lam, chord * over_s, time), frame


@inlined
def _y(shape: Shape, x: Lanes) -> Lanes:
    return math.sqrt(shape.chord_ratio + (shape.lam * x) * (shape.lam * x))


@inlined
def end_velocities(shape: Shape, frame: Frame, x: Lanes) -> tuple[Vector, Vector]:
    y = _y(shape, x)
    common = shape.lam * y - x
    opposed = frame.rho * (shape.lam * y + x)
    along = y + shape.lam * x
    return (
        combined(common - opposed, frame.radial_1, along, frame.along_1),
        combined(-common - opposed, frame.radial_2, along, frame.along_2),
    )


@inlined
def _time_of_flight(shape: Shape, x: Lanes, turns: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """T(x) and three derivatives; `turns` is pi times the revolutions.

    T = (turns + psi - sin psi) / u^1.5 + (1 + lambda)(y - x) / u with u = 1 - x^2. No term is negative, and
    the second has a form that is regular at the parabola, so only psi - sin psi needs a series.
    """
    lam, ratio = shape.lam, shape.chord_ratio
    u = (1.0 - x) * (1.0 + x)
    y = _y(shape, x)
    over_u, over_y = 1.0 / u, 1.0 / y
    root = math.sqrt(abs(u))
    far_side = y + abs(lam * x)
    eta = where(lam * x > 0.0, ratio / far_side, far_side)  # y - lambda x
    sine, cosine = eta * root, lam + x * eta
    psi = atan2(sine, cosine)
    if any_lane(u < 0.0):
        psi = where(u < 0.0, log(sine + cosine), psi)
    over_cube = root * over_u * abs(over_u)
    square = eta * eta * u
    sweep = (psi - sine) * over_cube
    small = (abs(square) < _SERIES_LIMIT) & (cosine > 0.0)
    if any_lane(small):
        sweep = where(small, eta * eta * eta * horner(_ARCSINE_TAIL, square), sweep)
    rest = (1.0 + lam) * where(x > 0.0, ratio / (x + y), (y - x) * over_u)
    time = sweep + rest + (turns * over_cube if turns else splat(0.0))

    pull = 2.0 * lam * lam * lam * over_y
    bend = pull * ratio * over_y * over_y
    first = (3.0 * time * x - 2.0 + pull * x) * over_u
    second = (3.0 * time + 5.0 * x * first + bend) * over_u
    third = (7.0 * x * second + 8.0 * first - 3.0 * bend * x * (lam * over_y) * (lam * over_y)) * over_u
    return time, first, second, third


@inlined
def _parabola_derivative(lam: Lanes) -> Lanes:
    return -0.4 * (1.0 - (lam * lam) * (lam * lam) * lam)


@subroutine
def _root(shape: Shape, turns: float, x: Lanes, slow: Lanes, fast: Lanes, tolerance: float) -> Lanes:
    """Find the root between `slow`, where T(x) is too long, and `fast`. A start of NaN gives NaN."""
    active = x > -np.inf
    for _ in range(MAX_ITERATIONS):
        if not any_lane(active):
            break
        time, first, second, third = _time_of_flight(shape, x, turns)
        error = time - shape.time
        slow, fast = where(error > 0.0, x, slow), where(error > 0.0, fast, x)
        # Householder's step, or bisection if that leaves the bracket.
        square, curve, twist = first * first, error * second, error * error * third
        step = error * (square - 0.5 * curve) / (first * (square - curve) + twist * (1 / 6))
        done = (abs(curve) < tolerance * square) & (abs(twist) < tolerance**2 * abs(square * first))
        parabolic = abs(x - 1.0) < 0.5 * _NEAR_PARABOLA
        if turns == 0 and any_lane(parabolic):
            step = where(parabolic, error / _parabola_derivative(shape.lam), step)
            done = (done & ~parabolic) | (parabolic & (abs(step) < 1e-11))
        inside = (x - step - slow) * (x - step - fast) <= 0.0
        x = where(active, where(inside, x - step, 0.5 * (slow + fast)), x)
        active = active & ~(done & inside) & (abs(slow - fast) > 1e-15)
    return where(active, np.nan, x)


@inlined
def _direct_root(shape: Shape, tolerance: float) -> Lanes:
    """Find the arc of less than one revolution."""
    lam, time = shape.lam, shape.time
    sine = math.sqrt(shape.chord_ratio)
    least_energy = atan2(sine, lam) + lam * sine  # T(0)
    parabola = (2 / 3) * (1.0 - lam * lam * lam)  # T(1)
    # The starts: 1 / T is nearly linear in x > 0, and T tends to pi / (2 + 2x)^1.5 at x = -1.
    asymptote = math.pi / 2**1.5
    root = rough_cube_root(asymptote / (abs(time - least_energy) + asymptote))
    hyperbola = time < parabola
    rise = where(hyperbola, parabola - time, least_energy - time)
    run = where(hyperbola, -_parabola_derivative(lam), least_energy - parabola)
    x = where(
        time > least_energy, root * root - 1.0, where(hyperbola, 1.0, 0.0) + parabola * rise / (time * run)
    )
    return _root(shape, 0.0, x, splat(-1.0), 2.0 * abs(x) + 2.0 + 2.0 / time, tolerance)


@subroutine
def _valley(shape: Shape, turns: float) -> tuple[Lanes, Lanes, Lanes]:
    """Return an x between the two roots (NaN if there are none), and estimates of where T is least and of
    that T.
    """
    active = shape.time > turns
    x = 2.0 / (3.0 * turns + 1.5 * math.pi) * math.sqrt(math.sqrt(shape.chord_ratio))
    low, high = splat(0.0), splat(0.5)
    between, bottom, least = splat(np.nan), x, splat(turns)
    for _ in range(MAX_ITERATIONS):
        if not any_lane(active):
            break
        time, first, second, _third = _time_of_flight(shape, x, turns)
        low, high = where(first < 0.0, x, low), where(first < 0.0, high, x)
        step = first / second
        inside = (x - step >= low) & (x - step <= high)
        following = where(inside, x - step, 0.5 * (low + high))
        drop = 0.5 * first * (x - following)
        found = active & (time <= shape.time)
        between, bottom = where(found, x, between), where(found, following, bottom)
        least = where(found, time - drop, least)
        # Once T is close to a parabola in x, it cannot fall by four times what the parabola says.
        hopeless = inside & (abs(step) < 0.25 * x) & (time - 4.0 * drop > shape.time)
        active = active & ~found & ~hopeless & (abs(step) > 1e-9)
        x = following
    return between, bottom, least


@subroutine
def _revolving_roots(shape: Shape, revolutions: int, tolerance: float) -> tuple[Lanes, Lanes]:
    """Find the two arcs with this many whole revolutions, lower x first; NaN where the time is too short."""
    turns = math.pi * revolutions
    between, bottom, least = _valley(shape, turns)
    # The starts take T = least / (1 - w^2)^1.5, where w is x moved so that the bottom is at 0 and +-1 stay.
    ratio = least / shape.time
    root = rough_cube_root(ratio)
    w = math.sqrt((1.0 - ratio * ratio) / (1.0 + root * root + ratio * root))
    exists = between > -1.0
    edge = splat(1.0 - 1e-15)
    lower = where(exists, clamp((bottom - w) / (1.0 - w * bottom), -edge, between), np.nan)
    upper = where(exists, clamp((bottom + w) / (1.0 + w * bottom), between, edge), np.nan)
    return (
        _root(shape, turns, lower, splat(-1.0), between, tolerance),
        _root(shape, turns, upper, splat(1.0), between, tolerance),
    )


@subroutine
def roots_of(shape: Shape, revolutions: int, tolerance: float) -> tuple[Lanes, Lanes]:
    """Return the roots of arcs 2m - 1 and 2m, which are those with m revolutions. There is no arc -1."""
    if revolutions == 0:
        return splat(np.nan), _direct_root(shape, tolerance)
    return _revolving_roots(shape, revolutions, tolerance)
