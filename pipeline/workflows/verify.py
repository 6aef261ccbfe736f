"""A finished run's best flights, solved again in the real solar system."""

from pathlib import Path
from typing import Any

import polars as pl
from pydantic import Field

from neascreen._model import Model
from neascreen.bodies.solar_system import SolarSystem, kernel_path
from neascreen.catalogue.file import file_sha256
from neascreen.errors import InputError
from neascreen.missions.launcher import Launcher
from neascreen.missions.limits import RoundTrip
from neascreen.missions.refusals import refuse_unsupported
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.de_kernel import DE440
from neascreen.spacecraft.model import Spacecraft
from pipeline.execution.cluster.fingerprint import fingerprint
from pipeline.execution.run import Command, Run
from pipeline.outputs.text import safe_csv, safe_file_names
from pipeline.settings.loading import Overrides, take_cluster, validate, with_overrides
from pipeline.store.destination import Destination
from pipeline.store.folder import Location
from pipeline.store.stored import StoredRun
from pipeline.workflows.finished import FinishedRun
from pipeline.workflows.results import RESULTS, finish, write_results
from stages.common.mission import ScreenMission
from stages.common.settings import CatalogueSettings, Mission, TransferSection
from stages.finished.mission import FinishedMission, FinishedSettings
from stages.tour.settings import TourSection
from stages.verify.handover import LOWEST_NAIF_ID, spk_of, with_naif_ids
from stages.verify.shortlist import assists_table, shortlist_of
from stages.verify.solve import FIGURES, FLIGHT, Verification, packed, verified_trajectory, verify_stage


class VerifySection(Model):
    run: str
    top: int | None
    ephemeris: str
    ephemeris_sha256: str | None
    naif_id: int | None = None


class VerifySettings(Model):
    """For the manifest: what the first run had, and what was asked of this one."""

    catalogue: CatalogueSettings
    spacecraft: Spacecraft
    mission: Mission
    launcher: Launcher | None
    round_trip: RoundTrip | None = Field(serialization_alias="return")
    tour: TourSection | None
    transfer: TransferSection | None
    verify: VerifySection


def _rows_of(finished: FinishedRun, top: int | None) -> pl.DataFrame:
    """Return the best rows that have a trajectory, with it, their first figures and their bodies."""
    first = finished.run
    listed = finished.shortlist.filter(pl.col("designation").is_in(list(first.manifest["trajectories"])))[
        :top
    ]
    if listed.is_empty():
        raise InputError(f"the run in {first.location} has no flight to verify")
    flights = [packed(first.trajectory(name)) for name in listed["designation"]]
    rows = listed.select(
        "designation",
        "^(name|route|size_m|smallest_size_m|excess_speed_km_s)$",
        pl.col("rank", "flags", *FIGURES).name.prefix("first_"),
        first_flight=pl.Series(flights, dtype=FLIGHT),
    )
    solved = finished.solved.select("designation", "bodies", "^first_paths$")
    return rows.join(solved, on="designation", maintain_order="left")


def _require_coverage(system: SolarSystem, flight: ScreenMission, rows: pl.DataFrame) -> None:
    start, end = flight.window.first_departure, flight.window.last_arrival
    system.require(start, end, "The mission")
    for body in (body for bodies in rows["bodies"] for body in bodies if body["epoch_jd_tdb"] is not None):
        epoch = time_from_jd(body["epoch_jd_tdb"])
        system.require(
            min(epoch, start), max(epoch, end), f"The path of {body['designation']} from its epoch"
        )


def _write_spk_files(
    run: Run, shortlist: pl.DataFrame, verified: pl.DataFrame, settings: VerifySettings, out: Location
) -> None:
    ranked = shortlist.filter("verified").select("designation", "naif_id")
    stems = safe_file_names(ranked["designation"])
    section = settings.verify
    digest = section.ephemeris_sha256
    ephemeris = f"{section.ephemeris} (SHA-256 {digest})" if digest else "DE440 (de440.bsp)"
    provenance = (
        f"A flight verified by neascreen {fingerprint()['neascreen']}.",
        f"Run: {out}, which verifies {section.run}",
        f"Planetary ephemeris: {ephemeris}",
        "Targets are propagated from the catalogue's orbits, under the Sun, the Moon and those planets.",
    )
    for row in ranked.join(verified.drop("naif_id"), on="designation").iter_rows(named=True):
        run.write(f"trajectories/{stems[row['designation']]}.bsp", spk_of(row, settings, provenance))


def _require_spacecraft_id(naif_id: int, flights: int) -> None:
    lowest = LOWEST_NAIF_ID + flights - 1
    if not (isinstance(naif_id, int) and lowest <= naif_id < 0):
        raise InputError(f"a spacecraft's NAIF id is a whole number from {lowest} to -1, not {naif_id!r}")


def verify(
    run: Location,
    out: Location,
    client: Any = None,
    *,
    top: int | None = None,
    ephemeris: str | Path = "de440",
    naif_id: int | None = None,
    overrides: Overrides = (),
    quiet: bool = False,
) -> StoredRun:
    """Solve a run's best flights again, with the Earth, the Moon and the planets pulling on the spacecraft.

    Args:
        run: A finished screen, transfer or tour: its folder, its fsspec URL or the path of its manifest.json.
        out: The run folder to write: a path or an fsspec URL. It cannot be that of `run`.
        client: Your own Dask client, which is left open. Without one, a local cluster is started.
        top: How many rows to verify, from the best; all by default.
        ephemeris: "de440", "de421", or the path of one of JPL's DE kernels.
        naif_id: The negative id of the best flight's spacecraft in its SPK file; each later row's is one
            lower. By default each id follows from the run and the target.
        overrides: Keys of the `[cluster]` section, as for `screen`.
        quiet: Whether to print nothing.
    """
    first = StoredRun(run)
    if top is not None and top < 1:
        raise InputError(f"top must be at least 1, not {top}")
    command = Command("verify", Destination(out, first, inputs=(ephemeris,)), client, quiet)
    changes = with_overrides({}, overrides)
    command.cluster = take_cluster(changes)
    if changes:
        raise InputError(f"verify keeps the run's settings, so it cannot change [{next(iter(changes))}]")
    finished = FinishedRun(first, command, "verify")
    original = validate(FinishedSettings, finished.settings)
    refuse_unsupported({"verify": True, "tour.earth": original.tour and original.tour.earth})
    flight = FinishedMission.of(original, tour=original.tour, transfer=original.transfer, keeps_arrival=True)
    rows = _rows_of(finished, top)
    if naif_id is not None:
        _require_spacecraft_id(naif_id, len(rows))
    kernel = kernel_path(str(ephemeris))
    _require_coverage(SolarSystem(kernel), flight, rows)
    # Each worker has its own DE440, which the package's version identifies.
    named = None if kernel == DE440 else kernel
    sha256 = file_sha256(Path(named)) if named else None
    verification = Verification(flight=flight, kernel=named, kernel_sha256=sha256)
    settings = VerifySettings(
        catalogue=original.catalogue.model_copy(update={"propagation": "n-body"}),
        spacecraft=flight.spacecraft,
        mission=flight.mission,
        launcher=flight.launcher,
        round_trip=flight.round_trip,
        tour=flight.tour,
        transfer=flight.transfer,
        verify=VerifySection(
            run=first.location, top=top, ephemeris=Path(kernel).name, ephemeris_sha256=sha256, naif_id=naif_id
        ),
    )
    with command.open_run(settings, (*RESULTS, "assists.csv"), "neascreen.warmup.planets") as new:
        new.extras["catalogue"] = first.manifest["catalogue"]
        if named:
            new.extras["planets"] = Path(named).name
        tried = (
            new.runner.run(verify_stage(verification), rows)
            .scan()
            .drop("first_flight", "^first_paths$")
            .collect()
        )
        tried = with_naif_ids(tried, verification.model_dump(mode="json", exclude={"kernel"}))
        verified = tried.filter("kept")
        shortlist = shortlist_of(tried, flight)
        if naif_id is not None:
            shortlist = shortlist.with_columns(naif_id=pl.when("verified").then(naif_id + 1 - pl.col("rank")))
        if failed := len(tried) - len(verified):
            new.notes.append(
                f"{failed:,} of {len(tried):,} could not be verified. They keep their first figures."
            )
        if unflown := len(finished.shortlist[:top]) - len(rows):
            new.notes.append(
                f"{unflown:,} rows have no flight file and were left out; see shortlist.flights."
            )
        if len(assists := assists_table(shortlist, verified)):
            new.write("assists.csv", safe_csv(assists))
        _write_spk_files(new, shortlist, verified, settings, out)
        write_results(
            new,
            shortlist,
            verified.select("designation", "stops", "arcs", "costates"),
            verified_trajectory,
            settings,
        )
    return finish(command)
