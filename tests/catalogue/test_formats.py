import gzip
import json
import re

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.schema import COLUMNS, ELEMENTS, READ_COLUMNS
from neascreen.catalogue.source import load_catalogue, open_catalogue
from neascreen.errors import InputError
from tests.catalogue import samples
from tests.catalogue.kepler import position_km, positions_km
from tests.catalogue.samples import BODIES, EPOCH_JD, FORMATS, as_bytes, lines


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzipped"])
@pytest.mark.parametrize("write", FORMATS)
def test_one_orbit_in_each_format_gives_one_state(read, write, pack):
    rows = read(pack(as_bytes(write())))
    assert rows.schema == pl.Schema(READ_COLUMNS)
    assert rows["kept"].all()
    assert rows["number"].to_list() == [4321, 360017, None]
    assert rows["designation"][2] == "2021 XY12"
    expected = np.array([position_km(EPOCH_JD, *body.elements) for body in BODIES])
    # The comet file holds tp to 1e-5 days (13 km either way) and q to 1e-8 au (50 km in four years).
    tolerance_km = 60 if write is samples.jpl_comets else 0.01
    assert np.linalg.norm(positions_km(rows) - expected, axis=1).max() < tolerance_km


def test_one_orbit_at_two_epochs_gives_one_state(read):
    epochs = [("2461200.5", "JD"), ("61200", "MJD"), ("K2669", "packed"), ("2026-06-09", "ISO")]
    rows = read(
        lines(
            "name,epoch,a,e,i,om,w,ma",
            "earlier,2461000.5,1,0.1,2,3,4,0",
            *(f"{name},{epoch},1,0.1,2,3,4,197.121534" for epoch, name in epochs),
        )
    )
    assert rows["epoch_jd_tdb"].to_list() == [2461000.5, *[2461200.5] * 4]
    positions = positions_km(rows)
    assert np.linalg.norm(positions - positions[0], axis=1).max() < 2  # 5e-7 degrees is 1.3 km


def test_perihelion_time_gives_the_mean_anomaly_that_jpl_gives_for_eros(read):
    a, e = 1.458120998474684, 0.2228359407071628
    rows = read(
        lines("pdes,epoch,q,e,i,om,w,tp", f"433,2461000.5,{a * (1 - e)},{e},10,304,178,2461088.831287055474")
    )
    assert rows["a_au"][0] == pytest.approx(a, abs=1e-14)
    assert rows["mean_anomaly_deg"][0] == pytest.approx(310.5543277370992, abs=1e-8)


def test_jpl_spellings_of_numbers_are_numbers_and_null_stays_null(read):
    spelt = ["-.8516", ".0796", "1.", "4.4E-6", " 1.5", None, 7]
    data = [[place, f"body {place}", *samples.query_row(BODIES[0])[2:-1], h] for place, h in enumerate(spelt)]
    rows = read(json.dumps({"fields": samples.QUERY_FIELDS, "data": data}))
    assert rows["kept"].all()
    assert rows["h_mag"].to_list() == [-0.8516, 0.0796, 1.0, 4.4e-6, 1.5, None, 7.0]


def test_stars_in_one_of_three_mpc_rows_set_it_aside_with_its_line(read):
    rows = read(samples.mpcorb().replace("0.1911663", "****     "))
    assert rows.select("line", "kept").rows() == [(6, True), (7, False), (9, True)]
    assert rows["reason"][1] == "unreadable number: e is '****'"


@pytest.mark.parametrize("write", [samples.nea_txt, samples.jpl_elements])
@pytest.mark.parametrize("change", [" 203.89965", "03.89965"])
def test_a_shifted_fixed_width_row_is_never_read(read, write, change):
    rows = read(write().replace("203.89965", change))
    assert rows["kept"].to_list() == [True, False, True]


def test_element_file_widths_come_from_the_ruler(read):
    wider = "".join(f"{line[:6]}{line[5:]}" for line in samples.jpl_elements(BODIES[2:]).splitlines(True)[3:])
    headings = samples.jpl_elements().splitlines(True)[4]
    assert read(headings + wider).select(ELEMENTS).row(0) == BODIES[2].elements


def test_open_orbits_are_set_aside_and_the_rest_is_read(read):
    rows = read(
        lines(
            "full_name,epoch,a,q,e,i,om,w,ma,tp",
            "C/2001 A1 (Even),2461000.5,,1.1,1,20,30,40,,2461001.5",
            "C/2002 B2 (Open),2461000.5,-1.27,0.25,1.2,20,30,40,-5,2461001.5",
            "7P/Closed,2461000.5,3.4,1.2,0.64,20,30,40,5,2461001.5",
        )
    )
    assert rows.select("designation", "reason").rows() == [
        ("C/2001 A1", "not an ellipse: e is 1.0"),
        ("C/2002 B2", "not an ellipse: e is 1.2"),
        ("7P", None),
    ]


@pytest.mark.parametrize(
    ("cell", "wrong", "reason"),
    [
        ("0.9223812", "", "missing value: a_au"),
        ("0.9223812", "inf", "unreadable number: a_au is 'inf'"),
        ("0.9223812", "137985000", "value out of range: a_au"),
        ("0.1911663", "-0.19", "value out of range: e"),
        ("3.34096", "181", "value out of range: i_deg"),
        ("3.34096", "3,34096", "malformed row: 12 cells under 11 headings"),
        ("360017,,2025-11-21", "360017,,01/02/2025", "unreadable date: epoch '01/02/2025' is ambiguous"),
        ("2008 AA360,360017", "Total,", "malformed row: a total"),
        ("2008 AA360", "1987QB", "duplicate designation"),
    ],
)
def test_a_bad_row_is_set_aside_with_its_line_and_reason(read, cell, wrong, reason):
    rows = read(samples.own_csv().replace(cell, wrong))
    assert rows.select("line", "kept").rows() == [(2, True), (3, False), (4, True)]
    assert rows["reason"][1].startswith(reason)


def test_duplicates_are_found_across_blocks_and_chunks_keep_the_order(save, monkeypatch):
    monkeypatch.setattr("neascreen.catalogue.readers.delimited._BATCH_ROWS", 7)
    labels = [f"body {place * place % 41}" for place in range(90)]
    source = open_catalogue(
        save(samples.own_csv([BODIES[2]._replace(designation=label) for label in labels]))
    )
    chunks = list(source.chunks(25))
    assert [len(chunk) for chunk in chunks] == [25, 25, 25, 15]
    rows = pl.concat(chunks)
    assert rows["designation"].to_list() == labels
    assert rows["kept"].to_list() == [label not in labels[:place] for place, label in enumerate(labels)]


@pytest.mark.parametrize("write", samples.TEXT_FORMATS)
def test_where_a_block_ends_makes_no_difference(read, write, monkeypatch):
    whole = read(write())
    blocks = CatalogueFile.text_blocks
    monkeypatch.setattr(
        CatalogueFile, "text_blocks", lambda file: iter(re.findall("(?s).{1,97}", "".join(blocks(file))))
    )
    assert_frame_equal(read(write().replace("\n", "\r\n")), whole, rel_tol=0, abs_tol=1e-12)


def test_rounded_elements_get_a_warning_that_says_how_to_export_full_ones(save):
    assert not open_catalogue(save(samples.export_csv())).warnings
    rounded = [body._replace(a=round(body.a, 3), node=round(body.node, 2)) for body in BODIES]
    with pytest.warns(UserWarning, match="rounded too far for phasing.*full precision"):
        assert len(load_catalogue(save(samples.export_csv(rounded)))) == 3


def test_loading_warns_of_rows_set_aside(save):
    with pytest.warns(UserWarning, match="1 of 3 rows were set aside.*line 3, not an ellipse"):
        table = load_catalogue(save(samples.own_csv().replace("0.1911663", "1.5")))
    assert table.schema == pl.Schema(COLUMNS)
    assert table["designation"].to_list() == ["1987 QB", "2021 XY12"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("<!DOCTYPE html><html>", "is a web page"),
        ("just some words\n", "no format that neascreen reads"),
        (bytes(range(256)) * 2, "not a text file"),
        (b"BZh91AY", "bzip2"),
        (gzip.compress(samples.nea_txt().encode())[:-20], "incomplete gzip"),
        ('{"code":"200","message":"specified object was not found"}', "specified object was not found"),
        ('{"code":"300","list":[{"pdes":"1"}]}', "ambiguous name"),
        (json.dumps({"signature": samples.SIGNATURE, "count": 0}), "holds no orbits"),
        (samples.query_json().replace('"1.0"', '"2.0"'), "version '2.0'"),
        (samples.query_json()[:-40], "incomplete JSON"),
        (samples.own_csv([]), "holds no orbits"),
        (samples.own_csv().replace("Node", "Knot"), r"no column for om \(the node\)"),
        (samples.own_csv().replace("H", "e"), "could both be e"),
        (samples.own_csv().replace("2025-11-21", "45982"), "an MJD or a spreadsheet's count"),
        (samples.orbfit().replace("KEP", "EQU"), "elem = EQU"),
        (samples.own_xlsx()[:-200], "incomplete workbook"),
        (samples.workbook(Notes=[["nothing"]]), "no sheet has headings"),
        (samples.own_parquet()[:-20], "incomplete Parquet"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "binary",
)
def test_what_cannot_be_read_is_refused_by_name(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_missing_source_gets_a_suggestion(tmp_path):
    (tmp_path / "targets.csv").touch()
    for source, hint in (
        ("bundeld", "'bundled'"),
        (tmp_path / "target.csv", "targets.csv"),
        (tmp_path, "folder"),
    ):
        with pytest.raises(InputError, match=hint):
            open_catalogue(source)


def test_a_file_that_changes_after_opening_is_refused(save):
    source = open_catalogue(path := save(samples.own_csv()))
    path.write_text(samples.own_csv(BODIES[1:]))
    with pytest.raises(InputError, match="changed while it was being read"):
        list(source.chunks())


def test_limits_on_size(tmp_path, read):
    with (tmp_path / "huge").open("wb") as sparse:
        sparse.truncate((4 << 30) + 1)
    with pytest.raises(InputError, match="larger than the limit of 4 GiB"):
        open_catalogue(tmp_path / "huge")
    (tmp_path / "huge").unlink()
    with pytest.raises(InputError, match="line 4 is longer than the limit"):
        read(samples.nea_txt() + "x" * 70_000)
    with pytest.raises(InputError, match="more than the limit of 250 times"):
        read(gzip.compress(b"[{}," + b" " * (48 << 20)))
    with pytest.raises(InputError, match="record over the limit"):
        read('[{"name": "' + "x" * (25 << 20))
    with pytest.raises(InputError, match="beyond the limit of 30,000,000 cells"):
        read(samples.workbook(Wide=[samples.HEADINGS, *[[]] * 3000, [None] * 16_000 + [1]]))


def test_limit_on_decompressed_size(read, monkeypatch):
    monkeypatch.setattr("neascreen.catalogue.file.MAX_BYTES", 500)
    with pytest.raises(InputError, match="when decompressed"):
        read(gzip.compress(samples.nea_txt().encode()))
