"""A paper's tables, computed again."""

import importlib

import polars as pl

from neascreen._model import Model
from neascreen.errors import InputError
from pipeline.execution.in_process import announcing_compilation
from pipeline.execution.run import Command
from pipeline.outputs.text import safe_csv
from pipeline.papers import PAPERS
from pipeline.papers.comparison import Comparison
from pipeline.report.chart import Chart
from pipeline.report.printing import printed
from pipeline.store.folder import Location


class _Settings(Model):
    paper: str


def reproduce(paper: str, out: Location) -> None:
    if (paper := paper.strip().lower()) not in PAPERS:
        raise InputError(f"there is no paper '{paper}'; choose from {', '.join(PAPERS)}")
    command = Command("reproduce", out)
    display = command.display
    module = importlib.import_module(f"pipeline.papers.{paper}")
    opened = command.open_run(_Settings(paper=paper), ("comparison.csv", "figures"))
    with announcing_compilation(display), opened as run:
        results = list(module.results())
        table = pl.DataFrame([result for result in results if isinstance(result, Comparison)])
        run.write("comparison.csv", safe_csv(table))
        for chart in (result for result in results if isinstance(result, Chart)):
            run.write(f"figures/{chart.name}.png", printed(chart, "png"))
    counts = table.group_by("quantity", maintain_order=True).agg(pl.col("agrees").sum(), pl.len())
    display.table(paper.capitalize(), {"Quantity": "", "Agree": "d", "Of": "d"}, counts.iter_rows())
    if len(differing := table.filter(~pl.col("agrees")).drop("agrees")):
        columns = {"Case": "", "Quantity": "", "Published": ".5g", "Computed": ".5g", "Note": ""}
        display.table("Differences", columns, differing.iter_rows())
    display.result(f"\nSaved in {out}")
