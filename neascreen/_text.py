"""Text as people save it: in UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends."""

import re
from collections.abc import Callable

import charset_normalizer

from neascreen.errors import InputError

FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"  # a spreadsheet runs such a cell, unless an apostrophe comes first
_ENCODINGS = "ascii utf_8 utf_16 utf_16_le utf_16_be utf_32 utf_32_le utf_32_be cp1252"
_MOST_MESS = 2.0  # the default suits prose, and would refuse a short table that is full of symbols


def decode_text(
    data: bytes, what: str, warn: Callable[[str], None] | None = None, declared: str | None = None
) -> str:
    """Turn bytes into text in which every line ends in a newline.

    `what` names the file in errors. `warn` is told if the text was read as Windows-1252, for which other
    code pages pass too. `declared` is a further encoding, which the file's XML declaration names.
    """
    match = charset_normalizer.from_bytes(
        data,
        cp_isolation=[*_ENCODINGS.split(), declared or "utf_8"],
        threshold=_MOST_MESS,
        preemptive_behaviour=bool(declared),
    ).best()
    if match is None:
        raise InputError(
            f"{what} is not a text file, or is damaged UTF-16, or has an unknown encoding; save it as UTF-8"
        )
    text = str(match).replace("\r\n", "\n").replace("\r", "\n")
    # Joined files have byte-order marks in the middle, DOS marks the end, and web pages have hard blanks.
    text = text.replace("\ufeff", "").replace("\x1a", "").replace("\u00a0", " ")
    if warn and match.encoding == "cp1252" and (word := re.search(r"\b\w{0,20}?[^\0-\x7f]\w{0,20}", text)):
        warn(f"not UTF-8, so read as Windows-1252; if '{word[0]}' is wrong, save it as UTF-8")
    return text
