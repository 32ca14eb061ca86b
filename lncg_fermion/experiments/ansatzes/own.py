"""A caller's own ansatz: a circuit with symbols, or a function that builds one from the start."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import cirq
import numpy as np

from lncg_fermion.experiments.angles import OWN_GUESSES, Guesses
from lncg_fermion.experiments.ansatzes.circuit_energy import (
    exact_energy,
    has_only_gates,
    noiseless_task,
    resolved,
    simulated_energy,
    symbolic_circuit,
)
from lncg_fermion.experiments.ansatzes.interface import Ansatz
from lncg_fermion.experiments.design import Preparation
from lncg_fermion.experiments.own_circuit import own_preparation, symbol_list
from lncg_fermion.experiments.rescaling import overlap_problem
from lncg_fermion.experiments.sizes import circuit_encoding
from lncg_fermion.hardware.compilation import check_gates_only
from lncg_fermion.hardware.counting import Cost, compiled_cost
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.capacity import simulable_qubits
from lncg_fermion.simulation.network.circuits import vertex_ends
from lncg_fermion.simulation.symbolic_energy import Energy
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.choices import Simulator
from lncg_fermion.support.errors import InputError, TooLargeError

# An angle's unit turns the qubit that feels it most by about this many radians.
_TURN = 0.7
# The spreads of the random first guesses, in units, and how many of the best are climbed from.
_SPREADS, _CLIMBS = (0.1, 0.4, 1.0, 2.5), 4
# A simulator's gradient takes two runs for each angle, over this step in units.
_MOST_SIMULATED_ANGLES, _STEP = 40, 0.02
# The reference circuit's share of each angle, and how far from the start it may be without noise.
_FAINT, _START_TOLERANCE = 1e-3, 1e-3


class OwnAnsatz(Ansatz):
    """Its angles are a flat array, with the symbols sorted by name."""

    @cached_property
    def symbolic(self) -> Preparation:
        made = own_preparation(self.task)
        if not cirq.parameter_names(made.circuit):
            raise InputError(
                "the ansatz has no symbols, so there are no angles to search; give its gates "
                "sympy symbols, or pass it as circuit="
            )
        if self.task.options.device is not None:  # Later rounds' circuits have no other check.
            names = sorted(cirq.parameter_names(made.circuit))
            check_gates_only(resolved(made.circuit, names, np.full(len(names), 0.1)))
        knows_start = callable(self.task.options.ansatz) or self.task.options.rescale
        return replace(made, start=self.start if knows_start else None)

    @property
    def symbols(self) -> Array:
        return np.array(sorted(cirq.parameter_names(self.symbolic.circuit)))

    def check(self) -> None:
        options = self.task.options
        if options.rounds != 1 and not callable(options.ansatz):
            raise InputError(
                "each round starts from the last one's answer, and a fixed circuit can't; pass the "
                "ansatz as a function (problem, start) that returns the circuit"
            )
        if options.layers is not None and options.rounds == 1:
            self.task.warn("your own ansatz doesn't use: layers")
        if options.angles is None:
            self.guesses()
        else:
            self.given_angles()
        if options.rescale:
            self._check_start()

    def check_energy(self) -> None:
        if self._exact_energy is None:
            self._search_simulator()

    def cost(self) -> Cost:
        return compiled_cost(filter(cirq.has_unitary, self._typical_circuit.all_operations()))

    def given_angles(self) -> Array:
        given, wanted = self.task.options.angles, symbol_list(self.names)
        if isinstance(given, Mapping):
            by_name = {str(symbol): value for symbol, value in given.items()}
            if sorted(by_name) != self.names:
                found = symbol_list(sorted(by_name))
                raise InputError(f"the ansatz has the symbols {wanted}, and angles names {found}")
            given = [by_name[name] for name in self.names]
        angles = finite_array("angles", given)
        if angles.size != len(self.names) or np.squeeze(angles).ndim > 1:
            raise InputError(
                f"the ansatz needs a flat list of {len(self.names)} angles, for its symbols sorted "
                f"by name ({wanted}); angles has {angles.size}, in the shape {angles.shape}"
            )
        return angles.ravel()

    def guesses(self) -> Guesses:
        """Return random angles and their opposites. All zeros are often a saddle point."""
        spreads = np.resize(_SPREADS, (OWN_GUESSES // 2, 1))
        draws = self.task.rng("guesses").standard_normal((len(spreads), len(self.names)))
        points = spreads * draws * self._units
        return Guesses(self._typical_angles, [*points, *-points], self._units, _CLIMBS)

    def energy(self) -> tuple[Energy, Guesses]:
        if self._exact_energy is not None:
            return self._exact_energy, self.guesses()
        noiseless = noiseless_task(self.task, self._search_simulator())
        if noiseless.options.simulator == "network":
            self.task.warn(
                "the ansatz is too large for an exact search, so its angles are searched on the "
                "tensor network, whose energies are approximate"
            )
        energy = Energy.of_values(
            lambda angles: simulated_energy(noiseless, self._at(angles)), _STEP * self._units
        )
        return energy, replace(self.guesses(), climbs=1)

    def preparation(self, angles: Array) -> Preparation:
        made = self._at(angles)
        if not self.task.options.rescale:
            return made
        self._check_start()
        # The reference must keep every gate in compiling, to suffer the same noise.
        faint = _FAINT * np.where(np.abs(angles) > 0.1 * self._units, angles, self._units)
        return replace(made, reference=self._at(faint * (angles != 0)).circuit)

    def details(self, angles: Array) -> dict[str, Any]:
        return {"ansatz": "own", "symbols": self.names}

    def _at(self, angles: Array) -> Preparation:
        return replace(self.symbolic, circuit=resolved(self.symbolic.circuit, self.names, angles))

    @cached_property
    def _units(self) -> Array:
        """The size of a change in each angle that matters."""
        circuit = symbolic_circuit(self.symbolic, self.names)
        rates = circuit.rates(np.linspace(0.3, 0.4, len(self.names)))
        return np.divide(_TURN, rates, out=np.ones(len(rates)), where=rates > 1e-8)

    @property
    def _typical_angles(self) -> Array:
        """Angles at which no gate is a special one, which would compile to less."""
        return np.linspace(0.3, 0.4, len(self.names)) * self._units

    @cached_property
    def _typical_circuit(self) -> cirq.Circuit:
        return self._at(self._typical_angles).circuit

    @cached_property
    def _exact_energy(self) -> Energy | None:
        return exact_energy(self.task, self.symbolic, self.names)

    def _search_simulator(self) -> Simulator:
        """Return what can run a circuit that has no `exact_energy`, or refuse the search."""
        count, advice = len(self.names), "give angles=, or search from shots with a sampler"
        simulator = self._simulator()
        if count > _MOST_SIMULATED_ANGLES:
            raise TooLargeError(
                f"the ansatz has no fast gradient, since it has channels, or is too large for a "
                f"state and too deep for light cones. At most {_MOST_SIMULATED_ANGLES} symbols are "
                f"then searched, and it has {count}; share symbols among gates, {advice}"
            )
        return simulator

    def _simulator(self) -> Simulator:
        made, circuit = self.symbolic, self._typical_circuit
        assert made.qubits is not None
        qubits = len(circuit.all_qubits())
        try:
            vertex_ends(circuit, made.qubits, self.task.problem.m)
        except InputError as fault:
            if qubits * (1 if has_only_gates(circuit, []) else 2) <= simulable_qubits():
                return "qsim"
            raise TooLargeError(
                f"the ansatz's noiseless energy can't be found on {qubits:,} qubits: its state "
                f"doesn't fit, it has no narrow light cones, and {str(fault).split('; use')[0]}. "
                "Give angles=, or search from shots with a sampler"
            ) from None
        return "network"

    def _check_start(self) -> None:
        if abs(self._start_overlap - 1) > _START_TOLERANCE:
            raise InputError(
                "rescale needs an ansatz that prepares the start when all its angles are zero, "
                f"and this one then keeps {self._start_overlap:.0%} of the start's edge blocks; "
                "give the rotations that it prepares as start=, or leave rescale out"
            )

    @cached_property
    def _start_overlap(self) -> float:
        """What the noiseless circuit leaves of the start's edge blocks, at angles of zero."""
        options = replace(self.task.options, tightness=0.0, encoding=circuit_encoding(self.task))
        task = Task(overlap_problem(self.task.problem, self.start), options)
        zeros = np.zeros(len(self.names))
        if energy := exact_energy(task, self.symbolic, self.names):
            return energy.value(zeros)
        return simulated_energy(noiseless_task(task, self._simulator()), self._at(zeros))
