"""The Edelbaum estimate for users: a catalogue and a spacecraft in, kilograms out."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import polars as pl

from neascreen.catalogue.lookup import rows_of
from neascreen.errors import InputError
from neascreen.estimates.edelbaum.arcs import edelbaum_for
from neascreen.missions.plausibility import warn_of_units
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import in_days
from neascreen.orbits.elements import elements_from_classical, elements_of_states
from neascreen.orbits.planets import planet_states
from neascreen.spacecraft.model import Spacecraft

_LONGEST_DAYS, _FASTEST_KM_S = 36_525, 100
_ORBIT = ("a_au", "e", "i_deg", "node_deg", "peri_deg")


def estimate_propellant(
    catalogue: pl.DataFrame | str | int | Path | Iterable[str | int],
    spacecraft: Spacecraft,
    max_flight_days: float,
    *,
    excess_speed_km_s: float = 0.0,
    corrected: bool = True,
) -> pl.DataFrame:
    """Estimate the propellant from the Earth to each orbit with ideal phasing (Mascolo et al. 2021).

    Args:
        catalogue: A table with the columns `a_au`, `e`, `i_deg`, `node_deg` and `peri_deg`; a source for
            `load_catalogue`; or one bundled body or a list of them, by any of their names.
        spacecraft: Its mass and its engine.
        max_flight_days: The time allowed, in days.
        excess_speed_km_s: The launch excess speed, in km/s. It is free, and is taken off the delta-v.
        corrected: Whether to apply the paper's correction factor to the change of plane.

    Returns:
        The catalogue with the new columns `propellant_kg`, `delta_v_km_s`, `fits_time` and `in_valid_range`,
        which are null where the orbit is no ellipse.
    """
    max_flight_days = in_days(max_flight_days)
    if not 0 < max_flight_days <= _LONGEST_DAYS:
        raise InputError(
            f"max_flight_days must be above 0 and at most {_LONGEST_DAYS:,}, not {max_flight_days}"
        )
    if not 0 <= excess_speed_km_s <= _FASTEST_KM_S:
        raise InputError(f"excess_speed_km_s must be from 0 to {_FASTEST_KM_S}, not {excess_speed_km_s}")
    warn_of_units(spacecraft=spacecraft, max_flight_days=max_flight_days, excess_speed_km_s=excess_speed_km_s)
    catalogue = rows_of(catalogue)
    for name in _ORBIT:
        if name not in catalogue.columns or not catalogue.schema[name].is_numeric():
            raise InputError(f"The catalogue needs a column of numbers named '{name}'")
    orbits = catalogue.select(_ORBIT).cast(pl.Float64).to_numpy()
    ellipse = np.isfinite(orbits).all(axis=1) & (orbits[:, 0] > 0) & (orbits[:, 1] >= 0) & (orbits[:, 1] < 1)
    a_au, e, i_deg, node_deg, peri_deg = np.where(ellipse[:, None], orbits, np.nan).T
    estimates = edelbaum_for(
        spacecraft,
        elements_of_states(planet_states("Earth", np.zeros(1)))[0],  # of J2000: no date enters the estimate
        elements_from_classical(a_au, e, i_deg, node_deg, peri_deg, 0.0),
        max_flight_days / TIME_UNIT_DAYS,
        corrected,
        excess_speed_km_s / SPEED_UNIT_KM_S,
    )
    columns = {
        "propellant_kg": estimates.propellant * spacecraft.mass_kg,
        "delta_v_km_s": estimates.delta_v * SPEED_UNIT_KM_S,
        "fits_time": estimates.fits,
        "in_valid_range": estimates.valid,
    }
    known = pl.Series(ellipse)
    return catalogue.with_columns(
        pl.when(known).then(pl.Series(v)).alias(name) for name, v in columns.items()
    )
