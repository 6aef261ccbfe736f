"""First paths from near the Earth: a fan of escapes, each flown under its pull.

An escape is one burn in a fixed local direction, and a coast. It leaves outward and falls behind the Earth,
or inward and runs ahead, perhaps past the planet itself. Far away it settles on an ellipse, from which the
fast estimate prices the rest of the flight. The fan does not depend on the target, so a screen flies it once.
From an offset that the Earth holds on to, the fan has spirals too; and from L1 or L2, swing-bys of the Moon.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.convex.phase import TIME, fly_phase
from neascreen.estimates.convex.pieces import flown_phase
from neascreen.estimates.convex.sides import after_coast, launch_coasts
from neascreen.estimates.drift import ELEMENT_DELTA_V
from neascreen.estimates.single_leg.search import evenly
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.directions import axes_of, unit_vectors
from neascreen.orbits.element_gradients import modified_elements
from neascreen.orbits.elements import elements_of_states, wrapped
from neascreen.orbits.ephemeris import ephemeris_states, state_at
from neascreen.orbits.planets import EARTH_MOON_GM, LAGRANGE_POINTS, LAST_JD, planet_ephemeris
from neascreen.orbits.third_bodies import EARTH, body_distances, with_moon_share
from neascreen.problem.departure import Departure, DepartureNearEarth
from neascreen.problem.event import DATE
from neascreen.problem.forces import ForceModel
from neascreen.problem.guess import FlownPhase, Steering
from neascreen.problem.problem import Problem
from neascreen.problem.window import Window
from neascreen.search.starts.lunar_passes import Meeting, lunar_passes, meetings_of

STEP, _STEPS = 0.2, 28  # radians of longitude: eleven months in all
BURNS = np.array([0.004, 0.015, 0.04, 0.08, 0.15, 0.25, 0.4]) / SPEED_UNIT_KM_S  # from km/s
_FEWEST_BURN_STEPS, _MOST_BURN_STEPS = 2, 9
_STEPS_AFTER_MOON = 16
_DIRECTIONS, _FIRST_DIRECTIONS = 36, 72  # in the orbit's plane; few quick escapes pass close to the Earth
_PARTS = 4  # of a step, near the Earth
_PASS_BURNS = np.array([8, 20, 45]) / TIME_UNIT_DAYS  # before the pass, and as long after it
_SPIRALS = list(  # as `_spiral` takes them
    itertools.product(
        np.arange(8) * math.tau / 8,
        np.array([25, 45]) / TIME_UNIT_DAYS,
        (np.array([0.2, 0.6]) / SPEED_UNIT_KM_S) ** 2 / 2,
    )
)
_NEAR_AU, _GONE_AU = 0.015, 0.06  # the estimate's engine starts beyond the one; the other must be reached
NEAR_MOON_AU = 0.005  # from the Earth, as seen once a step: twice the Moon's distance
_ALIKE = 0.1 / SPEED_UNIT_KM_S  # of two ellipses this near, the cheaper stands for both
_DRIFT_WEIGHT = 0.1  # the delta-v that makes up a radian of longitude in about a year
DATE_STEP = 40 / TIME_UNIT_DAYS  # slow escapes fill the gaps
# A costlier way to the Moon is kept too if it is so much sooner: as the window opens, and later on, when it
# lets the spacecraft leave later and so arrive later.
_SOONER, _FAR_SOONER = 8 / TIME_UNIT_DAYS, 20 / TIME_UNIT_DAYS
LONGEST_WAIT = 0.6  # at a Lagrange point, as a share of the flight


class Escape(NamedTuple):
    variables: Array  # of the departure
    flown: FlownPhase
    cost: float  # of its burn, as the log of the mass ratio
    handover: float  # the date from which the estimate takes over
    state: Array  # then, on the ellipse on which it settles
    is_inward: bool
    is_close: bool  # whether it comes near the Moon's orbit
    lunar_date: float = math.inf  # of its swing-by; one with none was flown without the Moon

    @property
    def date(self) -> float:
        return self.variables.item(DATE)

    @property
    def passes_moon(self) -> bool:
        return self.lunar_date < math.inf


def _burns(forces: ForceModel, directions: int) -> Iterator[Array]:
    """Yield the throttle at each step, for each burn of the fan. The first is a coast."""
    yield np.zeros((_STEPS, 3))
    step_delta_v = forces.thrust_factor * forces.propulsion.acceleration * STEP
    for delta_v, angle in itertools.product(BURNS, np.arange(directions) * math.tau / directions):
        steps = min(max(math.ceil(delta_v / step_delta_v), _FEWEST_BURN_STEPS), _MOST_BURN_STEPS)
        throttle = np.zeros((_STEPS, 3))
        throttle[:steps, :2] = math.cos(angle), math.sin(angle)
        yield throttle * min(delta_v / (steps * step_delta_v), 1.0)


def _spiral(start: Array, forces: ForceModel, angle: float, sideways_time: float, energy: float) -> Steering:
    """Steer away from the Earth: sideways, to raise the perigee; then along the path, up to `energy`."""
    edges = start[-1] + STEP / _PARTS * np.arange(_PARTS * _STEPS + 1)
    throttle = np.zeros((len(edges) - 1, 3))
    earth = planet_ephemeris("Earth", start[TIME], min(start[TIME] + STEP * _STEPS, time_from_jd(LAST_JD)))
    row = start[:-1]
    sideways = None
    for step in range(len(throttle) * 2 // 3):
        now = flown_phase(Steering(edges[[step]], throttle[:0]), row[None])
        (t,), (state,) = now.times, now.states
        if not math.isfinite(state.sum()):
            break
        position, velocity = np.split(state - state_at(earth, t), 2)
        if step and velocity @ velocity / 2 - EARTH_MOON_GM / math.hypot(*position) > energy:
            break
        if sideways is None:
            sideways = np.array([math.cos(angle), math.sin(angle)]) @ np.linalg.svd(position[None])[2][1:]
        direction = sideways if t - start[TIME] < sideways_time else velocity / math.hypot(*velocity)
        throttle[step] = axes_of(now.states)[0] @ direction
        row = fly_phase(row, edges[step : step + 2], throttle[step : step + 1], False, forces)[0][-1]
    return Steering(edges, throttle)


def _escape(variables: Array, start: Array, steering: Steering, forces: ForceModel) -> Escape | None:
    """Fly one escape.

    `start` has the states of `fly_phase`, and then the longitude. None if it does not get away.
    """
    rows = fly_phase(start, *steering, forces)[0]
    if not np.isfinite(rows[-1].sum()) or math.hypot(*rows[-1, 1:3]) > 0.9:
        return None
    flown = flown_phase(steering, rows)
    assert forces.third_bodies is not None
    distances = body_distances(forces.third_bodies, flown.times, flown.states)[:, EARTH]
    if not distances[-1] > _GONE_AU:
        return None
    burn_steps = np.flatnonzero(steering.throttle.any(axis=1)).max(initial=-1) + 1
    handover = flown.times.item(max([burn_steps, *np.flatnonzero(distances < _NEAR_AU)]))
    (state,) = after_coast(flown.states[-1:], handover - flown.times[-1])
    is_inward = steering.edges[-1] - steering.edges[0] > flown.times[-1] - flown.times[0]
    cost = math.log(rows[0, -1] / rows[-1, -1])
    is_close = distances.min() < NEAR_MOON_AU
    return Escape(variables, flown, cost, handover, state, bool(is_inward), bool(is_close))


def _with_burns_at_pass(escape: Escape, start: Array, forces: ForceModel) -> Iterator[Steering]:
    """Yield an escape's steering with a burn along the path about its pass of the Earth.

    The spacecraft is fast there, so a little delta-v buys several times as much excess speed.
    """
    edges, throttle, _ = escape.flown.steering
    fine_edges = np.interp(np.arange(_PARTS * len(throttle) + 1) / _PARTS, np.arange(len(edges)), edges)
    fine = Steering(fine_edges, throttle.repeat(_PARTS, axis=0))
    _, times, states, _ = flown_phase(fine, fly_phase(start, *fine, forces)[0])
    if not np.isfinite(states).all():
        return
    relative = states - ephemeris_states(planet_ephemeris("Earth", times[0], times[-1]), times)
    nearest = times[np.linalg.norm(relative[:, :3], axis=1).argmin()]
    along = np.einsum("nai,ni->na", axes_of(states[:-1]), unit_vectors(relative[:-1, 3:] + relative[1:, 3:]))
    for half in _PASS_BURNS:
        is_burning = (nearest - half <= times[:-1]) & (times[1:] <= nearest + half)
        burning = np.where(is_burning[:, None], along, fine.throttle)
        # Only the steps that differ from the one before need to be short.
        is_kept = (np.arange(len(burning)) % _PARTS == 0) | is_burning | np.roll(is_burning, 1)
        yield Steering(fine_edges[np.append(is_kept, True)], burning[is_kept])


def _distinct_meetings(
    escapes: Sequence[Escape], forces: ForceModel, sooner: float
) -> list[tuple[Escape, Meeting]]:
    """Return the cheapest escape for each way to meet the Moon's orbit, and any that is so much `sooner`."""
    chosen: list[tuple[Escape, Meeting]] = []
    for escape in sorted(escapes, key=lambda one: one.cost):
        for meeting in meetings_of(escape.flown, forces) if escape.is_close else ():
            if not any(meeting.is_like(other) and meeting.date > other.date - sooner for _, other in chosen):
                chosen.append((escape, meeting))
    return chosen


def _past_the_moon(escape: Escape, meeting: Meeting, forces: ForceModel) -> Iterator[Escape]:
    """Yield the escapes that swing by the Moon where this one meets its orbit, and then coast."""
    for delay, before, state in lunar_passes(escape.flown, meeting, DATE_STEP):
        variables = escape.variables.copy()
        variables[DATE] += delay
        *elements, longitude = modified_elements(state[None])[0]
        start = np.array([*elements, before.times[-1], before.masses[-1], longitude])
        steering = Steering(
            longitude + STEP * np.arange(_STEPS_AFTER_MOON + 1), np.zeros((_STEPS_AFTER_MOON, 3))
        )
        if after := _escape(variables, start, steering, forces):
            cost = math.log(before.masses[0] / after.flown.masses[-1])
            yield after._replace(
                flown=_joined(before, after.flown), cost=cost, is_close=True, lunar_date=before.times.item(-1)
            )


def _joined(before: FlownPhase, after: FlownPhase) -> FlownPhase:
    """Join two parts of a phase. The first state of the later one stands for the last of the other."""
    edges = np.unwrap(np.concatenate([before.steering.edges[:-1], after.steering.edges]))
    throttle = np.concatenate([before.steering.throttle, after.steering.throttle])
    rows = (np.concatenate([early[:-1], late]) for early, late in zip(before[1:], after[1:], strict=True))
    return FlownPhase(Steering(edges, throttle), *rows)


def _distinct(escapes: Sequence[Escape]) -> list[Escape]:
    """Return the cheapest of each group that settles on about one ellipse."""
    chosen: list[Escape] = []
    places = np.empty((0, 6))
    for escape in sorted(escapes, key=lambda one: one.cost):
        elements = elements_of_states(escape.state[None])[0]
        n, *_, longitude = elements
        lead = wrapped(
            longitude + n * (escapes[0].handover - escape.handover) - escapes[0].flown.steering.edges[0]
        )
        place = np.append(elements[:5] * ELEMENT_DELTA_V, _DRIFT_WEIGHT * lead)  # each as a delta-v
        if not (np.linalg.norm(places - place, axis=1) < _ALIKE).any():
            chosen.append(escape)
            places = np.vstack([places, place])
    return chosen


@np.errstate(all="ignore")
def escapes_on(departure: Departure, forces: ForceModel, date: float) -> list[Escape]:
    """Fly the fan of one date, with no Moon. A launch, or any further way to leave, only coasts.

    From L1 or L2, the close passes are then led past the Moon, on the dates up to the next fan's.
    """
    assert forces.third_bodies is not None
    with_moon, forces = forces, forces._replace(third_bodies=with_moon_share(forces.third_bodies, 0.0))
    ways = departure.ways_to_leave(date)
    leaving = departure.states(ways)[1]
    if departure.coast:
        leaving, _ = launch_coasts(Problem((departure,), forces), ways[:, DATE], leaving)
    elements = modified_elements(leaving)
    times = np.full(len(ways), date + departure.extent[1] + departure.coast)
    starts = np.column_stack([elements[:, :5], times, departure.masses(ways), elements[:, 5]])
    # A slow escape from an earlier date does as well as a quick one, unless the window has only just opened.
    is_first = date < departure.first + DATE_STEP / 2
    throttles = list(_burns(forces, _FIRST_DIRECTIONS if is_first else _DIRECTIONS))
    found = [
        _escape(variables, start, Steering(start[-1] + STEP * np.arange(_STEPS + 1), throttle), forces)
        for number, (variables, start) in enumerate(zip(ways, starts, strict=True))
        for throttle in (throttles if number == 0 and not departure.extent[1] else throttles[:1])
    ]
    is_held = not any(escape and not escape.is_close for escape in found)
    if is_held and isinstance(departure, DepartureNearEarth) and departure.name not in LAGRANGE_POINTS:
        spirals = (_spiral(starts[0], forces, *shape) for shape in _SPIRALS)
        found += [_escape(ways[0], starts[0], steering, forces) for steering in spirals]
    escapes = [escape for escape in found if escape]
    if len(ways) == 1:
        passes = (escape for escape in escapes if escape.is_close)
        powered = (
            steering for escape in passes for steering in _with_burns_at_pass(escape, starts[0], forces)
        )
        found += [_escape(ways[0], starts[0], steering, forces) for steering in powered]
    escapes = [escape for escape in found if escape]
    if len(ways) > 1 or departure.name not in LAGRANGE_POINTS:
        return _distinct(escapes)
    sooner = _SOONER if is_first else _FAR_SOONER
    meetings = _distinct_meetings(escapes, forces, sooner if date <= departure.last else math.inf)
    return _distinct(escapes) + _distinct(
        [one for pair in meetings for one in _past_the_moon(*pair, with_moon)]
    )


def escape_dates(departure: Departure, window: Window) -> list[float]:
    """Return the dates of a launch window's fans. At L1 or L2 the spacecraft may wait for a later one."""
    window = window.narrowed()
    dates = evenly(window.first_departure, window.last_departure, DATE_STEP).tolist()
    if departure.name in LAGRANGE_POINTS:
        longest_wait = LONGEST_WAIT * (window.last_arrival - window.last_departure)
        dates += (window.last_departure + np.arange(DATE_STEP, longest_wait, DATE_STEP)).tolist()
    return dates
