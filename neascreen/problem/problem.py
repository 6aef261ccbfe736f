"""A problem: events in order, with a phase of flight between each two; forces, objective and limits."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.bodies.solar_system import SolarSystem
from neascreen.problem.arrival import OrbitArrival, Rendezvous, Return
from neascreen.problem.date_limits import Role
from neascreen.problem.departure import Departure
from neascreen.problem.event import DATE, MASS, UNBOUNDED, VARIABLES, Event
from neascreen.problem.flyby import Flyby, GravityAssist
from neascreen.problem.forces import ForceModel
from neascreen.problem.leg import FLYBY, ORBIT, RENDEZVOUS, EndConditions, Route
from neascreen.problem.limits import NO_LIMITS, MissionLimits
from neascreen.problem.objective import LEAST_PROPELLANT, Objective
from neascreen.problem.window import Window

ARRIVALS: dict[str, type[Event]] = {kind.kind: kind for kind in (Rendezvous, Flyby, OrbitArrival)}
_COMPILED_ARRIVALS: dict[type, int] = {
    Rendezvous: RENDEZVOUS,
    Return: RENDEZVOUS,
    Flyby: FLYBY,
    OrbitArrival: ORBIT,
}
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Problem:
    events: tuple[Event, ...]  # the first is a departure
    forces: ForceModel
    max_duration: float = math.inf
    objective: Objective = LEAST_PROPELLANT
    frees_all_dates: bool = False  # see `variable_bounds`
    limits: MissionLimits = NO_LIMITS
    # The propellant on board, as a share of the mass. The least propellant is found whatever this is.
    tank: float = math.inf
    optional_assists: tuple[GravityAssist, ...] = ()  # the first leg may use any one of these
    planets: SolarSystem | None = None  # the optimum under `forces` is then followed among all of these

    @property
    def departure(self) -> Departure:
        return cast(Departure, self.events[0])

    @functools.cached_property
    def is_single_leg(self) -> bool:
        """Whether the compiled fast paths can take it, as a `route`. All else goes to the general methods."""
        return (
            len(self.events) == 2
            and type(self.departure) is Departure
            and type(self.events[1]) in _COMPILED_ARRIVALS
            and self.objective == LEAST_PROPELLANT
            and self.forces.perturbations.oblateness == 0
            and self.forces.third_bodies is None
        )

    @functools.cached_property
    def route(self) -> Route:
        """The first leg, in the plain numbers that the compiled fast paths take."""
        origin, target = self.departure, self.events[1]
        arrival_speed = target.max_speed if isinstance(target, Return) else 0.0
        launch = origin.fixed_excess, origin.max_declination_sine, origin.mass_curve
        ends = EndConditions(*launch, origin.coast, target.coast, arrival_speed, *map(float, self.limits[:2]))
        kind, thrust_factor = _COMPILED_ARRIVALS[type(target)], self.forces.thrust_factor
        return Route(origin.ephemeris, target.ephemeris, kind, origin.max_excess_speed, thrust_factor, ends)

    @property
    def window(self) -> Window:
        first, last = self.events[0], self.events[-1]
        return Window(first.first, first.last, self.max_duration, last.first, last.last)

    @property
    def open_spans(self) -> list[Self]:
        """The problem on each unbroken set of dates on which its bodies keep the limits.

        There may be none. The path between the bodies is the exact solver's concern.
        """
        return self._limited_spans if self.limits.are_set else [self]

    def _spans_of(self, event: Event) -> list[Event]:
        if isinstance(event, GravityAssist):
            return [event]
        role: Role = "departure" if event is self.departure else "target"
        spans = self.limits.open_spans(event, None if isinstance(event, Return) else role)
        return [event.between(first, last) for first, last in spans]

    @functools.cached_property
    def _limited_spans(self) -> list[Self]:
        beginnings = [dataclasses.replace(self, events=())]
        for spans in map(self._spans_of, self.events):
            longer = (
                dataclasses.replace(self, events=(*one.events, span)) for one in beginnings for span in spans
            )
            beginnings = [one for one in longer if one.has_dates]
        return beginnings

    def on_spans_near(self, dates: Sequence[float]) -> Self:
        """Narrow each of the first events to its open span that is nearest to its date, if it has any."""
        if not self.limits.are_set:
            return self
        events = list(self.events)
        for number, date in enumerate(dates):
            spans = self._spans_of(self.events[number]) or [events[number]]
            events[number] = min(spans, key=lambda span: max(span.first - date, date - span.last))
        return dataclasses.replace(self, events=tuple(events))

    @property
    def has_limits_on_path(self) -> bool:
        """Whether a limit that only the exact solver keeps in full can make a flight far costlier."""
        return self.limits.bound_the_sun_distance or (self.tank < math.inf and self.departure.trades_mass)

    @property
    def has_free_dates(self) -> bool:
        """Whether the departure or the last arrival has a window."""
        return any(event.first < event.last for event in (self.events[0], self.events[-1]))

    @property
    def has_dates(self) -> bool:
        """Whether the events' windows leave room for a flight, with its stays and forced coasts."""
        first = self.departure
        soonest = max(first.first, self.events[-1].first - self.max_duration)
        if soonest > first.last + _ROUNDING:
            return False
        for before, event in itertools.pairwise(self.events):
            soonest = max(soonest + before.stay + before.coasts[1] + event.coasts[0] + _ROUNDING, event.first)
            if soonest > min(event.last, first.last + self.max_duration) + _ROUNDING / 2:
                return False
        return True

    @property
    def segments(self) -> list[Self]:
        """The parts between rendezvous. Only the mass and the dates join them (Mai 2022, section 5.4)."""
        return self._several_segments or [self]

    @functools.cached_property
    def _several_segments(self) -> list[Self]:
        """The segments, if there are several.

        To hold the problem itself would keep its ephemerides alive long after its use.
        """
        parts = [[self.events[0]]]
        for event in self.events[1:-1]:
            parts[-1].append(event)
            if isinstance(event, Rendezvous):
                parts.append([Departure(event.name, event.ephemeris, event.first + event.stay, math.inf)])
        parts[-1].append(self.events[-1])
        if len(parts) == 1:
            return []
        later = self.by_way_of(None)
        return [dataclasses.replace(later if n else self, events=tuple(part)) for n, part in enumerate(parts)]

    def legs_in(self, segment: int, legs: Sequence[int] = ()) -> list[int]:
        """Number a segment's legs, or some of them, from the start of the whole flight. All count from 1."""
        before = sum(len(earlier.events) - 1 for earlier in self.segments[:segment])
        return [before + leg for leg in legs or range(1, len(self.segments[segment].events))]

    @property
    def final_forces(self) -> ForceModel:
        """Those under which the optimum flies."""
        if self.planets is None:
            return self.forces
        bodies = self.planets.third_bodies(self.departure.first, self.window.last_arrival)
        return self.forces._replace(third_bodies=bodies)

    @property
    def feels_the_earth(self) -> bool:
        """Whether the Earth pulls on the optimum, which may then cost less than any under the Sun alone."""
        return self.forces.third_bodies is not None or self.planets is not None

    @property
    def mass_flow(self) -> float:
        """The mass flow at 1 au."""
        propulsion = self.forces.propulsion
        return self.forces.thrust_factor * propulsion.acceleration / propulsion.exhaust_speed

    def by_way_of(self, planet: GravityAssist | None) -> Self:
        """Choose a route: with this assist on the first leg, or with none of the optional ones."""
        if planet is None and not self.optional_assists:
            return self
        events = (self.departure, planet, *self.events[1:]) if planet else self.events
        return dataclasses.replace(self, events=events, optional_assists=())

    def for_least_propellant(self) -> Self:
        return dataclasses.replace(self, objective=LEAST_PROPELLANT)

    def starting_with(self, departure: Event) -> Self:
        return dataclasses.replace(self, events=(departure, *self.events[1:]))

    def ending_with(self, event: Event) -> Self:
        return dataclasses.replace(self, events=(*self.events[:-1], event))

    def segment(self, number: int, departure: float, mass: float) -> Self:
        """Return one segment of a flight that has left on that date, and has this share of its mass left."""
        segment = self.segments[number].with_more_thrust(1 / mass)
        has_set_dates = segment.is_single_leg and segment.events[-1].can_wait  # an estimate moves a flyby's
        return segment if has_set_dates else segment.until(departure + self.max_duration)

    def with_forces(self, **changes: Any) -> Self:
        return dataclasses.replace(self, forces=self.forces._replace(**changes))

    def with_more_thrust(self, factor: float) -> Self:
        return self if factor == 1 else self.with_forces(thrust_factor=factor * self.forces.thrust_factor)

    def leaving_on(self, date: float) -> Self:
        return self.starting_with(self.departure.between(date, date)).until(date + self.max_duration)

    def with_all_dates_free(self, departure: float, arrival: float) -> Self:
        """Free the dates near these two, in windows that share the time to spare so that any are allowed."""
        spare = max(self.max_duration - arrival + departure, 0)
        earliest = max(self.departure.first, departure - 0.5 * spare)
        narrowed = self.starting_with(self.departure.between(earliest, self.departure.last))
        return dataclasses.replace(narrowed, frees_all_dates=True).until(earliest + self.max_duration)

    def on_dates(self, departure: float, arrival: float) -> Self:
        """Fix the dates of the departure and of the last arrival."""
        first, *middle, last = self.events
        if first.first == first.last == departure and last.first == last.last == arrival:
            return self
        events = first.between(departure, departure), *middle, last.between(arrival, arrival)
        return dataclasses.replace(self, events=events)

    def until(self, latest: float) -> Self:
        if all(event.last <= latest for event in self.events[1:]):
            return self
        events = (dataclasses.replace(event, last=min(event.last, latest)) for event in self.events)
        return dataclasses.replace(self, events=tuple(events))

    def variable_bounds(self, variables: Array) -> tuple[Array, Array]:
        """Return the least and the greatest value of each event's variables.

        Those that are not free are held.

        The dates at which the spacecraft can wait are held too, except an arrival's that is the objective.
        The convex estimate's trust region can take them, so it may ask for all to be free.
        """
        lower = variables.copy()
        upper = variables.copy()
        for number, event in enumerate(self.events):
            free = [*event.free_variables, MASS] if number else [*event.free_variables]
            lower[number, free] = -math.inf
            upper[number, free] = math.inf
            if UNBOUNDED in free:
                lower[number, UNBOUNDED] = event.least_first_unbounded
            if free and event.max_bounded_sine < 1:
                lower[number, -1] = -event.max_bounded_sine
                upper[number, -1] = event.max_bounded_sine
            is_objective = self.objective.date_weight and event is self.events[-1]
            if self.frees_all_dates or not event.can_wait or is_objective:
                lower[number, DATE] = event.first
                upper[number, DATE] = event.last
        lower[-1, MASS] = max(1 - self.tank, 0.0) if self.objective.date_weight else 0.0
        return lower, upper

    def objective_gradient(self) -> Array:
        """Return the objective's derivatives by each event's variables."""
        gradient = np.zeros((len(self.events), VARIABLES))
        gradient[-1, MASS] = self.objective.mass_weight
        gradient[-1, DATE] = self.objective.date_weight * self.mass_flow
        return gradient

    def powered_dates(self, variables: Array) -> list[tuple[float, float]]:
        """Return the dates between which the engine may run, for each phase."""
        dated = zip(self.events, variables[:, DATE].tolist(), strict=True)
        return [
            (start + first.extent[1] + first.coasts[1], end - last.extent[0] - last.coasts[0])
            for (first, start), (last, end) in itertools.pairwise(dated)
        ]

    def phase_ends(self, variables: Array) -> tuple[Array, Array]:
        """Return the position and velocity at the start of each phase, and those that it must end with."""
        states = np.array([one.states(row[None]) for one, row in zip(self.events, variables, strict=True)])
        return states[:-1, 1, 0].copy(), states[1:, 0, 0].copy()
