"""JPL's element files: ELEMENTS.NUMBR, .UNNUM and .COMET, alone or joined end to end."""

import re
from collections.abc import Iterator

import polars as pl

from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.readers.headings import match_headings
from neascreen.catalogue.rows import SHIFTED
from neascreen.catalogue.values import jd_from_digits, numbers
from neascreen.errors import InputError

_HEADINGS = r"^ *(?i:Num|Designation) .*(?i:Epoch) .*"
_RULER = r"^ *-+(?: +-+){6,} *$"

Spans = dict[str, tuple[int, int]]


def is_jpl_elements(head: str) -> bool:
    return re.search(rf"{_HEADINGS}\n\s*{_RULER}", head, re.MULTILINE) is not None


def is_cut_short(text: str) -> bool:
    """Return whether the last row ends before the last column starts."""
    ruler = re.search(_RULER, text, re.MULTILINE)
    return ruler is None or len(text.rstrip("\n").rpartition("\n")[2]) < ruler[0].rstrip().rindex(" ")


def read_jpl_elements(file: CatalogueFile) -> Iterator[pl.DataFrame]:
    headings = ""
    spans = None
    for lines in file.line_frames():
        start = 0
        for place in lines["text"].str.contains(f"{_HEADINGS}|{_RULER}").arg_true():
            if spans:
                yield _fields(lines[start:place], spans)
            text = lines["text"][place]
            start = place + 1
            if re.match(_RULER, text):
                spans = _spans(headings, text, file)
            else:
                headings = text
        if spans:
            yield _fields(lines[start:], spans)


def _spans(headings: str, ruler: str, file: CatalogueFile) -> Spans:
    """Find each field's columns from the ruler, since the widths have changed over the years."""
    words = ["Epoch (MJD)" if word.lower() == "epoch" else word for word in headings.split()]
    dashes = [run.span() for run in re.finditer("-+", ruler)]
    if len(words) == len(dashes) + 1:
        words[:2] = ["full_name"]  # the comets have "Num" and "Name" over one column
    if len(words) != len(dashes):
        raise InputError(f"{file.name}: the headings do not match the ruler of dashes below them")
    return {field: dashes[column.place] for field, column in match_headings(words, file).items()}


def _fields(lines: pl.DataFrame, spans: Spans) -> pl.DataFrame:
    text = pl.col("text")
    pattern = "^"
    reached = 0
    for start, end in sorted(spans.values()):
        pattern += f" {{{start - reached}}}.{{{end - start}}}"
        reached = end
    fields = lines.select(
        "line",
        *(text.str.slice(start, end - start).alias(field) for field, (start, end) in spans.items()),
        reason=pl.when(~text.str.contains(pattern + "(?: |$)")).then(pl.lit(SHIFTED)),
    )
    if "tp" not in spans:
        return fields
    digits, unreadable = numbers(fields["tp"])
    return fields.with_columns(tp_jd_tdb=jd_from_digits(pl.lit(digits)), tp=unreadable)
