"""What cannot be asked: one table of features that do not go together, for the messages and for the manual.

A feature is a key or a section of the settings, or a phrase for something that follows from them. Checks of
values, such as a reversed window, are with the settings themselves.
"""

import re
from collections.abc import Mapping
from typing import Any

from neascreen.errors import InputError
from neascreen.missions.launcher import Launcher
from neascreen.missions.limits import FlightLimits, RoundTrip
from neascreen.orbits.planets import LAGRANGE_POINTS
from neascreen.problem.date_limits import DATE_LIMITS

# A request has the features whose values are true. Messages may quote any value that is a text.
Features = Mapping[str, Any]


class Contradiction(str):
    """The message for features that have no meaning together."""


class NotYet(str):
    """The message for features that have a meaning together, but no method."""


_SPEEDS = "max_excess_speed_km_s", "max_c3_km2_s2"
_LIMITS = tuple(key for key in FlightLimits.model_fields if key not in (*_SPEEDS, "minimise", "assists"))
_ON_DATES = tuple(kind.key for kind in DATE_LIMITS)


def _limits_but(*keys: str) -> tuple[str, ...]:
    return tuple(key for key in _LIMITS if key not in keys)


# For each feature, those that it does not go with. A tuple means any of them, and {key} is the one found.
REFUSALS: dict[str, dict[str | tuple[str, ...], Contradiction | NotYet]] = {
    "[launcher]": {
        "minimise": NotYet(
            'a launcher ranks by final mass, but minimise is "time"; give max_c3_km2_s2 in its place'
        ),
        "offset": Contradiction("a launcher starts from the Earth itself; leave out transfer.offset"),
        "a start from L1 or L2": Contradiction(
            "a launcher starts from the Earth itself, not from {origin}; leave out [launcher]"
        ),
        "a [mission] from another body": Contradiction(
            "a flight from {origin} is one way, with no launch; leave out [launcher]"
        ),
    },
    "[return]": {
        ("a flyby", "an arrival anywhere on an orbit"): Contradiction(
            '[return] needs a rendezvous with the target, but {section}.arrival is "{arrival}"; leave one out'
        ),
        "offset": NotYet("a round trip starts from the Earth itself; leave out transfer.offset"),
    },
    "a start other than the Earth": {
        "assists": NotYet("a flight from {origin} is direct; leave out assists"),
        "[return]": NotYet("a flight from {origin} is one way, with no launch; leave out [return]"),
        "offset": Contradiction("an offset is measured from the Earth, so the transfer must start there"),
        ("tour.midway", "tour.earth"): NotYet(
            "{key} is for flights from the Earth, not from {origin}; leave it out"
        ),
        "a tour of flybys": NotYet("a tour from {origin} takes only rendezvous; leave out tour.arrival"),
        "a stop that is passed or is the Earth": NotYet(
            "a tour from {origin} takes only rendezvous, and none with the Earth: see {stop}"
        ),
        "[ballistic]": NotYet("a search for flybys starts from the Earth; leave out mission.departure"),
        "margins": NotYet("margins are for a start from the Earth under the Sun alone, not {origin}"),
    },
    "a start from L1 or L2": {
        (*_SPEEDS, "minimise", *_limits_but("arrive_before", "coast_before_arrival_days")): NotYet(
            "a flight from {origin} starts at rest there and spends the least propellant, with no limit on "
            "its distances; leave out {key}"
        ),
        "an end at the Earth": NotYet(
            "a flight from {origin} keeps its distance from the Earth, so it cannot end there"
        ),
        "a flyby on free dates": NotYet(
            "a flyby from {origin} needs fixed dates, so it is for a transfer; leave out depart_before"
        ),
    },
    "offset": {"depart_before": NotYet("an offset needs one departure date; leave out depart_before")},
    "offset.earth_gravity": {
        "minimise": NotYet("the least time is found under the Sun alone; turn earth_gravity off"),
        ("assists", *_LIMITS): NotYet("{key} is kept under the Sun alone; turn earth_gravity off"),
    },
    "windows": {
        "assists": NotYet("mission.assists is for a screen; a map shows direct flights, so set it to []"),
        "[return]": NotYet("a map shows one-way flights, so leave out [return]"),
        "[launcher]": NotYet(
            "a map shows the propellant of one mass; give mission.max_c3_km2_s2, not a launcher"
        ),
    },
    "verify": {
        "[return]": NotYet(
            "verify has no model of a return to the Earth, so it cannot take a run with [return]"
        ),
        "tour.earth": Contradiction(
            "verify launches from the real Earth, so it cannot take a run with tour.earth"
        ),
        "a [mission] from another body": NotYet(
            "verify starts from the Earth, L1 or L2, so it cannot take a run from {origin}"
        ),
        "minimise": NotYet(
            'verify finds the least propellant, so it cannot take a run with minimise = "time"'
        ),
    },
    "tour": {
        "assists": NotYet("mission.assists is for a screen; a tour lists its assists in [[tour.stops]]"),
        ("minimise", *_limits_but(*_ON_DATES)): NotYet(
            "mission.{key} is for a screen or a transfer; a tour cannot keep to it"
        ),
    },
    "a search for tours": {
        _ON_DATES: NotYet("mission.{key} needs [[tour.stops]]; a search for a tour cannot keep to it"),
    },
    "[[tour.stops]]": {
        ("a tour of flybys", "tour.last_arrival", "the most targets"): Contradiction(
            "arrival, last_arrival and targets steer a search; give each stop its own arrival"
        ),
        ("tour.required", "tour.midway"): Contradiction(
            "required and midway steer a search, so they cannot go with stops"
        ),
    },
    "a tour of rendezvous": {
        "a flyby": Contradiction(
            "a tour's flybys are set by tour.arrival, or stop by stop in [[tour.stops]]; leave out "
            "mission.arrival"
        ),
        "a flyby as last_arrival": NotYet('last_arrival = "flyby" needs arrival = "flyby" too'),
    },
    "a tour of flybys": {
        "tour.midway": Contradiction(
            'midway is a rule for rendezvous, so it cannot go with arrival = "flyby"'
        )
    },
    "[ballistic]": {
        "assists": Contradiction("mission.assists is for a screen; here it is ballistic.assists"),
        ("minimise", *_LIMITS): NotYet(
            "mission.{key} is for a screen or a transfer; a search for flybys cannot keep to it"
        ),
    },
    "[impulses] or [midcourse]": {
        ("offset", "assists", "minimise", "an arrival anywhere on an orbit"): NotYet(
            "a flyby search takes no offset, assists, least time or free arrival point in [transfer]"
        ),
    },
    "[impulses]": {
        "depart_before": NotYet(
            "impulses are optimised between fixed dates; leave out transfer.depart_before"
        )
    },
    "impulses.parking_altitude_km": {
        "a free excess speed": Contradiction("give either a parking orbit or a free excess speed, not both")
    },
    "[midcourse]": {
        "filter.phase_max_deg": Contradiction(
            "filter.phase_max_deg has no meaning for a flyby on the way; leave it out"
        )
    },
}


def flight_features(
    limits: FlightLimits,
    origin: str,
    arrival: str,
    has_window: bool,
    launcher: Launcher | None,
    round_trip: RoundTrip | None,
) -> dict[str, Any]:
    """Return the features that `[mission]` and `[transfer]` share."""
    return dict.fromkeys(limits._keys_in_use(), True) | {
        "origin": origin,
        "arrival": arrival,
        "a start other than the Earth": origin != "Earth",
        "a start from L1 or L2": origin in LAGRANGE_POINTS,
        "a free excess speed": limits.max_excess_speed_km_s,
        "a flyby": arrival == "flyby",
        "a flyby on free dates": arrival == "flyby" and has_window,
        "an arrival anywhere on an orbit": arrival == "orbit",
        "depart_before": has_window,
        "[launcher]": launcher,
        "[return]": round_trip,
    }


def _any_of(others: str | tuple[str, ...]) -> tuple[str, ...]:
    return (others,) if isinstance(others, str) else others


def refuse_unsupported(features: Features) -> None:
    """Raise one InputError with the message of every row of `REFUSALS` that applies, if any does."""
    messages = []
    for feature, rows in REFUSALS.items():
        for others, message in rows.items():
            if features.get(feature) and (found := [key for key in _any_of(others) if features.get(key)]):
                likewise = f" (likewise {', '.join(found[1:])})" if found[1:] and "{key}" in message else ""
                messages.append(message.format_map({**features, "key": found[0]}) + likewise)
    if messages:
        raise InputError(". Also, ".join(messages))


def refusals_in_markdown() -> str:
    """Return the table of docs/missions.md."""

    def named(feature: str) -> str:
        return feature if " " in feature else f"`{feature}`"

    lines = ["| This | With any of | Is | Message |", "|---|---|---|---|"]
    for feature, rows in REFUSALS.items():
        for others, message in rows.items():
            kind = "not supported yet" if isinstance(message, NotYet) else "a contradiction"
            text = re.sub(r"\{(\w+)\}", lambda blank: blank[1].upper(), message)
            lines.append(f"| {named(feature)} | {', '.join(map(named, _any_of(others)))} | {kind} | {text} |")
    return "\n".join(lines) + "\n"
