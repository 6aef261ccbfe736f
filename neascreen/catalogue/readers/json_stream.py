"""Walks through JSON of any size, holding one record at a time."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from neascreen.errors import InputError

MAX_RECORD_CHARACTERS = 1 << 24
_REMARKS = re.compile(r"(?:\s*+(?://|#|```).*)*+")  # comments, and the fence of text copied from a README
_NOT_BLANK = re.compile(r"\S")
_LONGEST_TOKEN = 64  # a number or a word cut by the end of a block may pass for a shorter one


def is_json(head: str) -> bool:
    return re.match(_REMARKS.pattern + r'\s*(?:\{\s*["}]|\[\s*[\]\[{])', head) is not None


class JsonStream:
    """Numbers come as their text, so that they are parsed in one place whether quoted or not."""

    def __init__(self, blocks: Iterator[str], what: str, warnings: Sequence[str] = ()) -> None:
        """Read `blocks` of text. Errors name the file as `what`, and repeat its `warnings`."""
        self._blocks = blocks
        self._what = what
        self._warnings = warnings
        self._decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).raw_decode
        self._text = ""
        self._place = 0
        self._lines_before = 0

    def _refill(self) -> bool:
        if (block := next(self._blocks, None)) is None:
            return False
        self._lines_before += self._text.count("\n", 0, self._place)
        self._text, self._place = self._text[self._place :] + block, 0
        return True

    def _damaged(self, problem: str, place: int) -> InputError:
        line = self._lines_before + self._text.count("\n", 0, place) + 1
        message = f"{self._what} is damaged or incomplete JSON: {problem} in line {line}"
        return InputError("\n".join([message, *self._warnings]))  # a wrong code page may be the cause

    def peek(self) -> str:
        """Return the next character that is not blank, or nothing at the end."""
        while not (found := _NOT_BLANK.search(self._text, self._place)):
            self._place = len(self._text)
            if not self._refill():
                return ""
        self._place = found.start()
        return found[0]

    def next_document(self) -> str:
        """Skip any remarks between two documents, and then `peek`."""
        self.peek()
        if remarks := _REMARKS.match(self._text, self._place):
            self._place = remarks.end()
        return self.peek()

    def _take(self, *expected: str) -> str:
        if (found := self.peek()) not in expected:
            raise self._damaged(f"expecting {' or '.join(map(repr, expected))}", self._place)
        self._place += 1
        return found

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._decode(self._text, self._place)
            except RecursionError:
                raise self._damaged("nested too deeply", self._place) from None
            except json.JSONDecodeError as error:
                cut = error.msg.startswith("Unterminated") or len(self._text) - error.pos < _LONGEST_TOKEN
                held = len(self._text) - self._place
                if not (cut and self._refill()):
                    raise self._damaged(error.msg.lower().removesuffix(" at"), error.pos) from None
                if held > MAX_RECORD_CHARACTERS:
                    problem = f"a record over the limit of {MAX_RECORD_CHARACTERS:,} characters"
                    raise self._damaged(problem, self._place) from None
            else:
                if len(self._text) - end >= _LONGEST_TOKEN or not self._refill():
                    self._place = end
                    return value

    def _members(self, opening: str, closing: str) -> Iterator[None]:
        self._take(opening)
        while self.peek() != closing:
            yield
            if self._take(",", closing) == closing:
                return
        self._take(closing)

    def items(self) -> Iterator[Any]:
        """Yield the values of the array that comes next."""
        return (self.value() for _ in self._members("[", "]"))

    def keys(self) -> Iterator[str]:
        """Yield the keys of the object that comes next. The caller reads each one's value."""
        for _ in self._members("{", "}"):
            key = str(self.value())
            self._take(":")
            yield key
