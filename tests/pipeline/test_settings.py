import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from neascreen.errors import InputError
from pipeline.settings.loading import load_settings, shipped_config
from stages.common.settings import ScreenSettings

DEFAULT = shipped_config("cubesat.toml").read_text()


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "mission.toml"

    def load(content=DEFAULT, *overrides):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(ScreenSettings, path, overrides)[0]

    load.folder = path.parent
    return load


@pytest.mark.parametrize(
    "content",
    [
        DEFAULT.encode("utf-8-sig"),
        DEFAULT.encode("utf-16"),
        ("# 10\u00b0\n" + DEFAULT).encode("cp1252"),
        DEFAULT.replace("\n", "\r\n"),
        DEFAULT.replace("\n", "\r"),
        DEFAULT.replace('"solar-limited"', "\u201csolar-limited\u201d"),
        DEFAULT.replace(" = ", "\u00a0=\u00a0"),
        DEFAULT.replace("[spacecraft]", "[Spacecraft]").replace("thrust_mn", "thrust_mN"),
        DEFAULT.replace("2030-01-01", '"2030-01-01"').replace("2033-01-01", "2033-01-01 00:00"),
        DEFAULT.replace("mass_kg = 20", 'mass-kg = "20"'),
        DEFAULT.replace('"solar-limited"', '" Solar limited"').replace('"n-body"', '"N body"'),
        DEFAULT.replace("mass_kg = 20", "mass_kg \uff1d \uff12\uff10"),
        f"```toml\n{DEFAULT}```\n",
    ],
    ids=range(13),
)
def test_files_as_people_save_them_give_the_default_mission(load, content):
    assert load(content) == load_settings(ScreenSettings, None)[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        pytest.param(DEFAULT, "# nothing", "mission.toml is empty", id="empty"),
        ("mass_kg", "mas_kg", "spacecraft: unknown key 'mas_kg'; did you mean 'mass_kg'"),
        ("[mission]", "[misson]", "did you mean 'mission'"),
        ("[shortlist]", "[clutser]", "did you mean 'cluster'"),
        ("mass_kg = 20", "mass_kg = -20", r"spacecraft.mass_kg should be greater than 0 \(it is -20\)"),
        ("mass_kg = 20", "mass_kg = nan", "spacecraft.mass_kg should be a finite number"),
        ("mass_kg = 20", "", "spacecraft.mass_kg is missing"),
        ("mass_kg = 20", "mass_kg = 20 kg", "line 7: .* leave the unit out"),
        ("mass_kg = 20", "mass_kg = 20\nmass_kg = 21", "line 8: .* repeats"),
        ("mass_kg = 20", "mass_kg = 20\nMass_kg = 21", "given twice"),
        ("1.74", "1,74", "line 8: .* decimal point"),
        ('"solar-limited"', "solar-limited", "put text in quotes"),
        ("2033-01-01", "2029-01-01", "reversed"),
        ("2033-01-01", "3333-01-01", "ephemeris"),
        ("2030-01-01", "01/02/2030", "mission.depart_after: '01/02/2030'"),
        ("2030-01-01", "2030-02-30", "mission.depart_after: '2030-02-30'"),
        ("size = 100", "size = 100\n[cluster]\njobs = 3", "add kind"),
        ("size = 100", "size = 100\n[cluster]\nkind = 'slurm'", "either interface"),
    ],
)
def test_a_mistake_is_named(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(DEFAULT.replace(old, new, 1))


def test_a_missing_file_gets_a_suggestion(load):
    load()
    with pytest.raises(InputError, match=r"does not exist; did you mean .*mission\.toml"):
        load_settings(ScreenSettings, load.folder / "mision.toml")


def test_overrides(load):
    changes = (
        "spacecraft.mass_kg=24",
        "spacecraft.power=constant",
        "filter.e_max=",  # which is not set
        "filter.condition_code_max=",
        "filter.exclude=['a', 433]",
    )
    settings = load(DEFAULT, *changes, "mission.depart_after=2031-02-03", "catalogue.source=1#2.csv")
    assert (settings.spacecraft.mass_kg, settings.spacecraft.power) == (24, "constant")
    assert settings.filter.condition_code_max is None
    assert (settings.filter.e_max, settings.filter.exclude) == (None, ("a", 433))
    assert (settings.mission.depart_after.month, settings.catalogue.source) == (2, "1#2.csv")


@pytest.mark.parametrize(
    "override", ["mass_kg", "=1", "spacecraft.mass_kg.x=1", "filter.emax=", "spacecraft=1"]
)
def test_a_malformed_override_is_refused(load, override):
    with pytest.raises(InputError):
        load(DEFAULT, override)


def test_a_path_in_a_file_is_relative_to_that_file(load):
    def source(text):
        return load(DEFAULT.replace("bundled", text)).catalogue.source

    assert source("data/neas.csv") == str(load.folder / "data/neas.csv")
    assert source(r"C:\new\table.csv").endswith(r"C:\new\table.csv")
    assert source("jpl") == "jpl"


def test_stored_settings_load_back(load):
    settings = load()
    assert load_settings(ScreenSettings, settings.model_dump(mode="json", by_alias=True))[0] == settings


@given(
    st.integers(0, len(DEFAULT)),
    st.integers(0, 12),
    st.binary(max_size=3) | st.text("[]=.\"'\n-1e{}").map(str.encode),
)
def test_any_mutation_gives_settings_or_a_clear_error(load, start, length, inserted):
    data = DEFAULT.encode()
    with contextlib.suppress(InputError):
        assert isinstance(load(data[:start] + inserted + data[start + length :]), ScreenSettings)
