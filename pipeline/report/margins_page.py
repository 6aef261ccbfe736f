"""The report of a study of margins: the calendar, a sortable table, the curves, and a count of the solves."""

import polars as pl

from neascreen.missions.margins.clones import LOST
from neascreen.missions.margins.outcome import (
    ESTIMATED_INFEASIBLE,
    INFEASIBLE,
    NOT_CONVERGED,
    OPTIMAL,
    OVER_TANK,
)
from pipeline.report.chart import packed
from pipeline.report.margins_charts import overview_charts, target_charts
from pipeline.report.margins_timeline import timeline_of
from pipeline.report.page import page_data, rendered
from pipeline.report.subject import Subject
from stages.margins.settings import RESERVE
from stages.margins.tables import solve_tables

_DATES = (
    *("launch_opens", "launch_closes", "fastest_departure", "outage_start"),
    *("observable_from", "observable_until", "brightest", "first_launch", "last_launch"),
)
_SHOWN = (
    *("rank", "designation", "propellant_kg", "launch_opens", "launch_closes", "fastest_days"),
    *("outage_extra_kg", "longest_outage_days", "position_error_km"),
)
_STUDIES = {
    "launch": "Launch dates",
    "front": "Fronts",
    "outage": "Outages",
    "thrust": "Weak thrust",
    "orbit": "Clones",
}
_STATUSES = {
    OPTIMAL: "Solved",
    INFEASIBLE: "Infeasible",
    ESTIMATED_INFEASIBLE: "Infeasible by the estimate",
    NOT_CONVERGED: "Did not converge",
    LOST: "Clone lost",
    OVER_TANK: "Over the tank",
}


def shown_table(table: pl.DataFrame) -> pl.DataFrame:
    """Cut the table's dates to the day."""
    return table.with_columns(pl.col(name).str.head(10) for name in _DATES if name in table)


def main_margins(table: pl.DataFrame) -> list[str]:
    """Choose few enough columns to leave the flags in view, which tell of trouble in the others."""
    return [*_SHOWN, "flags"] if table["flags"].count() else list(_SHOWN)


def margins_page(subject: Subject) -> bytes:
    table, calendar = (
        pl.read_parquet(subject.file(f"{name}.parquet"), glob=False) for name in ("margins", "calendar")
    )
    stages = {stage["name"]: subject.stage(stage["name"]).collect() for stage in subject.manifest["stages"]}
    solves = solve_tables(stages)
    rows = {row["designation"]: row for row in table.iter_rows(named=True)}
    own: dict[str, dict[str, pl.DataFrame]] = {name: {} for name in rows}
    for study, all_of_them in solves.items():
        for (name,), part in all_of_them.partition_by("designation", as_dict=True).items():
            own[str(name)][study] = part
    turns = calendar.to_dicts()
    in_calendar = pl.concat([calendar["prime"], calendar["backup"]]).drop_nulls().unique(maintain_order=True)
    outage_days = subject.settings["margins"]["outage_days"]
    data = page_data(
        shown_table(table),
        main_margins(table),
        overview_charts(table, own, in_calendar.to_list(), subject.manifest["budget_kg"]),
        lambda name: map(packed, target_charts(rows[name], own[name], outage_days)),
    )
    return rendered(
        "margins.html",
        subject,
        title="Margins",
        table_name="margins",
        count=len(table),
        reserve=f"{RESERVE:.0%}",
        turns=turns,
        timeline=timeline_of(turns, dict(stages["calendar"].select("designation", "spans_jd_tdb").rows())),
        status_headings=_STATUSES.values(),
        solves=[
            (words, [(solves[study]["status"] == status).sum() for status in _STATUSES])
            for study, words in _STUDIES.items()
        ],
        data=data,
    )
