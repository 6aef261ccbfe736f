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

# A request has the features whose values are true. Messages may quote any value that is a text.
Features = Mapping[str, Any]


class Contradiction(str):
    """The message for features that have no meaning together."""


class NotYet(str):
    """The message for features that have a meaning together, but no method."""


_SPEEDS = "max_excess_speed_km_s", "max_c3_km2_s2"
_LIMITS = tuple(key for key in FlightLimits.model_fields if key not in (*_SPEEDS, "minimise", "assists"))


# For each feature, those that it does not go with. A tuple means any of them, and {key} is the one found.
REFUSALS: dict[str, dict[str | tuple[str, ...], Contradiction | NotYet]] = {
    "[launcher]": {
        "offset": Contradiction("a launcher starts from the Earth itself; leave out transfer.offset"),
        "a start from L1 or L2": Contradiction(
            "a launcher starts from the Earth itself, not from {origin}; leave out [launcher]"
        ),
        "a [mission] from another body": Contradiction(
            "a flight from {origin} has no launch; leave out [launcher]"
        ),
        "windows.masses_kg": Contradiction("a launcher sets the mass; leave out windows.masses_kg"),
    },
    "[return]": {
        ("a flyby", "an arrival anywhere on an orbit"): Contradiction(
            '[return] needs a rendezvous with the target, but {section}.arrival is "{arrival}"; leave one out'
        ),
        "a tour that ends in a flyby": Contradiction(
            "[return] needs a rendezvous at the last stop, but the tour ends in a flyby; leave one out"
        ),
    },
    "a start other than the Earth": {
        "offset": Contradiction("an offset is measured from the Earth, so the transfer must start there"),
        "tour.earth": Contradiction("tour.earth is the orbit that a tour leaves, but this leaves {origin}"),
        "[ballistic]": NotYet("a search for flybys starts from the Earth; leave out mission.departure"),
    },
    "a start from L1 or L2": {
        "an end at the Earth": Contradiction(
            "{origin} lies within the Earth's own pull, so no flight about the Sun joins the two"
        ),
    },
    "tour.earth": {
        ("verify", "forces"): Contradiction(
            "among the planets a flight leaves the real Earth, so {key} cannot go with tour.earth"
        ),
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
        ),
        ("assists", "minimise"): NotYet(
            "a search for a tour of flybys takes no mission.{key}; give its stops"
        ),
    },
    "[ballistic]": {
        "assists": Contradiction("mission.assists is for a screen; here it is ballistic.assists"),
        ("minimise", *_LIMITS): NotYet(
            "mission.{key} is for a screen or a transfer; a search for flybys cannot keep to it"
        ),
    },
    "[impulses] or [midcourse]": {
        ("offset", "assists", "minimise", "forces", "an arrival anywhere on an orbit"): NotYet(
            "a flyby search takes no offset, assists, least time, planets or free arrival point in [transfer]"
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
