"""Bodies by name."""

import functools
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from neascreen.bodies.body import Body, Propagation
from neascreen.catalogue.names import find_bodies, usable
from neascreen.catalogue.schema import ELEMENTS
from neascreen.catalogue.source import load_catalogue, names_a_file, rows_with_warnings
from neascreen.errors import InputError
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.elements import Elements, elements_from_classical
from neascreen.orbits.planets import LAGRANGE_POINTS, PLANETS

_NEAR_PARABOLIC_E = 0.999


@functools.lru_cache(maxsize=1024)  # stage after stage asks for the same bodies
def _orbit(epoch_jd: float, a_au: float, e: float, *angles_deg: float) -> tuple[float, Elements]:
    """Return the epoch and the equinoctial elements, from the classical ones."""
    epoch = time_from_jd(epoch_jd)
    n, f, g, h, k, longitude = elements_from_classical(a_au, e, *angles_deg).tolist()
    if e > _NEAR_PARABOLIC_E:
        # The mean motion is so slow that the last bit of the longitude is worth a minute or more. So the
        # epoch moves to the moment at which the rounded longitude is exact.
        perihelion, anomaly = math.atan2(g, f), math.radians(math.remainder(angles_deg[-1], 360))
        longitude = perihelion + anomaly
        epoch += (longitude - perihelion - anomaly) / n
    return epoch, (n, f, g, h, k, longitude)


def small_body(row: Mapping[str, Any], propagation: Propagation) -> Body:
    """Make a body from a row of a catalogue."""
    orbit = _orbit(row["epoch_jd_tdb"], *(row[name] for name in ELEMENTS))
    return Body(row["designation"], orbit, propagation)


def planet_named(name: str | int) -> Body | None:
    text = str(name).strip().capitalize()
    return Body(text) if text in PLANETS else None


def lagrange_point_named(name: object) -> Body | None:
    """Return L1 or L2 if this is its name. Only a departure may name one."""
    text = name.strip().upper() if isinstance(name, str) else ""
    return Body(text) if text in LAGRANGE_POINTS else None


def rows_of(bodies: pl.DataFrame | str | int | Path | Iterable[str | int]) -> pl.DataFrame:
    """Make a catalogue from a table, from a source, or from any names of bundled bodies."""
    if isinstance(bodies, pl.DataFrame):
        return bodies
    if isinstance(bodies, Path) or (isinstance(bodies, str) and _is_a_source(bodies)):
        return load_catalogue(bodies)
    names = list(bodies) if isinstance(bodies, Iterable) and not isinstance(bodies, str) else [bodies]
    catalogue = load_catalogue()
    wanted = pl.DataFrame({"designation": find_bodies(catalogue, names)}, {"designation": pl.String})
    return wanted.join(catalogue, on="designation", maintain_order="left")


def _is_a_source(text: str) -> bool:
    return not names_a_file(text) or Path(text).suffix[1:2].isalpha() or Path(text).is_file()


def find_body(
    name: str | int | Body,
    catalogue: pl.DataFrame | str | Path | None = None,
    propagation: Propagation = "n-body",
) -> Body:
    """Find a planet, or a small body by any of its names.

    Args:
        name: A planet, or a small body's name, number, designation, packed form or SPK-ID: "Apophis", 99942,
            "(99942) Apophis", "2004 MN4", "K04M04N", 20099942 or "67P". A `Body` is returned as it is.
        catalogue: A table from `load_catalogue`, or a source for it. By default, the bundled near-Earth
            asteroids.
        propagation: "n-body" if a small body feels the planets, or "two-body" if it keeps to its ellipse.
            Planets follow their ephemeris.

    Returns:
        A body whose `name` is the catalogue's designation.

    Raises:
        InputError: If the name fits no body or several. The message suggests names, and where else to look.
    """
    if isinstance(name, Body):
        return name
    if propagation not in ("n-body", "two-body"):
        raise InputError(f"propagation must be 'n-body' or 'two-body', not {propagation!r}")
    if planet := planet_named(name):
        return planet
    if not isinstance(catalogue, pl.DataFrame):
        catalogue = rows_with_warnings("bundled" if catalogue is None else catalogue)
    (designation,) = find_bodies(catalogue, [name])
    row = usable(catalogue.lazy()).filter(designation=designation).collect().row(0, named=True)
    return small_body(row, propagation)
