"""Leaving a body, with an excess velocity that is free within the launcher's limits, or fixed."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import erfa
import numpy as np

from neascreen._jit.vectors import Array, Vector
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.directions import ecliptic, equatorial
from neascreen.problem.event import BOUNDED, DATE, MASS, VARIABLES, Event
from neascreen.problem.launch import MassCurve, constant_mass, mass_at_speed

_TIE_BREAK = 1e-3  # of arcs that the launcher can fly alone, the slowest comes first
_SPEEDS = 40  # at which a launcher's mass is looked up
# The most delta-v that the Earth's pull is taken to save, against a start from it under the Sun alone. It is
# a rule of thumb: a quarter above the greatest saving that benchmarks/planets.py prints, on the default list.
MOST_SAVING = 2.0 / SPEED_UNIT_KM_S
USUAL_SAVING = 0.5 / SPEED_UNIT_KM_S  # with no close pass of the Earth on the way out
FAN_LONGITUDES, FAN_LATITUDES = np.radians(np.arange(0, 360, 15)), np.radians([-35, 0, 35])
BESIDE_THE_EARTH = "the offset"  # the name of such a departure
WHOLE_MASS = constant_mass(1.0)


@dataclass(frozen=True)
class Departure(Event):
    """The bounded vector is the excess velocity, as a share of the most that the launcher gives.

    Under a limit on the declination, its axes are the equator's.
    """

    max_excess_speed: float = 0.0
    max_declination_sine: float = 1.0
    fixed_excess: Vector = (0.0, 0.0, 0.0)  # a rideshare's; then there is no free excess speed
    mass_curve: MassCurve = dataclasses.field(default_factory=lambda: WHOLE_MASS)

    kind = "departure"

    @property
    def free_variables(self) -> list[int]:
        return list(range(BOUNDED, VARIABLES)) if self.max_excess_speed else []

    @property
    def max_bounded_sine(self) -> float:
        return self.max_declination_sine

    @property
    def coasts(self) -> tuple[float, float]:
        return 0.0, self.coast

    @property
    def is_at_rest(self) -> bool:
        return self.top_speed == 0

    @property
    def top_speed(self) -> float:
        """The greatest excess speed, free or fixed."""
        return self.max_excess_speed + math.hypot(*self.fixed_excess)

    @property
    def trades_mass(self) -> bool:
        """Whether a faster launch is a lighter one."""
        return len(self.mass_curve) > 1

    @property
    def free_speed(self) -> float:
        """The excess speed that costs no mass."""
        return 0.0 if self.trades_mass else self.top_speed

    def speed_for(self, cost: float) -> float:
        """Return the excess speed beyond which the launcher alone gives up more mass than `cost`."""
        if not self.trades_mass:
            return self.max_excess_speed
        speeds = np.linspace(0, self.max_excess_speed, _SPEEDS).tolist()
        too_fast = (speed for speed in speeds if mass_at_speed(self.mass_curve, speed) < math.exp(-cost))
        return next(too_fast, self.max_excess_speed)

    def excess_velocity(self, variables: Array) -> Array:
        share = variables[..., BOUNDED:]
        if self.max_declination_sine < 1:
            share = np.stack(ecliptic(tuple(np.moveaxis(share, -1, 0))), axis=-1)
        return self.max_excess_speed * share + self.fixed_excess

    def share_of(self, free_excess: Vector) -> Array:
        """Return the bounded vector for a free excess velocity."""
        along_axes = equatorial(free_excess) if self.max_declination_sine < 1 else free_excess
        return np.divide(along_axes, self.max_excess_speed)

    def as_kind(self, kind: type["Departure"], **more: Any) -> "Departure":
        return kind(
            **{field.name: getattr(self, field.name) for field in dataclasses.fields(Departure)}, **more
        )

    def ways_to_leave(self, date: float) -> Array:
        """Return rows of variables from which a search among the planets starts."""
        variables = np.zeros((1, VARIABLES))
        variables[:, [DATE, MASS]] = date, 1.0
        return variables

    def states(self, variables: Array) -> tuple[Array, Array]:
        body, _ = super().states(variables)
        leaving = body.copy()
        leaving[:, 3:] += self.excess_velocity(variables)
        return body, leaving

    def masses(self, variables: Array) -> Array:
        if self.mass_curve is WHOLE_MASS:
            return variables[:, MASS]
        speeds = np.linalg.norm(self.excess_velocity(variables), axis=1)
        return np.array([mass_at_speed(self.mass_curve, speed) for speed in speeds.tolist()])

    def _nearest_excess(self, wanted: Array) -> Array:
        """Return the excess velocity nearest to `wanted` that the launcher can give."""
        if self.max_declination_sine < 1:
            x, y, z = equatorial(tuple(np.moveaxis(wanted, -1, 0)))
            level = np.hypot(x, y) + 1e-300
            limit = math.asin(self.max_declination_sine)
            declination = np.clip(np.arctan2(z, level), -limit, limit)
            speed = level * np.cos(declination) + z * np.sin(declination)
            across = speed * np.cos(declination) / level
            wanted = np.stack(ecliptic((across * x, across * y, speed * np.sin(declination))), axis=-1)
        speed = np.linalg.norm(wanted, axis=-1, keepdims=True) + 1e-300
        return wanted * np.minimum(self.max_excess_speed / speed, 1.0) + self.fixed_excess

    def mismatch(self, incoming: Array, outgoing: Array | None) -> Array:
        assert outgoing is not None
        lacking = np.linalg.norm(outgoing - self._nearest_excess(outgoing), axis=-1)
        return lacking + _TIE_BREAK * np.linalg.norm(outgoing, axis=-1)

    def variables_for(self, date: float, incoming: Array, outgoing: Array) -> Array:
        variables = super().variables_for(date, incoming, outgoing)
        if self.max_excess_speed:
            variables[BOUNDED:] = self.share_of(tuple(self._nearest_excess(outgoing)))
        return variables


@dataclass(frozen=True)
class DepartureNearEarth(Departure):
    """From L1, L2 or an offset, under the Earth's pull. A coast drifts away from there, so it is no wait."""

    is_at_rest = False

    def ways_to_leave(self, date: float) -> Array:
        """With an excess speed to give, the rows also have all of it in each of several directions."""
        ways = super().ways_to_leave(date)
        if not self.max_excess_speed:
            return ways
        kicks = self.max_excess_speed * erfa.s2c(*np.meshgrid(FAN_LONGITUDES, FAN_LATITUDES)).reshape(-1, 3)
        return np.vstack([ways, *(self.variables_for(date, kick, kick) for kick in kicks)])
