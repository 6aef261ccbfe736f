"""The settings of a tour: a search for the best, or a given sequence."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from neascreen._model import Count, DateTDB, Model, NotNegative, Positive, Real
from neascreen.impulsive.gravity_assist import LEAST_ALTITUDES_KM
from neascreen.missions.limits import Altitude, Angle, Days
from neascreen.missions.refusals import Features
from stages.common.settings import BodyName, HalfTurn, Limits, MissionSettings, ShortlistSettings

AtLeastOne = Annotated[Count, Field(ge=1)]
SearchWidth = Annotated[AtLeastOne, Field(le=100_000)]
Arrival = Literal["rendezvous", "flyby"]
_MOST_RENDEZVOUS = 12
_MOST_FLYBYS = 1000
_MOST_REQUIRED_FLYBYS = 12  # each set of them that a tour may lack has its own share of the beam
_FLYBY_DEFAULTS = {"beam_width": 1000, "neighbours": 5}


class StopSettings(Model):
    body: BodyName
    arrival: Literal["rendezvous", "flyby", "assist"] = "rendezvous"
    arrive_after: DateTDB | None = None
    arrive_before: DateTDB | None = None
    stay_days: Days | None = None  # the tour's by default
    min_altitude_km: Altitude | None = None  # of an assist

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.arrive_after and self.arrive_before and self.arrive_before < self.arrive_after:
            raise ValueError(
                f"the window of {self.body} is reversed: arrive_before comes before arrive_after"
            )
        if self.arrival == "assist" and self.body.strip().capitalize() not in LEAST_ALTITUDES_KM:
            raise ValueError(f"an assist needs one of {', '.join(LEAST_ALTITUDES_KM)}, not {self.body}")
        if self.stay_days and self.arrival != "rendezvous":
            raise ValueError(f"only a rendezvous has a stay, and {self.body} is passed")
        return self


class Midway(Model):
    """Mai's rule (2022, section 6.3): how near a body must be to the spacecraft in mid-flight."""

    radius_au: Positive = 0.1
    longitude_deg: Positive = 15
    latitude_deg: Positive = 5


class FixedEarth(Model):
    """An ellipse in place of the Earth's ephemeris, as competitions give it. The keys are a catalogue's."""

    epoch_jd_tdb: Annotated[Real, Field(ge=2_000_000, le=3_000_000)]
    a_au: Annotated[Real, Field(ge=0.99, le=1.01)]
    e: Annotated[NotNegative, Field(le=0.03)]
    i_deg: Annotated[HalfTurn, Field(le=1)]
    node_deg: Angle
    peri_deg: Angle
    mean_anomaly_deg: Angle


class TourSection(Model):
    stay_days: Days = 60
    earth: FixedEarth | None = None
    stops: tuple[StopSettings, ...] = ()  # a given sequence; the keys below are for a search
    arrival: Arrival = "rendezvous"
    last_arrival: Arrival | None = None  # as the others by default
    targets: AtLeastOne | Literal["most"] = 2  # a last rendezvous counts as one
    required: tuple[BodyName, ...] = ()
    beam_width: SearchWidth = 150  # partial tours that are carried on
    neighbours: SearchWidth = 80  # bodies that are tried next, for each of those
    step_days: Annotated[Real, Field(ge=1, le=3653)] = 30
    midway: Midway | None = None

    @property
    def count(self) -> int:
        """The number of targets, or the most that a search goes on to."""
        return _MOST_FLYBYS if self.targets == "most" else self.targets

    @model_validator(mode="before")
    @classmethod
    def _defaults_follow_the_arrival(cls, values: Any) -> Any:
        is_flyby = isinstance(values, Mapping) and values.get("arrival") == "flyby"
        return _FLYBY_DEFAULTS | dict(values) if is_flyby else values

    @field_validator("targets", mode="before")
    @classmethod
    def _is_a_number_or_most(cls, targets: Any) -> Any:
        if not isinstance(targets, str) or targets.strip().lstrip("+-").isdigit():
            return targets
        if targets.strip().lower() != "most":
            raise ValueError(f"should be a whole number or 'most' (it is {targets!r:.80})")
        return "most"

    @model_validator(mode="after")
    def _is_small_enough(self) -> Self:
        if self.arrival == "rendezvous":
            if self.count > _MOST_RENDEZVOUS:
                raise ValueError(
                    f"targets is {self.targets}, but a search for rendezvous takes up to {_MOST_RENDEZVOUS}; "
                    'more need arrival = "flyby"'
                )
        elif self.count > _MOST_FLYBYS:
            raise ValueError(f"targets is {self.targets}, but a search takes up to {_MOST_FLYBYS}")
        elif len(self.required) > _MOST_REQUIRED_FLYBYS:
            raise ValueError(
                f"{len(self.required)} bodies are required, but a search takes up to {_MOST_REQUIRED_FLYBYS}"
            )
        return self

    @model_validator(mode="after")
    def _can_be_flown(self) -> Self:
        if len(self.required) > self.count:
            raise ValueError(f"{len(self.required)} bodies are required, but targets is {self.targets}")
        if self.stops and self.stops[-1].arrival == "assist":
            raise ValueError("the last stop cannot be an assist")
        for number, stop in enumerate(self.stops):
            for earlier in self.stops[:number]:
                if earlier.arrive_after and stop.arrive_before and stop.arrive_before <= earlier.arrive_after:
                    raise ValueError(f"the window of {stop.body} ends before that of {earlier.body} begins")
        return self


class TourSettings(MissionSettings):
    """`mission.max_flight_days` limits the whole tour."""

    filter: Limits = Limits()
    tour: TourSection = TourSection()
    shortlist: ShortlistSettings = ShortlistSettings(size=20)

    @property
    def features(self) -> Features:
        tour = self.tour
        last_arrival = tour.stops[-1].arrival if tour.stops else tour.last_arrival or tour.arrival
        return {**super().features} | {
            "a tour that ends in a flyby": last_arrival == "flyby",
            "[[tour.stops]]": tour.stops,
            "a tour of flybys": tour.arrival == "flyby",
            "a tour of rendezvous": tour.arrival == "rendezvous",
            "a flyby as last_arrival": tour.last_arrival == "flyby",
            "the most targets": tour.targets == "most",
            **{f"tour.{key}": getattr(tour, key) for key in ("midway", "earth", "required", "last_arrival")},
        }

    @model_validator(mode="after")
    def _can_be_flown(self) -> Self:
        first = self.mission.depart_after
        last = self.mission.depart_before + timedelta(self.mission.max_flight_days)
        for stop in self.tour.stops:
            if (stop.arrive_before or last) <= first or (stop.arrive_after or first) >= last:
                raise ValueError(
                    f"the window of {stop.body} lies outside the mission's dates, {first:%Y-%m-%d} to "
                    f"{last:%Y-%m-%d}"
                )
        has_stays = not self.tour.stops and self.tour.arrival == "rendezvous"
        stays = self.tour.stay_days * (self.tour.count - 1) if has_stays else 0
        if stays >= self.mission.max_flight_days:
            raise ValueError(
                f"the stays take {stays:g} days, and mission.max_flight_days limits the whole tour"
            )
        return self
