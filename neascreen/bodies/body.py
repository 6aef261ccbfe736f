"""The things that a transfer can start from or go to."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, Self, overload

import numpy as np
from pydantic import model_validator

from neascreen._jit.vectors import Array
from neascreen._model import DateTDB, Model, Real
from neascreen.errors import InputError
from neascreen.orbits.constants import AU_KM, SPEED_UNIT_KM_S
from neascreen.orbits.dates import Date, is_many_dates, jd_from_date, jd_from_time, time_from_jd
from neascreen.orbits.elements import Elements
from neascreen.orbits.ephemeris import Ephemeris, ellipse_ephemeris, state_at
from neascreen.orbits.nbody import propagate, thread_buffer
from neascreen.orbits.perturbers import planets_between
from neascreen.orbits.planets import planet_ephemeris, require_in_ephemeris
from neascreen.orbits.units import SOLAR_UNITS

Propagation = Literal["n-body", "two-body"]
_LEAST_DISTANCE_AU = 0.01  # a position that is nearer to the Sun was probably not given in km
_LEAST_ANGULAR_MOMENTUM = 1e-3  # with less, the orbit is all but a straight fall


class State(Model):
    """Heliocentric, in the ecliptic frame of J2000. It must lie on an ellipse about the Sun.

    Attributes:
        position_km: x, y and z, in km.
        velocity_km_s: Their rates, in km/s.
        date: When it holds, in TDB. By default at the departure, or `flight_days` later for a target.
    """

    position_km: tuple[Real, Real, Real]
    velocity_km_s: tuple[Real, Real, Real]
    date: DateTDB | None = None

    @model_validator(mode="after")
    def _is_an_ellipse(self) -> Self:
        state = self._scaled()
        r, speed, momentum = (math.hypot(*v) for v in (state[:3], state[3:], np.cross(state[:3], state[3:])))
        if r < _LEAST_DISTANCE_AU:
            raise ValueError(f"position_km is {r * AU_KM:.6g} km from the Sun's centre; is it in au?")
        if speed * speed >= 2 / r or momentum < _LEAST_ANGULAR_MOMENTUM:
            raise ValueError(
                f"at {speed * SPEED_UNIT_KM_S:.6g} km/s this state is on no ellipse about the Sun"
            )
        return self

    def _scaled(self) -> Array:
        return np.array(self.position_km + self.velocity_km_s) / SOLAR_UNITS.state


@dataclass(frozen=True)
class Body:
    """A planet, or a small body with its orbit. `find_body` makes them.

    Attributes:
        name: The planet's name, or the small body's designation.
    """

    name: str
    _orbit: tuple[float, Elements] | None = None  # epoch and elements; None for a planet
    _propagation: Propagation = "two-body"

    @overload
    def state(self, date: Date) -> State: ...  # type: ignore[overload-overlap]
    @overload
    def state(self, date: Iterable[Date]) -> list[State]: ...
    def state(self, date: Any) -> State | list[State]:
        """Return where the body is on a date, or on each of a list or an array of dates.

        Args:
            date: In TDB: a date, a datetime, a NumPy datetime, [2030, 1, 1], or text such as "2030-01-01"
                or "JD 2462502.5".
        """
        if is_many_dates(date):
            return [self.state(each) for each in date]
        t = time_from_jd(jd_from_date(date))
        values = (state_at(ephemeris_of(self, t, t), t) * SOLAR_UNITS.state).tolist()
        if math.isnan(values[0]):
            raise InputError(f"{self.name} hits a planet or the Sun before {date}")
        # Not validated, as an input would be: the planets can pull a comet just beyond a parabola.
        return State.model_construct(position_km=tuple(values[:3]), velocity_km_s=tuple(values[3:]))


@functools.lru_cache(maxsize=1024)  # stage after stage asks for the same bodies
def ephemeris_of(body: Body, start: float, end: float) -> Ephemeris:
    """Follow a body over the span, or as far as it survives."""
    if body._orbit is None:
        return planet_ephemeris(body.name, start, end)
    epoch, elements = body._orbit
    if body._propagation == "two-body":
        return ellipse_ephemeris(epoch, np.array(elements))
    require_in_ephemeris(jd_from_time(epoch), f"The epoch of {body.name}")
    for t in (start, end):
        require_in_ephemeris(jd_from_time(t), "The flight")
    planets = planets_between(min(epoch, start), max(epoch, end))
    return propagate(epoch, elements, start, end, planets, thread_buffer())[0].copy()
