"""The flights of a screen that got no files, drawn from the states and costates in its last stage."""

from typing import Any

import polars as pl

from neascreen.missions.figures import TRAJECTORY_COLUMNS
from neascreen.trajectory import Trajectory
from pipeline.settings.loading import validate
from stages.common.mission import ScreenMission, target_trajectory
from stages.common.settings import ScreenSettings


def rebuilt_flight(manifest: dict[str, Any], optimized: pl.LazyFrame, designation: str) -> Trajectory:
    """Rebuild one target's flight from `optimized`, the table of the optimize stage."""
    row = optimized.filter(designation=designation).select(TRAJECTORY_COLUMNS).collect().row(0, named=True)
    return target_trajectory(row, ScreenMission.of(validate(ScreenSettings, manifest["settings"])))
