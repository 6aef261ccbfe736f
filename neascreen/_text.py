"""Text as people save it: with a byte-order mark, in UTF-16 or UTF-32, or in a Windows code page."""

import codecs
import io
import re

from neascreen.errors import InputError

FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"  # a spreadsheet runs such a cell, unless an apostrophe comes first
_MARKS = (  # UTF-32 comes first, because its little-endian mark starts with that of UTF-16
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_NOT_UTF8 = re.compile("[\udc80-\udcff]")  # what "surrogateescape" makes of a stray byte
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


def _encoding_of(start: bytes) -> str:
    for marks, encoding in _MARKS:
        if start.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin letter.
    for encoding, high_bytes, low_bytes in (
        ("utf-16-le", start[1::2], start[::2]),
        ("utf-16-be", start[::2], start[1::2]),
    ):
        if 2 * high_bytes.count(0) > len(high_bytes) and 10 * low_bytes.count(0) < len(low_bytes):
            return encoding
    return "utf-8"


class TextDecoder:
    """Decodes a file piece by piece, given its first bytes. Every kind of line end becomes a newline.

    Bytes that are not UTF-8 are taken as Windows-1252, and `guessed` then holds the first such word.
    """

    def __init__(self, start: bytes, what: str) -> None:
        self.guessed: str | None = None
        self._what = what
        self._encoding = _encoding_of(start[:4096])
        errors = "surrogateescape" if self._encoding == "utf-8" else "strict"
        characters = codecs.getincrementaldecoder(self._encoding)(errors)
        self._decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        if self._encoding == "utf-8" and start[:4096].count(0) > 1:
            raise InputError(f"{what} is not a text file")

    def decode(self, data: bytes, final: bool) -> str:
        try:
            text = self._decoder.decode(data, final)
        except UnicodeError:
            raise InputError(f"{self._what} is damaged {self._encoding.upper()}; save it as UTF-8") from None
        if not text.isascii():
            stray = _NOT_UTF8.search(text)
            text = text.translate(_WINDOWS_1252) if stray else text
            if stray and self.guessed is None:
                before, after = text[max(stray.start() - 20, 0) : stray.start()], text[stray.start() :][:20]
                self.guessed = re.split(r"\W", before)[-1] + after[0] + re.split(r"\W", after[1:])[0]
            text = text.replace("\ufeff", "")  # files joined end to end have marks in the middle too
            text = text.replace("\u00a0", " ")  # copied from a web page
        return text.replace("\x1a", "")  # the end-of-file mark that DOS tools append


def decode_text(data: bytes, what: str) -> str:
    """The text of a whole file. `what` names the file in errors."""
    return TextDecoder(data, what).decode(data, final=True)
