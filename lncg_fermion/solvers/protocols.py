"""What a method must offer."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.support.errors import TooLargeError

if TYPE_CHECKING:
    from lncg_fermion.experiments.design import Preparation
    from lncg_fermion.hardware.counting import Cost


class Method(Protocol):
    """Solves a connected problem over O(n) or SO(n)."""

    # The fields of `Options` that it reads. In its tasks, the others have their defaults.
    options: tuple[str, ...]

    def check(self, task: Task) -> None:
        """The size rule: refuse at once what can't be done here."""

    def check_quick(self, tasks: Sequence[Task]) -> None:
        """The speed rule: raise TooLargeError unless the tasks would take minutes at most."""

    def run(self, task: Task) -> Outcome:
        """Do the work."""


@runtime_checkable
class CircuitMethod(Method, Protocol):
    """A method whose state comes from a circuit, which can be counted and exported too."""

    def check(self, task: Task, runs: bool = True) -> None:
        """Refuse a circuit that can't be built or, if it ``runs`` here, simulated."""

    def cost(self, task: Task) -> "Cost":
        """Return the size of the circuit before routing."""

    def prepare(self, task: Task, optimize: bool = True) -> "Preparation":
        """Return the circuit. Without ``optimize``, any angles will do."""


def require_quick(is_quick: bool) -> None:
    """Raise the error of a speed rule that has no more to say."""
    if not is_quick:
        raise TooLargeError("at this size it would take long, so it runs only if asked for")
