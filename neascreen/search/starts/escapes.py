"""First paths from near the Earth: a fan of escapes, each flown under its pull, and priced from there on.

An escape is one burn in a fixed local direction, and a coast. It leaves outward and falls behind the Earth,
or inward and runs ahead, perhaps past the planet itself. Far away it settles on an ellipse, from which the
fast estimate prices the rest of the flight. The fan does not depend on the target, so a screen flies it once.
From an offset that the Earth holds on to, the fan has spirals too.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.vectors import Array
from neascreen.estimates.convex.linearised import after_coast, launch_coasts
from neascreen.estimates.convex.phase import TIME, fly_phase
from neascreen.estimates.convex.waypoints import flown_phase
from neascreen.estimates.drift import ELEMENT_DELTA_V
from neascreen.estimates.single_leg.scan import COST, OVERLOAD, SWEEP, scan_dates
from neascreen.estimates.single_leg.search import arrivals_before_deflections, evenly, scattered
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.directions import axes_of, unit_vectors
from neascreen.orbits.element_gradients import modified_elements, sweeps_between
from neascreen.orbits.elements import elements_of_states, wrapped
from neascreen.orbits.ephemeris import EPHEMERIS_COLUMNS, ephemeris_states, state_at
from neascreen.orbits.planets import EARTH_MOON_GM, LAGRANGE_POINTS, LAST_JD, planet_ephemeris
from neascreen.orbits.third_bodies import EARTH, body_distances, with_moon_share
from neascreen.problem.arrival import OrbitArrival
from neascreen.problem.cost import Cost
from neascreen.problem.departure import MOST_SAVING, Departure, DepartureNearEarth
from neascreen.problem.event import DATE, UNBOUNDED
from neascreen.problem.forces import ForceModel
from neascreen.problem.guess import FlownPhase, Guess, Steering
from neascreen.problem.problem import Problem
from neascreen.problem.window import Window

_STEP, _STEPS = 0.2, 28  # radians of longitude: eleven months in all
_BURNS = np.array([0.004, 0.015, 0.04, 0.08, 0.15, 0.25, 0.4]) / SPEED_UNIT_KM_S  # from km/s
_FEWEST_BURN_STEPS, _MOST_BURN_STEPS = 2, 9
_DIRECTIONS = 18  # in the orbit's plane
_PARTS = 4  # of a step, near the Earth
_PASS_BURNS = (
    np.array([[8, 8], [20, 20], [45, 45]]) / TIME_UNIT_DAYS
)  # the time before the pass, and after it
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
_DATE_STEP = 40 / TIME_UNIT_DAYS  # slow escapes fill the gaps
_LONGEST_WAIT = 0.6  # at a Lagrange point, as a share of the flight
_KEEP_WITHIN = 1.4  # times the least estimate
_OTHER_SEASON = 100 / TIME_UNIT_DAYS
_OTHER_COUNT = 3.0  # sweeps this far apart are of different revolution counts


class Escape(NamedTuple):
    variables: Array  # of the departure
    flown: FlownPhase
    cost: float  # of its burn, as the log of the mass ratio
    handover: float  # the date from which the estimate takes over
    state: Array  # then, on the ellipse on which it settles
    is_inward: bool
    is_close: bool  # whether it comes near the Moon's orbit

    @property
    def date(self) -> float:
        return self.variables.item(DATE)


class Seed(NamedTuple):
    """An escape, and the rest of a flight after it."""

    cost: float
    escape: Escape
    departure: float  # before the escape's own date, if the spacecraft first waits at its Lagrange point
    arrival: float
    sweep: float  # of the whole flight
    overload: float  # as in `Estimate`

    def is_like(self, other: "Seed") -> bool:
        """Return whether the two probably lead to one optimum."""
        return (
            self.escape.is_inward == other.escape.is_inward
            and self.escape.is_close == other.escape.is_close
            and abs(self.escape.handover - other.escape.handover) < _OTHER_SEASON
            and abs(self.arrival - other.arrival) < _OTHER_SEASON
            and abs(self.sweep - other.sweep) < _OTHER_COUNT
        )


def _burns(forces: ForceModel, directions: int) -> Iterator[Array]:
    """Yield the throttle at each step, for each burn of the fan. The first is a coast."""
    yield np.zeros((_STEPS, 3))
    step_delta_v = forces.thrust_factor * forces.propulsion.acceleration * _STEP
    for delta_v, angle in itertools.product(_BURNS, np.arange(directions) * math.tau / directions):
        steps = min(max(math.ceil(delta_v / step_delta_v), _FEWEST_BURN_STEPS), _MOST_BURN_STEPS)
        throttle = np.zeros((_STEPS, 3))
        throttle[:steps, :2] = math.cos(angle), math.sin(angle)
        yield throttle * min(delta_v / (steps * step_delta_v), 1.0)


def _spiral(start: Array, forces: ForceModel, angle: float, sideways_time: float, energy: float) -> Steering:
    """Steer away from the Earth: sideways, to raise the perigee; then along the path, up to `energy`."""
    edges = start[-1] + _STEP / _PARTS * np.arange(_PARTS * _STEPS + 1)
    throttle = np.zeros((len(edges) - 1, 3))
    earth = planet_ephemeris("Earth", start[TIME], min(start[TIME] + _STEP * _STEPS, time_from_jd(LAST_JD)))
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
    for before, after in _PASS_BURNS:
        is_burning = (nearest - before <= times[:-1]) & (times[1:] <= nearest + after)
        burning = np.where(is_burning[:, None], along, fine.throttle)
        # Only the steps that differ from the one before need to be short.
        is_kept = (np.arange(len(burning)) % _PARTS == 0) | is_burning | np.roll(is_burning, 1)
        yield Steering(fine_edges[np.append(is_kept, True)], burning[is_kept])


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
    """Fly the fan of one date, with no Moon. A launch, or any further way to leave, only coasts."""
    assert forces.third_bodies is not None
    forces = forces._replace(third_bodies=with_moon_share(forces.third_bodies, 0.0))
    ways = departure.ways_to_leave(date)
    leaving = departure.states(ways)[1]
    if departure.coast:
        leaving, _ = launch_coasts(Problem((departure,), forces), ways[:, DATE], leaving)
    elements = modified_elements(leaving)
    times = np.full(len(ways), date + departure.extent[1] + departure.coast)
    starts = np.column_stack([elements[:, :5], times, departure.masses(ways), elements[:, 5]])
    throttles = list(_burns(forces, _DIRECTIONS))
    found = [
        _escape(variables, start, Steering(start[-1] + _STEP * np.arange(_STEPS + 1), throttle), forces)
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
    return _distinct([escape for escape in found if escape])


def _rest_of_flight(
    problem: Problem, pairs: Sequence[tuple[Escape, float]], cutoff: Cost, keep_within: float
) -> Array:
    """Run `scan_dates` for escapes in the order of their handovers, each with a date of arrival."""
    # One ephemeris has a row for each handover, and is only ever asked for those rows.
    origin = np.zeros((len(pairs) + 1, EPHEMERIS_COLUMNS))
    origin[:-1, 0] = [escape.handover for escape, _ in pairs]
    origin[:-1, 1:7] = [escape.state for escape, _ in pairs]
    origin[-1, 0] = origin[-2, 0]
    origin[:, 0] += 1e-10 * np.arange(len(origin))
    rest = problem.starting_with(Departure("", origin, 0.0, 0.0))
    order = scattered(np.arange(len(pairs)))
    arrivals = np.array([arrival for _, arrival in pairs])[order]
    return scan_dates(rest, origin[order, 0], arrivals, cutoff, keep_within)[np.argsort(order)]


def escape_dates(departure: Departure, window: Window) -> list[float]:
    """Return the dates of a launch window's fans. At L1 or L2 the spacecraft may wait for a later one."""
    window = window.narrowed()
    dates = evenly(window.first_departure, window.last_departure, _DATE_STEP).tolist()
    if departure.name in LAGRANGE_POINTS:
        longest_wait = _LONGEST_WAIT * (window.last_arrival - window.last_departure)
        dates += (window.last_departure + np.arange(_DATE_STEP, longest_wait, _DATE_STEP)).tolist()
    return dates


def _arrivals(problem: Problem, dates: Array, soonest: Array) -> tuple[NDArray[np.intp], Array]:
    """Return the arrivals open to flights that leave on `dates`: each one's row in those, and its date."""
    target = problem.events[1]
    latest = np.minimum(np.minimum(dates, problem.departure.last) + problem.max_duration, target.last)
    earlier = arrivals_before_deflections(target)
    arrivals = np.column_stack([np.tile(earlier, (len(dates), 1)), latest])
    soonest = np.maximum(soonest + _STEP + target.coast, target.first)
    is_open = (soonest[:, None] <= arrivals) & (arrivals <= latest[:, None])
    can_wait = problem.departure.name in LAGRANGE_POINTS
    is_open &= ((dates >= problem.departure.first) & (can_wait | (dates <= problem.departure.last)))[:, None]
    return np.nonzero(is_open)[0], arrivals[is_open]


def is_hopeless(problem: Problem, cutoff: Cost) -> bool:
    """Judge by the estimate from the Earth under the Sun alone, less the most that an escape saves."""
    if not isinstance(problem.departure, DepartureNearEarth):
        return False
    propulsion = problem.forces.propulsion
    window = problem.window.narrowed()
    boost = 1 + MOST_SAVING / (propulsion.acceleration * window.longest)
    earth = planet_ephemeris("Earth", window.first_departure, window.last_arrival)
    from_earth = problem.starting_with(Departure("", earth, 0.0, 0.0, problem.departure.top_speed))
    from_earth = from_earth.with_more_thrust(boost)
    dates = evenly(window.first_departure, window.last_departure, _DATE_STEP)
    rows, arrivals = _arrivals(problem, dates, dates)
    cutoff += MOST_SAVING / propulsion.exhaust_speed
    found = scan_dates(from_earth, dates[rows], arrivals, cutoff, 1.0)
    return not (np.isnan(found[..., OVERLOAD]) | (found[..., COST] < cutoff)).any()


def seeds_for(
    problem: Problem, fan: Sequence[Escape], cutoff: Cost = math.inf, keep_within: float = _KEEP_WITHIN
) -> list[Seed]:
    """Return the seeds under `cutoff` and under `keep_within` times the best, the cheapest first."""
    dates, handovers = np.reshape([(escape.date, escape.handover) for escape in fan], (-1, 2)).T
    rows, arrivals = _arrivals(problem, dates, handovers)
    pairs = [(fan[row], arrival) for row, arrival in zip(rows.tolist(), arrivals.tolist(), strict=True)]
    costs = np.array([escape.cost for escape, _ in pairs])
    levels = np.digitize(costs * problem.forces.propulsion.exhaust_speed, 1.2 * _BURNS[1::2])
    seeds = []
    for level in np.unique(levels):
        alike = list(itertools.compress(pairs, levels == level))
        if (left := cutoff - costs[levels == level].min()) <= 0:
            continue
        found = _rest_of_flight(problem, alike, left, keep_within)
        for row, count in np.argwhere(found[..., COST] <= left).tolist():
            escape, arrival = alike[row]
            departure = min(escape.date, problem.departure.last)
            sweep = found.item(row, count, SWEEP) + escape.handover - departure  # the Earth's own rate is 1
            cost = escape.cost + found.item(row, count, COST)
            seeds.append(Seed(cost, escape, departure, arrival, sweep, found.item(row, count, OVERLOAD)))
        cutoff = min([cutoff, *(keep_within * seed.cost for seed in seeds)])
    kept = [seed for seed in seeds if seed.cost <= cutoff and seed.cost < math.inf]
    return sorted(kept, key=lambda seed: seed.cost)


def cost_table(problem: Problem, fan: Sequence[Escape], arrivals: Array, cutoff: Cost) -> tuple[Array, Array]:
    """Return the fan's dates, and for each the least flyable cost to each of the rising `arrivals`."""
    dates, rows = np.unique([escape.date for escape in fan], return_inverse=True)
    handovers = np.array([escape.handover for escape in fan])
    own_costs = np.array([escape.cost for escape in fan])
    latest = np.minimum(dates, problem.departure.last)[rows] + problem.max_duration + 1e-9
    costs = np.full((len(dates), len(arrivals)), math.inf)
    is_alive = own_costs < cutoff
    # From the last arrival back. An escape that falls far behind the best of its date does not catch up.
    for column, arrival in reversed(list(enumerate(arrivals.tolist()))):
        is_open = is_alive & (handovers + _STEP + problem.events[1].coast <= arrival) & (arrival <= latest)
        if len(tried := np.flatnonzero(is_open)):
            pairs = [(fan[number], arrival) for number in tried.tolist()]
            found = _rest_of_flight(problem, pairs, cutoff, math.inf)[:, 0]
            totals = np.where(found[:, OVERLOAD] == 0, own_costs[tried] + found[:, COST], math.inf)
            np.minimum.at(costs[:, column], rows[tried], totals)
            is_alive[tried] = totals < np.minimum(_KEEP_WITHIN * costs[rows[tried], column], cutoff)
    return dates, costs


def unlike(seeds: Sequence[Seed], count: int) -> list[Seed]:
    """Return the first of each kind, up to `count` of them."""
    chosen: list[Seed] = []
    for seed in seeds:
        if len(chosen) < count and not any(seed.is_like(other) for other in chosen):
            chosen.append(seed)
    return chosen


def _flown_part(problem: Problem, seed: Seed) -> FlownPhase:
    """Return any wait, and as much of the escape as comes before the arrival."""
    (edges, throttle, _), times, states, masses = seed.escape.flown
    if seed.departure < seed.escape.date:
        waiting = evenly(seed.departure, seed.escape.date, _STEP)[:-1] + problem.departure.coast
        at_point = ephemeris_states(problem.departure.ephemeris, waiting)
        longitudes = np.unwrap([*modified_elements(at_point)[:, 5], edges[0]])
        edges = np.concatenate([longitudes[:-1], edges + longitudes[-1] - edges[0]])
        throttle = np.concatenate([np.zeros((len(waiting), 3)), throttle])
        times = np.concatenate([waiting, times])
        states = np.concatenate([at_point, states])
        masses = np.concatenate([np.full(len(waiting), masses[0]), masses])
    count = max(int(times.searchsorted(seed.arrival - problem.events[1].coast)), 2)
    steering = Steering(edges[:count], throttle[: count - 1])
    return FlownPhase(steering, times[:count], states[:count], masses[:count])


def first_path_of(problem: Problem, seed: Seed) -> tuple[Guess, list[FlownPhase]]:
    target = problem.events[1]
    escape = seed.escape
    (coasted,) = after_coast(escape.state[None], seed.arrival - escape.handover)
    relative = np.zeros(3) if target.can_wait else coasted[3:] - state_at(target.ephemeris, seed.arrival)[3:]
    variables = np.array([escape.variables, target.variables_for(seed.arrival, relative, relative)])
    variables[0, DATE] = seed.departure
    sweeps = np.array([seed.sweep])
    if isinstance(target, OrbitArrival):
        (to_the_body,), _ = sweeps_between(*problem.phase_ends(variables), sweeps)
        variables[1, UNBOUNDED] = seed.sweep - to_the_body
    return Guess(variables, sweeps), [_flown_part(problem, seed)]
