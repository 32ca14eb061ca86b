"""The parser. It imports nothing heavy, so that --help is quick."""

import argparse
from typing import Any, NoReturn, get_args

from lncg_fermion import __version__
from lncg_fermion.cli.output import write
from lncg_fermion.formats.options import ANGLE_UNITS, FORMATS, QUATERNION_ORDERS, WEIGHTS
from lncg_fermion.runs.options import (
    DECLARATIONS,
    DEFAULTS,
    GENERAL,
    MEASURING,
    PREPARING,
    ROUNDING,
)
from lncg_fermion.solvers.registry import METHODS
from lncg_fermion.support.choices import StudyName
from lncg_fermion.support.errors import InputError

_READING = ("format", "vertices", "weights", "quaternion_order", "angle_unit", "atoms", "topology")


class _Parser(argparse.ArgumentParser):
    """Leaves out options that weren't given, so that defaults have one home: the library.

    It takes no abbreviations, which a later option could make ambiguous.
    """

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings, argument_default=argparse.SUPPRESS, allow_abbrev=False)

    def _print_message(self, message: str, file: Any = None) -> None:
        write(message)  # Only --help and --version come here. argparse's own hides a failure.

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    about = "Optimize over rotations through a fermionic relaxation."
    parser = _Parser(prog="lncg", description=about)
    parser.add_argument("--version", action="version", version=f"lncg-fermion {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, *groups: Any) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        for add in groups:
            add(sub)
        sub.add_argument("--json", action="store_true", help="print one JSON object")
        sub.add_argument("-q", "--quiet", action="store_true", help="show no progress bars")
        return sub

    command(
        "demo", "solve a six-vertex SO(3) problem from the identity", _method, _solving, add_saving
    )
    command("solve", "solve the problem in a file", add_reading, _method, _solving, add_saving)
    compare = command("compare", "run every method that fits, in one table", add_reading, _solving)
    compare.add_argument("--methods", type=_words, metavar="A,B", help="run only these")
    resources = command(
        "resources",
        "count qubits, gates and shots, without simulating",
        add_reading,
        _method,
        _solving,
    )
    text = "also cost fault-tolerant phase estimation to this error of the energy"
    resources.add_argument("--error", type=float, metavar="E", help=text)
    export = command(
        "export", "write the circuits and the plan to a folder", add_reading, _method, _solving
    )
    export.add_argument("-o", "--out", required=True, metavar="DIR", help="a new or empty folder")
    command("run", "simulate the circuits of an exported job that have no counts yet", _job)
    command("advance", "export a job's next round, from the counts of its last", _job)
    analyze = command("analyze", "turn a job's saved counts into the report", _job, add_saving)
    analyze.add_argument("results", nargs="*", help="cirq.Result files (default: DIR/results)")
    _options(analyze, ROUNDING)
    text = 'your own, as JSON such as {"q4_5": [0.004, 0.011], ...}'
    analyze.add_argument("--readout-errors", metavar="FILE", help=text)
    planted = command("device-problem", "write a planted problem that fits a chip", _device_problem)
    planted.set_defaults(command="device_problem")
    command("fcidump", "write the Hamiltonian for a chemistry code", add_reading, _fcidump)
    study = command("study", "run a study, or go on with one")
    study.add_argument("name", choices=get_args(StudyName))
    study.add_argument("-o", "--out", required=True, metavar="DIR", help="the study's folder")
    text = "for each point (default: 50); more than the folder has extend it"
    study.add_argument("--instances", type=int, metavar="K", help=text)
    study.add_argument("--quick", action="store_true", help="a few small instances only")
    study.add_argument("--seed", type=int, help="from which each instance's follows (default: 0)")
    study.add_argument("--workers", type=int, help="local processes (default: one a core)")
    study.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster instead")
    return parser


def _method(parser: argparse.ArgumentParser) -> None:
    text = "auto (default) anneals where that can be simulated, and otherwise uses low-rank"
    parser.add_argument("--method", choices=("auto", *METHODS), help=text)


def _solving(parser: argparse.ArgumentParser) -> None:
    for section in (GENERAL, ROUNDING, PREPARING, MEASURING):
        _options(parser, section)


def _options(parser: argparse.ArgumentParser, section: str) -> None:
    """Add a flag for each option that is declared for this section."""
    add = parser.add_argument_group(section).add_argument
    for name, declared in DECLARATIONS.items():
        if declared.section != section:
            continue
        flag, text = name.replace("_", "-"), declared.help
        if declared.kind is bool and DEFAULTS[name]:
            add(f"--no-{flag}", dest=name, action="store_false", help=text)
        elif declared.kind is bool:
            add(f"--{flag}", action="store_true", help=text)
        elif declared.kind is list:
            add(f"--{flag}", type=_numbers, metavar="X,X,...", help=text)
        else:
            add(f"--{flag}", type=declared.kind, choices=declared.choices or None, help=text)


def _device_problem(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("device", metavar="DEVICE", help=DECLARATIONS["device"].help)
    add("-o", "--output", required=True, metavar="FILE", help="the problem: .json or .npz")
    add("--vertices", type=int, metavar="M", help="default: as many as fit with no swap")
    add("--n", type=int, choices=(2, 3), help="the group is SO(n) (default: 3)")
    add("--noise", type=float, help="of each cost's entries (default: 0.1)")
    add("--seed", type=int, help="makes the costs repeatable")
    add("--exclude-qubits", type=_words, metavar="A,B", help=DECLARATIONS["exclude_qubits"].help)
    add("--plot", metavar="FILE", help="the graph on the chip: .png, .pdf or .svg")


def _fcidump(parser: argparse.ArgumentParser) -> None:
    group = DECLARATIONS["group"]
    parser.add_argument("--group", choices=group.choices, help=group.help)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the FCIDUMP file")


def _job(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="from lncg export")


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in _words(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers") from None


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the problem's file, and the flags that say how to read it."""
    text = "the problem, - for standard input, or several molecules' files as one ensemble"
    parser.add_argument("file", nargs="+", metavar="FILE", help=text)
    add = parser.add_argument_group("reading the file").add_argument
    add("--format", choices=FORMATS, help="by default the suffix or the content tells")
    add("--vertices", metavar="LIST", help="solve only these, such as 0-5,9")
    add("--weights", choices=WEIGHTS, help="of a pose graph's edges (default: unit)")
    add("--quaternion-order", choices=QUATERNION_ORDERS, help="for a table that doesn't say")
    add("--angle-unit", choices=ANGLE_UNITS, help="for a table that doesn't say")
    add("--atoms", help="to fit: all (default), heavy, backbone, or names such as N,CA,C")
    add("--topology", metavar="FILE", help="names a binary trajectory's atoms: PDB, GRO, PSF, ...")


def add_saving(parser: argparse.ArgumentParser) -> None:
    """Add the flags that save an answer."""
    add = parser.add_argument_group("saving").add_argument
    text = ".json, .csv, .tsv, the input's own format, or another such as .g2o, .xyz, .pdb or .xtc"
    add("-o", "--output", metavar="PATH", help=text)
    add("--plot", metavar="FILE", help="a one-page summary: .png, .pdf or .svg")


def take_reading(given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Remove the files and the keywords of `load` from parsed arguments, and return them."""
    return given.pop("file"), {name: given.pop(name) for name in _READING if name in given}
