"""The planets, the Moon and the small bodies for a verified flight, from DE440 or another DE kernel."""

import importlib.util
import itertools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jplephem.calendar import compute_calendar_date

from neascreen.bodies.body import Body
from neascreen.errors import InputError
from neascreen.orbits.constants import J2000_JD, TIME_UNIT_DAYS
from neascreen.orbits.de_kernel import DE440, covered_spans, heliocentric_states
from neascreen.orbits.ephemeris import Ephemeris
from neascreen.orbits.nbody import propagate, thread_buffer
from neascreen.orbits.perturbers import GM, planets_between
from neascreen.orbits.third_bodies import SPARE_TIME, ThirdBodies

_ROWS_PER_DAY = 4  # cubics then follow the Moon to 15 m
_SPARE_DAYS = 2  # interpolation reads so far beyond a date
_DIFFERENCE_DAYS = 1 / 256  # for a planet's acceleration, from its velocities


def kernel_path(name: str) -> str:
    """Find the file of "de440" or "de421" in the package that holds it, or resolve a file's own path."""
    if name.lower() == "de440":
        return DE440
    if name.lower() == "de421":
        if (spec := importlib.util.find_spec("skyfield_data")) is None or spec.origin is None:
            raise InputError(f"{name} needs the package skyfield-data; install it, or name a .bsp file")
        return str(Path(spec.origin).parent / "data" / "de421.bsp")
    if name.lower() == "erfa":
        raise InputError("DE440 has replaced ERFA's planets, and is the default: leave the ephemeris out")
    if not Path(name).expanduser().is_file():
        raise InputError(f"the ephemeris must be de440, de421 or a .bsp file, and there is no file {name}")
    return str(Path(name).expanduser().resolve())


def _date(days: float) -> str:
    """Write days from J2000 as a date. A kernel may begin before the year 1, where `datetime` cannot."""
    return "{}-{:02}-{:02}".format(*compute_calendar_date(math.floor(J2000_JD + days + 0.5)))


@dataclass(frozen=True)
class SolarSystem:
    kernel: str = DE440  # the path of an SPK file

    def require(self, start: float, end: float, what: str) -> None:
        """Raise an InputError unless the kernel covers the whole of a span, without a gap."""
        spans = covered_spans(self.kernel)
        first_day, last_day = start * TIME_UNIT_DAYS - _SPARE_DAYS, end * TIME_UNIT_DAYS + _SPARE_DAYS
        if any(first <= first_day and last_day <= last for first, last in spans):
            return
        needed = " to ".join(_date(day) for day in (first_day, last_day))
        for (_, gap_start), (gap_end, _) in itertools.pairwise(spans):
            if gap_start < last_day and first_day < gap_end:
                gap = f"{_date(gap_start)} to {_date(gap_end)}"
                raise InputError(f"{what}, {needed}, meets a gap in {self.kernel}, from {gap}")
        covered = f"{_date(spans[0][0])} to {_date(spans[-1][1])}"
        raise InputError(f"{what}, {needed}, reaches outside {self.kernel}, which covers {covered}")

    def third_bodies(self, start: float, end: float) -> ThirdBodies:
        """Tabulate all eight perturbers, for flights between these dates."""
        planets = planets_between(start - SPARE_TIME, end + SPARE_TIME, self.kernel, _ROWS_PER_DAY)
        return ThirdBodies(planets, GM)

    def planet(self, name: str, start: float, end: float) -> Ephemeris:
        """Tabulate a planet over a span. "Earth" is the Earth's own centre."""
        days = np.arange(
            math.floor(start * TIME_UNIT_DAYS) - 1, math.ceil(end * TIME_UNIT_DAYS) + 1, 1 / _ROWS_PER_DAY
        )
        before, now, after = (
            heliocentric_states(self.kernel, [name], days + shift)[0]
            for shift in (-_DIFFERENCE_DAYS, 0, _DIFFERENCE_DAYS)
        )
        velocities = now[:, 3:] * TIME_UNIT_DAYS
        accelerations = (after - before)[:, 3:] / (2 * _DIFFERENCE_DAYS) * TIME_UNIT_DAYS**2
        return np.column_stack([days / TIME_UNIT_DAYS, now[:, :3], velocities, accelerations])

    def small_body(self, body: Body, start: float, end: float) -> Ephemeris:
        """Propagate a small body under these planets, over the span or as far as it survives."""
        assert body._orbit is not None
        epoch, elements = body._orbit
        planets = planets_between(min(epoch, start), max(epoch, end), self.kernel)
        return propagate(epoch, elements, start, end, planets, thread_buffer())[0].copy()
