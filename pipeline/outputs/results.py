"""Every chain of stages ends alike: a shortlist, its flights' files, and the report."""

import polars as pl

from neascreen._model import Model
from pipeline.display import Display
from pipeline.outputs.columns import as_text, main_columns
from pipeline.outputs.flights import FLIGHT_FOLDERS, FlownOf, write_flights
from pipeline.report.documents import DOCUMENTS, write_documents
from pipeline.run import Run
from pipeline.text import safe_csv

RESULTS = ("shortlist.csv", "shortlist.parquet", *FLIGHT_FOLDERS, *DOCUMENTS)
_ROWS_SHOWN = 10


def write_results(
    run: Run, shortlist: pl.DataFrame, flights: pl.DataFrame, flown_of: FlownOf, settings: Model
) -> None:
    """`flights` has the rows that `flown_of` takes. Call this last: the report shows the run as it stands."""
    run.write("shortlist.csv", safe_csv(shortlist))
    shortlist.rechunk().write_parquet(run.path("shortlist.parquet"))
    ranked = shortlist.select("designation").join(flights, on="designation", maintain_order="left")
    write_flights(run, ranked, flown_of, settings)
    write_documents(run)


def show_best(display: Display, shortlist: pl.DataFrame) -> None:
    if best := shortlist.head(_ROWS_SHOWN).height:
        columns, rows = as_text(shortlist.head(best).select(main_columns(shortlist.head(best))))
        headings = {column.heading: "s" if column.digits else "" for column in columns}
        display.table(f"The best {best} of {len(shortlist):,}", headings, rows)
