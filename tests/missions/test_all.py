"""Shortlists of every reachable body, and flight files on demand."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipeline import rerun, sweep
from pipeline.cli.app import run as command
from tests.missions.conftest import TARGETS

ALL = {"shortlist.size": "all", "shortlist.flights": 1}


def test_all_lists_what_a_long_list_does_with_no_pilot(screen_with):
    run = screen_with(ALL)
    assert_frame_equal(run.shortlist, screen_with({}).shortlist)
    assert not any("pilot" in work["name"] for work in run.manifest["side_work"])
    assert "targets in reach were optimised" in run.file("methods.md").read_text("utf-8")
    assert [name for name in run.manifest["files"] if name.startswith("trajectories/")] == [
        f"trajectories/2000_SG344.{extension}" for extension in ("csv", "oem")
    ]


def test_all_is_cut_by_the_tank_alone(screen_with):
    costs_kg = screen_with({}).shortlist["propellant_kg"]
    assert len(screen_with(ALL | {"spacecraft.max_propellant_kg": 1.001 * costs_kg[1]}).shortlist) == 2


@pytest.mark.parametrize("changes", [{}, {"mission.max_flight_days": 1500, "return.stay_days": 60}])
def test_a_flight_on_demand_is_the_one_that_the_run_would_have_written(screen_with, changes, tmp_path):
    run, whole = screen_with(changes | ALL), screen_with(changes)
    assert_frame_equal(run.trajectory("2014yd"), whole.trajectory("2014 YD"), check_dtypes=False)
    assert (
        command(["report", run.location, "--target", "2014 YD", "--figure", "mass", "--out", str(tmp_path)])
        == 0
    )
    for name in ("trajectories/2014_YD.csv", "burns/2014_YD.csv", "costates/2014_YD.json"):
        assert (tmp_path / name).read_bytes() == whole.file(name).read_bytes()
    assert (tmp_path / "trajectories/2014_YD.oem").exists() and (
        tmp_path / "figures/2014_YD/mass.pdf"
    ).exists()


def test_a_size_that_is_neither_is_refused(tmp_path, capsys):
    assert command(["screen", "--out", str(tmp_path / "run"), "--set", "shortlist.size=every"]) == 2
    assert 'a number of targets or "all"' in capsys.readouterr().err


def test_the_new_keys_go_through_a_sweep_and_a_rerun(screen_with, client, tmp_path):
    run = screen_with({"mission.max_flight_days": 1500, "return.stay_days": 60} | ALL)
    assert_frame_equal(rerun(run.location, tmp_path / "again", client, quiet=True).shortlist, run.shortlist)
    table = sweep(
        run.manifest["settings"], tmp_path / "sweep", client, vary={"return.stay_days": [60, 200]}, quiet=True
    )
    assert table["return.stay_days"].to_list() == [60, 200] and table["targets"][0] == len(TARGETS)
    assert table.select(pl.col("best_propellant_kg").first()).item() == run.shortlist["propellant_kg"][0]
