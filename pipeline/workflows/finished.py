"""A finished screen, tour or transfer, read as one kind of thing: a mission, and ranked flights."""

import json
from typing import Any

import polars as pl

from neascreen.catalogue.lookup import lagrange_point_named, planet_named
from neascreen.catalogue.schema import COLUMNS, ELEMENTS
from neascreen.errors import InputError
from neascreen.orbits.dates import jd_from_date
from pipeline.execution.in_process import Finder
from pipeline.execution.run import Command
from pipeline.settings.loading import validate
from pipeline.store.stored import StoredRun
from pipeline.workflows.transfer import TransferSettings
from stages.common.settings import TransferSection
from stages.common.stops import BODY

_NO_BODY = dict.fromkeys(COLUMNS)
_FIGURES = "propellant_kg", "final_mass_kg", "delta_v_km_s", "excess_speed_km_s", "launch_mass_kg"


class FinishedRun:
    """A run whose flights are to be solved again.

    Attributes:
        settings: As in a screen's manifest, with any `tour` or `transfer`. A transfer is given a `mission`.
        shortlist: The ranked flights. A transfer has one.
        solved: The rows of the last stage, each with the `bodies` that it meets.
    """

    def __init__(self, run: StoredRun, command: Command, name: str) -> None:
        self.run = run
        self.kind = kind = run.manifest["command"]
        if kind not in ("screen", "tour", "transfer"):
            instead = "; give one of the folders in its cases/" if kind == "sweep" else ""
            raise InputError(
                f"{name} takes a run of screen, transfer or tour, and {run.location} is one of "
                f"{kind}{instead}"
            )
        self.settings: dict[str, Any] = run.manifest["settings"]
        if kind == "transfer":
            self._read_transfer(command)
            return
        self.shortlist = run.shortlist
        self.solved = run.stage("optimize").filter("kept").collect()
        if kind == "screen":
            self.solved = self.solved.with_columns(bodies=pl.concat_list(pl.struct(*BODY)))

    def _read_transfer(self, command: Command) -> None:
        settings = validate(TransferSettings, self.settings)
        transfer = settings.transfer
        summary = json.loads(self.run.file("summary.json").read_bytes())
        if summary["status"] != "optimal":
            raise InputError(
                f"the transfer in {self.run.location} is {summary['status']}, so it has no flight"
            )
        if transfer.depart is None:
            raise InputError(f"the transfer in {self.run.location} has no dates, so no planet has a place")
        finder = Finder(command, settings.catalogue)
        origin, target = (_row_of(end, finder) for end in (transfer.origin, transfer.target))
        self.settings = self.settings | {"mission": _as_mission(transfer, origin)}
        (name,) = self.run.manifest["trajectories"]
        row = {key: summary.get(key) for key in _FIGURES} | {"route": summary.get("route", "direct")}
        row |= {f"{end}_jd_tdb": jd_from_date(summary[end]) for end in ("departure", "arrival")}
        self.solved = pl.DataFrame([target], COLUMNS).with_columns(bodies=pl.concat_list(pl.struct(*BODY)))
        self.solved = self.solved.with_columns(designation=pl.lit(name)).hstack(pl.DataFrame([row]))
        self.shortlist = self.solved.with_columns(rank=1, flags=pl.lit(None, pl.String))

    def least_known_targets(self) -> pl.DataFrame:
        """Return `solved` with the catalogue's columns of one `body`: of a tour, the least well known."""
        if self.kind != "tour":
            return self.solved.with_columns(body=pl.col("bodies").list.first().struct["designation"])
        body = pl.col("bodies").explode(empty_as_null=True).struct["designation"]
        visits = self.solved.group_by("designation").agg(body=body).explode("body", empty_as_null=True)
        known = self.run.stage("ingest").filter("kept").select(*COLUMNS).rename({"designation": "body"})
        visits = visits.lazy().join(known, on="body", how="left", maintain_order="left").collect()
        visits = visits.sort(pl.col("a_au").is_null(), -pl.col("condition_code"), maintain_order=True)
        return self.solved.join(visits.unique("designation", keep="first"), on="designation")


def _row_of(end: Any, finder: Finder) -> dict[str, Any]:
    """Return an end's row of the catalogue. A planet, a Lagrange point or a bare state has only a name."""
    if not isinstance(end, str):
        return _NO_BODY | {"designation": "a given state"}
    if known := lagrange_point_named(end) or planet_named(end):
        return _NO_BODY | {"designation": known.name}
    return finder.row(finder.body(end))


def _as_mission(transfer: TransferSection, origin: dict[str, Any]) -> dict[str, Any]:
    own = {"origin", "target", "depart", "depart_before", "flight_days", "arrival", "offset"}
    orbit = [origin[key] for key in ("epoch_jd_tdb", *ELEMENTS)] if origin["a_au"] else None
    return transfer.model_dump(exclude=own) | {
        "depart_after": transfer.depart,
        "depart_before": transfer.depart_before or transfer.depart,
        "max_flight_days": max(transfer.flight_days, 1),
        "arrival": "flyby" if transfer.arrival == "flyby" else "rendezvous",
        "departure": origin["designation"],
        "departure_orbit": orbit,
    }
