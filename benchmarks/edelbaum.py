"""The rate of the Edelbaum estimate and of its phasing, on every bundled NEA with the default spacecraft."""

import numpy as np

from benchmarks.harness import print_table, timed
from neascreen.catalogue.schema import ELEMENTS
from neascreen.catalogue.source import load_catalogue
from neascreen.estimates.edelbaum.arcs import edelbaum_for
from neascreen.estimates.edelbaum.phasing import edelbaum_phasing
from neascreen.missions.edelbaum_table import estimate_propellant
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.orbits.dates import time_from_jd
from neascreen.orbits.elements import elements_from_classical, elements_of_states
from neascreen.orbits.planets import planet_states
from neascreen.spacecraft.model import Spacecraft

CUBESAT, FLIGHT_DAYS = Spacecraft(mass_kg=20, thrust_mn=1.74, isp_s=3100), 1096
OPENS = time_from_jd(2462502.5)  # 2030-01-01; the window is as long as the flight
REPEATS = 5


def main() -> None:
    catalogue, duration = load_catalogue(), FLIGHT_DAYS / TIME_UNIT_DAYS
    earth = elements_of_states(planet_states("Earth", np.array([OPENS])))[0]
    targets = elements_from_classical(*catalogue.select(ELEMENTS).to_numpy().T)
    targets[:, 5] += targets[:, 0] * (OPENS - time_from_jd(catalogue["epoch_jd_tdb"].to_numpy()))

    def with_phasing() -> object:
        arcs = edelbaum_for(CUBESAT, earth, targets, duration).arcs
        return edelbaum_phasing(earth, targets, arcs, duration, OPENS, OPENS, OPENS + duration)

    seconds = {
        "Table in, table out": timed(lambda: estimate_propellant(catalogue, CUBESAT, FLIGHT_DAYS), REPEATS)[
            0
        ],
        "Estimate and phasing": timed(with_phasing, REPEATS)[0],
    }
    print_table(
        f"Edelbaum, {len(catalogue):,} NEAs",
        ("Work", "Targets a CPU second"),
        [(work, f"{round(len(catalogue) / taken, -3):,.0f}") for work, taken in seconds.items()],
    )


if __name__ == "__main__":
    main()
