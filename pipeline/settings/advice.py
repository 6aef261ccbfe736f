"""What a user is told about the settings before any work: doubtful values, past dates and long waits."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from neascreen._model import Model
from neascreen.missions.limits import SpacecraftWithMassReplaced
from neascreen.missions.plausibility import unit_notes
from pipeline.display import Display
from pipeline.settings.forecast import forecasts, is_near_earth
from stages.screen.shortlist import ALBEDO

_DIAMETER_KEYS = "diameter_min_km", "diameter_max_km"
_LARGEST_BODY_KM = 2400  # Pluto


def _trusted_keys(settings: Any) -> Iterator[str]:
    """Yield the keys whose values would look odd in a screen of near-Earth asteroids, but not here."""
    if getattr(settings, "launcher", None):
        yield "spacecraft.mass_kg"
    if hasattr(settings, "debris"):
        yield "filter.i_max_deg"  # geostationary orbits lie within a fraction of a degree
    for key in _DIAMETER_KEYS:
        diameter_km = getattr(getattr(settings, "filter", None), key, None)
        if diameter_km and diameter_km <= _LARGEST_BODY_KM and not is_near_earth(settings.catalogue.source):
            yield f"filter.{key}"


def lasting_notes(settings: Model) -> list[str]:
    """Return the notes that bear on the result, and so belong in its manifest and its report."""
    notes = list(unit_notes(settings, trusted=set(_trusted_keys(settings))))
    limits = getattr(settings, "filter", None)
    if any(getattr(limits, key, None) is not None for key in _DIAMETER_KEYS):
        notes.append(
            f"Where no diameter is given, the limit uses the diameter from H, for an albedo of {ALBEDO}."
        )
    if isinstance(getattr(settings, "spacecraft", None), SpacecraftWithMassReplaced):
        notes.append("The launcher sets the launch mass, so spacecraft.mass_kg plays no part.")
    return list(dict.fromkeys(notes))


def _past_dates(settings: Model, today: datetime) -> Iterator[str]:
    for name, opening in (("mission", "depart_after"), ("transfer", "depart")):
        section = getattr(settings, name, None)
        first = getattr(section, opening, None)
        last = getattr(section, "depart_before", None)
        if last and last < today:
            yield f"The launch window is in the past: {name}.depart_before is {last:%Y-%m-%d}."
        elif first and first < today:
            what = "The launch window opens" if last else "The departure is"
            yield f"{what} in the past: {name}.{opening} is {first:%Y-%m-%d}."


def advise(display: Display, *cases: Model) -> None:
    """Show the notes on newly loaded settings. A sweep has several cases."""
    today = datetime.now().replace(hour=0, minute=0, second=0, microsecond=0)
    notes = [note for case in cases for note in (*lasting_notes(case), *_past_dates(case, today))]
    for note in dict.fromkeys([*notes, *forecasts(cases)]):
        display.warn(f"Note: {note}")
