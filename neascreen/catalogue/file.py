"""A catalogue file as a stream of bytes, text or lines, within the limits on size."""

import gzip
import hashlib
import stat
import zlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import polars as pl

from neascreen._text import decode_text
from neascreen.catalogue.named_columns import NamedColumns
from neascreen.errors import InputError

MAX_BYTES = 4 << 30  # on disk and decompressed; the largest real catalogue has about 1 GiB
MAX_EXPANSION = 250  # real catalogues shrink less than tenfold
MAX_LINE_CHARACTERS = 1 << 16
BLOCK_BYTES = 8 << 20
_HEAD_BYTES = 1 << 18
_SHORTEST_PIECE = 2048  # bytes; fewer say too little of their encoding
GZIP_MAGIC = b"\x1f\x8b"


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_modest_expansion(what: str, packed_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > MAX_BYTES:
        raise InputError(f"{what} holds more than the limit of {MAX_BYTES / 2**30:g} GiB when decompressed")
    if unpacked_bytes > max(4 * BLOCK_BYTES, MAX_EXPANSION * packed_bytes):
        raise InputError(
            f"{what} grows more than the limit of {MAX_EXPANSION} times when decompressed, "
            "which no real catalogue does"
        )


def long_line_error(what: str, line: int) -> InputError:
    return InputError(f"{what}: line {line} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters")


def _cut_between_characters(data: bytes) -> int:
    """Return a place, some way before the end, at which the bytes can be parted in any of our encodings."""
    for place in range((len(data) - _SHORTEST_PIECE) // 4 * 4, _SHORTEST_PIECE, -4):
        if (last := data[place - 4 : place]).isascii() and b"\r" not in last:
            return place
    return 0


class CatalogueFile:
    """Can be read any number of times. `name` is what messages call it; readers add to the two records."""

    def __init__(self, path: Path, name: str | None = None, named: NamedColumns = ()) -> None:
        self.path = path
        self.name = name or str(path)
        self.named = named
        self.warnings: list[str] = []
        self.headings: dict[str, str] = {}  # by the field that each was taken for
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                kind = "a folder" if path.is_dir() else "a pipe or a device"
                raise InputError(f"{self.name} is {kind}, not a catalogue file")
            with path.open("rb") as stream:
                self.gzipped = stream.read(2) == GZIP_MAGIC
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}") from None
        if status.st_size > MAX_BYTES:
            raise InputError(f"{self.name} is larger than the limit of {MAX_BYTES / 2**30:g} GiB")
        self._stamp = (status.st_size, status.st_mtime_ns)

    def warn(self, message: str) -> None:
        if (warning := f"{self.name}: {message}") not in self.warnings:
            self.warnings.append(warning)

    @cached_property
    def sha256(self) -> str:
        return file_sha256(self.path)

    def require_unchanged(self) -> None:
        status = self.path.stat() if self.path.exists() else None
        if status is None or (status.st_size, status.st_mtime_ns) != self._stamp:
            raise InputError(f"{self.name} changed while it was being read; try again")

    def byte_blocks(self, size: int | None = None) -> Iterator[bytes]:
        try:
            with self.path.open("rb") as stored:
                stream = gzip.GzipFile(fileobj=stored) if self.gzipped else stored
                while block := stream.read(size or BLOCK_BYTES):
                    require_modest_expansion(self.name, stored.tell(), stream.tell())
                    yield block
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{self.name} is a damaged or incomplete gzip file; fetch it again") from None
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}") from None

    @cached_property
    def first_bytes(self) -> bytes:
        return next(self.byte_blocks(_HEAD_BYTES), b"")

    @cached_property
    def head(self) -> str:
        """The start of the text, from which the format is told."""
        start = self.first_bytes
        end = _cut_between_characters(start) if len(start) == _HEAD_BYTES else None
        return decode_text(start[: end or None], self.name)

    def _pieces(self) -> Iterator[bytes]:
        held = b""
        for block in self.byte_blocks():
            held += block
            if len(block) == BLOCK_BYTES:  # or else it is the last
                cut = _cut_between_characters(held) or (len(held) if len(held) > _HEAD_BYTES else 0)
                yield held[:cut]
                held = held[cut:]
        yield held

    def text_blocks(self) -> Iterator[str]:
        doubts: list[str] = []
        for piece in filter(None, self._pieces()):
            text = decode_text(piece, self.name, doubts.append)
            if doubts:
                self.warn(doubts[0])  # the first speaks for the whole file
            yield text

    def line_blocks(self) -> Iterator[list[str]]:
        count = 0
        rest = ""
        for text in self.text_blocks():
            lines = (rest + text).split("\n")
            if max(map(len, lines)) > MAX_LINE_CHARACTERS:
                line = count + 1 + [len(line) > MAX_LINE_CHARACTERS for line in lines].index(True)
                raise long_line_error(self.name, line)
            rest = lines.pop()
            count += len(lines)
            yield lines
        yield [rest]

    def line_frames(self, after_line: int = 0) -> Iterator[pl.DataFrame]:
        """Yield the lines that are not blank, as `text` and `line`, which counts from 1."""
        count = 0
        for lines in self.line_blocks():
            frame = pl.DataFrame({"text": lines}, {"text": pl.String}).with_row_index("line", count + 1)
            count += len(lines)
            frame = frame.filter(pl.col("line") > after_line, pl.col("text").str.contains(r"\S"))
            if frame.height:
                yield frame
