"""The candidates of a segment that passes bodies on its way, with every leg's revolution counts tried.

A leg of several years has several counts, and the pass at its end changes which is best. So the chain is
also grown leg by leg, on each count. Then each leg of the best is sought anew, alone between its end states.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.estimates.candidates import chain_candidates, ranked
from neascreen.estimates.estimate import RIVALRY, Candidate, cutoff_after
from neascreen.estimates.first_paths import ElementPath, passing
from neascreen.estimates.single_leg.scan import phasing_delta_v
from neascreen.orbits.elements import elements_of
from neascreen.orbits.ephemeris import ellipse_through, state_at
from neascreen.problem.arrival import Rendezvous
from neascreen.problem.cost import Cost, cost_of
from neascreen.problem.departure import Departure
from neascreen.problem.event import BOUNDED, DATE, MASS, UNBOUNDED
from neascreen.problem.flyby import Flyby
from neascreen.problem.guess import COAST, Guess
from neascreen.problem.problem import Problem
from neascreen.search.thorough import best_first, search_on

_LONG_LEG = 5.0  # radians: a shorter one has only one count worth a try
_MOST_GROWN_EVENTS = 8
_BEAM = 4
_MOST_COUNTS = 6
_LEAST_SWEEP = 0.5
_LEAST_SIZE = 0.7  # of a first path's semi-major axis, as a share of the distance at which it passes a body
_SAME = 2e-3  # of the cost, between two estimates of one flight
_MOST_ROUNDS = 3
_WORTH_A_SPLICE = 1.2  # times a leg's cost: its neighbours may yet make up the rest


def beginning_of(segment: Problem, events: int) -> Problem:
    """Return the segment as far as this many events. It ends by passing the last of them."""
    if events == len(segment.events):
        return segment
    last = segment.events[events - 1]
    passed = Flyby(last.name, last.ephemeris, last.first, last.last)
    return dataclasses.replace(segment, events=(*segment.events[: events - 1], passed))


def _one_leg_longer(longer: Problem, path: Guess, date: float) -> Iterator[Guess]:
    """Yield first paths that go on to the next event, on each count of revolutions that is in reach."""
    *_, last, event = longer.events
    variables = path.variables.copy()
    if len(variables) > 1:  # an assist starts with no turn
        velocity = variables[-1, UNBOUNDED:BOUNDED]
        variables[-1, UNBOUNDED:] = last.variables_for(variables[-1, DATE], velocity, velocity)[UNBOUNDED:]
    start = last.states(variables[-1:])[1][0]
    elements = elements_of(start)
    n, eccentricity = elements[0], math.hypot(*elements[1:3])
    if not (duration := date - variables[-1, DATE]) > 0 or not n > 0:
        return
    body = state_at(event.ephemeris, date)
    burnable = longer.mass_flow * duration / variables[-1, MASS]
    reach = longer.forces.propulsion.exhaust_speed * cost_of(min(burnable, 0.7)) + longer.departure.top_speed

    # The counts whose mean motion is nearest to what the two distances from the Sun suggest.
    radius = math.hypot(*body[:3])
    likely = n * duration * min(max((2 / (1 + radius * n ** (2 / 3))) ** 1.5, 0.3), 1.0)
    sweeps = np.arange(
        (n * duration - _LEAST_SWEEP) % math.tau + _LEAST_SWEEP, 2.5 * n * duration + math.tau, math.tau
    )
    for sweep in sorted(sweeps.tolist(), key=lambda sweep: abs(sweep - likely))[:_MOST_COUNTS]:
        rate = sweep / duration
        if abs(sweep - likely) > math.pi and phasing_delta_v(n, rate, rate, eccentricity) > reach:
            continue
        relative = np.zeros(3)
        if not event.can_wait:  # on this orbit, but of a size that suits the count and the distance
            heading = passing(event, date, ElementPath(np.zeros(1), elements[None])).incoming
            speed = math.sqrt(2 / radius - 1 / max(rate ** (-2 / 3), _LEAST_SIZE * radius))
            relative = speed * heading / np.linalg.norm(heading) - body[3:]
        arrival = event.variables_for(date, relative, relative)
        arrival[MASS] = variables[-1, MASS]
        yield Guess(np.vstack([variables, arrival]), np.append(path.sweeps, sweep), [*path.steering, COAST])


def unlike_flights(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Return one estimate of each flight, the best first."""
    chosen: list[Candidate] = []
    for candidate in best_first(one for one in candidates if one.cost < math.inf):
        if not any(math.isclose(candidate.cost, other.cost, rel_tol=_SAME) for other in chosen):
            chosen.append(candidate)
    return chosen


def _grown(segment: Problem, dates: Sequence[float], cutoff: Cost) -> list[Candidate]:
    """Search by beam from these dates. Each new leg is estimated together with all before it."""
    paths = [Guess(segment.departure.ways_to_leave(dates[0])[:1], np.empty(0))]
    found: list[Candidate] = []
    for events in range(2, len(segment.events) + 1):
        part = beginning_of(segment, events)
        longer = [new for path in paths for new in _one_leg_longer(part, path, dates[events - 1])]
        if part is segment:
            return ranked(segment, longer, cutoff, free_dates=True)
        found = unlike_flights(
            [one for path in longer for one in ranked(part, [path], cutoff, free_dates=True)]
        )
        paths = [one.guess._replace(costates=np.empty((0, 7))) for one in found[:_BEAM]]
    return found


def leg_alone(segment: Problem, path: Guess, phase: int) -> Problem:
    """State one phase of a path as a rendezvous between its own end states, with its own mass as the unit."""
    first, last = path.variables[phase : phase + 2, DATE].tolist()
    starts, ends = segment.phase_ends(path.variables)
    before, after = segment.events[phase : phase + 2]
    events = (
        Departure("", ellipse_through(first, starts[phase]), first, first, coast=before.coasts[1]),
        Rendezvous("", ellipse_through(last, ends[phase]), last, last, coast=after.coasts[0]),
    )
    forces = segment.with_more_thrust(1 / _masses(segment, path)[phase]).forces
    return Problem(events, forces)


def _masses(segment: Problem, path: Guess) -> Array:
    return np.append(segment.departure.masses(path.variables[:1]), path.variables[1:, MASS])


def spliced(path: Guess, phase: int, leg: Guess) -> Guess:
    """Put a leg's steering and revolution count in the place of one phase's."""
    sweeps, steering = path.sweeps.copy(), list(path.steering)
    sweeps[phase] = leg.sweeps[0]
    steering[phase] = leg.steering[0] if leg.steering and not leg.steering[0].by_time else COAST
    return Guess(path.variables.copy(), sweeps, steering)


def _with_other_legs(segment: Problem, path: Guess) -> Iterator[Guess]:
    """Yield the path with one leg replaced: by a cheaper one, or by a rival of another count."""
    costs = -np.diff(np.log(_masses(segment, path)))
    for phase in np.flatnonzero(path.sweeps > _LONG_LEG).tolist():
        leg = leg_alone(segment, path, phase)
        dates = leg.departure.first, leg.events[1].last
        for other in unlike_flights(search_on(leg, dates, _WORTH_A_SPLICE * costs[phase] + 1e-6))[:2]:
            is_other_count = abs(other.guess.sweeps[0] - path.sweeps[phase]) > math.pi
            if other.cost < (_WORTH_A_SPLICE if is_other_count else 1 - _SAME) * costs[phase]:
                yield spliced(path, phase, other.guess)


def with_legs_sought_alone(segment: Problem, found: Sequence[Candidate], free_dates: bool) -> list[Candidate]:
    """Better the best candidate for as long as one of its legs can be bettered."""
    found = best_first(found)
    for _ in range(_MOST_ROUNDS):
        if not (found and found[0].cost < math.inf and found[0].guess.steering):
            break
        best = found[0]
        others = _with_other_legs(segment, best.guess)
        found = best_first([*found, *ranked(segment, others, cutoff_after(found, math.inf), free_dates)])
        if not found[0].cost < (1 - _SAME) * best.cost:
            break
    return found


def estimate_chain(segment: Problem, cutoff: Cost) -> list[Candidate]:
    """Return the candidates of a segment with flybys or assists, over all its windows, the best first."""
    found = best_first(chain_candidates(segment, cutoff))
    if len(segment.events) == 2:
        return found
    if found and found[0].cost < math.inf:
        dates = found[0].guess.variables[:, DATE]
    else:
        last = segment.window.last_arrival
        dates = np.array([0.5 * (event.first + min(event.last, last)) for event in segment.events])
    if len(dates) <= _MOST_GROWN_EVENTS and np.diff(dates).max() > _LONG_LEG:
        found += _grown(segment, dates.tolist(), cutoff_after(found, cutoff, RIVALRY))
    return with_legs_sought_alone(segment, found, free_dates=True)
