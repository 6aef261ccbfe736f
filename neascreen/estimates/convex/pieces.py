"""Cut the phases of a flight into pieces at waypoints, and join them again."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.convex.guesses import first_path
from neascreen.orbits.directions import axes_of
from neascreen.orbits.element_gradients import modified_elements, state_from_modified, sweeps_between
from neascreen.orbits.elements import mean_motion_of
from neascreen.problem.event import DATE, MASS
from neascreen.problem.guess import FlownPhase, Guess, Steering
from neascreen.problem.problem import Problem
from neascreen.problem.waypoint import Waypoint

Node = tuple[Waypoint, Array]  # with its variables


def flown_phase(steering: Steering, rows: Array) -> FlownPhase:
    """Convert the rows of `fly_phase` to positions and velocities, with a steering by longitude."""
    if steering.by_time:
        states = rows[:, :6].copy()
        throttle = np.einsum("nai,ni->na", axes_of(states[:-1]), steering.throttle)
        by_longitude = Steering(np.unwrap(modified_elements(states)[:, 5]), throttle)
        return FlownPhase(by_longitude, steering.edges, states, rows[:, -1])
    p, f, g, h, k, times, masses = rows.T
    position, velocity = state_from_modified((p, f, g, h, k, steering.edges))
    return FlownPhase(steering, times.copy(), np.column_stack([*position, *velocity]), masses)


def flown_phases(problem: Problem, guess: Guess) -> list[FlownPhase]:
    """Fly the phases as `guess` steers them; none if that flight breaks down."""
    with np.errstate(all="ignore"):
        mesh, flight = first_path(problem, guess, 1.0)
    if flight is None:
        return []
    return list(map(flown_phase, flight.steps.steering(mesh.by_time), flight.steps.by_phase(flight.states)))


def split_at(
    problem: Problem, guess: Guess, flown: Sequence[FlownPhase], nodes: Sequence[Mapping[int, Node]]
) -> tuple[Problem, Guess]:
    """Cut each of the `flown` phases at its own nodes, which are keyed by their edges.

    The costates of the new path mark it as warm, so that the estimate keeps to it.
    """
    events = [problem.events[0]]
    variables = [guess.variables[0]]
    steering = []
    sweeps = []
    for phase, ((edges, throttle, _), times, states, masses) in enumerate(flown):
        cuts = [0, *sorted(nodes[phase]), len(throttle)]
        for cut in cuts[1:-1]:
            waypoint, own = nodes[phase][cut]
            own[[DATE, MASS]] = times[cut], masses[cut]
            events.append(waypoint)
            variables.append(own)
        events.append(problem.events[phase + 1])
        variables.append(guess.variables[phase + 1])
        steering += [Steering(edges[a : b + 1], throttle[a:b]) for a, b in itertools.pairwise(cuts)]
        pieces = sweeps_between(states[cuts[:-1]], states[cuts[1:]], np.diff(edges[cuts]))[0]
        pieces[0] += problem.events[phase].coasts[1] * mean_motion_of(states[0])
        sweeps += [*pieces[:-1], guess.sweeps[phase] - pieces[:-1].sum()]
    split = Guess(np.array(variables), np.array(sweeps), steering, np.zeros((len(sweeps), 7)))
    return dataclasses.replace(problem, events=tuple(events)), split


def _end_to_end(earlier: Steering, later: Steering) -> Steering:
    edges = np.append(earlier.edges[:-1], later.starting_at(earlier.edges[-1]).edges)
    return Steering(edges, np.vstack([earlier.throttle, later.throttle]))


def rejoined(split: Problem, guess: Guess) -> Guess:
    """Return an estimate's path without its waypoints."""
    kept = [number for number, event in enumerate(split.events) if not isinstance(event, Waypoint)]
    if len(kept) == len(split.events):
        return guess
    steering = [functools.reduce(_end_to_end, guess.steering[a:b]) for a, b in itertools.pairwise(kept)]
    sweeps = np.add.reduceat(guess.sweeps, kept[:-1])
    return Guess(guess.variables[kept], sweeps, steering, guess.costates[kept[:-1]])
