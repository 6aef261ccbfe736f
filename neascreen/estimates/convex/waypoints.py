"""Split a flight where a planet is near.

There neighbouring paths part exponentially, tenfold in two months at L2, so no guess of the first costates is
good enough to shoot through. Each piece of the split flight magnifies an error only a few times.
"""

import dataclasses
import math
from collections.abc import Container, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.vectors import Array
from neascreen.bodies.solar_system import SolarSystem
from neascreen.estimates.convex.phase import fly_phase
from neascreen.estimates.convex.pieces import Node, flown_phase, split_at
from neascreen.estimates.convex.sun_limits import SHORTEST_PIECE, apsides_beyond_limits, apsis_node
from neascreen.orbits.constants import AU_KM, TIME_UNIT_DAYS
from neascreen.orbits.directions import axes_of
from neascreen.orbits.element_gradients import modified_elements
from neascreen.orbits.ephemeris import Ephemeris, ellipse_through, ephemeris_states, state_at
from neascreen.orbits.perturbers import GM, RADIUS
from neascreen.orbits.planets import EARTH_MOON_GM, planet_ephemeris
from neascreen.orbits.third_bodies import EARTH, LEAST_DISTANCE, MOON, ThirdBodies, body_distances
from neascreen.problem import event
from neascreen.problem.forces import ForceModel
from neascreen.problem.guess import FlownPhase, Guess, Steering
from neascreen.problem.problem import Problem
from neascreen.problem.waypoint import Approach, Apsis, Waypoint, perigee_of

_FEWEST_STEPS = 2  # of a piece
_LEAST_PERIGEE = 1.25 * LEAST_DISTANCE[EARTH]  # the thrust and the Moon still change it a little
_CLOSE = 420_000 / AU_KM  # a pass with a lower perigee gets an `Approach`
_APPROACH = 540_000 / AU_KM  # about five days before the perigee
# For so long before and after an `Approach`, there is no other waypoint.
_BEFORE, _AFTER = 5 / TIME_UNIT_DAYS, 20 / TIME_UNIT_DAYS
_SLACK = 60 / TIME_UNIT_DAYS  # of its date
_NEAR = 1_200_000 / AU_KM  # from further off, no long step reaches an `Approach`
_FINE_STEP = 0.5 / TIME_UNIT_DAYS
LUNAR_APPROACH = 60_000 / AU_KM  # from the Moon, whose sphere of influence is about as wide
_CLOSE_TO_MOON = 40_000 / AU_KM  # a pass with a lower perilune gets an `Approach`
LEAST_PERILUNE = 9 * RADIUS[MOON]  # osculating, at the `Approach`: the Earth's tide still changes it
_LUNAR_SLACK = 5 / TIME_UNIT_DAYS
# For each body: how far the date of an `Approach` may move, the least distance, and the GM.
_PASSES = {
    "Earth": (_SLACK, _LEAST_PERIGEE, EARTH_MOON_GM),
    "Moon": (_LUNAR_SLACK, LEAST_PERILUNE, GM[MOON]),
}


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
    starts_with_a_pass = distances[0] < 1.5 * LUNAR_APPROACH  # which has its node already
    first = times[0] + SHORTEST_PIECE if starts_with_a_pass else times[0]
    is_inside = (first < times[:-1]) & (times[:-1] < times[-1] - SHORTEST_PIECE)
    return np.flatnonzero(is_entry & is_inside).tolist() if bodies.gm[MOON] else []


def _is_apart(times: Array, approach_dates: Iterable[float]) -> NDArray[np.bool_]:
    """Mark the times that are clear of every close pass.

    Close to a pass, a state on a fixed date is far from linear in the pass's timing.
    """
    is_apart = np.ones(len(times), bool)
    for date in approach_dates:
        is_apart &= (times < date - _BEFORE) | (times >= date + _AFTER)
    return is_apart


def _cuts(growth: Array, spacing: float, nodes: Container[int], is_open: NDArray[np.bool_]) -> list[int]:
    """Return the edges between the pieces, given each step's share of the growth. `nodes` must."""
    cuts = [0]
    for edge in range(1, len(growth)):
        has_room = min(edge - cuts[-1], len(growth) - edge) >= _FEWEST_STEPS
        if edge in nodes or (is_open[edge] and has_room and growth[cuts[-1] : edge].sum() > spacing):
            cuts.append(edge)
    return cuts[1:]


def _approach(body: str, ephemeris: Ephemeris, date: float, relative: Array) -> Node:
    """Return the node on the way in to a close pass of the Earth or the Moon."""
    position, velocity = np.split(relative, 2)
    slack, least, gm = _PASSES[body]
    dates = date - slack, date + slack
    approach = Approach(body, ephemeris, *dates, axes_of(relative), math.hypot(*position), least, gm)
    return approach, approach.variables_for(date, velocity, velocity)


def _plain_node(date: float, state: Array) -> Node:
    return Waypoint("", ellipse_through(date, state), date, date), np.zeros(event.VARIABLES)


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

    def nodes_along(phase: FlownPhase, end_of_thrust: float) -> dict[int, Node]:
        _, times, states, _ = phase
        relative = states - ephemeris_states(earth, times)
        is_open = _is_apart(times, (date for body, date in known if body == "Earth"))
        is_open &= times < end_of_thrust - _FINE_STEP
        nodes = {}
        for edge in apsides_beyond_limits(problem, phase):
            if times[edge] < end_of_thrust:
                nodes[edge] = apsis_node(problem, times.item(edge), states[edge])
        for edge in _approaches(relative):
            if is_open[edge]:
                nodes[edge] = _approach("Earth", earth, times.item(edge), relative[edge])
        for edge in _chance_lunar_passes(bodies, times, states):
            moon = _moon_near(date := times.item(edge))
            nodes[edge] = _approach("Moon", moon, date, states[edge] - state_at(moon, date))

        is_open &= _is_apart(times, [*times[list(nodes)], *(date for _, date in known)])
        rates = np.sqrt(body_distances(bodies, times, states) ** -3 @ bodies.gm)
        growth = 0.5 * (rates[:-1] + rates[1:]) * np.diff(times)
        cuts = _cuts(growth, spacing, nodes, is_open)
        return {edge: nodes.get(edge) or _plain_node(times.item(edge), states[edge]) for edge in cuts}

    finer = [finer_near_the_earth(phase, problem.forces) for phase in flown]
    ends_of_thrust = [end for _, end in problem.powered_dates(guess.variables)]
    return split_at(problem, guess, finer, list(map(nodes_along, finer, ends_of_thrust)))
