"""The energy that the exact ansatz's angles are searched on: a state vector's, or the network's."""

from collections.abc import Callable

from lncg_fermion.experiments.sizes import fewest_qubits, uses_network
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.ansatz_energy import ansatz_energy, check_ansatz_size
from lncg_fermion.simulation.network.layout import model_layout
from lncg_fermion.simulation.network.neighbourhoods import neighbourhood_energy
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import TooLargeError

# Up to here exact gradients are as quick as the network's.
_QUICK_GRADIENT_QUBITS = 22


def check_angle_search(task: Task) -> None:
    """Refuse a problem for which `angle_energy` doesn't fit."""
    if not _has_exact_gradient(task):
        model_layout(task.model, task.options.bond_dimension)


def angle_energy(task: Task, start: Array) -> Callable[[Array], tuple[float, Array]]:
    """Return the Hamiltonian's noiseless mean after the exact ansatz, and its gradient."""
    if _has_exact_gradient(task):
        return ansatz_energy(task.model, start)
    layout = model_layout(task.model, task.options.bond_dimension)
    return neighbourhood_energy(layout, start, task.rng("search"))


def _has_exact_gradient(task: Task) -> bool:
    is_approximate = uses_network(task) or task.options.device is not None
    if is_approximate and fewest_qubits(task) > _QUICK_GRADIENT_QUBITS:
        return False
    try:
        check_ansatz_size(task.model)
    except TooLargeError:
        return False
    return True
