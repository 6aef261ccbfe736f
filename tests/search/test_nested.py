"""A flight of a narrower mission is a flight of the whole one too, so the whole screen may find no worse."""

import copy
from datetime import date, timedelta

import polars as pl
import pytest

import neascreen

OPENS = date(2032, 3, 1)
NEAR = pl.col("a_au").is_between(0.85, 1.25), pl.col("e") < 0.2, pl.col("i_deg") < 5
WIDE = pl.col("a_au").is_between(0.7, 1.8), pl.col("e") < 0.45, pl.col("i_deg") < 15
PROBE = {"mass_kg": 600, "thrust_mn": 45, "isp_s": 3000, "power": "constant"}
SMALL_TANK = {"thrust_mn": 28, "isp_s": 3000, "power": "constant", "max_propellant_kg": 80}
LAUNCHER = {"launcher": {"mass_kg_by_c3": [[0, 900], [10, 750], [20, 610], [30, 480]]}}
LIMITS = {"coast_after_launch_days": 45, "sun_distance_min_au": 0.9, "arrival_earth_distance_max_au": 0.8}
WIDE_LIMITS = {"max_c3_km2_s2": 4, "sun_distance_min_au": 0.85, "sun_distance_max_au": 1.9}
HOME = {"return": {"stay_days": 120, "max_arrival_speed_km_s": 4}}
MISSIONS = {  # the bodies, their number, the spacecraft, the days of the window, `[mission]`, more sections
    "launcher": (WIDE, 10, SMALL_TANK, 360, {"max_flight_days": 1200}, LAUNCHER),
    "return": (NEAR, 4, PROBE, 360, {"max_flight_days": 1500, "max_c3_km2_s2": 4}, HOME),
    "launcher and return": (NEAR, 3, SMALL_TANK, 90, {"max_flight_days": 1800}, LAUNCHER | HOME),
    "limits and return": (NEAR, 8, PROBE, 360, {"max_flight_days": 1826, "max_c3_km2_s2": 4, **LIMITS}, HOME),
    "limits far from the Earth's orbit": (WIDE, 3, PROBE, 120, {"max_flight_days": 1500, **WIDE_LIMITS}, {}),
}


def narrower_than(whole):
    def changed(section, **keys):
        settings = copy.deepcopy(whole)
        settings[section] |= keys
        return settings

    mission = whole["mission"]
    middle = OPENS + (mission["depart_before"] - OPENS) / 2
    yield changed("mission", depart_before=middle)
    yield changed("mission", depart_after=middle)
    yield changed("mission", max_flight_days=0.8 * mission["max_flight_days"])
    yield changed("spacecraft", duty_cycle=0.9)
    for c3, mass_kg in whole.get("launcher", {}).get("mass_kg_by_c3", [])[2:]:
        plain = changed("mission", max_c3_km2_s2=c3)
        plain["spacecraft"]["mass_kg"] = mass_kg
        del plain["launcher"]
        yield plain


@pytest.mark.parametrize("name", MISSIONS)
def test_no_narrower_screen_finds_a_better_flight(name, client, tmp_path):
    orbits, count, spacecraft, window_days, mission, sections = MISSIONS[name]
    neascreen.load_catalogue().filter(*orbits).sample(count, seed=3).write_parquet(
        tmp_path / "bodies.parquet"
    )
    whole = sections | {
        "catalogue": {"source": str(tmp_path / "bodies.parquet"), "propagation": "two-body"},
        "spacecraft": dict(spacecraft),
        "mission": mission | {"depart_after": OPENS, "depart_before": OPENS + timedelta(window_days)},
        "shortlist": {"size": count, "flights": 0},
    }
    found = neascreen.screen(whole, tmp_path / "whole", client, quiet=True).shortlist
    final_kg = dict(found.select("designation", "final_mass_kg").iter_rows())
    compared = 0
    for number, settings in enumerate(narrower_than(whole)):
        for row in neascreen.screen(
            settings, tmp_path / str(number), client, quiet=True
        ).shortlist.to_dicts():
            assert final_kg[row["designation"]] > row["final_mass_kg"] - 0.01 * row["propellant_kg"]
            compared += 1
    assert compared >= 3
