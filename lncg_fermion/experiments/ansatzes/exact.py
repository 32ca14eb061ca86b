"""The exact ansatz in an experiment: layers of the anneal's own gates."""

from lncg_fermion.circuits.layers import Layers
from lncg_fermion.experiments.angles import Guesses, short_anneal, task_angle_names
from lncg_fermion.experiments.ansatzes.interface import LayeredAnsatz
from lncg_fermion.experiments.design import Preparation
from lncg_fermion.experiments.planning import program_cost
from lncg_fermion.experiments.sizes import circuit_encoding, fewest_qubits, uses_network
from lncg_fermion.hardware.counting import Cost
from lncg_fermion.operators.programs import ansatz_steps
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.ansatz_energy import ansatz_energy, check_ansatz_size
from lncg_fermion.simulation.network.layout import model_layout
from lncg_fermion.simulation.network.neighbourhoods import neighbourhood_energy
from lncg_fermion.simulation.symbolic_energy import Energy
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import TooLargeError

# Up to here exact gradients are as quick as the network's.
_QUICK_GRADIENT_QUBITS = 22


class ExactAnsatz(LayeredAnsatz):
    """Edge gates and drivers. The exact engine or the network gives their gradient."""

    def check_energy(self) -> None:
        if not _has_exact_gradient(self.task):
            model_layout(self.task.model, self.task.options.bond_dimension)

    def cost(self) -> Cost:
        row = [0.0] * len(task_angle_names(self.task))
        return program_cost(self.task, self.layers, lambda x, rows: ansatz_steps(x, [row] * rows))

    def guesses(self) -> Guesses:
        return Guesses.stretched(short_anneal(self.task.model, self.layers))

    def energy(self) -> tuple[Energy, Guesses]:
        task, model = self.task, self.task.model
        if _has_exact_gradient(task):
            with_gradient = ansatz_energy(model, self.start)
        else:
            layout = model_layout(model, task.options.bond_dimension)
            with_gradient = neighbourhood_energy(layout, self.start, task.rng("search"))
        return Energy.of_gradient(with_gradient), self.guesses()

    def preparation(self, angles: Array) -> Preparation:
        layers = Layers(self.task.model, self.start, circuit_encoding(self.task))
        return Preparation(layers.circuit(ansatz_steps(layers, angles.tolist())), self.start, {})


def _has_exact_gradient(task: Task) -> bool:
    is_approximate = uses_network(task) or task.options.device is not None
    if is_approximate and fewest_qubits(task) > _QUICK_GRADIENT_QUBITS:
        return False
    try:
        check_ansatz_size(task.model)
    except TooLargeError:
        return False
    return True
