"""Opening a catalogue from the driver, which alone reads files and talks to servers."""

import contextlib
from collections.abc import Callable, Iterator, Mapping

from neascreen.catalogue.named_columns import NamedColumns
from neascreen.catalogue.opened import Progress
from neascreen.catalogue.schema import COLUMNS
from neascreen.catalogue.source import CatalogueSource, open_catalogue
from pipeline.display import Display


@contextlib.contextmanager
def download_bars(display: Display) -> Iterator[Progress]:
    """Yield a callback that shows a progress bar for each download."""
    bars: dict[str, tuple[Callable[[int], None], int]] = {}
    with contextlib.ExitStack() as stack:

        def progress(what: str, done: int, total: int | None) -> None:
            advance, shown = bars.get(what) or (stack.enter_context(display.progress(what, total)), 0)
            advance(done - shown)
            bars[what] = advance, done

        yield progress


def fetch_catalogue(
    source: str, display: Display, columns: Mapping[str, str] | NamedColumns = (), tell_headings: bool = True
) -> CatalogueSource:
    """Open a catalogue, with a progress bar for each download, and say which it is."""
    with download_bars(display) as progress:
        catalogue = open_catalogue(source, progress, columns)
    display.say(f"Catalogue: {catalogue.description}")
    # A match by words is only safe if the user can see it. The catalogue's own column names need no telling.
    if tell_headings and not set(catalogue.headings.values()) <= set(COLUMNS):
        taken = ", ".join(f"'{heading}' for {field}" for field, heading in catalogue.headings.items())
        display.say(f"Headings taken: {taken}")
    return catalogue


def catalogue_record(source: CatalogueSource) -> dict[str, str | None]:
    """Describe a catalogue for the manifest: enough to cite it, and to find it again."""
    return {
        "description": source.description,
        "date": source.date.isoformat() if source.date else None,
        "sha256": source.sha256,
        "rerun_source": source.rerun_source,
    }
