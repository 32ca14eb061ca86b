"""Getting a file's bytes and text: limits, gzip, encodings and line ends, in one place."""

import codecs
import contextlib
import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Any, TypeAlias

from lncg_fermion.support.errors import InputError, TooLargeError
from lncg_fermion.support.machine import require_memory
from lncg_fermion.support.progress import track

PathLike: TypeAlias = str | os.PathLike[str]

MOST_BYTES = 2**29
MOST_LINES = 20_000_000
LONGEST_LINE = 2**22
LARGEST_N = 256
MOST_VERTICES = 2_000_000
MOST_POSE_LINES = 5_000_000
MOST_FRAMES = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
COMMENT_MARKS = ("#", "%", "//")
_BLOCK = 2**18


@dataclass(frozen=True)
class Origin:
    """Where a problem came from: the files' identities, and what their writer can reuse."""

    identities: frozenset[tuple[int, int]]
    content: Any


@dataclass
class Source:
    """A file that is being read, and the notices that reading it has raised."""

    name: str
    data: bytes
    identity: tuple[int, int] | None = None
    notices: list[str] = field(default_factory=list)

    def error(
        self, line: int | None, cause: str, kind: type[InputError] = InputError
    ) -> InputError:
        """Return the error that names this file, a line and the cause."""
        return kind(f"{self.name}{'' if line is None else f', line {line}'}: {cause}")

    def limit(self, what: str, count: int, most: int, line: int | None = None) -> None:
        """Refuse a count past its limit."""
        if count > most:
            raise self.error(line, f"{what} is {count:,}, and the limit is {most:,}", TooLargeError)

    @cached_property
    def text(self) -> str:
        """The decoded text, with every line end a plain newline."""
        text = self._decode().replace("\ufeff", "").rstrip("\x1a\x00")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if (place := text.find("\x00")) >= 0:
            raise self.error(text.count("\n", 0, place) + 1, "this is binary data, not text")
        self.limit("the number of lines", text.count("\n"), MOST_LINES)
        return text

    @cached_property
    def line_count(self) -> int:
        """The number of line ends."""
        return self.text.count("\n")

    def require_memory(self, bytes_a_line: int) -> None:
        """Refuse at once a file whose reading wouldn't fit."""
        needed = bytes_a_line * self.line_count
        require_memory(
            needed, f"{self.name}: reading it", "split the file, or use a larger machine"
        )

    def blocks(self, skipped: int = 0) -> Iterator[tuple[int, str]]:
        """Yield runs of whole lines, without their last line end, and each run's first number."""
        return iter(track(self._blocks(skipped), "reading", len(self.text) // _BLOCK + 1))

    def _blocks(self, skipped: int) -> Iterator[tuple[int, str]]:
        text, start, number = self.text, 0, skipped + 1
        for _ in range(skipped):
            start = text.find("\n", start) + 1 or len(text)
        stop = len(text) - text.endswith("\n")
        while start < stop:
            end = text.find("\n", start + _BLOCK)
            block = text[start : stop if end < 0 else end]
            count = block.count("\n")
            last = len(block) - block.rfind("\n") - 1
            self.limit("the line's length", last, LONGEST_LINE, number + count)
            yield number, block
            start, number = start + len(block) + 1, number + count + 1

    def lines(self, skipped: int = 0) -> Iterator[tuple[int, str]]:
        """Yield every line's number and its text, after the first ``skipped``."""
        for first, block in self.blocks(skipped):
            yield from enumerate(block.split("\n"), first)

    def data_lines(self, skipped: int = 0) -> Iterator[tuple[int, str]]:
        """Yield the lines that are neither blank nor comments, as `lines` does."""
        return (item for item in self.lines(skipped) if not is_comment(item[1]))

    def _decode(self) -> str:
        encoding = marked_encoding(self.data[:400])
        try:
            return self.data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding is not None:
                line = self.data[: error.start].decode(encoding, "replace").count("\n") + 1
                raise self.error(line, f"the {encoding} text is damaged or cut short") from None
        self.notices.append("the text isn't UTF-8, so labels were read as Windows-1252")
        try:
            return self.data.decode("cp1252")
        except UnicodeDecodeError:
            return self.data.decode("latin-1")


def marked_encoding(head: bytes) -> str | None:
    """Return the encoding that a file's first bytes show, by a byte-order mark or by zeros."""
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def is_comment(line: str) -> bool:
    """Return whether a line is blank or a comment."""
    stripped = line.lstrip()
    return not stripped or stripped.startswith(COMMENT_MARKS)


def open_source(path: PathLike) -> Source:
    """Read a file, or standard input for ``-``, and expand it if it is gzipped."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {path!r:.60}")
    source = Source("standard input" if path == "-" else os.fspath(path), b"")
    try:
        if path == "-":
            _read(source, sys.stdin.buffer)
        else:
            with open(path, "rb") as stream:
                _read(source, stream)
        if source.data.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=io.BytesIO(source.data)) as expanded:
                source.data = _drain(source, expanded)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise source.error(None, f"the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise source.error(None, f"can't be read: {error.strerror}") from None
    if not source.data:
        raise source.error(None, "the file is empty")
    return source


def suffix(path: PathLike) -> str:
    """Return the suffix that names a file's format, in lower case and without ``.gz``."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def check_suffix(path: PathLike, known: tuple[str, ...]) -> str:
    """Return the `suffix` of a file to write, or refuse one that isn't ``known``."""
    if suffix(path) not in known:
        raise InputError(f"{path}: the suffix names the format; use one of {', '.join(known)}")
    return suffix(path)


def _read(source: Source, stream: IO[bytes]) -> None:
    with contextlib.suppress(io.UnsupportedOperation):  # Standard input may be a plain buffer.
        status = os.fstat(stream.fileno())
        source.identity = (status.st_dev, status.st_ino)
        _check_size(source, status.st_size)
    source.data = _drain(source, stream)


def _drain(source: Source, stream: IO[bytes] | gzip.GzipFile) -> bytes:
    buffer = io.BytesIO()
    while chunk := stream.read(2**22):
        buffer.write(chunk)
        _check_size(source, buffer.tell())
    return buffer.getvalue()


def _check_size(source: Source, size: int) -> None:
    if size > MOST_BYTES:
        cause = f"it holds, or expands to, more than the limit of {MOST_BYTES // 2**20} MiB"
        raise source.error(None, cause, TooLargeError)
