"""One verified flight, checked against missions that each have one limit too tight for it."""

import pytest

import pipeline
from neascreen.orbits.dates import iso_from_jd
from pipeline.settings.loading import validate
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings
from stages.tour.itinerary import TourMission
from stages.tour.settings import TourSettings
from stages.verify.limits import broken_limit
from tests.planets.test_handover import DAWN, ROOT, VESTA, screened, verified

pytestmark = pytest.mark.usefixtures("one_cluster")
HALL = ROOT / "configs" / "hall-smallsat.toml"


def solved_row(run):
    return run.stage("verify").collect().row(0, named=True)


@pytest.fixture(scope="module")
def smallsat(tmp_path_factory):
    first = screened(tmp_path_factory.mktemp("runs") / "hall", "2016 WN55", config=HALL)
    return first, verified(first)


def verdict(smallsat, section="mission", **changes):
    first, run = smallsat
    values = first.manifest["settings"]
    flight = ScreenMission.of(validate(ScreenSettings, values | {section: values[section] | changes}))
    row = solved_row(run)
    return broken_limit(row, run.trajectory("2016 WN55"), flight.problem_for(row["bodies"][0]), flight)


def test_each_limit_is_checked(smallsat):
    row = smallsat[1].shortlist.row(0, named=True)
    assert verdict(smallsat) is None
    assert "propellant" in verdict(smallsat, "spacecraft", max_propellant_kg=row["propellant_kg"] - 1e-3)
    late_start = {"depart_before": iso_from_jd(row["departure_jd_tdb"] + 100)}
    cases = [
        ({"max_c3_km2_s2": row["c3_km2_s2"] - 0.01, "max_excess_speed_km_s": 0}, "C3"),
        ({"max_declination_deg": abs(row["launch_dec_deg"]) - 0.01}, "declination"),
        ({"depart_after": iso_from_jd(row["departure_jd_tdb"] + 0.01), **late_start}, "the departure"),
        ({"arrive_before": iso_from_jd(row["arrival_jd_tdb"] - 0.01)}, "the rendezvous"),
        ({"max_flight_days": row["flight_days"] - 0.01, **late_start}, "flight time"),
        ({"coast_after_launch_days": 870}, "after the launch"),
        ({"coast_before_arrival_days": 16}, "before the arrival"),
        ({"sun_distance_min_au": 1.01}, "comes in to"),
        ({"sun_distance_max_au": 0.99}, "goes out to"),
        ({"arrival_earth_distance_max_au": row["arrival_earth_distance_au"] - 1e-3}, "earth_distance_max_au"),
    ]
    for changes, words in cases:
        assert words in verdict(smallsat, **changes)


def test_an_assists_altitude_is_checked(tmp_path):
    (catalogue := tmp_path / "vesta.csv").write_text(VESTA)
    run = verified(
        pipeline.tour(DAWN | {"catalogue": {"source": str(catalogue)}}, tmp_path / "a", quiet=True)
    )
    row = solved_row(run)
    mars, vesta = DAWN["tour"]["stops"]
    settings = validate(TourSettings, DAWN | {"tour": {"stops": [mars | {"min_altitude_km": 501}, vesta]}})
    flight = TourMission.of(settings, tour=settings.tour)
    problem = flight.problem_visiting([flight.body_of(body) for body in row["bodies"]])
    assert "too low" in broken_limit(row, run.trajectory(row["designation"]), problem, flight)


def test_a_limit_on_the_suns_distance_that_binds_is_kept(tmp_path):
    free = screened(tmp_path / "free", "2023 FY3").shortlist["sun_distance_max_au"].item()
    limit_au = round(free - 0.005, 3)
    run = verified(screened(tmp_path / "held", "2023 FY3", **{"mission.sun_distance_max_au": limit_au}))
    assert run.shortlist["verified"].item()
    positions_km = run.trajectory("2023 FY3").select("x_km", "y_km", "z_km").to_numpy()
    assert ((positions_km**2).sum(axis=1) ** 0.5).max() / 149597870.7 < limit_au + 1e-6
