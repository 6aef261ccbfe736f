"""Events at which the spacecraft passes a body."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from neascreen._jit.jit import inlined, kernel
from neascreen._jit.vectors import Array, Number, Vector, combined, norm, plus, put_vector, scaled, vector_at
from neascreen.impulsive.gravity_assist import LEAST_ALTITUDES_KM
from neascreen.orbits.constants import AU_KM
from neascreen.orbits.ephemeris import Ephemeris
from neascreen.orbits.perturbers import GM, PERTURBERS, RADIUS
from neascreen.problem.event import BOUNDED, UNBOUNDED, Event

_SLOWEST_ASSIST = 0.01  # 300 m/s; an arc that is slower only keeps the planet company


@dataclass(frozen=True)
class Flyby(Event):
    """The unbounded vector is the velocity relative to the body."""

    kind = "flyby"
    can_wait = False
    free_variables = range(UNBOUNDED, BOUNDED)

    def states(self, variables: Array) -> tuple[Array, Array]:
        state, _ = super().states(variables)
        state[:, 3:] += variables[:, UNBOUNDED:BOUNDED]
        return state, state

    def mismatch(self, incoming: Array, outgoing: Array | None) -> Array:
        return np.linalg.norm(0 * incoming if outgoing is None else outgoing - incoming, axis=-1)

    def variables_for(self, date: float, incoming: Array, outgoing: Array) -> Array:
        variables = super().variables_for(date, incoming, outgoing)
        variables[UNBOUNDED:BOUNDED] = 0.5 * (incoming + outgoing)
        return variables


@inlined
def _b_plane_axes(incoming: Vector) -> tuple[Vector, Vector]:
    x, y, z = incoming
    level = np.hypot(x, y)
    t_axis = scaled(1 / level, (y, -x, 0 * z))
    return t_axis, scaled(1 / (level * np.hypot(level, z)), (x * z, y * z, -level * level))


def b_plane_axes(incoming: Array) -> tuple[Array, Array]:
    """Return the axes T and R, perpendicular to the incoming asymptote. T lies in the ecliptic."""
    t_axis, r_axis = _b_plane_axes(tuple(incoming.T))
    return np.transpose(t_axis), np.transpose(r_axis)


@inlined
def _widest_turn(speed: Number, gm: float, least_distance: float) -> Number:
    return 2 * np.arcsin(1 / (1 + least_distance * speed**2 / gm))


@kernel
def _turn(states: Array, variables: Array, gm: float, least_distance: float) -> None:
    """Add to each state the change of velocity that its row of an assist's variables gives."""
    for row in range(len(states)):
        incoming = vector_at(variables[row], UNBOUNDED)
        speed = norm(incoming)
        t_axis, r_axis = _b_plane_axes(incoming)
        share = combined(variables[row, BOUNDED], t_axis, variables[row, BOUNDED + 1], r_axis)
        turn = scaled(_widest_turn(speed, gm, least_distance), share)
        angle = norm(turn) + 1e-300
        change = combined(math.cos(angle) - 1, incoming, speed * math.sin(angle) / angle, turn)
        put_vector(states[row], 3, plus(vector_at(states[row], 3), change))


@dataclass(frozen=True)
class GravityAssist(Flyby):
    """An unpowered patched conic that keeps its distance from the planet's centre.

    The bounded vector is the turn, in the B-plane's axes, as a share of the widest that the distance allows.
    """

    gm: float = 0.0
    least_distance: float = 0.0
    is_optional: bool = field(default=False, kw_only=True)  # or else it is a stop that the user has asked for

    kind = "assist"
    free_variables = range(UNBOUNDED, BOUNDED + 2)

    @classmethod
    def at(
        cls, planet: str, ephemeris: Ephemeris, first: float, last: float, altitude_km: float | None = None
    ) -> Self:
        number = PERTURBERS.index(planet)
        altitude_km = LEAST_ALTITUDES_KM[planet] if altitude_km is None else altitude_km
        return cls(planet, ephemeris, first, last, GM[number], RADIUS[number] + altitude_km / AU_KM)

    @property
    def most_delta_v(self) -> float:
        """The delta-v of the turn at the best excess speed, which is that of a circular orbit at the least
        distance.
        """
        return math.sqrt(self.gm / self.least_distance)

    def widest_turn(self, speed: Number) -> Number:
        return _widest_turn(speed, self.gm, self.least_distance)

    def states(self, variables: Array) -> tuple[Array, Array]:
        before, _ = super().states(variables)
        after = before.copy()
        _turn(after, variables, self.gm, self.least_distance)
        return before, after

    def mismatch(self, incoming: Array, outgoing: Array | None) -> Array:
        assert outgoing is not None
        before = np.linalg.norm(incoming, axis=-1)
        after = np.linalg.norm(outgoing, axis=-1)
        turn = np.arccos(np.clip((incoming * outgoing).sum(axis=-1) / (before * after), -1, 1))
        lacking = np.maximum(turn - self.widest_turn(np.minimum(before, after)), 0.0)
        delta_v = np.sqrt((before - after) ** 2 + 2 * before * after * (1 - np.cos(lacking)))
        return np.where(before > _SLOWEST_ASSIST, delta_v, math.inf)

    def variables_for(self, date: float, incoming: Array, outgoing: Array) -> Array:
        variables = super().variables_for(date, incoming, incoming)
        speed = np.linalg.norm(incoming)
        sideways = np.array(b_plane_axes(incoming)) @ outgoing
        angle = np.arctan2(np.linalg.norm(sideways), incoming @ outgoing / speed)
        share = np.minimum(angle / self.widest_turn(speed), 1.0)
        variables[BOUNDED : BOUNDED + 2] = share * sideways / (np.linalg.norm(sideways) + 1e-300)
        return variables
