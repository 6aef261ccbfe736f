"""A stored run of an earlier release keeps the model that it recorded, and what cannot be kept is said."""

import json
import shutil
import tarfile
from pathlib import Path

import polars as pl
import pytest

from pipeline import StoredRun, margins, rerun, screen, verify
from pipeline.cli.app import run as command
from pipeline.settings.loading import flattened
from tests.release import program

TESTS = Path(__file__).parents[1]
SCREENS = {"1fceed1": "sweep/cases/thrust_mn_3", "cd42ed3": "screen"}
FEW_CLONES = {"margins.clones": 20}


@pytest.fixture(autouse=True)
def among_the_stored_runs(tmp_path, monkeypatch):
    for name in ("runs", "runs-cd42ed3"):
        with tarfile.open(TESTS / f"release/{name}.tar.xz") as archive:
            archive.extractall(tmp_path, filter="data")
    shutil.copy(TESTS / "pipeline/format-1/bodies.csv", tmp_path)
    monkeypatch.chdir(tmp_path)


def names_both_ephemerides(run):
    return any("ERFA" in note and "DE440" in note for note in run.manifest["notes"])


@pytest.mark.parametrize("name", ["screen", "margins", "verify"])
def test_a_run_of_cd42ed3_opens_whole_and_is_drawn_again(name):
    run = StoredRun(name)
    assert all(run.file(file).is_file() for file in run.manifest["files"])
    assert command(["report", name, "--out", "paper"]) == 0
    if name != "margins":
        methods = Path("paper/methods.md").read_text("utf-8")
        assert "ERFA" in methods and "DE440" not in methods


@pytest.mark.parametrize("name", SCREENS.values(), ids=SCREENS)
def test_a_rerun_keeps_every_recorded_setting_and_names_the_new_ephemeris(name, client, capsys):
    stored, again = StoredRun(name), rerun(name, "again", client)
    then, now = (flattened(run.manifest["settings"]) for run in (stored, again))
    del then["catalogue.source"]  # it is now a full path
    assert {key: now[key] for key in then} == then
    assert (now["spacecraft.power"], now["filter.condition_code_max"]) == ("solar", None)
    assert now["filter.e_max"] is not None
    cost_kg = stored.shortlist["propellant_kg"][0]
    assert again.shortlist["propellant_kg"][0] == pytest.approx(cost_kg, rel=program.CLOSE)
    assert "ERFA" in capsys.readouterr().out and names_both_ephemerides(again)
    assert not names_both_ephemerides(rerun("again", "third", client, quiet=True))


@pytest.mark.parametrize("name", SCREENS.values(), ids=SCREENS)
def test_verify_and_margins_keep_the_recorded_engine_and_name_the_new_ephemeris(name, client):
    verified = verify(name, "v", client, quiet=True)
    study = margins(name, "m", client, overrides=FEW_CLONES, quiet=True)
    assert verified.shortlist["verified"].all()
    for run in (verified, study):
        assert run.manifest["settings"]["spacecraft"]["power"] == "solar" and names_both_ephemerides(run)


@pytest.mark.parametrize("name", SCREENS.values(), ids=SCREENS)
def test_an_old_screen_opens_with_what_its_release_lacked_and_nothing_changed(name):
    run = StoredRun(name)
    recorded = flattened(json.loads(Path(name, "manifest.json").read_bytes())["settings"])
    settings = flattened(run.manifest["settings"])
    assert {key: settings[key] for key in recorded} == recorded
    assert (settings["mission.minimise"], settings["mission.assists"]) == ("propellant", [])
    assert (settings["launcher"], settings["filter.keep_unknown"]) == (None, [])
    solved = run.stage("optimize").collect()
    assert solved["first_paths"].is_null().all()
    assert solved.drop("first_paths").equals(pl.read_parquet(Path(name, "stages/optimize.parquet")))


def test_explain_names_the_new_ephemeris(capsys):
    assert command(["explain", "screen", "2008 EA9"]) == 0
    assert "DE440" in capsys.readouterr().out


def test_the_folders_of_cd42ed3_take_their_own_commands_again_and_no_others(client):
    assert command(["margins", SCREENS["1fceed1"], "--out", "margins"]) == 2
    assert command(["verify", SCREENS["1fceed1"], "--out", "verify"]) == 2
    settings = json.loads(Path("screen/manifest.json").read_bytes())["settings"]
    for run in (
        margins("screen", "margins", client, overrides=FEW_CLONES, quiet=True),
        verify("screen", "verify", client, quiet=True),
        screen(settings, "screen", client, quiet=True),
    ):
        assert run.manifest["planets"] == "DE440"


def test_a_screen_that_cd42ed3_left_unfinished_goes_on(client):
    manifest = json.loads(Path("screen/manifest.json").read_bytes())
    tables = [name for name in manifest["files"] if name.startswith("stages/")]
    for name in {"manifest.json", *manifest["files"]} - set(tables):
        Path("screen", name).unlink()
    Path("screen/.neascreen/previews").write_text("\n".join(tables))
    assert len(screen(manifest["settings"], "screen", client, quiet=True).shortlist) == 1
