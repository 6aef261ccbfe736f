"""Tours, from settings to a finished run folder."""

from typing import Any

from pipeline.catalogues import fetch_catalogue
from pipeline.display import Display
from pipeline.outputs.results import RESULTS, finish, write_results
from pipeline.run import open_run
from pipeline.settings import Config, Overrides, load_settings, shipped_config
from pipeline.store.folder import Location
from pipeline.store.stored import StoredRun
from stages.sequence import flown_sequence
from stages.tours.optimize import shortlist_of
from stages.tours.search import run_tours, with_bodies_found
from stages.tours.settings import TourSettings

WARMUP = "neascreen.sequences.warmup"


def tour(
    config: Config, out: Location, client: Any = None, *, overrides: Overrides = (), quiet: bool = False
) -> StoredRun:
    """Search for the best tours, or solve the one in `[[tour.stops]]`. Arguments are as for `screen`."""
    settings, cluster = load_settings(
        TourSettings, shipped_config("tour.toml") if config is None else config, overrides
    )
    display = Display(quiet)
    source = fetch_catalogue(settings.catalogue.source, display)
    settings = with_bodies_found(settings, source)
    with open_run(
        "tour", settings, out, cluster, outputs=RESULTS, client=client, display=display, warmup=WARMUP
    ) as run:
        solved, notes = run_tours(run.runner, settings, source)
        run.record_catalogue(source)
        run.notes += notes
        write_results(
            run,
            shortlist_of(solved, settings.spacecraft.mass_kg),
            solved,
            flown_sequence,
            settings.spacecraft,
        )
    return finish(display, out)
