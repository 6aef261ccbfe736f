"""Limits that close some dates to a departure, or to the arrival at a target.

To add one, subclass `DateLimit` and list it in `DATE_LIMITS`. Its key then joins every mission's.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from neascreen._jit.vectors import Array

Role = Literal["departure", "target"]


@dataclass(frozen=True)
class DateLimit(ABC):
    value: float  # as the user gave it

    key: ClassVar[str]
    greatest_value: ClassVar[float]
    applies_to: ClassVar[Role] = "target"

    @abstractmethod
    def margins(self, times: Array, positions: Array, earth_positions: Array) -> Array:
        """Return a figure for each date that is positive where the body at `positions` keeps the limit."""


class EarthDistanceLimit(DateLimit):
    key = "arrival_earth_distance_max_au"
    greatest_value = 10_000

    def margins(self, times: Array, positions: Array, earth_positions: Array) -> Array:
        return self.value - np.linalg.norm(positions - earth_positions, axis=1)


DATE_LIMITS: list[type[DateLimit]] = [EarthDistanceLimit]
