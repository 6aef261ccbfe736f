"""The flights of a screen that got no files, drawn from the states and costates in its last stage."""

from typing import Any

import polars as pl

from neascreen.missions.figures import TRAJECTORY_COLUMNS
from neascreen.trajectory import Trajectory
from pipeline.outputs.flights import files_of
from pipeline.settings.loading import validate
from stages.common.mission import ScreenMission, target_trajectory
from stages.common.settings import ScreenSettings


def stored_flight(manifest: dict[str, Any], optimized: pl.LazyFrame, designation: str) -> Trajectory:
    """`optimized` is the table of the optimize stage."""
    row = optimized.filter(designation=designation).select(TRAJECTORY_COLUMNS).collect().row(0, named=True)
    return target_trajectory(row, ScreenMission.of(validate(ScreenSettings, manifest["settings"])))


def flight_files(
    manifest: dict[str, Any], flight: Trajectory, designation: str, stem: str
) -> dict[str, bytes]:
    """By their paths, as the run itself would have written them."""
    files = files_of(
        flight, designation, manifest["started_utc"], manifest["settings"]["mission"]["minimise"]
    )
    return {pattern.format(stem): data for pattern, data in files.items()}
