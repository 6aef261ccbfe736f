"""What a study of margins may be told."""

import os
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from neascreen._model import Count, DateTDB, Model, NotNegative, Positive, Real
from neascreen.orbits.dates import jd_from_date
from neascreen.orbits.planets import require_in_ephemeris
from stages.common.settings import BodyCount, HalfTurn
from stages.finished.mission import FinishedSettings

# A share of the best propellant. It bounds the launch period, and stands in for a tank that is not given.
RESERVE = 0.10


def _as_texts(sources: Any) -> Any:
    """List the sources as texts. One source needs no list."""
    listed = sources if isinstance(sources, list | tuple) else [sources]
    return [os.fspath(source) if isinstance(source, os.PathLike) else source for source in listed]


class MarginsSection(Model):
    top: Annotated[BodyCount, Field(ge=1)] | None = None  # the whole shortlist by default
    budget_kg: Positive | None = None  # of the calendar
    tank_kg: Positive | None = None  # spacecraft.max_propellant_kg by default
    outage_days: Annotated[Real, Field(ge=0.01, le=3650)] = 14
    # Of the arrival after an outage. If given, it takes the place of max_flight_days and arrive_before.
    max_delay_days: Annotated[NotNegative, Field(le=3650)] | None = None
    thrust_loss: Annotated[Positive, Field(lt=1)] = 0.10
    covariances: Annotated[tuple[str, ...], BeforeValidator(_as_texts)] = ()  # files, folders and "jpl"
    clones: Annotated[Count, Field(ge=20, le=10_000)] = 40
    observe_after: DateTDB  # the command gives the day on which the screen was run
    faintest_mag: Real = 24
    least_elongation_deg: HalfTurn = 60


class MarginsSettings(FinishedSettings):
    """Those of the run that is studied, and the study's own."""

    margins: MarginsSection

    @property
    def tank_kg(self) -> float | None:
        return self.margins.tank_kg or self.spacecraft.max_propellant_kg

    @property
    def needs_replanning(self) -> bool:
        """Whether other flights are studied than the run's: the cheapest, or those under the Sun alone."""
        return self.mission.minimise == "time" or self.mission.forces == "planets"

    @model_validator(mode="after")
    def _fits_the_mission(self) -> Self:
        margins = self.margins
        if self.tank_kg and self.tank_kg >= self.spacecraft.mass_kg:
            raise ValueError(f"margins.tank_kg must be less than the mass, {self.spacecraft.mass_kg:g} kg")
        if margins.budget_kg and margins.budget_kg > (most_kg := self.tank_kg or self.spacecraft.mass_kg):
            holder = "the tank holds" if self.tank_kg else "the spacecraft weighs"
            raise ValueError(f"margins.budget_kg is {margins.budget_kg:g}, but {holder} {most_kg:g} kg")
        require_in_ephemeris(jd_from_date(margins.observe_after), "margins.observe_after")
        last_jd = jd_from_date(self.mission.depart_before) + self.mission.max_flight_days
        require_in_ephemeris(
            last_jd + (margins.max_delay_days or 0), "With margins.max_delay_days, the last arrival"
        )
        return self
