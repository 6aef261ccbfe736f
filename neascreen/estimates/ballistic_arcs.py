"""Unpowered arcs between two events on grids of dates: Lambert's, and resonant returns to the same planet."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neascreen._jit.vectors import Array
from neascreen.impulsive.lambert import arcs_between
from neascreen.orbits.directions import axes_of
from neascreen.orbits.ephemeris import ephemeris_states
from neascreen.problem.event import Event

_MOST_REVOLUTIONS = 10
_NEAR_RESONANCE = 0.45  # radians of the planet's orbit, to either side of a whole number of its years
_RESONANT_SPEEDS = np.arange(0.03, 0.32, 0.02)
_CRANKS = math.tau * (np.arange(12) + 0.5) / 12


class BallisticArcs(NamedTuple):
    """A row for each. The velocities are relative to the bodies."""

    start: NDArray[np.intp]  # the indices of its dates
    end: NDArray[np.intp]
    leaving: Array
    arriving: Array
    sweep: Array  # of the true longitude
    delta_v: Array  # that thrust must add on the way


def _lambert(here: Array, there: Array, durations: Array) -> BallisticArcs:
    # Mirrored, the Lambert solver's prograde arcs run the same way round as the first body.
    mirror = np.array([1.0, math.copysign(1.0, np.cross(here[0, :3], here[0, 3:])[2]), 1.0])
    first = mirror * here[:, :3]
    last = mirror * there[:, :3]
    revolutions = min(int(max(durations.max(), 0) / math.hypot(*first[0]) ** 1.5 / 4), _MOST_REVOLUTIONS)
    leaving, arriving = arcs_between(first[:, None], last, durations, revolutions)
    pick = np.nonzero(np.isfinite(leaving).all(axis=-1))
    start, end, arc = pick
    normal = np.cross(first[start], last[end])
    sine = np.copysign(np.linalg.norm(normal, axis=1), normal[:, 2])
    sweep = np.arctan2(sine, (first[start] * last[end]).sum(axis=1)) % math.tau + math.tau * ((arc + 1) // 2)
    leaving = mirror * leaving[pick] - here[start, 3:]
    return BallisticArcs(
        start, end, leaving, mirror * arriving[pick] - there[end, 3:], sweep, np.zeros(len(sweep))
    )


def _resonant(here: Array, there: Array, durations: Array) -> BallisticArcs:
    """Return the arcs that come back to a planet after whole years.

    After whole years Lambert's problem is singular: any excess velocity that gives the period returns.

    Those velocities form a circle about the planet's own, and the crank angle says where on it.
    """
    # 1. The pairs of dates that are about whole years apart.
    r = np.linalg.norm(here[:, :3], axis=1)
    speed = np.linalg.norm(here[:, 3:], axis=1)
    turned = durations * ((2 / r - speed**2) ** 1.5)[:, None]
    years = np.rint(turned / math.tau)
    is_near = (years > 0) & (np.abs(turned - math.tau * years) < _NEAR_RESONANCE)

    # 2. For each, a revolution fewer than the planet, as many and one more; at every speed and crank angle.
    shape = *is_near.shape, 3, len(_RESONANT_SPEEDS), len(_CRANKS)
    start, end, extra, size, crank = np.nonzero(np.broadcast_to(is_near[..., None, None, None], shape))
    late = (turned - math.tau * years)[start, end]
    sweep = math.tau * (years[start, end] + extra - 1) + late

    # 3. The period fixes the speed about the Sun, and so the excess velocity's part along the planet's.
    excess = _RESONANT_SPEEDS[size]
    squared_speed = 2 / r[start] - (sweep / durations[start, end]) ** (2 / 3)
    along = (squared_speed - speed[start] ** 2 - excess**2) / (2 * speed[start])
    across = np.sqrt(excess**2 - along**2)
    local = np.column_stack([across * np.cos(_CRANKS[crank]), along, across * np.sin(_CRANKS[crank])])
    leaving = np.einsum("ni,nij->nj", local, axes_of(here)[start])
    arriving = np.einsum("ni,nij->nj", local, axes_of(there)[end])
    arcs = BallisticArcs(start, end, leaving, arriving, sweep, 0.5 * across * np.abs(late))
    return BallisticArcs._make(column[np.isfinite(across) & (sweep > math.pi)] for column in arcs)


def ballistic_arcs(start: Event, end: Event, dates: Array, later: Array) -> BallisticArcs:
    here = ephemeris_states(start.ephemeris, dates)
    there = ephemeris_states(end.ephemeris, later)
    durations = later - dates[:, None]
    arcs = _lambert(here, there, durations)
    if start.name and start.name == end.name:
        return BallisticArcs._make(
            map(np.concatenate, zip(arcs, _resonant(here, there, durations), strict=True))
        )
    return arcs
