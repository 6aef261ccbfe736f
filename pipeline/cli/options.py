"""The arguments that commands share."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from neascreen.errors import InputError

Config = Annotated[
    str | None, Argument(metavar="[CONFIG]", help="A TOML settings file; the default mission if left out.")
]
RequiredConfig = Annotated[str, Argument(metavar="CONFIG", help="A TOML settings file.")]
RunFolder = Annotated[str, Argument(metavar="RUN", help="A finished run: its folder or its manifest.json.")]
Out = Annotated[str, Option(metavar="DIR", help="The folder to write: a path or an fsspec URL.")]
Catalogue = Annotated[str | None, Option(metavar="SOURCE", help="bundled, jpl, or a file.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="An existing Dask cluster: its address or scheduler file.")
]
Workers = Annotated[int | None, Option(metavar="N", help="Local worker processes; one per core by default.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="SECTION.KEY=VALUE", help="Change a setting; no value removes it. Repeatable."),
]
Overrides = dict[str, Any]  # by `section.key`
# 9P/Tempel 1 and P/2024 Y1 are no paths.
_COMET = re.compile(r"(?i)\s*(?:comet )?\(?(?:[0-9]+[PDI](?:-[A-Z]+)?/|[PCDXAI]/-?[0-9]+ ?[A-Z])")


def _is_a_file(text: str | None) -> bool:
    return text is not None and (".toml" in text.lower() or (Path(text).exists() and not Path(text).is_dir()))


def file_and_body(file: str | None, body: str | None) -> tuple[str | None, str | None]:
    """Sort out a settings file and a target that may have been swapped, or given one for the other."""
    is_like_a_path = any(mark in (file or "") for mark in "./\\") and not _COMET.match(file or "")
    is_lone_body = body is None and not is_like_a_path
    if not _is_a_file(file) and (_is_a_file(body) or is_lone_body):
        return body, file
    return file, body


def overrides_of(
    catalogue: Catalogue = None, scheduler: Scheduler = None, workers: Workers = None, changes: Set = None
) -> Overrides:
    """Turn the options into overrides for `load_settings`. They win over the file's choice of cluster."""
    from pipeline.settings.loading import parse_overrides

    if scheduler is not None and workers is not None:
        raise InputError("--workers sets the size of a local cluster, so it cannot go with --scheduler")
    given = {"catalogue.source": catalogue, "cluster.scheduler": scheduler, "cluster.workers": workers}
    elsewhere = {"cluster.kind": "local", "cluster.scheduler": ""} if workers is not None else {}
    return parse_overrides(changes or ()) | elsewhere | {k: v for k, v in given.items() if v is not None}
