"""The methods paragraph of every shipped config, against the manifest of its run."""

import html
import re

import polars as pl
import pytest

from neascreen import load_catalogue
from pipeline import StoredRun
from pipeline.cli.app import run as command
from pipeline.report.methods import methods_of
from pipeline.report.subject import Subject
from pipeline.settings.loading import shipped_examples
from pipeline.workflows.init import command_for
from tests.browsing import opened
from tests.element_sets import element_set

# Each config runs as it is, on fewer bodies. These changes only save time.
CHANGES = {
    "hayabusa2-screen": ["mission.max_flight_days=420", "filter.include=['2000 SG344']"],
    "main-belt": ["filter.include=['2000 SG344']", "filter.a_min_au=0.5", "filter.h_max_mag=30"],
    "flyby-ballistic": ["ballistic.step_days=8"],
    "debris": ["debris.max_flight_days=30"],
}


@pytest.fixture(scope="module")
def few_bodies(tmp_path_factory):
    text = "".join(path.read_text("utf-8") for path in shipped_examples().values())
    named = pl.col("designation").is_in([*re.findall(r"\d{4} [A-Z]{2}\d*", text), "2000 SG344"])
    near = (pl.col("a_au") - 1).abs() + pl.col("e") + pl.col("i_deg") / 30 < 0.11
    path = tmp_path_factory.mktemp("private-folder") / "few.parquet"
    load_catalogue().filter(named | near | pl.col("name").is_in(re.findall(r"\w+", text))).write_parquet(path)
    return path


@pytest.fixture(scope="module")
def few_satellites(tmp_path_factory):
    path = tmp_path_factory.mktemp("private-folder") / "few.tle"
    path.write_text("".join(element_set(n, 650 + 25 * n, node_deg=118 + n) for n in range(1, 4)))
    return path


@pytest.mark.parametrize("example", shipped_examples())
def test_the_paragraph_says_what_ran(example, few_bodies, few_satellites, client, tmp_path):
    path = shipped_examples()[example]
    kind = command_for(example, path.read_text("utf-8"))
    catalogue = few_satellites if kind == "debris" else few_bodies
    changes = [*CHANGES.get(example, ())]
    changes += [] if example == "debris-vespa" else [f"catalogue.source='{catalogue}'"]
    changes += ["shortlist.size=2"] if kind in ("screen", "tour", "debris") else []
    options = [word for change in changes for word in ("--set", change)]
    options += [] if kind == "transfer" else ["--scheduler", client.scheduler.address]
    assert command([kind, str(path), "--out", str(tmp_path), *options]) == 0

    run = StoredRun(tmp_path)
    parts, references = methods_of(Subject(run.manifest, run.file))
    paragraph = " ".join(parts)
    assert paragraph in html.unescape(run.file("report.html").read_text("utf-8"))
    settings = run.manifest["settings"]
    stages = {stage["name"]: stage for stage in run.manifest["stages"]}
    has_catalogue = bool(run.manifest.get("catalogue"))

    assert "private-folder" not in paragraph and not re.search(r"\w_\w|None|\{", paragraph)
    assert (catalogue.name in paragraph) == has_catalogue
    assert ("SGP4" in paragraph) == (has_catalogue and kind == "debris")
    assert ("The Sun alone pulls" in paragraph) == (kind != "debris")
    assert ("fixed ellipses" in paragraph) == (
        has_catalogue and settings["catalogue"].get("propagation") == "two-body"
    )
    if (spacecraft := settings.get("spacecraft")) and not settings.get("launcher"):
        assert f"{spacecraft['mass_kg']:g} kg" in paragraph
    if mission := settings.get("mission"):
        assert (
            mission["depart_after"][:10] in paragraph and f"{mission['max_flight_days']:g} days" in paragraph
        )
        assert "barycentre" in paragraph
    if kind == "screen":
        assert f"priced {stages['refine']['rows_in']:,} " in paragraph
        assert f"The {stages['optimize']['rows_in']:,} best" in paragraph
        assert ("(Izzo 2015) ruled out" in paragraph) == bool(stages["impulsive"]["dropped"])
        assert ("Edelbaum" in paragraph) == (mission["arrival"] == "rendezvous")
    if chase := settings.get("debris"):
        assert f"{chase['from']['altitude_km']:g} km" in paragraph and chase["depart"][:10] in paragraph
        assert ("Edelbaum" in paragraph) == has_catalogue
        assert ("with its J2" in paragraph) == chase["j2"]
    for stop in (settings.get("tour") or {}).get("stops", ()):
        assert stop["body"] in paragraph
    assert len(references) == len(set(re.findall(r"[A-Z]\w+(?: et al\.)? (?:19|20)\d\d(?=[),])", paragraph)))
    with opened(run.file("report.html"), width=390) as page:  # which checks the labels of every chart
        if len(run.manifest["trajectories"]):
            page.click("#shortlist tbody button")


def test_a_sweep_has_a_report_with_charts(few_bodies, client, tmp_path):
    options = [
        "--catalogue",
        str(few_bodies),
        "--scheduler",
        client.scheduler.address,
        "--set",
        "shortlist.size=3",
    ]
    assert command(["sweep", "--out", str(tmp_path), "--vary", "spacecraft.thrust_mn=1.7,2.5", *options]) == 0
    assert command(["report", str(tmp_path)]) == 0
    with opened(tmp_path / "report.html") as page:
        assert (
            page.locator("#shortlist tbody tr").count() == 2 and page.locator("#overview figure").count() == 2
        )
        page.click("#shortlist tbody button")
        assert page.locator("#target-charts figure").count() == 1
