"""The energy that the exact ansatz's angles are searched on: a state vector's, or the network's."""

from collections.abc import Callable

from lncg_fermion.experiments.sizes import fewest_qubits, uses_network
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.ansatz_energy import ansatz_energy, check_ansatz_size
from lncg_fermion.simulation.network.bonds import problem_bonds
from lncg_fermion.simulation.network.patches import patch_energy
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import TooLargeError

# Up to here exact gradients are as quick as the network's.
_QUICK_GRADIENT_QUBITS = 22


def check_angle_search(task: Task) -> None:
    """Refuse a problem for which `angle_energy` doesn't fit."""
    if not _has_exact_gradient(task):
        problem_bonds(task.problem, task.options.bond_dimension)


def angle_energy(task: Task, start: Array) -> Callable[[Array], tuple[float, Array]]:
    """Return the noiseless <H + t N> and its gradient of the exact ansatz, at any size."""
    problem, options, tightness = task.problem, task.options, task.model.tightness
    if _has_exact_gradient(task):
        return ansatz_energy(task.model, start)
    bonds = problem_bonds(problem, options.bond_dimension)
    return patch_energy(problem, start, options.normalize, bonds, task.rng("search"), tightness)


def _has_exact_gradient(task: Task) -> bool:
    is_approximate = uses_network(task) or task.options.device is not None
    if is_approximate and fewest_qubits(task) > _QUICK_GRADIENT_QUBITS:
        return False
    try:
        check_ansatz_size(task.model)
    except TooLargeError:
        return False
    return True
