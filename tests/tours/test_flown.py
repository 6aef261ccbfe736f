"""`neascreen reproduce flown`."""

import polars as pl
import pytest

from pipeline.cli import app as cli
from pipeline.papers import flown
from pipeline.papers.comparison import paper_config


def test_hayabusa2_and_dawn_stand_beside_their_flights(tmp_path):
    assert cli.run(["reproduce", "flown", "--out", str(tmp_path)]) == 0
    table = pl.read_csv(tmp_path / "comparison.csv")
    rows = {(row["case"], row["quantity"]): row for row in table.iter_rows(named=True)}
    assert table["computed"].null_count() == 0 and table["note"].str.contains("Source: ").all()
    for name, flown_kg, least_km in (("Hayabusa2", 24, 1000), ("Dawn", 247, 500)):
        xenon, altitude = rows[name, "xenon_kg"], rows[name, "assist_altitude_km"]
        assert xenon["published"] == flown_kg and 0.5 * flown_kg < xenon["computed"] < flown_kg
        assert xenon["agrees"] == (xenon["computed"] >= 0.9 * flown_kg)  # cheaper is not agreement
        assert altitude["computed"] > least_km - 0.01
        assert ("set by the input" in altitude["note"]) == (altitude["computed"] < least_km + 0.01)
        assert (tmp_path / f"figures/{name}-trajectory.png").is_file()
    assert rows["Dawn", "assist_altitude_km"]["computed"] == pytest.approx(500, abs=0.01)
    # Hayabusa2's returns to the Earth after a year cost the same to 4 g, whether at 1,000 or 23,000 km.
    assert rows["Hayabusa2", "xenon_kg"]["computed"] < 14.26  # what release cd42ed3 flew
    assist = rows["Hayabusa2", "assist_day"]
    assert assist["published"] == 365.24 and assist["computed"] == pytest.approx(365.24, abs=1)


def test_a_mission_that_is_not_solved_agrees_in_nothing(monkeypatch):
    config = paper_config("flown")
    del config["missions"]["Dawn"]
    monkeypatch.setattr(flown, "paper_config", lambda _: config)
    monkeypatch.setattr(flown, "_optimum", lambda *_: "too little thrust")
    rows = list(flown.results())
    assert len(rows) == 5
    assert all(row.computed is None and not row.agrees and "too little thrust" in row.note for row in rows)
