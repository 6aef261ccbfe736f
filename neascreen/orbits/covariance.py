"""An orbit with its uncertainty, and a sample of the orbits that it allows."""

import functools
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.elements import elements_from_classical, elements_of_states
from neascreen.orbits.nongravitational import INVERSE_SQUARE, DistanceLaw

# Six elements; the radial, transverse and normal accelerations A1, A2 and A3, in au/day^2 at 1 au (Marsden,
# Sekanina and Yeomans 1973; Farnocchia et al. 2013); and the days by which a comet's outgassing lags.
A1, A2, A3, DELAY, PARAMETERS = 6, 7, 8, 9, 10
# OrbFit's two terms, at the MPC as at NEOCC: the parameter that each is, and its unit. The first is an
# area-to-mass ratio in m^2/t, on which sunlight presses with 4.56e-6 N/m^2 at 1 au.
AREA_TO_MASS = A1, 4.56e-9 * 86400**2 / 149597870700
YARKOVSKY = A2, 1e-10
_TO_KERNEL_UNITS = np.array([TIME_UNIT_DAYS**2] * 3 + [1 / TIME_UNIT_DAYS])


def _from_cometary(q_au: Array, e: Array, i_deg: Array, node_deg: Array, peri_deg: Array, tp: Array) -> Array:
    """Convert cometary elements, in which `tp` counts the days from the epoch to the perihelion."""
    a_au = q_au / (1 - e)
    mean_anomaly_deg = -np.degrees(tp / TIME_UNIT_DAYS * a_au**-1.5)
    return elements_from_classical(a_au, e, i_deg, node_deg, peri_deg, mean_anomaly_deg)


def _from_equinoctial(a_au: Array, g: Array, f: Array, k: Array, h: Array, longitude_deg: Array) -> Array:
    """Convert OrbFit's equinoctial elements, in which each pair has its sine first."""
    return np.stack([a_au**-1.5, f, g, h, k, np.radians(longitude_deg)], axis=-1)


def _from_cartesian(*state: Array) -> Array:
    """Convert a position in au and a velocity in au/day."""
    return elements_of_states(np.column_stack(state) * np.repeat([1, TIME_UNIT_DAYS], 3))


_TO_ELEMENTS: dict[str, Callable[..., Array]] = {
    "keplerian": elements_from_classical,
    "cometary": _from_cometary,
    "equinoctial": _from_equinoctial,
    "cartesian": _from_cartesian,
}


class Orbits(NamedTuple):
    """A row for each, in the kernels' units."""

    elements: Array  # NaN for one that is no ellipse
    nongravitational: Array  # A1, A2, A3 and the delay


class OrbitCovariance(NamedTuple):
    """Heliocentric, in the ecliptic of J2000. The errors are Gaussian in the elements that were fitted."""

    epoch_jd_tdb: float
    kind: str  # of the elements: a key of _TO_ELEMENTS
    values: Array  # of the PARAMETERS
    matrix: Array  # zero in the rows and columns of those that were not fitted
    law: DistanceLaw = INVERSE_SQUARE  # of the accelerations

    def orbits(self, values: Array) -> Orbits:
        """Make orbits from rows of parameters."""
        with np.errstate(all="ignore"):
            elements = _TO_ELEMENTS[self.kind](*values[:, :A1].T)
            is_ellipse = (np.hypot(elements[:, 1], elements[:, 2]) < 1) & np.isfinite(elements).all(axis=1)
        return Orbits(np.where(is_ellipse[:, None], elements, np.nan), values[:, A1:] * _TO_KERNEL_UNITS)

    def nominal(self) -> Orbits:
        return self.orbits(self.values[None])

    def clones(self, count: int) -> Orbits:
        """Draw orbits whose parameters have exactly this mean and covariance.

        They are the same on every call.
        """
        sigmas, correlations = split_covariance(self.matrix)
        variances, axes = np.linalg.eigh(correlations)  # the matrix itself spans thirty orders of magnitude
        axes *= np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(PARAMETERS)])  # LAPACK may give either
        root = (axes * np.sqrt(np.maximum(variances, 0.0)))[:, ::-1]
        return self.orbits(self.values + sigmas * (_standard_sample(count) @ root.T))


def split_covariance(matrix: Array) -> tuple[Array, Array]:
    """Return the standard deviations, and the correlations."""
    sigmas = np.sqrt(np.diag(matrix))
    divisors = np.where(sigmas > 0, sigmas, 1.0)
    return sigmas, matrix / np.outer(divisors, divisors)


@functools.cache
def _standard_sample(count: int) -> Array:
    """Return a Latin hypercube of normal deviates, whitened.

    The first column, for the longest axis, stays even.
    """
    quantiles = np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])
    shuffler = np.random.RandomState(0)  # unlike a Generator's, its stream is the same in every NumPy
    sample = np.column_stack([shuffler.permutation(quantiles) for _ in range(PARAMETERS)])
    return np.linalg.solve(np.linalg.cholesky(sample.T @ sample / count), sample.T).T


_CODE_STEP = math.log(648000) / 9  # U rises by 9 between a drift of one arcsecond and one of 180 degrees
_DECADE_DAYS = 3652.5
_MPC_SAFETY_FACTOR = 3
_SEMI_MAJOR_AXIS, _MEAN_ANOMALY = 0, 5  # among the Keplerian elements


def most_runoff_arcsec(condition_code: float) -> float:
    """Return the drift along the orbit in a decade at which the MPC's uncertainty parameter U passes this
    code.
    """
    return math.exp(_CODE_STEP * condition_code)


def rough_covariance(
    epoch_jd_tdb: float, keplerian: Array, condition_code: int, observed_jd_tdb: float
) -> OrbitCovariance:
    """Model an error in the period alone, so that the body has drifted along its orbit since it was observed.

    Its size is that of the middle of the code's class, less the factor that the MPC puts on formal errors.
    """
    a_au = keplerian[_SEMI_MAJOR_AXIS]
    drift_deg_per_day = most_runoff_arcsec(condition_code - 0.5) / _MPC_SAFETY_FACTOR / 3600 / _DECADE_DAYS
    mean_motion_deg_per_day = math.degrees(a_au**-1.5 / TIME_UNIT_DAYS)
    error = np.zeros(PARAMETERS)
    error[_SEMI_MAJOR_AXIS] = -2 / 3 * a_au * drift_deg_per_day / mean_motion_deg_per_day
    error[_MEAN_ANOMALY] = drift_deg_per_day * (epoch_jd_tdb - observed_jd_tdb)
    values = np.pad(keplerian, (0, PARAMETERS - A1))
    return OrbitCovariance(epoch_jd_tdb, "keplerian", values, np.outer(error, error))
