"""A run's spacecraft and mission in sentences."""

from collections.abc import Iterator, Mapping
from typing import Any

from neascreen.orbits.earth import PARKING_ALTITUDE_KM
from neascreen.orbits.planets import LAGRANGE_POINTS
from pipeline.report.subject import Subject

Section = dict[str, Any]


def _throttle_table(rows: list[list[float]]) -> str:
    if len(rows) == 1:
        power_w, thrust_mn, isp_s = rows[0]
        return f"an engine that gives {thrust_mn:g} mN at {isp_s:g} s wherever it has {power_w:g} W"
    return (
        f"an engine whose thrust and specific impulse follow a throttle table of {len(rows)} rows from "
        f"{rows[0][0]:g} to {rows[-1][0]:g} W, joined by monotone cubics"
    )


def _engine(values: Section, about_sun: bool) -> str:
    if values["engine"] and (table := values["engine"]["table"]):
        engine = _throttle_table(table)
    elif values["engine"]:
        engine = "an engine whose thrust and specific impulse follow its power"
    else:
        fall = " at 1 au, falling as 1/r²," if values["power"] != "constant" and about_sun else ""
        engine = f"{values['thrust_mn']:g} mN{fall} and a specific impulse of {values['isp_s']:g} s"
    duty = f", at a duty cycle of {values['duty_cycle']:g}" if values["duty_cycle"] < 1 else ""
    return engine + duty


def _spacecraft(values: Section, launcher: Section | None, about_sun: bool) -> Iterator[str]:
    if launcher:
        rows = ", ".join(f"{mass_kg:g} kg at {c3:g}" for c3, mass_kg in launcher["mass_kg_by_c3"])
        yield f"The spacecraft has {_engine(values, about_sun)}."
        yield f"Its launch mass follows the launcher's C3, linearly between {rows} km²/s²."
    else:
        yield f"The spacecraft has {values['mass_kg']:g} kg, with {_engine(values, about_sun)}."
    is_limited = values["power"] == "solar-limited" and about_sun
    if most_mn := values["max_thrust_mn"] or (is_limited and values["thrust_mn"]):
        yield f"Its thrust is capped at {most_mn:g} mN."
    if tank_kg := values["max_propellant_kg"]:
        yield f"It carries {tank_kg:g} kg of propellant."


def _launch(values: Section) -> str:
    if fixed := values["excess_velocity"]:
        return (
            f" with a fixed excess speed of {fixed['speed_km_s']:g} km/s, towards right ascension "
            f"{fixed['ra_deg']:g}° and declination {fixed['dec_deg']:g}° (J2000)"
        )
    if (c3 := values["max_c3_km2_s2"]) is not None:
        return f" with a C3 of up to {c3:g} km²/s²"
    speed = values["max_excess_speed_km_s"]
    return f" with up to {speed:g} km/s of excess speed" if speed else ""


def _limits(values: Section) -> Iterator[str]:
    if (declination_deg := values["max_declination_deg"]) is not None:
        yield f"The launch asymptote lies within {declination_deg:g}° of the equator."
    coasts = {
        "after launch": values["coast_after_launch_days"],
        "before arrival": values["coast_before_arrival_days"],
    }
    if listed := [f"{days:g} days {when}" for when, days in coasts.items() if days]:
        yield f"The engine is off for {' and '.join(listed)}."
    distances = {"at least": values["sun_distance_min_au"], "at most": values["sun_distance_max_au"]}
    if listed := [f"{side} {au:g} au" for side, au in distances.items() if au]:
        yield f"The flight stays {' and '.join(listed)} from the Sun."
    if from_earth_au := values["arrival_earth_distance_max_au"]:
        yield f"It reaches the target within {from_earth_au:g} au of the Earth."
    if last := values["arrive_before"]:
        yield f"It arrives by {last[:10]}."


def _round_trip(values: Section) -> str:
    stay = f"stays at least {values['stay_days']:g} days, " if values["stay_days"] else ""
    sample = f"takes on {values['sample_kg']:g} kg, " if values["sample_kg"] else ""
    speed = values["max_arrival_speed_km_s"]
    limit = "any excess speed" if speed is None else f"an excess speed of at most {speed:g} km/s"
    visit = f"At the target the spacecraft {stay}{sample}and then" if stay or sample else "The spacecraft"
    return f"{visit} returns to the Earth with {limit}."


def _stop(stop: Section, stay_days: float, is_last: bool) -> str:
    if stop["arrival"] != "rendezvous":
        return f"{'an assist at' if stop['arrival'] == 'assist' else 'a flyby of'} {stop['body']}"
    stay_days = stay_days if stop["stay_days"] is None else stop["stay_days"]
    stay = f" for at least {stay_days:g} days" if stay_days and not is_last else ""
    return f"a rendezvous with {stop['body']}{stay}"


def _stops(tour: Section) -> Iterator[str]:
    if stops := tour["stops"]:
        listed = [
            _stop(stop, tour["stay_days"], number == len(stops)) for number, stop in enumerate(stops, 1)
        ]
        yield f"It makes {', then '.join(listed)}."
    elif tour["arrival"] == "flyby":
        count = "as many targets as it can" if tour["targets"] == "most" else f"{tour['targets']} targets"
        last = ", and ends in a rendezvous with the last" if tour["last_arrival"] == "rendezvous" else ""
        yield f"It flies past {count}{last}."
    else:
        stays = f", staying at least {tour['stay_days']:g} days between legs" if tour["targets"] > 1 else ""
        yield f"It makes a rendezvous with {tour['targets']} targets{stays}."
    if tour["required"]:
        yield f"They include {' and '.join(tour['required'])}."


def is_among_planets(settings: Mapping[str, Any]) -> bool:
    """Return whether a run's flights feel all the planets."""
    flight = settings.get("mission") or settings.get("transfer") or {}
    return "verify" in settings or flight.get("forces") == "planets"


def _start_and_forces(settings: Section) -> tuple[str | None, str]:
    """Say where the flight starts, unless that has been said, and what pulls on it."""
    transfer = settings.get("transfer") or {}
    origin = transfer.get("from") or (settings.get("mission") or {}).get("departure", "Earth")
    name = str(origin).strip().capitalize()
    otherwise = "The Sun alone pulls on the spacecraft."
    with_the_earth = "The Sun, the Earth and the Moon pull on the spacecraft."
    with_planets = "The Sun, the Moon and the planets out to Uranus pull on the spacecraft, as point masses."
    is_real = is_among_planets(settings)
    otherwise = with_planets if is_real else otherwise
    if name in LAGRANGE_POINTS:
        return f"It starts at the Sun-Earth {name} point.", with_planets if is_real else with_the_earth
    if offset := transfer.get("offset"):
        start = (
            f"It starts {offset['distance_au']:g} au from the Earth-Moon barycentre, "
            f"{offset['alpha_deg']:g}° from the outward direction and {offset['delta_deg']:g}° north."
        )
        with_one_mass = "The Sun pulls on the spacecraft, and so do the Earth and the Moon, as one mass."
        return start, with_one_mass if offset["earth_gravity"] and not is_real else otherwise
    if name != "Earth":
        return None if transfer else f"It starts from {origin}.", otherwise
    if is_real:
        return f"It starts from a perigee {PARKING_ALTITUDE_KM:g} km above the Earth.", with_planets
    is_said = (settings.get("tour") or {}).get("earth") or not (transfer or settings.get("mission"))
    return None if is_said else "It starts from the Earth-Moon barycentre.", otherwise


def _satellite(given: Section | str | None) -> str:
    if not isinstance(given, dict):
        return "an object" if given is None else f"the object {given}"
    return f"a mean altitude of {given['altitude_km']:g} km and an inclination of {given['i_deg']:g}°"


def _earth_orbit(settings: Section) -> Iterator[str]:
    chase = settings["debris"]
    date = f" on {chase['depart'][:10]}" if chase["depart"] else ""
    yield f"It starts from {_satellite(chase['from'])}{date}."
    goal = (
        f"an object at {_satellite(chase['to'])}"
        if isinstance(chase["to"], dict)
        else _satellite(chase["to"])
    )
    goal = goal if chase["arrival"] == "rendezvous" else f"the orbit of {goal}"
    yield f"It has {'up to ' if chase['free_time'] else ''}{chase['max_flight_days']:g} days to reach {goal}."
    yield f"The Earth pulls on it {'with' if chase['j2'] else 'without'} its J2 term."
    if settings.get("reentry"):
        yield "It then brings the object down through an exponential atmosphere."


def _window(subject: Subject, mission: Section, trip: Section | None) -> str:
    if subject.settings.get("tour") or subject.kind == "tour":
        goal = "the whole tour"
    elif subject.kind == "ballistic":
        goal = "each leg"
    elif subject.kind == "windows":
        visit = "a flyby of" if mission["arrival"] == "flyby" else "a rendezvous with"
        goal = f"{visit} {subject.settings['windows']['target']}"
    else:
        goal = "the round trip" if trip else f"a {mission['arrival']}"
    return (
        f"Launch is between {mission['depart_after'][:10]} and {mission['depart_before'][:10]}"
        f"{_launch(mission)}, and {goal} may take {mission['max_flight_days']:g} days."
    )


def _transfer(leg: Section, trip: Section | None) -> str:
    origin, target = (end if isinstance(end, str) else "a given state" for end in (leg["from"], leg["to"]))
    date = f" on {leg['depart'][:10]}" if leg["depart"] else ""
    date += f" or up to {leg['depart_before'][:10]}" if leg["depart_before"] else ""
    days, goal = leg["flight_days"], f"{target} and return" if trip else target
    return f"The flight leaves {origin}{date}{_launch(leg)}, and has {days:g} days to reach {goal}."


def mission_sentences(subject: Subject) -> Iterator[str]:
    settings = subject.settings
    if spacecraft := settings.get("spacecraft"):
        yield from _spacecraft(spacecraft, settings.get("launcher"), subject.kind != "debris")
    if subject.kind == "debris":
        yield from _earth_orbit(settings)
        return
    mission, trip = settings.get("mission"), settings.get("return")
    flight = mission or settings["transfer"]
    yield _window(subject, mission, trip) if mission else _transfer(flight, trip)
    if trip:
        yield _round_trip(trip)
    if tour := settings.get("tour"):
        yield from _stops(tour)
    yield from _limits(flight)
    if planets := flight["assists"]:
        what = "Each target" if mission else "It"
        yield f"{what} was tried directly, and with one gravity assist at {' or '.join(planets)}."
    yield from filter(None, _start_and_forces(settings))
