"""Tours, from settings to a finished run folder."""

import math
from typing import Any

from neascreen.search import start_jobs
from pipeline.execution.in_process import announcing_compilation
from pipeline.execution.run import Command
from pipeline.settings.loading import Config, Overrides
from pipeline.store.folder import Location
from pipeline.store.stored import StoredRun
from pipeline.workflows.results import RESULTS, finish, write_results
from stages.common.mission import ScreenMission, tour_trajectory
from stages.common.origin import with_departure_orbit
from stages.tour.optimize import shortlist_of
from stages.tour.search import run_tours, with_bodies_found
from stages.tour.settings import TourSettings

WARMUP = "neascreen.warmup.tour"
_FLYBYS_WARMUP = "neascreen.warmup.flyby_tour"


def tour(
    config: Config, out: Location, client: Any = None, *, overrides: Overrides = (), quiet: bool = False
) -> StoredRun:
    """Search for the best tours, or solve the one in `[[tour.stops]]`.

    Args:
        config: A settings file, its content as a mapping, or None for the shipped `tour.toml`.
        out: The run folder to write: a path or an fsspec URL. What an earlier run left there is reused.
        client: Your own Dask client, which is left open. Without one, the `[cluster]` section applies.
        overrides: Texts as for `--set`, or a mapping such as `{"spacecraft.mass_kg": 24}`.
        quiet: Whether to print nothing.
    """
    command = Command("tour", out, client, quiet)
    settings = command.load(TourSettings, config, overrides, default="tour.toml")
    source = command.open_catalogue(settings.catalogue)
    settings = with_bodies_found(with_departure_orbit(settings, source), source)
    warmup = _FLYBYS_WARMUP if settings.tour.arrival == "flyby" else WARMUP
    flight = ScreenMission.of(settings)
    if flight.for_any_target.feels_the_earth:
        warmup = "neascreen.warmup.planets"
    is_one_flight = bool(settings.tour.stops) and start_jobs(flight.for_any_target, math.inf).is_empty()
    with (
        announcing_compilation(command.display),
        command.open_run(settings, RESULTS, warmup, is_one_flight) as run,
    ):
        solved, notes = run_tours(run.runner, settings, source)
        run.notes += notes
        write_results(run, shortlist_of(solved, flight), solved, tour_trajectory, flight)
    return finish(command)
