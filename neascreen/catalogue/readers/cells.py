"""Splits lines of delimited text into cells."""

import csv
import itertools
import re
from collections.abc import Iterator

BLANKS = " "  # as a delimiter: any run of them
WIDE_GAP = re.compile(r"\s{2,}|\t")
_MOST_LINES_IN_A_ROW = 20
_QUOTED_OR_WORD = re.compile(r"'[^']*'(?!\S)|\S+")

Row = tuple[int, list[str]]  # the line where it starts, and its cells


def _between_blanks(text: str, width: int) -> list[str]:
    cells = _QUOTED_OR_WORD.findall(text) if "'" in text else text.split()
    # In aligned columns, a single blank may be part of a label.
    if 0 < width < len(cells) and len(aligned := WIDE_GAP.split(text.strip())) == width:
        return aligned
    return cells


def _cells(text: str, delimiter: str, width: int) -> list[str]:
    if '"' not in text:
        return _between_blanks(text, width) if delimiter == BLANKS else text.split(delimiter)
    try:
        return next(csv.reader([text.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [text]


def rows_of(lines: Iterator[str], delimiter: str, width: int = 0) -> Iterator[Row]:
    """Unlike `csv.reader`, never lets a stray quote swallow the rows that follow it.

    `width` is the number of headings, if that is known.
    """
    numbered = enumerate(lines, 1)
    ahead: list[tuple[int, str]] = []
    while item := ahead.pop(0) if ahead else next(numbered, None):
        line, text = item
        if text.count('"') % 2:  # a quoted cell may go on, as far as the next line with an odd quote
            ahead += itertools.islice(numbered, _MOST_LINES_IN_A_ROW - len(ahead))
            closing = next((place for place, (_, more) in enumerate(ahead) if more.count('"') % 2), -1)
            parts = [text, *(more for _, more in ahead[: closing + 1])]
            whole_rows = sum(part.count(delimiter) + 1 >= width for part in parts)
            if not width or whole_rows < 2:  # or else they are separate rows, and the quotes are strays
                cells = _cells("\n".join(parts), delimiter, width)
                if len(cells) > 1:
                    del ahead[: closing + 1]
                    yield line, cells
                    continue
        yield line, _cells(text, delimiter, width)
