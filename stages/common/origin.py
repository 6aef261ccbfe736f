"""A mission that leaves from a small body takes that body's orbit from its catalogue."""

import math
from typing import TypeVar

import polars as pl

from neascreen.catalogue.names import find_bodies
from neascreen.catalogue.schema import ELEMENTS
from neascreen.catalogue.source import CatalogueSource
from neascreen.errors import InputError
from neascreen.orbits.ephemeris import state_at
from neascreen.orbits.planets import LAGRANGE_POINTS, PLANETS
from stages.common.mission import ScreenMission
from stages.common.settings import Mission, MissionSettings

Settings = TypeVar("Settings", bound=MissionSettings)


def _with_orbit(mission: Mission, source: CatalogueSource) -> Mission:
    if mission.departure in (*PLANETS, *LAGRANGE_POINTS):
        return mission.model_copy(update={"departure_orbit": None})
    columns = "epoch_jd_tdb", *ELEMENTS
    bodies = source.bodies(*columns)
    try:
        (designation,) = find_bodies(bodies, [mission.departure])
    except InputError as error:
        raise InputError(f'mission.departure takes "L1", "L2", a planet or a small body: {error}') from None
    orbit = bodies.filter(pl.col("set_aside").is_null(), designation=designation).select(columns).row(0)
    return mission.model_copy(update={"departure": designation, "departure_orbit": orbit})


def with_departure_orbit(settings: Settings, source: CatalogueSource) -> Settings:
    """Record the departure's designation and orbit. Raises InputError if the catalogue lacks it."""
    settings = settings.model_copy(update={"mission": _with_orbit(settings.mission, source)})
    if settings.mission.departure_orbit:
        flight = ScreenMission.of(settings)
        if math.isnan(state_at(flight.origin, flight.window.last_departure)[0]):
            name = settings.mission.departure
            raise InputError(f"{name} hits a planet or the Sun before the launch window closes")
    return settings
