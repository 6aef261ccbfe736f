"""Writes a catalogue as Parquet."""

import hashlib
import io
import mmap
import tempfile
from collections import Counter
from pathlib import Path

import polars as pl

from neascreen._text import FORMULA_START
from neascreen.catalogue.file import file_sha256
from neascreen.catalogue.opened import CatalogueSource, count_reasons
from neascreen.catalogue.readers.parquet import DATE_KEY, FORMAT_KEY, FORMAT_VERSION
from neascreen.catalogue.schema import COLUMNS
from neascreen.errors import InputError

KEPT = "kept"
# A catalogue's notes hold its own hash and that of its list of rows set aside, so that an edit shows.
_OWN_HASH_KEY = "neascreen.catalogue.sha256"
_ASIDE_HASH_KEY = "neascreen.catalogue.set_aside_sha256"
_BLANK_HASH = "0" * 64  # stands in for the catalogue's own hash while that is taken


def set_aside_path(path: str | Path) -> Path:
    """Return where `write_catalogue` lists the rows that it left out."""
    return Path(path).with_suffix(".set-aside.csv")


def written_hashes(path: Path) -> dict[Path, str]:
    """Return the SHA-256 that a catalogue and its set-aside list have, if they are as they were written.

    A file that `write_catalogue` did not write has no entry, unless it is empty.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    if path.is_file() and not path.stat().st_size:
        return {path: file_sha256(path)}
    try:
        with path.open("rb") if path.is_file() else io.BytesIO() as file:
            stored = pq.read_metadata(file).metadata or {}
    except (pa.ArrowException, OSError):
        return {}
    notes = {key.decode(errors="replace"): value.decode(errors="replace") for key, value in stored.items()}
    if FORMAT_KEY not in notes:
        return {}
    own = notes.get(_OWN_HASH_KEY)  # release 0.1.0 recorded none
    is_unedited = own is None or own == _hash_without(path, own)[0]
    return {path: file_sha256(path) if is_unedited else _BLANK_HASH} | (
        {set_aside_path(path): notes[_ASIDE_HASH_KEY]} if _ASIDE_HASH_KEY in notes else {}
    )


def _hash_without(path: Path, note: str) -> tuple[str, int]:
    """Hash a file less the last occurrence of `note`. Also return the offset of that."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        offset = content.rfind(note.encode())
        digest = hashlib.sha256(memoryview(content)[:offset])
        digest.update(content[offset + len(note) :])
    return digest.hexdigest(), offset


def _fill_in_own_hash(path: Path) -> None:
    sha256, offset = _hash_without(path, _BLANK_HASH)
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(sha256.encode())


def write_catalogue(source: CatalogueSource, path: str | Path) -> dict[str, int]:
    """Write the kept rows to `path`, and any others to `set_aside_path(path)`. A failure changes neither.

    Returns the number of rows under "kept", then under each reason for setting rows aside.
    """
    path = Path(path)
    aside_path = set_aside_path(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", suffix=".partial", dir=path.parent) as scratch:
            kept, aside = Path(scratch, "kept"), Path(scratch, "aside")
            counts = _write_rows(source, kept, aside)
            _fill_in_own_hash(kept)
            kept.replace(path)
            if len(counts) > 1:
                aside.replace(aside_path)
            else:
                aside_path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    return counts


def _write_rows(source: CatalogueSource, kept_path: Path, aside_path: Path) -> dict[str, int]:
    import pyarrow.parquet as pq

    notes = {FORMAT_KEY: FORMAT_VERSION, "neascreen.catalogue.source_sha256": source.sha256}
    notes |= {DATE_KEY: source.date.isoformat()} if source.date else {}
    notes[_OWN_HASH_KEY] = _BLANK_HASH
    schema = pl.DataFrame(schema=COLUMNS).to_arrow().schema.with_metadata(notes)
    repetitive = ["epoch_jd_tdb", "h_mag", "condition_code", "arc_days", "observations"]
    kept = 0
    reasons = Counter[str]()
    with (
        aside_path.open("wb") as aside,
        pq.ParquetWriter(
            kept_path, schema, compression="zstd", use_dictionary=repetitive, write_page_checksum=True
        ) as writer,
    ):
        for chunk in source.chunks():
            usable = chunk.filter("kept").select(*COLUMNS)
            writer.write_table(usable.to_arrow())
            kept += usable.height
            if (others := chunk.filter(~pl.col("kept"))).height:
                listed = others.select("line", "reason", *COLUMNS)
                listed = listed.with_columns(pl.col(pl.String).str.replace(FORMULA_START, "'$1"))
                aside.write(listed.write_csv(include_header=not reasons).encode())
                reasons += count_reasons(others)
        aside.flush()
        writer.add_key_value_metadata({_ASIDE_HASH_KEY: file_sha256(aside_path)})
    return {KEPT: kept, **dict(reasons.most_common())}
