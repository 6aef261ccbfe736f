import itertools
import math
import re
from pathlib import Path

import polars as pl
import pytest

from neascreen import InputError, Spacecraft, find_body, load_catalogue, solve_transfer
from neascreen.orbits.constants import AU_KM
from neascreen.orbits.dates import jd_from_date, time_from_jd
from neascreen.orbits.ephemeris import state_at
from neascreen.search import NOT_CONVERGED, leg_estimate, segments
from pipeline.cli.app import run as command
from pipeline.settings.loading import read_config, shipped_config
from stages.screen import optimize
from tests.reflying import assert_flyable, distance_from

CATALOGUE, EARTH = load_catalogue(), find_body("Earth")
CUBESAT = Spacecraft(**read_config(None)["spacecraft"])
NEAR = CATALOGUE.filter(pl.col("a_au").is_between(0.85, 1.25), pl.col("e") < 0.22, pl.col("i_deg") < 5)


@pytest.fixture(scope="module")
def near(tmp_path_factory):
    """A catalogue of 80 Earth-like orbits. Those with old epochs are left out: some end on the Earth."""
    path = tmp_path_factory.mktemp("near") / "near.parquet"
    NEAR.filter(pl.col("epoch_jd_tdb") >= 2461000.5).sample(80, seed=1).write_parquet(path)
    return str(path)


def test_the_default_screen_gives_100_flyable_rows(default_run):
    shortlist = default_run.shortlist
    assert shortlist.columns[:9] == [
        *("rank", "designation", "name", "departure", "arrival"),
        *("flight_days", "propellant_kg", "final_mass_kg", "delta_v_km_s"),
    ]
    assert shortlist["rank"].to_list() == list(range(1, 101)) and shortlist["propellant_kg"].is_sorted()
    assert (
        shortlist["departure"].min() >= "2030-01-01" and shortlist["departure"].max() <= "2033-01-01T00:00:00"
    )
    assert shortlist["flight_days"].max() <= 1096
    for row in shortlist.iter_rows(named=True):
        trajectory = default_run.trajectory(row["designation"])
        for body, end in ((EARTH, 0), (find_body(row["designation"], CATALOGUE), -1)):
            km, km_s = distance_from(body, trajectory, end)
            assert km < 50 and km_s < 5e-5
        assert trajectory["mass_kg"][-1] == pytest.approx(row["final_mass_kg"], abs=1e-9)
        if row["rank"] % 10 == 1:
            assert_flyable(trajectory, CUBESAT)


def test_no_row_vanishes(default_run):
    stages = default_run.manifest["stages"]
    assert [stage["name"] for stage in stages] == [
        "ingest",
        "filter",
        "estimate",
        "impulsive",
        "refine",
        "optimize",
    ]
    assert stages[0]["rows_in"] == 40_874
    for before, after in itertools.pairwise(stages):
        assert before["kept"] == after["rows_in"] == after["kept"] + sum(after["dropped"].values())
        table = default_run.stage(after["name"]).collect()
        assert len(table) == after["rows_in"] and (table["kept"] == table["reason"].is_null()).all()


def test_the_audit_finds_nothing_lost(default_run):
    audit = pl.read_csv(default_run.file("audit.csv"))
    assert set(audit["stage"]) >= {"filter", "estimate", "refine"} and not audit["belonged"].any()
    assert audit["propellant_kg"].min() > default_run.shortlist["propellant_kg"].max()


def test_orbit_quality_and_encounters_are_shown(default_run):
    shortlist = default_run.shortlist
    doubtful = shortlist["flags"].str.contains("doubtful orbit").fill_null(False)
    assert doubtful.to_list() == [code is None or code > 5 for code in shortlist["condition_code"]]
    passing = shortlist.filter(pl.col("earth_approaches") > 0).row(0, named=True)
    when, body = passing["closest_approach"], find_body(passing["designation"], CATALOGUE)
    apart_km = math.dist(body.state(when).position_km, EARTH.state(when).position_km)
    assert apart_km == pytest.approx(
        passing["closest_approach_au"] * 149597870.7, abs=5000
    )  # to the barycentre
    assert when <= passing["arrival"]


def test_the_two_body_screen_holds_the_reference(run_screen):
    """The survey has the papers' power law, and orbits of every quality."""
    run = run_screen(
        catalogue={"propagation": "two-body"}, spacecraft={"power": "solar"}, filter={"condition_code_max": 9}
    )
    reference = pl.read_csv(Path(__file__).with_name("reference-survey.csv"), comment_prefix="#")
    both = reference.join(run.shortlist, on="designation", suffix="_ours")
    assert len(both) == 100 and (both["propellant_kg_ours"] / both["propellant_kg"]).max() < 1.003
    assert_flyable(run.trajectory("2010 CG236"), Spacecraft(**run.manifest["settings"]["spacecraft"]))


@pytest.mark.parametrize(
    ("spacecraft", "mission"),
    [
        ({"mass_kg": 500, "thrust_mn": 150, "isp_s": 1600, "power": "constant"}, {"max_flight_days": 400}),
        (
            {"mass_kg": 20, "thrust_mn": 0.6, "isp_s": 2500},
            {"max_flight_days": 1500, "max_excess_speed_km_s": 0.8},
        ),
        ({"mass_kg": 20, "thrust_mn": 1.74, "isp_s": 3100}, {"max_flight_days": 500, "arrival": "flyby"}),
        pytest.param(
            read_config(shipped_config("m-argo.toml"))["spacecraft"],
            {"max_flight_days": 800},
            marks=pytest.mark.slow,
        ),
        ({"mass_kg": 1500, "thrust_mn": 450, "isp_s": 3000, "power": "constant"}, {"max_flight_days": 1826}),
    ],
    ids=["strong", "launched", "flyby", "m-argo", "leisurely"],
)
def test_the_shortlist_is_that_of_solving_everything(run_screen, near, spacecraft, mission, tmp_path):
    pl.read_parquet(near).head(14).write_parquet(near := str(tmp_path / "fewer.parquet"))
    dates = {"depart_after": "2041-03-01", "depart_before": "2042-03-01"}
    config = {"catalogue": {"source": near}, "spacecraft": spacecraft, "mission": mission | dates}
    shortlist, catalogue = run_screen(config, shortlist={"size": 4}).shortlist, pl.read_parquet(near)
    options = {key: value for key, value in mission.items() if key != "max_flight_days"}
    options |= {
        "depart": "2041-03-01",
        "depart_before": "2042-03-01",
        "flight_days": mission["max_flight_days"],
    }
    costs = {
        name: solve_transfer(
            Spacecraft(**spacecraft), EARTH, find_body(name, catalogue), **options
        ).propellant_kg
        for name in catalogue["designation"]
    }
    best = sorted((kg, name) for name, kg in costs.items() if kg is not None)[:4]
    assert set(shortlist["designation"]) == {name for _, name in best}
    assert shortlist["propellant_kg"].to_list() == pytest.approx([kg for kg, _ in best], rel=0.003)


def test_an_encounter_brings_a_body_inside_the_limits(run_screen):
    """Apophis has a = 0.92 au in the catalogue, and 1.10 au from 2029 on."""
    for propagation, kept in (("n-body", True), ("two-body", False)):
        limits = {"include": ["Apophis"], "a_min_au": 1.05}
        run = run_screen(catalogue={"propagation": propagation}, filter=limits, until="filter")
        assert run.stage("filter").filter(pl.col("number") == 99942).collect()["kept"].item() is kept


@pytest.mark.parametrize(
    ("key", "value", "column", "reason"),
    [
        ("a_max_au", 1.1, "a_au", "a outside the limits"),
        ("e_max", 0.1, "e", "e outside the limits"),
        ("i_max_deg", 2, "i_deg", "i outside the limits"),
        ("h_max_mag", 26, "h_mag", "H outside the limits"),
        ("condition_code_max", 4, "condition_code", "condition code outside the limits"),
        ("phase_max_deg", 30, "phase_deg", "phase angle outside the limits"),
    ],
)
def test_each_limit_drops_what_exceeds_it(run_screen, near, key, value, column, reason):
    limits = {"condition_code_max": 9} | {key: value}
    run = run_screen(catalogue={"source": near, "propagation": "two-body"}, filter=limits, until="filter")
    table = run.stage("filter").collect().drop_nulls(column)
    assert table["kept"].to_list() == (table[column] <= value).to_list()
    assert set(table["reason"]) == {None, reason}


def test_a_limit_on_diameter_uses_h_where_none_is_given(run_screen, tmp_path):
    """H = 22 is 141 m."""
    sizes = {"diameter_km": [0.2, 0.1, None, None, None], "h_mag": [25.0, 18.0, 22.0, 22.1, None]}
    NEAR.head(5).with_columns(pl.DataFrame(sizes)).write_parquet(path := tmp_path / "sized.parquet")
    catalogue = {"source": str(path), "propagation": "two-body"}
    run = run_screen(catalogue=catalogue, filter={"diameter_min_km": 0.14}, until="filter")
    assert run.stage("filter").collect()["kept"].to_list() == [True, False, True, False, False]
    lacking, stand_in = run.manifest["notes"]
    assert "1 of 5 bodies have no diameter" in lacking and "diameter from H" in stand_in


def test_the_audit_reports_what_a_limit_lost(run_screen, near):
    sections = {"catalogue": {"source": near}, "shortlist": {"size": 5}}
    best = run_screen(**sections).shortlist.row(0, named=True)
    run = run_screen(**sections, filter={"e_min": best["e"] + 0.04}, audit={"sample": 80})
    assert best["designation"] in pl.read_csv(run.file("audit.csv")).filter("belonged")["designation"]
    assert any("belonged" in note and best["designation"] in note for note in run.manifest["notes"])


def test_reaching_nothing_is_explained(run_screen, near):
    run = run_screen(catalogue={"source": near}, spacecraft={"thrust_mn": 0.001})
    assert run.shortlist.is_empty() and "propellant_kg" in run.shortlist.columns
    assert (
        "beyond the engine's reach" in run.manifest["notes"][0] and "more thrust" in run.manifest["notes"][0]
    )


def test_a_failed_solve_is_reported_and_replaced(run_screen, near, monkeypatch):
    sections = {"catalogue": {"source": near}, "shortlist": {"size": 6}}
    ranked, solve = run_screen(**sections).shortlist["designation"].to_list(), optimize._optimize_one
    monkeypatch.setattr(
        optimize,
        "_optimize_one",
        lambda row, flight: (
            {"reason": NOT_CONVERGED} if row["designation"] == ranked[0] else solve(row, flight)
        ),
    )
    run = run_screen(**sections | {"shortlist": {"size": 5}})
    assert run.shortlist["designation"].to_list() == ranked[1:]
    assert ranked[0] in run.manifest["notes"][0]


def test_lists_of_bodies_by_any_spelling(run_screen):
    limits = {"include": ["2000SG344", "K14WK2X", "(99942) Apophis"], "exclude": [99942]}
    assert run_screen(filter=limits).shortlist["designation"].sort().to_list() == ["2000 SG344", "2014 WX202"]
    with pytest.raises(InputError, match="Apophis"):
        run_screen(filter={"exclude": ["Apofis"]})


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("2000sg344", "in the shortlist"),
        ("2010 CG236", "left at filter: condition code outside the limits (condition_code_max = 7)"),
        ("Apophis", "left at estimate: lower bound above the ceiling"),
        ("2008 TC3", "hits Earth, on 2008-10-07"),
    ],
)
def test_explain(default_run, capsys, body, words):
    assert command(["explain", default_run.location, body]) == 0
    assert words in capsys.readouterr().out


def test_the_readme_shows_the_real_top_five(default_run):
    readme = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    shown = re.findall(r"(?m)^\| \d \| (.*?) \|.* \| ([\d.]+) \| [\d.]+ \|$", readme)
    best = default_run.shortlist.head(5)
    assert [name for name, _ in shown] == best["designation"].to_list()
    assert [float(kg) for _, kg in shown] == pytest.approx(best["propellant_kg"].to_list(), abs=0.001)


def test_a_breakdown_of_the_estimate_is_named_and_not_filed_above_the_ceiling(run_screen, near, monkeypatch):
    sections = {"catalogue": {"source": near}, "shortlist": {"size": 4}}
    best = run_screen(**sections).shortlist["designation"][0]
    search = segments.estimate_single_leg

    def unsettled(problem, *arguments):
        found = search(problem, *arguments)
        if problem.events[1].name != best:
            return found
        return [candidate._replace(overload=1.0, is_settled=False) for candidate in found]

    monkeypatch.setattr(segments, "estimate_single_leg", unsettled)
    run = run_screen(**sections)
    assert any("broke down" in note and best in note for note in run.manifest["notes"])


def test_the_audit_finds_what_the_estimate_lost(run_screen, near, monkeypatch):
    sections = {"catalogue": {"source": near}, "shortlist": {"size": 4}}
    best = run_screen(**sections).shortlist["designation"][0]
    orbit = find_body(best, CATALOGUE).state("2031-01-01").position_km

    def blind(search, nothing):
        def blinded(leg, *arguments):
            place = state_at(leg.route.target, time_from_jd(jd_from_date("2031-01-01")))[:3]
            return nothing if math.dist(AU_KM * place, orbit) < 1e5 else search(leg, *arguments)

        return blinded

    monkeypatch.setattr(leg_estimate, "find_candidates", blind(leg_estimate.find_candidates, ([], False)))
    monkeypatch.setattr(leg_estimate, "coarse_scan", blind(leg_estimate.coarse_scan, []))
    run = run_screen(**sections, audit={"sample": 100})
    assert best not in run.shortlist["designation"]
    assert best in pl.read_csv(run.file("audit.csv")).filter("belonged")["designation"]


@pytest.mark.parametrize(
    "known_kg",
    [
        pytest.param({"2017 UC5": 397.17, "2002 OS4": 607.25, "1972 XA": 728.17}, id="not the favourite"),
        pytest.param({"2022 VG2": 400.36, "2015 LU38": 531.90}, id="estimated like another"),
        pytest.param({"2025 UT11": 339.28, "2019 FT2": 496.22}, id="best only on free dates"),
        pytest.param({"2018 LX15": 440.91, "2017 KN34": 848.97}, id="needs a settled path"),
    ],
)
def test_a_strong_spacecraft_finds_the_best_of_its_rival_flights(run_screen, known_kg):
    """Release 1fceed1 flew these. The next best flights cost 0.5% to 5% more."""
    config = {
        "spacecraft": {"mass_kg": 1500, "thrust_mn": 450, "isp_s": 3000, "power": "constant"},
        "mission": {"depart_after": "2030-01-01", "depart_before": "2033-01-01", "max_flight_days": 1826},
    }
    run = run_screen(config, filter={"include": list(known_kg)})
    assert run.shortlist["designation"].to_list() == list(known_kg)
    for name, cost_kg in run.shortlist.select("designation", "propellant_kg").iter_rows():
        assert cost_kg < known_kg[name] + 0.1
        assert_flyable(run.trajectory(name), Spacecraft(**config["spacecraft"]))
