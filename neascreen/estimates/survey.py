"""A first look at many bodies over a mission's span: how near their orbits come to the Earth's, and when."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.inverse import atan2
from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.lanes import WIDTH, Lanes, lane, splat, where
from neascreen._jit.rows import gather, gather_vector
from neascreen._jit.vectors import Array, Number, cross, dot, minus, norm, put_vector, scaled, vector_at
from neascreen.estimates.lower_bound import (
    apsides,
    least_delta_v_between,
    least_delta_v_to_orbit,
    least_delta_v_to_pass,
    pole_of,
)
from neascreen.orbits.elements import Elements, coasted, elements_at, elements_from_state, states_of_elements
from neascreen.orbits.ephemeris import EPHEMERIS_COLUMNS, Ephemeris, ephemeris_state
from neascreen.orbits.nbody import NO_IMPACT, propagate, thread_buffer
from neascreen.orbits.perturbers import Planets, planets_between, state_in
from neascreen.orbits.wisdom_holman import STEP, TRACK_COLUMNS, follow_roughly

# The columns of a survey. ORBIT is six elements at the span's start, of the orbit that was easiest to reach.
LEAST_DELTA_V, IN_LIMITS, PHASE, IMPACT, IMPACT_TIME, ORBIT = range(6)
COLUMNS = ORBIT + 6

# Between these distances no planet comes close, so the orbit is not integrated. Jupiter then passes over
# 1 au away at 3 km/s or more, which changes a speed by under 0.6 km/s in each of its 12 years.
QUIET_PERIHELION, QUIET_APHELION = 1.72, 3.9
_QUIET_DRIFT = 0.02  # that change of speed
_JUPITER_YEAR = 74.5
_STEPS_A_LOOK = 2  # of the rough integration: a month
_NEAREST_PERIHELION = 0.45  # inside this, its steps are too long to interpolate between
_PASS_ANGLE = 0.03  # between two looks at a flyby target; a wider one would only loosen the bound


class Survey(NamedTuple):
    origin: Elements
    start: float
    end: float
    flyby: bool
    n_body: bool
    limits: Array  # the least and the greatest a, e and i
    phase_times: Array
    phase_directions: Array  # of the origin at those times
    phase_within: float  # the delta-v beyond which the phase angle is of no interest


@inlined
def _are_in_limits(a: Number, e: Number, i: Number, limits: Array) -> Number:
    shape = (limits[0] <= a) & (a <= limits[1]) & (limits[2] <= e) & (e <= limits[3])
    return shape & (limits[4] <= i) & (i <= limits[5])


@inlined
def _in_limits(elements: Elements, limits: Array) -> bool:
    n, f, g, h, k, _ = elements
    a = n ** (-2 / 3)
    e = math.sqrt(f * f + g * g)
    i = 2 * math.atan(math.sqrt(h * h + k * k))
    return _are_in_limits(a, e, i, limits)


@subroutine
def _consider(elements: Elements, t: float, request: Survey, result: Array) -> None:
    bound = least_delta_v_to_orbit(request.origin, elements)
    if elements[0] > 0 and bound < result[LEAST_DELTA_V]:
        result[LEAST_DELTA_V] = bound
        elements = coasted(elements, request.start - t)
        put_vector(result, ORBIT, elements[:3])
        put_vector(result, ORBIT + 3, elements[3:])


@subroutine
def _follow(ephemeris: Ephemeris, request: Survey, result: Array) -> None:
    """Consider each orbit of an integrated body.

    The integrator's steps crowd around each encounter, so its rows show every orbit of the body.
    """
    for row in range(len(ephemeris)):
        if (
            ephemeris[min(row + 1, len(ephemeris) - 1), 0] >= request.start
            and ephemeris[max(row - 1, 0), 0] <= request.end
        ):
            elements = elements_from_state(vector_at(ephemeris[row], 1), vector_at(ephemeris[row], 4))
            _consider(elements, ephemeris[row, 0], request, result)
            if not result[IN_LIMITS]:
                result[IN_LIMITS] = _in_limits(elements, request.limits)


@subroutine
def _least_delta_v_of_flyby(ephemeris: Ephemeris, request: Survey) -> float:
    t = request.start
    end = request.end if len(ephemeris) == 1 else min(request.end, ephemeris[-1, 0])
    position, velocity = ephemeris_state(ephemeris, t)
    least = math.inf
    for _ in range(1_000_000):
        step = min(_PASS_ANGLE * min(norm(position) / norm(velocity), norm(position) ** 1.5), end - t)
        if not step > 0:
            break
        before = position
        t += step
        position, velocity = ephemeris_state(ephemeris, t)
        least = min(least, least_delta_v_to_pass(request.origin, before, position, step))
    return least


@subroutine
def _least_phase(ephemeris: Ephemeris, request: Survey) -> float:
    """Return the least phase angle from the origin.

    The squared chord between the two directions is smooth: a parabola finds its minimum.
    """
    least = math.inf
    first = second = math.nan  # the two squared chords before the newest
    for row in range(len(request.phase_times)):
        position = ephemeris_state(ephemeris, request.phase_times[row])[0]
        chord = minus(scaled(1 / norm(position), position), vector_at(request.phase_directions[row], 0))
        lowest = third = dot(chord, chord)
        if first > second <= third:
            lowest = second - (third - first) ** 2 / (8 * (first - 2 * second + third))
        if lowest < least:
            least = lowest
        first, second = second, third
    return 2 * math.asin(0.5 * math.sqrt(max(least, 0.0))) if least <= 4 else math.nan


@inlined
def _needs_positions(request: Survey, result: Array) -> bool:
    return request.flyby or (result[IN_LIMITS] > 0 and result[LEAST_DELTA_V] <= request.phase_within)


@subroutine
def _finish(ephemeris: Ephemeris, drift: float, request: Survey, result: Array) -> None:
    """Fill in the figures that need the body's positions.

    `drift` is the most by which planets that were left out could lower the delta-v.
    """
    if request.flyby:
        result[LEAST_DELTA_V] = _least_delta_v_of_flyby(ephemeris, request)
    result[LEAST_DELTA_V] = max(0.0, result[LEAST_DELTA_V] - drift)
    if result[IN_LIMITS] and result[LEAST_DELTA_V] <= request.phase_within:
        result[PHASE] = _least_phase(ephemeris, request)


@subroutine
def _begin(elements: Elements, request: Survey, result: Array) -> None:
    for column in range(len(result)):
        result[column] = math.nan
    result[LEAST_DELTA_V] = math.inf
    result[IMPACT] = NO_IMPACT
    result[IN_LIMITS] = _in_limits(elements, request.limits)


@kernel
def _survey_closely(
    epochs: Array, orbits: Array, request: Survey, planets: Planets, buffer: Array, is_integrated: bool
) -> Array:
    """Survey bodies on fixed ellipses, or by the accurate integrator. `buffer` is as for `propagate`."""
    results = np.empty((len(epochs), COLUMNS))
    for row in range(len(epochs)):
        result = results[row]
        epoch = epochs[row]
        elements = elements_at(orbits[row])
        _begin(elements, request, result)
        if is_integrated:
            ephemeris, impact = propagate(epoch, elements, request.start, request.end, planets, buffer)
            if impact != NO_IMPACT:
                result[IMPACT] = impact
                result[IMPACT_TIME] = ephemeris[-1 if ephemeris[-1, 0] < request.end else 0, 0]
            _follow(ephemeris, request, result)
            drift = 0.0
        else:
            ephemeris = buffer[:1]
            ephemeris[0, 0] = epoch
            put_vector(ephemeris[0], 1, elements[:3])
            put_vector(ephemeris[0], 4, elements[3:])
            _consider(elements, epoch, request, result)
            span = max(epoch, request.end) - min(epoch, request.start)
            drift = _QUIET_DRIFT * math.ceil(span / _JUPITER_YEAR) if request.n_body else 0.0
        _finish(ephemeris, drift, request, result)
    return results


@subroutine
def _look_along(track: Array, request: Survey) -> tuple[Lanes, Lanes]:
    """Return each lane's row of the easiest orbit, or NaN if it broke off; and 1 if any is in limits."""
    origin = apsides(request.origin)
    pole = pole_of(request.origin)
    least = splat(math.inf)
    easiest = in_limits = nan_if_broken = splat(0.0)
    for row in range(0, len(track) + _STEPS_A_LOOK - 1, _STEPS_A_LOOK):
        row = min(row, len(track) - 1)
        position, velocity = state_in(track, row)
        momentum = cross(position, velocity)
        a = 1 / (2 / norm(position) - dot(velocity, velocity))
        e = math.sqrt(abs(1 - dot(momentum, momentum) / a))
        i = atan2(math.sqrt(momentum[0] * momentum[0] + momentum[1] * momentum[1]), momentum[2])
        angle = atan2(norm(cross(pole, momentum)), dot(pole, momentum))
        bound = least_delta_v_between(origin, (a * (1 - e), a * (1 + e)), angle)
        easiest = where(bound < least, row, easiest)
        nan_if_broken += 0.0 * a
        least = min(least, bound)
        in_limits = where(_are_in_limits(a, e, i, request.limits), 1.0, in_limits)
    return easiest + nan_if_broken, in_limits


@subroutine
def _fill_ephemeris(track: Array, number: int, first_step: int, ephemeris: Ephemeris) -> None:
    """Fill an ephemeris from one lane of a track."""
    for row in range(len(track)):
        ephemeris[row, 0] = STEP * (first_step + row)
        for i in range(6):
            ephemeris[row, 1 + i] = track[row, i * WIDTH + number]
        position = vector_at(ephemeris[row], 1)
        r = norm(position)
        put_vector(ephemeris[row], 7, scaled(-1 / (r * r * r), position))


@kernel
def _survey_roughly(epochs: Array, orbits: Array, states: Array, request: Survey, planets: Planets) -> Array:
    """Survey bodies by the rough integrator.

    A body that needs a closer look gets NaN for its delta-v. `epochs` is a rising column.
    """
    results = np.empty((len(epochs), COLUMNS))
    first, last = math.floor(request.start / STEP), math.floor(request.end / STEP) + 1
    track = np.empty((last + 1 - first, TRACK_COLUMNS))
    ephemeris = np.empty((len(track), EPHEMERIS_COLUMNS))
    for start in range(0, len(epochs), WIDTH):
        # 1. Integrate eight bodies through the span, forwards and backwards from their epochs.
        end = min(start + WIDTH, len(epochs))
        state = gather_vector(states, start, 0), gather_vector(states, start, 3)
        forwards = range(math.floor(epochs[start, 0] / STEP), last + 1, 1)
        backwards = range(math.ceil(epochs[end - 1, 0] / STEP), first - 1, -1)
        for steps in (forwards, backwards):
            follow_roughly(gather(epochs, start, 0), state, steps, first, planets, track)
        easiest, in_limits = _look_along(track, request)

        # 2. Take each one's figures from its easiest orbit.
        for number in range(end - start):
            result = results[start + number]
            elements = elements_at(orbits[start + number])
            _begin(elements, request, result)
            result[IN_LIMITS] = max(result[IN_LIMITS], lane(in_limits, number))
            if math.isnan(lane(easiest, number)):
                result[LEAST_DELTA_V] = math.nan
                continue
            row = int(lane(easiest, number))
            _fill_ephemeris(track[row : row + 1], number, first + row, ephemeris)
            found = elements_from_state(vector_at(ephemeris[0], 1), vector_at(ephemeris[0], 4))
            _consider(found, ephemeris[0, 0], request, result)
            if _needs_positions(request, result):
                _fill_ephemeris(track, number, first, ephemeris)
                _finish(ephemeris, 0.0, request, result)
                if apsides(elements)[0] < _NEAREST_PERIHELION:
                    result[LEAST_DELTA_V] = math.nan
    return results


def survey(epochs: Array, orbits: Array, request: Survey) -> Array:
    """Return a row of figures for each orbit."""
    times = [request.start, request.end, *([epochs.min(), epochs.max()] if len(epochs) else [])]
    planets = (
        planets_between(min(times) - STEP, max(times) + STEP) if request.n_body else planets_between(0, 0)
    )
    perihelion, aphelion = apsides(tuple(orbits.T))
    is_fixed = (not request.n_body) | ((perihelion > QUIET_PERIHELION) & (aphelion < QUIET_APHELION))
    results = np.empty((len(epochs), COLUMNS))

    def closely(rows: NDArray[np.intp], is_integrated: bool) -> None:
        results[rows] = _survey_closely(
            epochs[rows], orbits[rows], request, planets, thread_buffer(), is_integrated
        )

    closely(np.flatnonzero(is_fixed), is_integrated=False)
    if len(rows := np.flatnonzero(~is_fixed)):
        rows = rows[np.argsort(epochs[rows], kind="stable")]
        states = states_of_elements(orbits[rows])
        results[rows] = _survey_roughly(epochs[rows].reshape(-1, 1), orbits[rows], states, request, planets)
        closely(rows[np.isnan(results[rows, LEAST_DELTA_V])], is_integrated=True)
    return results
