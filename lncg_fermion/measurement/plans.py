"""Measurement plans, and their circuits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import cirq
import numpy as np

from lncg_fermion.circuits.matchgates import Turn, turn_operations
from lncg_fermion.circuits.register import register
from lncg_fermion.measurement.marginals import covered_pairs
from lncg_fermion.measurement.matchings import with_terms
from lncg_fermion.measurement.observables import Observables, checked_observables
from lncg_fermion.measurement.schemes import SCHEMES, readout_weights
from lncg_fermion.operators.encodings import choose_encoding, vertex_width
from lncg_fermion.operators.fermion_model import FermionModel, problem_of
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array, Seed, random_generator
from lncg_fermion.support.choices import Auto, Cover, Encoding, Scheme
from lncg_fermion.support.display import Summarized
from lncg_fermion.support.errors import check_choice
from lncg_fermion.support.hints import Operator

MEASUREMENT_KEY = "m"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Plan(Summarized):
    """The settings that together give a set of Marginals. Made by `measurement_plan`.

    Attributes:
        n: The size of the matrices.
        encoding: ``"jordan-wigner"`` or ``"even"``.
        pairs: Shape (P, 2): the pairs whose blocks are read. Vertex blocks always are.
        readouts: The distinct things done to a vertex before it is read, each a list of
            (a, b, angle) that stand for the gates exp(angle gamma_a gamma_b / 2).
        choices: Shape (settings, m): the number of each vertex's readout.
        observables: Those that the settings read too, for `estimate_observables`; or None.
    """

    n: int
    encoding: Encoding
    pairs: Array
    readouts: list[list[Turn]]
    choices: Array
    observables: Observables | None = None

    _headline = ("settings", "qubits", "encoding")

    @property
    def settings(self) -> int:
        """The number of circuits to run."""
        return len(self.choices)

    @property
    def qubits(self) -> int:
        """The number of qubits that each circuit measures."""
        return self.choices.shape[1] * vertex_width(self.n, self.encoding)


def measurement_plan(
    problem: Problem | FermionModel,
    cover: Cover = "edges",
    *,
    encoding: Encoding | Auto = "auto",
    scheme: Scheme = "swap-network",
    seed: Seed = None,
    observables: Mapping[str, Operator] | None = None,
) -> Plan:
    """Choose the measurement settings that together give a state's `Marginals`.

    Args:
        problem: A problem over O(n) or SO(n).
        cover: The pairs of vertices whose blocks are read: the ``"edges"`` (the default), all
            ``"pairs"``, or with ``"vertices"`` none.
        encoding: ``"jordan-wigner"``, or for SO(n) ``"even"``. The default, ``"auto"``, is even for
            SO(n) above 20 qubits.
        scheme: ``"swap-network"`` (the default) swaps Majoranas as a covering array says.
            ``"shadows"`` applies random matchgates to each vertex. ``"one-body"`` applies Givens
            rotations, and reads only vertices.
        seed: Makes the shadows repeatable; by default they are fresh.
        observables: Hermitian OpenFermion operators by name, for `estimate_observables`. Each term
            lies on one or two vertices, and is even on each. Settings are added for the terms that
            the scheme's own don't read.

    Returns:
        The plan, for `measurement_circuits` and `estimate_marginals`.

    References:
        Zhao and Rubin, arXiv:2301.01778, appendix I.
    """
    problem = problem_of(problem)
    encoding, pairs = choose_encoding(problem, encoding), covered_pairs(problem, cover)
    choose = SCHEMES[check_choice("scheme", scheme, SCHEMES)]
    readouts, choices = choose(problem.m, problem.n, pairs, random_generator(seed))
    plan = Plan(n=problem.n, encoding=encoding, pairs=pairs, readouts=readouts, choices=choices)
    operators = {} if observables is None else checked_observables(observables, problem)
    return with_observables(plan, Observables.of(operators), scheme) if operators else plan


def with_observables(plan: Plan, observables: Observables, scheme: str) -> Plan:
    """Return a scheme's plan with the settings that read the observables too."""
    settings, may_replace = (plan.readouts, plan.choices), scheme == "swap-network"
    readouts, choices = with_terms(settings, plan.pairs, observables.terms, may_replace)
    return replace(plan, readouts=readouts, choices=choices, observables=observables)


def reads_fixed_columns(plan: Plan) -> bool:
    """Return whether each column of a vertex's block is read by the same mode in every setting."""
    weights = np.array([readout_weights(turns, plan.n) for turns in plan.readouts])
    return bool((weights.any(axis=(0, 2)).sum(axis=0) <= 1).all())


def measurement_circuits(
    plan: Plan, qubits: Sequence[cirq.Qid] | None = None
) -> list[cirq.Circuit]:
    """Build the circuits that measure a plan's settings.

    Args:
        plan: A plan from `measurement_plan`.
        qubits: The qubits that hold the state, vertex by vertex; line qubits by default.

    Returns:
        For each setting, the circuit to append to the state's preparation. Each ends by measuring
        all the qubits, in order, under the key ``"m"``.
    """
    vertices = register(plan.choices.shape[1], plan.n, plan.encoding, qubits)
    measurement = cirq.measure([q for vertex in vertices for q in vertex], key=MEASUREMENT_KEY)

    @cache
    def readout(vertex: int, choice: int) -> list[cirq.Operation]:
        tree = turn_operations(plan.readouts[choice], plan.n, plan.encoding, vertices[vertex])
        return list(cirq.flatten_to_ops(tree))

    return [
        cirq.Circuit([readout(*entry) for entry in enumerate(setting)], measurement)
        for setting in plan.choices.tolist()
    ]
