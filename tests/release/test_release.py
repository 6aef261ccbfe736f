"""What worked with releases 1fceed1 and cd42ed3 still does: programs, run folders and snapshots."""

import shutil
import tarfile
from pathlib import Path

import polars as pl
import pytest

import neascreen
from pipeline import StoredRun, compare, rerun
from pipeline.cli.app import run as command
from tests.release.program import CLOSE

TESTS = Path(__file__).parents[1]
SCREEN = "sweep/cases/thrust_mn_3"
WITH_SHORTLIST = (SCREEN, "tour", "flyby", "debris")
EXPLAINED = """
ingest kept a 0.9774 au, e 0.0669, i 0.11 deg, H 24.7, condition code 4
filter kept at least 0.690 km/s, at least 0.4489 kg, least phase angle 2 deg
estimate kept Edelbaum 0.4591 kg with ideal phasing
impulsive kept two impulses 0.772 km/s, leaving 2030-07-01
refine kept convex estimate 0.5019 kg, leaving 2030-03-16
optimize kept exactly 0.50298 kg, 0.774 km/s, leaving 2030-06-12, arriving 2031-02-01, passes 0.0196
au from the Earth on 2028-05-07, passes 0.0342 au
from the Earth on 2029-07-28, passes 0.0452 au from the Earth on 2029-11-21, passes 0.0345 au from
the Earth on 2030-09-22
2000 SG344 is number 1 of 1 in the shortlist.
"""  # as the release printed it


@pytest.fixture(autouse=True)
def beside_the_catalogue(tmp_path, monkeypatch):
    shutil.copy(TESTS / "pipeline/format-1/bodies.csv", tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The folders that the release wrote, as make_runs.sh records."""
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(TESTS / "release/runs.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="module")
def program():
    """The user's program, after the one step of CHANGELOG.md that concerns it: `power = "solar"`."""
    text = (TESTS / "release/program.py").read_text("utf-8")
    for before, after in (
        ("Spacecraft(**CUBESAT)", 'Spacecraft(**CUBESAT, power="solar")'),
        ("isp_s = 3900 }", "isp_s = 3900, power = 'solar' }"),
    ):
        assert text.count(before) == 1
        text = text.replace(before, after)
    names = {}
    exec(compile(text, TESTS / "release/program.py", "exec"), names)
    return names


@pytest.mark.parametrize(
    "part",
    ["bodies_and_states", "spacecraft_and_estimates", "lambert_arcs", "transfers"],
)
def test_a_program_that_uses_the_library(program, part):
    program[part]()


@pytest.mark.parametrize("part", ["screens", "tours_flybys_and_debris"])
def test_a_program_that_uses_the_pipeline(program, part, client):
    program[part](client)


@pytest.mark.parametrize("name", [*WITH_SHORTLIST, "sweep", "transfer"])
def test_every_file_and_stage_of_a_stored_run_opens(runs, name):
    run = StoredRun(runs / name)
    stored = {path for path in (runs / name).rglob("*") if path.is_file() and ".neascreen" not in path.parts}
    assert {run.file(file) for file in run.manifest["files"]} == stored - {runs / name / "manifest.json"}
    for stage in run.manifest["stages"]:
        assert run.stage(stage["name"]).collect()["kept"].sum() == stage["kept"]


@pytest.mark.parametrize("name", WITH_SHORTLIST)
def test_every_row_of_a_stored_shortlist_has_its_trajectory(runs, name):
    run = StoredRun(runs / name)
    assert len(run.shortlist) > 0
    for row in run.shortlist.iter_rows(named=True):
        assert run.trajectory(row["designation"])["jd_tdb"][-1] == pytest.approx(
            row["arrival_jd_tdb"], abs=1e-6
        )


@pytest.mark.parametrize("name", [*WITH_SHORTLIST, "transfer"])
def test_the_report_of_a_stored_run_is_drawn_again(runs, name):
    run = StoredRun(runs / name)
    assert command(["report", run.location, "--out", "report"]) == 0
    assert all(
        target in Path("report/report.html").read_text("utf-8") for target in run.manifest["trajectories"]
    )
    if name in WITH_SHORTLIST:
        tables = Path("report/shortlist.md"), run.file("shortlist.md")
        drawn, stored = (path.read_text("utf-8").splitlines() for path in tables)
        assert [line[: len(old)] for line, old in zip(drawn, stored, strict=False)] == stored


def test_a_stored_screen_is_explained_stage_by_stage(runs, capsys):
    assert command(["explain", str(runs / SCREEN), "2000 SG344"]) == 0
    assert " ".join(EXPLAINED.split()) in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("name", [SCREEN, "tour", "debris"])
def test_a_stored_run_is_repeated_and_compared(runs, name, client):
    changes = compare(runs / name, rerun(runs / name, "again", client, quiet=True))
    assert changes["change"].to_list() == ["same rank"]
    assert changes["after_propellant_kg"][0] == pytest.approx(changes["before_propellant_kg"][0], rel=CLOSE)


def test_the_cases_of_a_stored_sweep_open_by_its_table(runs):
    cases = pl.read_csv(StoredRun(runs / "sweep").file("comparison.csv"))
    costs = [StoredRun(runs / "sweep" / folder).shortlist["propellant_kg"][0] for folder in cases["folder"]]
    assert len(costs) == 2
    assert costs == pytest.approx(cases["best_propellant_kg"].to_list())


@pytest.mark.parametrize("name", ["jpl-2026", "jpl-all", "jpl-elements"])
def test_a_stored_snapshot_opens(name, monkeypatch, tmp_path):
    snapshots = shutil.copytree(TESTS / "catalogue/stored/snapshots-1", tmp_path / "snapshots")
    monkeypatch.setenv("NEASCREEN_SNAPSHOTS", str(snapshots))
    stored = neascreen.load_catalogue(TESTS / "catalogue/stored/catalogue-1.parquet")
    columns = (
        "number",
        "name",
        "epoch_jd_tdb",
        "a_au",
        "e",
        "i_deg",
        "node_deg",
        "peri_deg",
        "mean_anomaly_deg",
    )
    assert neascreen.load_catalogue(f"snapshot:{name}").select(columns).equals(stored.select(columns))
