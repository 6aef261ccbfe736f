"""What a report is about: a run's files, whether still in draft or stored."""

import functools
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.report.chart import PackedChart
from pipeline.store.earlier import current_shortlist

_SUMMARY_COLUMNS = (
    *("departure", "arrival", "flight_days"),
    *("propellant_kg", "final_mass_kg", "delta_v_km_s", "arrival_earth_distance_au"),
    *("route", "assist", "assist_altitude_km"),
    *("target_arrival", "target_departure", "stay_days", "arrival_speed_km_s"),
)


@dataclass(frozen=True)
class Subject:
    manifest: dict[str, Any]
    file: Callable[[str], Path]  # by its name in the run folder
    made: Mapping[str, pl.DataFrame] = field(default_factory=dict)  # trajectories that have no file
    drawn: Mapping[str, list[PackedChart]] = field(default_factory=dict)  # charts that workers have made

    @property
    def settings(self) -> dict[str, Any]:
        return self.manifest["settings"]

    @property
    def kind(self) -> str:
        """Return the command; for `flyby`, which of its searches."""
        if self.manifest["command"] != "flyby":
            return self.manifest["command"]
        return next(name for name in ("ballistic", "impulses", "midcourse") if name in self.settings)

    @functools.cached_property
    def shortlist(self) -> pl.DataFrame:
        """Read the shortlist. A single transfer counts as a list of one."""
        if self.kind not in ("transfer", "windows"):
            return current_shortlist(pl.read_parquet(self.file("shortlist.parquet"), glob=False))
        summary = json.loads(self.file("summary.json").read_bytes())
        names = pl.Series(list(self.manifest["trajectories"]), dtype=pl.String)
        figures = {name: pl.lit(summary[name]) for name in _SUMMARY_COLUMNS if summary.get(name) is not None}
        return pl.DataFrame({"designation": names}).with_columns(**figures, flags=pl.lit(None, pl.String))

    def stage(self, name: str) -> pl.LazyFrame:
        return pl.scan_parquet(self.file(f"stages/{name}.parquet"), glob=False)

    @functools.cached_property
    def solved(self) -> dict[str, dict[str, Any]]:
        """Read the last stage's kept rows, by designation, with the columns that a flight's view needs."""
        if not self.manifest["stages"]:
            return {}
        rows = self.stage(self.manifest["stages"][-1]["name"]).filter("kept")
        rows = rows.select("designation", "^(stops|reentry)$")
        return {row["designation"]: row for row in rows.collect().iter_rows(named=True)}

    def trajectory(self, designation: str) -> pl.DataFrame | None:
        """Read a flight. Return None for a row that is an estimate, or that is beyond `shortlist.flights`."""
        if name := self.manifest["trajectories"].get(designation):
            data = self.file(name).read_bytes()
            names = data[: data.index(b"\n")].decode().split(",")
            return pl.read_csv(data, schema=dict.fromkeys(names, pl.Float64))
        return self.made.get(designation)
