"""Writing a file whole or not at all."""

import gzip
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeAlias

from lncg_fermion.formats.source import PathLike
from lncg_fermion.support.errors import InputError

Protected: TypeAlias = tuple[int, int] | frozenset[tuple[int, int]] | None


def check_writable(path: PathLike, protected: Protected = None) -> None:
    """Refuse a path that can't be written, or whose file has an identity that is ``protected``."""
    identities = protected if isinstance(protected, frozenset) else {protected}
    target = Path(os.path.realpath(path))
    try:
        if target.exists():
            status = target.stat()
            if (status.st_dev, status.st_ino) in identities:
                raise InputError(f"{path}: this is the input file; choose another output path")
            if not target.is_file() or not os.access(target, os.W_OK):
                raise InputError(f"{path}: this is a folder, a device or a read-only file")
        if not target.parent.is_dir():
            raise InputError(f"{path}: the folder {target.parent} doesn't exist")
        probe = _scratch(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror}") from None


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one. ``.gz`` compresses."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with replacing(path) as scratch, open(scratch, "xb") as stream:
        stream.write(data)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, whose file replaces ``path`` if all goes well. ``.gz`` compresses."""
    target = Path(os.path.realpath(path))
    scratch, packed = _scratch(target), _scratch(target)
    try:
        try:
            yield scratch
            if os.fspath(path).lower().endswith(".gz"):
                with (
                    open(scratch, "rb") as plain,
                    open(packed, "xb") as raw,
                    gzip.GzipFile("", "wb", fileobj=raw, mtime=0) as stream,
                ):
                    shutil.copyfileobj(plain, stream)
                os.replace(packed, scratch)
            with open(scratch, "ab") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
            packed.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror or error}") from None


def make_folder(path: PathLike) -> Path:
    """Create a folder and its parents if they are missing, and return it."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: can't be used as a folder: {error.strerror}") from None
    return Path(path)


@contextmanager
def sole_writer(folder: PathLike) -> Iterator[None]:
    """Lock a folder, or refuse one that is locked. The lock ends with the process at the latest.

    Windows and some network file systems have no such lock, and there the work goes on without it.
    """
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            try:
                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                cause = "another export is writing to this folder; export to a new one"
                raise InputError(f"{folder}: {cause}") from None
            except OSError:
                pass
        yield


def _scratch(target: Path) -> Path:
    return target.with_name(f".lncg-{secrets.token_hex(6)}.tmp")
