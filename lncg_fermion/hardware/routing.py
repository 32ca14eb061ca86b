"""Routing with Cirq's RouteCQC, one unit (see ``placement``) at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import cirq
import networkx
import numpy as np

from lncg_fermion.circuits.gates import EdgeGate, edge_operations, elementary
from lncg_fermion.hardware.placement import Site
from lncg_fermion.support.arrays import Array


@dataclass(frozen=True)
class Units:
    """A circuit's qubits in order, in groups of ``width`` that move together."""

    qubits: tuple[cirq.Qid, ...]
    width: int

    def of(self, op: cirq.Operation) -> list[int]:
        """Return the numbers of the units that an operation acts on."""
        return list(dict.fromkeys(self.qubits.index(q) // self.width for q in op.qubits))

    def split(self, operations: Iterable[cirq.Operation]) -> list[cirq.Operation]:
        """Return operations on at most two units each."""
        return list(operations if self.width == 2 else elementary(operations))

    def interactions(self, operations: Iterable[cirq.Operation]) -> Array:
        """Count the operations between each two units."""
        counts = np.zeros((len(self.qubits) // self.width,) * 2)
        for ends in map(self.of, operations):
            counts[ends[0], ends[-1]] += len(ends) - 1
        return counts


class _Router(cirq.RouteCQC):
    """Cirq 1.7 raises IndexError when tied swaps all share a qubit. None selects its fallback."""

    @classmethod
    def _choose_pair_of_swaps(cls, *arguments: Any) -> Any:
        try:
            return super()._choose_pair_of_swaps(*arguments)
        except IndexError:
            return None


def route(
    operations: Sequence[cirq.Operation], units: Units, sites: networkx.Graph, start: list[Site]
) -> tuple[list[cirq.Operation], list[Site]]:
    """Return one- and two-qubit gates between neighbours, and the site where each unit ends."""
    slots = cirq.LineQubit.range(len(start))
    graph = networkx.relabel_nodes(sites.subgraph(start), dict(zip(start, slots, strict=True)))
    # The router sees stand-ins, each tagged with the number of the real operation.
    stand_ins = cirq.Circuit(
        (cirq.CZ if len(ends) == 2 else cirq.I).on(*(slots[end] for end in ends)).with_tags(number)
        for number, ends in enumerate(map(units.of, operations))
    )
    mapper = cirq.HardCodedInitialMapper({slot: slot for slot in slots})
    routed, _, final = _Router(graph).route_circuit(stand_ins, initial_mapper=mapper)
    placed: list[cirq.OP_TREE] = []
    for stand_in in routed.all_operations():
        here = [start[slot.x] for slot in stand_in.qubits]
        if not stand_in.tags:
            placed += [cirq.SWAP(a, b) for a, b in zip(*here, strict=True)]
            continue
        op = operations[stand_in.tags[0]]
        site = dict(zip(units.of(op), here, strict=True))
        places = (divmod(units.qubits.index(qubit), units.width) for qubit in op.qubits)
        qubits = [site[unit][offset] for unit, offset in places]
        if len(qubits) == 4:
            assert isinstance(op.gate, EdgeGate)
            placed += edge_operations(op.gate, qubits, on_square=True)
        else:
            placed.append(op.with_qubits(*qubits))
    return list(cirq.flatten_to_ops(placed)), [start[final[slot].x] for slot in slots]
