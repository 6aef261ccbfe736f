"""GTOC4: the search, the tour that is kept, and the checker of the rules."""

import math

import polars as pl
import pytest

from benchmarks import gtoc4
from benchmarks import gtoc4_rules as rules
from pipeline import tour


@pytest.fixture(scope="module")
def asteroids(shared):
    return shared / "data/gtoc/gtoc4_problem_data.txt"


@pytest.fixture(scope="module")
def kept(asteroids, tmp_path_factory, client):
    """The stops of gtoc4-best.csv and their trajectory, solved again."""
    run = tour(
        gtoc4.given_settings(asteroids, gtoc4.BEST), tmp_path_factory.mktemp("kept"), client, quiet=True
    )
    stops = pl.read_csv(run.file("stops.csv")).select("body", "jd_tdb").rows()[1:]
    return stops, run.trajectory(run.shortlist["designation"].item())


def verdict_on(asteroids, stops, trajectory, folder):
    trajectory.write_csv(folder / "trajectory.csv")
    return rules.judge(rules.read_list(asteroids), stops, folder / "trajectory.csv")


def test_the_checker_has_the_bodies_where_the_record_of_zhang_et_al_meets_them(asteroids):
    orbits = rules.read_list(asteroids)
    assert len(orbits) == 1436 and orbits == rules.read_list(asteroids.with_name("gtoc4.csv"))
    record = pl.read_csv(asteroids.with_name("record_49.csv"))
    assert len(record) == 51
    for name, mjd, *position_km in record.select("name", "mjd", "x_km", "y_km", "z_km").iter_rows():
        orbit = rules.EARTH if name == "Earth" else orbits[name]
        assert math.dist(orbit.state(mjd)[:3], position_km) < rules.MOST_MISS_KM


@pytest.mark.slow
def test_a_narrow_search_would_have_placed_in_the_first_five(asteroids, tmp_path, client):
    tour(gtoc4.search_settings(asteroids, width=10), tmp_path, client, quiet=True)
    verdict = rules.judge_run(asteroids, tmp_path)
    assert verdict.broken_rules == [] and verdict.flybys >= 39


def test_the_kept_tour_keeps_the_rules(asteroids, kept, tmp_path):
    verdict = verdict_on(asteroids, *kept, tmp_path)
    listed = pl.read_csv(gtoc4.BEST)
    assert verdict.broken_rules == [] and verdict.flybys == len(listed.filter(kind="flyby")) >= 45
    assert verdict.final_mass_kg == pytest.approx(listed["mass_kg"][-1], abs=0.5)


def changed(columns, change):
    return lambda stops, trajectory: (stops, trajectory.with_columns(change(pl.col(columns))))


@pytest.mark.parametrize(
    ("spoil", "rule"),
    [
        (changed("^thrust_._n$", lambda thrust: thrust * 1.001), "thrust"),
        (changed("^thrust_._n$", lambda thrust: thrust * 0.999), "1,000 km"),
        (changed("vz_km_s", lambda speed: speed + 9), "excess speed"),
        (changed("jd_tdb", lambda date: date + 4100), "launch window"),
        (lambda stops, trajectory: ([stops[0], *stops], trajectory), "each body once"),
    ],
)
def test_the_checker_catches_a_broken_rule(spoil, rule, asteroids, kept, tmp_path):
    """On the first three legs, which are sound but for their end: a flyby, in place of a rendezvous."""
    stops, trajectory = kept[0][:3], kept[1].filter(pl.col("leg") <= 3)
    assert verdict_on(asteroids, stops, trajectory, tmp_path).broken_rules == ["1 m/s"]
    assert rule in verdict_on(asteroids, *spoil(stops, trajectory), tmp_path).broken_rules
