"""The answer to one transfer, in users' units."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Literal

import polars as pl

from neascreen.errors import InputError
from neascreen.indirect.solution import Solution
from neascreen.missions.burns import burn_schedule
from neascreen.missions.figures import stored_flight, stored_trajectory
from neascreen.missions.oem import as_oem
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import iso_from_jd, jd_from_time
from neascreen.spacecraft.model import Spacecraft
from neascreen.trajectory import Trajectory, whole_delta_v

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Status = Literal["optimal", "infeasible", "not_converged"]


@dataclass(frozen=True)
class Transfer:
    """The answer of `solve_transfer`. The figures are None unless the status is `optimal`.

    Attributes:
        status: "optimal", "infeasible" or "not_converged".
        reason: Why there is no optimum, or None.
        propellant_kg: The mass that is burnt, in kg.
        final_mass_kg: The mass that arrives, in kg.
        delta_v_km_s: The integral of the thrust acceleration, in km/s.
        departure: The date of departure, in TDB.
        arrival: The date of arrival, in TDB.
        flight_days: The time between them, in days.
        excess_speed_km_s: The launch excess speed that is used, in km/s.
        note: What was assumed that could change the answer, or None.
    """

    status: Status
    reason: str | None = None
    propellant_kg: float | None = None
    final_mass_kg: float | None = None
    delta_v_km_s: float | None = None
    departure: datetime | None = None
    arrival: datetime | None = None
    flight_days: float | None = None
    excess_speed_km_s: float | None = None
    note: str | None = None
    _flown: tuple[Solution, float] | None = field(default=None, repr=False, compare=False)

    def trajectory(self) -> pl.DataFrame:
        """Return the states and thrust, in the columns of `trajectory.csv`."""
        return transfer_trajectory(self).table

    def burns(self) -> pl.DataFrame:
        """Return a row for each burn, in the columns of `burns.csv`."""
        return burn_schedule(self.trajectory())

    def oem(self, name: str = "Transfer") -> str:
        """Return the text of a CCSDS Orbit Ephemeris Message, like that of `trajectory.oem`.

        Args:
            name: Its OBJECT_NAME and OBJECT_ID.
        """
        return as_oem(self.trajectory(), str(name), "Sun", datetime.now(UTC).isoformat()).decode()

    def plot(self) -> "Figure":
        """Draw a Matplotlib figure of the path, seen from the north, and of the thrust."""
        from neascreen.missions.transfer_plot import transfer_figure  # Matplotlib takes half a second to load

        trajectory = self.trajectory()
        assert self._flown is not None
        solution, _ = self._flown
        return transfer_figure(trajectory, solution.problem, solution.dates)


def transfer_trajectory(transfer: Transfer) -> Trajectory:
    if transfer._flown is None:
        raise InputError(f"this transfer is {transfer.status}, so it has no trajectory: {transfer.reason}")
    solution, mass_kg = transfer._flown
    return stored_trajectory(stored_flight(solution), solution.problem.forces, mass_kg)


def transfer_of(solution: Solution, spacecraft: Spacecraft) -> Transfer:
    propellant_kg = solution.propellant * spacecraft.mass_kg
    if propellant_kg > spacecraft._tank_kg:
        reason = f"it takes {propellant_kg:.5g} kg, and {spacecraft.max_propellant_kg:g} kg is on board"
        return Transfer("infeasible", reason)
    departure, arrival = (iso_from_jd(jd_from_time(t)) for t in (solution.dates[0], solution.dates[-1]))
    return Transfer(
        "optimal",
        propellant_kg=propellant_kg,
        final_mass_kg=solution.final_mass * spacecraft.mass_kg,
        delta_v_km_s=whole_delta_v(solution) * SPEED_UNIT_KM_S,
        departure=datetime.fromisoformat(departure),
        arrival=datetime.fromisoformat(arrival),
        flight_days=round((solution.dates[-1] - solution.dates[0]) * TIME_UNIT_DAYS, 9),
        excess_speed_km_s=solution.excess_speed * SPEED_UNIT_KM_S,
        note=solution.remark and f"this flight is {solution.remark}",
        _flown=(solution, spacecraft.mass_kg),
    )
