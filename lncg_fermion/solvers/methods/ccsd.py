"""Coupled cluster with single and double excitations, through PySCF, rounded."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from lncg_fermion.algebra.polish import polish
from lncg_fermion.experiments.sizes import fewest_qubits
from lncg_fermion.measurement.rdms import rdm_marginals
from lncg_fermion.operators.encodings import smallest_encoding
from lncg_fermion.operators.fermion_model import check_plain
from lncg_fermion.operators.integrals import orbitals_per_vertex
from lncg_fermion.problems.problem import assemble
from lncg_fermion.runs.options import STATE_OPTIONS
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.solvers.hartree_fock import pyscf_mean_field
from lncg_fermion.solvers.protocols import Method, require_quick
from lncg_fermion.support.extras import import_extra
from lncg_fermion.support.machine import available_memory, require_memory

# The peak is about twelve arrays with four indices over the orbitals, most of them the 2-RDM's.
_BYTES_PER_INTEGRAL = 12 * 8
# The time grows as the sixth power of the orbitals, and is a second or two for so many.
_QUICK_ORBITALS = 32
# The steps allowed, and how many come before DIIS, which overshoots while amplitudes still grow.
_MOST_STEPS, _PLAIN_STEPS = 80, 4
# Amplitudes of a useful solution are of order 1 at most.
_LARGEST_AMPLITUDE = 100
# Added to every gap between levels, in units of the costs' scale. It changes the steps but not
# their limit, and keeps them short where a vertex has a soft axis or feels no field.
_LEVEL_SHIFT = 2.0

_UNSETTLED = (
    f"CCSD didn't converge in {_MOST_STEPS} steps, so don't rely on its energy; the rotations are "
    "rounded from its last step"
)
_DIVERGED = (
    "CCSD didn't converge: its amplitudes grew without limit, so the energy and the rotations are "
    "those of its Hartree-Fock reference"
)


class _Ccsd:
    options: tuple[str, ...] = STATE_OPTIONS

    def check(self, task: Task) -> None:
        """Refuse a problem whose arrays over four orbitals don't fit."""
        check_plain("the method ccsd", task.model)
        d = orbitals_per_vertex(task.problem)
        size, fitting = task.problem.m * d, int((available_memory() / _BYTES_PER_INTEGRAL) ** 0.25)
        advice = f"about {fitting // d} vertices would fit, and --method network takes any number"
        require_memory(_BYTES_PER_INTEGRAL * size**4, f"CCSD on {size:,} orbitals", advice)
        import_extra("pyscf", "chemistry")

    def check_quick(self, tasks: Sequence[Task]) -> None:
        sizes = (task.problem.m * orbitals_per_vertex(task.problem) for task in tasks)
        require_quick(max(sizes) <= _QUICK_ORBITALS)

    def run(self, task: Task) -> Outcome:
        """Climb from the start to a Hartree-Fock state, correlate that, and round its RDMs.

        The energy isn't that of any state, so it is an estimate and bounds nothing.
        """
        problem, start = task.problem, task.start()
        reference = polish(problem, start)
        # PySCF's tolerances are absolute, and the RDMs don't depend on the unit of energy.
        costs = problem.costs / problem.scale
        scaled = assemble(problem.vertices, problem.edges, costs, problem.group)
        solver = import_extra("pyscf.cc", "chemistry").UCCSD(pyscf_mean_field(scaled, reference))
        notices = _solve_amplitudes(solver)
        # All electrons are alpha, and that spin comes first.
        rdms = solver.make_rdm1(ao_repr=True)[0], solver.make_rdm2(ao_repr=True)[0]
        return task.rounded(
            rdm_marginals(problem, rdms, task.options.cover),
            start=start,
            encoding=smallest_encoding(problem),
            qubits=fewest_qubits(task),
            energy_kind="estimate",
            details={
                "hartree_fock_objective": problem.objective(reference),
                "steps": solver.cycles,
                "converged": not notices,
            },
            notices=notices,
        )


METHOD: Method = _Ccsd()


def _solve_amplitudes(solver: Any) -> tuple[str, ...]:
    """Solve for T, and for the Lambda that the RDMs need. Return a notice if that fails.

    PySCF extrapolates its steps by DIIS, which is usually quicker but can run away. Plain steps
    are tried if it does.
    """
    solver.max_cycle, solver.level_shift = _MOST_STEPS, _LEVEL_SHIFT
    solver.diis_start_cycle = _PLAIN_STEPS
    # PySCF's first guess divides by the unshifted gaps, so the amplitudes start at zero.
    integrals, zeros = solver.ao2mo(), solver.vector_to_amplitudes(np.zeros(solver.vector_size()))

    def stop_if_diverged(step: dict[str, Any]) -> None:
        if not np.abs(step["t2new"][0]).max(initial=0) < _LARGEST_AMPLITUDE:
            raise FloatingPointError

    solver.callback, unsettled = stop_if_diverged, None
    for solver.diis in (True, False):
        with suppress(ArithmeticError, ValueError), np.errstate(over="raise", invalid="raise"):
            solver.kernel(*zeros, eris=integrals)
            solver.solve_lambda(eris=integrals)
            if solver.converged and solver.converged_lambda:
                return ()
            if np.abs(solver.l2[0]).max(initial=0) < _LARGEST_AMPLITUDE:
                unsettled = unsettled or (solver.t1, solver.t2, solver.l1, solver.l2, solver.cycles)
    solver.t1, solver.t2, solver.l1, solver.l2, solver.cycles = unsettled or (*zeros, *zeros, 0)
    return (_UNSETTLED if unsettled else _DIVERGED,)
