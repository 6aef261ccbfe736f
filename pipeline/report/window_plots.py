"""The plots of one target's launch windows."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from neascreen.missions.transfer import Transfer
from pipeline.report.chart import Chart
from pipeline.report.printing import in_print_style, new_axes, saved

_MOST_DRAWN = 500  # cells along an axis: more would not show, and Ctrl-C cannot stop their drawing


def _dates(column: pl.Series) -> Any:
    return column.unique(maintain_order=True).to_numpy().astype("datetime64[s]")


def _axes(x_label: str, y_label: str, dated: bool = True) -> Any:
    return new_axes(Chart("", "", x_label, y_label, (), dated=dated), width_inches=5)


def _map(table: pl.DataFrame, column: str, label: str) -> Any:
    """Draw a cost against departure and flight time. Colours span the cheap end, where the choice is made."""
    axes = _axes("Departure", "Flight time, days")
    dates = _dates(table["departure"])
    costs = table[column].to_numpy().reshape(len(dates), -1).T
    if np.isnan(costs).all():
        axes.text(0.5, 0.5, "Out of reach on every date", ha="center", transform=axes.transAxes)
        return axes
    days = table["flight_days"].head(len(costs)).to_numpy()
    cheap, middling, costly = np.nanquantile(costs, [0.02, 0.5, 0.9])
    costliest = min(costly, max(3 * cheap, middling)) or None
    down, across = (slice(None, None, math.ceil(size / _MOST_DRAWN)) for size in costs.shape)
    x, y, drawn = dates[across], days[down], costs[down, across]
    mesh = axes.pcolormesh(x, y, drawn, vmax=costliest, shading="nearest")
    scale = axes.figure.colorbar(mesh, label=label, extend="max")
    levels = [level for level in scale.get_ticks() if np.nanmin(costs) < level <= (costliest or 0)]
    if levels and min(drawn.shape) > 1:
        scale.add_lines(axes.contour(x, y, drawn, levels, colors="white", linewidths=0.5))
    return axes


def _plots(tables: dict[str, pl.DataFrame], best: Transfer) -> Iterator[tuple[str, Any]]:
    axes = _map(tables["map"], "propellant_kg", "Propellant, kg")
    if best.status == "optimal":
        label = f"Exact optimum, {best.propellant_kg:.4g} kg"
        axes.plot(
            best.departure, best.flight_days, "*", ms=14, mfc="white", mec="black", clip_on=False, label=label
        )
        axes.figure.legend(loc="outside lower center")
    yield "low-thrust", axes
    yield "porkchop", _map(tables["map"], "lambert_delta_v_km_s", "Delta-v, km/s")

    axes = _axes("Date", "Angle at the Sun, deg")
    ahead = tables["phase"]["longitude_ahead_deg"].to_numpy()
    dates = _dates(tables["phase"]["date"])
    wraps = np.abs(np.diff(ahead, prepend=ahead[0])) > 180
    axes.plot(dates, np.where(wraps, np.nan, ahead), label="Longitude ahead of the Earth")
    axes.plot(dates, tables["phase"]["phase_deg"], "--", label="Phase angle")
    axes.figure.legend(loc="outside lower center", ncols=2)
    yield "phase", axes

    if "masses" in tables:
        axes = _axes("Initial mass, kg", "Delta-v, km/s", dated=False)
        axes.plot(tables["masses"]["mass_kg"], tables["masses"]["delta_v_km_s"].to_numpy(), "o-")
        yield "masses", axes


@in_print_style
def draw(tables: dict[str, pl.DataFrame], best: Transfer) -> list[tuple[str, bytes]]:
    return [(f"{stem}.png", saved(axes, "png")) for stem, axes in _plots(tables, best)]
