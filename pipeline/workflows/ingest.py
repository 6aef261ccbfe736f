"""A catalogue in any known format, written again as Parquet."""

from collections.abc import Sequence
from pathlib import Path

from neascreen.catalogue.named_columns import parse_columns
from neascreen.catalogue.source import names_a_file
from neascreen.catalogue.writing import KEPT, set_aside_path, write_catalogue, written_hashes
from neascreen.errors import InputError
from pipeline.display import Display
from pipeline.execution.catalogues import fetch_catalogue
from pipeline.store.folder import LocalFolder, require_writable
from pipeline.store.protection import require_replaceable
from pipeline.store.records import Author, Written


def _require_free(source: str, out: Path) -> None:
    if out.is_dir():
        raise InputError(f"{out} is a folder; name a file, such as {out / 'catalogue.parquet'}")
    folder, author = LocalFolder(out.parent), Author("ingest")
    require_writable(folder)
    records = [Written(path.name, sha256, author) for path, sha256 in written_hashes(out).items()]
    names = out.name, set_aside_path(out).name
    require_replaceable(folder, names, author, records, [source] if names_a_file(source) else [])


def ingest(source: str, out: Path, columns: Sequence[str] = ()) -> None:
    """Write the usable rows of `source` to `out`, and list the others beside it.

    `columns` say which heading holds a column, as in "a_au=Axis".
    """
    out = out.expanduser()
    _require_free(source, out)
    display = Display()
    catalogue = fetch_catalogue(source, display, parse_columns(columns), tell_headings=False)
    with display.progress("ingest"):
        counts = write_catalogue(catalogue, out)
    if catalogue.headings:
        display.table("Headings taken", {"For": "", "Heading": ""}, catalogue.headings.items())
    for warning in catalogue.warnings:
        display.warn(f"Warning: {warning}")
    kept = counts.pop(KEPT)
    display.result(f"Wrote {kept:,} of {kept + sum(counts.values()):,} rows to {out}")
    if counts:
        title = f"Set aside, and listed by line in {set_aside_path(out)}"
        display.table(title, {"Rows": ",", "Reason": ""}, ((count, why) for why, count in counts.items()))
