"""The default settings fly no thruster above its rating, and hide no target without a word."""

import re
import tomllib

import numpy as np
import polars as pl
import pytest

import neascreen
from neascreen import Spacecraft
from pipeline.settings.loading import shipped_examples

pytestmark = pytest.mark.usefixtures("one_cluster")
NEAR = ["2000 SG344", "2014 WX202", "2008 EA9", "2010 CG236", "2023 FY3"]
THRUST = "thrust_x_n", "thrust_y_n", "thrust_z_n"


def screen(folder, **overrides):
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    return neascreen.screen(None, folder, overrides=keys, quiet=True)


def note_with(run, words):
    (note,) = [note for note in run.manifest["notes"] if words in note]
    return note


def peak_thrust_mn(**keys):
    spacecraft = Spacecraft(mass_kg=100, thrust_mn=11.5, isp_s=3900, **keys)
    table = neascreen.solve_transfer(spacecraft, "Earth", "Apophis", "2030-01-01", 1000).trajectory()
    return 1e3 * np.linalg.norm(table.select(THRUST).to_numpy(), axis=1).max()


def test_solar_thrust_stays_within_its_rating_unless_the_papers_model_is_asked_for():
    assert peak_thrust_mn() == pytest.approx(11.5, abs=1e-6)
    assert peak_thrust_mn(max_thrust_mn=11.55) == pytest.approx(11.55, abs=1e-6)
    assert peak_thrust_mn(power="solar") > 11.6


def test_the_shipped_tour_stays_within_its_rating(tmp_path):
    stops = [{"body": "2000 SG344"}, {"body": "2013 RZ53"}]
    settings = tomllib.loads(shipped_examples()["tour"].read_text()) | {"tour": {"stops": stops}}
    run = neascreen.tour(settings, tmp_path, quiet=True)
    table = run.trajectory(run.shortlist["designation"][0])
    assert 1e3 * np.linalg.norm(table.select(THRUST).to_numpy(), axis=1).max() < 11.5 + 1e-6


def test_the_edelbaum_estimate_keeps_to_the_rating_too():
    def least_days(power):
        spacecraft = Spacecraft(mass_kg=20, thrust_mn=0.4, isp_s=3100, power=power)
        orbit = pl.DataFrame({"a_au": 0.8, "e": 0.02, "i_deg": 0.0, "node_deg": 0.0, "peri_deg": 0.0})
        estimates = {
            days: neascreen.estimate_propellant(orbit, spacecraft, days) for days in range(1000, 3000, 50)
        }
        return min(days for days, estimate in estimates.items() if estimate["fits_time"].item())

    # The whole flight is inside 1 au, where a capped thruster is a constant one.
    assert least_days("solar") < least_days("solar-limited") == least_days("constant")


@pytest.mark.parametrize("name", shipped_examples())
def test_shipped_missions_keep_the_orbits_that_can_be_aimed_at(name):
    settings = tomllib.loads(shipped_examples()[name].read_text())
    assert settings.get("spacecraft", {}).get("power") != "solar"
    if "shortlist" in settings and "debris" not in settings:
        limits = settings["filter"]
        assert (limits["condition_code_max"], limits["keep_unknown"]) == (7, ["condition_code"])
        assert name == "main-belt" or not {"a_min_au", "a_max_au", "e_max", "i_max_deg"} & set(limits)


def test_the_default_limits_hide_no_eccentric_target_of_a_flyby(tmp_path):
    bodies = ["2002 LY45", "Eros", "Toutatis"]
    run = screen(tmp_path, mission__arrival="flyby", filter__h_max_mag=18, filter__include=bodies)
    best = run.shortlist.row(0, named=True)
    assert best["designation"] == "2002 LY45"
    assert best["propellant_kg"] == pytest.approx(0.038, abs=0.001)


def test_an_included_body_that_a_limit_drops_is_named(tmp_path):
    run = screen(tmp_path, filter__include=["Eros", "2000 SG344"], filter__i_max_deg=10)
    assert re.search(r"Eros.*i outside the limits", note_with(run, "filter.include"))


def test_the_bodies_that_the_limits_may_hide_are_counted(tmp_path):
    bodies = {"filter__include": [*NEAR, "Eros", "Apophis"], "shortlist__size": 2}
    unlimited = screen(tmp_path / "all", **bodies, filter__condition_code_max=9)
    limited = screen(tmp_path / "large", **bodies, filter__h_max_mag=29, filter__e_max=0.15)
    hidden = set(unlimited.shortlist["designation"]) - set(limited.shortlist["designation"])
    assert hidden == {"2010 CG236", "2014 WX202"}  # Eros and Apophis are dropped too, but cost far more
    assert "dropped 2 bodies that might have belonged" in note_with(limited, "[filter]")
    assert not any("might have belonged" in note for note in unlimited.manifest["notes"])


def test_an_orbit_with_no_condition_code_is_kept_and_called_unrated(tmp_path):
    bodies = neascreen.load_catalogue().filter(pl.col("designation").is_in(NEAR))
    code = pl.when(pl.col("designation") != "2000 SG344").then("condition_code")
    bodies.with_columns(condition_code=code).write_parquet(path := tmp_path / "bodies.parquet")
    kept = screen(tmp_path / "kept", catalogue__source=str(path))
    flags = dict(kept.shortlist.select("designation", "flags").iter_rows())
    assert "2010 CG236" not in flags  # its arc is one day long
    assert flags["2000 SG344"] == "unrated orbit: no condition code"
    strict = screen(tmp_path / "strict", catalogue__source=str(path), filter__keep_unknown=[])
    assert "2000 SG344" not in strict.shortlist["designation"]
    assert note_with(strict, "filter.keep_unknown would keep them").startswith("1 of 5")


@pytest.mark.parametrize("keys", [{"thrust_mn": 1e9}, {"isp_s": 1e9}, {"mass_kg": 1e-9}])
def test_an_impossible_spacecraft_is_refused_with_the_limit(keys, tmp_path):
    with pytest.raises(neascreen.InputError, match=r"limit|at least|greater than"):
        screen(tmp_path / "run", **{f"spacecraft__{key}": value for key, value in keys.items()})
    assert not (tmp_path / "run").exists()
