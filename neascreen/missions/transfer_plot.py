"""A picture of one transfer, for notebooks."""

import math

import numpy as np
import polars as pl
from matplotlib import pyplot
from matplotlib.figure import Figure

from neascreen.orbits.constants import AU_KM
from neascreen.orbits.elements import state_of
from neascreen.orbits.ephemeris import osculating
from neascreen.problem.problem import Problem
from neascreen.trajectory import THRUST_COLUMNS


def transfer_figure(trajectory: pl.DataFrame, problem: Problem, dates: list[float]) -> Figure:
    """Plot the path among the orbits of its two ends, and the thrust."""
    figure, (top_view, profile) = pyplot.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
    x_au, y_au = trajectory.select("x_km", "y_km").to_numpy().T / AU_KM
    thrust_mn = 1e3 * np.linalg.norm(trajectory.select(THRUST_COLUMNS).to_numpy(), axis=1)
    top_view.plot(x_au, y_au, lw=1, label="Coast")
    top_view.plot(x_au, np.where(thrust_mn > 0, y_au, np.nan), lw=2.4, label="Thrust")
    for label, event, t, row in zip(("Origin", "Target"), problem.events, dates, (0, -1), strict=True):
        shape = osculating(event.ephemeris, t)[:5]
        orbit = np.array([state_of(np.array([*shape, angle])) for angle in np.linspace(0, math.tau, 361)])
        (line,) = top_view.plot(orbit[:, 0], orbit[:, 1], "--", lw=0.7, label=label, zorder=1)
        top_view.plot(x_au[row], y_au[row], "o", color=line.get_color())
    top_view.plot(0, 0, "k+")
    top_view.set(title="Trajectory, seen from the north", xlabel="x, au", ylabel="y, au")
    top_view.set_aspect("equal", "datalim")
    figure.legend(loc="outside lower left", ncols=4, frameon=False)
    profile.plot(trajectory["jd_tdb"] - trajectory["jd_tdb"][0], thrust_mn, color="C1")
    profile.set(title="Thrust", xlabel="Days from departure", ylabel="Thrust, mN")
    return figure
