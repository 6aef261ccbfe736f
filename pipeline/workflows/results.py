"""Every chain of stages ends alike: a shortlist, its flights' files, and the report."""

import polars as pl

from neascreen._model import Model
from pipeline.display import Display
from pipeline.execution.run import Run
from pipeline.outputs.columns import as_text, main_table, text_widths
from pipeline.outputs.flights import FLIGHT_FOLDERS
from pipeline.outputs.text import safe_csv
from pipeline.report.documents import DOCUMENTS, write_documents
from pipeline.store.folder import Location
from pipeline.store.stored import StoredRun
from pipeline.workflows.flight_export import TrajectoryOf, write_flights
from stages.common.stops import stops_table

RESULTS = ("shortlist.csv", "shortlist.parquet", "stops.csv", *FLIGHT_FOLDERS, *DOCUMENTS)
_ROWS_SHOWN = 10
_GAP = 2  # characters between two columns
_IMPLIED = "delta_v_km_s", "arrival", "rank"


def write_results(
    run: Run,
    shortlist: pl.DataFrame,
    flights: pl.DataFrame,
    trajectory_of: TrajectoryOf,
    settings: Model,
    most_flights: int | None = None,
) -> None:
    """`trajectory_of` takes rows of `flights`. Call this last: the report shows the run as it stands."""
    run.write("shortlist.csv", safe_csv(shortlist))
    shortlist.rechunk().write_parquet(run.path("shortlist.parquet"))
    ranked = shortlist.select("designation")[:most_flights].join(
        flights, on="designation", maintain_order="left"
    )
    if "stops" in flights.columns:
        run.write("stops.csv", safe_csv(stops_table(shortlist, flights)))
    write_documents(run, write_flights(run, ranked, trajectory_of, settings))


def show_rows(display: Display, title: str, table: pl.DataFrame, footnote: str = "") -> None:
    if len(table):
        columns, rows = as_text(table)
        headings = {f"{column.label}\n{column.unit}": "s" if column.digits else "" for column in columns}
        display.table(title, headings, rows)
    if footnote:
        display.result(footnote)


def _narrowed(table: pl.DataFrame, width: int) -> pl.DataFrame:
    """Less the columns that the others imply, as far as the terminal needs."""
    for name in _IMPLIED:
        if sum(text_widths(*as_text(table))) + _GAP * (table.width - 1) <= width:
            break
        table = table.drop(name, strict=False)
    return table


def finish(display: Display, out: Location) -> StoredRun:
    """Show the best rows of a run that has been saved, and a lone flight's stops."""
    run = StoredRun(out)
    best, key = main_table(run.shortlist.head(_ROWS_SHOWN))
    show_rows(display, f"The best {len(best)} of {len(run.shortlist):,}", _narrowed(best, display.width), key)
    if len(best) == 1 and "stops.csv" in run.manifest["files"]:
        stops = pl.read_csv(run.file("stops.csv"), glob=False).drop("rank", "designation", "jd_tdb")
        show_rows(display, "Stops", stops.select(column for column in stops if column.count()))
    display.result(f"\nSaved in {out}")
    return run
