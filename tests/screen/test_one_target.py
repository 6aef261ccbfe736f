"""The commands that need no cluster."""

import json

import numpy as np
import polars as pl
import pytest

from neascreen import Spacecraft, find_body, solve_transfer
from pipeline.cli.app import run as command
from pipeline.settings.loading import shipped_config
from tests.reflying import assert_flyable

CUBESAT = Spacecraft(mass_kg=20, thrust_mn=1.74, isp_s=3100)
TRANSFER = """
[spacecraft]
mass_kg = 20
thrust_mn = 1.74
isp_s = 3100

[transfer]
from = "Earth"
to = "2013 WA44"
depart = 2028-04-15
flight_days = 484.8
"""


def transfer(folder, *changes):
    (folder / "t.toml").write_text(TRANSFER)
    sets = [word for change in changes for word in ("--set", change)]
    return command(["transfer", str(folder / "t.toml"), "--out", str(folder / "out"), *sets])


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_transfer_between_states(tmp_path):
    assert command(["transfer", str(shipped_config("earth-mars.toml")), "--out", str(tmp_path)]) == 0
    assert summary(tmp_path)["final_mass_kg"] == pytest.approx(603.940, abs=0.002)


def test_infeasible_says_how_long_it_would_take_and_leaves_no_old_trajectory(tmp_path):
    assert transfer(tmp_path) == 0
    assert_flyable(pl.read_csv(tmp_path / "out/trajectory.csv"), CUBESAT)
    assert transfer(tmp_path, "transfer.flight_days=100") == 0
    result = summary(tmp_path / "out")
    assert (result["status"], result["propellant_kg"]) == ("infeasible", None)
    assert 100 < result["least_flight_days"] < 484.8 and not (tmp_path / "out/trajectory.csv").exists()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("transfer.to=Apofis", "Apophis"),
        ("transfer.to=2008 TC3", "hits a planet"),
        ("transfer.depart=2150-01-01", "ephemeris"),
        ("transfer.depart=", "depart is needed"),
        ("transfer.flight_day=3", "flight_days"),
        ("spacecraft.mass_kg=-20", "mass_kg"),
        ("transfer.from={position_km=[1,0,0], velocity_km_s=[0,30,0]}", "in au?"),
    ],
)
def test_bad_transfers_get_one_message_and_no_folder(tmp_path, capsys, change, cause):
    assert transfer(tmp_path, change) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_the_window_map_agrees_with_exact_solves(tmp_path):
    assert (
        command(
            ["windows", "2000 SG344", "--out", str(tmp_path), "--set", "windows.masses_kg=[15, 20, 4000]"]
        )
        == 0
    )
    cells, best = pl.read_csv(tmp_path / "map.csv"), summary(tmp_path)
    assert len(cells) == 100 * 50
    assert cells["propellant_kg"].min() == pytest.approx(best["propellant_kg"], rel=0.01)
    earth, target = find_body("Earth"), find_body("2000 SG344")
    errors = [
        row["propellant_kg"]
        / solve_transfer(CUBESAT, earth, target, row["departure"], row["flight_days"]).propellant_kg
        - 1
        for row in cells.drop_nulls("propellant_kg").sample(20, seed=1).iter_rows(named=True)
    ]
    assert np.abs(errors).mean() < 0.01
    masses = pl.read_csv(tmp_path / "masses.csv")
    assert masses["status"].to_list() == ["optimal", "optimal", "infeasible"]
    assert masses["propellant_kg"][1] == best["propellant_kg"]
    phase = pl.read_csv(tmp_path / "phase.csv")
    assert (phase["phase_deg"] - phase["longitude_ahead_deg"].abs()).abs().max() < 0.2  # i is 0.1 deg
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == {
        "low-thrust",
        "porkchop",
        "phase",
        "masses",
    }


def reproduced(paper, folder):
    assert command(["reproduce", paper, "--out", str(folder)]) == 0
    table = pl.read_csv(folder / "comparison.csv")
    assert table.columns == ["case", "quantity", "published", "computed", "agrees", "note"]
    assert (table.filter(~pl.col("agrees"))["note"].str.len_chars() > 20).all(ignore_nulls=False)
    return table.with_columns(error=(pl.col("computed") / pl.col("published") - 1).abs())


def test_mascolo(tmp_path):
    table = reproduced("mascolo", tmp_path)
    errors = dict(table.group_by("quantity").agg(pl.col("error").mean()).iter_rows())
    assert len(table) == 4 * 61 and table["computed"].null_count() == 0
    assert errors["optimum_kg"] < 0.006 and errors["optimum_by_convex_estimate_kg"] < 0.01


def test_chetto(tmp_path):
    rows = reproduced("chetto", tmp_path).filter(pl.col("case").str.starts_with("2020 PJ6"))
    assert len(rows) == 15 and rows["agrees"].all()
    assert rows.filter(quantity="delta_v_km_s")["error"].max() < 0.1


def test_sarli(tmp_path):
    table = reproduced("sarli", tmp_path)
    speeds = table.filter(quantity="least_excess_speed_km_s")
    itokawa = table.filter(pl.col("case").str.starts_with("table 4.1"))
    assert len(speeds) == 3 and speeds["agrees"].all()
    assert len(itokawa) == 4 and itokawa["agrees"].all()
    assert table["agrees"].sum() == 3 + 36 + 4  # as docs/validation.md has it
