"""Reading a finished run."""

import atexit
import contextlib
import functools
import hashlib
import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

import polars as pl

from neascreen.catalogue.file import file_sha256
from neascreen.errors import InputError
from pipeline.store.earlier import current_stage, in_current_form
from pipeline.store.folder import PRIVATE, Folder, Location, canonical, open_folder

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
COMMIT = f"{PRIVATE}/commit.json"  # exists only while outputs are being moved into place


def parse_manifest(data: bytes | None) -> dict[str, Any] | None:
    """Parse a manifest. Return None unless it is whole, and ours."""
    with contextlib.suppress(ValueError):
        manifest = json.loads(data or b"")
        if isinstance(manifest, dict) and manifest.get("program") == "neascreen":
            return manifest
    return None


def require_known_format(folder: Folder, version: Any) -> None:
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{folder.location} has run format {version}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade neascreen"
        )


@functools.cache
def _downloads() -> Path:
    """Make a folder for downloads that lasts to the process's end: lazy frames may outlive their run."""
    path = Path(tempfile.mkdtemp(prefix="neascreen-"))
    atexit.register(shutil.rmtree, path, ignore_errors=True)
    return path


class StoredRun:
    """A finished run.

    Args:
        location: Its folder, its fsspec URL or the path of its manifest.json.
    """

    def __init__(self, location: Location) -> None:
        parent, name = str(location), MANIFEST
        if parent.endswith(".json") and not Path(parent).is_dir():
            name = Path(parent).name
            parent = parent.removesuffix(name) or "."
        self._folder = open_folder(parent)
        self.location: str = self._folder.location
        if parse_manifest(self._folder.read(COMMIT)):
            raise InputError(f"the run in {self.location} was cut short while saving; give its command again")
        data = self._folder.read(name)
        if (manifest := parse_manifest(data)) is None:
            cause = f"there is no {name}" if data is None else f"{name} is damaged, or is not neascreen's"
            raise InputError(f"{self.location} holds no finished run: {cause}")
        require_known_format(self._folder, manifest.get("format_version"))
        self.manifest: dict[str, Any] = in_current_form(manifest)
        # Either entry recognises the run: the first after it is run again, the second after it is moved.
        self.identity = {
            "manifest": f"{canonical(self.location)}/{name}",
            "sha256": hashlib.sha256(data or b"").hexdigest(),
        }

    def __repr__(self) -> str:
        return f"StoredRun({self.location!r})"

    @property
    def stage_names(self) -> list[str]:
        return [stage["name"] for stage in self.manifest["stages"]]

    @property
    def shortlist(self) -> pl.DataFrame:
        return pl.read_parquet(self.file("shortlist.parquet"), glob=False)

    def stage(self, name: str) -> pl.LazyFrame:
        """Return every row that entered the stage, with `kept` and `reason`.

        Args:
            name: One of `stage_names`.
        """
        return current_stage(pl.scan_parquet(self.file(f"stages/{name}.parquet"), glob=False))

    def trajectory(self, designation: str | int) -> pl.DataFrame:
        """Return the states and thrust on the way to a target, in the columns of its CSV file.

        Args:
            designation: As in the shortlist, or any other name of the body. A tour's have ">" between them.
        """
        flights = self.manifest["trajectories"]
        label = str(getattr(designation, "name", designation))  # a Body has one
        known = label if label in flights else self._designation_of(label) or label
        if name := flights.get(known):
            return pl.read_csv(self.file(name), glob=False, infer_schema_length=None)
        is_finished_screen = (
            self.manifest["command"] == "screen" and "shortlist.parquet" in self.manifest["files"]
        )
        if is_finished_screen and known in self.shortlist["designation"]:
            from pipeline.store.flights import rebuilt_flight  # the solvers are slow to import

            return rebuilt_flight(self.manifest, self.stage("optimize"), known).table
        raise InputError(f"the run in {self.location} has no trajectory to '{designation}'")

    def _designation_of(self, label: str) -> str | None:
        from neascreen.catalogue.source import load_catalogue
        from pipeline.store.names import designation_in

        if "stages/ingest.parquet" in self.manifest["files"]:
            return designation_in(self.stage("ingest").filter("kept"), label)
        # A run on one target stores no catalogue, only that target's designation.
        flown = pl.LazyFrame({"designation": list(self.manifest["trajectories"])}, {"designation": pl.String})
        return designation_in(flown, label) or designation_in(load_catalogue().lazy(), label)

    def file(self, name: str) -> Path:
        """Return a path on this machine that holds an output, checked against the manifest's hash.

        Args:
            name: The output's path within the run folder, such as "shortlist.csv".
        """
        if name not in self.manifest["files"]:
            stopped = f": it stopped after {until}" if (until := self.manifest["until"]) else ""
            raise InputError(f"the run in {self.location} has no {name}{stopped}")
        if self._folder.exists(name):
            path = self._folder.fetch(name, _downloads())
            if file_sha256(path) == self.manifest["files"][name]:
                return path
        raise InputError(
            f"{name} in {self.location} is missing or has changed; to restore it, move any changed "
            "copy away and give the run's command again"
        )
