"""The settings of a debris screen, or of one transfer in Earth orbit."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from neascreen._jit.vectors import Array
from neascreen._model import Count, DateTDB, Model, NotNegative, Real
from neascreen.missions.limits import Altitude, Angle
from neascreen.missions.reentry import Reentry
from neascreen.orbits.earth import EARTH_UNITS, EDGE_OF_SPACE_KM, RADIUS_KM, oblateness_in
from neascreen.orbits.elements import elements_from_classical, state_of
from neascreen.orbits.mean_elements import osculating_from_mean
from neascreen.spacecraft.model import Spacecraft
from stages.common.settings import BodyName, HalfTurn, Ranges, ShortlistSettings


class Orbit(Model):
    """At the departure. With J2 these are mean elements."""

    altitude_km: Altitude  # the semi-major axis, less the equator's radius
    e: Annotated[NotNegative, Field(lt=1)] = 0
    i_deg: Annotated[NotNegative, Field(lt=180)]
    node_deg: Angle = 0
    peri_deg: Angle = 0
    true_anomaly_deg: Angle = 0

    @model_validator(mode="after")
    def _clears_the_air(self) -> Self:
        if (perigee_km := (RADIUS_KM + self.altitude_km) * (1 - self.e) - RADIUS_KM) <= EDGE_OF_SPACE_KM:
            raise ValueError(
                f"this orbit's perigee is at {perigee_km:.0f} km, not above {EDGE_OF_SPACE_KM:.0f} km"
            )
        return self

    def state(self, j2: bool) -> Array:
        """Return the osculating state, in EARTH_UNITS."""
        e = self.e
        half = math.radians(self.true_anomaly_deg) / 2
        eccentric = 2 * math.atan2(math.sqrt(1 - e) * math.sin(half), math.sqrt(1 + e) * math.cos(half))
        mean_anomaly_deg = math.degrees(eccentric - e * math.sin(eccentric))
        a = 1 + self.altitude_km / RADIUS_KM
        mean = elements_from_classical(a, e, self.i_deg, self.node_deg, self.peri_deg, mean_anomaly_deg)
        return state_of(osculating_from_mean(mean, j2 * oblateness_in(EARTH_UNITS)))


class DebrisSection(Ranges):
    origin: Orbit | BodyName = Field(alias="from")
    target: Orbit | BodyName | None = Field(None, alias="to")  # without one, the catalogue is screened
    depart: DateTDB | None = None  # the catalogue's date by default
    max_flight_days: Annotated[Real, Field(ge=0.001, le=3653)]
    free_time: bool = True  # the flight may end sooner
    arrival: Literal["rendezvous", "orbit"] = "rendezvous"
    minimise: Literal["propellant", "time"] = "propellant"
    j2: bool = True
    max_revolutions: Annotated[Count, Field(ge=1, le=500)] = 200  # of a transfer that is solved exactly
    drift_min_km: Annotated[Real, Field(gt=EDGE_OF_SPACE_KM)] = 350  # the altitudes open to a drift orbit
    drift_max_km: Altitude = 2000


class DebrisLimits(Ranges):
    altitude_min_km: Real | None = None
    altitude_max_km: Real | None = None
    e_max: NotNegative | None = None
    i_min_deg: HalfTurn | None = None
    i_max_deg: HalfTurn | None = None
    name_contains: str | None = None  # in any letter case, as in "DEB" or "R/B"
    exclude: tuple[BodyName, ...] = ()


class SatelliteCatalogue(Model):
    source: str | None = None


class DebrisSettings(Model):
    catalogue: SatelliteCatalogue = SatelliteCatalogue()
    spacecraft: Spacecraft
    debris: DebrisSection
    filter: DebrisLimits = DebrisLimits()
    reentry: Reentry | None = None
    shortlist: ShortlistSettings = ShortlistSettings(size=20)

    @property
    def needs_catalogue(self) -> bool:
        return not (isinstance(self.debris.origin, Orbit) and isinstance(self.debris.target, Orbit))

    @model_validator(mode="after")
    def _has_a_catalogue(self) -> Self:
        if self.needs_catalogue and self.catalogue.source is None:
            raise ValueError(
                "catalogue.source is missing; give --catalogue a TLE or OMM file, or celestrak:GROUP"
            )
        if not self.needs_catalogue and self.debris.depart is None:
            raise ValueError("debris.depart is missing")
        return self
