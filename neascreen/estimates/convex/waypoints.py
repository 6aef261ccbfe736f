"""Split a flight where a planet is near.

There neighbouring paths part exponentially, tenfold in two months at L2, so no guess of the first costates is
good enough to shoot through. Each piece of the split flight magnifies an error only a few times.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.vectors import Array
from neascreen.bodies.solar_system import SolarSystem
from neascreen.estimates.convex.guesses import first_path
from neascreen.estimates.convex.phase import fly_phase
from neascreen.orbits.constants import AU_KM, TIME_UNIT_DAYS
from neascreen.orbits.directions import axes_of
from neascreen.orbits.element_gradients import modified_elements, state_from_modified, sweeps_between
from neascreen.orbits.elements import mean_motion_of
from neascreen.orbits.ephemeris import Ephemeris, ellipse_through, ephemeris_states, state_at
from neascreen.orbits.perturbers import GM, RADIUS
from neascreen.orbits.planets import EARTH_MOON_GM, planet_ephemeris
from neascreen.orbits.third_bodies import EARTH, LEAST_RADII, MOON, ThirdBodies, body_distances
from neascreen.problem import event
from neascreen.problem.forces import ForceModel
from neascreen.problem.guess import FlownPhase, Guess, Steering
from neascreen.problem.problem import Problem
from neascreen.problem.waypoint import Approach, Apsis, Waypoint, perigee_of

_FEWEST_STEPS = 2  # of a piece
_LEAST_PERIGEE = 1.25 * LEAST_RADII * RADIUS[EARTH]  # the thrust and the Moon still change it a little
_CLOSE = 420_000 / AU_KM  # a pass with a lower perigee gets an `Approach`
_APPROACH = 540_000 / AU_KM  # about five days before the perigee
# For so long before and after an `Approach`, there is no other waypoint.
_BEFORE, _AFTER = 5 / TIME_UNIT_DAYS, 20 / TIME_UNIT_DAYS
_SLACK = 60 / TIME_UNIT_DAYS  # of its date
_NEAR = 1_200_000 / AU_KM  # from further off, no long step reaches an `Approach`
_FINE_STEP = 0.5 / TIME_UNIT_DAYS
LUNAR_APPROACH = 60_000 / AU_KM  # from the Moon, whose sphere of influence is about as wide
_CLOSE_TO_MOON = 40_000 / AU_KM  # a pass with a lower perilune gets an `Approach`
_LEAST_PERILUNE = 1.1 * LEAST_RADII * RADIUS[MOON]  # the Earth's tide still changes it a little
_LUNAR_SLACK = 5 / TIME_UNIT_DAYS
_APSIS_ROOM = 0.001  # au: an apsis lies beyond the edge of a step by less than this
_APSIS_SLACK, _SHORTEST_PIECE = 90 / TIME_UNIT_DAYS, 2 / TIME_UNIT_DAYS
# For each body: how far the date of an `Approach` may move, the least distance, and the GM.
_PASSES = {
    "Earth": (_SLACK, _LEAST_PERIGEE, EARTH_MOON_GM),
    "Moon": (_LUNAR_SLACK, _LEAST_PERILUNE, GM[MOON]),
}


def flown_phase(steering: Steering, rows: Array) -> FlownPhase:
    """Convert the rows of `fly_phase`, by longitude, to positions and velocities."""
    p, f, g, h, k, times, masses = rows.T
    position, velocity = state_from_modified((p, f, g, h, k, steering.edges))
    return FlownPhase(steering, times.copy(), np.column_stack([*position, *velocity]), masses)


def flown_phases(problem: Problem, guess: Guess) -> list[FlownPhase]:
    """Fly the phases as `guess` steers them; none if that flight breaks down."""
    with np.errstate(all="ignore"):
        _, flight = first_path(problem, guess, 1.0)
    if flight is None:
        return []
    return list(map(flown_phase, flight.steps.steering(by_time=False), flight.steps.by_phase(flight.states)))


def finer_near_the_earth(flown: FlownPhase, forces: ForceModel) -> FlownPhase:
    """Fly a phase again, with short steps wherever a close pass could lie hidden in a long one."""
    (edges, throttle, _), times, states, masses = flown
    assert forces.third_bodies is not None
    distances = body_distances(forces.third_bodies, times, states)[:, EARTH]
    is_near = np.minimum(distances[:-1], distances[1:]) < _NEAR
    parts = np.where(is_near, np.ceil(np.diff(edges) / _FINE_STEP), 1).astype(int).clip(1)
    if parts.max(initial=1) == 1:
        return flown
    rows = np.column_stack([modified_elements(states)[:, :5], times, masses])
    fine_edges = []
    fine_rows = []
    for step, count in enumerate(parts.tolist()):
        fine_edges.append(np.linspace(edges[step], edges[step + 1], count + 1)[:-1])
        fine_rows.append(
            fly_phase(rows[step], fine_edges[-1], throttle[[step] * (count - 1)], False, forces)[0]
        )
    steering = Steering(np.concatenate([*fine_edges, edges[-1:]]), throttle.repeat(parts, axis=0))
    finer = flown_phase(steering, np.concatenate([*fine_rows, rows[-1:]]))
    return finer if np.isfinite(finer.states).all() else flown


def _approaches(relative: Array) -> list[int]:
    """Return the edges at which a close pass begins, from the states relative to the Earth."""
    distances = np.linalg.norm(relative[:, :3], axis=1)
    entries = np.flatnonzero((distances[:-1] >= _APPROACH) & (distances[1:] < _APPROACH)).tolist()
    return [
        edge
        for edge in entries
        if (np.diff(distances[edge:]) > 0).any()
        and perigee_of(relative[edge, :3], relative[edge, 3:], EARTH_MOON_GM) < _CLOSE
    ]


def _moon_near(date: float) -> Ephemeris:
    return SolarSystem().planet("Moon", date - _LUNAR_SLACK, date + _LUNAR_SLACK)


def _chance_lunar_passes(bodies: ThirdBodies, times: Array, states: Array) -> list[int]:
    """Return the edges at which a close pass of the Moon begins within a phase, if the Moon pulls."""
    distances = body_distances(bodies, times, states)[:, MOON]
    is_entry = (distances[:-1] >= _CLOSE_TO_MOON) & (distances[1:] < _CLOSE_TO_MOON)
    is_inside = (times[0] + _SHORTEST_PIECE < times[:-1]) & (times[:-1] < times[-1] - _SHORTEST_PIECE)
    return np.flatnonzero(is_entry & is_inside).tolist() if bodies.gm[MOON] else []


def _is_apart(times: Array, approach_dates: Iterable[float]) -> NDArray[np.bool_]:
    """Mark the times that are clear of every close pass.

    Close to a pass, a state on a fixed date is far from linear in the pass's timing.
    """
    is_apart = np.ones(len(times), bool)
    for date in approach_dates:
        is_apart &= (times < date - _BEFORE) | (times >= date + _AFTER)
    return is_apart


def _cuts(growth: Array, spacing: float, nodes: Sequence[int], is_open: NDArray[np.bool_]) -> list[int]:
    """Return the edges at which a piece ends, given each step's share of the growth. `nodes` must."""
    cuts = [0]
    for edge in range(1, len(growth)):
        has_room = min(edge - cuts[-1], len(growth) - edge) >= _FEWEST_STEPS
        if edge in nodes or (is_open[edge] and has_room and growth[cuts[-1] : edge].sum() > spacing):
            cuts.append(edge)
    return [*cuts, len(growth)]


def _approach(body: str, ephemeris: Ephemeris, date: float, relative: Array) -> tuple[Waypoint, Array]:
    """Return the node on the way in to a close pass of the Earth or the Moon, and its variables."""
    position, velocity = np.split(relative, 2)
    slack, least, gm = _PASSES[body]
    dates = date - slack, date + slack
    approach = Approach(body, ephemeris, *dates, axes_of(relative), math.hypot(*position), least, gm)
    return approach, approach.variables_for(date, velocity, velocity)


def apsides_beyond_limits(problem: Problem, times: Array, states: Array) -> list[int]:
    """Return the edges of a phase beside each apsis that breaks a limit on the distance from the Sun.

    Those at the phase's ends are left out.
    """
    radii = np.linalg.norm(states[:, :3], axis=1)
    limits = problem.limits.with_room(_APSIS_ROOM)
    depths = np.maximum(limits.least_from_sun - radii, radii - limits.most_from_sun)
    is_deepest = (depths[1:-1] > depths[:-2]) & (depths[1:-1] >= depths[2:])
    is_inside = (times[0] + _SHORTEST_PIECE < times[1:-1]) & (times[1:-1] < times[-1] - _SHORTEST_PIECE)
    return (1 + np.flatnonzero(is_deepest & is_inside & (depths[1:-1] > 0))).tolist()


def _apsis(problem: Problem, date: float, state: Array) -> tuple[Waypoint, Array]:
    """Return the node that holds an apsis at the nearer limit, and its variables."""
    least, most = problem.limits[:2]
    is_perihelion = math.hypot(*state[:3]) < 0.5 * (least + most)
    dates = date - _APSIS_SLACK, date + _APSIS_SLACK
    variables = np.zeros(event.VARIABLES)
    variables[event.UNBOUNDED] = 1.0
    limit = least if is_perihelion else most
    return Apsis("", ellipse_through(date, state), *dates, limit, is_perihelion), variables


def with_lunar_approach(
    problem: Problem, guess: Guess, flown: Sequence[FlownPhase]
) -> tuple[Problem, Guess, Sequence[FlownPhase]]:
    """Split the first phase on its way in to the Moon, if it passes closely.

    The path is then left to `with_waypoints`, which gives it its steering.
    """
    assert problem.forces.third_bodies is not None
    _, times, states, masses = flown[0]
    distances = body_distances(problem.forces.third_bodies, times, states)[:, MOON]
    edge = np.flatnonzero(distances[: distances.argmin() + 1] > 0.99 * LUNAR_APPROACH).max(initial=0)
    if not 0 < edge < len(times) - 1 or distances[edge] > 2 * LUNAR_APPROACH:
        return problem, guess, flown
    date = times.item(edge)
    moon = _moon_near(date)
    relative = states[edge] - state_at(moon, date)
    if perigee_of(relative[:3], relative[3:], GM[MOON]) > _CLOSE_TO_MOON:
        return problem, guess, flown
    node, own = _approach("Moon", moon, date, relative)
    own[event.MASS] = masses[edge]
    halves = flown[0].part(0, edge), flown[0].part(edge, len(times) - 1)
    first_sweep = date - guess.dates[0]  # the Earth's own rate is 1
    sweeps = np.array([first_sweep, guess.sweeps[0] - first_sweep, *guess.sweeps[1:]])
    events = problem.departure, node, *problem.events[1:]
    split = Guess(np.insert(guess.variables, 1, own, axis=0), sweeps)
    return dataclasses.replace(problem, events=events), split, [*halves, *flown[1:]]


def with_waypoints(
    problem: Problem, guess: Guess, flown: Sequence[FlownPhase], spacing: float
) -> tuple[Problem, Guess]:
    """Add waypoints along the `flown` phases.

    A close pass of the Earth or the Moon gets an `Approach`, and an apsis beyond a limit gets an `Apsis`.
    `spacing` is the integral of sqrt(GM / d^3) over a piece, for a planet at the distance d.
    """
    bodies = problem.forces.third_bodies
    assert bodies is not None
    earth = planet_ephemeris("Earth", problem.departure.first, problem.events[-1].last)
    dated = zip(problem.events, guess.variables[:, event.DATE], strict=True)
    known = [(one.name, date) for one, date in dated if isinstance(one, Approach | Apsis)]
    events = [problem.events[0]]
    variables = [guess.variables[0]]
    steering = []
    sweeps = []
    powered = problem.powered_dates(guess.variables)
    for phase, (coarse, (_, end)) in enumerate(zip(flown, powered, strict=True)):
        # 1. Where to cut the phase.
        (edges, throttle, _), times, states, masses = finer_near_the_earth(coarse, problem.forces)
        relative = states - ephemeris_states(earth, times)
        is_open = _is_apart(times, (date for body, date in known if body == "Earth"))
        is_open &= times < end - _FINE_STEP
        approaches = [edge for edge in _approaches(relative) if is_open[edge]]
        apsides = [edge for edge in apsides_beyond_limits(problem, times, states) if times[edge] < end]
        lunar_passes = _chance_lunar_passes(bodies, times, states)
        nodes = approaches + lunar_passes + apsides
        is_open &= _is_apart(times, [*times[nodes], *(date for _, date in known)])
        rates = np.sqrt(body_distances(bodies, times, states) ** -3 @ bodies.gm)
        cuts = _cuts(0.5 * (rates[:-1] + rates[1:]) * np.diff(times), spacing, nodes, is_open)

        # 2. A waypoint at each cut, and the steering and the sweep of each piece.
        for cut in cuts[1:-1]:
            t = times.item(cut)
            if cut in lunar_passes:
                node, own = _approach("Moon", moon := _moon_near(t), t, states[cut] - state_at(moon, t))
            elif cut in approaches:
                node, own = _approach("Earth", earth, t, relative[cut])
            elif cut in apsides:
                node, own = _apsis(problem, t, states[cut])
            else:
                node = Waypoint("", ellipse_through(t, states[cut]), t, t)
                own = np.zeros(event.VARIABLES)
            own[[event.DATE, event.MASS]] = t, masses[cut]
            events.append(node)
            variables.append(own)
        events.append(problem.events[phase + 1])
        variables.append(guess.variables[phase + 1])
        steering += [Steering(edges[a : b + 1], throttle[a:b]) for a, b in itertools.pairwise(cuts)]
        pieces = sweeps_between(states[cuts[:-1]], states[cuts[1:]], np.diff(edges[cuts]))[0]
        pieces[0] += problem.events[phase].coasts[1] * mean_motion_of(states[0])
        sweeps += [*pieces[:-1], guess.sweeps[phase] - pieces[:-1].sum()]
    split = Guess(np.array(variables), np.array(sweeps), steering, guess.costates)
    return dataclasses.replace(problem, events=tuple(events)), split
