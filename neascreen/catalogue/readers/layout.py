"""Finds the row of headings in delimited text, and the delimiter."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from neascreen.catalogue.named_columns import NamedColumns
from neascreen.catalogue.readers.cells import BLANKS, WIDE_GAP, Row, rows_of
from neascreen.catalogue.readers.headings import count_known, gives_an_orbit
from neascreen.catalogue.readers.table import FEWEST_HEADINGS, TITLE_ROWS, best_headings
from neascreen.catalogue.readers.vocabulary import field_of

_DELIMITERS = (",", ";", "\t", "|", BLANKS)
_LONGEST_HEADINGS = 8192
_ROWS_LOOKED_AT = 20
_MOST_WORDS_IN_A_HEADING = 6
_COMMENT_MARK = re.compile(r"^\s*(?:[#!%]+|//)\s")
_WORD_AND_UNIT = re.compile(r"\S+(?:\s+[(\[][^)\]]*[)\]])*")
_NUMBER = re.compile(r"\s*[-+]?[.,]?[0-9]")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    headings: list[str]
    last_heading_line: int


def layout_of(head: str, named: NamedColumns) -> Layout | None:
    """Find the delimiter and the headings, if the text is a table of orbits."""
    lines = [line[:_LONGEST_HEADINGS] for line in head.split("\n")[: TITLE_ROWS + _ROWS_LOOKED_AT]]
    tables = {
        delimiter: list(rows_of(iter(lines), delimiter))
        for delimiter in _DELIMITERS
        if any(delimiter in line for line in lines)
    }
    heading_lines = {
        rows[place][0]
        for rows in tables.values()
        if (place := best_headings((cells for _, cells in rows[:TITLE_ROWS]), named)) is not None
    }
    scored = [
        _scored_layout(lines[line - 1 :], rows[place:], delimiter, named)
        for delimiter, rows in tables.items()
        for place, (line, cells) in enumerate(rows)
        if line in heading_lines and len(cells) >= FEWEST_HEADINGS
    ]
    return max(scored, key=lambda pair: pair[0])[1] if scored else None


def _scored_layout(
    lines: list[str], rows: list[Row], delimiter: str, named: NamedColumns
) -> tuple[tuple[int, ...], Layout]:
    """Score one way to read the text.

    `lines` and `rows` start with the headings. The highest score marks the right layout.
    """
    line, headings = rows[0]
    below = [cells for _, cells in rows[1 : _ROWS_LOOKED_AT + 1]]
    widths = {len(cells) for cells in below if sum(bool(_NUMBER.match(c)) for c in cells) >= FEWEST_HEADINGS}
    if delimiter == BLANKS:
        headings = _headings_between_blanks(lines, headings, widths, named)
        fits_the_rows = max(widths, default=0) >= len(headings)
    else:
        fits_the_rows = 2 * max(widths, default=0) > len(headings) and max(widths) <= 2 * len(headings)
    # Any worded heading splits at its blanks too, so another delimiter that fits is the likelier one.
    score = (
        fits_the_rows,
        gives_an_orbit(headings, named),
        delimiter != BLANKS,
        count_known(headings, named),
    )
    return score, Layout(delimiter, headings, line + "".join(headings).count("\n"))


def _headings_between_blanks(
    lines: list[str], cells: list[str], widths: set[int], named: NamedColumns
) -> list[str]:
    """Split a line of headings at its blanks.

    A heading may hold blanks itself. The rows' numbers of cells, `widths`, tell how to group the words.
    """
    if '"' in lines[0]:
        return cells[1:] if cells[0] == "#" else cells
    text = _COMMENT_MARK.sub("", lines[0]).strip()
    aligned = WIDE_GAP.split(text)
    aligned_widths = {len(WIDE_GAP.split(line.strip())) for line in lines[1 : _ROWS_LOOKED_AT + 1]}
    if len(aligned) in aligned_widths and gives_an_orbit(aligned, named):
        return aligned
    words = _WORD_AND_UNIT.findall(text)
    groupings = [words, aligned, _phrases(words, named)]
    return max(groupings, key=lambda headings: (gives_an_orbit(headings, named), len(headings) in widths))


def _phrases(words: Sequence[str], named: NamedColumns) -> list[str]:
    """Joins each longest run of words that names one field."""
    phrases, start = [], 0
    while start < len(words):
        ends = range(min(start + _MOST_WORDS_IN_A_HEADING, len(words)), start, -1)
        end = next((end for end in ends if field_of(" ".join(words[start:end]), named)), start + 1)
        phrases.append(" ".join(words[start:end]))
        start = end
    return phrases
