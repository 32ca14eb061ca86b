"""Readout errors: measured beside an experiment, or a caller's own."""

from collections.abc import Mapping
from typing import Any

import cirq
import numpy as np

from lncg_fermion.experiments.design import ExperimentDesign
from lncg_fermion.experiments.flips import as_digits, flipped
from lncg_fermion.experiments.series import READOUT, Samples, SharedPrefixCircuits, Slot, about
from lncg_fermion.hardware.layouts import grid_qubit, qubit_name
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.measurement.plans import MEASUREMENT_KEY
from lncg_fermion.measurement.shots import checked_readout_errors
from lncg_fermion.problems.graphs import vertex_sums
from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.options import Options
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

# Each bitstring gets a setting's shots, so each qubit's two errors get four times as many: their
# doubt enters every setting alike. Beyond 100,000 shots for each, drift outweighs that doubt.
_BITSTRINGS, _MOST_SHOTS = 8, 25_000
# A qubit whose two errors add up to this says next to nothing.
_DEAD = 0.8


def read_qubits(design: ExperimentDesign) -> list[cirq.GridQubit]:
    """Return the device's qubits that any setting measures, sorted."""
    return sorted({grid_qubit(name) for names in design.measured or () for name in names})


def measures_readout(options: Options) -> bool:
    """Return whether a run on a sampler has readout circuits. A device's job always has them."""
    return options.device is not None and options.mitigate


def readout_slots(qubits: int, shots: int, rng: np.random.Generator) -> list[Slot]:
    """Return random bitstrings to prepare and read, each followed by its complement.

    Each qubit is thus read beside neighbours in random states, as in the experiment itself.
    """
    halves = [rng.integers(2, size=qubits) for _ in range(_BITSTRINGS // 2)]
    strings = [as_digits(bits) for half in halves for bits in (half, 1 - half)]
    return [Slot(READOUT, k, 0, min(shots, _MOST_SHOTS), flips=x) for k, x in enumerate(strings)]


def readout_series(design: ExperimentDesign, rng: np.random.Generator) -> SharedPrefixCircuits:
    """Return the circuits of `readout_slots`."""
    qubits = read_qubits(design)
    reading = cirq.Circuit(cirq.measure(qubits, key=MEASUREMENT_KEY))
    slots = readout_slots(len(qubits), design.shots, rng)
    return SharedPrefixCircuits(cirq.Circuit(), flipped(reading, slots, True))


def is_calibrated(samples: Samples) -> bool:
    """Return whether the readout circuits that have counts read every qubit in both states."""
    prepared = np.array([slot.is_flipped for slot in about(READOUT, samples)])
    return len(prepared) > 0 and bool((prepared.any(axis=0) & ~prepared.all(axis=0)).all())


def measured_errors(design: ExperimentDesign, samples: Samples) -> tuple[Array, Array]:
    """Return the readout errors by setting and bit, and their variances, from `readout_series`."""
    qubits = read_qubits(design)
    # For each qubit, and each state that it was prepared in.
    trials, misread = np.zeros((2, len(qubits), 2))
    for slot, bits in about(READOUT, samples).items():
        prepared = np.arange(len(qubits)), slot.is_flipped.astype(int)
        trials[prepared] += len(bits)
        misread[prepared] += (bits != slot.is_flipped).sum(axis=0)
    rates = misread / trials
    if dead := [qubits[k] for k in np.flatnonzero(rates.sum(axis=1) >= _DEAD)]:
        raise InputError(
            f"these qubits read 0 and 1 alike: {', '.join(map(qubit_name, dead)):.200}; leave them "
            "out with exclude_qubits=, or analyze without mitigation"
        )
    places = np.array([[qubits.index(grid_qubit(x)) for x in row] for row in design.measured or ()])
    return rates[places], (rates * (1 - rates) / trials)[places]


def given_errors(design: ExperimentDesign, given: Any) -> Array:
    """Return a caller's readout errors by setting and bit, from an array or a mapping by qubit."""
    given = getattr(given, "readout_errors", given)
    if isinstance(given, Mapping):
        if design.measured is None:
            raise InputError(
                "this job names no device qubits, so readout_errors must be an array of shape "
                f"({design.plan.qubits}, 2), in the order of the measured bits"
            )
        rates = {qubit_name(grid_qubit(qubit)): pair for qubit, pair in given.items()}
        if missing := sorted(set().union(*design.measured) - rates.keys()):
            raise InputError(f"readout_errors has no entry for the measured qubit {missing[0]}")
        given = [[rates[name] for name in names] for names in design.measured]
    return checked_readout_errors(design.plan, given)


def correction_variance(
    problem: Problem, marginals: Marginals, errors: Array, variances: Array
) -> float:
    """Return what the doubt in measured readout errors adds to the energy's variance."""
    energies = problem.n * np.einsum("eij,eij->e", problem.costs, marginals.blocks(problem.edges))
    around = vertex_sums(problem.m, problem.edges, energies)
    return float(around**2 @ scale_variances(problem.m, errors, variances))


def scale_variances(m: int, errors: Array, variances: Array) -> Array:
    """Return the variance of the factor by which measured readout errors scale each vertex's terms.

    A qubit's two errors scale each term that reads it. All terms at its vertex are taken to.
    """
    scales = (variances.sum(axis=-1) / (1 - errors.sum(axis=-1)) ** 2).mean(axis=0)
    return scales.reshape(m, -1).sum(axis=1)
