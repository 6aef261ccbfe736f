"""The dates open to a flight."""

import math
from typing import NamedTuple


class Window(NamedTuple):
    first_departure: float
    last_departure: float
    max_duration: float
    arrival_opens: float = -math.inf
    arrival_closes: float = math.inf

    @property
    def last_arrival(self) -> float:
        return min(self.last_departure + self.max_duration, self.arrival_closes)

    @property
    def longest(self) -> float:
        """The duration of the longest flight that fits."""
        return min(self.max_duration, self.arrival_closes - self.first_departure)

    def narrowed(self) -> "Window":
        """Leave out the departures that no arrival goes with. The window may then be reversed."""
        first = max(self.first_departure, self.arrival_opens - self.max_duration)
        return self._replace(
            first_departure=first, last_departure=min(self.last_departure, self.arrival_closes)
        )

    def nearest(self, departure: float, arrival: float) -> tuple[float, float]:
        """Move two dates inside the limits of a window that is `narrowed`."""
        departure = min(max(departure, self.first_departure), self.last_departure)
        latest = min(departure + self.max_duration, self.arrival_closes)
        return departure, min(max(arrival, self.arrival_opens), latest)
