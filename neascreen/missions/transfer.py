"""One optimal transfer, in users' units."""

import dataclasses
import math
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from neascreen import search
from neascreen._model import DateTDB, Real, checked
from neascreen.bodies.body import Body, State, ephemeris_of
from neascreen.catalogue.lookup import find_body, lagrange_point_named, planet_named
from neascreen.errors import InputError
from neascreen.missions.launcher import Launcher
from neascreen.missions.limits import FlightLimits, Objective, RoundTrip
from neascreen.missions.offset import DepartureOffset
from neascreen.missions.plausibility import warn_of_units
from neascreen.missions.problems import Stop, build_problem, window_under
from neascreen.missions.refusals import flight_features, refuse_unsupported
from neascreen.missions.transfer_result import Transfer, transfer_of
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.dates import Date, iso_from_jd, jd_from_date, jd_from_time, time_from_jd
from neascreen.orbits.ephemeris import ROW_TIME, Ephemeris, ellipse_through
from neascreen.orbits.planets import LAGRANGE_POINTS, LAST_JD
from neascreen.problem.cost import share_of
from neascreen.problem.problem import Problem
from neascreen.problem.window import Window
from neascreen.search import NO_DATES, NONE_WITHIN_LIMITS, NOT_CONVERGED, OVER_TANK, Failure
from neascreen.spacecraft.model import Spacecraft

Arrival = Literal["rendezvous", "flyby", "orbit"]
_LONGEST_DAYS = 36525
_CLEARLY_LONGER = 1.001  # far beyond the error of an exact least time
_ROUNDING = 1e-6  # of the tank, which the fastest flight may empty
_SEARCHED_DAYS = 7305  # how far to look for the least time of a transfer that is infeasible


class TransferOptions(FlightLimits):
    """The keys of `[transfer]` besides its two ends."""

    depart: DateTDB | None = None
    flight_days: Annotated[Real, Field(ge=0.01, le=_LONGEST_DAYS)]
    depart_before: DateTDB | None = None
    arrival: Arrival = "rendezvous"
    offset: DepartureOffset | None = None

    @model_validator(mode="after")
    def _window_is_usable(self) -> Self:
        if self.depart_before is not None:
            if self.depart is None or self.depart_before < self.depart:
                raise ValueError(
                    "the launch window is reversed or open: depart must come before depart_before"
                )
            if (self.depart_before - self.depart).days > _LONGEST_DAYS:
                raise ValueError("the launch window may be at most 100 years long")
        return self

    @property
    def _has_fixed_arrival(self) -> bool:
        return self.minimise == "propellant" and self.depart_before is None

    def _require_dates(self) -> None:
        """Check the keys that depend on `depart`, once that is known."""
        self._require_time("flight_days", self.flight_days, self.depart)
        for key in [limit.key for limit in self.date_limits] + [
            key for key in ("assists", "forces") if key in self._keys_in_use()
        ]:
            if self.depart is None:
                raise ValueError(f"{key} needs a date of departure, to know where the Earth is")
        if self._has_fixed_arrival and self.depart and self.arrive_before:
            arrival = self.depart + timedelta(days=self.flight_days)
            if arrival > self.arrive_before:
                raise ValueError(
                    f"depart and flight_days fix the arrival on {arrival:%Y-%m-%d}, after arrive_before "
                    f"({self.arrive_before:%Y-%m-%d}); shorten flight_days, or give depart_before to free "
                    "the dates"
                )


def window_of(options: TransferOptions) -> Window:
    window = window_under(options, options.depart, options.depart_before, options.flight_days)
    return window._replace(arrival_opens=window.last_arrival) if options._has_fixed_arrival else window


def dated(
    options: TransferOptions, origin: Body | State | str, target: Body | State | str
) -> TransferOptions:
    """Fill in a missing `depart`, to leave at the origin's own date or else arrive at the target's."""
    if options.depart is None and isinstance(origin, State) and origin.date:
        return options.model_copy(update={"depart": origin.date})
    if options.depart is None and isinstance(target, State) and target.date:
        return options.model_copy(update={"depart": target.date - timedelta(days=options.flight_days)})
    return options


def _ephemeris(place: Body | State, t: float, options: TransferOptions, end: float) -> Ephemeris:
    """Follow a place from the first departure to `end`. It must exist at `t`, when a bare state holds."""
    if isinstance(place, State):
        return ellipse_through(time_from_jd(jd_from_date(place.date)) if place.date else t, place._scaled())
    if not isinstance(place, Body):
        raise InputError(f"each end must be a State or come from find_body, not {place!r}")
    if options.depart is None:
        raise InputError(f"depart is needed, to know where {place.name} is")
    first = window_of(options).first_departure
    ephemeris = ephemeris_of(place, first, end)
    earliest, latest = ephemeris[0, ROW_TIME], ephemeris[-1, ROW_TIME]
    if len(ephemeris) > 1 and not earliest <= first <= t <= latest + 1e-8:
        day = iso_from_jd(jd_from_time(earliest if earliest > first else latest))[:10]
        raise InputError(f"{place.name} hits a planet or the Sun on {day}")
    return ephemeris


def _name_of(end: Body | State | str) -> str:
    if isinstance(end, str) and (known := lagrange_point_named(end) or planet_named(end)):
        return known.name
    return end if isinstance(end, str) else getattr(end, "name", "a given state")


def stop_names(origin: Body | State, target: Body | State) -> tuple[str, str]:
    """Name the two ends for a table of stops. A bare state has no name of its own."""
    return getattr(origin, "name", "Start"), getattr(target, "name", "End")


def transfer_features(
    origin: Body | State | str,
    target: Body | State | str,
    options: TransferOptions,
    launcher: Launcher | None = None,
    round_trip: RoundTrip | None = None,
) -> dict[str, Any]:
    """Describe a transfer to `refuse_unsupported`."""
    has_window = options.depart_before is not None
    return flight_features(options, _name_of(origin), options.arrival, has_window, launcher, round_trip) | {
        "section": "transfer",
        "an end at the Earth": _name_of(target) == "Earth",
        "offset": options.offset,
    }


def problem_of(
    spacecraft: Spacecraft,
    origin: Body | State,
    target: Body | State,
    options: TransferOptions,
    launcher: Launcher | None = None,
    round_trip: RoundTrip | None = None,
    longest: float | None = None,
) -> Problem:
    """State a transfer. `longest` lets it take more than `flight_days`, which still dates a bare state."""
    refuse_unsupported(transfer_features(origin, target, options, launcher, round_trip))
    window = window_of(options)
    arrival = window.first_departure + window.max_duration
    window = window._replace(max_duration=longest or window.max_duration)
    end = window.last_arrival
    names = stop_names(origin, target)
    arrival = min(arrival, end) if isinstance(target, Body) else arrival
    stops = (
        Stop(names[0], _ephemeris(origin, window.first_departure, options, end)),
        Stop(names[1], _ephemeris(target, arrival, options, end), options.arrival),
    )
    return build_problem(spacecraft, options, window, stops, launcher, round_trip, options.offset)


def _why_not(
    failure: Failure, spacecraft: Spacecraft, options: TransferOptions, is_round_trip: bool
) -> Transfer:
    nearest = failure.nearest
    if failure.reason == NO_DATES:
        keys = [key for key in options._keys_in_use() if key.startswith("sun_distance")]
        keys += [limit.key for limit in options.date_limits]
        return Transfer("infeasible", f"on no allowed date do the two ends keep to {' and '.join(keys)}")
    if failure.reason == NONE_WITHIN_LIMITS:
        advice = "try more time or thrust, or wider limits"
        return Transfer("not_converged", f"{failure.reason.partition(': ')[2]}; {advice}")
    if failure.reason == OVER_TANK and nearest:
        needed_kg = spacecraft.mass_kg * share_of(nearest.log_mass_ratio)
        return Transfer(
            "infeasible", f"it takes about {needed_kg:.3g} kg, and {spacecraft._tank_kg:g} kg is on board"
        )
    # The search of a way home is not thorough enough to be evidence.
    if is_round_trip and failure.reason != NOT_CONVERGED and (list(failure.legs) != [1] or not nearest):
        advice = "try more time or thrust, a shorter stay or a faster return"
        return Transfer("not_converged", f"the estimate found no round trip; {advice}")
    if failure.reason != NOT_CONVERGED:
        reason = f"the engine is too weak to do it in {options.flight_days:g} days"
        if options.arrive_before and not options._has_fixed_arrival:
            reason += f" and before {options.arrive_before:%Y-%m-%d}"
        if nearest and nearest.overload < math.inf:
            reason += f": the nearest flight needs about {nearest.overload:.0%} more thrust"
        return Transfer("infeasible", reason)
    if nearest and nearest.may_be_flyable:
        estimate_kg = spacecraft.mass_kg * share_of(nearest.cost)
        at_limit = ", at the very limit of the engine" if nearest.overload else ""
        reason = (
            f"the estimate is about {estimate_kg:.4g} kg{at_limit}, but the exact solver did not converge"
        )
    else:
        reason = "the solver found neither a flight nor evidence that there is none"
    is_near = nearest is not None and nearest.may_be_flyable
    advice = "a few days more or less, or a little more thrust" if is_near else "more time or more thrust"
    return Transfer("not_converged", f"{reason}; try {advice}")


def _is_slightly_short(failure: Failure) -> bool:
    nearest = failure.nearest
    return bool(failure.reason == NOT_CONVERGED and nearest and nearest.is_settled and nearest.overload > 0)


def solve(
    spacecraft: Spacecraft,
    origin: Body | State,
    target: Body | State,
    options: TransferOptions,
    launcher: Launcher | None = None,
    round_trip: RoundTrip | None = None,
) -> Transfer:
    """Find the best flight, or say why there is none."""
    found = search.solve(problem_of(spacecraft, origin, target, options, launcher, round_trip))
    if isinstance(found, Failure):
        transfer = _why_not(found, spacecraft, options, round_trip is not None)
    else:
        transfer = transfer_of(found, spacecraft)
    is_plain = options._has_fixed_arrival and not (options.offset or launcher or round_trip)
    if is_plain and isinstance(found, Failure) and _is_slightly_short(found):
        # Too near the limit for the estimate to tell. The exact least time can.
        any_tank = spacecraft.model_copy(update={"max_propellant_kg": None})
        least_days = least_flight_days(any_tank, origin, target, options)
        if least_days is not None and least_days > _CLEARLY_LONGER * options.flight_days:
            reason = f"the engine is too weak to do it in {options.flight_days:g} days"
            return Transfer("infeasible", f"{reason}: the fastest flight found takes {least_days:.1f}")
    if options.minimise == "time" and isinstance(target, State) and target.date is None:
        note = f"the target has no date, so its state holds {options.flight_days:g} days after the departure"
        advice = "give it a `date` to keep it apart from flight_days"
        return dataclasses.replace(transfer, note=f"{note}; {advice}")
    return transfer


def least_flight_days(
    spacecraft: Spacecraft, origin: Body | State, target: Body | State, options: TransferOptions
) -> float | None:
    """Return how long the fastest direct flight from the first departure takes, if that is under 20 years."""
    first, _, duration, *_ = window_of(options)
    longest = min(max(duration, _SEARCHED_DAYS / TIME_UNIT_DAYS), time_from_jd(LAST_JD) - first)
    fastest = options.model_copy(update={"minimise": "time", "depart_before": None, "arrive_before": None})
    feels_the_earth = _name_of(origin) in LAGRANGE_POINTS or (options.offset and options.offset.earth_gravity)
    if feels_the_earth or options.assists or options.forces == "planets":
        return None  # the least time is found for a direct flight under the Sun alone
    problem = problem_of(spacecraft, origin, target, fastest, longest=longest)
    if problem.limits.are_set:
        return None  # they may be what stands in the way
    found = search.solve(problem)
    if isinstance(found, Failure) or found.propellant > problem.tank * (1 + _ROUNDING):
        return None
    return (found.dates[-1] - first) * TIME_UNIT_DAYS


def solve_transfer(
    spacecraft: Spacecraft,
    origin: Body | State | str | int,
    target: Body | State | str | int,
    depart: Date | None,
    flight_days: float,
    *,
    depart_before: Date | None = None,
    arrival: Arrival = "rendezvous",
    minimise: Objective = "propellant",
    max_excess_speed_km_s: float = 0,
    offset: DepartureOffset | None = None,
) -> Transfer:
    """Find the exact bang-bang optimum, with the best revolution count. No guess is needed.

    Args:
        spacecraft: Its mass and its engine.
        origin: A `State`, a `Body` from `find_body`, or any name of a planet or of a bundled body. From "L1"
            or "L2", the Sun-Earth Lagrange points, the Earth and the Moon pull on the spacecraft.
        target: The same, except for those two.
        depart: The date of departure, in TDB. It may be None when both ends are states.
        flight_days: The flight time in days. With `depart_before` or `minimise="time"` it is an upper limit.
        depart_before: The last date of a launch window that opens at `depart`, in TDB. The best date is then
            found, and coasts at the ends are trimmed.
        arrival: "rendezvous", "flyby", or "orbit" to end anywhere on the target's orbit.
        minimise: "propellant" or "time".
        max_excess_speed_km_s: The most excess speed that the launcher gives, in any direction, in km/s.
        offset: A start from beside the Earth.
    """
    options = checked(
        TransferOptions,
        depart=depart,
        flight_days=flight_days,
        depart_before=depart_before,
        arrival=arrival,
        minimise=minimise,
        max_excess_speed_km_s=max_excess_speed_km_s,
        offset=offset,
    )
    warn_of_units(spacecraft=spacecraft, **dict(options))
    origin = lagrange_point_named(origin) or origin
    ends = [find_body(end) if isinstance(end, str | int) else end for end in (origin, target)]
    return solve(spacecraft, ends[0], ends[1], dated(options, *ends))
