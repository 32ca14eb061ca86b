"""The public interface. ``__init__.py`` imports each name on first use."""

from .algebra.polish import polish as polish
from .circuits.anneal import anneal_circuit as anneal_circuit
from .circuits.clifford_loaders import (
    clifford_loader as clifford_loader,
    pin_state_circuit as pin_state_circuit,
    reflection_vectors as reflection_vectors,
)
from .circuits.even import even_circuit as even_circuit
from .circuits.gates import (
    DriverGate as DriverGate,
    EdgeGate as EdgeGate,
    ExchangeGate as ExchangeGate,
)
from .circuits.gaussian_states import gaussian_state_circuit as gaussian_state_circuit
from .circuits.gaussian_unitaries import gaussian_unitary_circuit as gaussian_unitary_circuit
from .circuits.resolvers import DEFAULT_RESOLVERS as DEFAULT_RESOLVERS
from .classical.hulls import (
    FreeFermionSolution as FreeFermionSolution,
    in_convex_hull as in_convex_hull,
    matrix_to_density as matrix_to_density,
    quadratic_map as quadratic_map,
    solve_linear as solve_linear,
)
from .classical.ratios import approximation_ratio as approximation_ratio
from .experiments.angles import SearchStep as SearchStep
from .experiments.ansatzes.public import (
    variational_circuit as variational_circuit,
    variational_energy as variational_energy,
)
from .experiments.resources import Resources as Resources
from .fault_tolerant.cost import (
    FaultTolerantCost as FaultTolerantCost,
    fault_tolerant_cost as fault_tolerant_cost,
)
from .fault_tolerant.gradient_estimation import GradientEstimation as GradientEstimation
from .fault_tolerant.phase_estimation import PhaseEstimation as PhaseEstimation
from .formats.fcidump import write_fcidump as write_fcidump
from .formats.reading import load as load, procrustes as procrustes
from .formats.writing import save_problem as save_problem
from .hardware.compilation import (
    CompiledCircuits as CompiledCircuits,
    compile_for_device as compile_for_device,
)
from .hardware.device_problems import device_problem as device_problem
from .hardware.scaling import scaled_device as scaled_device
from .measurement.budget import shots_for_error as shots_for_error
from .measurement.covariances import covariance_marginals as covariance_marginals
from .measurement.estimators import estimate_marginals as estimate_marginals
from .measurement.exact import state_marginals as state_marginals
from .measurement.marginals import Marginals as Marginals
from .measurement.plans import (
    Plan as Plan,
    measurement_circuits as measurement_circuits,
    measurement_plan as measurement_plan,
)
from .measurement.rdms import rdm_marginals as rdm_marginals
from .measurement.sampled_observables import estimate_observables as estimate_observables
from .operators.fermion import (
    fermion_hamiltonian as fermion_hamiltonian,
    interaction_hamiltonian as interaction_hamiltonian,
)
from .operators.fermion_model import FermionModel as FermionModel
from .operators.grothendieck import grothendieck_hamiltonian as grothendieck_hamiltonian
from .operators.integrals import molecular_integrals as molecular_integrals
from .operators.majorana import (
    free_fermion_hamiltonian as free_fermion_hamiltonian,
    majorana_hamiltonian as majorana_hamiltonian,
    symmetry_breaking_hamiltonian as symmetry_breaking_hamiltonian,
)
from .operators.qubit import qubit_hamiltonian as qubit_hamiltonian
from .plots.answers import (
    plot_frames as plot_frames,
    plot_gram as plot_gram,
    plot_residuals as plot_residuals,
    plot_trace as plot_trace,
)
from .plots.chip import plot_chip as plot_chip
from .plots.ensembles import plot_medians as plot_medians, plot_violins as plot_violins
from .plots.landscape import plot_landscape as plot_landscape
from .plots.spectrum import plot_spectrum as plot_spectrum
from .plots.summary import plot_summary as plot_summary
from .problems.anisotropic import (
    anisotropic_synchronization as anisotropic_synchronization,
    random_anisotropic_synchronization as random_anisotropic_synchronization,
)
from .problems.common_lines import (
    common_lines as common_lines,
    random_common_lines as random_common_lines,
)
from .problems.generators import (
    max_cut as max_cut,
    random_phase_synchronization as random_phase_synchronization,
    random_synchronization as random_synchronization,
)
from .problems.groups import (
    angular_errors as angular_errors,
    nearest_rotations as nearest_rotations,
    random_rotations as random_rotations,
)
from .problems.problem import Problem as Problem
from .problems.reductions import ising_model as ising_model, xy_model as xy_model
from .problems.unitary import (
    real_embedding as real_embedding,
    unitaries_from_embedding as unitaries_from_embedding,
)
from .results.result import Result as Result, load_result as load_result
from .rounding.rounding import round_marginals as round_marginals
from .simulation.exact.eigenstate import (
    Eigenstate as Eigenstate,
    top_eigenstate as top_eigenstate,
)
from .simulation.exact.evolution import Trace as Trace, evolve as evolve
from .simulation.exact.linear_operator import hamiltonian_operator as hamiltonian_operator
from .simulation.exact.spectrum import anneal_spectrum as anneal_spectrum
from .simulation.mps.dmrg import MatrixProductState as MatrixProductState, dmrg_state as dmrg_state
from .simulation.qsim_runner import final_state as final_state
from .simulation.shot_sources import sample_settings as sample_settings
from .solvers.compare import Comparison as Comparison, compare as compare
from .solvers.evaluate import evaluate as evaluate
from .solvers.grothendieck import (
    GrothendieckSolution as GrothendieckSolution,
    solve_grothendieck as solve_grothendieck,
)
from .solvers.hartree_fock import pyscf_mean_field as pyscf_mean_field
from .solvers.jobs import (
    advance_job as advance_job,
    analyze_job as analyze_job,
    export_job as export_job,
    run_job as run_job,
)
from .solvers.landscape import energy_landscape as energy_landscape
from .solvers.resources import resources as resources
from .solvers.solve import solve as solve
from .studies.catalogue import named_study as named_study
from .studies.runner import run_study as run_study
from .studies.store import load_study as load_study
from .studies.study import Study as Study
from .support.errors import (
    ConvergenceError as ConvergenceError,
    InputError as InputError,
    MissingExtraError as MissingExtraError,
    TooLargeError as TooLargeError,
)

__version__: str
