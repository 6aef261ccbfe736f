"""Repeating a finished run from its manifest."""

import pkgutil
from typing import Any

from neascreen.catalogue.satellites.source import open_satellites
from neascreen.errors import InputError
from pipeline.display import Display
from pipeline.execution.catalogues import fetch_catalogue
from pipeline.execution.cluster.fingerprint import fingerprint
from pipeline.settings.loading import Overrides, parse_overrides
from pipeline.store.destination import Destination
from pipeline.store.folder import Location
from pipeline.store.stored import StoredRun

# Each is a function, called like `screen`, in the module of this package that has its name.
_REPEATABLE = ("screen", "sweep", "debris", "flyby", "transfer", "windows", "tour")


def rerun(
    run: Location, out: Location, client: Any = None, *, overrides: Overrides = (), quiet: bool = False
) -> StoredRun:
    """Repeat a finished run, and say whether the tables came out the same.

    The catalogue must have the recorded hash. If it has moved, override `catalogue.source`.

    Args:
        run: The finished run: its folder, its fsspec URL or the path of its manifest.json.
        out: The run folder to write: a path or an fsspec URL. It cannot be that of `run`.
        client: Your own Dask client, which is left open. Without one, the `[cluster]` section applies.
        overrides: Texts as for `--set`, or a mapping such as `{"spacecraft.mass_kg": 24}`.
        quiet: Whether to print nothing.
    """
    original = StoredRun(run)
    manifest = original.manifest
    command = manifest["command"]
    if command not in _REPEATABLE:
        raise InputError(f"a run of '{command}' cannot be repeated from its manifest")
    display = Display(quiet)
    overrides = parse_overrides(overrides)
    config = manifest["settings"]
    moved = overrides.pop("catalogue.source", None)
    records = manifest.get("catalogues") or [manifest["catalogue"]]
    for settings, record in zip(config.get("case", [config]), records, strict=True):
        if record:
            columns = settings["catalogue"].get("columns", ())
            settings["catalogue"]["source"] = _same_catalogue(record, moved, columns, command == "debris")
    for package, then in manifest["versions"].items():
        if (now := fingerprint().get(package)) != then:
            display.warn(f"Warning: {package} was {then} and is now {now}, so results may differ.")

    workflow = pkgutil.resolve_name(f"pipeline.workflows.{command}:{command}")
    stop = {"until": manifest["until"]} if manifest["until"] else {}
    destination = Destination(out, original, "the original")
    workflow(config, destination, client, overrides=overrides, quiet=quiet, **stop)

    repeated = StoredRun(out)
    tables = [name for name in manifest["files"] if name.endswith(".csv")]
    changed = [name for name in tables if repeated.manifest["files"].get(name) != manifest["files"][name]]
    if changed:
        display.result(
            f"{len(changed):,} of {len(tables):,} CSV files differ from the original's, first {changed[0]}."
        )
    elif tables:
        display.result(f"All {len(tables):,} CSV files are byte-identical to the original's.")
    return repeated


def _same_catalogue(record: dict[str, Any], moved: str | None, columns: Any, about_earth: bool) -> str:
    advice = (
        f"Give --catalogue the file that the run used: {record['description']}, SHA-256 {record['sha256']}"
    )
    try:
        name = moved or record["rerun_source"]
        source = open_satellites(name) if about_earth else fetch_catalogue(name, Display(quiet=True), columns)
    except InputError as error:
        raise InputError(f"{str(error).rstrip('?.')}. {advice}") from None
    if source.sha256 != record["sha256"]:
        raise InputError(f"{source.description} is not the catalogue that was screened. {advice}")
    return source.rerun_source
