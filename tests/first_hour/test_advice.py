"""What is said about settings before any work, and about work that takes long."""

import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import neascreen
from neascreen.missions.plausibility import unit_notes
from pipeline import display
from pipeline.cli.app import run as command
from pipeline.execution.run import Command
from pipeline.settings.advice import advise, lasting_notes
from pipeline.settings.loading import load_settings, shipped_config
from pipeline.workflows.transfer import TransferSettings
from pipeline.workflows.windows import WindowsSettings
from stages.common.settings import ScreenSettings
from stages.debris.settings import DebrisSettings
from stages.flyby.settings import BallisticSettings, ImpulsesSettings, MidcourseSettings
from stages.tour.settings import TourSettings

KINDS = {
    **dict.fromkeys(("anime", "cubesat", "destiny", "m-argo", "hall-smallsat", "slurm"), ScreenSettings),
    **dict.fromkeys(("hayabusa2-screen", "main-belt", "rideshare", "sample-return"), ScreenSettings),
    **dict.fromkeys(("earth-dionysus", "earth-mars", "earth-venus"), TransferSettings),
    **dict.fromkeys(("anime-tour", "flyby-chain", "tour"), TourSettings),
    "debris-vespa": DebrisSettings,
    "flyby-ballistic": BallisticSettings,
    "flyby-impulses": ImpulsesSettings,
    "flyby-midcourse": MidcourseSettings,
}


@pytest.fixture
def advice(capsys):
    def advice(example, *changes, kind=None):
        settings, _ = load_settings(kind or KINDS[example], shipped_config(f"{example}.toml"), changes)
        advise(display.Display(), settings)
        return capsys.readouterr().err

    return advice


@pytest.mark.parametrize("example", KINDS)
def test_the_examples_draw_no_note_but_on_their_dates_and_assists(advice, example):
    said = advice(example).splitlines()
    assert [line for line in said if "in the past" not in line and "of mission.assists" not in line] == []


@pytest.mark.parametrize(
    ("example", "changes"),
    [
        ("cubesat", ["filter.condition_code_max=3"]),
        ("cubesat", ["spacecraft.mass_kg=180", "spacecraft.thrust_mn=22000", "spacecraft.isp_s=320"]),
        ("main-belt", ["filter.diameter_min_km=100"]),
        ("debris-vespa", ["filter.i_max_deg=0.1", "filter.altitude_max_km=60000"]),
        ("flyby-midcourse", ["shortlist.size=1000", "filter.include=['Eros']"]),
        ("tour", ["tour.beam_width=9999", "tour.neighbours=9999", "filter.include=['Eros', 'Apophis']"]),
    ],
)
def test_sound_values_draw_no_doubt(advice, example, changes):
    said = advice(example, *changes)
    assert ", write " not in said and "may take" not in said


def test_only_a_mass_that_was_given_is_said_to_be_unused():
    settings, _ = load_settings(ScreenSettings, shipped_config("main-belt.toml"))
    recorded = settings.model_dump(mode="json", by_alias=True)  # what a rerun starts from
    assert lasting_notes(settings) == lasting_notes(load_settings(ScreenSettings, recorded)[0]) == []
    (note,) = lasting_notes(load_settings(ScreenSettings, recorded, ["spacecraft.mass_kg=1200"])[0])
    assert "mass_kg plays no part" in note


@pytest.mark.parametrize(
    ("example", "change", "words"),
    [
        ("tour", "tour.beam_width=1e9", "100000"),
        ("tour", "tour.neighbours=100000000000000000000", "100000"),
        ("tour", "tour.step_days=1e9", "3653"),
        ("cubesat", "mission.max_excess_speed_km_s=1500", r"100 .* in m/s, write 1\.5"),
        ("cubesat", "mission.max_c3_km2_s2=1e300", "10000"),
        ("cubesat", "mission.sun_distance_max_au=224400000", r"10000 .* in km, write 1\.5"),
        ("cubesat", "cluster.workers=1e9", "less than or equal to"),
        ("cubesat", "cluster.task_limit_s=1e-9", r"0\.1"),
        ("main-belt", "launcher.mass_kg_by_c3=[[0, 1e-9], [9, 1e-9]]", "the launcher's 1e-09 kg"),
        ("debris-vespa", "debris.from.altitude_km=1e9", "1500000"),
        ("debris-vespa", "debris.max_flight_days=1e-9", r"0\.001"),
        ("debris-vespa", "reentry.thrust_mn=1e9", "1000000"),
        ("earth-mars", "transfer.flight_days=1e-9", r"0\.01"),
        ("main-belt", "launcher.mass_kg_by_c3=[[0, 900], [1e9, 800]]", "10000"),
        ("flyby-ballistic", "ballistic.step_days=1e-9", r"0\.01"),
        ("flyby-impulses", "impulses.launch_weight=1e300", "1000"),
    ],
)
def test_an_absurd_value_is_refused_with_its_limit(advice, example, change, words):
    with pytest.raises(neascreen.InputError, match=words):
        advice(example, change)


def test_the_library_has_limits_too():
    with pytest.raises(neascreen.InputError, match="10,000"):
        neascreen.lambert([1.5e8, 0, 0], [0, 2e8, 0], 200, max_revolutions=10**9)
    spacecraft = neascreen.Spacecraft(mass_kg=20, thrust_mn=1.74, isp_s=3100)
    with pytest.raises(neascreen.InputError, match="at most 100 years"):
        neascreen.solve_transfer(spacecraft, "Earth", "Mars", "2030-01-01", 900, depart_before="2190-01-01")


def test_the_limit_on_thrust_holds_with_a_launchers_mass(advice):
    with pytest.raises(neascreen.InputError, match="with the launcher's 900 kg"):
        changes = "spacecraft.mass_kg=", "launcher.mass_kg_by_c3=[[0, 900], [9, 800]]"
        advice("cubesat", *changes, "spacecraft.thrust_mn=1e9")


@pytest.mark.parametrize(
    ("example", "change", "words"),
    [
        ("cubesat", "spacecraft.thrust_mn=0.00174", "in N, write 1.74"),
        ("cubesat", "spacecraft.thrust_mn=1740", "in micronewtons, write 1.74"),
        ("cubesat", "spacecraft.mass_kg=20000", "in g, write 20"),
        ("earth-mars", "spacecraft.mass_kg=1", "in tonnes, write 1000"),
        ("earth-mars", "spacecraft.thrust_mn=0.5", "in N, write 500"),
        ("earth-mars", "spacecraft.max_propellant_kg=0.4", "in tonnes, write 400"),
        ("cubesat", "spacecraft.isp_s=30400", "m/s, as an exhaust speed, write 3099.9"),
        ("cubesat", "spacecraft.isp_s=30.4", "km/s, as an exhaust speed, write 3099.9"),
        ("cubesat", "spacecraft.isp_s=3.100", "write 3100"),
        ("m-argo", "spacecraft.engine.isp_s=[30400]", "m/s"),
        ("cubesat", "mission.max_excess_speed_km_s=80", "in m/s, write 0.08"),
        ("cubesat", "mission.max_flight_days=3", "in years, write 1095.8"),
        ("earth-mars", "transfer.flight_days=8370", "in hours, write 348.75"),
        ("cubesat", "filter.a_max_au=224400000", "in km, write 1.5"),
        ("cubesat", "filter.diameter_min_km=140", "in m, write 0.14"),
        ("cubesat", "filter.i_max_deg=0.1745", "in radians, write 9.998"),
        ("debris-vespa", "debris.from.altitude_km=700000", "in m, write 700"),
        ("flyby-impulses", "impulses.parking_altitude_km=200000", "in m, write 200"),
    ],
)
def test_a_value_in_another_unit_draws_a_note(advice, example, change, words):
    said = advice(example, change)
    assert change.partition("=")[0] in said and words in said


@pytest.mark.parametrize(
    "values",
    [
        {"mass_kg": 1218, "thrust_mn": 92, "isp_s": 3100},  # like Dawn
        {"mass_kg": 4100, "thrust_mn": 290, "isp_s": 4300},  # like BepiColombo
        {"mass_kg": 1, "thrust_mn": 0.05, "isp_s": 220},
    ],
)
def test_likely_spacecraft_draw_none(values):
    assert list(unit_notes(neascreen.Spacecraft(**values))) == []


def test_the_note_comes_before_the_catalogue_is_opened(tmp_path, capsys, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Command, "open_catalogue", interrupted)
    with pytest.raises(KeyboardInterrupt):
        neascreen.screen(None, tmp_path, overrides=["spacecraft.isp_s=30400"])
    assert "spacecraft.isp_s = 30400 is unusual" in capsys.readouterr().err


def test_a_doubtful_value_still_runs_and_its_note_is_kept(mission, tmp_path, client):
    run = neascreen.screen(mission("spacecraft.thrust_mn=0.00174"), tmp_path, client, quiet=True)
    assert run.shortlist.is_empty() and "in N, write 1.74" in run.manifest["notes"][-1]
    assert "in N, write 1.74" in run.file("report.html").read_text("utf-8")


def test_the_library_warns_too():
    weak = neascreen.Spacecraft(mass_kg=20, thrust_mn=0.00174, isp_s=3100)
    with pytest.warns(UserWarning, match=r"thrust_mn is in N, write 1\.74"):
        assert len(neascreen.estimate_propellant("Apophis", weak, 1096)) == 1
    with pytest.warns(UserWarning, match="is it in au"):
        neascreen.lambert([1, 0, 0], [0, 1.5, 0], 200)
    with warnings.catch_warnings(action="error"):
        assert neascreen.lambert([1.5e8, 0, 0], [0, 2e8, 0], 200).status[0] == neascreen.LambertStatus.SOLVED


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("spacecraft.thrust_mn=0.00174 N", "convert it to mN, and write thrust_mn = 1.74"),
        ("spacecraft.thrust_n=0.00174", "convert it to mN, and write thrust_mn = 1.74"),
        ("spacecraft.thrust_mn=1.74 mN", "leave the unit out"),
        ("spacecraft.mass_kg=3 stone", "convert it to kg"),
        ("spacecraft.isp_s=30.4 km/s", "write isp_s = 3099.9"),
        ("mission.max_flight_years=3", "write max_flight_days = 1095.75"),
        ("mission.max_excess_speed_m_s=1500", "write max_excess_speed_km_s = 1.5"),
        ("filter.diameter_min_m=140", "write diameter_min_km = 0.14"),
        ("filter.max_e=0.3", "did you mean 'e_max'?"),
        ("filter.max_inclination=3", "did you mean 'i_max_deg'?"),
        ("spacecraft.thrust=3", "did you mean 'thrust_mn'?"),
        ("mission.arrive_by=2035-01-01", "the keys here are"),
        ("filter.condition_code_min=3", "the keys here are"),
        ("mission.depart_after=62502", '"MJD 62502"'),
        ("mission.depart_after=2462502.5", '"JD 2462502.5"'),
        ("mission.depart_after=2031", "2031-01-01"),
    ],
)
def test_a_hint_leads_the_right_way(change, words):
    with pytest.raises(neascreen.InputError) as caught:
        load_settings(ScreenSettings, None, [change])
    assert words in str(caught.value)


def test_a_unit_in_a_file_is_to_be_converted(tmp_path):
    (path := tmp_path / "m.toml").write_text("[spacecraft]\nthrust_mN = 0.00174 N  # at 1 au\n")
    with pytest.raises(neascreen.InputError, match=r"line 2: .* write thrust_mn = 1\.74$"):
        load_settings(ScreenSettings, path)


def test_a_limit_on_diameter_says_that_h_stands_in():
    (note,) = lasting_notes(load_settings(ScreenSettings, None, ["filter.diameter_min_km=0.1"])[0])
    assert "the diameter from H" in note


def test_dates_in_the_past_draw_a_note(advice):
    opening = "mission.depart_after=2010-01-01"
    assert "is in the past" in advice("cubesat", opening, "mission.depart_before=2012-01-01")
    assert "opens in the past" in advice("cubesat", opening, "mission.depart_before=2090-01-01")
    assert advice("cubesat", "mission.depart_after=2089-01-01", "mission.depart_before=2090-01-01") == ""


@pytest.mark.parametrize(
    ("example", "change"),
    [("tour", "tour.step_days=1"), ("cubesat", "shortlist.size=10000000"), ("cubesat", "audit.sample=50000")],
)
def test_long_work_is_announced(advice, example, change):
    said = advice(example, change)
    assert "This may take about" in said and f"{change.partition('=')[0]} = " in said


def test_a_small_catalogue_file_is_not_taken_for_all_the_asteroids(advice, tmp_path):
    neascreen.load_catalogue().head(500).write_parquet(path := tmp_path / "few.parquet")
    assert "may take" in advice("cubesat", "shortlist.size=all")
    assert "may take" not in advice("cubesat", "shortlist.size=all", f"catalogue.source={path}")


def test_a_large_map_is_announced(advice):
    grid = "windows.target=Apophis", "windows.departures=2000", "windows.flight_times=2000"
    assert "minutes" in advice("cubesat", *grid, kind=WindowsSettings)


def test_a_slow_pace_is_told_of_and_a_log_shows_progress(capsys, monkeypatch):
    clock = iter(range(0, 1000, 3))
    with monkeypatch.context() as patch:
        patch.setattr(display, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
        with display.Display().progress("work", 1000) as advance:
            for _ in range(8):
                advance(10)
    assert capsys.readouterr().err.splitlines() == [
        "work: 1,000 to do",
        "work: 30 of 1,000 done, about 5 minutes to go. Ctrl-C stops it.",
        "work: 80 of 1,000 done, about 5 minutes to go",
    ]


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_a_large_map_shows_progress_and_stops_on_ctrl_c(tmp_path):
    start = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from pipeline import cli, display; display._LOG_INTERVAL_S = 0; cli.main()"
    )
    grid = "--set", "windows.departures=2000", "--set", "windows.flight_times=2000"
    words = [sys.executable, "-c", start, "windows", "2000 SG344", "--out", tmp_path, *grid]
    with subprocess.Popen(words, cwd=Path(__file__).parents[2], stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "map: 2,000 of 4,000,000 done\n" in process.stderr
            process.send_signal(signal.SIGINT)
            rest = process.stderr.read()
            assert process.wait() == 1
        finally:
            process.kill()
    assert "interrupted" in rest and "4,000,000 of" not in rest and not (tmp_path / "map.csv").exists()


def test_a_missing_example_points_to_init(tmp_path, capsys):
    assert command(["transfer", str(tmp_path / "configs/earth-mars.toml"), "--out", str(tmp_path)]) == 2
    assert "neascreen init earth-mars" in capsys.readouterr().err
