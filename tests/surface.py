"""The public surface as plain data: every name, member, parameter and flag."""

import argparse
import dataclasses
import inspect
import re

import lncg_fermion as lf
from lncg_fermion.cli.arguments import build_parser


def parameters(function):
    """Return [name, kind, default] for each parameter; the default is None if there is none."""
    return [
        [
            p.name,
            p.kind.name,
            None if p.default is p.empty else re.sub(r" at 0x\w+", "", repr(p.default)),
        ]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def names():
    """Return the parameters of each callable, and None for each attribute, by dotted name."""
    found = {}
    for name in lf.__all__:
        value = getattr(lf, name)
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        found[name] = parameters(value) if callable(value) and not is_error else None
        if is_error:
            found |= {f"{name} is {base.__name__}": None for base in value.__mro__[1:-2]}
        elif inspect.isclass(value):
            own = [base for base in value.__mro__ if base.__module__.startswith("lncg_fermion")]
            members = [member for base in own for member in vars(base)]
            if dataclasses.is_dataclass(value):
                members += [field.name for field in dataclasses.fields(value)]
            for member in (member for member in members if not member.startswith("_")):
                attribute = getattr(value, member, None)
                is_method = inspect.isroutine(attribute) and member in dir(value)
                found[f"{name}.{member}"] = parameters(attribute) if is_method else None
    return found


def flags():
    """Return [takes a value, is required, choices] for each command's flags and arguments."""
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {spelling}": [action.nargs != 0, action.required, list(action.choices or ())]
        for command, parser in commands.choices.items()
        for action in parser._actions
        for spelling in action.option_strings or [f"<{action.dest}>"]
    }
