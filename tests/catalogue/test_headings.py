"""Headings are matched by their words, and what is unclear is refused or warned of."""

import math
import random
from pathlib import Path

import polars as pl
import pytest

from neascreen.catalogue.schema import ELEMENTS
from neascreen.catalogue.source import open_catalogue
from neascreen.errors import InputError
from neascreen.orbits.constants import AU_KM
from pipeline.cli.app import run
from tests.catalogue.kepler import positions_km
from tests.catalogue.samples import lines, workbook

CASES = Path(__file__).with_name("cases")
# The orbit in cases/one.csv
SG344 = {
    **{"name": "2000 SG344", "epoch": 2461000.5, "a": 0.9773979, "e": 0.0668828, "i": 0.11311},
    **{"om": 191.76887, "w": 275.56113, "ma": 275.66},
}
TP_JD = 2461083.186884
SPELLINGS = {
    "name": ("Object Name", "Body number or name", "asteroidName", "Provisional designation (MPC)", "Label"),
    "epoch": ("Epoch (TDB)", "Epoch of the orbit in TT", "datetime_jd", "JDTDB", "Julian Date", "osc_epoch"),
    "a": ("Semi Major Axis", "axis, semi-major [au]", "semiMajorAxis", "a (astronomical units)", "a/AU"),
    "e": ("Orbital eccentricity", "e (-)", "Eccentricity (e)", "ecc [unitless]", "orbit.eccentricity"),
    "i": ("Inclination in degrees", "Inclination to the ecliptic (J2000.0)", "i [°]", "inclinationDeg"),
    "om": ("Asc Node Longitude", "Long. of asc. node, Ω (deg)", "Node longitude", "RAAN (degrees)"),
    "w": ("Perihelion Arg", "arg. periap. (deg)", "Argument of pericentre ω", "argPeri", "Perihelion (deg)"),
    "ma": (
        "Mean anomaly (M)",
        "Mean anomaly at epoch",
        "anomaly, mean",
        "M (deg)",
        "Mean Anomaly in degrees",
    ),
}


def table(without=(), **more):
    columns = {heading: value for heading, value in SG344.items() if heading not in without} | more
    return lines(";".join(columns), ";".join(map(str, columns.values())))


def only_orbit(path):
    source = open_catalogue(path)
    rows = pl.concat(source.chunks())
    assert rows.select("designation", "kept").rows() == [("2000 SG344", True)]
    return rows.select("epoch_jd_tdb", *ELEMENTS).row(0), source.warnings


def require_sg344(path):
    orbit, warnings = only_orbit(path)
    assert orbit == pytest.approx(list(SG344.values())[1:], rel=1e-14)
    assert warnings == []


@pytest.mark.parametrize(
    "name", ["one.csv", "horizons-table.csv", "gtoc-style.txt", "worded-headings.csv", "neows-style.json"]
)
def test_one_orbit_under_other_peoples_headings(name):
    require_sg344(CASES / name)


def test_an_epoch_in_utc_is_not_passed_over_for_tp():
    orbit, warnings = only_orbit(CASES / "epoch-ignored.csv")
    assert warnings == []
    assert (orbit[0] - 2461000.5) * 86400 == pytest.approx(69.184, abs=0.002)
    assert orbit[-1] == pytest.approx(275.66 + 69.184 / 86400 * 0.98561 * SG344["a"] ** -1.5, abs=1e-5)


def test_any_spellings_in_any_order(save):
    generator = random.Random(1)
    for turn in range(12):
        columns = [(names[turn % len(names)], SG344[usual]) for usual, names in SPELLINGS.items()]
        generator.shuffle(columns)
        delimiter = generator.choice((";", "\t", " | ", "    "))
        require_sg344(save(lines(*(delimiter.join(map(str, row)) for row in zip(*columns, strict=True)))))


def test_worded_headings_between_single_blanks(save):
    headings = "# name epoch (JD) a (AU) e i (deg) ascending node arg. periap. (deg) mean anomaly"
    values = " ".join(map(str, list(SG344.values())[1:]))
    require_sg344(save(lines(headings, f"'2000 SG344' {values}")))


@pytest.mark.parametrize(
    ("usual", "heading", "value"),
    [
        ("a", "Semi-major axis in kilometres", SG344["a"] * AU_KM),
        ("a", "(m) semimajor axis", SG344["a"] * AU_KM * 1000),
        ("i", "Orbit inclination [arcmin]", SG344["i"] * 60),
        ("ma", "meanAnomalyRad", math.radians(SG344["ma"])),
        ("epoch", "Epoch (MJD2000)", 9456),
        ("epoch", "Modified Julian Date", 61000),
    ],
)
def test_known_units_are_converted(save, usual, heading, value):
    require_sg344(save(table([usual], **{heading: value})))


@pytest.mark.parametrize(
    ("usual", "heading"),
    [
        *(("a", heading) for heading in ("a (10^6 km)", "a [LD]", "a (deg)")),
        *(("i", heading) for heading in ("i (km)", "i (equatorial)", "i (B1950)", "i (')")),
        ("e", "e (%)"),
        ("epoch", "Epoch (days since 2000)"),
    ],
)
def test_unknown_units_are_refused(read, usual, heading):
    with pytest.raises(InputError, match="is no unit or frame that is known"):
        read(table([usual], **{heading: SG344[usual]}))


def test_an_unknown_unit_in_a_row_of_units_is_refused(read):
    with pytest.raises(InputError, match=r"'10\^6 km' in the heading"):
        read(table().replace("\n", "\n;JD;10^6 km;;deg;deg;deg;deg\n", 1))


@pytest.mark.parametrize(
    ("usual", "heading"),
    [("w", "Longitude of perihelion"), ("w", "long.peri"), ("ma", "True anomaly"), ("a", "sigma_a")],
)
def test_a_related_quantity_is_not_taken_for_an_element(read, usual, heading):
    with pytest.raises(InputError, match=f"could not be placed: '{heading}'"):
        read(table([usual], **{heading: SG344[usual]}))


@pytest.mark.parametrize("delimiter", [",", ", "])
def test_headings_that_cannot_be_placed_are_listed(read, delimiter):
    unplaced = "'Size in au', 'Tilt in degrees', 'Perihelion angle in degrees'"
    with pytest.raises(InputError, match=f"could not be placed: {unplaced}\\."):
        read((CASES / "long-headings.csv").read_text().replace(",", delimiter))


@pytest.mark.parametrize("pair", ["Omega,om", "OMEGA,OM", "omega,om", "Ω,om", "W,omega"])
def test_two_names_for_omega_are_refused(read, pair):
    with pytest.raises(InputError, match="are ambiguous"):
        read((CASES / "omega-om.csv").read_text().replace("Omega,om", pair))


@pytest.mark.parametrize("pair", ["Omega,omega", "Omega,w", "omega,w", "Node,Omega", "om,ω"])
def test_omegas_that_are_clear(save, pair):
    require_sg344(save((CASES / "omega-om.csv").read_text("utf-8").replace("Omega,om", pair)))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (table(["epoch", "ma"], Stichtag="2025-11-21", tp=TP_JD), "Not used: 'Stichtag'"),
        (table(["epoch", "ma"], date="2025-11-21", tp=TP_JD), "Not used: 'date'"),
        (table(["epoch", "ma"], **{"Epoch (GPS)": 5, "tp": TP_JD}), "no unit or frame"),
        (table(["epoch"], Date="2025-11-21"), "'Date' was taken for the epoch"),
        (table(epoch2=2461200.5), "may be an element or the epoch: 'epoch2'"),
        (table(a_new=1.1), "may be an element or the epoch: 'a_new'"),
        (table(node=10.5), "may be an element or the epoch: 'om'"),
        (table(["w"], omega=275.56113), "'om', 'omega' were read as the node and"),
        (table(**{"Diameter (miles)": 2}), "'miles' is no known unit"),
        ("Elements for the equinox B1950\n" + table(), "title mentions 'B1950'"),
        (workbook(A=[["Equinox 1950.0"], list(SG344), list(SG344.values())]), "title mentions '1950.0'"),
    ],
    ids=lambda value: value[:50] if isinstance(value, str) else "workbook",
)
def test_a_doubtful_heading_never_goes_without_a_word(save, content, warning):
    try:
        (told,) = open_catalogue(save(content)).warnings
    except InputError as error:
        told = str(error)
    assert warning in told


def test_other_columns_draw_no_warning(save):
    others = dict.fromkeys(("sigma_a", "Notes", "Discovery date", "n", "per_y", "moid", "Q", "Colour"), 1)
    require_sg344(save(table(**others, epoch_mjd=61000, tp=TP_JD, equinox="J2000")))


def test_tp_serves_where_there_is_no_epoch(save, read):
    content = table(["epoch"], tp=TP_JD)
    orbit, (warning,) = only_orbit(save(content))
    assert (orbit[0], orbit[-1]) == (TP_JD, 0)
    assert "the time of perihelion serves" in warning
    assert math.dist(*positions_km(read(content)), *positions_km(read(table()))) < 20  # tp has 6 decimals


def test_a_label_under_a_usual_heading_stays_the_designation(save):
    require_sg344(save(table(**{"Asteroid designation": "my own"})))


@pytest.mark.parametrize("epoch", ["2.46E+06", "2,46E+06", "2461001", "2460000", "6.1E+04", "2.025112E+07"])
def test_a_rounded_epoch_gets_the_warning_about_rounding(save, epoch):
    content = (CASES / "epoch-rounded.csv").read_text().replace(",", ";").replace("2.46E+06", epoch)
    (warning,) = open_catalogue(save(content.replace(".", ",") if "," in epoch else content)).warnings
    assert "the epoch looks rounded too far for phasing" in warning


def test_a_rounded_time_of_perihelion_gets_it_too(save):
    (warning,) = open_catalogue(save(table(["ma"], tp=2461083))).warnings
    assert "the time of perihelion looks rounded" in warning


@pytest.mark.parametrize("epoch", ["2.4610005E+06", "61000", "2451545.0", "2025-11-21T12:00"])
def test_a_whole_epoch_does_not(save, epoch):
    assert open_catalogue(save(table(epoch=epoch))).warnings == []


def test_one_column_of_unmarked_radians_gets_a_warning(save):
    rows = (f"body {n},61000,1.234567,0.1,2.345,{30.123 * n},45.678,{0.41 * n}" for n in range(1, 12))
    (warning,) = open_catalogue(save(lines("name,epoch,a,e,i,om,w,M", *rows))).warnings
    assert "head it 'M (rad)'" in warning


@pytest.mark.parametrize("stated", [{"equinox": "B1950"}, {"Equinox": 1950.0}, {"frame": "equatorial"}])
def test_another_frame_is_not_taken_for_the_ecliptic_of_j2000(read, stated):
    with pytest.raises(InputError, match="line 2: not in the ecliptic of J2000"):
        read(table(**stated))


def test_ingest_prints_the_heading_that_it_took_for_each_element(tmp_path, capsys):
    assert open_catalogue(CASES / "gtoc-style.txt").headings["peri_deg"] == "arg. periap. (deg)"
    assert run(["ingest", str(CASES / "worded-headings.csv"), "--out", str(tmp_path / "out.parquet")]) == 0
    screen = " ".join(capsys.readouterr().out.split())
    assert "node_deg Asc Node Longitude peri_deg Perihelion Arg" in screen
