"""The files that are drawn from a run's tables: during the run, and again by `neascreen report`."""

import pkgutil
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from neascreen.catalogue.names import find_bodies
from neascreen.errors import InputError
from pipeline.display import Display
from pipeline.errors import require_known
from pipeline.outputs.columns import main_table
from pipeline.outputs.flights import files_of
from pipeline.outputs.tables import as_latex, as_markdown, markdown_text
from pipeline.outputs.text import safe_file_names
from pipeline.report.chart import Chart
from pipeline.report.methods import TITLES, methods_of
from pipeline.report.overviews import overview_charts
from pipeline.report.page import page
from pipeline.report.subject import Subject
from pipeline.report.targets import target_charts
from pipeline.store.exports import save_exports
from pipeline.store.flights import rebuilt_flight
from pipeline.store.folder import Location
from pipeline.store.stored import StoredRun

DOCUMENTS = ("report.html", "shortlist.tex", "shortlist.md", "methods.md")
_OWN_PAGES = {
    "margins": "pipeline.report.margins_page:margins_page",
    "sweep": "pipeline.report.sweep_page:sweep_page",
}
_FORMATS = ("pdf", "png")


def documents_of(subject: Subject, columns: Sequence[str] = (), top: int | None = None) -> dict[str, bytes]:
    """Draw the `DOCUMENTS`. Their tables have the `top` rows, and these `columns` or else the main ones."""
    rows = subject.shortlist[:top]
    table, key = (rows.select(columns), "") if columns else main_table(rows)
    paragraph, references = methods_of(subject)
    listed = "".join(f"- {markdown_text(reference)}\n" for reference in references)
    methods = f"{markdown_text(' '.join(paragraph))}\n\n{listed}".encode(errors="replace")
    return dict(
        zip(DOCUMENTS, (page(subject), as_latex(table, key), as_markdown(table, key), methods), strict=True)
    )


def _row_named(shortlist: pl.DataFrame, target: str) -> str:
    """Return the designation of a row, given that, its rank as in #3, or any other name of the body."""
    names = shortlist["designation"].to_list()
    ranks = {f"#{rank}": name for rank, name in enumerate(names, 1)}
    if target in names or target in ranks:
        return target if target in names else ranks[target]
    if not {"number", "name"} <= set(shortlist.columns):
        raise InputError(f"the shortlist has no '{target}'; give a rank, from #1 to #{len(names)}")
    try:
        return find_bodies(shortlist, [target], next_step=False)[0]
    except InputError as error:
        raise InputError(str(error).replace("catalogue", "shortlist")) from None


def _with_flights(subject: Subject, names: Sequence[str]) -> tuple[Subject, dict[str, bytes]]:
    """Make the flights of those targets that the screen gave no files, and their files."""
    manifest = subject.manifest
    lacking = [name for name in names if subject.kind == "screen" and name not in manifest["trajectories"]]
    flights = {name: rebuilt_flight(manifest, subject.stage("optimize"), name) for name in lacking}
    stems = safe_file_names(subject.shortlist["designation"])
    files: dict[str, bytes] = {}
    for name, flight in flights.items():
        minimise = subject.settings["mission"]["minimise"]
        files |= files_of(flight, name, stems[name], manifest["started_utc"], minimise)
    return replace(subject, made={name: flight.table for name, flight in flights.items()}), files


def _charts(subject: Subject, targets: Sequence[str]) -> Iterator[tuple[str, Chart]]:
    """Yield the charts of these designations, or else of the whole run, each with the stem of its path."""
    names = subject.shortlist["designation"]
    if not targets:
        yield from ((chart.name, chart) for chart in overview_charts(subject))
    for name in targets or (names if len(names) == 1 else ()):
        yield from ((f"{safe_file_names(names)[name]}/{c.name}", c) for c in target_charts(subject, name))


def _save(run: StoredRun, files: dict[str, bytes], out: Location) -> None:
    save_exports("report", [run], out, files)
    Display().result(f"Saved in {out}: {', '.join(files)}")


def report(
    location: Location,
    out: Location | None = None,
    *,
    columns: Sequence[str] = (),
    top: int | None = None,
    figures: Sequence[str] = (),
    targets: Sequence[str] = (),
    extension: str = "pdf",
) -> None:
    run = StoredRun(location)
    subject = Subject(run.manifest, run.file)
    if (command := run.manifest["command"]) in _OWN_PAGES:
        if columns or top or figures or targets:
            raise InputError(
                f"{run.location} is a run of '{command}', whose report has no tables or figures to export"
            )
        own_page = pkgutil.resolve_name(_OWN_PAGES[command])  # other runs need not load these
        return _save(run, {"report.html": own_page(subject)}, out or run.location)
    if command not in (*TITLES, "flyby"):
        raise InputError(f"{run.location} is a run of '{command}', which has no report")
    columns = list(dict.fromkeys(columns))
    require_known(columns, subject.shortlist.columns, "column")
    require_known([extension], _FORMATS, "format")
    files = documents_of(subject, columns, top)
    if figures or targets:
        from pipeline.report.printing import printed  # Matplotlib takes half a second to load

        targets = [_row_named(subject.shortlist, target) for target in targets]
        subject, flights = _with_flights(subject, targets)
        files |= flights
        charts = dict(_charts(subject, targets))
        require_known(figures, ["all", *dict.fromkeys(chart.name for chart in charts.values())], "figure")
        for path, chart in charts.items():
            if not figures or {"all", chart.name} & set(figures):
                files[f"figures/{path}.{extension}"] = printed(chart, extension)
    _save(run, files, out or run.location)
