"""What every command does around its own work: it loads settings, opens a catalogue, and makes a run.

    command = Command("tour", out)
    settings = command.load(TourSettings, config)
    source = command.open_catalogue(settings.catalogue)
    with command.open_run(settings, ["tours.csv"]) as run:
        tours = find_tours(run.runner, settings, source)
        run.write("tours.csv", safe_csv(tours))

The outputs appear together when the block ends, and not at all if it raises.
"""

import contextlib
import dataclasses
import json
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl

from neascreen._model import Model
from neascreen.catalogue.file import file_sha256
from neascreen.catalogue.source import CatalogueSource, names_a_file
from pipeline.display import Display
from pipeline.execution.catalogues import catalogue_record, fetch_catalogue
from pipeline.execution.cluster.compilation import DEFAULT_WARMUP
from pipeline.execution.cluster.fingerprint import fingerprint
from pipeline.execution.cluster.pool import Pool
from pipeline.execution.own_process import OwnProcess
from pipeline.execution.runner import DaskRunner
from pipeline.settings.advice import advise, lasting_notes
from pipeline.settings.cluster import ClusterSettings
from pipeline.settings.loading import DEFAULT_CONFIG, Config, Overrides, Settings, load_settings
from pipeline.store.cache import Cache
from pipeline.store.destination import Destination
from pipeline.store.draft import Draft
from pipeline.store.earlier import model_changes, no_extras
from pipeline.store.folder import LocalFolder, Location, link_or_copy
from pipeline.store.stored import FORMAT_VERSION, MANIFEST
from pipeline.store.workspace import encoded, open_workspace
from stages.common.settings import CatalogueSettings


@dataclasses.dataclass
class Run:
    command: str
    settings: Model
    draft: Draft
    pool: Pool | OwnProcess
    cache: Cache
    display: Display
    catalogue: CatalogueSource | None = None
    preview: Callable[[str, str], None] = lambda name, sha256: None  # shows a drafted table at once

    def __post_init__(self) -> None:
        self.runner = DaskRunner(self.pool, self.cache, self.display, self._add_table)
        self.notes: list[str] = []  # sentences to show at the end, and to keep in the manifest
        self.model_notes: list[str] = []  # on how the model has changed since the run that this one reads
        self.extras: dict[str, Any] = no_extras()  # further entries of the manifest
        self.extras["catalogue"] = self.catalogue and catalogue_record(self.catalogue)
        self.hashes: dict[str, str] = {}  # by name, of the drafted files that have been hashed already
        self.started_utc = datetime.now(UTC).isoformat(timespec="seconds")
        self._clock = time.perf_counter()
        self._settings_notes = lasting_notes(self.settings)
        self._stored_settings = self.settings.model_dump(mode="json", by_alias=True)

    def path(self, name: str) -> Path:
        """Return where on this machine to write the output that the run folder will hold as `name`."""
        return self.draft.path(name)

    def write(self, name: str, data: bytes) -> None:
        self.draft.write(name, data)

    def _notes_on_work(self) -> list[str]:
        """Return the notes so far, with the catalogue's warnings, to which reading it may add."""
        warnings = self.catalogue.warnings if self.catalogue else ()
        return [*self.model_notes, *(f"Catalogue: {warning}" for warning in warnings), *self.notes]

    def manifest(self) -> dict[str, Any]:
        """Return the manifest as it stands now, without its list of files."""
        return {
            "command": self.command,
            "started_utc": self.started_utc,
            "settings": self._stored_settings,
            "planets": "DE440",
            **self.extras,
            "versions": fingerprint(),
            "cluster": self.pool.describe(),
            "seconds": round(time.perf_counter() - self._clock, 3),
            **self.runner.funnel.record(),
            "notes": [*self._notes_on_work(), *self._settings_notes],
        }

    def stored_manifest(self) -> dict[str, Any]:
        """Return the manifest with the hash of each drafted file."""
        names = LocalFolder(self.draft.root).names("")
        files = {name: self.hashes.get(name) or file_sha256(self.draft.root / name) for name in names}
        return {"program": "neascreen", "format_version": FORMAT_VERSION, **self.manifest(), "files": files}

    def write_manifest(self) -> None:
        """Finish a run that is a part of another."""
        self.draft.path(MANIFEST).unlink(missing_ok=True)
        self.write(MANIFEST, encoded(self.stored_manifest()))

    def adopt(self, folder: str) -> None:
        """Take in a finished run in a subfolder, and show its notes."""
        part = json.loads(self.path(f"{folder}/{MANIFEST}").read_bytes())
        self.hashes |= {f"{folder}/{name}": sha256 for name, sha256 in part["files"].items()}
        self.display.lost_rows(part["stages"] + part["side_work"])
        for note in part["notes"]:
            self.display.result(f"{folder}: {note}")

    def _add_table(self, stage_name: str, table: Path, sha256: str) -> None:
        name = f"stages/{stage_name}.parquet"
        self.path(name).unlink(missing_ok=True)
        link_or_copy(table, self.path(name))
        self.hashes[name] = sha256
        self.preview(name, sha256)

    def _show(self) -> None:
        record = self.runner.funnel.record()
        if record["stages"]:
            self.display.funnel(record["stages"])
        self.display.lost_rows(record["stages"] + record["side_work"])
        # A long run has scrolled the notes on its settings out of sight, and they may explain its result.
        for note in [*self._notes_on_work(), *(self._settings_notes if record["stages"] else ())]:
            self.display.result(note)


@contextlib.contextmanager
def _system_errors() -> Iterator[None]:
    """Raise OSError for a full disk, which Polars reports as a Parquet file "out of specification"."""
    try:
        yield
    except pl.exceptions.PolarsError as error:
        if code := re.search(r"\(os error (\d+)\)", str(error)):
            raise OSError(int(code[1]), os.strerror(int(code[1]))) from error
        if "thrift: transport error" in str(error):  # a failed write of a header, whose cause Polars drops
            raise OSError(
                "a table could not be saved. No space left on the disk is the usual cause"
            ) from error
        raise


def _with_catalogues(out: Destination, settings: Model) -> Destination:
    """Add to the inputs the catalogue files of the settings, or of their cases."""
    cases = getattr(settings, "case", [settings])
    sources = [case.catalogue.source for case in cases if hasattr(case, "catalogue")]
    files = [source for source in sources if source and names_a_file(source)]
    return dataclasses.replace(out, inputs=(*out.inputs, *files))


class Command:
    """One call of a command.

    Args:
        name: The command's name, for the manifest.
        out: The run folder. It is a `Destination` if the command reads another run.
        client: A caller's own Dask client, which is used in place of `cluster` and left open.
        quiet: Whether to print nothing.
    """

    def __init__(self, name: str, out: Location, client: Any = None, quiet: bool = False) -> None:
        self._name = name
        self._client = client
        self.out = out if isinstance(out, Destination) else Destination(out)
        self.display = Display(quiet)
        self.cluster = ClusterSettings()
        self.catalogue: CatalogueSource | None = None  # once it is open; the run then cites it

    def load(
        self, model: type[Settings], config: Config, overrides: Overrides = (), default: str = DEFAULT_CONFIG
    ) -> Settings:
        """Load the settings as `load_settings` does, adopt their `[cluster]`, and show any advice on them."""
        settings, self.cluster = load_settings(model, config, overrides, default)
        advise(self.display, settings)
        return settings

    def open_catalogue(self, section: CatalogueSettings) -> CatalogueSource:
        """Open the catalogue that a `[catalogue]` section names, unless it is open already."""
        self.catalogue = self.catalogue or fetch_catalogue(section.source, self.display, section.columns)
        return self.catalogue

    @contextlib.contextmanager
    def open_run(
        self,
        settings: Model,
        outputs: Iterable[str],
        warmup: str | None = DEFAULT_WARMUP,
        is_one_flight: bool = False,
    ) -> Iterator[Run]:
        """Open the run, and publish it when the block ends. Check the input first: this creates the folder.

        `outputs` names the files and subfolders that the run may write, so that a clash is found at once.
        `warmup` is the module whose COMPILE_JOBS compile the kernels of its stages.
        One flight is solved in this process, unless the user has asked for a cluster.
        """
        out = _with_catalogues(self.out, settings)
        pool = Pool(self.cluster, self._client, warmup, self.display)
        workers: Pool | OwnProcess = pool
        if is_one_flight and self._client is None and self.cluster == ClusterSettings():
            workers = OwnProcess(pool.task_limit_s, pool.describe() | {"threads": 1})
        with _system_errors(), contextlib.closing(pool):
            pool.check_scheduler()
            with open_workspace(self._name, out, ("stages", *outputs)) as workspace:
                cache = Cache(workspace.folder, workspace.scratch)
                draft, preview = workspace.draft, workspace.preview
                run = Run(self._name, settings, draft, workers, cache, self.display, self.catalogue, preview)
                if out.source:
                    run.extras["sources"] = [out.source.identity]
                    run.model_notes = model_changes(out.source.manifest)
                yield run
                workspace.publish(run.stored_manifest())
                cache.prune()
        run._show()
