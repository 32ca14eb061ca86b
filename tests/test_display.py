"""What a user sees of the package's objects at a prompt and in a notebook."""

import dataclasses
import inspect
import re
import typing
from functools import cache
from xml.etree import ElementTree

import cirq
import numpy as np
import pytest
from IPython.lib.pretty import pretty

import lncg_fermion as lf
from lncg_fermion.hardware.devices import Processor
from lncg_fermion.studies.study import Instance

MARKUP = "<script>&"


def stretched(example, m, **changes):
    """Return a dataclass with each array, list and circuit m times as long, at no solver's cost."""
    for name, value in vars(example).items():
        if isinstance(value, np.ndarray):
            changes.setdefault(name, np.repeat(value, m, axis=0))
        elif isinstance(value, list | cirq.Circuit):
            changes.setdefault(name, value * m)
    return dataclasses.replace(example, **changes)


@cache
def small_examples():
    pair = lf.random_synchronization(2, seed=1)
    settings = lf.measurement_circuits(lf.measurement_plan(pair, encoding="even"))
    split = lf.anneal_circuit(pair, time=0, encoding="even")
    return [
        lf.compile_for_device(split, settings[:2]),
        lf.top_eigenstate(pair),
        lf.evolve(pair, time=0.1),
        lf.dmrg_state(lf.random_synchronization(4, n=2, seed=1), 2),
        lf.solve_grothendieck(np.ones((2, 2, 2, 2)), seed=1),
        lf.SearchStep(np.ones(2), 1.0, 1, (1.0,)),
    ]


@cache
def examples(m):
    """Return an object of each class, for a problem of m vertices."""
    problem = lf.random_synchronization(m, seed=1)
    rotation = lf.random_rotations(1, min(m, 8), seed=1)[0]
    result = lf.solve(problem, "spectral")
    study = lf.Study(points=[{"m": 4 + 2 * k} for k in range(m)], methods={"A": {"method": "sdp"}})
    found = [
        problem,
        result,
        study,
        next(study.each_instance()),
        *(stretched(example, m) for example in small_examples()),
        lf.Comparison({"spectral": result}, result.objective, {}, {}),
        lf.FermionModel(problem, driver=lf.free_fermion_hamiltonian(np.eye(3), 0)),
        lf.Marginals(pairs=problem.edges, edge_blocks=problem.costs, vertex_blocks=problem.truth),
        lf.measurement_plan(problem),
        lf.resources(problem, start="identity", steps=1),
        lf.fault_tolerant_cost(problem, 0.1),
        lf.PhaseEstimation(problem),
        lf.GradientEstimation.for_edges(problem),
        lf.solve_linear(np.eye(m)),
        lf.scaled_device("willow", 0.5),
        lf.EdgeGate(rotation, 0.5),
        lf.DriverGate(rotation, 0.5),
        lf.ExchangeGate(np.eye(3), 0.5),
    ]
    return {type(example): example for example in found}


def own_classes(annotation):
    if inspect.isclass(annotation) and annotation.__module__.startswith("lncg_fermion"):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from own_classes(argument)


def public_classes():
    """Return the package's classes that are public, or that a public function or method returns."""
    values = [getattr(lf, name) for name in lf.__all__]
    classes = [v for v in values if inspect.isclass(v) and not issubclass(v, Exception)]
    methods = [v for cls in classes for name, v in vars(cls).items() if not name.startswith("_")]
    returned = [
        own
        for function in filter(inspect.isfunction, values + methods)
        for own in own_classes(typing.get_type_hints(function).get("return"))
    ]
    return sorted({*classes, *returned}, key=lambda cls: cls.__name__)


def text_of(markup):
    """Return what a browser would show, or raise if the tags don't nest."""
    return " ".join(ElementTree.fromstring(f"<div>{markup}</div>").itertext())


def test_the_classes_that_are_only_returned_are_found_too():
    assert {Processor, Instance, lf.Trace} <= set(public_classes())


@pytest.mark.parametrize("m", [4, 100])
@pytest.mark.parametrize("cls", public_classes(), ids=lambda cls: cls.__name__)
def test_a_public_object_shows_itself_briefly(cls, m):
    assert cls in examples(m), "give this class an example"
    example = examples(m)[cls]
    # A gate's repr evaluates, as Cirq asks, so it's only the notebook's line that is short.
    shown = pretty(example) if isinstance(example, cirq.Gate) else repr(example)
    assert len(shown) <= 200 and " at 0x" not in shown
    assert len(str(example)) <= 1500
    if hasattr(example, "_repr_html_"):
        assert len(text_of(example._repr_html_())) <= 1500


def test_a_repr_names_attributes_and_gives_their_values_or_sizes():
    marginals = examples(4)[lf.Marginals]
    assert repr(marginals) == (
        "<Marginals: vertex_blocks=array of shape (4, 3, 3), edge_blocks=array of shape (6, 3, 3)>"
    )
    trace = lf.Trace(np.arange(5.0), np.array([0.5, 1 / 3]), [marginals] * 5, np.ones(8, complex))
    assert repr(trace) == "<Trace: times=[0, ... 3 more, 4], energies=[0.5, 0.333333]>"
    assert re.search(r"marginals list of 5 Marginals state .*\(8,\)", text_of(trace._repr_html_()))


def test_a_cost_says_that_it_is_an_estimate_and_points_to_its_notices():
    cost = examples(100)[lf.FaultTolerantCost]
    assert "estimate" in repr(cost) and "see its notices" in repr(cost)
    assert all(part in text_of(cost._repr_html_()) for part in ("estimate", *cost.notices))


def test_tables_escape_a_users_text():
    small = examples(4)
    marked = [
        lf.Problem({(MARKUP, "b"): np.eye(2)}),
        lf.Study(points=[{"m": 4}], methods={MARKUP: {"method": "sdp"}}),
        lf.Comparison({MARKUP: small[lf.Result]}, 1.0, {}, {}),
        dataclasses.replace(small[lf.Comparison], skipped={"sdp": MARKUP}),
        dataclasses.replace(small[lf.Resources], notices=(MARKUP,)),
    ]
    assert all(MARKUP in text_of(example._repr_html_()) for example in marked)
