"""The exact ansatz in an experiment: layers of the anneal's own gates."""

from lncg_fermion.circuits.layers import Layers
from lncg_fermion.experiments.angle_energy import angle_energy, check_angle_search
from lncg_fermion.experiments.angles import Guesses, short_anneal, task_angle_names
from lncg_fermion.experiments.ansatzes.interface import LayeredAnsatz
from lncg_fermion.experiments.design import Preparation
from lncg_fermion.experiments.planning import program_cost
from lncg_fermion.experiments.sizes import circuit_encoding
from lncg_fermion.hardware.counting import Cost
from lncg_fermion.operators.programs import ansatz_steps
from lncg_fermion.simulation.symbolic_energy import Energy
from lncg_fermion.support.arrays import Array


class ExactAnsatz(LayeredAnsatz):
    """Edge gates and drivers. The exact engine or the network gives their gradient."""

    def check_energy(self) -> None:
        check_angle_search(self.task)

    def cost(self) -> Cost:
        row = [0.0] * len(task_angle_names(self.task))
        return program_cost(self.task, self.layers, lambda x, rows: ansatz_steps(x, [row] * rows))

    def guesses(self) -> Guesses:
        return Guesses.stretched(short_anneal(self.task.model, self.layers))

    def energy(self) -> tuple[Energy, Guesses]:
        return Energy.of_gradient(angle_energy(self.task, self.start)), self.guesses()

    def preparation(self, angles: Array) -> Preparation:
        layers = Layers(self.task.model, self.start, circuit_encoding(self.task))
        return Preparation(layers.circuit(ansatz_steps(layers, angles.tolist())), self.start, {})
