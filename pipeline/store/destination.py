"""Where a command writes, and what it reads."""

import os
from dataclasses import dataclass

from pipeline.store.folder import Location
from pipeline.store.stored import StoredRun


@dataclass(frozen=True)
class Destination:
    """A folder to write, which serves wherever a `Location` does.

    Attributes:
        location: Its path or its fsspec URL.
        source: The finished run that the command reads.
        source_role: What an error calls that run.
        inputs: The files and folders that the command reads.
        keeps: The subfolders whose files pass from the folder's earlier run to the new one.
    """

    location: Location
    source: StoredRun | None = None
    source_role: str = "the run"
    inputs: tuple[Location, ...] = ()
    keeps: tuple[str, ...] = ()

    def __fspath__(self) -> str:
        return os.fspath(self.location)

    def __str__(self) -> str:
        return os.fspath(self.location)
