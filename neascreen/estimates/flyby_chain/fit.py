"""Fit a flight to a chain's bodies: fly each leg, solve the convex problem about that, and repeat.

Every date and every velocity moves, so earlier legs bend for a new stop. A chain that starts at a flyby is
the end of a longer one, and its first stop is held.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.lanes import lane, splat, total
from neascreen._jit.rows import put_row, put_three_rows, unit_lane
from neascreen._jit.vectors import Array, dot, minus, norm, plus, put_vector, scaled, vector_at
from neascreen.estimates.flyby_chain.chain import (
    BODY,
    COLUMNS,
    COSTATES,
    DATE,
    MASS,
    ORIGIN,
    RELATIVE,
    SMOOTHING,
    ChainLimits,
)
from neascreen.estimates.flyby_chain.dual import (
    DATE_EASE,
    EARLIER,
    LATER,
    MOST_SPEED,
    MOST_STEPS,
    MOVES,
    VELOCITY_EASE,
    Model,
    model_for,
    solve_dual,
)
from neascreen.estimates.flyby_chain.ephemeris_grid import EphemerisGrid, body_state
from neascreen.estimates.flyby_chain.motion import (
    Motion,
    at_the_start,
    costates_of,
    drifted,
    gap_to,
    kick_at,
    kicked,
    longest_step,
    offset_along_orbit,
    starting,
    turned,
    weighted,
)
from neascreen.orbits.elements import local_axes

_FEWEST_STEPS = 6
_MOST_FLIGHTS = 14
_LEAST_MASS = 0.05
_HELD = 1e-30  # the ease of what may not move
# A move of a stop is this much easier than the thrust with the same effect, so it is all but free.
_VELOCITY_EASE, _DATE_EASE = 30.0, 3.0
_CAUTION = 0.15  # of those, in a second try of a fit whose steps went astray
_SLOW = 0.1  # 3 km/s: a slower flyby hardly fixes its date, which is then as stiff as at this speed
_DATE_TRUST, _TRUST_DECAY = 0.25, 0.7  # of the leg that it shortens; the decay ends any wandering
_LEAST_DUTY = 0.003  # a cheaper flight is held to the accuracy of this one
_FULL_THROTTLE = math.sqrt(1 + SMOOTHING**2)  # its smoothed cost, for a unit of delta-v
_LEAST_THRUST = 0.1  # of that at 1 au: a leg with less has its miss measured against this much
_FLOWN, _OUT_OF_REACH, _ASTRAY = range(3)


class Fitted(NamedTuple):
    chains: Array
    is_flown: NDArray[np.bool_]
    # Of the last stop's date and velocity: a move m of them costs about m' inverse(compliance) m / 2.
    compliance: Array


@inlined
def _settle_new_stop(
    chain: Array, stop: int, motion: Motion, sky: EphemerisGrid, is_rendezvous: bool
) -> None:
    """Give a new stop the velocity and the costates that the flight has there."""
    position, velocity = body_state(sky, int(chain[stop, BODY]), chain[stop, DATE])
    axes = local_axes(motion.position, motion.velocity)
    _, angle = offset_along_orbit(axes, norm(motion.position), position)
    relative = minus(turned(motion.velocity, axes[2], angle), velocity)
    put_vector(chain[stop], RELATIVE, scaled(0.0 if is_rendezvous else 1.0, relative))
    costates = costates_of(chain[stop - 1])
    put_vector(chain[stop], COSTATES, scaled(-1.0, weighted(motion.rates, costates)))
    put_vector(chain[stop], COSTATES + 3, weighted(motion.primers, costates))


@subroutine
def _fly(
    model: Model, chain: Array, sky: EphemerisGrid, limits: ChainLimits, is_first: bool
) -> tuple[float, float]:
    """Fill in the model, and the chain's masses. Returns the capacity, and the worst miss.

    A miss is the delta-v that would close it, as a share of its leg's capacity.
    """
    all_capacity = worst = 0.0
    position, velocity = body_state(sky, int(chain[0, BODY]), chain[0, DATE])
    for leg in range(1, len(chain)):
        # 1. Fly the leg. Its number of steps stays as it was, or the miss would jump.
        start, end = chain[leg - 1], chain[leg]
        leaving = vector_at(start, RELATIVE)
        motion = starting(position, plus(velocity, leaving))
        duration = end[DATE] - start[DATE]
        if is_first:
            steps = duration / longest_step(motion.position, motion.velocity)
            if not 0 < steps < MOST_STEPS - 1:
                return 0.0, math.nan
            model.last_step[leg] = model.last_step[leg - 1] + max(math.ceil(steps), _FEWEST_STEPS)
        h = duration / (model.last_step[leg] - model.last_step[leg - 1])
        costates = costates_of(start)
        mass = start[MASS]
        capacity = 0.0
        gained = splat(0.0)
        motion = drifted(motion, 0.5 * h)
        for step in range(model.last_step[leg - 1], model.last_step[leg]):
            kick = kick_at(motion, costates, mass, h, limits)
            mass = kick.mass
            capacity += kick.capacity
            gained += dot(kick.delta_v, motion.primers)
            model.capacity[step] = kick.capacity + 1e-12  # never zero, past a cut-off
            put_three_rows(model.primers, 3 * step, motion.primers)
            motion = drifted(kicked(motion, kick), h if step + 1 < model.last_step[leg] else 0.5 * h)
        end[MASS] = mass

        # 2. Find its miss, and how the stops at its ends change that.
        if math.isnan(end[RELATIVE]):
            _settle_new_stop(chain, leg, motion, sky, limits.ends_in_rendezvous and leg == len(chain) - 1)
        position, velocity = body_state(sky, int(end[BODY]), end[DATE])
        arriving = vector_at(end, RELATIVE)
        miss = -gap_to(motion, position, plus(velocity, arriving))
        put_row(model.unpowered_miss, leg, miss - gained)
        put_row(model.costates, leg, costates)
        put_row(model.after, MOVES * (leg - 1), -dot(leaving, (unit_lane(0), unit_lane(1), unit_lane(2))))
        put_row(model.before, MOVES * leg, at_the_start(motion, arriving, (0.0, 0.0, 0.0)))
        for axis in range(3):
            put_row(model.after, MOVES * (leg - 1) + 1 + axis, unit_lane(3 + axis))
            put_row(model.before, MOVES * leg + 1 + axis, -motion.primers[axis])
        distance = norm((lane(miss, 0), lane(miss, 1), lane(miss, 2)))
        speed = norm((lane(miss, 3), lane(miss, 4), lane(miss, 5)))
        capacity = max(capacity, _LEAST_THRUST * limits.propulsion.acceleration * duration)
        if not (mass > _LEAST_MASS and total(miss) < math.inf and duration > 0):
            return 0.0, math.nan
        worst = max(worst, (distance / duration + speed) / capacity / max(duration, 1.0))
        all_capacity += capacity
    return all_capacity, worst


@subroutine
def _free_stops(
    model: Model, chain: Array, limits: ChainLimits, longest: float, trust: float, ease: float
) -> None:
    """Fill in the model's `freedom`."""
    last = len(chain) - 1
    spare = longest - (chain[last, DATE] - chain[0, DATE])

    # 1. Every stop's ease, and the trust region of its date.
    for stop in range(len(chain)):
        date = chain[stop, DATE]
        before = date - chain[stop - 1, DATE] if stop > 0 else chain[1, DATE] - date
        after = chain[stop + 1, DATE] - date if stop < last else before
        # The longer leg sets the ease, since it can swing the whole of a short one beside it.
        leg = max(before, after)
        capacity = limits.propulsion.acceleration / chain[stop, MASS] * leg
        relative = vector_at(chain[stop], RELATIVE)
        freedom = model.freedom[stop]
        freedom[VELOCITY_EASE] = ease * _VELOCITY_EASE * capacity
        speed_squared = dot(relative, relative) + _SLOW**2
        freedom[DATE_EASE] = ease * _DATE_EASE * capacity * min(leg, 1.0) ** 2 / speed_squared
        freedom[EARLIER] = -trust * min(before, 1.0)
        freedom[LATER] = trust * min(after, 1.0)
        freedom[MOST_SPEED] = math.inf

    # 2. The limits of the first stop and the last.
    first, final = model.freedom[0], model.freedom[last]
    if chain[0, BODY] == ORIGIN:
        first[MOST_SPEED] = limits.max_excess_speed
        # The launcher's speed is free, however weak the engine.
        first[VELOCITY_EASE] += (_VELOCITY_EASE * limits.max_excess_speed) ** 2 / first[VELOCITY_EASE]
        first[EARLIER] = max(first[EARLIER], limits.first_departure - chain[0, DATE], min(-0.5 * spare, 0.0))
        first[LATER] = min(first[LATER], limits.last_departure - chain[0, DATE])
        spare += first[EARLIER]
    else:
        first[DATE_EASE] = first[VELOCITY_EASE] = _HELD
    final[LATER] = min(final[LATER], spare)
    if limits.ends_in_rendezvous:
        final[MOST_SPEED] = 0.0


@subroutine
def _fit(
    model: Model,
    chain: Array,
    sky: EphemerisGrid,
    limits: ChainLimits,
    longest: float,
    accuracy: float,
    ease: float,
) -> int:
    trust = _DATE_TRUST
    for flight in range(_MOST_FLIGHTS):
        failure = _ASTRAY if flight else _OUT_OF_REACH
        capacity, miss = _fly(model, chain, sky, limits, flight == 0)
        if not miss < math.inf:
            return failure
        duty = -math.log(chain[-1, MASS] / chain[0, MASS]) * limits.propulsion.exhaust_speed / capacity
        if flight > 0 and miss < accuracy * max(duty, _LEAST_DUTY):
            return _FLOWN
        _free_stops(model, chain, limits, longest, trust, ease)
        trust *= _TRUST_DECAY
        if not solve_dual(model, chain, 0.02 * accuracy**2, _FULL_THROTTLE * capacity):
            return failure
        for stop in range(len(chain)):
            chain[stop, DATE] += model.moves[stop, 0]
            for axis in range(3):
                chain[stop, RELATIVE + axis] += model.moves[stop, 1 + axis]
            for i in range(6):
                chain[stop, COSTATES + i] = model.costates[stop + 1, i]
    return _ASTRAY


@kernel
def _fit_each(
    model: Model,
    chains: Array,
    fitted: Fitted,
    sky: EphemerisGrid,
    limits: ChainLimits,
    longest: Array,
    accuracy: float,
) -> None:
    for row in range(len(chains)):
        chain = fitted.chains[row]
        for ease in (1.0, _CAUTION):
            for stop in range(len(chain)):
                for column in range(COLUMNS):
                    chain[stop, column] = chains[row, stop, column]
            outcome = _fit(model, chain, sky, limits, longest[row], accuracy, ease)
            if outcome != _ASTRAY:
                break
        fitted.is_flown[row] = outcome == _FLOWN
        freedom = model.freedom[-1]
        for k in range(MOVES):
            for m in range(MOVES):
                row_ease = freedom[DATE_EASE if k == 0 else VELOCITY_EASE]
                column_ease = freedom[DATE_EASE if m == 0 else VELOCITY_EASE]
                both = row_ease * column_ease
                fitted.compliance[row, k, m] = model.slack[k, m] * math.sqrt(both)


def fit_chains(
    chains: Array, sky: EphemerisGrid, limits: ChainLimits, longest: Array, accuracy: float
) -> Fitted:
    """Move the stops and the costates until each chain can be flown.

    `longest` is the time that each may take from its first stop, and `accuracy` is relative.
    """
    count, stops, _ = chains.shape
    chains = np.array(chains, np.float64, order="C")
    fitted = Fitted(np.empty_like(chains), np.zeros(count, bool), np.zeros((count, MOVES, MOVES)))
    _fit_each(model_for(stops), chains, fitted, sky, limits, np.array(longest, np.float64), accuracy)
    return fitted
