"""screen, sweep, rerun and compare, on the real stages."""

import shutil
import subprocess
from pathlib import Path

import polars as pl
import pytest

from neascreen.errors import InputError
from pipeline import StoredRun, compare, rerun, screen, sweep
from pipeline.cli import app as cli
from pipeline.store.draft import Draft

FORMAT_1 = Path(__file__).with_name("format-1")  # written by release 0.1.0: never make it again


def computed(run):
    return {stage["name"] for stage in run.manifest["stages"] if stage["computed_rows"]}


@pytest.fixture
def copy(tmp_path, small_run):
    return shutil.copytree(small_run.location, tmp_path / "copy")


def test_the_manifest_accounts_for_every_row(small_run):
    stages = small_run.manifest["stages"]
    assert small_run.stage_names == ["ingest", "filter", "estimate", "impulsive", "refine", "optimize"]
    assert [stage["rows_in"] for stage in stages] == [70, *(stage["kept"] for stage in stages[:-1])]
    for stage in stages:
        assert stage["kept"] + sum(stage["dropped"].values()) == len(small_run.stage(stage["name"]).collect())
    assert stages[-1]["kept"] == len(small_run.manifest["trajectories"]) == 24


def test_the_same_command_again_computes_nothing_and_starts_no_cluster(
    copy, small_mission, small_run, capsys
):
    assert cli.run(["screen", str(small_mission), "--out", str(copy)]) == 0
    run = StoredRun(copy)
    assert (computed(run), run.manifest["cluster"]["threads"]) == (set(), 0)
    assert run.file("shortlist.csv").read_bytes() == small_run.file("shortlist.csv").read_bytes()
    for name in run.manifest["trajectories"].values():  # made by the driver now, and by workers then
        assert run.manifest["files"][name] == small_run.manifest["files"][name]
    shown = capsys.readouterr().out
    assert shown.count("reused") == 6
    assert all(name in shown for name in run.shortlist["designation"].head(10))


def test_a_shorter_list_solves_nothing_and_leaves_no_stale_trajectory(copy, small_mission, small_run, client):
    run = screen(small_mission, copy, client, overrides=["shortlist.size=3"], quiet=True)
    assert not computed(run) & {"ingest", "filter", "impulsive", "optimize"}
    assert run.shortlist["propellant_kg"].equals(small_run.shortlist["propellant_kg"].head(3))
    assert len(list(copy.glob("trajectories/*.csv"))) == 3


def test_until_stops_early_and_the_next_run_goes_on(tmp_path, small_mission, client):
    stopped = screen(small_mission, tmp_path, client, until="filter", quiet=True)
    with pytest.raises(InputError, match="it stopped after filter"):
        stopped.file("shortlist.csv")
    assert computed(screen(small_mission, tmp_path, client, until="estimate", quiet=True)) == {"estimate"}


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--set=spacecraft.mas_kg=20", "did you mean 'mass_kg'"),
        ("--set=spacecraft.mass_kg=-1", "greater than 0"),
        ("--set=mission.depart_before=2029-01-01", "reversed"),
        ("--set=mission.depart_before=3500-01-01", "ephemeris"),
        ("--set=filter.include=['Apophys']", "Apophis"),
        ("--catalogue=missing.csv", "does not exist"),
        ("missing.toml", "does not exist"),
        ("--until=optimise", "did you mean 'optimize'"),
        ("--workers=0", "workers"),
        ("--scheduler=missing.json", "neither a file nor an address"),
    ],
)
def test_bad_input_gets_one_message_and_status_2_before_any_work(tmp_path, capsys, option, message):
    assert cli.run(["screen", "--out", str(tmp_path / "run"), option]) == 2
    (error,) = (line for line in capsys.readouterr().err.splitlines() if not line.startswith("Catalogue:"))
    assert error.startswith("Error: ") and message in error
    assert not (tmp_path / "run").exists()


def test_help_imports_nothing_heavy(launch):
    process = launch(
        "-X",
        "importtime",
        "-m",
        "pipeline",
        "--help",
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in process.communicate()[1].splitlines()}
    assert process.returncode == 0 and "typer" in imported
    assert not imported & {"numpy", "numba", "polars", "pydantic", "dask"}


def test_a_rerun_from_the_manifest_alone_is_byte_identical(tmp_path, small_run, client, capsys):
    manifest = shutil.copy(Path(small_run.location, "manifest.json"), tmp_path / "from-a-paper.json")
    again = rerun(manifest, tmp_path / "again", client)
    assert computed(again) == set(again.stage_names)
    assert again.file("shortlist.csv").read_bytes() == small_run.file("shortlist.csv").read_bytes()
    assert "byte-identical" in capsys.readouterr().out


def test_a_rerun_refuses_another_catalogue_and_its_own_folder(tmp_path, small_run):
    with pytest.raises(InputError, match="is not the catalogue that was screened"):
        rerun(small_run.location, tmp_path, overrides=["catalogue.source=bundled"])
    with pytest.raises(InputError, match="replace the original"):
        rerun(small_run.location, f"{small_run.location}/stages/..")


def test_compare_tells_who_entered_left_and_moved(copy, small_mission, small_run, client, capsys):
    names = small_run.shortlist["designation"].to_list()
    after = screen(small_mission, copy, client, overrides={"filter.exclude": [names[2]]}, quiet=True)
    changes = compare(small_run, after)
    assert changes["change"].to_list() == ["same rank"] * 2 + ["moved"] * 21 + ["entered", "left"]
    assert changes.select("designation", "why_absent").row(-1) == (names[2], "filter: in the exclude list")
    assert cli.run(["compare", small_run.location, str(copy), "--out", str(copy / "changes")]) == 0
    shown = capsys.readouterr().out
    assert "1 entered, 1 left, 21 moved, 2 same rank" in shown and "filter.exclude" in shown
    assert len(pl.read_csv(copy / "changes/changes.csv")) == 25


def test_a_sweep_shares_work_equals_single_screens_and_can_be_repeated(
    tmp_path, small_mission, small_run, client
):
    config = small_mission.with_name("sweep.toml")
    cases = "[[case]]\nname = 'as/is'\n[[case]]\nname = 'feeble'\nspacecraft.thrust_mn = 0.001\n"
    config.write_text(small_mission.read_text() + cases)
    table = sweep(config, tmp_path / "run", client, vary={"shortlist.size": [3, 2]}, quiet=True)
    assert table.select("case", "spacecraft.thrust_mn", "targets").rows() == [
        ("as/is size=3", 1.74, 3),
        ("as/is size=2", 1.74, 2),
        ("feeble size=3", 0.001, 0),
        ("feeble size=2", 0.001, 0),
    ]
    first, second, feeble, _ = (StoredRun(tmp_path / "run" / folder) for folder in table["folder"])
    assert first.shortlist["propellant_kg"].equals(small_run.shortlist["propellant_kg"].head(3))
    assert not computed(second) & {"ingest", "filter", "optimize"} and "ingest" not in computed(feeble)
    assert "The shortlist is empty" in feeble.manifest["notes"][0]
    again = rerun(tmp_path / "run", tmp_path / "again", client, quiet=True)
    assert again.file("targets.csv").read_bytes() == (tmp_path / "run/targets.csv").read_bytes()


@pytest.mark.parametrize("sees_the_folder", [True, False])
def test_the_cases_of_a_large_sweep_run_side_by_side_and_equal_single_screens(
    tmp_path, small_mission, client, monkeypatch, capsys, sees_the_folder
):
    if not sees_the_folder:
        monkeypatch.setattr(Draft, "is_in_reach", lambda draft: False)
    few = {"shortlist.size": 2, "shortlist.flights": 1}
    masses = {"spacecraft.mass_kg": list(range(16, 24))}
    table = sweep(small_mission, tmp_path / "run", client, vary=masses, overrides=few)
    went_one_by_one = "Case 8 of 8" in "".join(capsys.readouterr())
    assert went_one_by_one != sees_the_folder
    (cases,) = StoredRun(tmp_path / "run").manifest["side_work"]
    assert (cases["name"], cases["tasks"]) == ("cases", 8)
    last = StoredRun(tmp_path / "run" / table["folder"][-1])
    alone = screen(small_mission, tmp_path / "alone", client, overrides=few | {"spacecraft.mass_kg": 23})
    assert last.manifest["files"].keys() == alone.manifest["files"].keys()
    for name in ("shortlist.csv", *alone.manifest["trajectories"].values()):
        assert last.file(name).read_bytes() == alone.file(name).read_bytes()
    stored = StoredRun(tmp_path / "run").manifest["files"]
    assert stored[f"{table['folder'][-1]}/shortlist.csv"] == alone.manifest["files"]["shortlist.csv"]


@pytest.mark.parametrize(
    ("options", "message"),
    [([], "needs [[case]]"), (["--vary=spacecraft.mass_kg=20,-1"], "in the case 'mass_kg=-1'")],
)
def test_a_bad_sweep_is_refused_before_any_work(tmp_path, capsys, options, message):
    assert cli.run(["sweep", "--out", str(tmp_path / "run"), *options]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_a_run_of_format_1_can_be_read_compared_and_repeated(tmp_path, client):
    old = StoredRun(FORMAT_1 / "run")
    assert old.manifest["format_version"] == 1
    assert [len(old.stage(name).collect()) for name in old.stage_names[:2]] == [3, 3]
    (name, final_mass_kg), *_ = old.shortlist.select("designation", "final_mass_kg").rows()
    assert old.trajectory(name)["mass_kg"][-1] == pytest.approx(final_mass_kg, abs=1e-9)
    new = rerun(old.location, tmp_path, client, overrides={"catalogue.source": FORMAT_1 / "bodies.csv"})
    (change,) = compare(old, new).iter_rows(named=True)
    assert change["after_propellant_kg"] == pytest.approx(change["before_propellant_kg"], rel=0.003)
