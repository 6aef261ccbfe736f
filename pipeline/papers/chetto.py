"""Chetto (2024), tables 7.1 to 7.5: phase angles, and transfers that start beside the Earth."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from neascreen.bodies.body import Body, ephemeris_of
from neascreen.catalogue.lookup import small_body
from neascreen.missions.launch_windows import longitude_ahead_deg
from neascreen.missions.offset import DepartureOffset
from neascreen.missions.transfer import solve_transfer
from neascreen.orbits.constants import J2000_JD, TIME_UNIT_DAYS
from neascreen.orbits.dates import iso_from_jd
from neascreen.spacecraft.model import Spacecraft
from pipeline.papers.comparison import Comparison, compare, paper_config

_SHIFTS_DEG = np.arange(-5, 5, 0.05)  # of the mean anomaly


def _phases(target: dict[str, Any], config: dict[str, Any]) -> Iterator[Comparison]:
    """Compare the phase angles.

    The tables hold the asteroid's longitude less the Earth's, although the text says the reverse.
    """
    orbit = target["orbit"]
    published = np.array(target["phase_deg"])
    counts = target["first_time"] + np.arange(len(published))
    times = counts * config["time_unit_days"] / TIME_UNIT_DAYS
    earth = ephemeris_of(Body("Earth"), times[0], times[-1])

    def phases(shift_deg: float) -> Any:
        body = small_body(orbit | {"mean_anomaly_deg": orbit["mean_anomaly_deg"] + shift_deg}, "two-body")
        return longitude_ahead_deg(earth, ephemeris_of(body, times[0], times[-1]), times)

    # Only to explain a difference: the computed figures use the printed elements.
    misfit_deg, shift_deg = min((np.abs(phases(shift) - published).max(), shift) for shift in _SHIFTS_DEG)
    note = (
        f"the table fits a mean anomaly {shift_deg:+.1f} deg from the printed one (to {misfit_deg:.1f} deg), "
        "so the thesis's program seems to have held other elements"
    )
    for count, printed, computed in zip(counts, published.tolist(), phases(0).tolist(), strict=True):
        case = f"{orbit['designation']}, table {target['phase_table']}, t0 {count}"
        yield compare(case, "phase_deg", printed, computed, note, absolute=config["tolerance"]["phase_deg"])


def _flights(target: dict[str, Any], config: dict[str, Any]) -> Iterator[Comparison]:
    body = small_body(target["orbit"], "two-body")
    unit_days, tolerance = config["time_unit_days"], config["tolerance"]["delta_v"]
    for start, duration, mass_kg, distance_au, published in target["flights"]:
        computed = solve_transfer(
            Spacecraft(mass_kg=mass_kg, **config["spacecraft"]),
            Body("Earth"),
            body,
            iso_from_jd(J2000_JD + start * unit_days),
            duration * unit_days,
            offset=DepartureOffset(distance_au=distance_au, **config["offset"]),
        ).delta_v_km_s
        if computed is None:
            note = "the solver did not converge"
        elif computed < published:
            note = "a cheaper optimum; the thesis itself calls its solutions for this target inefficient"
        else:
            note = "dearer than the thesis's, whose model of the departure is inferred"
        case = f"{body.name}, {target['flight_table']}, t0 {start}, duration {duration}"
        yield compare(case, "delta_v_km_s", published, computed, note, relative=tolerance)


def results() -> Iterator[Comparison]:
    config = paper_config("chetto")
    for target in config["targets"]:
        yield from _phases(target, config)
        yield from _flights(target, config)
