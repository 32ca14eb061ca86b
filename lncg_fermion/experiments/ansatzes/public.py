"""The built-in ansatzes without a run: their circuits, and their energies."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import sympy
from numpy.typing import ArrayLike

from lncg_fermion.circuits.layers import Layers
from lncg_fermion.circuits.register import register
from lncg_fermion.circuits.split import (
    SPLIT_ANGLES,
    check_split,
    checked_split_angles,
    split_circuit,
)
from lncg_fermion.experiments.ansatzes.circuit_energy import exact_energy
from lncg_fermion.experiments.ansatzes.split import SplitAnsatz
from lncg_fermion.experiments.layout import task_route
from lncg_fermion.experiments.planning import task_processor
from lncg_fermion.experiments.sizes import circuit_encoding, circuit_qubits
from lncg_fermion.hardware.layouts import QubitLike
from lncg_fermion.hardware.loading import DeviceLike
from lncg_fermion.operators.encodings import EVEN
from lncg_fermion.operators.fermion_model import FermionModel, as_model
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.programs import ansatz_steps
from lncg_fermion.operators.schedule import angle_names, checked_angles, model_start
from lncg_fermion.problems.problem import Problem, RotationsLike
from lncg_fermion.runs.options import ANSATZES, Options
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.ansatz_energy import ansatz_energy
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import AnsatzName, Auto, Encoding
from lncg_fermion.support.errors import TooLargeError, check_choice, check_integer


def variational_circuit(
    problem: Problem | FermionModel,
    start: RotationsLike | None = None,
    *,
    layers: int = 1,
    angles: ArrayLike | None = None,
    encoding: Encoding | Auto = "auto",
    normalize: bool = True,
    qubits: Sequence[cirq.Qid] | None = None,
    ansatz: AnsatzName = "exact",
    tightness: float = 0.0,
    device: DeviceLike | None = None,
    exclude_qubits: Iterable[QubitLike] | None = None,
) -> cirq.Circuit:
    r"""Return the start's preparation, and then layers of edge gates and drivers.

    Layer k applies the edges colour by colour, and then the drivers:

    .. math:: U_k = \prod_v e^{-i \beta_k F(R_v)} \prod_{(u,v)} e^{-i \gamma_k H_{uv}} .

    For O(n), :math:`e^{-i \phi_k X}` on each vertex's first qubit stands between the two.
    A model's own Hamiltonian and driver take their places, and its controls have none.

    Args:
        problem: The problem, over O(n) or SO(n), or a `FermionModel` of it.
        start: The first rotations, with shape (m, n, n). They are identities by default.
        layers: The number of layers if there are no ``angles``. It is 1 by default.
        angles: A row (gamma, beta), or for O(n) (gamma, beta, phi), for each layer. Without them
            the circuit has the sympy symbols ``gamma_0``, ``beta_0``, ..., for Cirq's sweeps.
        encoding: ``"auto"`` (the default), ``"jordan-wigner"`` or ``"even"``.
        normalize: Whether H is divided by ``problem.scale``, as by default.
        qubits: The circuit's qubits, vertex by vertex. They are line qubits by default.
        ansatz: ``"split"``, for SO(3) in the even encoding, replaces exp(-i gamma H_uv) by two
            `ExchangeGate`. Its rows are (gamma_sigma, gamma_tau, gamma_field, beta).
        tightness: A weight from 0 (the default) to 1 for the tight relaxation's N_uv, which is
            added to H_uv. It is for the exact ansatz over SO(n).
        device: Any that `solve` takes; none by default. The circuit is then the one that `solve`
            builds for it, before compiling: in its encoding, and with the split ansatz's gates in
            the order of its route, swaps included. It ends with the vertices in order.
        exclude_qubits: The device's qubits to leave out, as in `solve`.

    Returns:
        The circuit, which has no measurements.
    """
    model = as_model(problem, tightness, normalize)
    task = _task(model, ansatz, encoding=encoding, device=device, exclude_qubits=exclude_qubits)
    is_split, start = ansatz == "split", model_start(model, start)
    if angles is None:
        numbers = range(check_integer("layers", layers, 1))
        names = SPLIT_ANGLES if is_split else angle_names(model.problem)
        rows = [[sympy.Symbol(f"{name}_{k}") for name in names] for k in numbers]
    else:
        rows = (
            checked_split_angles(angles) if is_split else checked_angles(model.problem, angles)
        ).tolist()
    if is_split:
        wanted = [qubit for pair in register(model.problem.m, 3, EVEN, qubits) for qubit in pair]
        circuit, ends = split_circuit(model.problem, start, rows, task_route(task), normalize)
        return circuit.transform_qubits(dict(zip(ends, wanted, strict=True)))
    builder = Layers(model, start, circuit_encoding(task), qubits)
    return builder.circuit(ansatz_steps(builder, rows))


def variational_energy(
    problem: Problem | FermionModel,
    angles: ArrayLike,
    start: RotationsLike | None = None,
    *,
    normalize: bool = True,
    tightness: float = 0.0,
    ansatz: AnsatzName = "exact",
    device: DeviceLike | None = None,
    exclude_qubits: Iterable[QubitLike] | None = None,
) -> tuple[float, Array]:
    """Compute the energy after `variational_circuit`, and its exact gradient.

    Args:
        problem: A problem over O(n) or SO(n), or a `FermionModel` of it.
        angles: The circuit's angles in radians, with a row for each layer: (gamma, beta) for
            SO(n), (gamma, beta, phi) for O(n), and four for the split ansatz.
        start: The rotations of the first product state, with shape (m, n, n). The default is
            identities.
        normalize: Whether the edge gates use H divided by ``problem.scale``, as they do by default.
        tightness: The weight t in H + t N, from 0 to 1, for both the gates and the energy. The
            default, 0, is the paper's H.
        ansatz: ``"exact"`` (the default) or ``"split"``, as in `variational_circuit`. A large
            problem's split layers are found from light cones, and refused if those are too wide.
        device: The one whose route the split ansatz takes; none by default. Its noise is left out.
        exclude_qubits: The device's qubits to leave out, as in `solve`.

    Returns:
        The mean of H + t N, or of a model's Hamiltonian, in the problem's units. With it comes its
        derivative by each angle, with a row for each layer.
    """
    model = as_model(problem, tightness, normalize)
    start = model_start(model, start)
    options = {"start": start, "angles": angles, "device": device, "exclude_qubits": exclude_qubits}
    task = _task(model, ansatz, **options)
    if ansatz == "exact":
        return ansatz_energy(model, start)(checked_angles(model.problem, angles))
    rows, split = checked_split_angles(angles), SplitAnsatz(task)
    if (energy := exact_energy(task, split.symbolic, split.names)) is None:
        raise TooLargeError(
            f"the state of {circuit_qubits(task):,} qubits doesn't fit, and the split ansatz's "
            "light cones are too wide here; use fewer layers, or a device_problem with its device"
        )
    value, gradient = energy.with_gradient(rows.ravel())
    return value, gradient.reshape(rows.shape)


def _task(model: Model, ansatz: str, **keywords: Any) -> Task:
    """Return the task of a run with these options, or refuse what no run could build."""
    check_choice("ansatz", ansatz, ANSATZES)
    options = Options(
        ansatz=ansatz, tightness=model.tightness, normalize=model.normalize, seed=0, **keywords
    )
    task = Task(model.problem, options, own=model)
    if ansatz == "split":
        check_split(model, options.encoding)
    if options.device is not None:
        task_processor(task).require_qubits(circuit_qubits(task))
    return task
