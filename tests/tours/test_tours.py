import functools
import itertools
import math
import subprocess
import sys
from datetime import datetime

import numpy as np
import polars as pl
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from neascreen import InputError, Spacecraft, find_body, load_catalogue, solve_transfer
from neascreen.indirect import multiple_shooting
from neascreen.indirect.arc_log import WATCH_SIZE
from neascreen.indirect.free_dates import date_derivatives, on_dates
from neascreen.indirect.state_vector import MASS_COSTATE, POSITION_COSTATE, PRIMER, TIME
from neascreen.indirect.switching_times import Burns
from neascreen.orbits.ephemeris import state_at
from neascreen.search import Solution, solve
from neascreen.search.date_grid import Planner, best_plans, grid_step
from pipeline import rerun, tour
from pipeline.cli import app as cli
from pipeline.papers import mai
from pipeline.settings.loading import load_settings, read_config, shipped_config
from stages.tour.itinerary import TourMission
from stages.tour.settings import TourSettings
from tests.browsing import opened
from tests.reflying import assert_flyable, assert_meets_each_stop

CATALOGUE = load_catalogue()
MAI = Spacecraft(**read_config(shipped_config("tour.toml"))["spacecraft"])
TWO_BODY = {"catalogue.propagation": "two-body"}
SHORT = {**TWO_BODY, "mission.depart_after": "2027-06-01", "mission.depart_before": "2027-12-01"}
ANIME = shipped_config("anime-tour.toml")


def problem_of(config, names, changes):
    values, _ = load_settings(TourSettings, config, changes)
    flight = TourMission.of(values, tour=values.tour)
    bodies = [find_body(name, CATALOGUE, flight.propagation) for name in names]
    return flight.problem_visiting(bodies)


@pytest.fixture(scope="module")
def thirty(tmp_path_factory):
    path = tmp_path_factory.mktemp("thirty") / "thirty.parquet"
    near = CATALOGUE.filter(pl.col("a_au").is_between(0.93, 1.08), pl.col("e") < 0.09, pl.col("i_deg") < 2)
    near.sample(30, seed=2).write_parquet(path)
    return path


@pytest.fixture(scope="module")
def searched(tmp_path_factory, client, thirty):
    changes = {
        **SHORT,
        "catalogue.source": thirty,
        "shortlist.size": 4,
        "tour.beam_width": 8,
        "tour.neighbours": 15,
    }
    return tour(None, tmp_path_factory.mktemp("tour"), client, overrides=changes, quiet=True)


@pytest.fixture(scope="module")
def anime():
    return solve(problem_of(ANIME, ["2006 HZ51", "2004 QD14", "2000 SG344"], TWO_BODY))


@pytest.mark.slow
def test_the_beam_finds_thebest_plans_a_full_enumeration(searched, thirty):
    best, costs = searched.shortlist.row(0, named=True), {}
    cutoff = -1.1 * math.log(1 - best["propellant_kg"] / MAI.mass_kg)  # this only saves time
    bodies = pl.read_parquet(thirty)["designation"]

    @functools.cache
    def solved(*names):
        return solve(problem_of(shipped_config("tour.toml"), names, SHORT), cutoff)

    for names in itertools.permutations(bodies, 2):  # no tour costs less than its first leg alone
        if isinstance(solved(names[0]), Solution) and isinstance(found := solved(*names), Solution):
            costs[" > ".join(names)] = found.propellant * MAI.mass_kg
    assert len(costs) > 1 and min(costs, key=costs.get) == best["designation"]
    assert best["propellant_kg"] == pytest.approx(min(costs.values()), abs=0.005)


def test_each_tour_is_flyable_and_keeps_its_limits(searched):
    assert searched.stage_names == ["ingest", "filter", "estimate", "stop-1", "stop-2", "optimize"]
    assert len(searched.shortlist) == 4 and searched.shortlist["flight_days"].max() <= 1096 + 1e-5
    stops = pl.read_csv(searched.file("stops.csv"))
    assert stops["stay_days"].min() >= 60 - 1e-6
    assert stops.filter(kind="departure")["date"].is_between(pl.lit("2027-06-01"), pl.lit("2027-12-02")).all()
    for name in searched.shortlist["designation"]:
        assert_flyable(searched.trajectory(name), MAI)
        assert_meets_each_stop(searched, name, CATALOGUE, "two-body")


def test_the_table_gives_the_distance_from_the_earth_and_marks_the_windows_edge(searched):
    for row in searched.shortlist.iter_rows(named=True):
        end_km = searched.trajectory(row["designation"]).select("x_km", "y_km", "z_km").row(-1)
        earth_km = find_body("Earth").state(row["arrival"]).position_km
        distance_km = row["arrival_earth_distance_au"] * 149597870.7
        assert distance_km == pytest.approx(math.dist(end_km, earth_km), abs=100)
        is_on_edge = not "2027-06-01T12" < row["departure"] < "2027-11-30T12"
        assert ("window's edge" in (row["flags"] or "")) == is_on_edge


def test_the_smallest_size_is_the_measured_one_and_leaves_out_unknown_ones(searched, client, tmp_path):
    first, second = searched.shortlist["designation"][0].split(" > ")
    bodies = CATALOGUE.filter(pl.col("designation").is_in([first, second]))
    from_h_m = 1329e3 / math.sqrt(0.14) * 10 ** (-bodies["h_mag"].max() / 5)
    assert searched.shortlist["smallest_size_m"][0] == pytest.approx(from_h_m, abs=0.01)

    is_first = pl.col("designation") == first
    changed = bodies.with_columns(
        h_mag=pl.when(is_first).then("h_mag"), diameter_km=pl.when(is_first).then(2.5)
    )
    changed.write_parquet(tmp_path / "two.parquet")
    stops = [{"body": first}, {"body": second}]
    changes = {**SHORT, "catalogue.source": tmp_path / "two.parquet", "tour.stops": stops}
    run = tour(None, tmp_path / "run", client, overrides=changes, quiet=True)
    assert run.shortlist["smallest_size_m"].to_list() == [2500]
    assert "Smallest size, m" in run.file("shortlist.md").read_text()


@pytest.mark.slow
def test_refly_passes(searched, shared, client, tmp_path):
    """That tool knows no cap on solar thrust."""
    run = rerun(searched.location, tmp_path, client, overrides={"spacecraft.power": "solar"}, quiet=True)
    for name in run.manifest["files"]:
        if name.startswith(("trajectories/", "legs/")) and name.endswith(".csv"):
            engine = ["--isp-s", "3900", "--thrust-mn", "11.5", "--power", "solar"]
            subprocess.run([sys.executable, shared / "tools/refly.py", run.file(name), *engine], check=True)


def test_a_rerun_gives_the_same_bytes_and_the_report_opens(searched, client, tmp_path):
    again = rerun(searched.location, tmp_path, client, quiet=True)
    assert again.file("shortlist.csv").read_bytes() == searched.file("shortlist.csv").read_bytes()
    with opened(again.file("report.html")) as page:
        page.click("#shortlist tbody button")
        assert page.locator("#target-stops li").count() == 3


def test_a_required_body_is_in_every_tour(searched, thirty, client, tmp_path):
    unused = [
        name
        for name in searched.stage("stop-1").filter("kept").collect()["designation"]
        if name not in searched.shortlist["designation"][0]
    ]
    changes = {
        **SHORT,
        "catalogue.source": thirty,
        "shortlist.size": 2,
        "tour.required": unused[:1],
        "filter.i_max_deg": 1.5,
    }
    names = tour(None, tmp_path, client, overrides=changes, quiet=True).shortlist["designation"]
    assert len(names) and all(unused[0] in name.split(" > ") for name in names)


def test_mais_rule_takes_only_bodies_near_the_spacecraft(thirty, client, tmp_path):
    changes = {**SHORT, "catalogue.source": thirty, "shortlist.size": 2, "filter.designated_before": 2022}
    counts = [
        tour(None, tmp_path, client, overrides=changes | {"tour.midway": rule}, quiet=True)
        .stage("stop-2")
        .collect()["designation"]
        for rule in ({}, {"radius_au": 0.02, "longitude_deg": 5})
    ]
    assert len(counts[0]) > len(counts[1]) and all(name[:4] < "2022" for name in counts[0])


def test_one_stop_is_the_plain_transfer():
    found = solve(problem_of(shipped_config("tour.toml"), ["2013 WA44"], SHORT))
    ends = find_body("Earth"), find_body("2013 WA44", CATALOGUE, "two-body")
    plain = solve_transfer(MAI, *ends, "2027-06-01", 1096, depart_before="2027-12-01")
    assert found.propellant * MAI.mass_kg == pytest.approx(plain.propellant_kg, abs=0.01)


def test_the_mass_costate_runs_on_and_the_date_derivatives_equal_differences():
    dates = {"2000 SG344": "2028-11-26", "2015 VC2": "2030-03-01"}  # fixed, and not the best
    stops = [{"body": body, "arrive_after": date, "arrive_before": date} for body, date in dates.items()]
    changes = {
        **TWO_BODY,
        "mission.depart_after": "2028-03-13",
        "mission.depart_before": "2028-03-13",
        "tour.stops": stops,
    }
    found = solve(problem_of(shipped_config("tour.toml"), dates, changes))
    first, second = found.logs
    assert first[-1, MASS_COSTATE] == pytest.approx(second[0, MASS_COSTATE], abs=1e-8) and first[
        -1, 6
    ] == pytest.approx(second[0, 6], abs=1e-14)
    for slope, move in zip(np.array([*date_derivatives(found)]), 1e-3 * np.eye(4), strict=True):
        later, sooner = (on_dates(found, found.dates + side * move).propellant for side in (1, -1))
        assert slope == pytest.approx((later - sooner) / 2e-3, abs=2e-6)  # of the mass, in 58 days
    assert np.abs(np.array([*date_derivatives(found)])).max() > 1e-4


def test_at_a_flyby_the_primer_is_continuous_and_the_jump_is_perpendicular_to_the_motion(anime):
    for stop, (before, after) in zip(anime.problem.events[1:], itertools.pairwise(anime.logs), strict=False):
        assert after[0, PRIMER:TIME] == pytest.approx(before[-1, PRIMER:TIME], abs=1e-12)
        jump = (after[0] - before[-1])[POSITION_COSTATE:PRIMER]
        motion = before[-1, 3:6] - state_at(stop.ephemeris, before[-1, TIME])[3:]
        assert np.linalg.norm(jump) > 0.01 and abs(jump @ motion) < 1e-7


def test_the_multi_point_jacobian_equals_differences(anime):
    (extremal,) = anime.extremals
    system = multiple_shooting._System(extremal.problem.with_forces(smoothing=0.05), extremal.unknowns)
    always = np.tile([-math.inf, math.inf], (3, 1))
    burns, x = Burns(always, np.full(3, 2), 0 * np.ones((3, 2)), np.zeros((3, WATCH_SIZE))), system.x.copy()

    def residual(change):
        system.x[:] = x + change.reshape(x.shape)
        system.shoot(burns, 1e-13)
        return system.residual

    size, band = len(residual(np.zeros(x.size))), multiple_shooting._BAND
    jacobian = scipy.sparse.dia_array((system.jacobian[band:], np.arange(band, -band - 1, -1)), (size, size))
    free = np.flatnonzero(np.column_stack([system.lower + 1e-3 < system.upper, np.ones((4, 7))]))[:-7]
    differences = [(residual(nudge) - residual(-nudge)) / 2e-5 for nudge in 1e-5 * np.eye(x.size)[free]]
    np.testing.assert_allclose(jacobian.toarray()[:, free], np.transpose(differences), atol=3e-5, rtol=1e-4)


@pytest.mark.parametrize("propagation", ["two-body", "n-body"])
def test_anime(tmp_path, client, propagation):
    run = tour(ANIME, tmp_path, client, overrides={"catalogue.propagation": propagation}, quiet=True)
    (name,), stops = run.shortlist["designation"], pl.read_csv(run.file("stops.csv"))
    assert [date[:7] for date in stops["date"][1:]] == ["2027-06", "2027-12", "2028-09"]
    assert_flyable(run.trajectory(name), Spacecraft(**read_config(ANIME)["spacecraft"]))
    assert_meets_each_stop(run, name, CATALOGUE, propagation)


def test_a_stay_follows_its_body_under_the_planets(tmp_path, client):
    changes = {
        **SHORT,
        "catalogue.propagation": "n-body",
        "tour.stops": [{"body": "2000 SG344"}, {"body": "2015 VC2"}],
    }
    run = tour(None, tmp_path, client, overrides=changes, quiet=True)
    (name,) = run.shortlist["designation"]
    assert_meets_each_stop(run, name, CATALOGUE, "n-body")
    for leg in (1, 2):
        assert_flyable(run.trajectory(name).filter(leg=leg), MAI)


def test_an_impossible_sequence_names_its_leg(tmp_path, client):
    changes = {**SHORT, "tour.stops": [{"body": "2000 SG344"}, {"body": "Eros"}, {"body": "2015 VC2"}]}
    run = tour(None, tmp_path, client, overrides=changes, quiet=True)
    assert run.shortlist.is_empty() and "leg 2, from 2000 SG344 to Eros" in run.manifest["notes"][0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tour.required": ["Eros", "Apophis", "Bennu"]}, "3 bodies are required"),
        ({"tour.required": ["Apofis"]}, "Apophis"),
        ({"tour.stay_days": 2000}, "the stays take 2000 days"),
        ({"tour.stops": [{"body": "Eros", "arrival": "assist"}]}, "an assist needs one of"),
        (
            {"tour.stops": [{"body": "Eros", "arrive_after": "2031-01-01", "arrive_before": "2030-01-01"}]},
            "reversed",
        ),
        (
            {"tour.stops": [{"body": "Eros", "arrive_before": datetime(2020, 1, 1)}]},
            "outside the mission's dates",
        ),
    ],
)
def test_bad_settings_are_named_before_any_work(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        tour(None, tmp_path / "out", overrides=changes, quiet=True)
    assert not (tmp_path / "out").exists()


@settings(max_examples=60)
@given(st.lists(st.tuples(st.floats(0.01, 1), st.integers(0, 4), st.integers(5, 9)), min_size=1, max_size=30))
def test_every_plan_that_is_dropped_has_a_better_one_kept(plans):
    kept = best_plans(np.array(plans, float))
    for cost, departure, arrival in plans:
        assert any(c <= 1.0031 * cost and d >= departure and a <= arrival for c, d, a in kept)


@pytest.mark.parametrize("propagation", ["two-body", "n-body"])
def test_a_cutoff_just_above_the_best_plan_keeps_it(searched, propagation):
    """The later legs' lower bound is taken off the first leg's cutoff, and must not take too much."""
    names = searched.shortlist["designation"][0].split(" > ")
    problem = problem_of(shipped_config("tour.toml"), names, SHORT | {"catalogue.propagation": propagation})

    def planner(cutoff):
        return Planner(problem, grid_step(problem), cutoff)

    best = planner(math.inf).plans()[0, 0]
    tight = planner(1.02 * best)
    assert propagation == "n-body" or 0 < tight.least_cost_after(0) < best
    kept = tight.plans()[0, 0]
    assert MAI.mass_kg * kept == pytest.approx(MAI.mass_kg * best, abs=0.01)


def test_mais_missions():
    rows = list(mai.results())
    fixed, free = rows[::2], rows[1::2]
    assert len(free) == 23 and all(row.computed < 1.001 * row.published for row in free)
    for on_his_dates, with_free_dates in zip(fixed, free, strict=True):
        assert with_free_dates.computed < 1.001 * (on_his_dates.computed or math.inf)


def test_the_command_refuses_a_screens_arrival(tmp_path, capsys):
    assert cli.run(["tour", "--out", str(tmp_path), "--set", "mission.arrival=flyby"]) == 2
    assert "[[tour.stops]]" in capsys.readouterr().err


def test_a_given_tour_starts_no_cluster_and_flies_as_on_one(tmp_path, client, monkeypatch):
    on_cluster = tour(ANIME, tmp_path / "cluster", client, quiet=True)
    monkeypatch.setattr("pipeline.execution.cluster.connect.connect", lambda _: pytest.fail("it started one"))
    alone = tour(ANIME, tmp_path / "alone", quiet=True)
    assert alone.manifest["cluster"]["threads"] == 1
    assert alone.shortlist.equals(on_cluster.shortlist)
