"""The reader of DE kernels, against SPICE, on excerpts of DE440 that SPICE writes in other forms."""

import numpy as np
import pytest
import spiceypy
from numpy.polynomial import chebyshev

from neascreen import InputError
from neascreen.bodies.solar_system import SolarSystem, kernel_path
from neascreen.orbits.constants import AU_KM, DAY_S, SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.de_kernel import DE440, heliocentric_states
from neascreen.orbits.ephemeris import ephemeris_states

LINKS = [(0, body) for body in (1, 2, 3, 4, 5, 6, 7, 10)] + [(3, 301), (3, 399)]
IDS = {"Mercury": 1, "Venus": 2, "Earth": 399, "Moon": 301, "Mars": 4, "Jupiter": 5, "Saturn": 6, "Uranus": 7}
STEP_S, DEGREE = 4 * DAY_S, 12


@pytest.fixture(scope="module", autouse=True)
def de440():
    spiceypy.furnsh(DE440)
    yield
    spiceypy.unload(DE440)


def excerpt(path, spk_type=2, frame="J2000", spans_days=((0, 40),)):
    write, parts = {2: (spiceypy.spkw02, 3), 3: (spiceypy.spkw03, 6)}[spk_type]
    nodes = chebyshev.chebpts1(DEGREE + 1)
    handle = spiceypy.spkopn(str(path), "excerpt", 0)
    for centre, body in LINKS:
        for first, last in np.multiply(spans_days, DAY_S):
            records = []
            for start in np.arange(first, last, STEP_S):
                states = [
                    spiceypy.spkgeo(body, t, frame, centre)[0] for t in start + STEP_S * (nodes + 1) / 2
                ]
                records.append(chebyshev.chebfit(nodes, np.array(states)[:, :parts], DEGREE).T)
            data = np.ravel(records)
            write(handle, body, centre, frame, first, last, "part", STEP_S, len(records), DEGREE, data, first)
    spiceypy.spkcls(handle)
    return str(path)


def assert_agrees_with_spice(path, days, ids=IDS):
    for body, states in zip(ids.values(), heliocentric_states(path, list(ids), days), strict=True):
        expected = np.array([spiceypy.spkgeo(body, day * DAY_S, "ECLIPJ2000", 10)[0] for day in days])
        assert np.abs(states[:, :3] * AU_KM - expected[:, :3]).max() < 1e-3  # km
        assert np.abs(states[:, 3:] * AU_KM / DAY_S - expected[:, 3:]).max() < 1e-7  # km/s


def test_de440_is_read_as_spice_reads_it():
    assert_agrees_with_spice(DE440, np.linspace(-36_500, 36_500, 37), IDS | {"Neptune": 8})


def test_a_planets_table_holds_between_its_rows():
    days = np.linspace(11_000.1, 11_030, 41)
    times = days / TIME_UNIT_DAYS
    states = ephemeris_states(SolarSystem().planet("Earth", times[0], times[-1]), times)
    expected = np.array([spiceypy.spkgeo(399, day * DAY_S, "ECLIPJ2000", 10)[0] for day in days])
    assert np.abs(states[:, :3] * AU_KM - expected[:, :3]).max() < 1e-3  # km
    assert np.abs(states[:, 3:] * SPEED_UNIT_KM_S - expected[:, 3:]).max() < 1e-7  # km/s


@pytest.mark.parametrize(("spk_type", "frame"), [(3, "J2000"), (2, "ECLIPJ2000"), (3, "ECLIPJ2000")])
def test_other_types_and_frames_are_read(tmp_path, spk_type, frame):
    assert_agrees_with_spice(excerpt(tmp_path / "a.bsp", spk_type, frame), np.linspace(0, 40, 18))


def test_a_gap_is_named_and_segments_that_meet_are_none(tmp_path):
    system = SolarSystem(excerpt(tmp_path / "a.bsp", spans_days=((0, 20), (20, 40), (60, 80))))
    system.require(5 / TIME_UNIT_DAYS, 35 / TIME_UNIT_DAYS, "The mission")
    assert np.isfinite(system.third_bodies(5 / TIME_UNIT_DAYS, 35 / TIME_UNIT_DAYS).planets.table).all()
    assert_agrees_with_spice(system.kernel, np.array([19.9, 20, 20.1, 70]))
    with pytest.raises(InputError, match=r"a gap in .*, from 2000-02-10 to 2000-03-01"):
        system.require(5 / TIME_UNIT_DAYS, 70 / TIME_UNIT_DAYS, "The mission")
    with pytest.raises(InputError, match="covers 2000-01-01 to 2000-03-21"):
        system.require(65 / TIME_UNIT_DAYS, 90 / TIME_UNIT_DAYS, "The mission")


def test_a_frame_that_is_not_read_is_named(tmp_path):
    with pytest.raises(InputError, match="type 2 in frame 2;"):
        SolarSystem(excerpt(tmp_path / "a.bsp", frame="B1950")).require(0.1, 0.2, "The mission")


def test_erfa_is_refused_with_what_to_do():
    with pytest.raises(InputError, match="DE440 has replaced"):
        kernel_path("erfa")
