import gzip
import http.server
import json
import math
import random
import threading
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.exporter import export_omm
from sgp4.io import fix_checksum

from neascreen import InputError, load_catalogue
from neascreen.catalogue.satellites.element_sets import read_element_sets, sgp4_state
from neascreen.catalogue.satellites.source import open_satellites
from pipeline import debris, rerun
from stages.debris.objects import object_row
from tests.browsing import opened
from tests.element_sets import element_set


def rows_of(source):
    return pl.concat(open_satellites(str(source)).chunks())


def as_omm(lines):
    return pl.DataFrame([export_omm(Satrec.twoline2rv(*lines.splitlines()), "THING")]).write_csv()


@pytest.fixture(scope="module")
def run(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("debris")
    sound = [f"0 =THING {n} <b>\n" + element_set(n, 650 + 25 * n, node_deg=118 + n) for n in range(1, 7)]
    spoilt = element_set(7).replace(" 98.0000", " 98.1000")
    others = [element_set(8, altitude_km=200, bstar=0.01), element_set(9, i_deg=20), element_set(1, days=-5)]
    (folder / "sets.tle").write_text("".join([*sound, spoilt, *others, element_set(10).splitlines()[0]]))
    changes = {"catalogue.source": folder / "sets.tle", "debris.max_flight_days": 30, "shortlist.size": 3}
    return debris(None, folder / "run", client, overrides=changes, quiet=True)


def test_bad_sets_are_set_aside_with_their_reasons(run):
    ingest, filtered, estimate, _ = (stage["dropped"] for stage in run.manifest["stages"])
    assert ingest == {
        "bad checksum": 1,
        "an older set of the same object": 1,
        "a line without its partner": 1,
    }
    assert filtered == {"decayed": 1} and estimate["too little thrust for these dates"] == 1
    assert run.stage("ingest").filter(designation="7").collect()["line"].item() == 19


def test_the_shortlist_its_report_and_its_rerun(run, client, tmp_path):
    shortlist = run.shortlist
    assert (
        shortlist["solution"].to_list() == ["final transfer exact"] * 3
        and shortlist["propellant_kg"].is_sorted()
    )
    assert (
        shortlist["reentry_days"].is_between(15, 35).all()
        and "'=THING" in run.file("shortlist.csv").read_text()
    )
    assert (
        rerun(run.location, tmp_path, client, quiet=True).file("shortlist.csv").read_bytes()
        == run.file("shortlist.csv").read_bytes()
    )
    with opened(run.file("report.html")) as page:
        page.click("#shortlist tbody button")
        titles = page.locator("#target-charts figcaption").all_text_contents()
        assert {"Altitude", "Switching function", "Thrust angles", "Re-entry"} <= set(titles)


def test_from_one_object_to_another(run, client, tmp_path):
    changes = {"catalogue.source": run.manifest["catalogue"]["rerun_source"], "debris.max_flight_days": 6}
    found = debris(
        None, tmp_path, client, overrides=changes | {"debris.from": 3, "debris.to": "00004"}, quiet=True
    )
    assert found.shortlist.select("designation", "solution").rows() == [("4", "exact")]
    for name, message in (
        (7, "set aside: bad checksum"),
        (8, "does not last"),
        (77, "not in the catalogue"),
        ("2020-001A", "fits"),
    ):
        with pytest.raises(InputError, match=message):
            debris(None, tmp_path, client, overrides=changes | {"debris.to": name}, quiet=True)


def test_both_formats_give_the_state_of_the_sgp4_package():
    lines = element_set(25544, e=0.01, bstar=-3.2e-4)
    satellite = Satrec.twoline2rv(*lines.splitlines())
    jd = satellite.jdsatepoch + 2.25
    for text in (lines, as_omm(lines)):
        state = sgp4_state(read_element_sets(text, "text").row(0, named=True), jd, jd)
        assert math.dist(state[:3], satellite.sgp4(jd, 0)[1]) < 0.005  # km


def test_mean_elements_hold_still_along_the_orbit():
    row = read_element_sets(element_set(1), "text").row(0, named=True)
    for j2, (least_km, most_km) in ((True, (0, 0.1)), (False, (15, 20))):
        heights = [object_row(row, row["epoch_jd_utc"] + k / 200, 0, j2)["altitude_km"] for k in range(14)]
        assert least_km < max(heights) - min(heights) < most_km


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "  \r\n\r\n").encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: ("My objects\n\n" + text).encode(),
        lambda text: (
            text.replace(",", ";").replace(".", ",").replace("00,000000", "00.000000")
            if "," in text
            else text
        ).encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, saved):
    for text in ("THING\n" + element_set(5), as_omm(element_set(5))):
        (tmp_path / "file").write_bytes(saved(text))
        assert rows_of(tmp_path / "file").drop("line").equals(read_element_sets(text, "text").drop("line"))


@given(st.data())
def test_any_mutation_gives_rows_or_a_clear_error(data):
    text = data.draw(
        st.sampled_from(
            [element_set(5) + element_set(6), as_omm(element_set(5)), omm_json(), omm_xml(), omm_kvn()]
        )
    )
    at, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 4))
    try:
        rows = read_element_sets(
            text[:at] + data.draw(st.text('0189-+. e,"\nAé', max_size=4)) + text[at + length :], "text"
        )
    except InputError:
        return
    for row in rows.filter("kept").iter_rows(named=True):
        assert object_row(row, 2460676.5, 30, True).keys() & {"reason", "mean"}
    assert (rows["kept"] == rows["reason"].is_null()).all()


def test_the_real_catalogues(shared):
    rows = {path.name: rows_of(path) for path in (shared / "data/earth-orbit").iterdir()}
    assert len(rows["full_catalog_2022-08.tle"]) == 25_975 and all(
        table["kept"].mean() > 0.99 for table in rows.values()
    )
    assert all(
        table.filter(designation="24946")["object_id"].item() == "1997-051C"
        for name, table in rows.items()
        if not name.startswith("omm.")
    )
    assert [rows[name]["object_id"].item() for name in ("omm.json", "omm.xml")] == ["1958-002B"] * 2


CASES = Path(__file__).parents[1] / "catalogue/cases"
(OMM,) = json.loads((CASES / "omm.json").read_text())


def omm_csv(record=OMM, delimiter=","):
    return "\n".join(delimiter.join(map(str, row)) for row in (record, record.values())) + "\n"


def omm_xml(record=OMM, encoding="UTF-8"):
    values = "".join(f"<{key}>{value}</{key}>" for key, value in record.items())
    return (
        f'<?xml version="1.0" encoding="{encoding}"?>\n<ndm><omm id="CCSDS_OMM_VERS" version="2.0">\n'
        f"<body><segment><data>{values}</data></segment></body></omm></ndm>\n"
    )


def omm_kvn(record=OMM):
    text = "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{key} = {value}\n" for key, value in record.items())
    return text.replace("= 98.0", "= 98.0 [deg]")


def omm_json(record=OMM):
    return json.dumps([record], ensure_ascii=False)


OMM_FORMATS = (omm_csv, omm_json, omm_xml, omm_kvn)


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "sets").write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / "sets")

    return saved


def require_test_object(source):
    opened_source = open_satellites(str(source))
    assert pl.concat(opened_source.chunks()).drop("line", "reason").rows() == [
        ("90001", "TEST DEB", "2020-001C", 2460767.875, 14.33, 0.0025, 98, 121, 200, 150, 0.0001, True)
    ]
    assert opened_source.warnings == []


@pytest.mark.parametrize("name", ["omm.json", "omm-float-id.csv"])
def test_omm_as_json_and_with_a_float_for_its_number(name):
    require_test_object(CASES / name)


@pytest.mark.parametrize("write", OMM_FORMATS)
def test_omm_in_each_form_as_people_save_it(saved, write):
    generator = random.Random(write.__name__)
    spellings = {
        "NORAD_CAT_ID": ("90001", "90001.0", "9.0001E+04", "090001", "90 001"),
        "EPOCH": (
            "2025-04-02 09:00:00",
            "2025-092T09:00:00.000",
            "2 Apr 2025 09:00:00",
            "2025-04-02T09:00:00Z",
        ),
        "BSTAR": (".1E-3", "1e-04", " 0.0001 "),
    }
    for _ in range(12):
        items = list((OMM | {key: generator.choice(forms) for key, forms in spellings.items()}).items())
        generator.shuffle(items)
        text = write(dict(items)).replace("\n", generator.choice(("\n", "\r\n", "\r", "\n\n")))
        require_test_object(saved(text.encode(generator.choice(("utf-8", "utf-8-sig", "utf-16")))))


def test_omm_under_other_spellings_of_its_keys(saved):
    require_test_object(saved(omm_csv({key.replace("_", " ").title(): value for key, value in OMM.items()})))
    require_test_object(saved(json.dumps({"data": [{key.lower(): value for key, value in OMM.items()}]})))
    require_test_object(saved(omm_csv(OMM | {"NORAD_CAT_ID": "90.001"}, ";")))


def test_units_of_an_omm_are_converted_or_refused(saved):
    in_radians = omm_xml(OMM | {"INCLINATION": 1.5}).replace("<INCLINATION>", '<INCLINATION units="rad">')
    assert rows_of(saved(in_radians))["sgp4_i_deg"].item() == pytest.approx(math.degrees(1.5))
    with pytest.raises(InputError, match="MEAN_MOTION is in 'rad/min', not rev/day"):
        rows_of(saved(omm_csv().replace("MEAN_MOTION", "MEAN_MOTION (rad/min)")))


@pytest.mark.parametrize("write", OMM_FORMATS)
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"EPHEMERIS_TYPE": 4}, "not an SGP4 set: ephemeris type 4 is SGP4-XP"),
        ({"MEAN_ELEMENT_THEORY": "SGP4-XP"}, "not an SGP4 set: MEAN_ELEMENT_THEORY is 'SGP4-XP'"),
        ({"REF_FRAME": "EME2000"}, "REF_FRAME is 'EME2000', not TEME"),
        ({"NORAD_CAT_ID": 90001.5}, "not a whole number"),
        ({"NORAD_CAT_ID": "90.000"}, "may be a decimal one or not"),
        ({"MEAN_MOTION": "n/a"}, "MEAN_MOTION is 'n/a'"),
    ],
)
def test_an_omm_that_sgp4_would_misread_is_set_aside(saved, write, change, reason):
    with pytest.raises(InputError, match=reason):
        rows_of(saved(write(OMM | change)))


def test_a_two_line_set_for_sgp4_xp_is_set_aside():
    first, second = element_set(5).splitlines()
    text = f"{fix_checksum(first[:62] + '4' + first[63:])}\n{second}\n{element_set(6)}"
    rows = read_element_sets(text, "text")
    assert rows["kept"].to_list() == [False, True]
    assert "SGP4-XP" in rows["reason"][0]


def test_a_doubtful_encoding_gets_a_warning_and_a_declared_one_is_used(saved):
    for text in (omm_csv(OMM | {"OBJECT_NAME": "ØRSTED"}), "ØRSTED\n" + element_set(5)):
        (warning,) = open_satellites(saved(text.encode("cp1252"))).warnings
        assert "if 'ØRSTED' is wrong, save it as UTF-8" in warning
    declared = omm_xml(OMM | {"OBJECT_NAME": "Луч"}, "windows-1251").encode("cp1251")
    assert rows_of(saved(declared))["name"].item() == "Луч"


def test_accents_are_stored_in_one_form(saved):
    assert rows_of(saved(omm_csv(OMM | {"OBJECT_NAME": "PLE\u0301IADES"})))["name"].item() == "PL\u00c9IADES"


@pytest.mark.parametrize("epoch", ["2025-04-02", "4/22/2025 9:00"])
def test_an_epoch_that_lost_its_seconds_gets_a_warning(saved, epoch):
    (warning,) = open_satellites(saved(omm_csv(OMM | {"EPOCH": epoch}))).warnings
    assert f"the epoch looks rounded too far for phasing ('{epoch}' in line 2)" in warning


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (omm_json()[:-9], "incomplete JSON"),
        (omm_xml()[:-9], "incomplete XML"),
        (omm_xml().replace("<ndm>", "<!DOCTYPE ndm><ndm>"), "has a DOCTYPE"),
        (omm_csv().replace("BSTAR", "B"), "lacks the columns BSTAR"),
        ("[]", "holds no element sets"),
    ],
    ids=range(5),
)
def test_a_damaged_omm_is_refused_by_name(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        rows_of(saved(content))


def test_element_sets_given_as_asteroids_point_to_debris(saved):
    for text in (element_set(5), "THING\n" + element_set(5), *(write() for write in OMM_FORMATS)):
        with pytest.raises(InputError, match="neascreen debris"):
            load_catalogue(saved(text))


@pytest.fixture
def celestrak(tmp_path, monkeypatch):
    """A server on loopback that gives `reply`, and lists what it is `asked`."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append((self.path, self.headers["User-Agent"]))
            status, body, *length = server.reply
            self.send_response(status)
            self.send_header("Content-Length", str(length[0] if length else len(body)))
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked = []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("NEASCREEN_CELESTRAK_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("NEASCREEN_SNAPSHOTS", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.shutdown()


def test_a_group_is_fetched_once_in_two_hours_and_kept(celestrak, tmp_path):
    celestrak.reply = 200, as_omm(element_set(5))
    first, second = open_satellites("celestrak:stations"), open_satellites("CelesTrak:Stations")
    ((path, agent),) = celestrak.asked
    assert path == "/NORAD/elements/gp.php?GROUP=stations&FORMAT=CSV" and agent.startswith("neascreen/")
    assert first.sha256 == second.sha256 == open_satellites(first.rerun_source).sha256
    (record,) = tmp_path.glob("*.json")
    record.write_text(record.read_text().replace('"fetched_utc": "2', '"fetched_utc": "1'))
    open_satellites("celestrak:stations")
    assert len(celestrak.asked) == 2


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ((403, "<p>GP data has not\nupdated</p>"), "status 403 and said 'GP data has not updated'"),
        ((503, ""), "status 503"),
        ((301, ""), "status 301"),
        ((200, "No GP data found"), "No GP data found"),
        ((200, "OBJECT_NAME,MEAN_MOTION,", 999), "no whole reply"),
    ],
)
def test_any_other_reply_stops_at_once_and_keeps_nothing(celestrak, tmp_path, reply, message):
    celestrak.reply = reply
    with pytest.raises(InputError, match=message):
        open_satellites("celestrak:stations")
    assert len(celestrak.asked) == 1 and not any(tmp_path.iterdir())
