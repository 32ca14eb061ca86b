"""The entry point: errors become one message and an exit status."""

import sys
from collections.abc import Sequence

from lncg_fermion.cli.arguments import build_parser
from lncg_fermion.cli.output import Output, OutputError, complain
from lncg_fermion.support.errors import ConvergenceError, InputError
from lncg_fermion.support.progress import showing_progress


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, and 1 if the work itself failed."""
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        given = vars(build_parser().parse_args(arguments))
        from lncg_fermion.cli import commands

        output = Output(given.pop("json", False))
        with showing_progress(not given.pop("quiet", False)), output.listening():
            getattr(commands, given.pop("command"))(given, output)
    except InputError as error:
        return _fail(str(error), 2)
    except (ConvergenceError, OutputError) as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("the machine ran out of memory; pick fewer vertices, or use low-rank", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except BrokenPipeError:
        return 141
    return 0


def _fail(message: str, status: int) -> int:
    complain(message)
    return status
