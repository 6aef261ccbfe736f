import pytest

from pipeline.cli.app import run as command
from pipeline.settings.loading import load_settings, shipped_config
from stages.common.settings import ScreenSettings

ESCAPE = "mission.excess_velocity={speed_km_s=3,ra_deg=10,dec_deg=40}"
LAUNCHER = "launcher.mass_kg_by_c3=[[0,20],[4,18]]"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["mission.max_c3_km2_s2=4", "mission.max_excess_speed_km_s=3"], "give one of the two"),
        ([ESCAPE, "mission.max_c3_km2_s2=4"], "excess_velocity fixes the launch"),
        ([ESCAPE, "mission.max_declination_deg=28.5"], "max_declination_deg is 28.5"),
        ([ESCAPE, LAUNCHER], "launcher.mass_kg_by_c3 ends at 4"),
        (["launcher.mass_kg_by_c3=[[0,18],[4,20]]"], "the mass rises"),
        (["mission.sun_distance_min_au=1.0", "mission.sun_distance_max_au=0.99"], "is not below"),
        (["mission.sun_distance_min_au=1.1"], "starts at the Earth"),
        (["mission.coast_after_launch_days=600", "mission.coast_before_arrival_days=600"], "leaves none"),
        (["return.stay_days=1100"], "return.stay_days take 1100 days"),
        (["mission.arrive_before=2029-01-01"], "leaves no time"),
        (["return.stay_days=10", "mission.arrival=flyby"], "needs a rendezvous"),
        (["spacecraft.max_thrust_mn=1"], "is below thrust_mn"),
    ],
)
def test_contradictory_keys_get_one_message(changes, words, tmp_path, capsys):
    options = [word for change in changes for word in ("--set", change)]
    assert command(["screen", "--out", str(tmp_path / "run"), *options]) == 2
    message = " ".join(capsys.readouterr().err.split())
    assert message.count(words) == 1 and "Traceback" not in message and not (tmp_path / "run").exists()


@pytest.mark.parametrize("example", ["hall-smallsat", "rideshare", "sample-return", "main-belt"])
def test_the_examples_survive_their_manifest(example):
    settings, _ = load_settings(ScreenSettings, shipped_config(f"{example}.toml"), ())
    stored = settings.model_dump(mode="json", by_alias=True)
    assert load_settings(ScreenSettings, stored, ())[0] == settings
