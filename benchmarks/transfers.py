"""The fixed-time rendezvous problems on which the indirect solver meets its peers."""

import math
import tomllib
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import polars as pl

from benchmarks.harness import ROOT
from benchmarks.peers.rendezvous import Rendezvous
from neascreen.bodies.body import Body, State
from neascreen.catalogue.lookup import small_body
from neascreen.catalogue.source import load_catalogue
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.spacecraft.model import Spacecraft
from neascreen.spacecraft.propulsion import propulsion_of

BEST_REVOLUTIONS = {"Mars": 0, "Venus": 3, "Dionysus": 5}
# The default spacecraft, but with constant thrust: pykep's Pontryagin equations have no other.
CUBESAT, NEA_FLIGHT_DAYS = Spacecraft(mass_kg=20, thrust_mn=1.74, isp_s=3100, power="constant"), 1096


class Case(NamedTuple):
    name: str
    spacecraft: Spacecraft
    start: State
    end: State
    flight_days: float
    sweep: float  # only the peers are told this

    def for_peers(self) -> Rendezvous:
        engine, duration = propulsion_of(self.spacecraft), self.flight_days / TIME_UNIT_DAYS
        start, end = self.start._scaled().tolist(), self.end._scaled().tolist()
        return Rendezvous(start, end, duration, engine.acceleration, engine.exhaust_speed, self.sweep)


def classical_transfer(name: str) -> Case:
    settings = tomllib.loads((ROOT / "configs" / f"earth-{name.lower()}.toml").read_text("utf-8"))
    spacecraft, transfer = Spacecraft(**settings["spacecraft"]), settings["transfer"]
    ends = State(**transfer["from"]), State(**transfer["to"])
    return Case(name, spacecraft, *ends, transfer["flight_days"], math.tau * (BEST_REVOLUTIONS[name] + 0.5))


def nea_transfers() -> list[Case]:
    """From the Earth to two-body orbits of the bundled catalogue."""
    listed = pl.read_csv(
        Path(__file__).parent / "nea-rendezvous.csv", comment_prefix="#", try_parse_dates=True
    )
    catalogue, transfers = load_catalogue(), []
    for designation, depart in listed.iter_rows():
        orbit = catalogue.row(by_predicate=pl.col("designation") == designation, named=True)
        start = Body("Earth").state(depart)
        end = small_body(orbit, "two-body").state(depart + timedelta(days=NEA_FLIGHT_DAYS))
        sweep = (1 + orbit["a_au"] ** -1.5) / 2 * NEA_FLIGHT_DAYS / TIME_UNIT_DAYS
        transfers.append(Case(designation, CUBESAT, start, end, NEA_FLIGHT_DAYS, sweep))
    return transfers
