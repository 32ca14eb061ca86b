"""The variational circuit's energy and its exact gradient.

The kernels are imported only when needed, since numba would slow the start of every circuit method.
"""

from collections.abc import Callable

from numpy.typing import ArrayLike

from lncg_fermion.operators.encodings import check_real
from lncg_fermion.operators.schedule import checked_angles, energy_unit, start_rotations
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.machine import require_memory


def variational_energy(
    problem: Problem, angles: ArrayLike, start: ArrayLike | None = None, *, normalize: bool = True
) -> tuple[float, Array]:
    """Return the energy after `variational_circuit`, and its derivative by each of the angles."""
    check_real(problem)
    energy = ansatz_energy(problem, start_rotations(problem, start), normalize)
    return energy(checked_angles(problem, angles))


def check_ansatz_size(problem: Problem) -> None:
    """Refuse a problem whose two states and tables don't fit."""
    from lncg_fermion.simulation.exact.adjoint import adjoint_bytes

    needed = adjoint_bytes(problem)
    require_memory(needed, "an exact gradient", "pick fewer vertices, or use mps or low-rank")


def ansatz_energy(
    problem: Problem, start: Array, normalize: bool
) -> Callable[[Array], tuple[float, Array]]:
    """Return the function from angles to the energy and gradient, in double precision."""
    from lncg_fermion.simulation.exact.adjoint import adjoint_energy

    check_ansatz_size(problem)
    return adjoint_energy(problem, start, energy_unit(problem, normalize))
