"""OrbFit's one-line catalogues, which ESA's NEOCC, NEODyS and AstDyS publish as .cat files."""

import re
from collections.abc import Iterator

import polars as pl

from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.rows import MALFORMED
from neascreen.catalogue.schema import ELEMENTS
from neascreen.errors import InputError

_END_OF_HEADER = re.compile(r"^[^\S\n]*END_OF_HEADER", re.MULTILINE | re.IGNORECASE)
_REQUIRED = {"rectype": "1L", "elem": "KEP", "refsys": "ECLM J2000"}
_FIELDS = ("designation", "epoch_mjd", *ELEMENTS, "h_mag")


def is_oef(head: str) -> bool:
    return _END_OF_HEADER.search(head) is not None


def read_oef(file: CatalogueFile) -> Iterator[pl.DataFrame]:
    header = _END_OF_HEADER.split(file.head)[0]
    for key, value in re.findall(r"^\s*(\w+)\s*=([^!\n]*)", header, re.MULTILINE):
        stated = " ".join(value.replace("'", " ").upper().split())
        if stated != _REQUIRED.get(key.lower(), stated):
            raise InputError(
                f"{file.name} has {key} = {stated}, but only {_REQUIRED[key.lower()]} can be read; "
                "fetch the one-line catalogue of Keplerian elements"
            )
    text, words = pl.col("text"), pl.col("words")
    width = None
    for lines in file.line_frames(after_line=header.count("\n") + 1):
        rows = lines.filter(~text.str.contains(r"^\s*[!#]")).with_columns(
            words=text.str.extract_all(r"'[^']*'|\S+")
        )
        if rows.is_empty():
            continue
        # Only its place tells what a value is, so a row with more or fewer than usual cannot be trusted.
        width = width or rows["words"].list.len().mode().max()
        fields = rows.select(
            "line",
            *(words.list.get(place, null_on_oob=True).alias(field) for place, field in enumerate(_FIELDS)),
            reason=pl.when(words.list.len() != width).then(pl.lit(f"{MALFORMED}: not {width!r} values")),
        )
        yield fields.with_columns(pl.col("designation").str.strip_chars("'"))
