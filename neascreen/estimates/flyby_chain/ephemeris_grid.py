"""Where the bodies of a search are, in two forms: orbits to aim at, and a grid of positions to scan."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.vectors import Array, Vector
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.elements import Elements, coasted, elements_at, elements_of_states, state_from_elements
from neascreen.orbits.ephemeris import Ephemeris, ephemeris_states
from neascreen.problem.limits import NO_LIMITS, MissionLimits

GRID_STEP = 10 / TIME_UNIT_DAYS  # near an encounter both feel the same gravity, so the offset is a line
_EPOCH_STEP = 180 / TIME_UNIT_DAYS  # at most; in half of it the planets move few bodies by 0.001 au


class EphemerisGrid(NamedTuple):
    """Body 0 is the one that the flight leaves. One that has hit a planet is NaN from then on."""

    start: float
    epoch_step: float
    orbits: Array  # (bodies, epochs, elements), osculating in the middle of each step
    positions: NDArray[np.float32]  # (dates, axes, bodies)


def grid_size(span: float) -> int:
    return math.ceil(span / GRID_STEP) + 2


@inlined
def body_elements(sky: EphemerisGrid, body: int, t: float) -> Elements:
    epoch = min(max(int((t - sky.start) / sky.epoch_step), 0), sky.orbits.shape[1] - 1)
    elapsed = t - sky.start - (epoch + 0.5) * sky.epoch_step
    return coasted(elements_at(sky.orbits[body, epoch]), elapsed)


@subroutine
def body_state(sky: EphemerisGrid, body: int, t: float) -> tuple[Vector, Vector]:
    return state_from_elements(body_elements(sky, body, t))


@kernel
def _fill_positions(sky: EphemerisGrid) -> None:
    for date in range(len(sky.positions)):
        for body in range(len(sky.orbits)):
            position = (math.nan, math.nan, math.nan)
            if sky.orbits[body, 0, 0] > 0:
                position, _ = body_state(sky, body, sky.start + date * GRID_STEP)
            for axis in range(3):
                sky.positions[date, axis, body] = position[axis]


def ephemeris_grid_of(
    ephemerides: Iterable[Ephemeris], start: float, end: float, limits: MissionLimits = NO_LIMITS
) -> EphemerisGrid:
    """Tabulate the bodies. A position at which a target would break the `limits` is NaN, and so never met."""
    count = math.ceil((end - start) / _EPOCH_STEP)
    step = (end - start) / count
    epochs = start + step * (np.arange(count) + 0.5)
    orbits = np.array([elements_of_states(ephemeris_states(one, epochs)) for one in ephemerides])
    sky = EphemerisGrid(start, step, orbits, np.empty((grid_size(end - start), 3, len(orbits)), np.float32))
    _fill_positions(sky)
    for date, positions in enumerate(sky.positions if limits.are_set else ()):
        times = np.full(len(orbits) - 1, min(start + date * GRID_STEP, end))
        positions[:, 1:][:, limits.margins(times, positions[:, 1:].T, "target") < 0] = np.nan
    return sky
