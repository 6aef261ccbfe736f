"""What each reader gives, and the checks that all of them share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.orbits.covariance import A1, A2, PARAMETERS, OrbitCovariance, split_covariance
from neascreen.orbits.nongravitational import INVERSE_SQUARE, DistanceLaw
from neascreen.orbits.planets import require_in_ephemeris

_ROUNDING = 1e-4  # of correlations, in a file that keeps six digits
# OrbFit's two terms, at the MPC as at NEOCC. The first is an area-to-mass ratio in m^2/t, on which sunlight
# presses with 4.56e-6 N/m^2 at 1 au.
AREA_TO_MASS = A1, 4.56e-9 * 86400**2 / 149597870700
YARKOVSKY = A2, 1e-10


class Parameter(NamedTuple):
    """One of a file's."""

    name: str
    value: float
    place: int | None  # among the PARAMETERS; None for a term of a force that is not modelled
    unit: float = 1.0  # of the value, in those of `OrbitCovariance`


class CovarianceRecord(NamedTuple):
    labels: tuple[str, ...]  # the body's names, as the file gives them
    publisher: str
    orbit: OrbitCovariance
    left_out: tuple[str, ...]  # the terms that are not modelled


def number(value: Any) -> float:
    """Also from text, which may have Fortran's exponent."""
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
    fitted: Sequence[Parameter],
    matrix: Array,
    held: Sequence[Parameter] = (),
    law: DistanceLaw = INVERSE_SQUARE,
) -> CovarianceRecord:
    """`matrix` is of the `fitted` parameters, in their order. Raises ValueError with the cause."""
    if not (names := tuple(str(label).strip() for label in labels if label and str(label).strip())):
        raise ValueError("it names no body")
    if sorted(one.place for one in fitted if one.place is not None and one.place < A1) != list(range(A1)):
        raise ValueError("its covariance is not of six known elements")
    require_in_ephemeris(epoch_jd_tdb, "its epoch")
    _require_a_covariance(matrix, len(fitted))
    values = np.zeros(PARAMETERS)
    to_ours = np.zeros((PARAMETERS, len(fitted) + len(held)))
    for column, parameter in enumerate([*fitted, *held]):
        if parameter.place is not None:
            values[parameter.place] += parameter.value * parameter.unit
            to_ours[parameter.place, column] = parameter.unit
    to_ours = to_ours[:, : len(fitted)]
    orbit = OrbitCovariance(epoch_jd_tdb, kind, values, to_ours @ matrix @ to_ours.T, law)
    if not (np.isfinite(law).all() and law.r0_au > 0):
        raise ValueError("its non-gravitational law needs finite constants and a positive R0")
    if not (np.isfinite(values).all() and np.isfinite(orbit.nominal().elements).all()):
        raise ValueError("its orbit is no ellipse")
    left_out = tuple(one.name for one in (*fitted, *held) if one.place is None)
    return CovarianceRecord(names, publisher, orbit, left_out)
