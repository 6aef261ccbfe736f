import json
import math
import re

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neascreen import InputError
from neascreen.bodies.full_dynamics import full_ephemeris
from neascreen.catalogue.covariances.files import by_designation, covariances_in, read_covariances
from neascreen.orbits.constants import AU_KM, TIME_UNIT_DAYS
from neascreen.orbits.covariance import most_runoff_arcsec, rough_covariance
from neascreen.orbits.dates import jd_from_date, time_from_jd
from neascreen.orbits.elements import elements_from_classical, states_of_elements
from neascreen.orbits.ephemeris import osculating, state_at
from tests.margins import orbit_files
from tests.margins.orbit_files import EPOCH_JD, KEPLERIAN, cartesian, covariance_in

FILES = {
    "sbdb": orbit_files.sbdb(),
    **{f"oef {keyword}": orbit_files.oef(keyword) for keyword in ("KEP", "EQU", "CAR")},
    **{f"mpc {key}": orbit_files.mpc(key) for key in ("COM", "CAR")},
}
IN_2033 = time_from_jd(jd_from_date("2033-01-01"))


def read(text):
    (record,) = read_covariances(text if isinstance(text, bytes) else text.encode(), "the file")
    return record


def clone_states(orbit):
    """In au and au/day."""
    return states_of_elements(orbit.clones(40).elements) / np.repeat([1, TIME_UNIT_DAYS], 3)


def scaled_difference(sample, matrix):
    """Between a sample's covariance and the matrix, in units of the products of the standard deviations."""
    sigmas = np.sqrt(np.diag(matrix))
    return np.abs((np.cov(sample.T, bias=True) - matrix) / np.outer(sigmas, sigmas)).max()


def position_error_km(orbit, t=IN_2033):
    epoch = time_from_jd(orbit.epoch_jd_tdb)
    clones = zip(*orbit.clones(20), strict=True)
    positions = [
        state_at(full_ephemeris(epoch, elements, push, t - 1, t), t)[:3] for elements, push in clones
    ]
    return AU_KM * math.sqrt(np.nanvar(positions, axis=0).sum())  # 2024 YR4 may hit the Moon


@pytest.mark.parametrize("form", FILES)
def test_one_orbit_in_each_format_gives_clones_with_its_spread(form):
    record = read(FILES[form])
    states = clone_states(record.orbit)
    assert record.orbit.epoch_jd_tdb == EPOCH_JD
    assert math.dist(states.mean(axis=0)[:3], cartesian(KEPLERIAN)[:3]) * AU_KM < 0.1  # km
    assert scaled_difference(states, covariance_in(cartesian)) < 1e-3


def keplerian_of(orbit):
    """Of the clones: a, e, i, node, argument of perihelion and mean anomaly, with angles near the first's."""
    n, f, g, h, k, longitude = orbit.clones(40).elements.T
    node, perihelion = np.arctan2(k, h), np.arctan2(g, f)
    angles = np.degrees(np.unwrap([node, perihelion - node, longitude - perihelion]))
    return np.column_stack(
        [n ** (-2 / 3), np.hypot(f, g), np.degrees(2 * np.arctan(np.hypot(h, k))), *angles]
    )


def published(path):
    """The file's own matrix of its six elements, and the function that gives those from Keplerian ones."""
    if path.suffix != ".json":
        terms = np.array(" ".join(re.findall(r"(?m)^ COV (.*)", path.read_text())).split(), float)
        matrix = np.zeros((size := int(math.sqrt(2 * len(terms))), size))
        matrix[np.triu_indices(size)] = matrix.T[np.triu_indices(size)] = terms
        return matrix[:6, :6], np.array if ".ke" in path.suffix else orbit_files.equinoctial
    content = json.loads(path.read_text())
    if "CAR" in content:  # the reader takes the MPC's other form, so this checks the conversion too
        terms = content["CAR"]["covariance"]
        return np.array(
            [[terms[f"cov{min(i, j)}{max(i, j)}"] for i in range(6)] for j in range(6)]
        ), cartesian
    matrix = np.array(content["orbit"]["covariance"]["data"], float)[:6, :6]
    return matrix, lambda keplerian: orbit_files.cometary(keplerian)[[1, 0, 5, 3, 4, 2]]


def test_the_clones_of_each_published_file_have_its_covariance(shared):
    paths = sorted((shared / "data/covariances").glob("*/*"))
    assert {path.parent.name for path in paths} == {"mpc", "neocc", "sbdb"}
    for path in paths:
        orbit = read(path.read_bytes()).orbit
        matrix, form = published(path)
        keplerian = keplerian_of(orbit)
        if orbit.kind == "cometary":  # the perihelion that was fitted may be turns away from the epoch
            fitted_deg = -math.degrees(orbit.values[5] * orbit_files.GAUSS / keplerian[:, 0].mean() ** 1.5)
            keplerian[:, 5] += 360 * round((fitted_deg - keplerian[:, 5].mean()) / 360)
        assert scaled_difference(np.array([form(row) for row in keplerian]), matrix) < 0.01, path.name


@pytest.mark.parametrize("body", ["99942", "2022OB5", "2023DZ2", "2024YR4"])
def test_jpl_and_neocc_agree_on_the_position_error_to_a_factor_of_three(shared, body):
    """JPL's error for Bennu lies in its density, which no clone has: see test_model_error.py."""
    files = (shared / "data/covariances" / name for name in (f"sbdb/{body}.json", f"neocc/{body}.ke1"))
    jpl_km, neocc_km = (position_error_km(read(file.read_bytes()).orbit) for file in files)
    assert 1 / 3 < jpl_km / neocc_km < 3


def test_the_yarkovsky_term_is_in_one_unit_and_an_unknown_force_is_named(shared):
    jpl, neocc, bennu = (
        read((shared / "data/covariances" / name).read_bytes())
        for name in ("sbdb/99942.json", "neocc/99942.ke1", "sbdb/101955.json")
    )
    assert neocc.orbit.values[7] == pytest.approx(jpl.orbit.values[7], rel=0.01, abs=0)
    assert neocc.orbit.matrix[7, 7] == pytest.approx(2.32321e-16**2, rel=1e-4, abs=0)
    assert bennu.left_out == ("RHO",) and not jpl.left_out


@pytest.mark.parametrize("years", [10, -10])
def test_a_transverse_push_moves_the_semi_major_axis_as_gauss_says(years):
    """da/dt = 2 A2 / (n p^2) times (1 - e^2), for a push that falls as 1/r^2 (Farnocchia et al. 2013)."""
    a, e, push = 2.2, 0.3, 1e-9
    elements = elements_from_classical(a, e, 25.0, 40.0, 100.0, 30.0)
    end = math.copysign(round(abs(years) / a**1.5), years) * math.tau * a**1.5
    ephemerides = (
        full_ephemeris(0.0, elements, np.array([0, a2, 0, 0]), end, end + 1) for a2 in (push, -push)
    )
    forward, backward = (osculating(ephemeris, end)[0] ** (-2 / 3) for ephemeris in ephemerides)
    assert (forward - backward) / 2 == pytest.approx(2 * push * end / (a**0.5 * (1 - e * e)), rel=0.01)


def test_the_condition_codes_scale_is_the_mpcs_table():
    table = [1.0, 4.4, 19.6, 86.5, 382, 1692, 7488, 33121, 146502]
    assert [most_runoff_arcsec(code) for code in range(9)] == pytest.approx(table, rel=0.01)


@given(st.integers(1, 8), st.floats(0.7, 3))
def test_a_rough_error_has_the_code_that_it_came_from(code, a_au):
    """By the MPC's formula: three times the drift in ten years."""
    rough = rough_covariance(EPOCH_JD, np.array([a_au, *KEPLERIAN[1:]]), code, EPOCH_JD - 3652.5)
    elements = rough.clones(40).elements
    by_rate, since_seen = np.std(elements[:, 0]) * 3652.5 / TIME_UNIT_DAYS, np.std(elements[:, 5])
    assert int(math.log(3 * 3600 * math.degrees(by_rate)) / 1.4868) + 1 == code
    assert since_seen == pytest.approx(by_rate, rel=0.01)


@pytest.mark.parametrize("form", ["sbdb", "oef KEP", "mpc COM"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_windows_saved_reads_the_same(form, encoding):
    saved = read(FILES[form].replace("\n", "\r\n").encode(encoding))
    assert np.array_equal(saved.orbit.matrix, read(FILES[form]).orbit.matrix)


def changed(form, old, new):
    assert old in FILES[form]
    return FILES[form].replace(old, new, 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("designation,a\n1,2\n", "it is not a reply of JPL's"),
        (FILES["sbdb"][:400], "cut short"),
        (changed("sbdb", '"covariance"', '"other"'), "cov=mat"),
        (changed("sbdb", '"elements"', '"other"'), "no elements for the epoch"),
        (changed("sbdb", '"value": "0.08"', '"value": "1.08"'), "no ellipse"),
        (re.sub(r'("value": "\d+\.\d{3})\d*', r"\1", FILES["sbdb"]), "full-prec"),
        (changed("oef KEP", "ECLM", "EQUM"), "EQUM J2000"),
        (changed("oef KEP", " COV ", " COV -"), "variances"),
        (changed("oef KEP", " COV ", " COV 1.0 "), "22 terms"),
        (FILES["oef KEP"].partition(" COV")[0], "no COV lines"),
        (changed("oef KEP", "61000.0", "161000.0"), "outside the planets' ephemeris"),
        (changed("mpc COM", "Ecliptic", "Equatorial"), "Equatorial"),
        (re.sub(r'"cov01": [^,]*', '"cov01": 1.0', FILES["mpc COM"]), "positive semi-definite"),
        (changed("mpc COM", '"cov55"', '"other"'), "cov55"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_bad_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=f"the file: .*{cause}"):
        read(text)


@given(
    st.sampled_from(list(FILES)),
    st.floats(0, 1),
    st.integers(0, 60),
    st.sampled_from(["", "null", "[]", "9", '"']),
)
def test_a_damaged_file_gives_clones_or_an_input_error(form, place, length, stray):
    at = int(place * len(FILES[form]))
    try:
        records = read_covariances(
            (FILES[form][:at] + stray + FILES[form][at + length :]).encode(), "the file"
        )
    except InputError as error:
        assert "the file" in str(error)
    else:
        assert all(np.isfinite(record.orbit.nominal().elements).all() for record in records)


def test_files_are_matched_by_any_name_and_the_latest_in_a_folder_wins(tmp_path):
    (tmp_path / "a.ke1").write_text(orbit_files.oef(name="2020AA"))
    (tmp_path / "b.json").write_text(orbit_files.sbdb("2020 AA", epoch_jd=EPOCH_JD + 200))
    (tmp_path / "c.ke1").write_text(orbit_files.oef(name="99942"))
    (tmp_path / "notes.txt").write_text("Fetched in May.")
    bodies = pl.DataFrame({"designation": ["2004 MN4", "2020 AA", "2020 AB"], "number": [99942, None, None]})
    warnings = []
    found = by_designation(covariances_in(tmp_path, warnings.append), bodies)
    assert {name: file.name for name, file in found.items()} == {"2004 MN4": "c.ke1", "2020 AA": "b.json"}
    assert len(warnings) == 1 and "notes.txt" in warnings[0]
