"""The boundary conditions of a leg, as a function of eight unknowns.

The flight is integrated in Cartesian coordinates but its miss is measured in equinoctial elements, in
which a transfer of many revolutions is nearly linear.

The unknowns are the position costate, the primer, the mass costate, and the share of the way that the
switches move to their zeros. The conditions are those that multiple_shooting.py derives, written out for
speed.
"""

import math

from neascreen._jit.dual import Dual, constant, constant_vector, dual, unknown, unknown_vector
from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.lanes import WIDTH, Lanes, lane, load, splat, store, total
from neascreen._jit.linear import invert
from neascreen._jit.vectors import (
    Array,
    Vector,
    combined,
    dot,
    minus,
    norm,
    plus,
    put_vector,
    scaled,
    vector_at,
)
from neascreen.indirect.arc_log import ARCS, Integration
from neascreen.indirect.integrate import SPARE_LANE, integrate_extremal
from neascreen.indirect.state_vector import (
    MASS,
    MASS_COSTATE,
    SWEPT,
    TIME,
    get,
    get_motion,
    motion_at,
    put,
    put_motion,
)
from neascreen.orbits.directions import ecliptic, equatorial
from neascreen.orbits.elements import Elements, elements_from_state, true_longitude, wrapped
from neascreen.problem.forces import ForceModel
from neascreen.problem.launch import launch_mass, nearest_in_ball
from neascreen.problem.leg import FLYBY, ORBIT, Costates, Leg

UNKNOWNS = WIDTH
_X_COSTATE, _X_PRIMER, _X_MASS_COSTATE = 0, 3, 6  # where they stand among the unknowns `x`
# Under a limit on the declination the primer counts this much less in u, or it could carry u over the pole.
_PRIMER_SCALE = 20.0
_AT_FULL_SPEED = 0.98  # of the launcher's greatest excess speed


@inlined
def _primer_scale(leg: Leg) -> float:
    return _PRIMER_SCALE if leg.ends.max_declination_sine < 1 else 1.0


@subroutine
def depart(leg: Leg, x: Array, state: Array) -> None:
    """Set the first state from the unknowns.

    Either the launcher gives its all, along the primer, or the primer is zero (Lawden 1963).

    One vector u covers both: its part within the launcher's limits is the launcher's share, and the rest is
    the primer. Where speed costs launch mass, the primer must also pay for that.
    """
    primer = unknown_vector(vector_at(x, _X_PRIMER), _X_PRIMER)
    velocity = constant_vector(leg.origin[1])
    mass_costate = unknown(x[_X_MASS_COSTATE], _X_MASS_COSTATE)
    mass = constant(leg.ends.mass_curve[0, 1])
    speed = leg.max_excess_speed
    if speed > 0:
        share = ecliptic(nearest_in_ball(equatorial(primer), leg.ends.max_declination_sine))
        c3 = speed * speed * dot(share, share)
        mass, slope = launch_mass(leg.ends.mass_curve, c3, c3.value)
        beyond = scaled(_primer_scale(leg), minus(primer, share))
        primer = minus(beyond, scaled(2 * speed * slope * mass_costate, share))
        velocity = plus(velocity, scaled(speed, share))
    costate = unknown_vector(vector_at(x, _X_COSTATE), _X_COSTATE)
    put_motion(state, (constant_vector(leg.origin[0]), velocity, costate, primer))
    put(state, MASS, mass)
    put(state, MASS_COSTATE, mass_costate)
    state[TIME], state[SWEPT] = leg.departure, 0.0


@inlined
def _set_residual(system: Array, row: int, residual: Dual) -> None:
    system[UNKNOWNS, row] = residual.value
    store(system, row * UNKNOWNS, residual.derivatives)


@subroutine
def _arrive(leg: Leg, state: Array, system: Array) -> None:
    """Fill in the six conditions of the arrival."""
    position, velocity, costate, primer = get_motion(state)
    if leg.arrival_kind == FLYBY or leg.ends.max_arrival_speed > 0:
        # The primer is zero; or else the speed is at its limit, and against the primer.
        wrong = primer
        if leg.arrival_kind != FLYBY:
            share = scaled(1 / leg.ends.max_arrival_speed, minus(velocity, constant_vector(leg.target[1])))
            wrong = minus(share, nearest_in_ball(minus(share, primer), 1.0))
        for axis in range(3):
            _set_residual(system, axis, position[axis] - leg.target[0][axis])
            _set_residual(system, 3 + axis, wrong[axis])
        return
    reached = elements_from_state(position, velocity)
    target = elements_from_state(leg.target[0], leg.target[1])
    for i in range(5):
        _set_residual(system, i, reached[i] - target[i])
    if leg.arrival_kind == ORBIT:  # sliding along the orbit gains nothing
        r = norm(position)
        _set_residual(system, 5, dot(costate, velocity) - dot(primer, position) / (r * r * r))
        return
    # The miss in mean longitude counts whole turns too, so that the leg keeps its count of revolutions.
    start = elements_from_state(leg.origin[0], leg.origin[1])
    here, moving, _, _ = motion_at(state)
    end = elements_from_state(here, moving)
    first_centre = wrapped(true_longitude(start, leg.origin[0]) - start[5])  # the equation of the centre
    flown = state[SWEPT] + first_centre - wrapped(true_longitude(end, here) - end[5])
    flown += wrapped(end[5] - start[5] - flown)
    wanted = leg.sweep + wrapped(target[5] - start[5] - leg.sweep)
    _set_residual(system, 5, dual(flown - wanted, reached[5].derivatives))


@subroutine
def _integrate_leg(leg: Leg, forces: ForceModel, schedule: Array, tolerance: float, run: Integration) -> int:
    """Fly a leg with its forced coasts, on which S is not watched. Returns the number of arcs."""
    arrival = leg.departure + leg.duration
    ends = leg.departure + leg.ends.launch_coast, arrival - leg.ends.arrival_coast, arrival
    arcs = 0
    for part in range(3):
        is_powered = part == 1
        if is_powered or run.state[TIME] < ends[part]:
            watch = run.watch if is_powered else run.idle_watch
            part_run = Integration(run.log[arcs:], run.switch_derivatives, watch, watch, *run[4:])
            burns = schedule[: len(schedule) if is_powered else 0]
            more = integrate_extremal(part_run, ends[part], forces, burns, tolerance)
            if more == 0:
                return 0
            arcs += more
    run.watch[ARCS] = arcs
    return arcs


@subroutine
def shoot(
    leg: Leg, forces: ForceModel, schedule: Array, tolerance: float, x: Array, system: Array, run: Integration
) -> float:
    """Fly the unknowns `x`. The Jacobian goes into the first rows of `system` and the residual into its last.

    Returns the size of the residual, which is NaN if the flight broke down.
    """
    depart(leg, x, run.state)
    arcs = _integrate_leg(leg, forces, schedule, tolerance, run)
    _arrive(leg, run.state, system)
    _set_residual(system, 6, get(run.state, MASS_COSTATE) - 1.0)
    _set_residual(system, SPARE_LANE, unknown(0.0, SPARE_LANE))
    return length_of(load(system[UNKNOWNS], 0)) if arcs else math.nan


@inlined
def length_of(vector: Lanes) -> float:
    return math.sqrt(total(vector * vector))


@subroutine
def element_gradients(position: Vector, velocity: Vector, matrix: Array) -> None:
    """Fill row i of `matrix` with the gradient of element i by the state."""
    elements = elements_from_state(unknown_vector(position, 0), unknown_vector(velocity, 3))
    for i in range(UNKNOWNS):
        store(matrix, i * UNKNOWNS, elements[i].derivatives if i < 6 else unknown(0.0, i).derivatives)


@subroutine
def multiply(matrix: Array, vector: Array, product: Array) -> float:
    """Set `product` and return its length."""
    for i in range(UNKNOWNS):
        product[i] = total(load(matrix, i * UNKNOWNS) * load(vector, 0))
    return length_of(load(product, 0))


@subroutine
def _combination(weights: Elements, matrix: Array) -> Lanes:
    result = splat(0.0)
    for i in range(6):
        result += weights[i] * load(matrix, i * UNKNOWNS)
    return result


@subroutine
def set_unknowns(leg: Leg, costates: Costates, x: Array, matrix: Array) -> None:
    """Fill `x` from the costates of the elements. `matrix` is room to work in."""
    element_gradients(leg.origin[0], plus(leg.origin[1], costates.excess_velocity), matrix)
    store(x, 0, _combination(costates.elements, matrix))
    x[_X_MASS_COSTATE] = costates.mass
    speed = leg.max_excess_speed
    if speed > 0:
        share = scaled(1 / speed, costates.excess_velocity)
        size = norm(share)
        c3 = (speed * size) ** 2
        slope = launch_mass(leg.ends.mass_curve, c3, c3)[1]
        beyond = combined(1.0, vector_at(x, _X_PRIMER), 2 * speed * slope * costates.mass, share)
        if slope < 0 and 0 < size < _AT_FULL_SPEED:  # what is left along the share is the guess's error
            beyond = combined(1.0, beyond, -dot(beyond, share) / (size * size), share)
        put_vector(x, _X_PRIMER, combined(1.0, share, 1 / _primer_scale(leg), beyond))


@subroutine
def costates_of(leg: Leg, x: Array, state: Array, matrix: Array, inverse: Array) -> Costates:
    """Undo `set_unknowns`. The last three arguments are room to work in."""
    depart(leg, x, state)
    position, velocity, costate, primer = motion_at(state)
    excess = minus(velocity, leg.origin[1])
    element_gradients(position, velocity, matrix)
    invert(matrix, inverse)
    y = _combination(costate + primer, inverse)
    of_elements = lane(y, 0), lane(y, 1), lane(y, 2), lane(y, 3), lane(y, 4), lane(y, 5)
    return Costates(of_elements, x[_X_MASS_COSTATE], excess)
