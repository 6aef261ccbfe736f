"""Limits on the distance from the Sun, as rows of the convex problem.

A flight can pass a limit only at an apsis. So each apsis of the path gives one linear condition, on the
impulses before it: that the perihelion is high enough, or the aphelion low enough.
"""

import math

from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.lanes import WIDTH, lane_numbers, splat, total, where
from neascreen._jit.rows import put_three_rows
from neascreen._jit.vectors import Array, Vector, combined, dot, plus, scaled
from neascreen.estimates.single_leg.dual import MOST_APSIDES, PATH, RADIUS, DualProblem, gauss_row
from neascreen.estimates.single_leg.path import arrival_blocks, impulses, launch_blocks
from neascreen.orbits.elements import Elements
from neascreen.problem.leg import Leg

_NEAR = 0.05  # au: an apsis further inside the limits gets no row


@inlined
def _at(nodes: Array, row: int, node: int) -> float:
    return nodes[node // WIDTH, row * WIDTH + node % WIDTH]


@subroutine
def _condition(nodes: Array, node: int, start: Elements, side: float, limit: float) -> tuple[Vector, float]:
    """Return w and b, such that w . (the change of n, f and g up to the node) must be at least b.

    `side` is 1 for a perihelion and -1 for an aphelion.
    """
    n, f, g = max(_at(nodes, PATH, node), 0.01), _at(nodes, PATH + 1, node), _at(nodes, PATH + 2, node)
    a, e = n ** (-2 / 3), math.sqrt(f * f + g * g + 1e-12)
    apsis = a * (1 - side * e)
    weights = -side * 2 * apsis / (3 * n), -a * f / e, -a * g / e
    return weights, side * (limit - apsis) + dot(weights, (n - start[0], f - start[1], g - start[2]))


@subroutine
def _fill_row(problem: DualProblem, row: int, node: int, weights: Vector, smoothing: float) -> float:
    """Write a condition's row into each block. Returns what the present impulses give it."""
    given = splat(0.0)
    for index in range(len(problem.nodes)):
        block = problem.nodes[index]
        effect = combined(weights[0], gauss_row(block, 0), weights[1], gauss_row(block, 1))
        effect = plus(effect, scaled(weights[2], gauss_row(block, 2)))
        effect = scaled(where(lane_numbers() + WIDTH * index < node + 0.5, 1.0, 0.0), effect)
        put_three_rows(block, 3 * row, effect)
        given += dot(effect, impulses(block, problem.y, smoothing)[1])
    return total(given)


@subroutine
def add_apsides(problem: DualProblem, leg: Leg, start: Elements, smoothing: float) -> int:
    """Add a row for each apsis near a limit, once the problem is solved without them.

    Returns the number of rows with these, or 6 if the solution keeps them all as it is.
    """
    least, most = leg.ends.least_from_sun, leg.ends.most_from_sun
    if least == 0 and most == math.inf:
        return 6
    nodes = problem.nodes
    rows = 6
    is_broken = False
    for node in range(WIDTH * launch_blocks(leg) + 1, WIDTH * (len(nodes) - arrival_blocks(leg)) - 1):
        before, r, after = (
            _at(nodes, RADIUS, node - 1),
            _at(nodes, RADIUS, node),
            _at(nodes, RADIUS, node + 1),
        )
        is_low = r < min(before, after, least + _NEAR)
        if (is_low or r > max(before, after, most - _NEAR)) and rows < 6 + MOST_APSIDES:
            weights, needed = _condition(
                nodes, node, start, 1.0 if is_low else -1.0, least if is_low else most
            )
            problem.gap[rows] = needed
            is_broken |= _fill_row(problem, rows, node, weights, smoothing) < needed
            rows += 1
    return rows if is_broken else 6
