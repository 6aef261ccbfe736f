"""A small body under the forces with which its orbit was fitted.

To a screen's forces (`nbody.py`) these add Neptune, the largest asteroids, the Earth's oblateness and the
body's own accelerations. They matter only beside an orbit's covariance, so a screen does not pay for them.
"""

from typing import NamedTuple

import numpy as np

from neascreen._jit.jit import inlined, kernel
from neascreen._jit.rows import row_of, vector_in_lane
from neascreen._jit.vectors import Array, Vector, minus, norm, plus, put_vector, vector_at
from neascreen.bodies.minor_perturbers import MINOR_GM, minor_perturbers_between
from neascreen.orbits import earth
from neascreen.orbits.constants import AU_KM
from neascreen.orbits.directions import ecliptic, equatorial
from neascreen.orbits.elements import Elements
from neascreen.orbits.ephemeris import Ephemeris
from neascreen.orbits.j2 import j2_acceleration
from neascreen.orbits.nbody import TIME, gravity_rates, propagator, thread_buffer
from neascreen.orbits.nongravitational import INVERSE_SQUARE, DistanceLaw, nongravitational_acceleration
from neascreen.orbits.perturbers import GM, PERTURBERS, Planets, planet_positions, planets_between
from neascreen.orbits.third_bodies import perturbing_pull

_EARTH = PERTURBERS.index("Earth")
_OBLATENESS = earth.J2 * float(GM[_EARTH]) * (earth.RADIUS_KM / AU_KM) ** 2
# Of the planets' table. A close pass magnifies the tens of metres by which a daily one misplaces the Earth.
_STEPS_PER_DAY = 4


class _Forces(NamedTuple):
    planets: Planets
    minor_perturbers: tuple[Planets, Planets]
    minor_gm: Array
    nongravitational: Array
    law: DistanceLaw


@inlined
def _oblateness_pull(planets: Vector, position: Vector) -> Vector:
    offset = equatorial(minus(position, vector_in_lane(planets, _EARTH)))
    return ecliptic(j2_acceleration(_OBLATENESS, offset, 1 / norm(offset)))


@inlined
def _rates_of(state: Array, rates: Array, forces: _Forces) -> None:
    position, velocity, t = vector_at(state, 0), vector_at(state, 3), state[TIME]
    gravity_rates(state, rates, forces.planets)
    first, second = forces.minor_perturbers
    perturbation = plus(
        perturbing_pull(row_of(forces.minor_gm, 0), planet_positions(first, t), position),
        perturbing_pull(row_of(forces.minor_gm, 1), planet_positions(second, t), position),
    )
    perturbation = plus(perturbation, _oblateness_pull(planet_positions(forces.planets, t), position))
    terms = forces.nongravitational
    if terms[0] != 0 or terms[1] != 0 or terms[2] != 0:
        own = nongravitational_acceleration(position, velocity, terms, forces.law)
        perturbation = plus(perturbation, own)
    put_vector(rates, 3, plus(vector_at(rates, 3), perturbation))


_follow = propagator(_rates_of, tolerance=1e-13)


@kernel
def _propagate(
    epoch: float, elements: Elements, start: float, end: float, forces: _Forces, rows: Array
) -> Array:
    return _follow(epoch, elements, start, end, forces.planets, forces, rows)[0]


def full_ephemeris(
    epoch: float,
    elements: Array,
    nongravitational: Array,
    start: float,
    end: float,
    law: DistanceLaw = INVERSE_SQUARE,
    minor_gm: Array = MINOR_GM,
) -> Ephemeris | None:
    """Propagate from the epoch through a span, as far as the body survives. None if it misses the span.

    `nongravitational` holds the radial, transverse and normal accelerations, and the delay of their `law`.
    """
    if not np.isfinite(elements).all():
        return None
    first, last = min(start, epoch), max(end, epoch)
    planets = planets_between(first, last, steps_per_day=_STEPS_PER_DAY)
    minor_perturbers = minor_perturbers_between(first, last)
    forces = _Forces(planets, minor_perturbers, minor_gm, nongravitational, law)
    ephemeris = _propagate(epoch, tuple(elements.tolist()), start, end, forces, thread_buffer()).copy()
    return ephemeris if len(ephemeris) > 1 and ephemeris[0, 0] - 1e-8 <= start < ephemeris[-1, 0] else None
