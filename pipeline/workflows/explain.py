"""What became of one body in a finished screen."""

import math
from typing import Any

import polars as pl

from neascreen.catalogue.names import find_bodies
from neascreen.errors import InputError
from neascreen.orbits.dates import iso_from_jd, jd_from_time
from neascreen.search import Failure, Solution, solve
from pipeline.display import Display
from pipeline.execution.in_process import announcing_compilation
from pipeline.settings.loading import validate
from pipeline.store.earlier import model_changes
from pipeline.store.folder import Location
from pipeline.store.stored import StoredRun
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings
from stages.screen.chain import STAGES

_CEILING = "above the ceiling"
# These reasons end in the figure of a cut, which a reader would take for the body's own.
_CUTS = (_CEILING, "above the shortlist's last", "cost far too much")


def _limits_in(reason: str, limits: dict[str, Any]) -> str:
    """Return the keys of `[filter]` behind a reason such as "e outside the limits"."""
    if not reason.endswith("outside the limits"):
        return ""
    prefix = reason.split()[0].lower() + "_"
    keys = [
        f"{key} = {value:g}" for key, value in limits.items() if key.startswith(prefix) and value is not None
    ]
    return f" ({', '.join(keys)})" if keys else ""


def _verdict(run: StoredRun, stage: str, row: dict[str, Any]) -> str:
    name = row["designation"]
    finished = "shortlist.parquet" in run.manifest["files"]
    if row["kept"] and finished:
        rank = run.shortlist.filter(pl.col("designation") == name)["rank"].item()
        return f"{name} is number {rank:,} of {len(run.shortlist):,} in the shortlist."
    if row["kept"]:
        return f"{name} was still in when the run stopped after {stage}."
    limits = _limits_in(row["reason"], run.manifest["settings"]["filter"])
    phrase = row["reason"].partition(": ")[0]
    verdict = f"{name} left at {stage}: {phrase if phrase.endswith(_CUTS) else row['reason']}{limits}."
    if phrase.endswith(_CEILING):
        verdict += " The ceiling is the most that a target may cost, to fit the tank and make the shortlist."
    if finished and len(run.shortlist):
        verdict += f" The shortlist ends {_last_place(run)}."
    return verdict


def _last_place(run: StoredRun) -> str:
    last = run.shortlist.row(-1, named=True)
    if run.manifest["settings"]["mission"]["minimise"] == "time":
        return f"with an arrival on {last['arrival'][:10]}"
    if "launch_mass_kg" in last:
        return f"at a final mass of {last['final_mass_kg']:.5g} kg"
    return f"at {last['propellant_kg']:.5g} kg"


def solved_now(row: dict[str, Any], flight: ScreenMission) -> Solution | Failure:
    """Search for one body's best flight as `transfer` does, with no ceiling."""
    return solve(flight.problem_for(row))


def _price(row: dict[str, Any], flight: ScreenMission) -> str:
    """Say what the body costs, from its last row. It is solved now, unless the screen got that far."""
    name = row["designation"]
    spacecraft = flight.spacecraft
    if (cost_kg := row.get("propellant_kg")) is not None:
        dates_jd = row["departure_jd_tdb"], row["arrival_jd_tdb"]
    else:
        try:
            found = solved_now(row, flight)
        except InputError as error:
            return f"{name} cannot be priced: {error}."
        if isinstance(found, Failure):
            tank_shapes_flight = flight.launcher or flight.mission.minimise == "time"
            how = "" if tank_shapes_flight else ", with no limit on the propellant"
            return f"Tried now{how}, {name} has no flight: {found.reason}."
        cost_kg = found.propellant * spacecraft.mass_kg
        dates_jd = jd_from_time(found.dates[0]), jd_from_time(found.dates[-1])
    departure, arrival = (iso_from_jd(jd)[:10] for jd in dates_jd)
    said = f"{name} needs {cost_kg:.4g} kg of propellant, leaving {departure} and arriving {arrival}."
    if cost_kg > (tank_kg := spacecraft.max_propellant_kg or math.inf):
        said += f" That is more than the tank holds: spacecraft.max_propellant_kg = {tank_kg:g}."
    return said


def explain(location: Location, body: str) -> None:
    run = StoredRun(location)
    if (command := run.manifest["command"]) != "screen":
        raise InputError(f"{run.location} is a run of '{command}', and only a screen can be explained")
    named = run.stage("ingest").drop_nulls("designation").sort("kept", descending=True)
    (designation,) = find_bodies(named.unique("designation", keep="first"), [body])
    story = {}
    for stage in run.stage_names:
        rows = run.stage(stage).filter(pl.col("designation") == designation).collect()
        if len(rows):  # of duplicates in the catalogue, the one that was kept
            story[stage] = rows.sort("kept", descending=True).row(0, named=True)
    display = Display()
    lines = [
        (stage, "kept" if row["kept"] else "dropped", ", ".join(STAGES[stage].explain(row)))
        for stage, row in story.items()
    ]
    title = " ".join(filter(None, (designation, story["ingest"]["name"])))
    display.table(title, {"Stage": "", "Verdict": "", "Figures": ""}, lines)
    stage, last = story.popitem()
    display.result("\n" + _verdict(run, stage, last))
    is_gone = last.get("least_delta_v_km_s") == math.inf
    if not is_gone and (last["kept"] or stage != "ingest"):
        flight = ScreenMission.of(validate(ScreenSettings, run.manifest["settings"]))
        with announcing_compilation(display):
            display.result(_price(last, flight))
        if last.get("propellant_kg") is None:  # so it was solved just now
            for change in model_changes(run.manifest):
                display.result(change)
