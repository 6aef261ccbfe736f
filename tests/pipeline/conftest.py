import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from neascreen.catalogue.source import load_catalogue
from pipeline import screen
from pipeline.execution.cluster.processes import ONE_THREAD
from pipeline.settings.loading import shipped_config

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))  # workers import the toy stages by name


@pytest.fixture(scope="module")
def launch():
    """Starts a Python process, and ends it after the module's tests."""
    started = []

    def launch(*arguments, env=None, prefix=(), **options):
        path = {"PYTHONPATH": os.pathsep.join(map(str, (HERE.parents[1], HERE)))}
        command = [*prefix, sys.executable, *map(str, arguments)]
        started.append(subprocess.Popen(command, env=os.environ | ONE_THREAD | path | (env or {}), **options))
        return started[-1]

    yield launch
    for process in started:
        with process:
            process.kill()


@pytest.fixture(scope="session")
def small_mission(tmp_path_factory):
    """The default mission's settings file, for 24 targets among the 70 most Earth-like orbits."""
    folder = tmp_path_factory.mktemp("mission")
    distance = (pl.col("a_au") - 1).abs() + pl.col("e") + pl.col("i_deg") / 20
    load_catalogue().sort(distance, "designation").head(70).write_parquet(folder / "near.parquet")
    text = shipped_config("cubesat.toml").read_text().replace('"bundled"', '"near.parquet"')
    (folder / "mission.toml").write_text(text.replace("size = 100", "size = 24"))
    return folder / "mission.toml"


@pytest.fixture(scope="session")
def small_run(tmp_path_factory, small_mission):
    """Made on two local workers. Tests only read it."""
    out = tmp_path_factory.mktemp("small-run")
    return screen(small_mission, out, overrides={"cluster.workers": 2}, quiet=True)
