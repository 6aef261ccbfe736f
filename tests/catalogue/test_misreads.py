"""Other programs' tables give the right orbit, or none. Most of cases/inputs holds that of plain.csv."""

import io
import json
import math
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import pytest

from neascreen.catalogue.lookup import find_body
from neascreen.catalogue.source import load_catalogue, open_catalogue
from neascreen.errors import InputError
from neascreen.orbits.constants import AU_KM
from tests.catalogue import samples
from tests.catalogue.kepler import positions_km
from tests.catalogue.samples import all_rows, lines, workbook

INPUTS = Path(__file__).with_name("cases") / "inputs"
ROCK = {
    **{"name": "RockA", "epoch": 2461000.5, "a": 1.0213457, "e": 0.0612345, "i": 1.23456},
    **{"om": 201.34567, "w": 265.4321, "ma": 318.76543},
}
Q_AU, TP_MJD = 0.958804107, 61043.183371192
HORIZONS = (INPUTS / "horizons.txt").read_text()
HORIZONS_TEXT = lines(
    "Initial IAU76/J2000 heliocentric ecliptic osculating elements (au, days, deg.):",
    "  EPOCH=  2459000.5 ! 2020-May-31.00 (TDB)",
    "   EC= .5   A= 2.5",
    "Target body name: RockA                    {source: JPL#1}",
    "Center body name: Sun (10)                 {source: DE441}",
    "Center radii    : 695700.0, 695700.0, 695700.0 km {Equator_a, b, pole_c}",
    "Output units    : KM-S, deg, Julian Day Number (Tp)",
    "Output type     : GEOMETRIC osculating elements",
    "Reference frame : Ecliptic of J2000.0",
    *("JDTDB", "   EC    QR   IN", "$$SOE"),
    "2461000.500000000 = A.D. 2025-Nov-21 00:00:00.0000 TDB ",
    f" EC= 6.12345E-02 QR= {Q_AU * AU_KM:.15E} IN= 1.23456E+00",
    " OM= 2.0134567E+02 W = 2.654321E+02 Tp=  2461043.683371192",
    " N = 1.1E-05 MA= 3.1876543E+02 TA= 3.1E+02",
    f" A = {ROCK['a'] * AU_KM:.15E} AD= 1.6E+08 PR= 3.2E+07",
    "$$EOE",
)


def record(without=(), **more):
    return {heading: value for heading, value in ROCK.items() if heading not in without} | more


def as_csv(*records):
    return lines(";".join(records[0]), *(";".join(map(str, each.values())) for each in records))


def as_parquet(*records):
    pl.DataFrame(records).write_parquet(content := io.BytesIO())
    return content.getvalue()


WRITERS = {
    "CSV": as_csv,
    "JSON": lambda *records: json.dumps(records),
    "JSON rows": lambda *rs: json.dumps({"fields": list(rs[0]), "data": [list(r.values()) for r in rs]}),
    "Parquet": as_parquet,
    "workbook": lambda *records: workbook(A=[list(records[0]), *(list(r.values()) for r in records)]),
}


def require_rock(path, designation="RockA", columns=()):
    source = open_catalogue(path, columns=columns)
    rows = pl.concat(source.chunks())
    assert rows.select("designation", "reason").rows() == [(designation, None)]
    assert (rows["epoch_jd_tdb"][0], source.warnings) == (ROCK["epoch"], [])
    assert (
        math.dist(*positions_km(rows), *positions_km(all_rows(INPUTS / "plain.csv"))) < 2
    )  # q has 9 decimals
    return rows.row(0, named=True)


@pytest.mark.parametrize(
    "name",
    [
        *("label.csv", "horizons.txt", "worded-epoch.csv", "orbit-axis.csv", "two-epochs.json"),
        *("zero-a.csv", "day-of-year.csv", "horizons-date.csv"),
    ],
)
def test_the_same_orbit_as_others_write_it(name):
    require_rock(INPUTS / name)


OTHERS = {
    "OpenOrb, cometary": lines(
        "!!OID FORMAT q e i node argperi t_p H t_0 INDEX N_PAR MOID COMPCODE",
        f"RockA COM {Q_AU} 0.612345E-01 1.23456 201.34567 265.4321 {TP_MJD} 25.1 61000.0 1 6 -1.0 OPENORB",
    ),
    "OpenOrb, Keplerian": lines(
        "!!OID FORMAT a e i node argperi M H t_0 INDEX N_PAR MOID COMPCODE",
        "RockA KEP 1.0213457 0.0612345 1.23456 201.34567 265.4321 318.76543 25.1 61000.0 1 6 -1.0 OPENORB",
    ),
    "Sorcha, cometary": lines(
        "ObjID FORMAT q e inc node argPeri t_p_MJD_TDB epochMJD_TDB",
        f"RockA COM {Q_AU} 0.0612345 1.23456 201.34567 265.4321 {TP_MJD} 61000.0",
    ),
    "SsODNet": as_parquet(
        {
            **{"sso_id": "Rock_A", "sso_number": None, "sso_name": "RockA", "sso_class": "NEA>Apollo"},
            "orbital_elements.ref_epoch": ROCK["epoch"],
            "orbital_elements.semi_major_axis.value": ROCK["a"],
            "orbital_elements.semi_major_axis.error.min": -1e-8,
            "orbital_elements.periapsis_distance.value": Q_AU,
            "orbital_elements.eccentricity.value": ROCK["e"],
            "orbital_elements.inclination.value": ROCK["i"],
            "orbital_elements.node_longitude.value": ROCK["om"],
            "orbital_elements.periapsis_argument.value": ROCK["w"],
            "orbital_elements.mean_anomaly.value": ROCK["ma"],
            "proper_elements.proper_semi_major_axis.value": 1.5,
        }
    ),
    "the MPC's words": lines(
        "Number or provisional designation (in packed form);Epoch (in packed form, .0 TT);"
        "Mean anomaly at the epoch, in degrees;Argument of perihelion, J2000.0 (degrees);"
        "Longitude of the ascending node, J2000.0 (degrees);Inclination to the ecliptic, J2000.0 (degrees);"
        "Orbital eccentricity;Semimajor axis (AU)",
        "RockA;K25BL;318.76543;265.4321;201.34567;1.23456;0.0612345;1.0213457",
    ),
    "Horizons as text, in km": HORIZONS_TEXT,
    "Horizons in its API's JSON": json.dumps({"signature": {"version": "1.2"}, "result": HORIZONS_TEXT}),
    "Horizons before 2021": HORIZONS.replace(
        "Ecliptic of J2000.0", "ICRF/J2000.0\nCoordinate systm: Ecliptic and Mean Equinox of Reference Epoch"
    ),
    "a row number": as_csv(record(["name"], id=433, **{"Object designation": "RockA"})),
    "a twice, once rounded": as_csv({"A": 1.021} | record()),
    "the epoch twice": as_csv(record(Epoch="2025-11-21")),
    "nines for a": as_csv(record(a=999.99, q=Q_AU)),
    "0 for the anomaly": as_csv(record(ma=0, tp_mjd=TP_MJD)),
    "-1 for what is unknown": as_csv(record(diameter=-1, condition_code=-1, H=-99)),
    "our frame, stated": as_csv(record(center="Sun (10)", frame="ECLIPJ2000", origin="MPC", format="KEP")),
    "the ecliptic of the ICRF": as_csv(record(refsys="Ecliptic", refframe="ICRF", barycentric=False)),
    "a title with our frame": "Frame: heliocentric ecliptic J2000\nCentre: Sun\n" + as_csv(record()),
    "a title that is no frame": "Research center: ESOC\n" + as_csv(record()),
    "both centres": json.dumps(
        [{"name": "RockA", "barycentric": record(["name"], a=1.1234567), "heliocentric": record(["name"])}]
    ),
}


@pytest.mark.parametrize("name", OTHERS)
def test_more_of_the_same(save, name):
    path = save(OTHERS[name])
    if name == "both centres":  # the one that is left out draws a warning
        assert all_rows(path)["a_au"].to_list() == [ROCK["a"]]
    else:
        row = require_rock(path)
        assert (row["number"], row["diameter_km"], row["condition_code"]) == (None, None, None)


def test_a_row_id_is_not_the_bodys_number():
    row = require_rock(INPUTS / "rowid.csv", "2031 AB1")
    assert (row["number"], row["condition_code"], row["observations"]) == (None, 2, 80)


@pytest.mark.parametrize(
    ("name", "reason"),
    [("centre.csv", "not heliocentric: FORMAT is BKEP"), ("icrf.csv", "not in the ecliptic .* is ICRF")],
)
def test_another_centre_or_frame_is_not_read_as_ours(name, reason):
    with pytest.raises(InputError, match=reason):
        open_catalogue(INPUTS / name)


@pytest.mark.parametrize("write", WRITERS)
def test_any_column_that_states_a_centre_or_a_frame_counts(read, write):
    statements = {
        "Center": ("Sun", "500@0"),
        "central_body": ("10", "Earth"),
        "coordinates.origin.code": ("SUN", "SOLAR_SYSTEM_BARYCENTER"),
        "REF_FRAME": ("ECLIPJ2000", "J2000"),
        "coord_sys": ("ecliptic", "ICRS"),
        "Bezug": ("heliocentric", "barycentric"),
        "is_barycentric": (False, True),
        "FORMAT": ("KEP", "COM"),
    }
    ours = {heading: good for heading, (good, _) in statements.items()}
    others = [
        record(**ours | {"name": f"Rock {n}", heading: bad})
        for n, (heading, (_, bad)) in enumerate(statements.items())
    ]
    alone = [read(WRITERS[write](record(name="B", **ours), other)) for other in others[:3] + others[5:]]
    assert [rows["kept"].to_list() for rows in alone] == [[True, False]] * 6
    for heading in ("REF_FRAME", "coord_sys"):  # beside a stated ecliptic, these only name its system
        good, bad = statements[heading]
        rows = read(WRITERS[write](record(**{heading: good}), record(name="B", **{heading: bad})))
        assert rows["kept"].to_list() == [True, False]


@pytest.mark.parametrize(
    "content",
    [
        HORIZONS.replace("Sun (10)", "Solar System Barycenter (0)"),
        HORIZONS.replace("Sun (10)", "Earth (399)"),
        HORIZONS_TEXT.replace("Ecliptic of J2000.0", "ICRF"),
        "Barycentric elements\n" + as_csv(record()),
        "# frame = ICRF\n" + as_csv(record()),
        "# Center: Earth\n" + as_csv(record()),
        workbook(A=[["Reference frame", "ICRF"], list(ROCK), list(ROCK.values())]),
        json.dumps({"meta": {"center": "SSB"}, "orbits": [record()]}),
        json.dumps({"fields": list(ROCK), "data": [list(ROCK.values())], "frame": "ICRF"}),
        json.dumps([{"name": "RockA", "barycentric_elements": record(["name"])}]),
        json.dumps({"barycentric": [record()]}),
    ],
    ids=range(11),
)
def test_so_does_a_statement_for_the_whole_file(read, content):
    with pytest.raises(InputError, match=r"heliocentric|ecliptic of J2000"):
        read(content)


@pytest.mark.parametrize("more", [{"A": 1.03}, {"epoch_mjd": 60000}, {"Epoch": "2025-11-22"}])
def test_columns_that_disagree_set_their_row_aside(read, more):
    with pytest.raises(InputError, match="line 2: columns disagree"):
        read(as_csv(record(**more)))


@pytest.mark.parametrize(
    "content",
    [
        (INPUTS / "rounded-q.csv").read_text(),
        as_csv(record(["a"], **{"a (km)": "1.5279e8"})),
        as_csv(record(e=0.0612), record(name="B", e=0.0613)),
        as_csv(record(ma=318.8), record(name="B", ma=12)),
    ],
)
def test_any_rounded_element_gets_the_warning(save, content):
    (warning,) = open_catalogue(save(content)).warnings
    assert "rounded too far for phasing" in warning


def test_many_orbits_in_unmarked_radians_are_refused(read):
    text = as_csv(*(record(name=f"R{n}", om=0.51234 * n, w=0.41234 * n) for n in range(1, 11)))
    with pytest.raises(InputError, match="as in radians"):
        read(text)
    assert read(text.replace(";om;", ";om (deg);"))["node_deg"][0] == 0.51234


def test_one_row_settles_the_order_of_day_and_month(read):
    assert all_rows(INPUTS / "day-first.csv")["epoch_jd_tdb"].to_list() == [2461000.5, 2460984.5]

    def epochs(*dates):
        return read(as_csv(*(record(name=f"R{n}", epoch=date) for n, date in enumerate(dates))))[
            "epoch_jd_tdb"
        ]

    assert epochs("11/05/2025 12:00", "11/21/2025").to_list() == [2460985.0, 2461000.5]
    assert epochs("11/05/2025", "11/21/2025", "21/11/2025").to_list() == [None, 2461000.5, 2461000.5]


@pytest.mark.parametrize(
    "content",
    [
        as_csv(record(epoch="2025-11-21T00:00:00Z")),
        as_csv(record(["epoch"], epoch_mjd_utc=61000)),
        as_csv(record(["epoch"], JDUT=2461000.5)),
        as_csv(record(["epoch"], **{"Epoch (UTC)": "2025-11-21T01:00+01:00"})),
        as_csv(record(time_scale="utc")),
        "Time scale: UTC\n" + as_csv(record()),
        json.dumps({"time_system": "UTC", "orbits": [record()]}),
        as_parquet(record(epoch=datetime(2025, 11, 21, tzinfo=UTC))),
    ],
    ids=range(8),
)
def test_epochs_in_utc_are_converted_once(read, content):
    assert (read(content)["epoch_jd_tdb"][0] - 2461000.5) * 86400 == pytest.approx(69.184, abs=0.002)


def test_fixed_columns_with_fewer_digits(read):
    a_au, e = all_rows(INPUTS / "short-comet.txt").filter("kept").select("a_au", "e").row(1)
    assert (a_au * (1 - e), e) == pytest.approx((1.48125, 0.57125), abs=1e-12)
    rows = read(samples.nea_txt().replace("0.9223812", "0.92238  "))
    assert rows.filter("kept")["a_au"][1] == 0.92238


@pytest.mark.filterwarnings("ignore:.*rounded too far")
@pytest.mark.parametrize("propagation", ["two-body", "n-body"])
def test_a_near_parabola_keeps_its_place(propagation):
    state = find_body("LongA", INPUTS / "near-parabola.csv", propagation).state("JD 2462400.5")
    assert math.dist(state.position_km, (44227744.3, 460633876.3, 47671973.2)) < 1


@pytest.mark.filterwarnings("ignore:.*set aside")
def test_comets_by_name():
    comets = load_catalogue(INPUTS / "comets.txt")
    for name in ("9P/Tempel 1", "9P Tempel 1", "9P/Tempel", "comet 9P/tempel 1"):
        assert find_body(name, comets).name == "9P"
    with pytest.raises(InputError, match="do not agree"):
        find_body("9P/Wild 2", comets)
    with pytest.raises(InputError, match="do not agree"):
        find_body("9P/Tempel 2", comets.with_columns(pl.col("name").replace("Tempel", "Tempel 1")))
    for name in ("3I/ATLAS", "3I", "C/2030 A1"):
        with pytest.raises(InputError, match=r"was set aside \(line [56], not an ellipse: e is"):
            find_body(name, INPUTS / "comets.txt")
