"""The settings of the three kinds of flyby search."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from neascreen._model import Count, DateTDB, Model, NotNegative, Real
from neascreen.missions.limits import Altitude
from neascreen.missions.refusals import refuse_unsupported
from neascreen.orbits.dates import jd_from_date
from neascreen.orbits.planets import require_in_ephemeris
from neascreen.spacecraft.model import Spacecraft
from stages.common.settings import (
    AuditSettings,
    BodyName,
    CatalogueSettings,
    Limits,
    MidcourseCount,
    Mission,
    ShortlistSettings,
    TransferSection,
)

_MOST_CELLS = 5e7
Weight = Annotated[NotNegative, Field(le=1000)]


class BallisticSection(Model):
    targets: Annotated[tuple[BodyName, ...], Field(min_length=1)]
    assists: tuple[Literal["Earth", "Mars", "Venus"], ...] = ("Earth", "Mars", "Venus")
    min_altitude_km: Altitude | None = None  # by default, each planet's own
    max_return_years: Annotated[Count, Field(ge=1, le=20)] = 5
    arrive_before: DateTDB | None = None  # at any target
    step_days: Annotated[Real, Field(ge=0.01)] = 1


class BallisticSettings(Model):
    """`mission.max_flight_days` limits each leg."""

    catalogue: CatalogueSettings = CatalogueSettings()
    mission: Mission
    ballistic: BallisticSection
    shortlist: ShortlistSettings = ShortlistSettings()

    @property
    def days_after_launch(self) -> float:
        """The longest that any flight takes."""
        leg_days = self.mission.max_flight_days
        return leg_days + max(leg_days, 366 * self.ballistic.max_return_years)

    @model_validator(mode="after")
    def _can_be_searched(self) -> Self:
        mission, step = self.mission, self.ballistic.step_days
        refuse_unsupported(mission.features() | {"[ballistic]": True})
        if not mission.max_excess_speed_km_s:
            raise ValueError("a ballistic flight needs mission.max_excess_speed_km_s above 0")
        if 2 * step > mission.max_flight_days:
            raise ValueError("ballistic.step_days must be at most half of mission.max_flight_days")
        cells = (mission.depart_before - mission.depart_after).days * mission.max_flight_days / step**2
        if cells > _MOST_CELLS:
            raise ValueError(
                f"that makes {cells:.2g} pairs of dates, over {_MOST_CELLS:.0e}; raise ballistic.step_days"
            )
        require_in_ephemeris(jd_from_date(mission.depart_before) + self.days_after_launch, "The last arrival")
        return self


def _require_date(transfer: TransferSection) -> None:
    if transfer.depart is None:
        raise ValueError("transfer.depart is missing")


class ImpulsesSection(Model):
    max_midcourse: MidcourseCount = 6
    parking_altitude_km: Altitude | None = None  # the launch then costs the burn out of this Earth orbit
    launch_weight: Weight = 1
    arrival_weight: Weight | None = None  # 1 for a rendezvous, 0 for a flyby


class ImpulsesSettings(Model):
    catalogue: CatalogueSettings = CatalogueSettings()
    transfer: TransferSection
    impulses: ImpulsesSection

    @model_validator(mode="after")
    def _has_one_launch(self) -> Self:
        _require_date(self.transfer)
        own = {
            "[impulses]": True,
            "[impulses] or [midcourse]": True,
            "impulses.parking_altitude_km": self.impulses.parking_altitude_km is not None,
        }
        refuse_unsupported(self.transfer.features() | own)
        return self


class MidcourseSection(Model):
    trajectory_file: str | None = None  # whose first and last rows are the ends, in place of [transfer]


class MidcourseSettings(Model):
    catalogue: CatalogueSettings = CatalogueSettings()
    spacecraft: Spacecraft
    transfer: TransferSection | None = None
    midcourse: MidcourseSection
    filter: Limits = Limits()
    shortlist: ShortlistSettings = ShortlistSettings()
    audit: AuditSettings = AuditSettings()

    @model_validator(mode="after")
    def _has_one_reference(self) -> Self:
        if (self.transfer is None) == (self.midcourse.trajectory_file is None):
            raise ValueError("give the reference flight either as [transfer] or as midcourse.trajectory_file")
        features = {"[midcourse]": True, "filter.phase_max_deg": self.filter.phase_max_deg is not None}
        if self.transfer:
            _require_date(self.transfer)
            features |= self.transfer.features() | {"[impulses] or [midcourse]": True}
        refuse_unsupported(features)
        return self
