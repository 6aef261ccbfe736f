"""The command as a user meets it: its files, its report, its errors, and what it does when solves fail."""

import json
import math
import shutil
import tarfile
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import neascreen
from neascreen.catalogue.schema import ELEMENTS
from neascreen.missions.margins import changed_problems as solving
from neascreen.search import NOT_CONVERGED, Failure
from pipeline import StoredRun
from pipeline.cli import app as cli
from stages.margins import studies
from tests.browsing import opened
from tests.catalogue.jpl_server import Reply, Server
from tests.margins import orbit_files

TESTS = Path(__file__).parents[1]
SCRIPT, FORMULA = "</script><b>x", "=1+1"
QUICK = {"margins.clones": 20, "margins.max_delay_days": 180}
STATUSES = ("optimal", "infeasible", "estimated_infeasible", "not_converged", "clone_lost", "over_tank")


@pytest.fixture(scope="module")
def screen(make_screen, client):
    return make_screen(client, names={"2010 CG236": SCRIPT, "2020 FW1": FORMULA})


@pytest.fixture(scope="module")
def study(screen, client, tmp_path_factory):
    return neascreen.margins(screen, tmp_path_factory.mktemp("margins"), client, overrides=QUICK, quiet=True)


@pytest.fixture
def again(screen, study, client, tmp_path):
    """The study with other settings, in a copy of its folder."""
    out = shutil.copytree(study.location, tmp_path / "again")

    def again(**changes):
        overrides = QUICK | {f"margins.{key}": value for key, value in changes.items()}
        return neascreen.margins(screen, out, client, overrides=overrides, quiet=True)

    return again


def table_of(run):
    return pl.read_parquet(run.file("margins.parquet"))


def computed(run):
    return {
        stage["name"]: stage["computed_rows"] for stage in run.manifest["stages"] if stage["computed_rows"]
    }


def test_two_workers_of_their_own_give_the_same_bytes(screen, study, tmp_path):
    options = ["--out", str(tmp_path), "--workers", "2", "--set", "margins.clones=20"]
    options += ["--set", "margins.max_delay_days=180"]
    assert cli.run(["margins", screen.location, *options]) == 0
    assert StoredRun(tmp_path).manifest["files"] == study.manifest["files"]


def test_the_terminal_shows_the_flags(screen, tmp_path, client, capsys):
    tank_kg = 1.01 * screen.shortlist["propellant_kg"][0]
    neascreen.margins(screen, tmp_path, client, overrides={"margins.top": 1, "margins.tank_kg": tank_kg})
    _, key = " ".join(capsys.readouterr().out.split()).split("Flags. ")
    assert "the tank holds under 10% more than the plan" in key


def test_only_what_a_change_touches_is_computed_again(again):
    assert computed(again()) == {}
    assert computed(again(thrust_loss=0.05)) == {"thrust": 4}
    assert set(computed(best := again(thrust_loss=0.05, top=2))) <= {"calendar"} and len(table_of(best)) == 2


def test_a_name_is_no_formula_in_any_table(study):
    for name in ("margins.csv", "launch_dates.csv", "fronts.csv", "outages.csv", "clones.csv"):
        assert f"'{FORMULA}" in pl.read_csv(study.file(name))["designation"]


def test_the_report_shows_the_calendar_the_fronts_and_a_table_that_sorts(study):
    table = table_of(study)
    calendar = pl.read_parquet(study.file("calendar.parquet"))
    with opened(study.file("report.html")) as page:

        def names():
            return page.locator("#shortlist tbody td:nth-child(2)").all_text_contents()

        assert names() == table["designation"].to_list()
        assert page.locator("#calendar .prime").count() == calendar["prime"].count() > 0
        assert page.locator("#calendar .backup").count() == calendar["backup"].count() > 0
        assert SCRIPT in page.inner_text("#calendar") and page.locator("b").count() == 0
        assert "The fronts of the best 4" in page.locator("#overview figcaption").all_text_contents()
        page.click("#sort-outage_extra_kg")
        assert names() == table.sort("outage_extra_kg")["designation"].to_list()
        page.click("#shortlist tbody button")
        assert page.locator("#target-charts figure").count() == 4
        assert "NaN" not in page.inner_html("body > dialog") + page.inner_html("#overview")
        page.set_viewport_size({"width": 360, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_report_is_drawn_again_from_the_folder(study, tmp_path):
    assert cli.run(["report", study.location, "--out", str(tmp_path)]) == 0
    assert (tmp_path / "report.html").read_bytes() == study.file("report.html").read_bytes()


def test_a_solve_that_fails_is_counted_shown_and_kept_in_the_spread(again, monkeypatch):
    optimise, calls = solving.optimise, iter(range(10**6))
    monkeypatch.setattr(
        solving, "optimise", lambda *a: optimise(*a) if next(calls) % 7 else Failure(NOT_CONVERGED)
    )
    run = again(top=1, clones=21)
    (row,) = table_of(run).to_dicts()
    clones = pl.read_csv(run.file("clones.csv"))
    assert len(clones) == row["clones"] == 21
    counts = [(clones["status"] == status).sum() for status in STATUSES]
    unreached = 21 - counts[0]
    assert sum(counts) == 21 and row["failed_solves"] >= counts[STATUSES.index("not_converged")] == 3
    assert (
        row["clones_without_flight"] == unreached and f"no flight found to {unreached} clones" in row["flags"]
    )
    assert row["clones_95th_kg"] == math.inf and row["clones_median_kg"] == clones["propellant_kg"].sort()[10]
    with opened(run.file("report.html")) as page:
        assert "solves did not converge" in page.inner_text("header")
        shown = page.locator("#solves tbody tr:last-child td").all_text_contents()
        assert shown == ["Clones", *map(str, counts)]
        page.set_viewport_size({"width": 1280, "height": 800})
        flags = page.locator("#shortlist td.flags").bounding_box()
        assert flags["x"] + flags["width"] <= 1280
        page.click("#shortlist tbody button")
        assert f"No flight: {unreached}" in page.inner_text("#target-charts")


def test_a_study_that_breaks_down_leaves_its_target_in_the_table(again, monkeypatch):
    monkeypatch.setattr(studies, "flight_time_front", lambda *_: 1 / 0)
    (row,) = table_of(again(top=1, tank_kg=2)).to_dicts()
    assert row["fastest_days"] is None and row["launch_opens"] is not None
    assert "ZeroDivisionError: division by zero (front)" in row["flags"]


def test_a_tank_ends_the_front_and_a_tight_budget_leaves_days_uncovered(study, again):
    free = table_of(study).row(0, named=True)
    tank_kg = 1.05 * free["propellant_kg"]
    run = again(top=1, tank_kg=tank_kg, budget_kg=0.5 * tank_kg)
    (row,) = table_of(run).to_dicts()
    assert (
        row["fastest_propellant_kg"] == pytest.approx(tank_kg, rel=0.01)
        and row["fastest_propellant_kg"] <= tank_kg
    )
    assert (
        row["fastest_days"] > free["fastest_days"]
        and row["longest_outage_days"] < free["longest_outage_days"]
    )
    assert pl.read_csv(run.file("calendar.csv")).select("days", "prime").rows() == [(274, None)]
    assert any("On 274 launch days no target" in note for note in run.manifest["notes"])


def test_jpls_covariances_are_fetched_kept_and_read_again(screen, again, monkeypatch):
    body = screen.stage("optimize").filter(designation="2000 SG344").collect().row(0, named=True)
    known = orbit_files.sbdb("2000 SG344", np.array([body[name] for name in ELEMENTS]), body["epoch_jd_tdb"])
    replies = {
        "2000 SG344": Reply(known.encode()),
        "2022 BX5": Reply(json.dumps({"code": "200", "message": "specified object was not found"}).encode()),
    }
    with Server() as server:
        server.usual_reply = lambda path, query: replies.get(query["des"], Reply(b"{}", 400))
        monkeypatch.setenv("NEASCREEN_JPL_URL", server.url)
        run = again(covariances="jpl")
    asked = [(path, query) for path, query, _ in server.requests]
    names = screen.shortlist["designation"]
    assert asked == [("/sbdb.api", {"des": name, "cov": "mat", "full-prec": "true"}) for name in names]
    fetched = table_of(run)
    assert fetched.filter(orbit_source="JPL covariance")["designation"].to_list() == ["2000 SG344"]
    assert computed(run) == {"orbit": 1} and "JPL has no orbit for" in run.manifest["notes"][0]
    saved = run.file("covariances/2000_SG344.json").read_bytes()
    assert table_of(again(covariances=run.file("covariances/2000_SG344.json").parent)).equals(fetched)
    assert StoredRun(run.location).file("covariances/2000_SG344.json").read_bytes() == saved


@pytest.mark.parametrize(("reply", "words"), [(Reply(b"<html>"), "not from JPL"), (Reply(b"", 403), "403")])
def test_a_bad_reply_from_jpl_stops_before_any_work(screen, reply, words, tmp_path, monkeypatch, capsys):
    with Server() as server:
        server.script = [reply]
        monkeypatch.setenv("NEASCREEN_JPL_URL", server.url)
        assert (
            cli.run(["margins", screen.location, "--out", str(tmp_path / "out"), "--covariances", "jpl"]) == 2
        )
    assert words in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--outage-days", "-3"], "margins.outage_days"),
        (["--budget-kg", "25"], "the spacecraft weighs 20 kg"),
        (["--set", "margins.thrust_loss=10"], "less than 1"),
        (["--set", "margins.tank_kg=0.1"], "less than the 0."),
        (["--set", "margins.clone=50"], "clones"),
        (["--set", "spacecraft.mass_kg=24"], "the mission is the run's"),
        (["--covariances", "nowhere.ke1"], "nowhere.ke1: No such file"),
    ],
)
def test_bad_options_are_named_and_write_nothing(screen, options, words, tmp_path, capsys):
    assert cli.run(["margins", screen.location, "--out", str(tmp_path / "out"), *options]) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_study_is_not_studied_and_no_run_is_studied_in_its_own_folder(screen, study, tmp_path, capsys):
    assert cli.run(["margins", screen.location, "--out", screen.location]) == 2
    assert cli.run(["margins", study.location, "--out", str(tmp_path / "out")]) == 2
    errors = capsys.readouterr().err
    assert "would replace the screen" in errors and "takes a run of screen, transfer or tour" in errors


def test_a_screen_that_the_first_release_stored(client, tmp_path):
    with tarfile.open(TESTS / "release/runs.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    screen = tmp_path / "sweep/cases/thrust_mn_3"
    (row,) = table_of(
        neascreen.margins(screen, tmp_path / "out", client, overrides=QUICK, quiet=True)
    ).to_dicts()
    assert row["launch_opens"] < row["departure"] < row["launch_closes"] and row["outage_extra_kg"] > 0


@pytest.mark.slow
def test_a_flight_with_an_assist_keeps_the_gain_of_its_planet(make_screen, client, tmp_path):
    """Its margins lie between its own cost and those of the direct flight."""
    window = {
        "mission.depart_after": "2031-10-02",
        "mission.depart_before": "2031-10-04",
        "mission.max_flight_days": 750,
    }
    direct = make_screen(client, ["2016 WN55"], **window).shortlist["propellant_kg"].item()
    screen = make_screen(client, ["2016 WN55"], **window | {"mission.assists": ["Earth"]})
    changes = QUICK | {"margins.tank_kg": 1.15 * screen.shortlist["propellant_kg"].item()}
    run = neascreen.margins(screen, tmp_path, client, overrides=changes, quiet=True)
    (row,) = table_of(run).to_dicts()
    assert row["route"] == "Earth assist" and row["tank_kg"] < direct
    assert [datetime.fromisoformat(row[end]).day for end in ("launch_opens", "launch_closes")] == [2, 4]
    for mishap in ("outage", "weak_thrust"):
        assert 0 < row[f"{mishap}_extra_kg"] < 0.5 * (direct - row["propellant_kg"])
    assert row["longest_outage_days"] > 14
