"""All that is particular to the run folders of release 0.1.0. They are adapted as they open."""

from typing import Any

from pipeline.store.folder import PRIVATE, Folder, canonical

PREVIEW_NAMES = f"{PRIVATE}/previews"


def in_current_form(manifest: dict[str, Any]) -> dict[str, Any]:
    """Add to a manifest what its release took for granted. The settings stay as they were recorded."""
    if "planets" in manifest:  # every later release names its ephemeris
        return manifest
    verified = manifest.get("settings", {}).get("verify", {})
    added: dict[str, Any] = {}
    if manifest.get("command") != "debris" and verified.get("ephemeris", "erfa") == "erfa":
        added["planets"] = "erfa"
    if source := verified.get("run") or manifest.get("screen", {}).get("location"):
        added["sources"] = [{"manifest": f"{canonical(source)}/manifest.json"}]
    return added | manifest


def model_changes(manifest: dict[str, Any]) -> list[str]:
    """Say where today's model differs from a run's, in ways that its recorded settings cannot restore."""
    if manifest.get("planets") != "erfa":
        return []
    return [
        "The original run, of neascreen 0.1.0, took the planets and the Moon from ERFA's series. They now "
        "come from JPL's DE440, so figures may differ from its own. Its recorded settings still apply."
    ]


def preview_names(folder: Folder) -> list[str]:
    """Return the stage tables of an unfinished run, which were listed without their hashes."""
    names = (folder.read(PREVIEW_NAMES) or b"").decode(errors="replace").splitlines()
    return [name for name in folder.names("stages") if name in names] if names else []
