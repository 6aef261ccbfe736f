"""Mascolo, De Iuliis and Casalino (2021), table 1: the optimum with ideal phasing, and two estimates."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from neascreen.bodies.body import Body
from neascreen.catalogue.lookup import small_body
from neascreen.missions.edelbaum_table import estimate_propellant
from neascreen.missions.transfer import TransferOptions, problem_of, solve
from neascreen.orbits.constants import J2000_JD
from neascreen.problem.cost import share_of
from neascreen.search import Effort, estimate
from neascreen.spacecraft.model import Spacecraft
from pipeline.papers.comparison import Comparison, compare, paper_config
from pipeline.settings.loading import shipped_config

_WHY = {
    "estimate_uncorrected_kg": "the column comes from an earlier paper's method, and this from K = 1",
    "estimate_kg": "the paper does not print its arc equations, and here arcs are centred on the apsides",
}


def _ideal_phasing(
    row: dict[str, Any], spacecraft: Spacecraft, options: TransferOptions
) -> tuple[float | None, float]:
    """Return the exact and the convex propellant mass.

    The arrival point is free, so the anomaly does not matter.
    """
    earth = Body("Earth")
    target = small_body(row | {"epoch_jd_tdb": J2000_JD, "mean_anomaly_deg": 0.0}, "two-body")
    best, *_ = estimate(problem_of(spacecraft, earth, target, options), effort=Effort.UNCHECKED)
    convex_kg = spacecraft.mass_kg * share_of(best.log_mass_ratio)
    return solve(spacecraft, earth, target, options).propellant_kg, convex_kg


def _note_on_optimum(computed: float | None, published: float) -> str:
    if computed is not None and computed < published:
        return "a cheaper optimum than the paper's: here every departure date of the year is searched"
    return "dearer than the paper's; the node is the catalogue's, as the paper prints none"


def results() -> Iterator[Comparison]:
    config = paper_config("mascolo")
    table = pl.read_csv(shipped_config("papers/mascolo-table-1.csv"), comment_prefix="#")
    spacecraft = Spacecraft(**config["spacecraft"])
    days = config["flight_days"]
    tolerance = config["tolerance"]
    options = TransferOptions(
        depart=config["depart_after"],
        depart_before=config["depart_before"],
        flight_days=days,
        arrival="orbit",
    )
    estimates = {
        quantity: estimate_propellant(table, spacecraft, days, corrected=corrected)["propellant_kg"]
        for quantity, corrected in (("estimate_uncorrected_kg", False), ("estimate_kg", True))
    }
    for index, row in enumerate(table.iter_rows(named=True)):
        case, optimum = row["designation"], row["optimum_kg"]
        exact, convex = _ideal_phasing(row, spacecraft, options)
        for quantity, computed in (("optimum_kg", exact), ("optimum_by_convex_estimate_kg", convex)):
            note = _note_on_optimum(computed, optimum)
            yield compare(case, quantity, optimum, computed, note, relative=tolerance["optimum"])
        for quantity, column in estimates.items():
            ours, theirs = (f"{value / optimum - 1:+.0%}" for value in (column[index], row[quantity]))
            note = f"{_WHY[quantity]}; against the optimum this is {ours}, and the paper's {theirs}"
            yield compare(case, quantity, row[quantity], column[index], note, relative=tolerance["estimate"])
