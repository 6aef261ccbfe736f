"""`verify`, against SPICE and SciPy on DE421."""

import math

import numpy as np
import pytest
import spiceypy

import pipeline
from benchmarks.reflight import GM, piece_misses_km, rows_of, spk_misses_km
from neascreen import InputError
from neascreen.bodies.solar_system import kernel_path
from pipeline.cli.app import run as command

pytestmark = pytest.mark.usefixtures("one_cluster")
HAYABUSA2 = {
    "spacecraft": {"mass_kg": 609, "thrust_mn": 28, "isp_s": 3000, "power": "constant", "duty_cycle": 0.9},
    "mission": {
        "depart_after": "2014-12-03",
        "depart_before": "2014-12-04",
        "max_flight_days": 1303,
        "max_excess_speed_km_s": 4.583,
    },
    "tour": {
        "stops": [
            {
                "body": "Earth",
                "arrival": "assist",
                "arrive_after": "2015-11-15",
                "arrive_before": "2015-12-20",
            },
            {"body": "Ryugu", "arrive_after": "2018-05-01", "arrive_before": "2018-06-27"},
        ]
    },
}


@pytest.fixture(scope="module", autouse=True)
def de421():
    spiceypy.furnsh(path := kernel_path("de421"))
    yield
    spiceypy.unload(path)


@pytest.fixture(scope="module")
def screen(tmp_path_factory):
    changes = {"filter.include": ["2000 SG344", "2008 EA9", "2023 FY3"]}
    return pipeline.screen(None, tmp_path_factory.mktemp("screen"), overrides=changes, quiet=True)


@pytest.fixture(scope="module")
def verified(screen, tmp_path_factory):
    out = tmp_path_factory.mktemp("verified")
    assert (
        command(
            [
                "verify",
                screen.location,
                "--out",
                str(out),
                "--top",
                "2",
                "--ephemeris",
                "de421",
            ]
        )
        == 0
    )
    return pipeline.StoredRun(out)


def about_earth(row, frame):
    return spiceypy.sxform("ECLIPJ2000", frame, 0) @ (
        row[1:7] - spiceypy.spkgeo(399, row[0], "ECLIPJ2000", 10)[0]
    )


def asymptotes(state):
    """C3, the incoming and the outgoing direction, and the B vector of a state about the Earth."""
    position, velocity = state[:3], state[3:]
    momentum = np.cross(position, velocity)
    eccentricity = np.cross(velocity, momentum) / GM[399] - position / np.linalg.norm(position)
    e = np.linalg.norm(eccentricity)
    c3 = velocity @ velocity - 2 * GM[399] / np.linalg.norm(position)
    sideways = np.cross(momentum, eccentricity) / np.linalg.norm(momentum) * math.sqrt(max(e * e - 1, 0))
    incoming, outgoing = (sideways + eccentricity) / e**2, (sideways - eccentricity) / e**2
    return c3, incoming, outgoing, np.cross(incoming, momentum) / math.sqrt(abs(c3) + 1e-30)


def assert_launch(run, row, c3):
    state = about_earth(rows_of(run.trajectory(row["designation"]))[0], "J2000")
    assert np.linalg.norm(state[:3]) == pytest.approx(6378.137 + 200, abs=0.01)
    assert abs(state[:3] @ state[3:]) / np.linalg.norm(state[:3]) < 1e-6  # km/s: it is the perigee
    energy, _, outgoing, _ = asymptotes(state)
    assert energy == pytest.approx(c3, abs=1e-4) and row["c3_km2_s2"] == pytest.approx(c3, abs=1e-4)
    assert outgoing == pytest.approx(
        spiceypy.radrec(1, *np.radians([row["launch_ra_deg"], row["launch_dec_deg"]])), abs=1e-3
    )


def test_the_table_has_both_costs_and_the_launch(screen, verified):
    first = dict(screen.shortlist[:2].select("designation", "propellant_kg").iter_rows())
    assert dict(verified.shortlist.select("designation", "first_propellant_kg").iter_rows()) == first
    assert verified.shortlist["verified"].all() and verified.shortlist["propellant_kg"].is_sorted()
    for row in verified.shortlist.to_dicts():
        assert_launch(verified, row, c3=0)
        assert verified.trajectory(row["designation"])["mass_kg"][-1] == pytest.approx(
            20 - row["propellant_kg"]
        )
        assert "2030" <= row["departure"] <= "2033-01-01T00:00:01" and row["flight_days"] < 1096.001
        end_km = verified.trajectory(row["designation"]).select("x_km", "y_km", "z_km").row(-1)
        barycentre_km = spiceypy.spkgps(3, (row["arrival_jd_tdb"] - 2451545) * 86400, "ECLIPJ2000", 10)[0]
        distance_km = row["arrival_earth_distance_au"] * 149597870.7
        assert distance_km == pytest.approx(np.linalg.norm(end_km - barycentre_km), abs=100)
        assert row["size_m"] == screen.shortlist.filter(designation=row["designation"])["size_m"].item()


def test_scipy_flies_every_piece_and_spice_reads_the_spk(verified):
    for name, naif_id in verified.shortlist.select("designation", "naif_id").iter_rows():
        trajectory = verified.trajectory(name)
        assert piece_misses_km(trajectory, 3100).max() < 10
        spk = verified.file(f"trajectories/{name.replace(' ', '_')}.bsp")
        assert spk_misses_km(trajectory, str(spk), naif_id).max() < 0.01


def test_hayabusa2_passes_the_earth_at_its_b_plane_target(tmp_path):
    tour = pipeline.tour(HAYABUSA2, tmp_path / "tour", quiet=True)
    run = pipeline.verify(tour.location, tmp_path / "real", ephemeris="de421", quiet=True)
    (row,) = run.shortlist.to_dicts()
    assert row["verified"] and row["propellant_kg"] < 24  # the mission used that much
    assert abs(row["assist_jd_tdb"] - 2457359.92) < 10  # it passed on 2015-12-03 at 10:08
    assert_launch(run, row, c3=tour.shortlist["excess_speed_km_s"][0] ** 2)
    trajectory = run.trajectory(row["designation"])
    state = about_earth(rows_of(trajectory.filter(leg=2))[0], "ECLIPJ2000")
    assert np.linalg.norm(state[:3]) - 6371 == pytest.approx(row["assist_altitude_km"], abs=0.01)
    assert row["assist_altitude_km"] > 999.99
    _, incoming, _, b_vector = asymptotes(state)
    t_axis = spiceypy.vhat(np.cross(incoming, [0, 0, 1]))
    target = b_vector @ t_axis, b_vector @ np.cross(incoming, t_axis)
    assert target == pytest.approx((row["b_dot_t_km"], row["b_dot_r_km"]), abs=0.1)
    for leg in (1, 2):
        assert piece_misses_km(trajectory.filter(leg=leg), 3000).max() < 10


def test_a_row_that_fails_keeps_its_first_figures(tmp_path):
    mission = {"depart_after": "2026-10-01", "depart_before": "2026-11-01", "max_flight_days": 900}
    settings = HAYABUSA2 | {
        "mission": mission | {"max_excess_speed_km_s": 3},
        "spacecraft": HAYABUSA2["spacecraft"] | {"thrust_mn": 150},
        "tour": {"stops": [{"body": "Mars"}]},
    }
    tour = pipeline.tour(settings, tmp_path / "tour", quiet=True)
    run = pipeline.verify(tour.location, tmp_path / "real", quiet=True)
    (row,) = run.shortlist.to_dicts()
    assert not row["verified"] and row["flags"].startswith("not verified: it goes to the centre of a planet")
    assert (row["propellant_kg"], row["departure"]) == tour.shortlist.select(
        "propellant_kg", "departure"
    ).row(0)
    assert not run.manifest["trajectories"]


def test_bad_input_is_named(screen, verified, tmp_path):
    (text := tmp_path / "text.bsp").write_text("not a kernel")
    with open(kernel_path("de421"), "rb") as whole:  # noqa: PTH123
        (short := tmp_path / "short.bsp").write_bytes(whole.read(100_000))
    flight = next(name for name in verified.manifest["files"] if name.endswith(".bsp"))
    cases = {
        "de999": "no file de999",
        text: "no whole SPK",
        short: "no whole SPK",
        verified.file(flight): "lacks the Sun",
    }
    for ephemeris, words in cases.items():
        with pytest.raises(InputError, match=words):
            pipeline.verify(screen.location, tmp_path / "out", ephemeris=ephemeris)
    with pytest.raises(InputError, match="would replace the run"):
        pipeline.verify(screen.location, screen.location)
    with pytest.raises(InputError, match="a run of screen, transfer or tour"):
        pipeline.verify(verified.location, tmp_path / "out")
    assert not (tmp_path / "out").exists()
