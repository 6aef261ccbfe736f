"""A mission's limits on the distance from the Sun and on its dates, and the dates that they leave open."""

import math
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_states
from neascreen.problem.date_limits import DateLimit, Role
from neascreen.problem.event import Event

Span = tuple[float, float]
_STEP = 1 / TIME_UNIT_DAYS
_BISECTIONS = 12  # of a step, to 20 s
_ROUNDING = 1e-9  # au: an end that stands on a limit keeps it


class MissionLimits(NamedTuple):
    least_from_sun: float = 0.0
    most_from_sun: float = math.inf
    on_dates: tuple[DateLimit, ...] = ()
    earth: Ephemeris | None = None  # for those

    @property
    def bound_the_sun_distance(self) -> bool:
        return self.least_from_sun > 0 or self.most_from_sun < math.inf

    @property
    def are_set(self) -> bool:
        return self.bound_the_sun_distance or bool(self.on_dates)

    def with_room(self, room_au: float) -> "MissionLimits":
        """Draw in each limit on the distance from the Sun."""
        least = self.least_from_sun + room_au if self.least_from_sun else 0.0
        return self._replace(least_from_sun=least, most_from_sun=self.most_from_sun - room_au)

    def _margins(self, event: Event, times: Array, role: Role | None) -> Array:
        return self.margins(times, ephemeris_states(event.ephemeris, times)[:, :3], role)

    def margins(self, times: Array, positions: Array, role: Role | None) -> Array:
        """Return a figure that is positive where a body keeps the limits; NaN once it has hit a planet."""
        r = np.linalg.norm(positions, axis=1)
        margins = np.minimum(r - self.least_from_sun, self.most_from_sun - r)
        for limit in (limit for limit in self.on_dates if limit.applies_to == role):
            assert self.earth is not None
            earth_positions = ephemeris_states(self.earth, times)[:, :3]
            margins = np.minimum(margins, limit.margins(times, positions, earth_positions))
        return np.minimum(margins, 1.0) + _ROUNDING

    def _inside(self, event: Event, first: float, last: float, role: Role | None) -> list[Span]:
        times = np.linspace(first, last, math.ceil((last - first) / _STEP) + 1)
        is_inside = self._margins(event, times, role) >= 0
        changes = np.flatnonzero(np.diff(is_inside))
        inside = times[changes + is_inside[changes + 1]]
        outside = times[changes + is_inside[changes]]
        for _ in range(_BISECTIONS if len(changes) else 0):
            middle = 0.5 * (inside + outside)
            keeps = self._margins(event, middle, role) >= 0
            inside, outside = np.where(keeps, middle, inside), np.where(keeps, outside, middle)
        edges = [first] * bool(is_inside[0]) + inside.tolist() + [last] * bool(is_inside[-1])
        return list(zip(edges[::2], edges[1::2], strict=True))

    def open_spans(self, event: Event, role: Role | None) -> list[Span]:
        """Return the dates on which an event, and the coast and the stay beside it, keep the limits."""
        if not event.first <= event.last:
            return []
        spans = self._inside(event, event.first, event.last, role)
        before, after = event.coasts if event.is_at_rest else (0.0, 0.0)
        after += event.stay
        if not (self.bound_the_sun_distance and (before or after)):
            return spans
        first, last = event.first - before, event.last + after
        if len(event.ephemeris) > 1:
            first, last = max(first, event.ephemeris[0, 0]), min(last, event.ephemeris[-1, 0])
        # An end of the ephemeris is no limit on distance.
        beside = [
            (-math.inf if opens == first else opens + before, math.inf if closes == last else closes - after)
            for opens, closes in self._inside(event, first, last, role=None)
        ]
        both = ((max(a[0], b[0]), min(a[1], b[1])) for a in spans for b in beside)
        return [(opens, closes) for opens, closes in both if opens <= closes]


NO_LIMITS = MissionLimits()
