"""A coast in closed form, for the state and the costates alike.

Without thrust the primer obeys the equations of a small displacement of the orbit (Lawden 1963), so it is the
variation of Lagrange's f and g solution (Battin 1999, sections 4.5 and 9.7).
"""

import math

from neascreen._jit.dual import dual
from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.vectors import Array, Number, combined, dot, minus, norm, plus, put_vector
from neascreen.indirect.arc_log import look
from neascreen.indirect.state_vector import (
    MASS,
    MASS_COSTATE,
    POSITION,
    POSITION_COSTATE,
    PRIMER,
    SWEPT,
    TIME,
    VELOCITY,
    Motion,
    get_motion,
    motion_at,
    put_motion,
)
from neascreen.orbits.elements import eccentric_anomaly, wrapped
from neascreen.problem.forces import ForceModel, is_central

# Of eccentric anomaly, between looks at the switching function. A cubic joins them.
_LOOK_ANGLE, _ROUGH_LOOK_ANGLE = 0.12, 0.45
_ROUGH_TOLERANCE = 1e-10  # of an iterate that is far from the answer
_LEAST_INVERSE_A = 0.02  # about the Sun, a semi-major axis of 50 au


@inlined
def _inverse_a(motion: Motion) -> Number:
    return 2 / norm(motion[0]) - dot(motion[1], motion[1])


@inlined
def is_keplerian(state: Array, forces: ForceModel) -> bool:
    """Return whether a coast from this state can be taken in closed form.

    The formulas lose their digits on the way to a parabola, and know nothing of the walls.
    """
    motion = motion_at(state)
    inverse_a = _inverse_a(motion)
    if not (is_central(forces) and inverse_a > _LEAST_INVERSE_A):
        return False
    e_sin, e_cos = _anomaly_parts(motion)
    e = math.sqrt(e_sin * e_sin + e_cos * e_cos)
    return forces.walls.inner * inverse_a <= 1 - e and 1 + e <= forces.walls.outer * inverse_a


@inlined
def _propagated(motion: Motion, angle: Number, sine: Number, cosine: Number) -> tuple[Number, Motion]:
    """Return the time in which the eccentric anomaly gains `angle`, and the motion then.

    `d_` marks a variation.
    """
    # 1. The f and g functions, in Battin's universal anomaly chi and universal functions U1 to U3.
    position, velocity, costate, primer = motion
    r0, sigma, alpha = norm(position), dot(position, velocity), _inverse_a(motion)
    a, root_a, inverse_r0 = 1 / alpha, 1 / math.sqrt(alpha), 1 / r0
    chi, u1, u2 = angle * root_a, sine * root_a, (1 - cosine) * a
    u3, r = (chi - u1) * a, r0 * cosine + sigma * u1 + u2
    inverse_r = 1 / r
    f = 1 - u2 * inverse_r0
    g = r0 * u1 + sigma * u2
    f_rate = -u1 * inverse_r * inverse_r0
    g_rate = 1 - u2 * inverse_r

    # 2. Their variations, when the position moves by the primer and the velocity by minus the costate.
    d_r0, d_sigma = dot(position, primer) * inverse_r0, dot(primer, velocity) - dot(position, costate)
    d_alpha = 2 * (dot(velocity, costate) - d_r0 * inverse_r0 * inverse_r0)
    half = 0.5 * d_alpha * a
    d_u1, d_u2, d_u3 = (chi * cosine - u1) * half, (chi * u1 - 2 * u2) * half, (chi * u2 - 3 * u3) * half
    d_chi = -(d_r0 * u1 + d_sigma * u2 + r0 * d_u1 + sigma * d_u2 + d_u3) * inverse_r  # the time is held
    d_u1, d_u2 = d_u1 + cosine * d_chi, d_u2 + u1 * d_chi
    d_r = d_r0 * cosine - r0 * (alpha * d_u2 + u2 * d_alpha) + d_sigma * u1 + sigma * d_u1 + d_u2
    d_f = (u2 * d_r0 * inverse_r0 - d_u2) * inverse_r0
    d_g = d_r0 * u1 + r0 * d_u1 + d_sigma * u2 + sigma * d_u2
    d_f_rate = (u1 * (d_r * inverse_r + d_r0 * inverse_r0) - d_u1) * inverse_r * inverse_r0
    d_g_rate = (u2 * d_r * inverse_r - d_u2) * inverse_r

    # 3. The state, and its variation, which gives the costates.
    return g + u3, (
        combined(f, position, g, velocity),
        combined(f_rate, position, g_rate, velocity),
        minus(combined(g_rate, costate, -f_rate, primer), combined(d_f_rate, position, d_g_rate, velocity)),
        plus(combined(f, primer, -g, costate), combined(d_f, position, d_g, velocity)),
    )


@inlined
def _anomaly_parts(motion: Motion) -> tuple[float, float]:
    """Return e sin E and e cos E."""
    alpha = _inverse_a(motion)
    return dot(motion[0], motion[1]) * math.sqrt(alpha), 1 - norm(motion[0]) * alpha


@subroutine
def _true_less_eccentric(motion: Motion) -> float:
    e_sin, e_cos = _anomaly_parts(motion)
    return 2 * math.atan(e_sin / (1 + math.sqrt(1 - e_sin * e_sin - e_cos * e_cos) - e_cos))


@inlined
def _angle_gained(motion: Motion, duration: float) -> float:
    """Return the eccentric anomaly that is gained in this time, from Kepler's equation."""
    e_sin, e_cos = _anomaly_parts(motion)
    alpha = _inverse_a(motion)
    anomaly = math.atan2(e_sin, e_cos)
    mean = anomaly - e_sin + alpha * math.sqrt(alpha) * duration
    e = math.sqrt(e_sin * e_sin + e_cos * e_cos)
    return eccentric_anomaly(e, mean) + mean - wrapped(mean) - anomaly


@subroutine
def sample_coast(start: Array, t: float, row: Array) -> None:
    """Fill `row` with the values at the time `t`, and with no derivatives."""
    before = motion_at(start)
    angle = _angle_gained(before, t - start[TIME])
    after = _propagated(before, angle, math.sin(angle), math.cos(angle))[1]
    put_vector(row, POSITION, after[0])
    put_vector(row, VELOCITY, after[1])
    put_vector(row, POSITION_COSTATE, after[2])
    put_vector(row, PRIMER, after[3])
    row[MASS] = start[MASS]
    row[MASS_COSTATE] = start[MASS_COSTATE]
    row[TIME] = t
    row[SWEPT] = start[SWEPT] + angle + _true_less_eccentric(after) - _true_less_eccentric(before)


@subroutine
def coast(state: Array, end: float, forces: ForceModel, watch: Array, tolerance: float) -> None:
    """Advance `state` to the time `end`. The burns' `tolerance` says how closely to watch the way."""
    # 1. The angle that the eccentric anomaly gains.
    start = motion_at(state)
    masses = state[MASS], state[MASS_COSTATE]
    e_sin, e_cos = _anomaly_parts(start)
    e = math.sqrt(e_sin * e_sin + e_cos * e_cos)
    angle = _angle_gained(start, end - state[TIME])

    # 2. Check the sign of the switching function on the way.
    look_angle = _LOOK_ANGLE if tolerance < _ROUGH_TOLERANCE else _ROUGH_LOOK_ANGLE
    looks = 1 + int(angle / (look_angle * (1 - 0.7 * e))) if 0 <= angle < 1e5 else 0
    sine, cosine = 0.0, 1.0
    step_sine, step_cosine = math.sin(angle / looks), math.cos(angle / looks)
    for count in range(1, looks + 1):
        sine, cosine = sine * step_cosine + cosine * step_sine, cosine * step_cosine - sine * step_sine
        elapsed, then = _propagated(start, angle * count / looks, sine, cosine)
        look(watch, forces.propulsion, state[TIME] + elapsed, then, masses, False)

    # 3. Propagate with derivatives. The angle's are those that keep the duration fixed in Kepler's equation.
    motion = get_motion(state)
    sine, cosine = math.sin(angle), math.cos(angle)
    inverse_a = _inverse_a(motion)
    root = math.sqrt(inverse_a)
    miss = inverse_a * (root * (end - state[TIME]) - norm(motion[0]) * sine)
    miss -= dot(motion[0], motion[1]) * root * (1 - cosine)
    derivatives = miss.derivatives / (1 - e_cos * cosine + e_sin * sine)
    turn = dual(angle, derivatives), dual(sine, cosine * derivatives), dual(cosine, -sine * derivatives)
    put_motion(state, _propagated(motion, turn[0], turn[1], turn[2])[1])
    state[TIME] = end
    state[SWEPT] += angle + _true_less_eccentric(motion_at(state)) - _true_less_eccentric(start)
