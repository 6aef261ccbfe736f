"""The bodies that a flight could meet next, by linear theory: a least-energy reachability test.

A displacement d costs about d' inverse(G) d / 2, where the Gramian G holds what the engine can do from the
last stop on, and what the earlier legs can do by bending.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.lanes import WIDTH, Lanes, lane, splat, total
from neascreen._jit.rows import put_row, row_of, unit_lane
from neascreen._jit.vectors import Array, Vector, combined, cross, dot, minus, norm, plus, scaled, vector_at
from neascreen.estimates.flyby_chain.blocks import ROWS, add_outer, clear, invert, times
from neascreen.estimates.flyby_chain.chain import BODY, DATE, MASS, RELATIVE, ChainLimits, Indices
from neascreen.estimates.flyby_chain.dual import MOVES
from neascreen.estimates.flyby_chain.ephemeris_grid import GRID_STEP, EphemerisGrid, body_elements, body_state
from neascreen.estimates.flyby_chain.motion import (
    Matrix,
    Motion,
    costates_of,
    drifted,
    gap_to,
    kick_at,
    kicked,
    longest_step,
    offset_along_orbit,
    starting,
    weighted,
)
from neascreen.orbits.elements import Elements, elements_from_state, local_axes

NEXT, BETWEEN, RENDEZVOUS = range(3)  # a flyby after the stop; one before its leg's end; a last rendezvous
RESPONSE = 0.4  # the throttle for a unit of primer, over the range in which a flight can use it
SHORTEST_LEG = 0.02  # a day or so
EARLIER_LEGS = 0.5  # lend about the delta-v of this much time at full throttle
_OVERLAP = 0.2  # of a step: the metric changes between steps, so a pass could fall between two
_SAME_PASS, _SAME_RENDEZVOUS = 3 * GRID_STEP, 18 * GRID_STEP  # dates this near count as one chance
_GROWTH = 2.5  # the Gramian grows as the square of the time by bending, and as its cube by thrust
_RENDEZVOUS_STEPS = 3  # between the dates that are tried
_NO_ORBIT = (0.0,) * 6
_ECCENTRIC_SAVING = 0.7  # a change of orbit may cost this much of what it would on a circle
_GRAMIAN, _INVERSE = 0, 1


class Starts(NamedTuple):
    """A row for each flight."""

    stops: Array  # the one that it leaves
    compliance: Array  # as from a fit
    latest: Array  # date
    visited: Indices
    time_price: Array  # the delta-v that a unit of time is worth
    most_delta_v: Array
    spare_delta_v: Array  # what an earlier leg leaves unused, beyond the usual loan


class Passes(NamedTuple):
    """A row for each flight, the best first. The merit is infinite where there are too few."""

    bodies: Indices
    dates: Array
    merit: Array  # the delta-v, and the price of the time


class _Room(NamedTuple):
    gramians: Array  # at the leg's start
    distances: NDArray[np.float32]


@subroutine
def _offer(passes: Passes, row: int, body: int, date: float, merit: float, same_within: float) -> None:
    """Insert a pass by its merit. It replaces the same pass of that body, or else the worst."""
    bodies, dates, merits = passes.bodies[row], passes.dates[row], passes.merit[row]
    place = len(merits) - 1
    for other in range(len(merits)):
        if merits[other] == math.inf or (bodies[other] == body and abs(dates[other] - date) < same_within):
            place = other
            break
    if merit < merits[place]:
        while place > 0 and merits[place - 1] > merit:
            bodies[place] = bodies[place - 1]
            dates[place] = dates[place - 1]
            merits[place] = merits[place - 1]
            place -= 1
        bodies[place], dates[place], merits[place] = body, date, merit


@inlined
def _is_among(body: int, visited: Indices) -> bool:
    for other in range(len(visited)):  # noqa: SIM110, since Numba has no generator expressions
        if visited[other] == body:
            return True
    return False


@inlined
def _position_row(primers: Lanes) -> Lanes:
    """Return a position's row of the transition matrix. The primers hold it, halves exchanged."""
    row = splat(0.0)
    for i in range(3):
        row += lane(primers, 3 + i) * unit_lane(i) - lane(primers, i) * unit_lane(3 + i)
    return row


@inlined
def _position_metric(gramians: Array, motion: Motion) -> tuple[Matrix, float]:
    """Return the inverse of the position's Gramian, and that Gramian's trace."""
    primers = motion.primers
    rows = _position_row(primers[0]), _position_row(primers[1]), _position_row(primers[2])
    x = weighted(rows, times(gramians, _GRAMIAN, rows[0]))
    y = weighted(rows, times(gramians, _GRAMIAN, rows[1]))
    z = weighted(rows, times(gramians, _GRAMIAN, rows[2]))
    factor = 1 / dot(x, cross(y, z))
    inverse = scaled(factor, cross(y, z)), scaled(factor, cross(z, x)), scaled(factor, cross(x, y))
    return inverse, x[0] + y[1] + z[2]


@inlined
def _applied(matrix: Matrix, vector: Vector) -> Vector:
    return dot(matrix[0], vector), dot(matrix[1], vector), dot(matrix[2], vector)


@inlined
def _single(vector: Vector) -> Vector:
    return np.float32(vector[0]), np.float32(vector[1]), np.float32(vector[2])


@inlined
def _grid_columns(sky: EphemerisGrid, date: int, bodies: range) -> Vector:
    chosen = slice(bodies.start, bodies.stop)
    return sky.positions[date, 0, chosen], sky.positions[date, 1, chosen], sky.positions[date, 2, chosen]


@subroutine
def _least_distances(
    sky: EphemerisGrid, date: int, before: Vector, after: Vector, bodies: range, room: _Room
) -> None:
    """Fill in each body's least squared distance over the step that ends on this date.

    Single precision and no branch let it vectorise.
    """
    ours_before, ours_after = _single(before), _single(after)
    zero, one, tiny = np.float32(0), np.float32(1), np.float32(1e-12)
    x0, y0, z0 = _grid_columns(sky, date - 1, bodies)
    x1, y1, z1 = _grid_columns(sky, date, bodies)
    for i in range(len(x0)):
        offset = minus((x0[i], y0[i], z0[i]), ours_before)
        change = minus(minus((x1[i], y1[i], z1[i]), ours_after), offset)
        share = min(max(-dot(offset, change) / (dot(change, change) + tiny), zero), one)
        nearest = plus(offset, scaled(share, change))
        room.distances[i] = dot(nearest, nearest)


class _Viewpoint(NamedTuple):
    date: int  # of the grid
    axes: Matrix
    r: float


@inlined
def _viewpoint(date: int, motion: Motion) -> _Viewpoint:
    return _Viewpoint(date, local_axes(motion.position, motion.velocity), norm(motion.position))


@inlined
def _offset_from(view: _Viewpoint, sky: EphemerisGrid, body: int) -> tuple[Vector, float]:
    positions = sky.positions[view.date]
    return offset_along_orbit(view.axes, view.r, (positions[0, body], positions[1, body], positions[2, body]))


@inlined
def _cheapest_pass(
    sky: EphemerisGrid, body: int, before: _Viewpoint, after: _Viewpoint, metric: Matrix, latest: float
) -> tuple[float, float]:
    """Return the cheapest pass's date and its d' inverse(G) d, which is infinite if the pass falls outside
    this step.
    """
    offset, angle = _offset_from(before, sky, body)
    last_offset, last_angle = _offset_from(after, sky, body)
    change = minus(last_offset, offset)
    slope = _applied(metric, change)
    share = -dot(offset, slope) / dot(change, slope)
    start = sky.start + before.date * GRID_STEP
    is_later = share > 1 + _OVERLAP and start + GRID_STEP < latest
    if share < -_OVERLAP or is_later or abs(last_angle - angle) > math.pi:
        return start, math.inf
    when = min(start + min(max(share, 0.0), 1.0) * GRID_STEP, latest)
    nearest = combined(1.0, offset, (when - start) / GRID_STEP, change)
    return when, dot(nearest, _applied(metric, nearest))


@inlined
def _orbit_gap(ours: Elements, theirs: Elements) -> float:
    """Return a low guess of the delta-v between two orbits, for a near-circular one at 1 au or so."""
    size = abs(theirs[0] - ours[0]) / (3 * max(theirs[0], ours[0]))
    shape = 0.25 * ((theirs[1] - ours[1]) ** 2 + (theirs[2] - ours[2]) ** 2)
    tilt = 4 * ((theirs[3] - ours[3]) ** 2 + (theirs[4] - ours[4]) ** 2)
    return _ECCENTRIC_SAVING * min(ours[0], 1.0) * math.sqrt(max(size * size, shape) + tilt)


@inlined
def _start_gramian(gramians: Array, relative: Vector, compliance: Array) -> None:
    delay = -dot(relative, (unit_lane(0), unit_lane(1), unit_lane(2)))
    moves = delay, unit_lane(3), unit_lane(4), unit_lane(5)
    clear(gramians, _GRAMIAN)
    for k in range(MOVES):
        for m in range(MOVES):
            add_outer(gramians, _GRAMIAN, moves[k], compliance[k, m] * moves[m])


@subroutine
def _scan(
    room: _Room,
    starts: Starts,
    row: int,
    sky: EphemerisGrid,
    limits: ChainLimits,
    kind: int,
    bodies: range,
    passes: Passes,
) -> None:
    # 1. Start with what the earlier legs can do.
    stop = starts.stops[row]
    latest = starts.latest[row]
    price = starts.time_price[row]
    t = departure = stop[DATE]
    position, velocity = body_state(sky, int(stop[BODY]), departure)
    motion = starting(position, plus(velocity, vector_at(stop, RELATIVE)))
    _start_gramian(room.gramians, vector_at(stop, RELATIVE), starts.compliance[row])
    costates = costates_of(stop)
    mass = stop[MASS]
    capacity = EARLIER_LEGS * limits.propulsion.acceleration / mass
    longest = longest_step(motion.position, motion.velocity)
    if not longest > 0:
        return
    first_date = max(int((departure - sky.start) / GRID_STEP), 0)
    previous = drifted(motion, sky.start + first_date * GRID_STEP - departure)

    for date in range(first_date + 1, len(sky.positions)):
        # 2. Fly to the grid's next date, unless the time alone already costs more than the passes in hand.
        affordable = passes.merit[row, -1] - price * (t - departure)
        if t >= latest or affordable <= 0:
            break
        now = min(sky.start + date * GRID_STEP, latest if kind == RENDEZVOUS else math.inf)
        steps = max(math.ceil((now - t) / longest), 1)
        h = (now - t) / steps
        for _ in range(steps):
            motion = drifted(motion, 0.5 * h)
            kick = kick_at(motion, costates, mass, h, limits)
            for primer in motion.primers:
                add_outer(room.gramians, _GRAMIAN, primer, RESPONSE * kick.capacity * primer)
            motion = drifted(kicked(motion, kick), 0.5 * h)
            mass = kick.mass
            capacity += kick.capacity
        t = now
        earlier, previous = previous, motion
        if now - departure < SHORTEST_LEG:
            continue
        if kind == RENDEZVOUS and now < latest and date % _RENDEZVOUS_STEPS:
            continue

        # 3. Rule out the bodies that are beyond the Gramian's longest axis.
        metric, trace = _position_metric(room.gramians, motion)
        scale = RESPONSE * capacity  # from d' inverse(G) d to the square of a steady throttle's delta-v
        at_full_throttle = math.sqrt(capacity * (capacity + starts.spare_delta_v[row]))
        most_delta_v = min(at_full_throttle, starts.most_delta_v[row], affordable)
        reach_squared = most_delta_v**2 / scale * trace
        _least_distances(sky, date, earlier.position, motion.position, bodies, room)

        # 4. Price the others.
        before, after = _viewpoint(date - 1, earlier), _viewpoint(date, motion)
        orbit = elements_from_state(motion.position, motion.velocity) if kind == RENDEZVOUS else _NO_ORBIT
        if kind == RENDEZVOUS:
            for i in range(ROWS):
                put_row(room.gramians, ROWS * _INVERSE + i, row_of(room.gramians, ROWS * _GRAMIAN + i))
            invert(room.gramians, _INVERSE)
        for i in range(len(bodies)):
            if not room.distances[i] < reach_squared:
                continue
            body = bodies.start + i
            if kind == RENDEZVOUS:
                if _orbit_gap(orbit, body_elements(sky, body, now)) > most_delta_v:
                    continue
                position, velocity = body_state(sky, body, now)
                gap = gap_to(motion, position, velocity)
                when, energy = now, total(gap * times(room.gramians, _INVERSE, gap))
            else:
                when, energy = _cheapest_pass(sky, body, before, after, metric, latest)
                if when < departure + SHORTEST_LEG or (kind == BETWEEN and when > latest - SHORTEST_LEG):
                    continue
                if not scale * energy < most_delta_v**2:
                    continue
                energy *= ((now - departure) / (when - departure)) ** _GROWTH
                if kind == BETWEEN:  # the leg's other end is held too
                    energy *= ((latest - departure) / (latest - when)) ** 2
            delta_v = math.sqrt(scale * energy)
            if delta_v < most_delta_v and not _is_among(body, starts.visited[row]):
                same_within = _SAME_RENDEZVOUS if kind == RENDEZVOUS else _SAME_PASS
                _offer(passes, row, body, when, delta_v + price * (when - departure), same_within)


@kernel
def _scan_each(
    room: _Room,
    starts: Starts,
    sky: EphemerisGrid,
    limits: ChainLimits,
    kind: int,
    first: int,
    last: int,
    passes: Passes,
) -> None:
    for row in range(len(starts.stops)):
        _scan(room, starts, row, sky, limits, kind, range(first, last), passes)


def spare_delta_v(chains: Array, limits: ChainLimits) -> Array:
    """Return the unused delta-v of each chain's idlest leg.

    After a long coast, even a body that passes soon is within reach.
    """
    propulsion = limits.propulsion
    masses = chains[:, :, MASS]
    lendable = propulsion.acceleration / masses[:, 1:] * (np.diff(chains[:, :, DATE]) - EARLIER_LEGS)
    used = propulsion.exhaust_speed * np.log(masses[:, :-1] / masses[:, 1:])
    return (lendable - used).max(axis=1, initial=0.0)


def passes_from(
    starts: Starts, sky: EphemerisGrid, limits: ChainLimits, kind: int, bodies: range, most: int
) -> Passes:
    """Scan each flight for its `most` best passes of these bodies."""
    shape = len(starts.stops), most
    passes = Passes(np.zeros(shape, np.int64), np.zeros(shape), np.full(shape, math.inf))
    room = _Room(np.zeros((2, ROWS, WIDTH)), np.zeros(len(sky.orbits), np.float32))
    types = (np.int64 if name == "visited" else np.float64 for name in Starts._fields)
    starts = Starts._make(
        np.array(column, dtype, order="C") for column, dtype in zip(starts, types, strict=True)
    )
    _scan_each(room, starts, sky, limits, kind, bodies.start, bodies.stop, passes)
    return passes
