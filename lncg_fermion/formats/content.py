"""What a reader keeps beside the costs, and how that judges an answer."""

from typing import ClassVar

from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array

POLISH_ADVICE = "--polish (polish=True) refines it classically"


class Content:
    """What was read beyond the costs. Each kind adds what its field says of an answer."""

    # How to reverse all edges, in a format whose direction is easily mistaken.
    reversal: ClassVar[str | None] = None

    def figures(self, problem: Problem, rotations: Array) -> dict[str, float]:
        """Return the details that judge an answer in the field's own terms."""
        return {}

    def remarks(self, problem: Problem, rotations: Array, better: Array | None) -> list[str]:
        """Return notices about an answer. ``better`` is a classical one that beats it, if any."""
        return []


def content_of(problem: Problem) -> Content:
    """Return what a problem's reader kept, which may be nothing."""
    content = getattr(problem._source, "content", None)
    return content if isinstance(content, Content) else Content()
