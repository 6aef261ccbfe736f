"""How far the forces that the clones do not feel may move a body."""

import math

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.bodies.full_dynamics import full_ephemeris
from neascreen.bodies.minor_perturbers import MINOR_GM, MINOR_PERTURBERS
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.covariance import A1, A2, OrbitCovariance
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.ephemeris import state_at
from neascreen.orbits.nongravitational import typical_yarkovsky_au_day2

_LARGEST = ("Neptune", "Ceres", "Vesta", "Pallas", "Hygiea")
_LARGEST_GM = np.where(np.isin(MINOR_PERTURBERS, _LARGEST), MINOR_GM, 0.0)
# As a share of the Sun's pull at 1 au: the relativistic terms of the Sun's motion about the barycentre at
# 13 m/s (4 v V / c^2, 1.7e-11) and of Jupiter's potential (4 U / c^2, 0.7e-11), and the Sun's J2 (0.7e-11).
_SMALL_SOLAR_TERMS = 3.1e-11
_USUAL_H_MAG = 24.0  # about the median of the known near-Earth asteroids


def model_error(covariance: OrbitCovariance, h_mag: float | None, t: float) -> float:
    """Estimate the error in position at time `t`, in au, by propagating the orbit under changed forces.

    The asteroids that are left out are taken to move the body as far as the eleven lightest that are kept.
    The small terms of the Sun's pull are taken to act outward together.
    An orbit that was fitted with no transverse acceleration may have the Yarkovsky effect of its size.
    """
    (elements,), (terms,) = covariance.nominal()
    epoch = time_from_jd(covariance.epoch_jd_tdb)

    def position(nongravitational: Array, minor_gm: Array) -> Array:
        ephemeris = full_ephemeris(epoch, elements, nongravitational, t, t + 1e-3, covariance.law, minor_gm)
        return np.full(3, np.nan) if ephemeris is None else state_at(ephemeris, t)[:3]

    changed = [
        position(terms, _LARGEST_GM),
        position(terms + np.array([_SMALL_SOLAR_TERMS, 0, 0, 0]), MINOR_GM),
    ]
    if not (covariance.values[A2] or covariance.matrix[A2, A2]):
        yarkovsky_au_day2 = typical_yarkovsky_au_day2(_USUAL_H_MAG if h_mag is None else h_mag)
        pushed = terms.copy()
        pushed[A2 - A1] = yarkovsky_au_day2 * TIME_UNIT_DAYS**2
        changed.append(position(pushed, MINOR_GM))
    error = float(np.linalg.norm(changed - position(terms, MINOR_GM)))
    return math.inf if math.isnan(error) else error  # one of them hits a planet
