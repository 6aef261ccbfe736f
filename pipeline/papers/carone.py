"""Carone (2024): two transfers to the VESPA adapter, with their re-entries."""

from collections.abc import Iterator

from pipeline.papers.comparison import Comparison, figures, paper_config, within
from pipeline.report.chart import Chart
from pipeline.report.flight_charts import flight_charts, reentry_chart
from pipeline.settings.loading import load_settings, shipped_config
from stages.common.stage import VERDICT
from stages.debris.estimate import estimate_stage
from stages.debris.optimize import debris_trajectory, optimize_stage
from stages.debris.screen import prepared
from stages.debris.settings import DebrisSettings


def results() -> Iterator[Comparison | Chart]:
    config = paper_config("carone")
    for case, given in config["cases"].items():
        settings, _ = load_settings(DebrisSettings, shipped_config("debris-vespa.toml"), given["changes"])
        _, chase, rows = prepared(settings, None)
        assert rows is not None
        for stage in (estimate_stage(chase), optimize_stage(chase)):
            rows = stage.compute(rows.drop(*VERDICT, strict=False), chase)
        row = rows.row(0, named=True)
        published = given["published"]
        tolerance = config["tolerance"]
        if not row["kept"]:
            for name, value in published.items():
                yield Comparison(case, name, value, None, False, row["reason"])
            continue
        final_kg = settings.spacecraft.mass_kg - row["propellant_kg"]
        days = row["reentry_days"]
        charts = flight_charts(debris_trajectory(row, chase).table, [], about_earth=True)
        agrees = final_kg >= published["final_mass_kg"] - tolerance["final_mass_kg"]
        note = "solved whole; the thesis splits it in two"
        yield Comparison(case, "final_mass_kg", published["final_mass_kg"], final_kg, agrees, note)
        agrees = within(days, published["reentry_days"], relative=tolerance["reentry_days"])
        note = f"{row['reentry_propellant_kg']:.3f} kg of propellant, in Vallado's exponential atmosphere"
        yield Comparison(case, "reentry_days", published["reentry_days"], days, agrees, note)
        yield from figures(case.replace(" ", "-"), [*charts, reentry_chart(row["reentry"])])
