"""The methods by name. Each is imported when it is first asked for, since some take seconds."""

import importlib
from typing import TYPE_CHECKING, Any, get_args

from lncg_fermion.runs.options import DEFAULTS, Options
from lncg_fermion.support.choices import MethodName
from lncg_fermion.support.errors import InputError, check_choice

if TYPE_CHECKING:
    from lncg_fermion.solvers.protocols import Method

# Each is the ``METHOD`` of a module in ``solvers.methods``.
METHODS: tuple[MethodName, ...] = get_args(MethodName)
# The parts of a caller's model that each method reads. The classical ones read none.
MODEL_PARTS = {
    **dict.fromkeys(("anneal", "evolve"), ("hamiltonian", "driver", "controls", "initial_state")),
    "variational": ("hamiltonian", "driver", "initial_state"),
    **dict.fromkeys(("circuit", "eigenstate", "network"), ("hamiltonian",)),
    # These know only H + t N, so they read every part in order to refuse it.
    **dict.fromkeys(("mps", "ccsd"), ("hamiltonian", "driver", "controls", "initial_state")),
}


def method_named(name: str) -> "Method":
    """Return the method of this name."""
    module = check_choice("method", name, METHODS).replace("-", "_")
    return importlib.import_module(f"lncg_fermion.solvers.methods.{module}").METHOD


def make_options(keywords: dict[str, Any]) -> Options:
    """Return the Options of a caller's keywords, or raise InputError for impossible ones."""
    if unknown := [name for name in keywords if name not in DEFAULTS]:
        raise InputError(f"there is no option {unknown[0]!r}; there are: {', '.join(DEFAULTS)}")
    options = Options(**keywords)
    if options.qubits is not None and not options.brings_circuit:
        raise InputError("qubits= names those of a circuit, so it needs circuit= or your ansatz=")
    name = check_choice("method", options.method, ("auto", *METHODS))
    if name != "auto" and (name == "circuit") != (options.circuit is not None):
        raise InputError(
            "the method circuit needs circuit="
            if name == "circuit"
            else f"the method {name} makes its own state, so it takes no circuit"
        )
    if name != "auto" and options.names_hardware and "sampler" not in method_named(name).options:
        raise InputError(
            f"the method {name} runs no circuit, so it takes no device or sampler; "
            f"use {methods_with('sampler')}"
        )
    return options


def methods_with(option: str) -> str:
    """Return the methods that use an option, as words for a message."""
    return " or ".join(name for name in METHODS if option in method_named(name).options)
