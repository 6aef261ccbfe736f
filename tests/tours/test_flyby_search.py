"""The search for tours of flybys."""

import numpy as np
import polars as pl
import pytest

from benchmarks.flyby_enumeration import small_catalogue, small_mission
from benchmarks.known_flights import known_chain
from benchmarks.planted import LAUNCH_JD, catalogue_of, earth_on, random_for
from neascreen import InputError, Spacecraft, load_catalogue
from pipeline import tour
from pipeline.settings.loading import load_settings, read_config, shipped_config
from stages.tour.settings import TourSettings
from tests.reflying import assert_flyable, assert_meets_each_stop

CATALOGUE = load_catalogue()
EXAMPLE = shipped_config("destiny-tour.toml")
DESTINY = Spacecraft(**read_config(EXAMPLE)["spacecraft"])


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    """Changes to the example: one body in eight, and a narrow beam."""
    path = tmp_path_factory.mktemp("eighth") / "eighth.parquet"
    named = pl.col("name").is_in(["Phaethon", "Apophis"])
    CATALOGUE.filter(named | (pl.int_range(pl.len()) % 8 == 0)).write_parquet(path)
    catalogue = {"catalogue.source": path, "catalogue.propagation": "two-body"}
    return catalogue | {"shortlist.size": 1, "tour.beam_width": 100}


def stops_of_the_best(run, propagation="two-body"):
    """After the departure, once SciPy has flown the tour past them."""
    best = run.shortlist.row(0, named=True)
    assert_flyable(run.trajectory(best["designation"]), DESTINY)
    assert_meets_each_stop(run, best["designation"], CATALOGUE, propagation)
    launch, *stops = pl.read_csv(run.file("stops.csv")).filter(rank=1).to_dicts()
    assert "2030-01-01" <= launch["date"][:10] <= "2031-01-01" and launch["speed_km_s"] <= 1.5 + 1e-6
    assert best["flight_days"] <= 1096 + 1e-5
    assert best["propellant_kg"] <= run.manifest["settings"]["spacecraft"]["max_propellant_kg"]
    assert len({stop["body"] for stop in stops}) == len(stops)
    assert best["flybys"] == sum(stop["kind"] == "flyby" for stop in stops)
    return stops


def h_of(stop):
    designation = stop["body"].split(" (")[-1].rstrip(")")
    return CATALOGUE.filter(designation=designation)["h_mag"].item()


def test_the_example_passes_five_large_bodies(tmp_path, client):
    run = tour(EXAMPLE, tmp_path, client, overrides={"shortlist.size": 2, "tour.beam_width": 50}, quiet=True)
    stops = stops_of_the_best(run, "n-body")
    assert [stop["kind"] for stop in stops] == ["flyby"] * 5 and max(map(h_of, stops)) <= 20
    assert run.shortlist["designation"].n_unique() == 2 and run.shortlist["propellant_kg"].is_sorted()
    assert "beam search" in run.file("methods.md").read_text("utf-8")


def test_phaethon_and_as_many_large_bodies_as_fit(tmp_path, client, quick):
    changes = quick | {"tour.targets": "most", "tour.required": ["Phaethon"], "shortlist.size": 3}
    run = tour(EXAMPLE, tmp_path, client, overrides=changes, quiet=True)
    stops = stops_of_the_best(run)
    assert len(stops) > 5 and max(map(h_of, stops)) <= 20
    assert len(run.shortlist) == 3 and run.shortlist["designation"].str.contains("Phaethon").all()
    assert run.shortlist.equals(run.shortlist.sort(-pl.col("flybys"), "propellant_kg"))


def test_a_last_rendezvous_with_a_required_body_that_fails_the_filter(tmp_path, client, quick):
    changes = {"tour.targets": 3, "tour.last_arrival": "rendezvous", "tour.required": ["Apophis"]}
    changes |= {"filter.h_max_mag": 18.5, "spacecraft.max_propellant_kg": 70}
    stops = stops_of_the_best(tour(EXAMPLE, tmp_path, client, overrides=quick | changes, quiet=True))
    assert [stop["kind"] for stop in stops] == ["flyby", "flyby", "rendezvous"]
    assert stops[-1]["speed_km_s"] < 1e-6
    assert [stop["body"] for stop in stops if h_of(stop) > 18.5] == ["Apophis (2004 MN4)"]


def test_a_wider_beam_resumes_a_narrow_one_and_finds_a_cheaper_tour(tmp_path, client, quick):
    def search(width, folder):
        changes = quick | {"tour.beam_width": width}
        return tour(EXAMPLE, tmp_path / folder, client, overrides=changes, quiet=True)

    narrow_kg = search(1, "resumed").shortlist["propellant_kg"].item()
    wide = search(100, "resumed").shortlist
    assert wide["propellant_kg"].item() < narrow_kg - 1
    assert wide.equals(search(100, "fresh").shortlist)
    again = search(100, "resumed")
    assert again.shortlist.equals(wide)
    assert {stage["computed_rows"] for stage in again.manifest["stages"]} == {0}


def test_three_flybys_among_40_bodies_are_those_of_full_enumeration(tmp_path, client):
    """The enumeration takes minutes: python -m benchmarks.flyby_enumeration --seeds 0 --excess-speeds 0

    Its tour has a leg of a month after one of eight.
    """
    run = tour(small_mission(tmp_path, 40, seed=0, excess_km_s=0), tmp_path / "run", client, quiet=True)
    assert run.shortlist["designation"].item() == "2013 ES11 > 2019 GM1 > 2020 KD3"
    assert run.shortlist["propellant_kg"].item() == pytest.approx(6.8602, abs=0.005)


@pytest.mark.parametrize("flybys", [2, 4, 7, 10])
def test_a_planted_chain_is_matched_or_beaten(flybys, tmp_path, client):
    flight = known_chain(random_for(flybys, "flyby search"), earth_on(LAUNCH_JD), flybys)
    planted = catalogue_of(np.array(flight.states[1:]), LAUNCH_JD + np.array(flight.days[1:]))
    decoys = small_catalogue(20, seed=flybys).select(planted.columns)
    pl.concat([planted, decoys]).write_parquet(tmp_path / "planted.parquet")
    dates = {"depart_after": f"JD {LAUNCH_JD - 40}", "depart_before": f"JD {LAUNCH_JD + 25}"}
    settings = {
        "catalogue": {"source": str(tmp_path / "planted.parquet"), "propagation": "two-body"},
        "spacecraft": flight.engine.settings,
        "mission": dates | {"max_flight_days": flight.days[-1] + 30},
        "tour": {"arrival": "flyby", "targets": flybys, "beam_width": 100},
        "shortlist": {"size": 1},
    }
    (best,) = tour(settings, tmp_path / "run", client, quiet=True).shortlist.iter_rows(named=True)
    assert best["flybys"] == flybys and best["propellant_kg"] <= flight.propellant_kg


@pytest.mark.parametrize("changes", [{"filter.h_max_mag": 1, "tour.targets": "most"}, {"tour.targets": 60}])
def test_a_search_that_finds_no_tour_says_so(changes, tmp_path, client, quick):
    run = tour(EXAMPLE, tmp_path, client, overrides=quick | changes | {"tour.beam_width": 5}, quiet=True)
    assert run.shortlist.is_empty() and any("Tours found: 0" in note for note in run.manifest["notes"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tour.targets": "many"}, "a whole number or 'most'"),
        ({"tour.targets": 1001}, "up to 1000"),
        ({"tour.arrival": "rendezvous", "tour.targets": "most"}, 'need arrival = "flyby"'),
        ({"tour.arrival": "rendezvous", "tour.last_arrival": "flyby"}, 'needs arrival = "flyby"'),
        ({"tour.midway.radius_au": 0.1}, "midway is a rule for rendezvous"),
        ({"tour.stops": [{"body": "Eros"}]}, "give each stop its own arrival"),
        ({"tour.targets": 1, "tour.required": ["Eros", "Bennu"]}, "2 bodies are required"),
    ],
)
def test_bad_settings_name_their_cause(changes, words):
    with pytest.raises(InputError, match=words):
        load_settings(TourSettings, EXAMPLE, changes)
