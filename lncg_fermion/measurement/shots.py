"""From measured bits to weighted values of each mode, with error mitigation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.measurement.plans import MEASUREMENT_KEY, Plan
from lncg_fermion.operators.encodings import EVEN, JORDAN_WIGNER
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.errors import InputError


def checked_bits(plan: Plan, samples: Sequence[Any]) -> list[Array]:
    """Return each setting's (shots, qubits) bits, from arrays or from cirq.Result objects."""
    if len(samples) != plan.settings:
        raise InputError(f"the plan has {plan.settings} settings, but got {len(samples)} samples")
    checked = []
    for setting, sample in enumerate(samples):
        found = sample.measurements.get(MEASUREMENT_KEY) if hasattr(sample, "records") else sample
        bits = np.asarray(found)
        if bits.ndim != 2 or bits.shape[1] != plan.qubits or not len(bits):
            raise InputError(
                f"setting {setting} needs bits of shape (shots, {plan.qubits}), not {bits.shape}"
            )
        if not ((bits == 0) | (bits == 1)).all():
            raise InputError(f"setting {setting} holds values other than 0 and 1")
        checked.append(bits.astype(np.int8, copy=False))
    return checked


def checked_readout_errors(plan: Plan, rates: ArrayLike | None) -> Array:
    """Return the (settings, qubits, 2) chances of misreading a 0 and a 1."""
    shape = (plan.settings, plan.qubits, 2)
    errors = np.zeros(shape) if rates is None else finite_array("readout_errors", rates)
    if errors.shape not in (shape, shape[1:]) or errors.min() < 0 or errors.sum(-1).max() >= 1:
        raise InputError(
            f"readout_errors must have shape {shape[1:]}, with chances that add to less than 1"
        )
    return np.broadcast_to(errors, shape)


def checks_parity(problem: Problem, plan: Plan) -> bool:
    """Return whether the plan's qubits can hold odd vertices, which the problem's group forbids."""
    return problem.group == "SO" and plan.encoding == JORDAN_WIGNER


def even_shots(plan: Plan, bits: Array) -> Array:
    """Return which Jordan-Wigner shots have even parity on every vertex."""
    return ~(bits.reshape(len(bits), -1, plan.n).sum(axis=-1) % 2).any(axis=-1)


def mode_values(plan: Plan, bits: Array, errors: Array, post_select: bool) -> tuple[Array, Array]:
    """Return each shot's values (shots, m, n) of the modes, and its weight (shots,).

    Shifting and scaling a qubit's +-1 undoes its readout error on average, in any product of
    distinct qubits. Post-selection multiplies by the projector (1 + parity) / 2 of each vertex,
    which is such a product too. So the two combine without correcting anything twice, and
    without readout errors the weights are simply 1 for kept shots and 0 for the others.
    """
    values = _qubit_values(plan, bits, errors)
    parities = values.prod(axis=-1, keepdims=True)
    if plan.encoding == EVEN:
        return np.concatenate([parities, values], axis=-1), np.ones(len(bits))
    if not post_select:
        return values, np.ones(len(bits))
    projectors = (1 + parities) / 2
    projected = (values + parities / values) / 2
    return projected / np.where(projectors == 0, 1, projectors), projectors.prod(axis=(1, 2))


def product_values(
    plan: Plan, bits: Array, errors: Array, post_select: bool, vertices: Array, modes: Array
) -> tuple[Array, Array]:
    """Return `mode_values` for products of modes: the values (shots, K), and the weights (shots,).

    Product k is of those of ``vertices[k]``'s modes for which ``modes[k]`` is true.
    """
    values = _qubit_values(plan, bits, errors)
    # The even encoding's first mode is the product of all qubits, and no qubit may count twice.
    factors = modes[:, 1:] ^ modes[:, :1] if plan.encoding == EVEN else modes
    products = np.ones((len(bits), len(vertices)))
    for qubit, is_factor in enumerate(factors.T):
        products *= np.where(is_factor, values[:, vertices, qubit], 1)
    if not post_select:
        return products, np.ones(len(bits))
    parities = values.prod(axis=-1)
    projectors = (1 + parities) / 2
    projected = (products + parities[:, vertices] / products) / 2
    return projected / np.where(projectors == 0, 1, projectors)[:, vertices], projectors.prod(
        axis=1
    )


def _qubit_values(plan: Plan, bits: Array, errors: Array) -> Array:
    """Return each qubit's +-1 with its readout errors undone, by shot, vertex and qubit."""
    misread_zero, misread_one = errors.T
    values = (1 - 2 * bits - (misread_one - misread_zero)) / (1 - misread_zero - misread_one)
    return values.reshape(len(bits), plan.choices.shape[1], -1)
