"""Every circuit that the package hands out can be drawn, and its gates have readable labels."""

import inspect
import re
from functools import cache
from xml.etree import ElementTree

import cirq
import numpy as np
import openfermion
import pytest
import sympy
from cirq.contrib.svg import circuit_to_svg

import lncg_fermion as lf
from lncg_fermion.circuits.gates import inverse_circuit

PAIR = lf.random_synchronization(2, seed=1)
START, LINE, T = PAIR.truth, cirq.LineQubit.range(3), sympy.Symbol("t")
ENCODINGS = ("even", "jordan-wigner")


def anneals():
    hopping = openfermion.FermionOperator("0^ 1") + openfermion.FermionOperator("1^ 0")
    model = lf.FermionModel(PAIR, controls=[(hopping, 0.3)])
    return [lf.anneal_circuit(model, START, steps=1, encoding=each) for each in ENCODINGS]


def whole_vertex_gate(time):
    """A gate on all of a vertex's qubits is recompiled through its matrix."""
    planar = lf.random_synchronization(2, n=2, seed=1)
    return lf.even_circuit(planar, cirq.Circuit(cirq.XX(*LINE[:2]) ** time))


def gradient_circuits():
    """The preparation's gates are named matrices, and the method also inverts them."""
    split = lf.variational_circuit(PAIR, START, ansatz="split", encoding="even")
    preparation = cirq.resolve_parameters(split, dict.fromkeys(cirq.parameter_names(split), 0.1))
    observables = [openfermion.QubitOperator("Z0")]
    return [lf.GradientEstimation(observables, 2, order=k).circuit(preparation) for k in (1, 2)]


@cache
def settings():
    return lf.measurement_circuits(lf.measurement_plan(PAIR, encoding="even"))


@cache
def compiled():
    return lf.compile_for_device(lf.anneal_circuit(PAIR, time=0, encoding="even"), settings()[:1])


CIRCUITS = {
    "anneal_circuit": anneals,
    "variational_circuit": lambda: [
        lf.variational_circuit(PAIR, START, ansatz="split", encoding="even"),
        *(lf.variational_circuit(PAIR, START, encoding=each) for each in ENCODINGS),
    ],
    "gaussian_state_circuit": lambda: [lf.gaussian_state_circuit(START[0], LINE)],
    "gaussian_unitary_circuit": lambda: [lf.gaussian_unitary_circuit(*START, LINE)],
    "clifford_loader": lambda: [lf.clifford_loader(START[0, 0], LINE)],
    "pin_state_circuit": lambda: [lf.pin_state_circuit(START[0], LINE)],
    "even_circuit": lambda: [whole_vertex_gate(0.3), whole_vertex_gate(T)],
    "measurement_circuits": settings,
    "CompiledCircuits.circuits": lambda: compiled().circuits,
    "PhaseEstimation.circuit": lambda: [
        lf.PhaseEstimation(PAIR, 2, 1, each).circuit(START) for each in ENCODINGS
    ],
    "GradientEstimation.circuit": gradient_circuits,
}


def test_every_function_that_returns_circuits_has_an_example():
    members = {name: getattr(lf, name) for name in lf.__all__}
    for name, value in list(members.items()):
        if inspect.isclass(value):
            members |= {f"{name}.{k}": getattr(v, "fget", v) for k, v in vars(value).items()}
    returning = {
        name
        for name, value in members.items()
        if inspect.isfunction(value)
        and "._" not in name
        and re.search(r"Circuit\b", str(value.__annotations__.get("return")))
    }
    assert returning == CIRCUITS.keys()


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_circuits_gates_have_short_labels(name):
    for circuit in CIRCUITS[name]():
        # One gate of each kind stands for the others, since SVG is slow to measure its text.
        kinds = {}
        for op in circuit.all_operations():
            for label in cirq.circuit_diagram_info(op).wire_symbols:
                assert len(label) <= 48 and not re.search(r"\n|\w\.[A-Za-z]|\d{6}", label), label
            kinds[type(op.gate), len(op.qubits)] = op
        sample = cirq.Circuit(kinds.values())
        drawn = list(ElementTree.fromstring(circuit_to_svg(sample)).itertext())
        assert str(sample) and drawn and "?" not in drawn


def test_a_gate_is_named_on_each_wire_and_its_time_is_rounded():
    qubits = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(
        lf.EdgeGate(np.eye(2), 1 / 3, "even", tightness=0.5).on(*qubits),
        lf.ExchangeGate(np.eye(3), T / 3.0).on(*qubits),
    )
    cirq.testing.assert_has_diagram(
        circuit,
        """
0: ───TightEdge(0.333)───Exchange(0.333*t)───
      │                  │
1: ───TightEdge[2]───────Exchange[2]─────────
""",
    )
    assert "Edge(0.33333)" in circuit.to_text_diagram(precision=5)


def test_a_recompiled_gate_with_a_symbol_is_drawn_and_is_the_same_gate():
    symbolic = whole_vertex_gate(T)
    assert "to eigenbasis───Term(t)───from eigenbasis" in str(symbolic)
    resolved = cirq.resolve_parameters(symbolic, {T: 0.3})
    assert np.allclose(cirq.unitary(resolved), cirq.unitary(whole_vertex_gate(0.3)))


def test_an_inverse_keeps_the_names_through_json():
    circuit = anneals()[0]
    inverse = inverse_circuit(circuit)
    assert np.allclose(cirq.unitary(circuit + inverse), np.eye(16))
    reread = cirq.read_json(json_text=cirq.to_json(inverse), resolvers=lf.DEFAULT_RESOLVERS)
    assert "to spin†[1]" in str(reread)
