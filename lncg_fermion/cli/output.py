"""All that the commands print."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lncg_fermion.support.errors import note_lines


class OutputError(Exception):
    """Standard output can't be written."""


class Output(logging.Handler):
    """Prints a command's answer, and the library's warnings as they come, each once.

    A warning is one of the report's notes, so it is printed early and left out later. With
    ``as_json`` it goes to standard error, and standard output is one object.
    """

    def __init__(self, as_json: bool) -> None:
        super().__init__(logging.WARNING)
        self.as_json = as_json
        self._said: set[str] = set()
        self._failure: Exception | None = None

    def emit(self, record: logging.LogRecord) -> None:
        (line,) = note_lines([record.getMessage()])
        if line in self._said:
            return
        self._said.add(line)
        if self.as_json:
            complain(f"warning: {record.getMessage()}")
        else:
            try:
                write(f"{line}\n")
            except (OutputError, BrokenPipeError) as error:  # The work goes on, and may be saved.
                self._failure = error

    def show(self, document: dict[str, Any], text: str) -> None:
        """Print the JSON ``document``, or the lines of ``text`` that are news."""
        from lncg_fermion.formats.documents import format_document

        if self._failure:
            raise self._failure
        news = "".join(f"{line}\n" for line in text.split("\n") if line not in self._said)
        write(format_document(document) if self.as_json else news)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Be the only one to print the library's warnings, inside a block."""
        library = logging.getLogger("lncg_fermion")
        propagate, library.propagate = library.propagate, False
        library.addHandler(self)
        try:
            yield
        finally:
            library.removeHandler(self)
            library.propagate = propagate


def write(text: str) -> None:
    """Write to standard output at once, or raise BrokenPipeError or OutputError."""
    if sys.stdout is None:
        raise OutputError("standard output is closed")
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        # Python would try again, and complain, when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise
        raise OutputError(f"standard output can't be written: {error.strerror}") from None


def complain(message: str) -> None:
    """Print one line on standard error."""
    print(f"lncg: {message}", file=sys.stderr)
