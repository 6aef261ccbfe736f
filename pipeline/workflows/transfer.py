"""One transfer, from a settings file to its summary and trajectory."""

import json
from typing import Any, Self

from pydantic import Field, model_validator

from neascreen._model import Model
from neascreen.bodies.body import Body, State
from neascreen.errors import InputError
from neascreen.missions.figures import route_figures
from neascreen.missions.geometry import geometry_figures, peak_thrust_note
from neascreen.missions.launcher import Launcher
from neascreen.missions.limits import RoundTrip, on_launcher, with_stand_in_mass
from neascreen.missions.refusals import refuse_unsupported
from neascreen.missions.stops import stops_of
from neascreen.missions.transfer import Transfer, least_flight_days, solve
from neascreen.missions.transfer_result import transfer_trajectory
from neascreen.orbits.dates import iso_from_jd
from neascreen.orbits.planets import planet_ephemeris
from neascreen.search import Solution
from neascreen.spacecraft.model import Spacecraft
from pipeline.execution.in_process import Finder, announcing_compilation
from pipeline.execution.run import Command, Run
from pipeline.outputs.flights import files_of
from pipeline.report.page import page
from pipeline.report.subject import Subject
from pipeline.settings.loading import Config, Overrides, read_config, take_cluster, validate, with_overrides
from pipeline.store.folder import Location
from stages.common.settings import CatalogueSettings, ScreenSettings, TransferSection

_NAMES = {  # of a lone flight's files
    "trajectories/trajectory.csv": "trajectory.csv",
    "trajectories/trajectory.oem": "trajectory.oem",
    "burns/trajectory.csv": "burns.csv",
    "costates/trajectory.json": "costates.json",
}
TRANSFER_OUTPUTS = ("summary.json", "report.html", "legs", *_NAMES.values())


class TransferSettings(Model):
    catalogue: CatalogueSettings = CatalogueSettings()
    spacecraft: Spacecraft
    transfer: TransferSection
    launcher: Launcher | None = None
    round_trip: RoundTrip | None = Field(None, alias="return")

    _launcher_gives_the_mass = model_validator(mode="before")(with_stand_in_mass)

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        transfer = self.transfer
        refuse_unsupported(transfer.features(self.launcher, self.round_trip))
        if trip := self.round_trip:
            transfer._require_time("flight_days", transfer.flight_days, transfer.depart, trip.stay_days)
        object.__setattr__(self, "spacecraft", on_launcher(self.spacecraft, self.transfer, self.launcher))
        return self


def _from_screen(values: dict[str, Any]) -> dict[str, Any]:
    """Turn a screen's settings into those of the best flight in its window. Keys in `[transfer]` win."""
    screen = validate(
        ScreenSettings, {key: values[key] for key in values if key not in ("transfer", "windows")}
    )
    own = values.get("transfer", {})
    if not isinstance(own, dict) or "to" not in own:
        raise InputError(
            "a screen's settings name no target; add one, as in: neascreen transfer FILE Apophis"
        )
    section = screen.mission.as_transfer_keys()
    own_time = str(own.get("minimise")).lower() == "time" and screen.mission.minimise != "time"
    if own.keys() & {"depart", "offset"} or own_time:  # these mean one date
        del section["depart_before"]
    return {
        "catalogue": screen.catalogue,
        "spacecraft": screen.spacecraft,
        "launcher": screen.launcher,
        "return": screen.round_trip,
        "transfer": section | own,
    }


def _summary(result: Transfer, dated: bool) -> dict[str, Any]:
    summary = {name: value for name, value in vars(result).items() if not name.startswith("_")}
    for key in ("departure", "arrival"):
        summary[key] = summary[key].isoformat() if dated and summary[key] else None
    return summary


def _route_summary(solution: Solution, mass_kg: float) -> dict[str, Any]:
    """Describe the assist and the stay, under the names of a shortlist's columns."""
    summary = {}
    for name, value in route_figures(solution, mass_kg).items():
        date = name.removesuffix("_jd_tdb")
        summary[date] = value if date == name else iso_from_jd(value)
    if "stay_days" in summary:
        summary["arrival_speed_km_s"] = stops_of(solution, mass_kg)[-1]["speed_km_s"]
    return summary


def _in_words(summary: dict[str, Any]) -> str:
    if summary["status"] == "optimal":
        dates = " from {departure:.10} to {arrival:.10}" if summary["departure"] else ""
        text = "optimal: {propellant_kg:.6g} kg of propellant, final mass {final_mass_kg:.7g} kg, "
        text += "{delta_v_km_s:.4f} km/s, in {flight_days:.1f} days" + dates
        if "assist" in summary:
            text += "; {route} on {assist:.10}"
        if "stay_days" in summary:
            text += "; at the target from {target_arrival:.10} to {target_departure:.10}"
        return text.format(**summary)
    days = summary["least_flight_days"]
    fastest = f"; the fastest flight takes {days:.1f} days" if days else ""
    return f"{summary['status']}: {summary['reason']}{fastest}"


def write_transfer(
    run: Run, result: Transfer, settings: TransferSettings, origin: Body | State, target: Body | State
) -> str:
    """Write `TRANSFER_OUTPUTS`, the report last, and return a sentence about the result."""
    spacecraft, options = settings.spacecraft, settings.transfer
    notes = [result.note]
    summary: dict[str, Any] = _summary(result, dated=options.depart is not None) | {"least_flight_days": None}
    if result._flown is not None:
        solution, mass_kg = result._flown
        summary |= {"launch_mass_kg": solution.launch_mass * mass_kg}
        # A state may have no real date.
        earth = (
            planet_ephemeris("Earth", solution.dates[0], solution.dates[-1])
            if isinstance(target, Body)
            else None
        )
        summary |= geometry_figures(solution, earth)
        summary |= _route_summary(solution, mass_kg) if options.assists or settings.round_trip else {}
        notes.append(peak_thrust_note(spacecraft, summary.pop("nearest_burn_au")))
        name = target.name if isinstance(target, Body) else "Target"
        run.extras["trajectories"][name] = "trajectory.csv"
        files = files_of(transfer_trajectory(result), name, "trajectory", run.started_utc, options.minimise)
        for path, data in files.items():
            run.write(_NAMES.get(path, path), data)
    elif not (settings.launcher or settings.round_trip):
        summary["least_flight_days"] = least_flight_days(spacecraft, origin, target, options)
    run.write("summary.json", json.dumps(summary, indent=2).encode() + b"\n")
    words = _in_words(summary) + "".join(f"\nNote: {note}." for note in notes if note)
    manifest = run.manifest()
    run.write(
        "report.html",
        page(Subject(manifest | {"notes": [*manifest["notes"], *words.splitlines()]}, run.path)),
    )
    return words


def transfer(
    config: Config, out: Location, client: Any = None, *, overrides: Overrides = (), quiet: bool = False
) -> None:
    """Solve one transfer. It is called like `screen`, but works in this process and needs no client."""
    values = with_overrides(read_config(config), overrides)
    take_cluster(values)
    values.pop("filter", None)  # it chooses among bodies, and a transfer names its own
    command = Command("transfer", out, quiet=quiet)
    settings = command.load(TransferSettings, _from_screen(values) if "mission" in values else values)
    finder = Finder(command, settings.catalogue)
    with announcing_compilation(command.display):
        origin, target = finder.ends(settings.transfer)
        with command.open_run(settings, TRANSFER_OUTPUTS) as run:
            result = solve(
                settings.spacecraft, origin, target, settings.transfer, settings.launcher, settings.round_trip
            )
            words = write_transfer(run, result, settings, origin, target)
    command.display.result(f"{words}\nSaved in {out}")
