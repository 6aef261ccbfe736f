"""Down to the atmosphere, with thrust against the velocity, J2 and drag (Carone 2024, section 5.2)."""

import math
from typing import Annotated, NamedTuple

import numpy as np
import polars as pl
from pydantic import Field

from neascreen._jit.vectors import Array
from neascreen._model import Model, NotNegative
from neascreen.missions.limits import Altitude
from neascreen.orbits.atmosphere import altitudes_km
from neascreen.orbits.constants import DAY_S, G0_M_S2, YEAR_DAYS
from neascreen.orbits.earth import EARTH_UNITS, EDGE_OF_SPACE_KM, SPIN_RAD_S, oblateness_in
from neascreen.orbits.earth_propagation import MASS, TIME, EarthForces, propagate_about_earth
from neascreen.spacecraft.model import Spacecraft
from neascreen.trajectory import STATE_COLUMNS

_LONGEST_DAYS = 25 * YEAR_DAYS  # the usual limit for disposal
_ROW_DAYS = 0.04
_DEFAULT_TANK = 0.99  # of the spacecraft's mass, if it has no max_propellant_kg
_TOLERANCE = 1e-11


class Reentry(Model):
    """The spacecraft with the object that it has captured."""

    object_mass_kg: Annotated[NotNegative, Field(le=10_000_000)]
    area_m2: Annotated[NotNegative, Field(le=100_000)]
    drag_coefficient: Annotated[NotNegative, Field(le=10)] = 2.2
    thrust_mn: Annotated[NotNegative, Field(le=1_000_000)] | None = None  # the spacecraft's by default
    altitude_km: Annotated[Altitude, Field(gt=0)] = EDGE_OF_SPACE_KM


class Descent(NamedTuple):
    is_down: bool  # or else the propellant or the time ran out
    days: float
    propellant_kg: float
    history: pl.DataFrame


def descend(state_km: Array, spacecraft: Spacecraft, spent_kg: float, reentry: Reentry) -> Descent:
    """Fly down from a state. `spent_kg` is the propellant that it took to get there."""
    engine = spacecraft._at_1_au()
    units = EARTH_UNITS
    assert engine.thrust_mn is not None and engine.isp_s is not None
    thrust_mn = engine.thrust_mn if reentry.thrust_mn is None else reentry.thrust_mn
    thrust_n = 1e-3 * thrust_mn * engine.duty_cycle
    mass_kg = spacecraft.mass_kg - spent_kg + reentry.object_mass_kg
    exhaust_m_s = engine.isp_s * G0_M_S2
    left_kg = max((spacecraft.max_propellant_kg or _DEFAULT_TANK * spacecraft.mass_kg) - spent_kg, 0.0)
    days = min(_LONGEST_DAYS, left_kg * exhaust_m_s / thrust_n / DAY_S if thrust_n else math.inf)
    model = EarthForces(
        oblateness=oblateness_in(units),
        length_km=units.length_km,
        spin=SPIN_RAD_S * units.time_s,
        drag=0.5 * reentry.drag_coefficient * reentry.area_m2 / mass_kg * 1e3 * units.length_km,
        thrust=thrust_n / mass_kg / units.acceleration_m_s2,
        exhaust_speed=1e-3 * exhaust_m_s / units.speed_km_s,
        floor_km=reentry.altitude_km,
    )
    times = np.linspace(0, days, 2 + int(days / _ROW_DAYS)) / units.time_days
    start = np.append(state_km / units.state, (1.0, 0.0))  # with the whole mass, at time 0
    rows, is_down = propagate_about_earth(start, times, model, _TOLERANCE)
    states = rows[:, :6] * units.state
    history = pl.DataFrame(states, schema=STATE_COLUMNS, orient="row").select(
        pl.Series("days", rows[:, TIME] * units.time_days),
        pl.Series("altitude_km", altitudes_km(states[:, :3])),
        pl.Series("mass_kg", rows[:, MASS] * mass_kg),
        pl.all(),
    )
    return Descent(is_down, history["days"][-1], mass_kg - history["mass_kg"][-1], history)
