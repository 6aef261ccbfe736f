"""The files of one flight: its trajectory, its burns and its costates."""

import json

from neascreen.missions.burns import burn_schedule
from neascreen.missions.oem import as_oem
from neascreen.trajectory import Trajectory
from pipeline.outputs.text import safe_csv

FLIGHT_FOLDERS = ("trajectories", "burns", "costates", "legs")
_OBJECTIVES = {  # by the values of `minimise`
    "propellant": "The final mass is maximised, so the mass costate ends at 1.",
    "time": (
        "The arrival date times the engine's mass flow at 1 au is minimised, so the mass costate ends at 0, "
        "unless the tank's limit binds. Where it ends at 1, the final mass is maximised by the earliest "
        "arrival date that the engine and the tank allow."
    ),
}
_CONVENTION = (
    "H = position . v + velocity . gravity + (T / c) S is maximised, with S = c |velocity| / m - mass, where "
    "position, velocity and mass name the costates. The engine is on where S > 0, and pushes along the "
    "velocity costate. The frame is that of the trajectory's CSV file, and the units are those given here, "
    "in which GM = 1. Each leg has its own entry."
)


def _costates(flight: Trajectory, minimise: str) -> bytes:
    mass_kg = flight.table["mass_kg"][0]
    units = {"length_km": flight.units.length_km, "time_s": flight.units.time_s, "mass_kg": mass_kg}
    legs = [
        {"jd_tdb": jd_tdb, "position": values[:3], "velocity": values[3:6], "mass": values[6]}
        for jd_tdb, values in flight.costates
    ]
    convention = f"{_OBJECTIVES[minimise]} {_CONVENTION}"
    return json.dumps({"convention": convention, "units": units, "legs": legs}, indent=2).encode() + b"\n"


def files_of(flight: Trajectory, name: str, stem: str, created_utc: str, minimise: str) -> dict[str, bytes]:
    """Return the files of the flight to `name`, by their paths, in which it is called `stem`."""
    table = flight.table
    files = {
        f"trajectories/{stem}.csv": safe_csv(table),
        f"trajectories/{stem}.oem": as_oem(table, name, flight.centre, created_utc),
    }
    if flight.costates:
        files |= {
            f"burns/{stem}.csv": burn_schedule(table).write_csv().encode(),  # its only text is dates
            f"costates/{stem}.json": _costates(flight, minimise),
        }
        if "leg" in table.columns:
            files |= {f"legs/{stem}.{n}.csv": safe_csv(leg) for (n,), leg in table.group_by("leg") if n}
    return files
