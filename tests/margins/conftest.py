import polars as pl
import pytest

import neascreen

# A short window and short flights, so that daily scans are quick, with targets that come and go in it.
BODIES = ("2000 SG344", "2010 CG236", "2020 FW1", "2022 BX5")
MISSION = {
    "mission.depart_after": "2030-01-01",
    "mission.depart_before": "2030-10-01",
    "mission.max_flight_days": 450,
    "filter.condition_code_max": 9,
}


@pytest.fixture(scope="session")
def make_screen(tmp_path_factory):
    def make(client, bodies=BODIES, names=None, **changes):
        folder = tmp_path_factory.mktemp("screen")
        rows = neascreen.load_catalogue().filter(pl.col("designation").is_in(bodies))
        rows.with_columns(pl.col("designation").replace(names or {})).write_csv(folder / "bodies.csv")
        overrides = MISSION | {"catalogue.source": folder / "bodies.csv"} | changes
        return neascreen.screen(None, folder / "run", client, overrides=overrides, quiet=True)

    return make


@pytest.fixture(autouse=True)
def jpl_is_never_asked(tmp_path, monkeypatch):
    """A test that wants answers starts a server of its own."""
    monkeypatch.setenv("NEASCREEN_JPL_URL", "no-scheme")
    monkeypatch.setenv("NEASCREEN_SNAPSHOTS", str(tmp_path / "snapshots"))
