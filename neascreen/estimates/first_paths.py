"""First paths of a segment with flybys: when and how it might pass each body, before thrust bends it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.single_leg.search import evenly
from neascreen.impulsive.lambert import arcs_between
from neascreen.orbits.directions import axes_of
from neascreen.orbits.elements import TWO_PI, elements_of, states_of_elements, wrapped
from neascreen.orbits.ephemeris import ephemeris_states, state_at
from neascreen.problem.event import Event
from neascreen.problem.flyby import GravityAssist
from neascreen.problem.guess import Guess
from neascreen.problem.problem import Problem

_STEP = 0.017  # a day
_SHORTEST_LEG = 0.05
_ALONG_TRACK = 0.15  # over a year or two, a shift along the orbit costs this much of one across it
_OFFSET_WEIGHTS = 1, _ALONG_TRACK, 2  # outward, ahead and above the orbit
_CLEAR_LEAD = 2  # radians; beyond this, going round the other way gets a try too
_MOST_GUESSES = 6
_MOST_DATES = 300  # in a window


class Junction(NamedTuple):
    """The spacecraft at an event."""

    date: float
    incoming: Array  # velocity
    outgoing: Array
    longitude: float  # mean, with its turns counted; only the nearest turn matters


class ElementPath(NamedTuple):
    times: Array
    elements: Array  # with the turns of the longitude counted

    def at(self, times: Array) -> Array:
        return np.column_stack([np.interp(times, self.times, column) for column in self.elements.T])


def offsets(ours: Array, positions: Array, axes: Array | None = None) -> Array:
    """Return rows of distance outward, angle ahead and height above the orbit, from each of our states."""
    x, y, z = np.einsum("tij,tj->it", axes_of(ours) if axes is None else axes, positions)
    return np.column_stack([np.hypot(x, y) - np.linalg.norm(ours[:, :3], axis=1), np.arctan2(y, x), z])


def passing(event: Event, date: float, course: ElementPath) -> Junction:
    """Return a pass of the body, with the velocity that the course's orbit has in its direction."""
    elements = course.at(np.array([date]))
    position = state_at(event.ephemeris, date)[:3]
    for _ in range(3):
        ours = states_of_elements(elements)
        ahead = offsets(ours, position[None])[0, 1]
        elements[0, 5] += ahead * elements[0, 0] ** (4 / 3) * ours[0, :3] @ ours[0, :3]
    velocity = states_of_elements(elements)[0, 3:]
    return Junction(date, velocity, velocity, elements[0, 5])


def _good_dates(event: Event, course: ElementPath) -> list[tuple[float, float]]:
    """Return distances and dates at which the body comes near the course."""
    first, last = max(event.first, course.times[0] + _SHORTEST_LEG), min(event.last, course.times[-1])
    if not first <= last:
        return []
    times = evenly(first, last, _STEP)
    apart = offsets(states_of_elements(course.at(times)), ephemeris_states(event.ephemeris, times)[:, :3])
    distance = np.linalg.norm(apart * _OFFSET_WEIGHTS, axis=1)
    padded = np.concatenate([[math.inf], distance, [math.inf]])
    lowest = (distance < padded[:-2]) & (distance <= padded[2:])
    return sorted(zip(distance[lowest].tolist(), times[lowest].tolist(), strict=True))[:_MOST_GUESSES]


def _assist(planet: Event, target: Event) -> Junction | None:
    """Pass a planet unbent, on the ballistic arc to the next event that needs the least excess speed."""
    leaving = evenly(planet.first, planet.last, max(_STEP, (planet.last - planet.first) / _MOST_DATES))
    reaching = evenly(target.first, target.last, max(_STEP, (target.last - target.first) / _MOST_DATES))
    ours = ephemeris_states(planet.ephemeris, leaving)[:, None]
    theirs = ephemeris_states(target.ephemeris, reaching)[None]
    velocities, _ = arcs_between(ours[..., :3], theirs[..., :3], reaching - leaving[:, None], 2)
    speeds = np.linalg.norm(velocities - ours[:, :, None, 3:], axis=-1)
    best = np.unravel_index(speeds.argmin(), speeds.shape)
    if speeds[best] == math.inf:
        return None
    return Junction(leaving.item(best[0]), velocities[best], velocities[best], 0.0)


def _interpolated(start: Array, end: Array, first: float, last: float) -> ElementPath:
    """Return elements that change evenly, with a bump in the mean motion that closes the phase."""
    times = evenly(first, last, 10 * _STEP)
    span = last - first
    s = (times[:, None] - first) / span
    bump = (end[5] - start[5]) / span - 0.5 * (start[0] + end[0])
    elements = start + s * (end - start)
    elements[:, :1] += 6 * bump * s * (1 - s)
    elements[:, 5:] = start[5] + span * s * (start[0] + s * (0.5 * (end[0] - start[0]) + bump * (3 - 2 * s)))
    return ElementPath(times, elements)


def _part(
    events: list[Event], start: Junction, end: Junction | None
) -> Iterator[tuple[float, list[Junction]]]:
    """Yield guesses for the events after the first, with rough costs. `end` is the last one's, if known."""
    # 1. The elements at both ends, and how far the last longitude leads that of a coast.
    first = elements_of(np.append(state_at(events[0].ephemeris, start.date)[:3], start.outgoing))
    first[5] = start.longitude + wrapped(first[5] - start.longitude)
    date = end.date if end else events[-1].last
    if not date > start.date:
        return
    position = state_at(events[-1].ephemeris, date)[:3]
    last = elements_of(np.append(position, end.incoming)) if end else first.copy()
    natural = first[5] + 0.5 * (first[0] + last[0]) * (date - start.date)
    lead = wrapped(last[5] - natural) if end else 0.0
    detours = [lead]
    if abs(lead) > _CLEAR_LEAD:
        detours.append(lead - math.copysign(TWO_PI, lead))

    # 2. Along each course, the dates on which the bodies come near it, in their order.
    for detour in detours:
        last[5] = natural + detour
        course = _interpolated(first, last, start.date, date)
        passed = events[1:-1] if end else events[1:]
        choices = [(_ALONG_TRACK * abs(detour), [start.date])]
        for options in (_good_dates(event, course) for event in passed):
            longer = (
                (cost + distance, [*dates, t])
                for cost, dates in choices
                for distance, t in options
                if t > dates[-1]
            )
            choices = sorted(longer)[: _MOST_GUESSES**2]
        for cost, dates in choices[:_MOST_GUESSES]:
            junctions = [passing(event, t, course) for event, t in zip(passed, dates[1:], strict=True)]
            if end is None or dates[-1] < date:
                yield cost, junctions + ([end._replace(longitude=last[5])] if end else [])


def resting(event: Event, date: float) -> Junction:
    state = state_at(event.ephemeris, date)
    return Junction(date, state[3:], state[3:], elements_of(state)[5])


def path_through(problem: Problem, junctions: Sequence[Junction]) -> Guess:
    variables = []
    for event, at in zip(problem.events, junctions, strict=True):
        velocity = state_at(event.ephemeris, at.date)[3:]
        variables.append(event.variables_for(at.date, at.incoming - velocity, at.outgoing - velocity))
    return Guess(np.array(variables), np.diff([at.longitude for at in junctions]))


def first_paths(problem: Problem, departure: float, arrival: float) -> list[Guess]:
    """Return a segment's first paths, the likeliest first.

    `arrival` is the date of a last rendezvous, or the latest for a last flyby.
    """
    events = list(problem.events)
    if any(event.first > event.last for event in events[1:]):
        return []
    found = [(0.0, [resting(events[0], departure)])]
    done = 0
    for number, event in enumerate(events[1:], 1):
        end = resting(event, arrival) if event.can_wait else None
        if isinstance(event, GravityAssist) and (end := _assist(event, events[number + 1])) is None:
            return []
        if end or event is events[-1]:
            longer = (
                (cost + more, [*junctions, *rest])
                for cost, junctions in found
                for more, rest in _part(events[done : number + 1], junctions[-1], end)
            )
            found = sorted(longer, key=lambda guess: guess[0])[:_MOST_GUESSES]
            done = number
    return [path_through(problem, junctions) for _, junctions in found]
