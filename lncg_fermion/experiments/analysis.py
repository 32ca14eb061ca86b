"""From samples to an outcome."""

from collections.abc import Sequence
from typing import Any

from lncg_fermion.experiments.design import Design
from lncg_fermion.experiments.mitigation import mitigated_marginals
from lncg_fermion.runs.task import Outcome, Task


def conclude(task: Task, layout: Design, samples: Sequence[Any]) -> Outcome:
    """Estimate and round."""
    plan = layout.plan
    return task.rounded(
        mitigated_marginals(task, layout, samples),
        start=layout.start,
        encoding=plan.encoding,
        qubits=plan.qubits,
        settings=plan.settings,
        shots=min(map(len, samples)),
        details=layout.details,
        notices=layout.notices,
    )
