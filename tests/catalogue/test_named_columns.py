"""`catalogue.columns` says which heading holds a column, in every format and every command."""

import json

import pytest

import pipeline
from neascreen.catalogue.source import load_catalogue, open_catalogue
from neascreen.errors import InputError
from neascreen.orbits.constants import AU_KM
from pipeline.cli.app import run
from pipeline.cli.options import file_and_body
from pipeline.settings.loading import load_settings
from pipeline.store.stored import StoredRun
from stages.common.settings import ScreenSettings
from tests.catalogue.samples import lines, nea_txt
from tests.catalogue.test_misreads import INPUTS, ROCK, WRITERS, as_csv, record, require_rock

GERMAN = {
    **{"designation": "Objekt", "epoch_jd_tdb": "Stichtag", "a_au": "Halbachse", "e": "Form"},
    **{"i_deg": "Neigung", "node_deg": "Knoten", "peri_deg": "Winkel 1", "mean_anomaly_deg": "2. Winkel"},
}
IN_GERMAN = dict(zip(GERMAN.values(), ROCK.values(), strict=True))
MORE_WRITERS = {
    "aligned": lambda one: lines("  ".join(one), "  ".join(map(str, one.values()))),
    "nested": lambda one: json.dumps(
        {"Liste": [{"Objekt": one["Objekt"], "Bahn": dict([*one.items()][1:])}]}
    ),
    "one to a line": json.dumps,
}


@pytest.mark.parametrize("write", [*WRITERS, *MORE_WRITERS])
def test_no_heading_is_a_dead_end(save, write):
    path = save((WRITERS | MORE_WRITERS)[write](IN_GERMAN))
    with pytest.raises(InputError, match=r"catalogue\.columns.*--column a_au=HEADING"):
        open_catalogue(path)
    require_rock(path, columns=GERMAN)


@pytest.mark.parametrize(
    ("row", "columns"),
    [
        (record(["a"], **{"Size (km)": ROCK["a"] * AU_KM}), {"a_au": "size"}),
        (record(["a"], **{"a (osc. 2025)": ROCK["a"]}), {"a_au": "a (osc. 2025)"}),
        (record(a=2.5, better=ROCK["a"]), {"a_au": "better"}),
        (record(a=ROCK["a"] * (1 - ROCK["e"])), {"q_au": "a"}),
        (record(om=ROCK["w"], w=ROCK["om"]), {"node_deg": "w", "peri_deg": "om"}),
        (record(["om", "w"], Omega=ROCK["w"], omega=ROCK["om"]), {"node_deg": "omega", "peri_deg": "Omega"}),
        (record(["epoch"], When="21 Nov 2025", epoch_mjd=60000), {"epoch_jd_tdb": "When"}),
        (record(frame="J2000", U="ugly"), {"frame": "", "condition_code": ""}),
    ],
)
def test_the_users_word_comes_first(save, row, columns):
    require_rock(save(as_csv(row)), columns=columns)


@pytest.mark.parametrize(
    ("content", "columns", "cause"),
    [
        (as_csv(record()), {"a_au": "Axis"}, "no heading 'Axis', which was given for a_au. Its headings are"),
        (as_csv(record()), {"a_ua": "a"}, "unknown column 'a_ua'.*a_au"),
        (as_csv(record()), {"a_au": "a", "e": "a"}, "given for both"),
        (as_csv(record(**{"Size (10^6 km)": 152})), {"a_au": "Size"}, "no unit or frame"),
        (as_csv(record(i_equatorial=22.3)), {"i_deg": "i_equatorial"}, "no unit or frame"),
        (as_csv(record(Mitte="Erde")), {"centre": "Mitte"}, "not heliocentric"),
        (nea_txt(), {"a_au": "a"}, "has no headings"),
    ],
    ids=range(7),
)
def test_a_word_that_cannot_be_kept_is_refused(save, content, columns, cause):
    with pytest.raises(InputError, match=cause):
        load_catalogue(save(content), columns)


def test_ingest_takes_columns(save, tmp_path):
    options = [f"--column={column}={heading}" for column, heading in GERMAN.items()]
    assert run(["ingest", str(save(as_csv(IN_GERMAN))), "--out", str(tmp_path / "x.parquet"), *options]) == 0
    require_rock(tmp_path / "x.parquet")


def test_a_screen_reads_again_when_the_columns_change_and_reruns_with_them(save, tmp_path):
    source = save(as_csv(record(["a"], first=1.0213457, second=1.0313457)))
    for heading, a_au in (("first", 1.0213457), ("second", 1.0313457)):
        changes = {"catalogue.source": source, "catalogue.columns.a_au": heading, "cluster.workers": 1}
        pipeline.screen(
            INPUTS / "mission.toml", tmp_path / "run", overrides=changes, until="ingest", quiet=True
        )
        assert StoredRun(tmp_path / "run").stage("ingest").collect()["a_au"].to_list() == [a_au]
    again = pipeline.rerun(tmp_path / "run", tmp_path / "again", overrides={"cluster.workers": 1}, quiet=True)
    assert again.manifest["settings"]["catalogue"]["columns"] == {"a_au": "second"}


def test_a_comets_name_is_no_path():
    for name in ("P/2024 Y1", "9P/Tempel 1", "C/2030 A1 (Invented)"):
        assert file_and_body(name, None) == (None, name)


def test_a_command_says_why_its_target_was_set_aside(tmp_path, capsys):
    comets = ["--catalogue", str(INPUTS / "comets.txt"), "--out", str(tmp_path / "run")]
    for words in (["transfer", "3I/ATLAS"], ["screen", '--set=filter.include=["3I/ATLAS"]']):
        assert run([words[0], str(INPUTS / "mission.toml"), words[1], *comets]) == 2
        assert "was set aside (line 5, not an ellipse" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize(
    "key", ["shortlist.size", "shortlist.flights", "audit.sample", "audit.seed", "filter.designated_before"]
)
def test_a_count_of_twenty_digits_gets_its_limit(key):
    with pytest.raises(InputError, match=rf"^{key} .*(less than|at most|below)"):
        load_settings(ScreenSettings, None, [f"{key}={10**19}"])
