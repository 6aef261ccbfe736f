"""The figures of margins.csv, set beside plain calls of `solve_transfer`.

These share no search with the study: every launch day and every day of the flight is solved from cold, and an
outage starts from the exported trajectory.
"""

import argparse
import math
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl
from scipy.interpolate import CubicSpline

import neascreen
from benchmarks.harness import print_table
from neascreen import Spacecraft, State, StoredRun, Transfer, solve_transfer
from neascreen.orbits.dates import jd_from_date

DAY = timedelta(days=1)
_STATE = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s", "mass_kg")


def kg_of(transfer: Transfer) -> float:
    return (
        transfer.propellant_kg
        if transfer.status == "optimal" and transfer.propellant_kg is not None
        else math.inf
    )


class PlainSolves:
    """For one row of margins.csv, whose flight is direct."""

    def __init__(self, screen: StoredRun, study: StoredRun, row: Mapping[str, Any]) -> None:
        settings = study.manifest["settings"]
        self.row = row
        self.mission = settings["mission"]
        self.margins = settings["margins"]
        self.spacecraft = Spacecraft(**settings["spacecraft"] | {"max_propellant_kg": None})
        catalogue = screen.stage("optimize").collect()
        self.target = neascreen.find_body(row["designation"], catalogue, settings["catalogue"]["propagation"])
        self.launch, self.arrival = (datetime.fromisoformat(row[end]) for end in ("departure", "arrival"))
        opens, closes = (
            datetime.fromisoformat(self.mission[end]) for end in ("depart_after", "depart_before")
        )
        self.window = opens, closes
        trajectory = screen.trajectory(row["designation"])
        switches = np.flatnonzero(np.diff(trajectory["jd_tdb"]) == 0) + 1
        self._arcs = np.split(trajectory.select("jd_tdb", *_STATE).to_numpy(), switches)

    def from_earth(
        self, first: datetime, last: datetime, flight_days: float | None = None, **changes: Any
    ) -> Transfer:
        """`changes` are to the spacecraft."""
        return solve_transfer(
            self.spacecraft.model_copy(update=changes),
            "Earth",
            self.target,
            first,
            flight_days or self.mission["max_flight_days"],
            depart_before=last,
            arrival=self.mission["arrival"],
            max_excess_speed_km_s=self.mission["max_excess_speed_km_s"],
        )

    def launch_period(self) -> list[datetime]:
        """Day by day from the planned launch, each way, until the cost is over 10% above the best."""
        opens, closes = self.window
        days = [opens + day * DAY for day in range((closes - opens).days + 1)]
        ends = []
        for side in (
            [day for day in days[::-1] if day < self.launch],
            [day for day in days if day > self.launch],
        ):
            ends.append(self.launch)
            for day in side:
                if kg_of(self.from_earth(day, day)) > 1.1 * self.row["propellant_kg"]:
                    break
                ends[-1] = day
        return ends

    def least_days(self, launch: datetime) -> float:
        spacecraft = self.spacecraft.model_copy(update={"max_propellant_kg": self.tank_kg})
        fastest = solve_transfer(
            spacecraft,
            "Earth",
            self.target,
            launch,
            self.mission["max_flight_days"],
            minimise="time",
            arrival=self.mission["arrival"],
            max_excess_speed_km_s=self.mission["max_excess_speed_km_s"],
        )
        return fastest.flight_days or math.inf

    @property
    def tank_kg(self) -> float | None:
        return None if self.row["tank_kg"] == 1.1 * self.row["propellant_kg"] else self.row["tank_kg"]

    def weak_thrust_kg(self) -> float:
        duty_cycle = (1 - self.margins["thrust_loss"]) * self.spacecraft.duty_cycle
        return kg_of(self.from_earth(self.launch, self.launch, duty_cycle=duty_cycle))

    @property
    def latest_arrival(self) -> datetime:
        """After an outage."""
        if (delay_days := self.margins["max_delay_days"]) is not None:
            return self.arrival + delay_days * DAY
        deadline = datetime.fromisoformat(self.mission["arrive_before"] or datetime.max.isoformat())
        return min(self.launch + self.mission["max_flight_days"] * DAY, deadline)

    def after_outage(self, start: datetime, days: float) -> tuple[float, Transfer | None]:
        """The propellant from the launch on, and the rest of the flight."""
        jd = jd_from_date(start)
        arc = next(arc for arc in self._arcs if jd <= arc[-1, 0] + 1e-4)
        *state, mass_kg = CubicSpline(arc[:, 0], arc[:, 1:])(jd).tolist()
        restart = start + days * DAY
        if restart >= self.latest_arrival:
            return math.inf, None
        with warnings.catch_warnings(action="ignore"):  # so short a flight may look like a mistake of units
            rest = solve_transfer(
                self.spacecraft.model_copy(update={"mass_kg": mass_kg}),
                State(position_km=state[:3], velocity_km_s=state[3:], date=start),
                self.target,
                restart,
                (self.latest_arrival - restart) / DAY,
                depart_before=restart,
                arrival=self.mission["arrival"],
            )
        return self.spacecraft.mass_kg - mass_kg + kg_of(rest), rest

    def daily_outages_kg(self, days: float) -> Iterator[float]:
        for day in range(math.ceil((self.arrival - self.launch) / DAY)):
            yield self.after_outage(self.launch + day * DAY, days)[0]


def _differences(plain: PlainSolves, fronts: pl.DataFrame) -> dict[str, float]:
    """The study's figure less the plain one: in percent of the plain one, or else in days."""
    row = plain.row

    def percent(ours: float, theirs: float) -> float:
        return 0.0 if ours == theirs else 100 * (ours / theirs - 1)

    def extra_kg(mishap: str) -> float:
        return row[f"{mishap}_extra_kg"]

    plan_kg = row["propellant_kg"]
    period = zip(("launch_opens", "launch_closes"), plain.launch_period(), strict=True)
    front = fronts.filter(
        pl.col("designation") == row["designation"], pl.col("max_flight_days") > 1.01 * row["fastest_days"]
    )
    on_front = (
        percent(kg, kg_of(plain.from_earth(*plain.window, days)))
        for days, kg in front.select("max_flight_days", "propellant_kg").rows()
    )
    faster = plain.from_earth(*plain.window, 0.99 * row["fastest_days"])
    worst_kg = max(plain.daily_outages_kg(plain.margins["outage_days"]))
    figures = {
        "Launch period's ends, days": max(
            abs(datetime.fromisoformat(row[end]) - day) / DAY for end, day in period
        ),
        "Front, %": max(on_front, key=abs, default=0.0),
        "Fastest flight, on its date, %": percent(
            row["fastest_days"], plain.least_days(datetime.fromisoformat(row["fastest_departure"]))
        ),
        "A flight 1% faster is found": float(kg_of(faster) < (plain.tank_kg or math.inf)),
        "Propellant after the worst outage, %": percent(plan_kg + extra_kg("outage"), worst_kg),
        "Its extra propellant alone, %": percent(extra_kg("outage"), worst_kg - plan_kg),
        "Propellant with weak thrust, %": percent(plan_kg + extra_kg("weak_thrust"), plain.weak_thrust_kg()),
    }
    if row["longest_outage_limit"] == "tank":
        longest_kg = max(plain.daily_outages_kg(row["longest_outage_days"]))
        figures["Tank, against the worst of the longest outages, %"] = percent(row["tank_kg"], longest_kg)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=5, metavar="N", help="check each Nth target")
    parser.add_argument("--runs", nargs=2, metavar=("SCREEN", "MARGINS"), help="by default, the default's")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.runs:
            screen, study = map(StoredRun, options.runs)
        else:
            screen = neascreen.screen(None, f"{folder}/screen", quiet=True)
            study = neascreen.margins(screen, f"{folder}/margins", quiet=True)
        rows = pl.read_parquet(study.file("margins.parquet")).gather_every(options.every).to_dicts()
        rows = [row for row in rows if row.get("route", "direct") == "direct"]
        fronts = pl.read_csv(study.file("fronts.csv"))
        found = {row["designation"]: _differences(PlainSolves(screen, study, row), fronts) for row in rows}
    lines = []
    for figure in dict.fromkeys(figure for figures in found.values() for figure in figures):
        values = {name: figures[figure] for name, figures in found.items() if figure in figures}
        worst = max(values, key=lambda name: abs(values[name]))
        sizes = np.abs(list(values.values()))
        lines.append((figure, len(values), f"{np.median(sizes):.3f}", f"{values[worst]:.3f}", worst))
    print_table("The study less plain solves", ("Figure", "Targets", "Median size", "Largest", "For"), lines)


if __name__ == "__main__":
    main()
