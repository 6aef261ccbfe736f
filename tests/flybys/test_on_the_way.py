import math
import subprocess
import sys

import polars as pl
import pytest

from neascreen import InputError, Spacecraft, find_body, load_catalogue
from neascreen.search import OVER_TANK, TOO_WEAK
from pipeline import flyby, rerun
from pipeline.cli import app as cli
from pipeline.settings.loading import read_config, shipped_config
from tests.browsing import opened
from tests.reflying import POSITION, VELOCITY, assert_flyable, assert_meets_each_stop

pytestmark = pytest.mark.usefixtures("one_cluster")
CATALOGUE, PHAETHON = load_catalogue(), shipped_config("papers/sarli-phaethon.toml")
DESTINY = Spacecraft(**read_config(PHAETHON)["spacecraft"])


@pytest.fixture(scope="module")
def some(tmp_path_factory):
    path = tmp_path_factory.mktemp("some") / "some.parquet"
    pl.concat([CATALOGUE.sample(400, seed=4), CATALOGUE.filter(designation="2000 SG344")]).write_parquet(path)
    return path


@pytest.fixture(scope="module")
def run(tmp_path_factory, client, some):
    changes = {"catalogue.source": some, "audit.sample": 6, "shortlist.size": 200}
    return flyby(PHAETHON, tmp_path_factory.mktemp("way"), client, overrides=changes, quiet=True)


def test_each_flight_passes_its_body_and_keeps_both_ends(run):
    shortlist, ends = run.shortlist, read_config(PHAETHON)["transfer"]
    assert 10 < len(shortlist) < 200 and shortlist["extra_propellant_kg"].is_sorted()
    assert shortlist["extra_propellant_kg"].min() > 0 and shortlist["propellant_kg"].max() <= 30
    assert (shortlist["propellant_kg"] - shortlist["extra_propellant_kg"]).to_list() == pytest.approx(
        [14.26] * len(shortlist), abs=0.005
    )
    for rank, name in enumerate(shortlist["designation"]):
        trajectory = run.trajectory(name)
        assert_meets_each_stop(run, name, CATALOGUE, "n-body")
        for row, end in ((0, "from"), (-1, "to")):
            assert trajectory.select(POSITION).row(row) == pytest.approx(ends[end]["position_km"], abs=1)
            assert trajectory.select(VELOCITY).row(row) == pytest.approx(ends[end]["velocity_km_s"], abs=1e-6)
        if rank % 8 == 0:
            assert_flyable(trajectory, DESTINY)


def test_the_table_gives_the_size_and_the_distance_from_the_earth_at_the_flyby(run):
    for row in run.shortlist.head(5).iter_rows(named=True):
        bodies = find_body(row["designation"], CATALOGUE), find_body("Earth")
        positions_km = [body.state(f"JD {row['flyby_jd_tdb']:.10f}").position_km for body in bodies]
        distance_km = row["flyby_earth_distance_au"] * 149597870.7
        assert distance_km == pytest.approx(math.dist(*positions_km), abs=100)
    assert "| Size, m | From Earth, au |" in run.file("shortlist.md").read_text()


def test_no_reject_was_feasible(run):
    audit = pl.read_csv(run.file("audit.csv"))
    assert set(audit["stage"]) == {"reach", "refine"} and not audit["belonged"].any()
    assert set(audit["outcome"].str.split(": ").list.first()) <= {TOO_WEAK, OVER_TANK, "solved"}


def test_the_audit_solves_what_the_estimate_cut(tmp_path, client, some):
    changes = {"catalogue.source": some, "audit.sample": 2, "shortlist.size": 1}
    run = flyby(PHAETHON, tmp_path, client, overrides=changes, quiet=True)
    solved = pl.read_csv(run.file("audit.csv")).filter(outcome="solved")
    assert len(solved) >= 2 and solved["propellant_kg"].min() > run.shortlist["propellant_kg"][0]


def test_the_linear_bound_and_the_estimate_hold(run):
    rows = run.stage("optimize").filter("kept").collect()
    assert (rows["least_delta_v_km_s"] < rows["delta_v_km_s"]).all()
    assert (rows["convex_kg"] - rows["propellant_kg"]).abs().median() < 0.2


def test_one_of_our_trajectories_as_the_reference(tmp_path, client, some):
    config = read_config(shipped_config("flyby-midcourse.toml"))
    options = ["--set", "midcourse=", "--set", "shortlist=", "--out", str(tmp_path / "reference")]
    assert cli.run(["transfer", str(shipped_config("flyby-midcourse.toml")), *options]) == 0
    changes = {"catalogue.source": some, "shortlist.size": 3}
    by_name = flyby(config, tmp_path / "by-name", client, overrides=changes, quiet=True)
    changes |= {"transfer": None, "midcourse.trajectory_file": tmp_path / "reference/trajectory.csv"}
    by_file = flyby(config, tmp_path / "by-file", client, overrides=changes, quiet=True)
    assert len(by_name.shortlist) == 3
    assert by_file.shortlist["propellant_kg"].to_list() == pytest.approx(
        by_name.shortlist["propellant_kg"].to_list(), abs=1e-6
    )
    (tmp_path / "reference/trajectory.csv").unlink()
    again = rerun(by_file.location, tmp_path / "again", client, quiet=True)
    assert again.file("shortlist.csv").read_bytes() == by_file.file("shortlist.csv").read_bytes()
    with opened(again.file("report.html")) as page:
        assert page.locator("#shortlist tbody tr").count() == 3


@pytest.fixture(scope="module")
def chain(tmp_path_factory, client):
    return flyby(shipped_config("flyby-chain.toml"), tmp_path_factory.mktemp("chain"), client, quiet=True)


def test_the_chain_of_chapter_6(chain):
    (name,), stops = chain.shortlist["designation"], pl.read_csv(chain.file("stops.csv"))
    assert stops["kind"].to_list() == ["departure", "flyby", "flyby", "flyby", "assist", "flyby"]
    assert stops["altitude_km"][4] > 1000
    assert_meets_each_stop(chain, name, CATALOGUE, "n-body")
    legs = chain.trajectory(name).partition_by("leg")
    for leg in legs:
        assert_flyable(leg, DESTINY)
    earth = find_body("Earth").state(f"JD {stops['jd_tdb'][4]:.10f}").velocity_km_s
    speeds = [math.dist(leg.select(VELOCITY).row(row), earth) for leg, row in ((legs[3], -1), (legs[4], 0))]
    assert speeds[0] == pytest.approx(speeds[1], abs=1e-5)  # km/s


def test_refly_passes_leg_by_leg(chain, shared):
    legs = [name for name in chain.manifest["files"] if name.startswith("legs/")]
    assert len(legs) == 5
    for name in legs:
        engine = ["--isp-s", "3800", "--thrust-mn", "40", "--power", "constant"]
        subprocess.run([sys.executable, shared / "tools/refly.py", chain.file(name), *engine], check=True)


def test_an_assist_keeps_its_least_altitude_at_a_price(chain, tmp_path, client):
    config = read_config(shipped_config("flyby-chain.toml"))
    config["tour"]["stops"][3]["min_altitude_km"] = 900_000
    run = flyby(config, tmp_path, client, quiet=True)
    assert pl.read_csv(run.file("stops.csv"))["altitude_km"][4] == pytest.approx(900_000, abs=1)
    assert run.shortlist["propellant_kg"][0] > chain.shortlist["propellant_kg"][0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spacecraft.thrust_mn": 1}, "the reference flight is infeasible"),
        ({"transfer": None}, "either as .transfer. or as midcourse.trajectory_file"),
        ({"transfer": None, "midcourse.trajectory_file": "none.csv"}, "none.csv: it does not exist"),
        ({"transfer": None, "midcourse.trajectory_file": PHAETHON}, "cannot take the ends"),
    ],
)
def test_bad_settings(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        flyby(PHAETHON, tmp_path / "out", overrides=changes, quiet=True)
    assert not (tmp_path / "out").exists()
