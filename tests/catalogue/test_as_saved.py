"""Files as people save them give the same catalogue as the clean file."""

import codecs
import math
import re
from datetime import date

import pytest

from neascreen._text import decode_text
from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.schema import COLUMNS, ELEMENTS
from neascreen.catalogue.source import open_catalogue
from neascreen.errors import InputError
from tests.catalogue import samples
from tests.catalogue.samples import BODIES, HEADINGS, TEXT_FORMATS, lines, own_csv, own_rows, workbook

ENCODINGS = {
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big end first": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "DOS": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "old Macintosh": lambda text: text.replace("\n", "\r").encode(),
}


def with_decimal_commas(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text)


def each_line(text, change):
    return lines(*map(change, text.splitlines()))


TABLES = {
    "semicolons and decimal commas": with_decimal_commas(own_csv(delimiter=";")),
    "quoted decimal commas": with_decimal_commas(
        each_line(own_csv(delimiter='","'), lambda line: f'"{line}"')
    ),
    "blanks around quotes": each_line(own_csv(delimiter='" , "'), lambda line: f' "{line}" '),
    "Excel's separator line": "sep=;\n" + own_csv(delimiter=";"),
    "capitals": own_csv().replace(",".join(HEADINGS), ",".join(HEADINGS).upper()),
    "a title": "Targets, by a and e\nMade on 2025-11-21\n\n" + own_csv(),
    "empty rows": own_csv().replace("\n", "\n,,,,,,,,,,\n \n"),
    "a trailing delimiter": own_csv().replace("\n", ",\n"),
    "comments": own_csv().replace("\n", "\n# checked\n"),
    "two files joined": own_csv(BODIES[:1]) + "\ufeff" + own_csv(BODIES[1:]),
    "a row of units": own_csv().replace("\n", "\n,,,,au,-,deg,deg,deg,deg,mag\n", 1),
    "Markdown": each_line(own_csv(delimiter=" | "), lambda line: f"| {line} |").replace(
        "\n", "\n" + "|---" * 11 + "|\n", 1
    ),
    "spelt-out headings": own_csv().replace(
        "a,e,i,Node,Peri,M,H",
        "Semi-major axis (AU),Eccentricity,Incl. [°],Ω,ω,Mean anomaly (deg),Absolute magnitude",
    ),
    "JD with thousands": with_decimal_commas(own_csv(delimiter=";")).replace("2025-11-21", "2.461.000,5"),
    "day first": own_csv().replace("2025-11-21", "21.11.2025"),
    "month first": own_csv().replace("2025-11-21", "11/21/2025 0:00"),
    "JPL's calendar form": own_csv().replace("2025-11-21", "20251121.0000000"),
    "a note of two lines": each_line(own_csv(), lambda line: line + ',"see\nbelow"'),
    "numbers as text in a workbook": workbook(
        A=[HEADINGS, *([cell and str(cell) for cell in row] for row in own_rows())]
    ),
    "date cells in a workbook": workbook(
        A=[HEADINGS, *([*row[:3], date(2025, 11, 21), *row[4:]] for row in own_rows())]
    ),
    "an offset table on a later sheet": workbook(
        Notes=[["Read me"]],
        Orbits=[["Targets"], [], *([None, *row] for row in (HEADINGS, ["-"] * 11, *own_rows()))],
    ),
}


@pytest.mark.parametrize("write", TEXT_FORMATS)
def test_encodings_and_line_ends(read, write):
    clean = read(write())
    for name, encode in ENCODINGS.items():
        assert read(encode(write())).equals(clean), name


@pytest.mark.parametrize("name", ENCODINGS)
def test_whole_texts_are_decoded(name):
    assert (
        decode_text(ENCODINGS[name]('to = "Šteins"\nmass_kg = 20\n'), "x") == 'to = "Šteins"\nmass_kg = 20\n'
    )


@pytest.mark.parametrize("name", TABLES)
def test_tables(read, name):
    assert read(TABLES[name]).select(*COLUMNS, "kept").equals(read(own_csv()).select(*COLUMNS, "kept"))


@pytest.mark.parametrize("name", ENCODINGS)
def test_a_long_file_is_decoded_in_pieces(save, monkeypatch, name):
    """Its first accent comes many pieces down."""
    monkeypatch.setattr("neascreen.catalogue.file.BLOCK_BYTES", 5001)
    text = "".join(f"{'Rock' if n < 1500 else 'Müller'} {n},61000,1.{n},0.1\n" for n in range(3000))
    pieces = list(CatalogueFile(save(ENCODINGS[name](text))).text_blocks())
    assert len(pieces) > 10
    assert "".join(pieces) == text


@pytest.mark.parametrize(
    "text",
    [
        "name,epoch,a,e,i (°),Ω (°),ω (°),M (°)\nŠteins,61000,1.1,0.1,1,2,3,4\n",
        "name,epoch,a,e,i,om,w,ma\n小行星,61000,1.1,0.1,1,2,3,4\nЖизнь 🚀,61000,1.1,0.1,1,2,3,4\n",
        "[spacecraft]\nmass_kg = 20 # ±½ kg, 10 µN/m²\n",
        "[mission]\narrival = \u201cflyby\u201d\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_short_texts_full_of_symbols(text, encoding):
    assert decode_text(text.encode(encoding), "x") == text


def test_a_guessed_code_page_gets_a_warning_that_shows_the_word(save):
    [warning] = open_catalogue(save(own_csv().encode("cp1252"))).warnings
    assert "'Müller'" in warning
    assert "save it as UTF-8" in warning


def test_damaged_utf16_is_refused():
    with pytest.raises(InputError, match="damaged UTF-16"):
        decode_text("mass_kg".encode("utf-16")[:-1], "the settings")


def test_units_in_headings_are_converted(read):
    rows = read(lines("name,epoch,a (km),e,i (rad),om,w,ma", f"X,61000,299195741.4,0.1,{math.pi / 6},2,3,4"))
    assert rows.select(ELEMENTS).row(0) == pytest.approx((2, 0.1, 30, 2, 3, 4), abs=1e-12)


def test_unmarked_radians_get_a_warning(save):
    bodies = [b._replace(node=math.radians(b.node), peri=math.radians(b.peri)) for b in BODIES]
    [warning] = open_catalogue(save(own_csv(bodies))).warnings
    assert "if they are radians" in warning


def test_a_capital_q_beside_a_small_e_is_not_the_perihelion(read):
    assert read(lines("name,epoch,Q,q,e,i,om,w,ma", "X,61000,3,1,0.5,1,2,3,4"))["a_au"][0] == 2


def test_a_mark_that_could_be_either_is_not_guessed(read):
    rows = read(TABLES["semicolons and decimal commas"].replace("3,34096", "3.341"))
    assert rows["kept"].to_list() == [True, False, True]
    assert "unlike the file's decimal mark" in rows["reason"][1]


def test_a_stray_quote_swallows_no_rows(read):
    rows = read(own_csv().replace("Müller", '"Müller').replace("2021 XY12", '2021 XY12"'))
    assert rows["line"].to_list() == [2, 3, 4]
    assert rows["kept"][1]


def test_a_workbook_keeps_every_digit(read):
    body = BODIES[0]._replace(a=1.458120998474684, e=4.4123456789e-6)
    assert read(samples.own_xlsx([body])).select(ELEMENTS).row(0) == body.elements
