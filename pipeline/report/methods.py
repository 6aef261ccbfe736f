"""A methods paragraph with a run's own settings, and the references to cite."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from neascreen.orbits.planets import LAGRANGE_POINTS, PLANETS
from pipeline.report.mission_text import mission_sentences
from pipeline.report.search_text import search_sentences
from pipeline.report.subject import Subject

TITLES = {
    "screen": "Low-thrust screen",
    "transfer": "Low-thrust transfer",
    "windows": "The best transfer in a launch window",
    "tour": "Asteroid tours",
    "verify": "Flights in the real solar system",
    "ballistic": "Ballistic flybys",
    "impulses": "Optimal impulses",
    "midcourse": "Asteroids on the way",
    "debris": "Debris rendezvous and re-entry",
}
_REFERENCES = {  # by the words that cite each
    "Carone 2024": (
        "Carone, C. (2024). Low Thrust, Minimum-Propellant Optimization for Multi-Orbit Rendezvous with "
        "Uncooperative LEO Space Debris using Indirect Methods. Master's thesis, Politecnico di Torino."
    ),
    "Izzo 2015": (
        "Izzo, D. (2015). Revisiting Lambert's problem. Celestial Mechanics and Dynamical Astronomy 121, "
        "1-15."
    ),
    "Lawden 1963": "Lawden, D. F. (1963). Optimal Trajectories for Space Navigation. Butterworths.",
    "Mai 2022": "Mai, C. L. (2022). Multiple Near-Earth Asteroids Rendezvous Trajectories Optimization using "
    "Electric Propulsion. Master's thesis, Politecnico di Torino.",
    "Mascolo et al. 2021": (
        "Mascolo, L., De Iuliis, A. and Casalino, L. (2021). Fast and accurate estimation of fuel-optimal "
        "trajectories to Near-Earth Asteroids. Acta Astronautica 188. doi:10.1016/j.actaastro.2021.07.013."
    ),
    "Meeus 1998": "Meeus, J. (1998). Astronomical Algorithms, second edition. Willmann-Bell.",
    "Park et al. 2021": (
        "Park, R. S., Folkner, W. M., Williams, J. G. and Boggs, D. H. (2021). The JPL Planetary and Lunar "
        "Ephemerides DE440 and DE441. Astronomical Journal 161, 105."
    ),
    "Sarli 2015": "Sarli, B. V. (2015). A Study of Multiple Asteroid Flyby Mission Design: An Approach Using "
    "Optimal Control. Doctoral thesis, SOKENDAI.",
    "Simon et al. 1994": (
        "Simon, J. L., et al. (1994). Numerical expressions for precession formulae and mean elements for "
        "the Moon and the planets. Astronomy and Astrophysics 282, 663-683."
    ),
    "Vallado et al. 2006": (
        "Vallado, D. A., Crawford, P., Hujsak, R. and Kelso, T. S. (2006). Revisiting Spacetrack Report "
        "#3. AIAA 2006-6753."
    ),
}
_LIMITS = {  # the keys of `[filter]`
    "a_min_au": "a semi-major axis of at least {:g} au",
    "a_max_au": "a semi-major axis of at most {:g} au",
    "e_min": "an eccentricity of at least {:g}",
    "e_max": "an eccentricity of at most {:g}",
    "i_min_deg": "an inclination of at least {:g}°",
    "i_max_deg": "an inclination of at most {:g}°",
    "phase_max_deg": "a least phase angle from the Earth of at most {:g}°",
    "h_min_mag": "an absolute magnitude of at least {:g}",
    "h_max_mag": "an absolute magnitude of at most {:g}",
    "diameter_min_km": "a diameter of at least {:g} km",
    "diameter_max_km": "a diameter of at most {:g} km",
    "altitude_min_km": "an altitude of at least {:g} km",
    "altitude_max_km": "an altitude of at most {:g} km",
    "condition_code_max": "a condition code of at most {:g}",
    "designated_before": "a designation from before {:g}",
    "name_contains": 'a name with "{}" in it',
}
_NO_LIMIT = ("phase_max_deg", 180)
_DE440 = "The planets and the Moon came from JPL's DE440 (Park et al. 2021)."


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))


def _without_folders(description: str) -> str:
    """Cut a catalogue's path down to its file name, which is all that a paper's reader can use."""
    name, bracket, layout = description.rpartition(" (")
    return re.split(r"[\\/]", name)[-1] + bracket + layout


def _catalogue(subject: Subject) -> Iterator[str]:
    if not (catalogue := subject.manifest["catalogue"]):
        return
    ingested = [stage["kept"] for stage in subject.manifest["stages"] if stage["name"] == "ingest"]
    count = f", {ingested[0]:,} in all" if ingested else ""
    source = _without_folders(catalogue["description"])
    yield f"Orbits came from {source}{count}; the file's SHA-256 begins {catalogue['sha256'][:12]}."
    if subject.kind == "debris":
        yield "Element sets were propagated with SGP4 (Vallado et al. 2006)."
    elif subject.settings["catalogue"]["propagation"] == "n-body":
        yield "Small bodies moved under the Sun, the planets out to Uranus, and the Moon."
    else:
        yield "Small bodies moved on fixed ellipses."


def _ephemerides(subject: Subject) -> Iterator[str]:
    settings = subject.settings
    if subject.kind == "debris":
        return
    ends = [settings["transfer"][end] for end in ("from", "to")] if settings.get("transfer") else ["Earth"]
    is_perturbed = subject.manifest["catalogue"] and settings["catalogue"]["propagation"] == "n-body"
    uses_planets = is_perturbed or any(
        isinstance(end, str) and end.strip().capitalize() in (*PLANETS, *LAGRANGE_POINTS) for end in ends
    )
    kernel = settings.get("verify", {}).get("ephemeris")
    if kernel not in (None, "erfa", "de440.bsp"):
        yield f"The planets and the Moon came from JPL's kernel {kernel}."
    elif (settings.get("tour") or {}).get("earth"):
        yield "The Earth moved on a given ellipse."
    elif kernel == "de440.bsp" or (uses_planets and subject.manifest["planets"] != "erfa"):
        yield _DE440
    elif uses_planets:  # a run that release 0.1 stored
        yield (
            "Ephemerides were ERFA's: epv00 for the Earth, moon98 for the Moon (Meeus 1998), and plan94 for "
            "the other planets (Simon et al. 1994)."
        )


def _limit(key: str, limits: Mapping[str, Any]) -> str:
    """Word one limit. Its key less `_min` or `_max` is the column that `keep_unknown` may name."""
    keeps_unknown = re.sub("_min|_max", "", key) in limits.get("keep_unknown", ())
    return _LIMITS[key].format(limits[key]) + (" (or none given)" if keeps_unknown else "")


def _filter(subject: Subject) -> Iterator[str]:
    if not any(stage["name"] == "filter" for stage in subject.manifest["stages"]):
        return
    limits = subject.settings.get("filter") or {}
    given = [(key, limits[key]) for key in _LIMITS if limits.get(key) is not None]
    if stated := [_limit(key, limits) for key, value in given if (key, value) != _NO_LIMIT]:
        yield f"Candidates had {_listed(stated)}."
    if limits.get("include") is not None:
        yield f"Only {len(limits['include']):,} named bodies were considered."
    if limits.get("exclude"):
        yield f"Named bodies were left out, {len(limits['exclude']):,} in all."


def methods_of(subject: Subject) -> tuple[list[str], list[str]]:
    """Return the parts of a paragraph, of which the first gives the mission, and the works that they cite."""
    parts = [
        " ".join(mission_sentences(subject)),
        *_catalogue(subject),
        *_ephemerides(subject),
        *_filter(subject),
        *search_sentences(subject),
        f"The software was neascreen {subject.manifest['versions']['neascreen']}.",
    ]
    return parts, [reference for words, reference in _REFERENCES.items() if words in " ".join(parts)]
