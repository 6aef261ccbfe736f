"""The keys that `[mission]` and `[transfer]` share, and the `[return]` section."""

import math
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, create_model, field_validator, model_validator

from neascreen._model import DateTDB, Model, NotNegative, Real
from neascreen.impulsive.gravity_assist import LEAST_ALTITUDES_KM
from neascreen.missions.launcher import Launcher
from neascreen.problem.date_limits import DATE_LIMITS, DateLimit
from neascreen.spacecraft.model import Spacecraft

Objective = Literal["propellant", "time"]
EARTH_PERIHELION_AU, EARTH_APHELION_AU = 0.983, 1.017
_STAND_IN_KG = 1e9  # for a mass that a launcher will set
_FASTEST_LAUNCH_KM_S = 100
ExcessSpeed = Annotated[NotNegative, Field(le=_FASTEST_LAUNCH_KM_S)]
Days = Annotated[NotNegative, Field(le=36_525)]
Distance = Annotated[NotNegative, Field(le=10_000)]  # in au
Altitude = Annotated[NotNegative, Field(le=1_500_000)]  # in km: the radius of the Earth's Hill sphere
Angle = Annotated[Real, Field(ge=-720, le=720)]  # in degrees


class ExcessVelocity(Model):
    """The outgoing asymptote, in the equator and equinox of J2000."""

    speed_km_s: ExcessSpeed
    ra_deg: Annotated[Real, Field(ge=-360, le=360)]
    dec_deg: Annotated[Real, Field(ge=-90, le=90)]


class RoundTrip(Model):
    """The `[return]` section."""

    stay_days: NotNegative = 0  # at least
    max_arrival_speed_km_s: ExcessSpeed | None = None  # at the Earth
    sample_kg: Annotated[NotNegative, Field(le=1e9)] = 0


if TYPE_CHECKING:
    _DateLimitKeys = Model
else:
    _TYPES = {kind.key: Annotated[Real, Field(gt=0, le=kind.greatest_value)] for kind in DATE_LIMITS}
    _FIELDS = {key: (number | None, None) for key, number in _TYPES.items()}
    _DateLimitKeys = create_model("DateLimitKeys", __base__=Model, **_FIELDS)


class FlightLimits(_DateLimitKeys):
    """A missing key is no limit, except that a launch has no excess speed unless a key gives it some."""

    minimise: Objective = "propellant"
    max_excess_speed_km_s: ExcessSpeed = 0
    max_c3_km2_s2: Annotated[NotNegative, Field(le=_FASTEST_LAUNCH_KM_S**2)] | None = None
    max_declination_deg: Annotated[NotNegative, Field(le=90)] | None = None
    excess_velocity: ExcessVelocity | None = None
    coast_after_launch_days: Days = 0
    coast_before_arrival_days: Days = 0
    sun_distance_min_au: Distance | None = None
    sun_distance_max_au: Annotated[Distance, Field(gt=0)] | None = None
    arrive_before: DateTDB | None = None
    assists: tuple[str, ...] = ()  # planets, of which the first leg may use one
    forces: Literal["sun", "planets"] = "sun"

    @field_validator("assists")
    @classmethod
    def _can_assist(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name.strip().capitalize() not in LEAST_ALTITUDES_KM:
                raise ValueError(f"an assist needs one of {', '.join(LEAST_ALTITUDES_KM)}, not {name}")
        return tuple(dict.fromkeys(name.strip().capitalize() for name in names))

    @property
    def date_limits(self) -> tuple[DateLimit, ...]:
        return tuple(kind(value) for kind in DATE_LIMITS if (value := getattr(self, kind.key)) is not None)

    @model_validator(mode="after")
    def _launch_keys_agree(self) -> Self:
        if self.max_c3_km2_s2 is not None:
            speed = math.sqrt(self.max_c3_km2_s2)
            if self.max_excess_speed_km_s and not math.isclose(self.max_excess_speed_km_s, speed):
                raise ValueError(
                    f"max_c3_km2_s2 = {self.max_c3_km2_s2:g} means {speed:.4g} km/s, but "
                    f"max_excess_speed_km_s is {self.max_excess_speed_km_s:g}; give one of the two"
                )
            object.__setattr__(self, "max_excess_speed_km_s", speed)
        if (fixed := self.excess_velocity) is None:
            return self
        if self._limits_speed:
            key = "max_excess_speed_km_s" if self.max_c3_km2_s2 is None else "max_c3_km2_s2"
            raise ValueError(
                f"excess_velocity fixes the launch, but {key} leaves it free; give one of the two"
            )
        if self.max_declination_deg is not None and abs(fixed.dec_deg) > self.max_declination_deg:
            raise ValueError(
                f"excess_velocity has a declination of {fixed.dec_deg:g} deg, but max_declination_deg is "
                f"{self.max_declination_deg:g}"
            )
        return self

    @model_validator(mode="after")
    def _distances_are_in_order(self) -> Self:
        least, most = self.sun_distance_min_au, self.sun_distance_max_au
        if least is not None and most is not None and least >= most:
            raise ValueError(f"sun_distance_min_au ({least:g}) is not below sun_distance_max_au ({most:g})")
        return self

    @property
    def _limits_speed(self) -> bool:
        return self.max_excess_speed_km_s > 0 or self.max_c3_km2_s2 is not None

    def _most_c3_on(self, launcher: Launcher) -> float:
        return min(self.max_excess_speed_km_s**2 if self._limits_speed else math.inf, launcher.max_c3_km2_s2)

    def _require_time(
        self, key: str, days: float, first_departure: datetime | None, stay_days: float = 0
    ) -> None:
        """Check that the stay and the coasts leave time to fly. A round trip coasts before both arrivals."""
        coasts = self.coast_after_launch_days + self.coast_before_arrival_days * (2 if stay_days else 1)
        idle = {
            "coast_after_launch_days": self.coast_after_launch_days,
            "coast_before_arrival_days": self.coast_before_arrival_days,
            "return.stay_days": stay_days,
        }
        takers = " and ".join(name for name, value in idle.items() if value)
        if takers and coasts + stay_days >= days:
            raise ValueError(
                f"{takers} take {coasts + stay_days:g} days, which leaves none of {key} = {days:g}"
            )
        if self.arrive_before is None:
            return
        if first_departure is None:
            raise ValueError("arrive_before needs a date of departure")
        if self.arrive_before <= first_departure + timedelta(days=coasts + stay_days):
            after = f", and {takers} take {coasts + stay_days:g} days" if takers else ""
            raise ValueError(
                f"arrive_before ({self.arrive_before:%Y-%m-%d}) leaves no time: the first departure is on "
                f"{first_departure:%Y-%m-%d}{after}"
            )

    def _require_room_for_the_earth(self) -> None:
        but = "but the flight starts at the Earth, near 1 au"
        if (least := self.sun_distance_min_au or 0) > EARTH_APHELION_AU:
            raise ValueError(f"sun_distance_min_au is {least:g}, {but}")
        if (most := self.sun_distance_max_au or math.inf) < EARTH_PERIHELION_AU:
            raise ValueError(f"sun_distance_max_au is {most:g}, {but}")

    def _keys_in_use(self) -> list[str]:
        """List the keys that differ from their defaults. Of the two for the excess speed, one is listed."""
        fields = FlightLimits.model_fields
        used = [name for name, field in fields.items() if getattr(self, name) != field.default]
        return [name for name in used if name != "max_excess_speed_km_s" or self.max_c3_km2_s2 is None]


class SpacecraftWithMassReplaced(Spacecraft):
    """One for which the user gave a mass other than the launcher's, and is to be told that it is unused."""


def with_stand_in_mass(values: Any) -> Any:
    """Fill in the mass in raw settings, where a spacecraft on a launcher need not give one."""
    spacecraft = values.get("spacecraft") if isinstance(values, dict) and values.get("launcher") else None
    if isinstance(spacecraft, dict) and "mass_kg" not in spacecraft:
        return values | {"spacecraft": spacecraft | {"mass_kg": _STAND_IN_KG}}
    return values


def on_launcher(spacecraft: Spacecraft, limits: FlightLimits, launcher: Launcher | None) -> Spacecraft:
    """Give the spacecraft the mass of the heaviest launch. Raise ValueError if another value forbids it.

    For the least time it is the fastest launch, since that is also the lightest.
    """
    if launcher is None:
        return spacecraft
    c3 = limits._most_c3_on(launcher) if limits.minimise == "time" else 0.0
    c3 = limits.excess_velocity.speed_km_s**2 if limits.excess_velocity else c3
    if c3 > launcher.max_c3_km2_s2:
        raise ValueError(
            f"excess_velocity needs a C3 of {c3:.4g}, but launcher.mass_kg_by_c3 ends at "
            f"{launcher.max_c3_km2_s2:g}"
        )
    mass_kg = launcher.mass_kg(c3)
    if (spacecraft.max_propellant_kg or 0) >= mass_kg:
        raise ValueError(f"spacecraft.max_propellant_kg must be less than the launcher's {mass_kg:g} kg")
    # A manifest records the launcher's mass, which a rerun then gives.
    is_replaced = spacecraft.mass_kg not in (_STAND_IN_KG, mass_kg)
    kind = SpacecraftWithMassReplaced if is_replaced else type(spacecraft)
    given = {key: getattr(spacecraft, key) for key in spacecraft.model_fields_set}
    try:
        return kind(**given | {"mass_kg": mass_kg})
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise ValueError(f"with the launcher's {mass_kg:g} kg, {cause}") from None
