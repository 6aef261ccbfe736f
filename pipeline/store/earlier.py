"""All that is particular to the run folders of earlier releases. They are adapted as they open."""

from typing import Any

import polars as pl

from pipeline.store.folder import PRIVATE, Folder, canonical

PREVIEW_NAMES = f"{PRIVATE}/previews"

# Each key that some release lacks, with the value that it took for granted. These are not today's defaults.
_FLIGHT: dict[str, Any] = {
    "minimise": "propellant",
    "assists": [],
    "forces": "sun",
    "coast_after_launch_days": 0.0,
    "coast_before_arrival_days": 0.0,
    **dict.fromkeys(("max_c3_km2_s2", "max_declination_deg", "excess_velocity", "arrive_before")),
    **dict.fromkeys(("sun_distance_min_au", "sun_distance_max_au", "arrival_earth_distance_max_au")),
}
_SECTIONS = {"launcher": None, "return": None}
_ADDED_KEYS: dict[str, dict[str, Any]] = {  # by section
    "spacecraft": {"max_thrust_mn": None},
    "engine": {"table": None},
    "mission": _FLIGHT | {"departure": "Earth", "departure_orbit": None},
    "transfer": _FLIGHT,
    "filter": {"keep_unknown": [], "designated_before": None},
    "case": _SECTIONS,
    "tour": {"earth": None, "arrival": "rendezvous", "last_arrival": None},
}


def no_extras() -> dict[str, Any]:
    """Return the entries of a manifest whose run has no catalogue and no flights, and was not stopped."""
    return {"catalogue": None, "trajectories": {}, "until": None}


def _with_added_keys(name: str, value: Any) -> Any:
    """Copy the setting or section `name`, adding to each section within it the keys that it lacks."""
    if isinstance(value, list):
        return [_with_added_keys(name, item) for item in value]
    if not isinstance(value, dict):
        return value
    own = {key: _with_added_keys(key, item) for key, item in value.items()}
    return own | {key: item for key, item in _ADDED_KEYS.get(name, {}).items() if key not in own}


def in_current_form(manifest: dict[str, Any]) -> dict[str, Any]:
    """Add to a manifest, and to its settings, what its release took for granted."""
    if "planets" in manifest:  # release 0.1.0 was the last that did not name its ephemeris
        return no_extras() | manifest
    command, settings = manifest.get("command"), _with_added_keys("", manifest.get("settings", {}))
    if command in ("screen", "transfer", "windows", "tour", "verify"):
        settings = _SECTIONS | settings
    elif command == "debris" and "filter" in settings:  # of satellites, which has gained no key
        settings["filter"] = manifest["settings"]["filter"]
    verified = settings.get("verify", {})
    added = {"planets": None if command == "debris" else verified.get("ephemeris", "erfa")}
    if source := verified.get("run") or manifest.get("screen", {}).get("location"):
        added["sources"] = [{"manifest": f"{canonical(source)}/manifest.json"}]
    return no_extras() | added | manifest | {"settings": settings}


def current_stage(table: pl.LazyFrame) -> pl.LazyFrame:
    """Add `first_paths`, as nulls, to a screen's table whose starting points are in an earlier form."""
    columns = table.collect_schema().names()
    return table.with_columns(first_paths=None) if "candidates" in columns else table


def current_shortlist(table: pl.DataFrame) -> pl.DataFrame:
    """Add `size_m` to a screen's shortlist that has only the two diameters that it is made from."""
    if "size_m" in table or "diameter_from_h_m" not in table:
        return table
    return table.with_columns(size_m=pl.coalesce(1000 * pl.col("diameter_km"), "diameter_from_h_m"))


def model_changes(manifest: dict[str, Any]) -> list[str]:
    """Say where today's model differs from a run's, in ways that its recorded settings cannot restore."""
    if manifest["planets"] != "erfa":
        return []
    return [
        "The original run, of neascreen 0.1.0, took the planets and the Moon from ERFA's series. They now "
        "come from JPL's DE440, so figures may differ from its own. Its recorded settings still apply."
    ]


def preview_names(folder: Folder) -> list[str]:
    """Return the stage tables of an unfinished run, which were listed without their hashes."""
    names = (folder.read(PREVIEW_NAMES) or b"").decode(errors="replace").splitlines()
    return [name for name in folder.names("stages") if name in names] if names else []
