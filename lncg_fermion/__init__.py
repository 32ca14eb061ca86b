"""Optimization over rotations through a fermionic relaxation, on OpenFermion and Cirq.

The names listed here are the public interface. Each is imported on first use, since OpenFermion,
Cirq and cvxpy take seconds to load. Submodules are internal, and may change.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_MODULES = {
    "support.errors": "ConvergenceError InputError MissingExtraError TooLargeError",
    "problems.problem": "Problem",
    "problems.groups": "angular_errors nearest_rotations random_rotations",
    "problems.generators": "max_cut procrustes random_phase_synchronization random_synchronization",
    "problems.unitary": "real_embedding unitaries_from_embedding",
    "problems.reductions": "ising_model xy_model",
    "formats.reading": "load",
    "formats.writing": "save_problem",
    "operators.majorana": (
        "free_fermion_hamiltonian majorana_hamiltonian symmetry_breaking_hamiltonian"
    ),
    "operators.fermion": "fermion_hamiltonian interaction_hamiltonian",
    "operators.qubit": "qubit_hamiltonian",
    "operators.grothendieck": "grothendieck_hamiltonian",
    "circuits.gaussian_states": "gaussian_state_circuit",
    "circuits.gates": "EdgeGate",
    "circuits.anneal": "anneal_circuit",
    "circuits.ansatz": "variational_circuit",
    "circuits.clifford_loaders": "clifford_loader pin_state_circuit reflection_vectors",
    "circuits.phase_estimation": "PhaseEstimation",
    "circuits.gradient_estimation": "GradientEstimation",
    "measurement.marginals": "Marginals",
    "measurement.plans": "Plan measurement_circuits measurement_plan",
    "measurement.estimators": "estimate_marginals",
    "measurement.exact": "state_marginals",
    "measurement.budget": "shots_for_error",
    "simulation.qsim_runner": "final_state sample_settings",
    "simulation.ansatz_energy": "variational_energy",
    "simulation.exact.eigenstate": "Eigenstate hamiltonian_operator top_eigenstate",
    "simulation.exact.evolution": "Trace evolve",
    "simulation.mps.dmrg": "MatrixProductState dmrg_state",
    "rounding.rounding": "round_marginals",
    "rounding.polish": "polish",
    "classical.hulls": (
        "FreeFermionSolution in_convex_hull matrix_to_density quadratic_map solve_linear"
    ),
    "classical.ratios": "approximation_ratio",
    "hardware.compilation": "CompiledCircuits compile_for_device",
    "solvers.solve": "solve",
    "solvers.result": "Result load_result",
    "solvers.compare": "Comparison compare",
    "solvers.resources": "Resources resources",
    "solvers.jobs": "analyze_job export_job run_job",
    "solvers.grothendieck": "GrothendieckSolution solve_grothendieck",
    "studies.study": "Study",
    "studies.catalogue": "named_study",
    "studies.runner": "run_study",
    "studies.store": "load_study",
    "plots.answers": "plot_frames plot_gram plot_residuals plot_trace",
    "plots.ensembles": "plot_medians plot_violins",
    "plots.summary": "plot_summary",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
