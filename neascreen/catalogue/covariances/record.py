"""What each reader gives, and the checks that all of them share."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.orbits.covariance import A1, PARAMETERS, OrbitCovariance, split_covariance
from neascreen.orbits.nongravitational import INVERSE_SQUARE, DistanceLaw
from neascreen.orbits.planets import require_in_ephemeris

_ROUNDING = 1e-4  # of correlations, in a file that keeps six digits
Places = Mapping[str, tuple[int, float]]  # for a file's parameter: which of the PARAMETERS, and its unit


class CovarianceRecord(NamedTuple):
    labels: Sequence[str]  # the body's names, as the file gives them
    publisher: str
    orbit: OrbitCovariance
    left_out: Sequence[str]  # the terms that are not modelled


def number(value: Any) -> float:
    """Read a number, also from text, which may have Fortran's exponent."""
    return float(value.upper().replace("D", "E") if isinstance(value, str) else value)


def from_upper_triangle(rows_in_turn: Sequence[float], size: int) -> Array:
    if len(rows_in_turn) != (expected := size * (size + 1) // 2):
        raise ValueError(f"it has {len(rows_in_turn)} terms of the covariance, not {expected}")
    upper = np.zeros((size, size))
    upper[np.triu_indices(size)] = rows_in_turn
    return upper + np.triu(upper, 1).T


def _require_a_covariance(matrix: Array, size: int) -> None:
    if matrix.shape != (size, size):
        raise ValueError(f"its covariance is not {size} by {size}")
    if not (np.isfinite(matrix).all() and (np.diag(matrix) >= 0).all() and matrix.any()):
        raise ValueError("its variances are not all positive numbers")
    _, correlations = split_covariance(matrix)
    if np.abs(correlations - correlations.T).max() > _ROUNDING:
        raise ValueError("its covariance is not symmetric")
    if np.linalg.eigvalsh(correlations)[0] < -_ROUNDING:
        raise ValueError("its covariance is not positive semi-definite")


def record_of(
    labels: Sequence[Any],
    publisher: str,
    epoch_jd_tdb: float,
    kind: str,
    given: Mapping[str, float],
    places: Places,
    fitted: Sequence[str],
    matrix: Array,
    law: DistanceLaw = INVERSE_SQUARE,
) -> CovarianceRecord:
    """Check a file's orbit, and convert it to our parameters. Raises ValueError with the cause.

    `given` has the file's parameters by name, and `places` those of them that are modelled. `matrix` is of
    the `fitted` ones, in their order; the others were held.
    """
    if not (names := tuple(str(label).strip() for label in labels if label and str(label).strip())):
        raise ValueError("it names no body")
    if sorted(places[one][0] for one in fitted if one in places and places[one][0] < A1) != list(range(A1)):
        raise ValueError("its covariance is not of six known elements")
    require_in_ephemeris(epoch_jd_tdb, "its epoch")
    _require_a_covariance(matrix, len(fitted))
    used = [*fitted, *(name for name, value in given.items() if value and name not in fitted)]
    values = np.zeros(PARAMETERS)
    to_ours = np.zeros((PARAMETERS, len(used)))
    for column, name in enumerate(used):
        if name in places:
            place, unit = places[name]
            values[place] += given[name] * unit
            to_ours[place, column] = unit
    to_ours = to_ours[:, : len(fitted)]
    orbit = OrbitCovariance(epoch_jd_tdb, kind, values, to_ours @ matrix @ to_ours.T, law)
    if not (np.isfinite(law).all() and law.r0_au > 0):
        raise ValueError("its non-gravitational law needs finite constants and a positive R0")
    if not (np.isfinite(values).all() and np.isfinite(orbit.nominal().elements).all()):
        raise ValueError("its orbit is no ellipse")
    left_out = tuple(name for name in used if name not in places)
    return CovarianceRecord(names, publisher, orbit, left_out)
