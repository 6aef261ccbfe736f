"""The launcher's limits in the convex estimate. They shape the first block of nodes, anew on each pass."""

import math

from neascreen._jit.jit import subroutine
from neascreen._jit.lanes import WIDTH, total
from neascreen._jit.rows import put_three_rows
from neascreen._jit.vectors import Vector, combined, dot, minus, norm, plus, scaled
from neascreen.estimates.single_leg.dual import CAPACITY, PRICE, DualProblem, gauss_row, primer
from neascreen.estimates.single_leg.path import FREE_PRICE, impulses, launch_blocks
from neascreen.orbits.directions import ecliptic, equatorial
from neascreen.orbits.elements import local_axes
from neascreen.problem.launch import mass_at_speed
from neascreen.problem.leg import Leg

NO_PLANE = 0.0, 0.0, 0.0
# Each node of the block adds one step of speed. The steps end at these multiples of the last pass's speed.
_STEPS = 0.4, 0.7, 0.9, 1.1, 1.4, 2.0, 3.5, math.inf
_LEAST_SPEED = 0.02  # 600 m/s, to place the steps about
_ON_THE_LIMIT = 1e-3  # in the declination's sine


@subroutine
def excess_velocity_of(problem: DualProblem, leg: Leg, smoothing: float) -> Vector:
    if not launch_blocks(leg):
        return 0.0, 0.0, 0.0
    radial, transverse, normal = impulses(problem.nodes[0], problem.y, smoothing)[1]
    outward, ahead, up = local_axes(leg.origin[0], leg.origin[1])
    return plus(combined(total(radial), outward, total(transverse), ahead), scaled(total(normal), up))


@subroutine
def price_launch_mass(problem: DualProblem, leg: Leg, near_speed: float, exhaust_speed: float) -> float:
    """Price each step of speed at the delta-v that would burn the mass it costs. Returns their sum."""
    curve = leg.ends.mass_curve
    if len(curve) == 1 or not launch_blocks(leg):
        return 0.0
    block = problem.nodes[0]
    slower = whole = 0.0
    for node in range(WIDTH):
        faster = min(_STEPS[node] * max(near_speed, _LEAST_SPEED), leg.max_excess_speed)
        cost = exhaust_speed * math.log(mass_at_speed(curve, slower) / mass_at_speed(curve, faster))
        block[CAPACITY * WIDTH + node] = faster - slower
        block[PRICE * WIDTH + node] = max(cost / (faster - slower + 1e-300), FREE_PRICE)
        whole += cost
        slower = faster
    return whole


@subroutine
def plane_for(leg: Leg, excess: Vector, plane: Vector) -> tuple[Vector, bool]:
    """Return the pole of the next pass's plane of launch, and whether this launch was too steep.

    The plane is a parking orbit's, inclined at the limit, and highest at this launch's right ascension.
    """
    max_sine = leg.ends.max_declination_sine
    x, y, z = equatorial(excess)
    is_too_steep = abs(z) > (max_sine + _ON_THE_LIMIT) * norm(excess)
    if not is_too_steep and norm(plane) == 0:
        return NO_PLANE, False
    side = math.copysign(1.0, z if is_too_steep else equatorial(plane)[2])
    back = -max_sine / math.sqrt(x * x + y * y + 1e-300)
    return ecliptic((back * x, back * y, side * math.sqrt(1 - max_sine * max_sine))), is_too_steep


@subroutine
def keep_to_plane(problem: DualProblem, leg: Leg, plane: Vector) -> Vector:
    """Take away the launcher's push along the pole, unless the primer asks for less declination anyway."""
    if norm(plane) == 0:
        return plane
    block = problem.nodes[0]
    outward, ahead, up = local_axes(leg.origin[0], leg.origin[1])
    pole = dot(plane, outward), dot(plane, ahead), dot(plane, up)
    if leg.ends.max_declination_sine > 0 and total(dot(primer(block, problem.y), pole)) < -FREE_PRICE * WIDTH:
        return NO_PLANE
    for element in range(6):
        effect = gauss_row(block, element)
        put_three_rows(block, 3 * element, minus(effect, scaled(dot(effect, pole), pole)))
    return plane
