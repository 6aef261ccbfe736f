"""A trajectory's pieces, flown again by SciPy among the point masses that SPICE reads from a DE kernel.

It is in km and seconds, and shares no code with the solver. The kernel must be loaded.
"""

import numpy as np
import polars as pl
import spiceypy
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline

Rows = NDArray[np.float64]
GM_SUN = 1.32712440041279419e11
GM = {  # DE440's, by NAIF's numbers
    1: 22031.868551,
    2: 324858.592,
    399: 398600.435507,
    301: 4902.800118,
    4: 42828.375816,
    5: 126712764.1,
    6: 37940584.8418,
    7: 5794556.4,
    8: 6836527.10058,
}
_COLUMNS = "jd_tdb x_km y_km z_km vx_km_s vy_km_s vz_km_s mass_kg thrust_x_n thrust_y_n thrust_z_n"
_DAY_S, _J2000_JD, _G0 = 86400.0, 2451545.0, 9.80665


def rows_of(trajectory: pl.DataFrame) -> Rows:
    """With seconds from J2000 in place of the date."""
    rows = trajectory.select(_COLUMNS.split()).to_numpy().copy()
    rows[:, 0] = (rows[:, 0] - _J2000_JD) * _DAY_S
    return rows


def _flown(state: Rows, arc: Rows, first: int, last: int, isp_s: float, bodies: list[int]) -> Rows:
    start = arc[first, 0]
    thrust_n = make_interp_spline(arc[:, 0] - start, arc[:, 8:], k=min(5, len(arc) - 1))
    gm = np.array([GM[body] for body in bodies])

    def rates(t: float, y: Rows) -> list[float]:
        places = np.reshape(
            [spiceypy.spkgps(body, start + t, "ECLIPJ2000", 10)[0] for body in bodies], (-1, 3)
        )
        towards = places - y[:3]
        pull = (
            gm / np.linalg.norm(towards, axis=1) ** 3 @ towards
            - gm / np.linalg.norm(places, axis=1) ** 3 @ places
        )
        force = thrust_n(t)
        acceleration = pull - GM_SUN * y[:3] / np.linalg.norm(y[:3]) ** 3 + force / y[6] / 1e3
        return [*y[3:6], *acceleration, -float(np.linalg.norm(force)) / (isp_s * _G0)]

    return solve_ivp(rates, (0, arc[last, 0] - start), state, "DOP853", rtol=3e-14, atol=1e-12).y[:, -1]


def piece_misses_km(
    trajectory: pl.DataFrame, isp_s: float, bodies: list[int] | None = None, days: float = 30
) -> Rows:
    """Each piece starts from the file's own row, and ends on the first row that is `days` later."""
    rows = rows_of(trajectory)
    state, opened = rows[0, 1:8], rows[0, 0]
    misses = []
    for arc in np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) == 0) + 1):
        first = 0
        while first < len(arc) - 1:
            last = min(max(int(arc[:, 0].searchsorted(opened + days * _DAY_S)), first + 1), len(arc) - 1)
            state = _flown(state, arc, first, last, isp_s, list(GM) if bodies is None else bodies)
            if arc[last, 0] >= min(opened + days * _DAY_S, rows[-1, 0]):
                misses.append(np.linalg.norm(state[:3] - arc[last, 1:4]))
                state, opened = arc[last, 1:8], arc[last, 0]
            first = last
    return np.array(misses)


def spk_misses_km(trajectory: pl.DataFrame, path: str, naif_id: int) -> Rows:
    """At each row."""
    rows = rows_of(trajectory)
    spiceypy.furnsh(path)
    try:
        read = np.array([spiceypy.spkgps(naif_id, t, "ECLIPJ2000", 10)[0] for t in rows[:, 0]])
    finally:
        spiceypy.unload(path)
    return np.linalg.norm(read - rows[:, 1:4], axis=1)
