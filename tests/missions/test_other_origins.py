"""`mission.departure` as a planet or a small body."""

import polars as pl
import pytest

import pipeline
from neascreen import InputError, Spacecraft, find_body, load_catalogue, solve_transfer
from pipeline.cli.app import run as command
from pipeline.settings.loading import read_config
from pipeline.workflows.windows import windows

CATALOGUE = load_catalogue()
SPACECRAFT = {"mass_kg": 500, "thrust_mn": 120, "isp_s": 3000, "power": "solar"}
MISSION = {"depart_after": "2028-09-01", "depart_before": "2029-09-01", "max_flight_days": 1000}


def settings_for(origin, folder, a_au):
    """With Apophis, whose orbit the Earth changes within the window, and 16 bodies near this `a_au`."""
    unlike = (pl.col("a_au") - a_au).abs() + pl.col("e") / 2 + pl.col("i_deg") / 30
    bodies = pl.concat([CATALOGUE.sort(unlike).head(16), CATALOGUE.filter(name="Apophis")])
    bodies.write_parquet(folder / "bodies.parquet")
    return {
        "catalogue": {"source": str(folder / "bodies.parquet")},
        "spacecraft": SPACECRAFT,
        "mission": MISSION | {"departure": origin},
        "shortlist": {"size": 3},
    }


@pytest.mark.parametrize(("origin", "a_au"), [("mars", 1.5), ("Apophis", 1.1)])
def test_the_shortlist_is_that_of_solving_every_transfer(origin, a_au, tmp_path, client, capsys):
    run = pipeline.screen(settings_for(origin, tmp_path, a_au), tmp_path / "run", client, quiet=True)
    start = find_body(origin, CATALOGUE)
    names = pl.read_parquet(tmp_path / "bodies.parquet").filter(pl.col("designation") != start.name)
    dates = MISSION["depart_after"], MISSION["max_flight_days"]
    costs = {
        name: solve_transfer(
            Spacecraft(**SPACECRAFT), start, find_body(name, CATALOGUE), *dates, depart_before="2029-09-01"
        ).propellant_kg
        for name in names["designation"]
    }
    best = sorted((kg, name) for name, kg in costs.items() if kg is not None)[:3]
    assert run.shortlist["designation"].to_list() == [name for _, name in best]
    assert run.shortlist["propellant_kg"].to_list() == pytest.approx([kg for kg, _ in best], rel=0.003)
    leaving = run.trajectory(best[0][1]).row(0, named=True)
    there = start.state(f"JD {leaving['jd_tdb']}").position_km
    assert [leaving[axis] for axis in ("x_km", "y_km", "z_km")] == pytest.approx(there, abs=5)
    assert f"It starts from {start.name}." in run.file("methods.md").read_text().replace("\n", " ")
    assert command(["explain", str(tmp_path / "run"), max(costs, key=lambda name: costs[name] or 0)]) == 0
    assert "kg of propellant" in capsys.readouterr().out


def test_a_tour_and_a_map_leave_from_the_body_too(tmp_path, client):
    settings = settings_for("Apophis", tmp_path, 1.1)
    screened = pipeline.screen(settings, tmp_path / "screen", client, quiet=True).shortlist.row(0, named=True)
    stops = {"tour": {"stops": [{"body": screened["designation"]}]}}
    toured = pipeline.tour(settings | stops, tmp_path / "tour", client, quiet=True)
    assert toured.shortlist["propellant_kg"][0] == pytest.approx(screened["propellant_kg"], rel=0.003)
    grid = {"target": screened["designation"], "departures": 4, "flight_times": 3}
    windows(settings | {"windows": grid}, tmp_path / "map", quiet=True)
    mapped_kg = pl.read_json(tmp_path / "map/summary.json")["propellant_kg"][0]
    assert mapped_kg == pytest.approx(screened["propellant_kg"], rel=0.003)
    (verified,) = pipeline.verify(
        tmp_path / "screen", tmp_path / "verified", client, top=1, quiet=True
    ).shortlist.to_dicts()
    assert verified["verified"] and verified["propellant_kg"] == pytest.approx(
        screened["propellant_kg"], rel=0.02
    )


@pytest.mark.parametrize(
    ("origin", "words"), [("Apofis", "mission.departure takes.*Apophis"), ("2008 TC3", "hits a planet")]
)
def test_an_origin_that_is_not_there_is_refused_before_any_work(origin, words, tmp_path):
    with pytest.raises(InputError, match=words):
        pipeline.screen(read_config(None), tmp_path / "run", overrides={"mission.departure": origin})
    assert not (tmp_path / "run").exists()
