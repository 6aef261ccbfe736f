"""One target's launch windows, from settings to tables and plots."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Self

import numpy as np
import polars as pl
from pydantic import Field, ValidationError, model_validator

from neascreen._model import Count, Model, Positive, Real
from neascreen.catalogue.lookup import lagrange_point_named
from neascreen.errors import InputError
from neascreen.missions.launch_windows import cost_map, phase_table
from neascreen.missions.refusals import refuse_unsupported
from neascreen.missions.transfer import Transfer, problem_of, solve, window_of
from neascreen.orbits.constants import TIME_UNIT_DAYS
from neascreen.spacecraft.model import Spacecraft
from pipeline.display import Display
from pipeline.execution.in_process import Finder, announcing_compilation
from pipeline.execution.run import Command
from pipeline.outputs.text import safe_csv
from pipeline.report.window_plots import draw
from pipeline.settings.loading import Config, Overrides, read_config, take_cluster, validate, with_overrides
from pipeline.store.folder import Location
from pipeline.workflows.transfer import TRANSFER_OUTPUTS, TransferSettings, write_transfer
from stages.common.settings import BodyName, ScreenSettings

_PHASE_STEP = 2 / TIME_UNIT_DAYS
_MASS_COLUMNS = {
    "mass_kg": pl.Float64,
    "status": pl.String,
    **dict.fromkeys(("propellant_kg", "final_mass_kg", "delta_v_km_s", "flight_days"), pl.Float64),
    "departure": pl.String,
}
Cells = Annotated[Count, Field(ge=2, le=2000)]


class WindowsSection(Model):
    target: BodyName
    departures: Cells = 100
    flight_times: Cells = 50
    min_flight_days: Annotated[Real, Field(ge=0.01)] | None = None  # a tenth of the longest by default
    masses_kg: Annotated[tuple[Positive, ...], Field(max_length=100)] = ()


class WindowsSettings(ScreenSettings):
    """A screen's settings serve as they are; their filter and shortlist play no part."""

    windows: WindowsSection

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if (self.windows.min_flight_days or 0) >= self.mission.max_flight_days:
            raise ValueError("windows.min_flight_days must be below mission.max_flight_days")
        refuse_unsupported({"[launcher]": self.launcher, "windows.masses_kg": self.windows.masses_kg})
        for mass_kg in self.windows.masses_kg:
            try:
                _with_mass(self.spacecraft, mass_kg)
            except ValidationError as error:
                cause = error.errors()[0]["msg"].removeprefix("Value error, ")
                raise ValueError(f"windows.masses_kg has {mass_kg:g}: {cause}") from None
        return self


def _with_mass(spacecraft: Spacecraft, mass_kg: float) -> Spacecraft:
    """Change the mass alone, and drop a tank that would outweigh the spacecraft."""
    tank_kg = spacecraft.max_propellant_kg
    changes = {"mass_kg": mass_kg, "max_propellant_kg": tank_kg if tank_kg and tank_kg < mass_kg else None}
    return Spacecraft(**dict(spacecraft) | changes)


def _mass_table(results: dict[float, Transfer]) -> pl.DataFrame:
    rows = [
        vars(result) | {"mass_kg": mass_kg, "departure": result.departure and result.departure.isoformat()}
        for mass_kg, result in results.items()
    ]
    return pl.DataFrame([[row[name] for name in _MASS_COLUMNS] for row in rows], _MASS_COLUMNS, orient="row")


def _gathered(pieces: Iterable[pl.DataFrame], cells: int, display: Display) -> pl.DataFrame:
    done = []
    with display.progress("map", cells) as advance:
        for piece in pieces:
            done.append(piece)
            advance(len(piece))
    return pl.concat(done, rechunk=True)


def windows(
    config: Config, out: Location, client: Any = None, *, overrides: Overrides = (), quiet: bool = False
) -> None:
    """Map one target's windows. It is called like `screen`, but works in this process and needs no client."""
    values = with_overrides(read_config(config), overrides)
    take_cluster(values)
    if "windows" not in values:
        raise InputError("the settings name no target; add one, as in: neascreen windows Apophis FILE")
    command = Command("windows", out, quiet=quiet)
    settings = command.load(WindowsSettings, values)
    display = command.display
    mission = settings.mission
    grid = settings.windows
    spacecraft = settings.spacecraft
    finder = Finder(command, settings.catalogue)
    origin = lagrange_point_named(mission.departure) or finder.body(mission.departure)
    target = finder.body(grid.target)
    section = mission.as_transfer_keys() | {"to": grid.target}
    as_transfer = validate(
        TransferSettings,
        {
            "spacecraft": spacecraft,
            "transfer": section,
            "launcher": settings.launcher,
            "return": settings.round_trip,
        },
    )
    options = as_transfer.transfer
    flight = origin, target, options, settings.launcher, settings.round_trip
    window = window_of(options)
    first, last = window.first_departure, window.last_departure
    shortest = (grid.min_flight_days or mission.max_flight_days / 10) / TIME_UNIT_DAYS
    outputs = ("map.csv", "phase.csv", "masses.csv", "figures", *TRANSFER_OUTPUTS)
    with announcing_compilation(display):
        problem = problem_of(spacecraft, *flight)
        with command.open_run(settings, outputs) as run:
            # 1. The estimates over the grid of dates, and the phase angles.
            departures = np.unique(np.linspace(first, last, grid.departures))
            durations = np.linspace(shortest, window.max_duration, grid.flight_times)
            cells = len(departures) * len(durations)
            steps = math.ceil((window.last_arrival - first) / _PHASE_STEP)
            tables = {
                "map": _gathered(cost_map(problem, spacecraft, departures, durations), cells, display),
                "phase": phase_table(
                    problem.segments[0].route, np.linspace(first, window.last_arrival, steps + 1)
                ),
            }

            # 2. The exact optimum in the window, for each mass.
            if masses_kg := sorted(set(grid.masses_kg)):
                results = {kg: solve(_with_mass(spacecraft, kg), *flight) for kg in masses_kg}
                tables["masses"] = _mass_table(results)
            best = solve(spacecraft, *flight)

            # 3. The files.
            for name, table in tables.items():
                run.write(f"{name}.csv", safe_csv(table))
            for name, data in draw(tables, best):
                run.write(f"figures/{name}", data)
            words = write_transfer(run, best, as_transfer, origin, target)
    if mission.assists or mission.forces == "planets":
        display.warn(
            "Note: The map shows direct flights without the planets, but the best flight may use them."
        )
    display.result(f"{target.name}, best in the window: {words}\nSaved in {out}")
