"""What a caller knows already about a problem."""

from collections.abc import Sequence
from typing import NamedTuple

from neascreen.estimates.known_flights import KnownLeg
from neascreen.problem.guess import Guess
from neascreen.search.start_table import Starts


class Hints(NamedTuple):
    dates: Sequence[tuple[float, float]] = ()  # departures and arrivals to try as well as the grid's
    likely_departure: float | None = None  # to try first, so that its cost cuts the other dates short
    orbit_gap: float | None = None  # the least delta-v between the two orbits, from a survey of the target
    starts: Starts | None = None  # those of the mission, if a stage has stored them
    paths: Sequence[Guess] = ()  # the only first paths to try
    known_legs: Sequence[KnownLeg] = ()  # the same flight under other forces, to follow among the planets


NO_HINTS = Hints()
