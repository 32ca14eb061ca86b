"""The entry point: errors become one message and an exit status."""

import logging
import os
import sys
from collections.abc import Sequence

from lncg_fermion.cli.arguments import build_parser
from lncg_fermion.support.errors import ConvergenceError, InputError
from lncg_fermion.support.progress import showing_progress


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, and 1 if the work itself failed."""
    handler, library = logging.StreamHandler(), logging.getLogger("lncg_fermion")
    handler.setFormatter(logging.Formatter("lncg: warning: %(message)s"))
    library.addHandler(handler)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        given = vars(build_parser().parse_args(arguments))
        from lncg_fermion.cli import commands

        with showing_progress(not given.pop("quiet", False)):
            getattr(commands, given.pop("command"))(given, given.pop("json", False))
        sys.stdout.flush()
    except InputError as error:
        return _fail(str(error), 2)
    except ConvergenceError as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("the machine ran out of memory; pick fewer vertices, or use low-rank", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except BrokenPipeError:  # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    finally:
        library.removeHandler(handler)
    return 0


def _fail(message: str, status: int) -> int:
    print(f"lncg: {message}", file=sys.stderr)
    return status
