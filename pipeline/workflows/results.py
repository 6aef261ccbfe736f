"""Every chain of stages ends alike: a shortlist, its flights' files, and the report."""

import json

import polars as pl

from neascreen._model import Model
from pipeline.display import Display
from pipeline.errors import RunError
from pipeline.execution.run import Command, Run
from pipeline.outputs.columns import as_text, main_table, text_widths
from pipeline.outputs.flights import FLIGHT_FOLDERS
from pipeline.outputs.text import safe_csv, safe_file_names
from pipeline.report.chart import PackedChart
from pipeline.report.documents import DOCUMENTS, documents_of
from pipeline.report.subject import Subject
from pipeline.report.targets import MOST_DRAWN
from pipeline.store.stored import StoredRun
from pipeline.workflows.flight_export import Export, TrajectoryOf, export_stage
from stages.common.stops import stops_table

RESULTS = ("shortlist.csv", "shortlist.parquet", "stops.csv", *FLIGHT_FOLDERS, *DOCUMENTS)
_ROWS_SHOWN = 10
_GAP = 2  # characters between two columns
_IMPLIED = "delta_v_km_s", "arrival", "rank"


def _minimised(settings: Model) -> str:
    """Return the `minimise` of whichever section has one."""
    return next((section.minimise for _, section in settings if hasattr(section, "minimise")), "propellant")


def _write_flights(
    run: Run, solved: pl.DataFrame, trajectory_of: TrajectoryOf, settings: Model
) -> dict[str, list[PackedChart]]:
    """Write the flights' files and return their charts. Earlier rows get their file names first."""
    stems = safe_file_names(solved["designation"])
    solved = solved.with_columns(
        stem=pl.col("designation").replace_strict(stems, return_dtype=pl.String),
        is_drawn=pl.int_range(pl.len()) < MOST_DRAWN,
    )
    run.extras["trajectories"] = {name: f"trajectories/{stem}.csv" for name, stem in stems.items()}
    export = Export(
        trajectory_of, run.started_utc, _minimised(settings), run.draft, run.manifest()["settings"]
    )
    drawn = {}
    for chunk in run.runner.export(export_stage(export, settings), solved):
        for row in chunk.select("designation", "files", "charts", "reason").iter_rows(named=True):
            if row["reason"]:
                raise RunError(f"the trajectory to {row['designation']} was {row['reason']}")
            for file in row["files"]:
                run.hashes[file["name"]] = file["sha256"]
                if file["data"] is not None:
                    run.write(file["name"], file["data"])
            drawn[row["designation"]] = json.loads(row["charts"])
    return drawn


def write_results(
    run: Run,
    shortlist: pl.DataFrame,
    flights: pl.DataFrame,
    trajectory_of: TrajectoryOf,
    settings: Model,
    most_flights: int | None = None,
) -> None:
    """Write the shortlist, the flights and the report. Call this last: it shows the run as it stands."""
    run.write("shortlist.csv", safe_csv(shortlist))
    shortlist.rechunk().write_parquet(run.path("shortlist.parquet"))
    ranked = shortlist.select("designation")[:most_flights].join(
        flights, on="designation", maintain_order="left"
    )
    if "stops" in flights.columns:
        run.write("stops.csv", safe_csv(stops_table(shortlist, flights)))
    drawn = _write_flights(run, ranked, trajectory_of, settings)
    for name, data in documents_of(Subject(run.manifest(), run.path, drawn=drawn)).items():
        run.write(name, data)


def show_rows(display: Display, title: str, table: pl.DataFrame, footnote: str = "") -> None:
    if len(table):
        columns, rows = as_text(table)
        headings = {f"{column.label}\n{column.unit}": "s" if column.digits else "" for column in columns}
        display.table(title, headings, rows)
    if footnote:
        display.result(footnote)


def _narrowed(table: pl.DataFrame, width: int) -> pl.DataFrame:
    """Drop the columns that the others imply, as far as the terminal needs."""
    for name in _IMPLIED:
        if sum(text_widths(*as_text(table))) + _GAP * (table.width - 1) <= width:
            break
        table = table.drop(name, strict=False)
    return table


def finish(command: Command) -> StoredRun:
    """Show the best rows of a run that has been saved, and a lone flight's stops."""
    run = StoredRun(command.out)
    display = command.display
    best, key = main_table(run.shortlist.head(_ROWS_SHOWN))
    show_rows(display, f"The best {len(best)} of {len(run.shortlist):,}", _narrowed(best, display.width), key)
    if len(best) == 1 and "stops.csv" in run.manifest["files"]:
        stops = pl.read_csv(run.file("stops.csv"), glob=False).drop("rank", "designation", "jd_tdb")
        show_rows(display, "Stops", stops.select(column for column in stops if column.count()))
    display.result(f"\nSaved in {command.out}")
    return run
