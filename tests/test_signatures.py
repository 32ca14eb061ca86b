"""Public signatures say what fits. They are read as the source spells them, with their aliases."""

import ast
import inspect
import re
import textwrap
import typing

import cirq
import networkx
import pytest

import lncg_fermion as lf
from lncg_fermion.runs.options import DECLARATIONS
from lncg_fermion.solvers.keywords import SolveOptions

# What no narrower type can say: a record of mixed plain data, such as JSON, and a mapping's keys,
# since a mapping by a union of keys wouldn't admit a dict by just one of them.
UNAVOIDABLE = re.compile(r"(dict|Mapping)\[str, Any\]|Mapping\[(Any|tuple\[Any, Any\]),")
CHOICES = {"cover", "format", "quantity", *(k for k, v in DECLARATIONS.items() if v.choices)}


def definition(value):
    return ast.parse(textwrap.dedent(inspect.getsource(value))).body[0]


def annotations(node):
    """Yield the owner, name and type of each public field, argument and result in a definition."""
    if isinstance(node, ast.FunctionDef):
        arguments = (x for x in ast.walk(node.args) if isinstance(x, ast.arg) and x.annotation)
        yield from ((node.name, x.arg, ast.unparse(x.annotation)) for x in arguments)
        yield node.name, "return", ast.unparse(node.returns)
        return
    for member in node.body:
        if isinstance(member, ast.AnnAssign) and not member.target.id.startswith("_"):
            yield node.name, member.target.id, ast.unparse(member.annotation)
        elif isinstance(member, ast.FunctionDef) and re.match("[a-z]|__init__", member.name):
            yield from annotations(member)


def public_annotations():
    values = filter(callable, (getattr(lf, name) for name in lf.__all__))
    owners = {base for value in values for base in getattr(value, "__mro__", [value])}
    own = (x for x in owners if getattr(x, "__module__", "").startswith("lncg_fermion"))
    return [
        found
        for owner in own
        if not owner.__name__.startswith("_")
        for found in annotations(definition(owner))
    ]


def test_no_public_signature_has_a_bare_any():
    found = public_annotations()
    assert len(found) > 500
    assert not [each for each in found if re.search(r"\bAny\b", UNAVOIDABLE.sub("", each[2]))]


def test_a_functions_choice_is_never_a_bare_string():
    # SciPy takes the names of its optimizers in any case, which no Literal can list.
    choices = (CHOICES | {"method"}) - {"optimizer"}
    arguments = (each for each in public_annotations() if not each[0][0].isupper())
    assert not [each for each in arguments if each[1] in choices and re.search(r"\bstr\b", each[2])]


def test_the_typed_options_are_those_of_solve():
    keywords = {name: text for _, name, text in annotations(definition(lf.solve))}
    for name in ("problem", "method", "output", "progress", "return"):
        del keywords[name]
    assert {name: text for _, name, text in annotations(definition(SolveOptions))} == keywords


@pytest.mark.parametrize("name", [name for name in lf.__all__ if callable(getattr(lf, name))])
def test_a_program_can_resolve_the_annotations(name):
    value = getattr(lf, name)
    members = inspect.getmembers(value, inspect.isfunction) if inspect.isclass(value) else []
    methods = [x for key, x in members if key in vars(value) and re.match("[a-z]|__init__", key)]
    for each in (value, *methods):
        assert "_imported" not in str(typing.get_type_hints(each))


def test_deferred_types_resolve_to_the_real_ones():
    assert typing.get_type_hints(lf.solve)["sampler"] == cirq.Sampler | None
    assert networkx.Graph in typing.get_args(typing.get_type_hints(lf.max_cut)["graph"])
