"""The variational circuit's energy and its exact gradient.

The kernels are imported only when needed, since numba would slow the start of every circuit method.
"""

from collections.abc import Callable

from numpy.typing import ArrayLike

from lncg_fermion.operators.fermion_model import FermionModel, as_model
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.schedule import (
    checked_angles,
    model_start,
)
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.machine import require_memory


def variational_energy(
    problem: Problem | FermionModel,
    angles: ArrayLike,
    start: ArrayLike | None = None,
    *,
    normalize: bool = True,
    tightness: float = 0.0,
) -> tuple[float, Array]:
    """Compute the energy after `variational_circuit`, and its exact gradient.

    Args:
        problem: A problem over O(n) or SO(n), or a `FermionModel` of it.
        angles: The circuit's angles in radians, with a row for each layer: (gamma, beta) for
            SO(n), and (gamma, beta, phi) for O(n).
        start: The rotations of the first product state, with shape (m, n, n). The default is
            identities.
        normalize: Whether the edge gates use H divided by ``problem.scale``, as they do by default.
        tightness: The weight t in H + t N, from 0 to 1, for both the gates and the energy. The
            default, 0, is the paper's H.

    Returns:
        The mean of H + t N, or of a model's Hamiltonian, in the problem's units. With it comes its
        derivative by each angle, with a row for each layer.
    """
    model = as_model(problem, tightness, normalize)
    return ansatz_energy(model, model_start(model, start))(checked_angles(model.problem, angles))


def check_ansatz_size(model: Model) -> None:
    """Refuse a problem whose two states and tables don't fit."""
    from lncg_fermion.simulation.exact.adjoint import adjoint_bytes

    needed = adjoint_bytes(model)
    require_memory(needed, "an exact gradient", "pick fewer vertices, or use mps or low-rank")


def ansatz_energy(model: Model, start: Array) -> Callable[[Array], tuple[float, Array]]:
    """Return the function from angles to the energy and its gradient, in double precision."""
    from lncg_fermion.simulation.exact.adjoint import adjoint_energy

    check_ansatz_size(model)
    return adjoint_energy(model, start)
