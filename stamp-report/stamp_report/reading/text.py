"""The lines of a file, however it was saved."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, cast

# The longest record is that of a capacity test of an hour in sub-intervals of 100 ms, with --verify.
LONGEST_LINE = 32 << 20

BLOCK = 1 << 18
GZIP_MAGIC = b"\x1f\x8b"

# Saved results begin with ASCII, so the zeros among the first octets tell the encoding if no mark does.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
ZEROS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("as-windows-1252", _as_windows_1252)


class Metered(io.RawIOBase):
    """Tells how many octets have been read from a stream."""

    def __init__(self, stream: io.FileIO, tell: Callable[[int], None]) -> None:
        self.stream, self.report, self.octets = stream, tell, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = self.stream.readinto(buffer) or 0
        self.octets += size
        self.report(self.octets)
        return size


def encoding_of(head: bytes) -> str:
    marked = (encoding for mark, encoding in MARKS.items() if head.startswith(mark))
    return next(marked, ZEROS.get("".join("x" if octet else "0" for octet in head[:4]), "utf-8"))


def lines(stream: io.RawIOBase, notes: list[str]) -> Iterator[str]:
    """A longer line than LONGEST_LINE comes in pieces. The notes are added at the end."""
    buffered = io.BufferedReader(stream, BLOCK)
    if buffered.peek(2).startswith(GZIP_MAGIC):
        buffered = cast(io.BufferedReader, gzip.GzipFile(fileobj=buffered))
    try:
        encoding = encoding_of(buffered.peek(4))
        errors = "as-windows-1252" if encoding == "utf-8" else "replace"
        text = io.TextIOWrapper(cast(BinaryIO, buffered), encoding, errors)
        while line := text.readline(LONGEST_LINE):
            yield line
    except (EOFError, zlib.error, gzip.BadGzipFile):
        notes.append("Its compressed data is cut off or damaged; it was read up to there.")
        return
    ways = [] if encoding == "utf-8" else [f"as {encoding[:6].upper()}"]
    if "\r\n" in (text.newlines or ()):
        ways.append("with CRLF line ends")
    if ways:
        notes.append(f"It was saved {' '.join(ways)}, which changes no figure.")
