"""The convex problem inside the estimate, solved through its dual in six unknowns.

Primal: the cheapest impulses dv_j, each no larger than w_j, with sum_j A_j dv_j = b.
Dual: minimise sum_j w_j max(0, |A_j' y| - price_j) - b.y, where A_j' y is the primer vector.
The kink is smoothed to (s + sqrt(s^2 + smoothing^2)) / 2, which Newton's method can follow.

A has a row for each element. apsides.py may add others, which are inequalities, with an unknown each.

Nodes come in blocks of eight lanes. A block has a row for each entry of A, and then the rows below.
"""

import math
from typing import NamedTuple

from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.lanes import WIDTH, Lanes, splat, total, where
from neascreen._jit.linear import solve_symmetric
from neascreen._jit.rows import add_to_row, put_row, put_three_rows, row_of, three_rows
from neascreen._jit.vectors import Array, Vector, combined, dot, plus, scaled

MOST_APSIDES = 10
MOST_ROWS = 6 + MOST_APSIDES  # of A
CAPACITY = 3 * MOST_ROWS  # w
PRICE = CAPACITY + 1  # the cost of a unit of delta-v
BURN_RATE = CAPACITY + 2  # 1 / exhaust speed; zero for a free impulse
REMAINING = CAPACITY + 3  # the time until arrival
MASS = CAPACITY + 4
RADIUS = CAPACITY + 5
PUSH = CAPACITY + 6  # three rows: the apsides' part of the primer
PATH = CAPACITY + 9  # six elements: n, f, g, h, k and the mean longitude
FIELDS = PATH + 6

# Where the primer passes this size the engine may exceed its thrust, at a steep price. The problem then
# always has a solution, and the excess says how far it is from being flyable.
OVERLOAD_PRIMER = 10.0
_OVERLOAD_SLOPE = 0.02

# The rows of `sums`: the 21 of the Hessian's lower triangle, then six of each of these.
_GRADIENT_SUMS = 21
_EFFECTS = 27  # on the elements, of a unit impulse along the primer
# The rows of `work` that follow the Hessian's.
_GRADIENT, _STEP = MOST_ROWS, MOST_ROWS + 1
# An apsis may pass its limit by this times its multiplier, in au; and a negative multiplier frees it by this.
_GIVE, _SLACK = 0.002, 10.0
_MOST_EVALUATIONS = 60
_ARMIJO = 1e-3  # the share of the promised decrease that a step must give


class DualProblem(NamedTuple):
    nodes: Array  # (blocks, FIELDS * WIDTH)
    gap: Array  # b
    freedom: Array  # adds y' freedom y / 2, to pin y at zero along whatever the arrival leaves free
    y: Array  # as long as A has rows
    work: Array  # a Hessian, a gradient and a step
    sums: Array  # 33 lanes


@inlined
def gauss_row(block: Array, element: int) -> Vector:
    """Return how one element at arrival answers a radial, transverse and normal impulse at these nodes."""
    return three_rows(block, 3 * element)


@inlined
def primer(block: Array, y: Array) -> Vector:
    """Return A' y, the primer vector at a block's nodes."""
    size_and_shape = combined(y[0], gauss_row(block, 0), y[1], gauss_row(block, 1))
    in_plane = plus(size_and_shape, scaled(y[2], gauss_row(block, 2)))
    plane_and_phase = combined(y[4], gauss_row(block, 4), y[5], gauss_row(block, 5))
    of_elements = plus(plus(in_plane, scaled(y[3], gauss_row(block, 3))), plane_and_phase)
    return plus(of_elements, three_rows(block, PUSH)) if len(y) > 6 else of_elements


@inlined
def size_of(primer: Vector, smoothing: float) -> Lanes:
    """Return the primer's length, rounded off at zero.

    Spare launch speed puts the optimum there, which Newton would circle.
    """
    return math.sqrt(dot(primer, primer) + (0.05 * smoothing) ** 2)


@inlined
def response(block: Array, size: Lanes, smoothing: float) -> tuple[Lanes, Lanes, Lanes]:
    """Return the dual's term for a primer of this size, its slope (the impulse) and its curvature."""
    capacity = row_of(block, CAPACITY)
    surplus = size - row_of(block, PRICE)
    root = math.sqrt(surplus * surplus + smoothing * smoothing)
    inverse = 1 / root
    overloaded = (size > OVERLOAD_PRIMER) & (row_of(block, BURN_RATE) > 0.0)  # the launcher has no reserve
    slope = where(overloaded, _OVERLOAD_SLOPE, 0.0)
    extra = slope * (size - OVERLOAD_PRIMER)
    return (
        0.5 * capacity * (surplus + root + extra * (size - OVERLOAD_PRIMER)),
        capacity * (0.5 + 0.5 * surplus * inverse + extra),
        capacity * (0.5 * smoothing * smoothing * inverse * inverse * inverse + slope),
    )


@subroutine
def _put_push(problem: DualProblem) -> None:
    for index in range(len(problem.nodes)):
        block = problem.nodes[index]
        push = scaled(problem.y[6], gauss_row(block, 6))
        for i in range(7, len(problem.y)):
            push = plus(push, scaled(problem.y[i], gauss_row(block, i)))
        put_three_rows(block, PUSH, push)


@subroutine
def _add_inequalities(problem: DualProblem, smoothing: float) -> float:
    """Fill in the gradient and the Hessian's rows after the sixth. Returns the dual's terms in them."""
    nodes, gap, _, y, work, _ = problem
    value = 0.0
    for i in range(6, len(y)):
        give = _SLACK if y[i] < 0 else _GIVE
        for j in range(i + 1):
            work[i, j] = give if i == j else 0.0
        work[_GRADIENT, i] = give * y[i] - gap[i]
        value += (0.5 * give * y[i] - gap[i]) * y[i]
    for index in range(len(nodes)):
        block = nodes[index]
        p = primer(block, y)
        size = size_of(p, smoothing)
        _, impulse, curvature = response(block, size, smoothing)
        direction, across = scaled(1 / size, p), impulse / size
        for i in range(6, len(y)):
            effect = dot(gauss_row(block, i), direction)
            work[_GRADIENT, i] += total(impulse * effect)
            weighted = combined(across, gauss_row(block, i), (curvature - across) * effect, direction)
            for j in range(i + 1):
                work[i, j] += total(dot(weighted, gauss_row(block, j)))
    return value


@subroutine
def evaluate(problem: DualProblem, smoothing: float) -> tuple[float, float]:
    """Return the smoothed dual and a lower bound on the cost.

    Leaves the Hessian and the gradient in `work`.
    """
    nodes, gap, freedom, y, work, sums = problem
    if len(y) > 6:
        _put_push(problem)

    # 1. Sum over the nodes, lane by lane.
    for index in range(_EFFECTS):
        put_row(sums, index, splat(0.0))
    value = rounding = splat(0.0)
    for index in range(len(nodes)):
        block = nodes[index]
        p = primer(block, y)
        size = size_of(p, smoothing)
        term, impulse, curvature = response(block, size, smoothing)
        surplus = abs(size - row_of(block, PRICE))
        value += term
        rounding += row_of(block, CAPACITY) * (math.sqrt(surplus * surplus + smoothing * smoothing) - surplus)
        inverse = 1 / size
        direction = scaled(inverse, p)
        across = impulse * inverse  # the curvature at right angles to the primer
        for i in range(6):
            effect = dot(gauss_row(block, i), direction)
            put_row(sums, _EFFECTS + i, effect)
            add_to_row(sums, _GRADIENT_SUMS + i, impulse * effect)
        for i in range(6):
            along = (curvature - across) * row_of(sums, _EFFECTS + i)
            weighted = combined(across, gauss_row(block, i), along, direction)
            for j in range(i + 1):
                add_to_row(sums, i * (i + 1) // 2 + j, dot(weighted, gauss_row(block, j)))

    # 2. Add up the lanes, and the terms in y alone.
    dual = total(value) + (_add_inequalities(problem, smoothing) if len(y) > 6 else 0.0)
    for i in range(6):
        pinned = 0.0
        for j in range(6):
            pinned += freedom[i, j] * y[j]
        for j in range(i + 1):
            work[i, j] = total(row_of(sums, i * (i + 1) // 2 + j)) + freedom[i, j]
        work[i, i] *= 1 + 1e-12
        work[_GRADIENT, i] = total(row_of(sums, _GRADIENT_SUMS + i)) - gap[i] + pinned
        dual += (0.5 * pinned - gap[i]) * y[i]
    return dual, 0.5 * total(rounding) - dual


@subroutine
def minimise(problem: DualProblem, smoothing: float, accuracy: float, cutoff: float) -> float:
    """Run Newton's method with a line search, from `problem.y`. Returns a lower bound on the cost.

    It stops as soon as that bound passes `cutoff`.
    """
    y = problem.y
    work = problem.work
    step = work[_STEP]
    best = math.inf
    bound = length = decrement = 0.0
    for _ in range(_MOST_EVALUATIONS):
        value, bound = evaluate(problem, smoothing)
        if bound > cutoff:
            break
        if not value <= best - _ARMIJO * length * decrement:
            if length == 0:
                return math.inf
            # Back to the minimum of the parabola through what is known.
            shorter = 0.5 * decrement * length * length / (value - best + decrement * length)
            shorter = min(shorter, 0.5 * length) if shorter > 0.1 * length else 0.1 * length
            for i in range(len(y)):
                y[i] += (length - shorter) * step[i]
            length = shorter
            continue
        for i in range(len(y)):
            step[i] = work[_GRADIENT, i]
        solve_symmetric(work, step, len(y))
        best = value
        decrement = change = size = 0.0
        for i in range(len(y)):
            decrement += work[_GRADIENT, i] * step[i]
            change += step[i] * step[i]
            size += y[i] * y[i]
        length = min(1.0, math.sqrt((size + 0.1) / change))
        for i in range(len(y)):
            y[i] -= length * step[i]
        if decrement < accuracy * abs(bound) + 1e-14:
            break
    return bound


@subroutine
def start_from_least_squares(problem: DualProblem) -> None:
    """Set y from the impulses of least sum of squares, scaled so that the primer's mean square is 1."""
    y, work = problem.y, problem.work
    for i in range(6):
        y[i] = 0.0
    evaluate(problem, 1.0)  # at y = 0 the Hessian is a multiple of sum w A A'
    for i in range(6):
        y[i] = problem.gap[i]
    solve_symmetric(work, y, 6)
    squares = splat(1e-300)
    for index in range(len(problem.nodes)):
        p = primer(problem.nodes[index], y)
        squares += dot(p, p)
    scale = math.sqrt(WIDTH * len(problem.nodes) / total(squares))
    for i in range(6):
        y[i] *= scale
