"""The state of a few qubits after a circuit of channels, from their backward light cone.

Every channel keeps the trace, so those outside the cone drop out, and the rest is contracted
exactly. A cone that is too wide is cut: a wire whose influence on the qubits is below a threshold
enters in its mean-field state, without its past.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from lncg_fermion.simulation.cones.channels import ZERO_STATE, Channel
from lncg_fermion.simulation.cones.contraction import Contraction, first_plan, plan_contraction
from lncg_fermion.support.arrays import Array

_TRACE = np.array([1.0, 0, 0, 0])
# Half a gigabyte for one tensor.
_MOST_LEGS = 13
# What a try at an order of contraction costs for each tensor, in multiplications.
_TRY_COST, _MOST_TRIES = 3e5, 12
# Whatever the budget, tries at one cone may take this many tensors together.
_LEAST_EFFORT = 500


@dataclass(frozen=True, eq=False)
class Cone:
    """The numbers of a cone's channels, the vectors that close its legs, and how to contract them.

    ``threshold`` is 0 if the cone is whole.
    """

    numbers: list[int]
    ends: list[Array]
    contraction: Contraction
    threshold: float

    def tensors(self, matrices: Sequence[Array] | Array) -> list[Array]:
        """Return the network's tensors, given each channel's matrix."""
        return [*(matrices[number] for number in self.numbers), *self.ends]


@dataclass(frozen=True, eq=False)
class LightCones:
    """A circuit of channels on qubits that start in state 0."""

    channels: Sequence[Channel]

    def state(self, cone: Cone) -> Array:
        """Return the state of a cone's qubits, with an axis for each."""
        return cone.contraction.value(cone.tensors([matrix for _, matrix in self.channels]))

    def cone(
        self, qubits: Sequence[Hashable], budget: float, thresholds: Sequence[float]
    ) -> Cone | None:
        """Return the cone of the first threshold at which it costs no more than ``budget``."""
        rng = np.random.default_rng(0)
        effort = max(budget / _TRY_COST / len(thresholds), _LEAST_EFFORT)
        for threshold in thresholds:
            numbers, ends, legs, is_cut = self._network(qubits, threshold)
            if len(legs) > effort:
                continue
            best = first_plan(tuple(map(tuple, legs)), len(qubits))
            for tries in range(1, min(int(effort / len(legs)), _MOST_TRIES)):
                if not min(tries * _TRY_COST * len(legs), budget) < best.cost < 1e3 * budget:
                    break
                other = plan_contraction(legs, range(len(qubits)), rng)
                best = min(best, other, key=lambda plan: plan.cost)
            if best.cost <= budget and best.width <= _MOST_LEGS:
                return Cone(numbers, ends, best, threshold if is_cut else 0.0)
        return None

    def enclosed(self, qubits: Sequence[Hashable]) -> Cone:
        """Return the cone in which all wires but those of ``qubits`` are cut."""
        numbers, ends, legs, _ = self._network(qubits, 1.0, encloses=True)
        return Cone(numbers, ends, plan_contraction(legs, range(len(qubits))), 1.0)

    def _network(
        self, qubits: Sequence[Hashable], threshold: float, encloses: bool = False
    ) -> tuple[list[int], list[Array], list[list[int]], bool]:
        """Walk backward. A live wire has its open leg, and its influence on ``qubits``."""
        live = {qubit: (leg, 1.0) for leg, qubit in enumerate(qubits)}
        fresh, is_cut = count(len(qubits)), False
        numbers, legs, ends = [], [], list[tuple[int, Array]]()
        for number in reversed(range(len(self.channels))):
            own = self.channels[number].qubits
            if own[0] not in live and own[-1] not in live:
                continue
            outputs = [live.pop(qubit, (next(fresh), 0.0)) for qubit in own]
            ends += [(leg, _TRACE) for leg, weight in outputs if not weight]
            inputs = [next(fresh) for _ in own]
            for side, (qubit, leg) in enumerate(zip(own, inputs, strict=True)):
                weight = float(qubit in qubits) if encloses else 1.0
                if threshold and not encloses:
                    paths = zip(outputs, self._influences[number], strict=True)
                    weight = max(after * row[side] for (_, after), row in paths)
                if weight >= threshold:
                    live[qubit] = leg, weight
                else:
                    is_cut = True
                    ends.append((leg, self._mean_fields[number][side]))
            numbers.append(number)
            legs.append([*(leg for leg, _ in outputs), *inputs])
        ends += [(leg, ZERO_STATE) for leg, _ in live.values()]
        return numbers, [end for _, end in ends], legs + [[leg] for leg, _ in ends], is_cut

    @cached_property
    def _influences(self) -> list[list[list[float]]]:
        """For each channel, [output][input]: the most of an output's Pauli that the input sets."""
        found = []
        for qubits, matrix in self.channels:
            if len(qubits) == 1:
                found.append([[1.0]])
                continue
            tensor = matrix.reshape(4, 4, 4, 4) ** 2
            outputs = (tensor[1:, 0], tensor[0, 1:])
            squares = [[x[:, 1:].sum((1, 2)).max(), x[:, :, 1:].sum((1, 2)).max()] for x in outputs]
            found.append(np.sqrt(np.minimum(squares, 1)).tolist())
        return found

    @cached_property
    def _mean_fields(self) -> list[list[Array]]:
        """For each channel, the states of its inputs if all correlations are dropped."""
        states: dict[Hashable, Array] = {}
        found = []
        for qubits, matrix in self.channels:
            found.append([states.get(qubit, ZERO_STATE) for qubit in qubits])
            if len(qubits) == 1:
                states[qubits[0]] = matrix @ found[-1][0]
            else:
                joint = (matrix @ np.outer(*found[-1]).ravel()).reshape(4, 4)
                joint /= joint[0, 0]  # A product doubles the rounding error of the trace.
                states[qubits[0]], states[qubits[1]] = joint[:, 0], joint[0]
        return found
