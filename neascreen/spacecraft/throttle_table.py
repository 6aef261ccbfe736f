"""A throttle table: its checks, and the curves of thrust and specific impulse through its rows.

The curves are monotone cubics (PCHIP). They pass through every row, and stay between each two. Unlike
straight lines they have no kinks, at which the costates' rates would jump.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

Row: TypeAlias = tuple[float, float, float]
Floats: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
COLUMNS = ("power_w", "thrust_mn", "isp_s")
MAX_ROWS = 128
# A piece is a power at which it starts, then two cubics in the power beyond that, constant terms first.
START, THRUST_CUBIC, ISP_CUBIC, PIECE_SIZE = 0, 1, 5, 9
_ROW_FORM = f"[{', '.join(COLUMNS)}]"
_STEEPEST_BEYOND = 5  # d log(value) / d log(power), so that both stay positive a little outside the table


def _as_list(value: Any) -> list[Any] | None:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, Sequence) and not isinstance(value, str | bytes) else None


def _checked_row(number: int, row: Any) -> Row:
    cells = _as_list(row)
    if cells is None or len(cells) != len(COLUMNS):
        raise ValueError(f"row {number} is {row!r:.60}, but each row should be {_ROW_FORM}")
    values = []
    for name, cell in zip(COLUMNS, cells, strict=True):
        try:
            value = math.nan if isinstance(cell, bool) else float(cell)
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"row {number} has {cell!r:.40} for {name}, which should be a number")
        if value <= 0:
            raise ValueError(
                f"row {number} has {value:g} for {name}, which should be above 0; "
                "the engine is off below the lowest row, and needs no row to say so"
            )
        values.append(value)
    return values[0], values[1], values[2]


def checked_rows(table: Any) -> tuple[Row, ...]:
    """Check a table, and return its rows by rising power, without repeats."""
    if not (given := _as_list(table)):
        raise ValueError(f"should be rows of {_ROW_FORM}, as in [[520, 21, 2000], [2300, 92, 3100]]")
    rows = sorted({_checked_row(number, row) for number, row in enumerate(given, 1)})
    for one, other in itertools.pairwise(rows):
        if one[0] == other[0]:
            raise ValueError(
                f"two rows are at {one[0]:g} W, with {one[1]:g} mN at {one[2]:g} s and {other[1]:g} mN at "
                f"{other[2]:g} s; keep the one that you would fly, such as that of most thrust"
            )
    if len(rows) > MAX_ROWS:
        raise ValueError(f"has {len(rows)} rows; at most {MAX_ROWS} are allowed")
    return tuple(rows)


def _end_slope(widths: Floats, secants: Floats) -> float:
    """Return the slope of the parabola through the first three rows, held to keep the cubic monotone."""
    slope = secants[0] + (secants[0] - secants[1]) * widths[0] / (widths[0] + widths[1])
    return float(np.clip(slope, min(0, 3 * secants[0]), max(0, 3 * secants[0])))


def _slopes(widths: Floats, secants: Floats) -> Floats:
    """Return each row's slope: a weighted harmonic mean of the secants beside it, or 0 at a turn."""
    if len(secants) < 2:
        return np.full(len(secants) + 1, secants.sum())
    slopes = np.zeros(len(secants) + 1)
    for row in range(1, len(secants)):
        before, after = secants[row - 1], secants[row]
        if before * after > 0:
            weight = (widths[row - 1] + 2 * widths[row]) / (3 * (widths[row - 1] + widths[row]))
            slopes[row] = 1 / (weight / before + (1 - weight) / after)
    slopes[0] = _end_slope(widths, secants)
    slopes[-1] = _end_slope(widths[::-1], secants[::-1])
    return slopes


def _cubics(powers: Floats, values: Floats) -> Floats:
    widths = np.diff(powers)
    secants = np.diff(values) / widths
    slopes = _slopes(widths, secants)
    cubics = np.zeros((len(powers) + 1, 4))
    cubics[1:-1, 0] = values[:-1]
    cubics[1:-1, 1] = slopes[:-1]
    cubics[1:-1, 2] = (3 * secants - 2 * slopes[:-1] - slopes[1:]) / widths
    cubics[1:-1, 3] = (slopes[:-1] + slopes[1:] - 2 * secants) / widths**2
    for end in (0, -1):
        steepest = _STEEPEST_BEYOND * values[end] / powers[end]
        cubics[end, :2] = values[end], np.clip(slopes[end], -steepest, steepest)
    return cubics


def pieces_through(rows: Sequence[Row]) -> Floats:
    """Return one piece between each two rows, and a straight one at either end.

    No flight uses the straight ones. They serve trial steps that reach past the cap or the cut-off.
    """
    powers, thrusts, impulses = np.array(rows).T
    return np.column_stack([[powers[0], *powers], _cubics(powers, thrusts), _cubics(powers, impulses)])


def piece_at(pieces: Floats, count: int, power: Any) -> Any:
    """Return the columns of the piece that holds each power, among the first `count`."""
    return pieces[np.searchsorted(pieces[1:count, START], power, side="right")].T


def thrust_and_isp(rows: Sequence[Row], power_w: float) -> tuple[float, float]:
    """Return the thrust in mN and the specific impulse in s."""
    piece = piece_at(pieces_through(rows), len(rows) + 1, power_w)
    terms = (power_w - piece[START]) ** np.arange(4)
    return float(piece[THRUST_CUBIC:ISP_CUBIC] @ terms), float(piece[ISP_CUBIC:] @ terms)
