"""For commands that work on one target, in this process, with no cluster."""

import contextlib
from typing import Any

import polars as pl

from neascreen._jit.hooks import on_first_compilation
from neascreen.bodies.body import Body, State
from neascreen.catalogue.lookup import find_body, lagrange_point_named, planet_named
from neascreen.catalogue.schema import COLUMNS
from neascreen.missions.transfer import problem_of
from pipeline.display import Display
from pipeline.execution.run import Command
from stages.common.mission import ANY_SPACECRAFT
from stages.common.settings import CatalogueSettings, TransferSection
from stages.common.stops import label_of


class Finder:
    """Finds bodies by name. The catalogue is opened only if a small body is asked for."""

    def __init__(self, command: Command, settings: CatalogueSettings) -> None:
        self._command = command
        self._settings = settings
        self._rows: pl.DataFrame | None = None

    def body(self, name: str | int) -> Body:
        if planet := planet_named(name):
            return planet
        if self._rows is None:
            self._rows = self._command.open_catalogue(self._settings).bodies(*COLUMNS)
        return find_body(name, self._rows, self._settings.propagation)

    def ends(self, transfer: TransferSection) -> tuple[Body | State, Body | State]:
        """Find the origin and the target, and check their dates before any folder is made."""
        given = lagrange_point_named(transfer.origin) or transfer.origin, transfer.target
        origin, target = (self.body(end) if isinstance(end, str) else end for end in given)
        problem_of(ANY_SPACECRAFT, origin, target, transfer)
        return origin, target

    def row(self, body: Body) -> dict[str, Any]:
        """Return the catalogue's row of a small body that `body` has found."""
        assert self._rows is not None
        return self._rows.filter(pl.col("set_aside").is_null(), designation=body.name).row(0, named=True)

    def label(self, body: Body) -> str:
        return body.name if body._orbit is None else label_of(self.row(body))


def announcing_compilation(display: Display) -> contextlib.AbstractContextManager[Any]:
    message = "Compiling the kernels. This takes up to a minute, once on each machine."
    return on_first_compilation(lambda: display.say(message))
