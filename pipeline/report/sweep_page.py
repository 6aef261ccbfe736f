"""The report of a sweep: its cases side by side."""

import numpy as np
import polars as pl

from pipeline.outputs.columns import column_of
from pipeline.report.chart import COLOURS, Chart, Series, packed
from pipeline.report.page import page_data, rendered
from pipeline.report.subject import Subject

_COSTS = {"Best": "best_propellant_kg", "Median": "median_propellant_kg", "Last": "last_propellant_kg"}


def _by_rank(costs_kg: dict[str, pl.Series]) -> Chart:
    series = [Series(case, np.arange(1.0, len(kg) + 1), kg.to_numpy()) for case, kg in costs_kg.items()]
    return Chart("ranks", "Propellant against rank", "Rank", "Propellant, kg", series, tall=True)


def _by_case(table: pl.DataFrame) -> Chart:
    """Chart the propellant against the setting that varies, if it is one number, or else by case."""
    varied = table.columns[1 : table.columns.index("targets")]
    is_one_number = len(varied) == 1 and table[varied[0]].dtype.is_numeric()
    label = column_of(table[varied[0]]).heading if is_one_number else "Case, in the table's order"
    places = table[varied[0]] if is_one_number else pl.Series(range(1, len(table) + 1))
    table = table.with_columns(place=places.cast(pl.Float64)).sort("place")
    x = table["place"].to_numpy()
    series = [Series(name, x, table[column].cast(pl.Float64).to_numpy()) for name, column in _COSTS.items()]
    best = Series("", x, series[0].y, "marks", names=table["designation"].to_list())
    return Chart("cases", "Each shortlist's propellant", label, "Propellant, kg", [*series, best])


def sweep_page(subject: Subject) -> bytes:
    cases = subject.manifest["cases"]
    table = pl.read_csv(subject.file("comparison.csv"), glob=False, infer_schema_length=None)
    table = table.select(pl.Series("designation", list(cases)), pl.exclude("case"))
    table = table.with_columns(pl.col("best_departure").cast(pl.String).str.head(10))
    costs_kg = {
        case: pl.read_parquet(subject.file(f"{folder}/shortlist.parquet"), glob=False)["propellant_kg"]
        for case, folder in cases.items()
    }
    overview = [_by_case(table), *([_by_rank(costs_kg)] if len(cases) <= len(COLOURS) else [])]
    data = page_data(
        table,
        table.columns,
        overview,
        lambda case: [packed(_by_rank({case: costs_kg[case]}))],
        first_heading="Case",
    )
    return rendered("sweep.html", subject, title="Sweep", table_name="comparison", data=data)
