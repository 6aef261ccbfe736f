"""Reads the formats whose columns have fixed places."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.rows import SHIFTED

_FEWEST_DECIMALS_IN_A_RECORD = 3


@dataclass(frozen=True)
class FixedColumns:
    spans: Mapping[str, tuple[int, int]]  # each field's first and last column, from 1 as the publishers count
    aligned: str  # a pattern that a line must match, or its columns are shifted
    record: re.Pattern[str]  # by which the format is told

    def read(self, file: CatalogueFile) -> Iterator[pl.DataFrame]:
        """Yield `line`, the text of each span, and a `reason` for each line that is not aligned."""
        text = pl.col("text")
        for lines in file.line_frames(_header_lines(file.head, self.record)):
            yield lines.select(
                "line",
                *(
                    text.str.slice(first - 1, last - first + 1).str.strip_chars().alias(name)
                    for name, (first, last) in self.spans.items()
                ),
                reason=pl.when(~text.str.contains(self.aligned)).then(pl.lit(SHIFTED)),
            )


def _header_lines(head: str, record: re.Pattern[str]) -> int:
    """Count the lines of prose. They end in a row of dashes, or else at the first line full of numbers."""
    first_record = record.search(head)
    lines = head[: first_record.start() if first_record else 0].split("\n")[:-1]
    rulers = [place for place, line in enumerate(lines) if line.startswith("-----")]
    damaged = [
        place
        for place, line in enumerate(lines)
        if len(re.findall(r"[0-9]\.[0-9]{4}", line)) >= _FEWEST_DECIMALS_IN_A_RECORD
    ]
    return min([*damaged, rulers[-1] + 1 if rulers else len(lines)])
