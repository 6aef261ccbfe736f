"""Lambert's problem for users: the ballistic arcs that join two positions in a given time."""

import enum
import math
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neascreen._jit.jit import kernel, subroutine
from neascreen._jit.lanes import WIDTH, Lanes, lane, store, where
from neascreen._jit.rows import gather, gather_vector
from neascreen._jit.vectors import Array
from neascreen.errors import InputError
from neascreen.impulsive.izzo import EXACT, Frame, Shape, end_velocities, reduce_problem, roots_of
from neascreen.orbits.constants import AU_KM, DAY_S, GM_SUN_KM3_S2
from neascreen.orbits.dates import in_days


class LambertStatus(enum.IntEnum):
    """Whether an arc exists."""

    SOLVED = 0
    NO_ARC = 1  # the time is too short for that many revolutions
    COLLINEAR = 2  # the two positions lie on one line through the centre, so they fix no plane


class LambertArcs(NamedTuple):
    """The arcs of each problem: the direct one, then two for each number of whole revolutions.

    The leading axes are those of the problems. An arc that does not exist has infinite velocities.

    Attributes:
        departure_velocity_km_s: At the first position, in km/s. Its shape is (..., arcs, 3).
        arrival_velocity_km_s: At the second position, in km/s. Its shape is (..., arcs, 3).
        status: Values of `LambertStatus`. Its shape is (..., arcs).
        revolutions: The whole revolutions of each arc: 0, 1, 1, 2, 2, ...
    """

    departure_velocity_km_s: Array
    arrival_velocity_km_s: Array
    status: NDArray[np.int8]
    revolutions: NDArray[np.int64]


_SOLVED, _NO_ARC, _COLLINEAR = map(float, LambertStatus)
_SUN_RADIUS_KM = 695_700
_FARTHEST_KM = 200 * AU_KM
_LONGEST_DAYS = 1e6


@subroutine
def _store_arc(
    shape: Shape,
    frame: Frame,
    x: Lanes,
    speed_unit: float,
    velocities: Array,
    status: NDArray[np.int8],
    start: int,
) -> None:
    solved = x > -np.inf
    departure, arrival = end_velocities(shape, frame, x)
    for axis, component in enumerate(departure + arrival):
        store(velocities[axis], start, where(solved, speed_unit * component, np.inf))
    codes = where(solved, _SOLVED, where(shape.time > 0.0, _NO_ARC, _COLLINEAR))
    for index in range(WIDTH):
        status[start + index] = lane(codes, index)


@kernel
def _solve_all(
    starts: Array,
    ends: Array,
    days: Array,
    gm: float,
    pole_z: float,
    velocities: Array,
    status: NDArray[np.int8],
) -> None:
    speed_unit = math.sqrt(gm)
    for start in range(0, len(starts), WIDTH):
        shape, frame = reduce_problem(
            gather_vector(starts, start, 0),
            gather_vector(ends, start, 0),
            gather(days, start, 0) * (DAY_S * speed_unit),
            (0.0, 0.0, pole_z),
        )
        _, direct = roots_of(shape, 0, EXACT)
        _store_arc(shape, frame, direct, speed_unit, velocities[0], status[0], start)
        for arc in range(1, len(status), 2):
            left, right = roots_of(shape, arc // 2 + 1, EXACT)
            _store_arc(shape, frame, left, speed_unit, velocities[arc], status[arc], start)
            _store_arc(shape, frame, right, speed_unit, velocities[arc + 1], status[arc + 1], start)


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a regular array of numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a value that is not finite")
    return array


def _positions(name: str, values: ArrayLike) -> Array:
    array = _numbers(name, values)
    if array.shape[-1:] != (3,):
        raise InputError(f"{name} must have x, y and z along its last axis, but its shape is {array.shape}")
    return array


def _warn_of_units(start_km: Array, days: float) -> None:
    """Warn of units that are unlikely for a flight about the Sun.

    The first problem stands for all, so that the check takes no time.
    """
    distance_km = math.hypot(*start_km)
    if 0 < distance_km < _SUN_RADIUS_KM:
        likely = "is it in au" if distance_km < 1000 else "is gm_km3_s2 missing"
        warnings.warn(f"from_position_km lies inside the Sun; {likely}?", stacklevel=3)
    elif distance_km > _FARTHEST_KM:
        warnings.warn(f"from_position_km is {distance_km / AU_KM:,.0f} au away; is it in m?", stacklevel=3)
    if days > _LONGEST_DAYS:
        warnings.warn(f"flight_days is {days / 365.25:,.0f} years; is it in seconds?", stacklevel=3)


def _rows(array: Array, problems: tuple[int, ...]) -> Array:
    """Return a row for each problem, contiguous and read-only, so that one compiled kernel serves."""
    width = array.shape[-1]
    rows = np.ascontiguousarray(np.broadcast_to(array, (*problems, width))).reshape(-1, width)
    rows.flags.writeable = False
    return rows


def lambert(
    from_position_km: ArrayLike,
    to_position_km: ArrayLike,
    flight_days: ArrayLike,
    *,
    max_revolutions: int = 0,
    prograde: bool = True,
    gm_km3_s2: float = GM_SUN_KM3_S2,
) -> LambertArcs:
    """Solve one Lambert problem, or arrays of them that broadcast against each other.

    Args:
        from_position_km: The first position from the centre, in km, with x, y and z along the last axis.
        to_position_km: The second position, in km, likewise.
        flight_days: The time between them, in days, or as a difference of dates.
        max_revolutions: The most whole revolutions about the centre. Each adds two arcs.
        prograde: Whether the arcs run anticlockwise, seen from +z. In a plane that holds the z axis,
            True goes the short way round and False the long way.
        gm_km3_s2: The centre's gravitational parameter, in km^3/s^2. The Sun's by default.
    """
    starts = _positions("from_position_km", from_position_km)
    ends = _positions("to_position_km", to_position_km)
    days = _numbers("flight_days", in_days(flight_days))
    if (days <= 0).any():
        raise InputError(f"flight_days must be above 0, not {days.min():g}")
    if not 0 < gm_km3_s2 < math.inf:
        raise InputError(f"gm_km3_s2 must be above 0 and finite, not {gm_km3_s2}")
    if not isinstance(max_revolutions, int | np.integer) or not 0 <= max_revolutions <= 10_000:
        raise InputError(f"max_revolutions must be a whole number from 0 to 10,000, not {max_revolutions!r}")
    try:
        problems = np.broadcast_shapes(starts.shape[:-1], ends.shape[:-1], days.shape)
    except ValueError:
        raise InputError(
            f"Positions and flight_days do not pair up: shapes {starts.shape}, {ends.shape} and {days.shape}"
        ) from None

    # The problems run along the last axis, where the kernel can store eight at once.
    count = math.prod(problems)
    arcs = 2 * max_revolutions + 1
    padded = count + -count % WIDTH
    velocities = np.empty((arcs, 6, padded))
    status = np.empty((arcs, padded), np.int8)
    starts, ends, days = (_rows(array, problems) for array in (starts, ends, days[..., None]))
    if count and gm_km3_s2 == GM_SUN_KM3_S2:
        _warn_of_units(starts[0], days[0, 0])
    _solve_all(starts, ends, days, float(gm_km3_s2), 1.0 if prograde else -1.0, velocities, status)
    by_problem = velocities[..., :count].transpose(2, 0, 1).reshape(*problems, arcs, 6)
    return LambertArcs(
        by_problem[..., :3],
        by_problem[..., 3:],
        status[:, :count].T.reshape(*problems, arcs),
        (np.arange(arcs) + 1) // 2,
    )


def arcs_between(starts: Array, ends: Array, durations: Array, revolutions: int) -> tuple[Array, Array]:
    """Prograde arcs with GM = 1: the velocities at their two ends, which are infinite where there is none."""
    is_posed = np.isfinite(starts + ends).all(axis=-1) & (durations > 0)
    days = np.where(is_posed, durations, 1.0) / DAY_S
    arcs = lambert(
        np.nan_to_num(starts), np.nan_to_num(ends), days, max_revolutions=revolutions, gm_km3_s2=1.0
    )
    for velocities in arcs[:2]:
        velocities[~is_posed] = math.inf
    return arcs[:2]
