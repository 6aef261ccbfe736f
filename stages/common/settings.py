"""The sections of a screen's settings file."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from neascreen._model import Count, DateTDB, Model, NotNegative, Positive, Real
from neascreen.bodies.body import Propagation, State
from neascreen.catalogue.named_columns import NamedColumns, named_columns
from neascreen.missions.launcher import Launcher
from neascreen.missions.limits import FlightLimits, RoundTrip, on_launcher, with_stand_in_mass
from neascreen.missions.refusals import Features, flight_features, refuse_unsupported
from neascreen.missions.transfer import TransferOptions, dated, transfer_features
from neascreen.orbits.dates import jd_from_date
from neascreen.orbits.planets import LAGRANGE_POINTS, PLANETS, require_in_ephemeris
from neascreen.spacecraft.model import Spacecraft

BodyName = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
MidcourseCount = Annotated[Count, Field(le=12)]
HalfTurn = Annotated[NotNegative, Field(le=180)]
_CENTURY_DAYS = 36_525
_IN_A_TRANSFER = {"depart_after": "depart", "max_flight_days": "flight_days"}  # keys that differ in name
_ANY_NUMBER = 2**31 - 1
BodyCount = Annotated[Count, Field(le=1_000_000_000)]
_FLIGHTS_OF_ALL = 100  # each takes 0.4 MB


class CatalogueSettings(Model):
    source: str = "bundled"
    # Which heading holds a column, as in { a_au = "Orbit Axis" }.
    columns: Annotated[NamedColumns, BeforeValidator(named_columns), PlainSerializer(dict)] = ()
    propagation: Propagation = "n-body"

    @property
    def reading(self) -> tuple[str, NamedColumns]:
        """Return all that decides which rows are read."""
        return self.source, self.columns


class Mission(FlightLimits):
    depart_after: DateTDB
    depart_before: DateTDB
    max_flight_days: Annotated[Real, Field(ge=1, le=_CENTURY_DAYS)]
    arrival: Literal["rendezvous", "flyby"] = "rendezvous"
    departure: BodyName = "Earth"  # or "L1" or "L2", from where the Earth and the Moon pull
    # A run records here the epoch and the elements of a small body that it leaves from; see origin.py.
    departure_orbit: tuple[Real, Real, Real, Real, Real, Real, Real] | None = None

    @field_validator("departure")
    @classmethod
    def _in_our_spelling(cls, name: str) -> str:
        known = name.strip().capitalize()
        return known if known in (*PLANETS, *LAGRANGE_POINTS) else name

    @property
    def feels_the_earth(self) -> bool:
        """Whether the Earth pulls on the flight, as it does from L1 or L2."""
        return self.departure in LAGRANGE_POINTS

    @property
    def leaves_another_body(self) -> bool:
        """Neither the Earth nor one of its Lagrange points."""
        return self.departure != "Earth" and not self.feels_the_earth

    def features(
        self, launcher: Launcher | None = None, round_trip: RoundTrip | None = None
    ) -> dict[str, Any]:
        """Describe the mission to `refuse_unsupported`."""
        shared = flight_features(self, self.departure, self.arrival, True, launcher, round_trip)
        return shared | {"section": "mission", "a [mission] from another body": self.leaves_another_body}

    def as_transfer_keys(self) -> dict[str, Any]:
        """Return the given keys under their names in `[transfer]`."""
        given = self.model_dump(exclude_unset=True, exclude={"departure", "departure_orbit"})
        renamed = {_IN_A_TRANSFER.get(key, key): value for key, value in given.items()}
        return {"from": self.departure} | renamed

    @model_validator(mode="after")
    def _window_is_usable(self) -> Self:
        if self.depart_before < self.depart_after:
            raise ValueError(
                f"the launch window is reversed: depart_before ({self.depart_before:%Y-%m-%d}) "
                f"comes before depart_after ({self.depart_after:%Y-%m-%d})"
            )
        require_in_ephemeris(jd_from_date(self.depart_after), "depart_after")
        require_in_ephemeris(jd_from_date(self.depart_before), "depart_before")
        require_in_ephemeris(jd_from_date(self.depart_before) + self.max_flight_days, "The last arrival")
        if (self.depart_before - self.depart_after).days > _CENTURY_DAYS:
            raise ValueError("the launch window may be at most 100 years long")
        self._require_time("max_flight_days", self.max_flight_days, self.depart_after)
        if self.departure == "Earth":
            self._require_room_for_the_earth()
        return self


class Ranges(Model):
    """Settings in which each key with `_min` has one with `_max`."""

    @model_validator(mode="after")
    def _ranges_are_in_order(self) -> Self:
        for low in (name for name in type(self).model_fields if "_min" in name):
            high = low.replace("_min", "_max")
            if None not in (values := (getattr(self, low), getattr(self, high))) and values[0] > values[1]:
                raise ValueError(f"{low} ({values[0]:g}) is above {high} ({values[1]:g})")
        return self


class Limits(Ranges):
    """The `[filter]` section. A missing key is no limit."""

    a_min_au: NotNegative | None = None
    a_max_au: Positive | None = None
    e_min: NotNegative | None = None
    e_max: NotNegative | None = None
    i_min_deg: HalfTurn | None = None
    i_max_deg: HalfTurn | None = None
    phase_max_deg: HalfTurn | None = None
    h_min_mag: Real | None = None
    h_max_mag: Real | None = None
    diameter_min_km: NotNegative | None = None
    diameter_max_km: Positive | None = None
    condition_code_max: Annotated[Count, Field(le=9)] | None = None
    # The limits on these columns keep the bodies that lack the figure.
    keep_unknown: tuple[Literal["condition_code", "h_mag", "diameter_km"], ...] = ()
    # A year; a designation with no year in it passes.
    designated_before: Annotated[Count, Field(le=9999)] | None = None
    include: tuple[str | int, ...] | None = None  # only these bodies
    exclude: tuple[str | int, ...] = ()


class TransferSection(TransferOptions):
    origin: State | BodyName = Field(alias="from")
    target: State | BodyName = Field(alias="to")

    @model_validator(mode="after")
    def _takes_a_states_date(self) -> Self:
        object.__setattr__(self, "depart", dated(self, self.origin, self.target).depart)
        self._require_dates()
        if isinstance(self.origin, str) and self.origin.strip().capitalize() == "Earth" and not self.offset:
            self._require_room_for_the_earth()
        return self

    def features(
        self, launcher: Launcher | None = None, round_trip: RoundTrip | None = None
    ) -> dict[str, Any]:
        return transfer_features(self.origin, self.target, self, launcher, round_trip)


class ImpulsiveSettings(Model):
    max_midcourse: MidcourseCount = 0  # impulses that the primer vector may add, for a chemical mission


class ShortlistSettings(Model):
    size: Annotated[BodyCount, Field(ge=1)] = 100


def _count_or_all(size: Any, as_count: ValidatorFunctionWrapHandler) -> Any:
    if not isinstance(size, str) or not size.strip().isalpha():
        return as_count(size)
    if size.strip().lower() != "all":
        raise ValueError(f'should be a number of targets or "all", not "{size}"')
    return "all"


class ScreenShortlist(Model):
    """A screen's `[shortlist]`."""

    size: Annotated[
        BodyCount, Field(ge=1), WrapValidator(_count_or_all), PlainSerializer(lambda size: size)
    ] = 100
    flights: BodyCount | None = None  # how many of the best rows get flight files

    @property
    def is_all(self) -> bool:
        return isinstance(self.size, str)

    @property
    def most_rows(self) -> int:
        return _ANY_NUMBER if self.is_all else self.size

    @property
    def most_flights(self) -> int:
        if self.flights is not None:
            return self.flights
        return _FLIGHTS_OF_ALL if self.is_all else self.size


class AuditSettings(Model):
    sample: BodyCount = 0  # from each stage: this many of the nearest misses, and as many at random
    seed: Annotated[Count, Field(lt=2**63)] = 0


class MissionSettings(Model):
    """The sections that a screen and a tour share."""

    catalogue: CatalogueSettings = CatalogueSettings()
    spacecraft: Spacecraft
    mission: Mission
    launcher: Launcher | None = None
    round_trip: RoundTrip | None = Field(None, alias="return")

    _launcher_gives_the_mass = model_validator(mode="before")(with_stand_in_mass)

    @property
    def features(self) -> Features:
        return self.mission.features(self.launcher, self.round_trip)

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        refuse_unsupported(self.features)
        mission = self.mission
        object.__setattr__(self, "spacecraft", on_launcher(self.spacecraft, mission, self.launcher))
        if self.round_trip:
            stay_days = self.round_trip.stay_days
            mission._require_time("max_flight_days", mission.max_flight_days, mission.depart_after, stay_days)
        return self


class ScreenSettings(MissionSettings):
    """All that decides a screen's result. Where it runs is the driver's business."""

    filter: Limits = Limits()
    impulsive: ImpulsiveSettings = ImpulsiveSettings()
    shortlist: ScreenShortlist = ScreenShortlist()
    audit: AuditSettings = AuditSettings()
