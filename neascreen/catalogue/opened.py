"""A catalogue that has been opened, and its rows in chunks."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from neascreen.catalogue.named_columns import NamedColumns

CHUNK_ROWS = 1 << 17
SNAPSHOT_PREFIX, CELESTRAK_PREFIX = "snapshot:", "celestrak:"
# Told what is being fetched, how much of it is done, and the total if that is known.
Progress = Callable[[str, int, int | None], None]


@dataclass(frozen=True)
class CatalogueSource:
    """A catalogue that is ready to be read, any number of times."""

    description: str
    sha256: str  # of the stored bytes
    date: date | None
    rerun_source: str  # gives these same bytes again
    warnings: list[str]  # from the start of the file; reading the rest may add to them
    _batches: Callable[[], Iterable[pl.DataFrame]]
    headings: dict[str, str] = field(default_factory=dict)  # the one taken for each field, in a table
    named: NamedColumns = ()  # the headings that the user gave

    @property
    def rows_key(self) -> str:
        """Return a text that differs whenever the rows may."""
        return self.sha256 + (repr(self.named) if self.named else "")

    def bodies(self, *columns: str) -> pl.DataFrame:
        """Return each row's labels and these columns. `set_aside` is null, or says where and why."""
        why = pl.format("line {}, {}", "line", "reason")
        wanted = dict.fromkeys(("designation", "number", "name", *columns))
        return pl.concat(chunk.select(*wanted, set_aside=why) for chunk in self.chunks())

    def chunks(self, rows: int = CHUNK_ROWS) -> Iterator[pl.DataFrame]:
        """Yield every row in `READ_COLUMNS`, `rows` at a time. Kept rows are ellipses, each named once."""
        return in_chunks(self._batches(), rows)


def count_reasons(rows: pl.DataFrame) -> Counter[str]:
    """Count the rows that were set aside, by each fixed phrase."""
    return Counter(reason.partition(": ")[0] for reason in rows["reason"].drop_nulls())


def in_chunks(batches: Iterable[pl.DataFrame], rows: int) -> Iterator[pl.DataFrame]:
    held: list[pl.DataFrame] = []
    for batch in batches:
        held.append(batch)
        if sum(part.height for part in held) >= rows:
            whole = pl.concat(held)
            full = whole.height - whole.height % rows
            yield from (chunk.rechunk() for chunk in whole.head(full).iter_slices(rows))
            held = [whole.slice(full)]
    if any(part.height for part in held):
        yield pl.concat(held, rechunk=True)
