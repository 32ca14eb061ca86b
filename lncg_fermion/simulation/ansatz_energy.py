"""The variational circuit's energy and its exact gradient.

The kernels are imported only when needed, since numba would slow the start of every circuit method.
"""

from collections.abc import Callable

from lncg_fermion.operators.model import Model
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.machine import require_memory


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
