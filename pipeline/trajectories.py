"""A shortlist's trajectory files. Workers make them, or they would be most of a long list's serial time."""

import polars as pl

from pipeline.errors import RunError
from pipeline.run import Run
from pipeline.text import safe_csv, safe_file_names
from stages.mission import Flight
from stages.optimize import trajectory_of
from stages.stage import Stage, with_verdict


def _with_files(rows: pl.DataFrame, flight: Flight) -> pl.DataFrame:
    files = [safe_csv(trajectory_of(row, flight)) for row in rows.iter_rows(named=True)]
    return with_verdict(rows.with_columns(csv=pl.Series(files, dtype=pl.Binary)))


def write_trajectories(run: Run, solved: pl.DataFrame, flight: Flight) -> None:
    """`solved` holds the kept rows of the optimize stage."""
    rows = solved.sort("propellant_kg", "designation").select("designation", "arcs")
    stems = safe_file_names(rows["designation"])
    files = run.extras["trajectories"] = {name: f"trajectories/{stem}.csv" for name, stem in stems.items()}
    for chunk in run.runner.export(Stage("export", _with_files, flight, {"csv": pl.Binary}, 10), rows):
        for designation, csv, reason in chunk.select("designation", "csv", "reason").iter_rows():
            if reason:
                raise RunError(f"the trajectory to {designation} was {reason}")
            run.write(files[designation], csv)
