"""The words for what the engines find. They return data, and a result's sentences are made here."""

from typing import TYPE_CHECKING, Any

from lncg_fermion.measurement.witness import Assumption, Reason, Verdict, WitnessEnergy
from lncg_fermion.simulation.network.premises import Accuracy, Premise
from lncg_fermion.support.arrays import Array

if TYPE_CHECKING:  # It loads Cirq.
    from lncg_fermion.simulation.qsim_runner import Simulation

_FORMS = {
    "vector": "a state vector of {} qubits",
    "density": "a density matrix of {} qubits",
    "trajectories": "a noisy trajectory of {} qubits for each shot",
}
_OBSTACLES = {
    Reason.NOT_ABOVE_BOUND: "the raw energy isn't above the bound",
    Reason.WITHIN_ERROR: "the bound lies within the energy's error",
    Reason.ESTIMATED_BOUND: "the bound is only estimated",
    Reason.COMMUTING_TERMS: "for n = 1 no state's energy exceeds the optimum",
    Reason.FEW_SHOTS: "each setting must keep at least {limit} shots",
    Reason.FEW_EVEN_SHOTS: (
        "under {limit:.0%} of a setting's shots have even parity on every vertex"
    ),
    Reason.ODD_SHOTS: "the prediction includes shots of odd parity",
    Reason.UNBALANCED_FLIPS: (
        "each setting needs counts for all its twins, in {limit} or more balanced patterns of flips"
    ),
    Reason.CUT_LIGHT_CONES: "light cones were cut, so the prediction's error is unknown",
    Reason.UNKNOWN_NETWORK_ERROR: "the network's error can't be judged",
}
_PREDICTORS = {"noise model": "the noise model", "network": "that the network's error holds"}
# Why a network has no error bar. The numbers are those of the premise's `Failure`.
_FAILED_PREMISES = {
    Premise.POSSIBLE_ENERGY: "it gives {value:.4g}, where no state exceeds {limit:.4g}",
    Premise.SMALL_TRUNCATION: "its bonds are too small",
    Premise.CONVERGED_MESSAGES: "its messages didn't converge",
    Premise.WEAK_CYCLES: "its short loops matter too much",
    Premise.SINGLE_PATHS: "an edge without a gate is read along one path, and the gates form loops",
    Premise.KNOWN_HAMILTONIAN: (
        "the loop correction holds for H + t N, and not for the model's own Hamiltonian"
    ),
    Premise.STABLE_SPIN_WAVES: (
        "it has no loop correction, as spin waves about this answer are unstable"
    ),
    Premise.MODERATE_TIGHTNESS: (
        "above a tightness of {limit}, the exact top state can differ from the one that the "
        "network finds; that is no fault of the rounded answer"
    ),
    Premise.SETTLED: "its state hasn't settled",
    Premise.ABOVE_PRODUCT_STATES: (
        "it gives {value:.4g}, and a product state has {limit:.4g}; try another start"
    ),
    Premise.MATCHING_PARITIES: (
        "its state's parities aren't the determinants of the answer; start from that answer"
    ),
    Premise.WEAK_FRUSTRATION: (
        "the answer gains only {value:.0%} of what one vertex's costs offer, so the top state may "
        "be far from any rotations"
    ),
    Premise.CONSISTENT_EDGES: (
        "a loop is frustrated, and {value:.2g} of the energy comes from edges that agree with no "
        "one set of rotations"
    ),
    Premise.SMALL_BOND_GAIN: "larger bonds would add {value:.2g} or more",
}


def simulation_details(simulation: "Simulation | None") -> dict[str, str]:
    """Return what qsim simulated, if the package ran it."""
    if simulation is None:
        return {}
    text = _FORMS[simulation.form].format(simulation.qubits)
    if simulation.even_moments:
        text += (
            f", cut to its even subspace of {simulation.even_qubits} for "
            f"{simulation.even_moments:,} of {simulation.moments:,} moments"
        )
    return {"simulated": f"on qsim, {text}"}


def witness_details(
    raw: WitnessEnergy, verdict: Verdict | None, *, is_predicted: bool
) -> dict[str, Any]:
    """Return the raw energy, and the verdict that there is on an energy above the bound."""
    details = {"raw_energy": raw.energy, "raw_energy_error": raw.error, "witnessed": False}
    if verdict is None:
        return details
    if verdict.obstacle:
        reason = _OBSTACLES[verdict.obstacle.reason].format(limit=verdict.obstacle.limit)
        return details | {"meaning": f"no proof of entanglement: {reason}"}
    details["standard_errors_above_bound"] = verdict.errors
    details["standard_errors_needed"] = verdict.needed
    if not verdict.is_witness:
        return details | {"meaning": "too few to witness entanglement"}
    verb = "would witness" if is_predicted else "witnesses"
    meaning = f"this {verb} entanglement between vertices, not a better answer"
    assumes = {"assumes": "; ".join(map(_assumed, raw.assumes))} if raw.assumes else {}
    return details | {"witnessed": True, "meaning": meaning} | assumes


def _assumed(assumption: Assumption) -> str:
    text = (
        "exact flips and changes of basis, circuits in a random order, and the same readout "
        "errors in every setting"
    )
    if assumption.qubits_read_alike:
        text += " and on all qubits of a vertex"
    if assumption.predictor:
        return f"{_PREDICTORS[assumption.predictor]}; a run assumes {text}"
    return text


def accuracy_details(accuracy: Accuracy, bonds: Array) -> dict[str, Any]:
    """Return the figures of a network with these bonds."""
    details: dict[str, Any] = {
        "bond_dimension": int(bonds.max()),
        "truncation_error": float(f"{accuracy.truncation:.3g}"),
    }
    if bonds.max() > 1 and bonds.min() == 1:
        details["mean_field_edges"] = int((bonds == 1).sum())
    details["messages_converged"] = not accuracy.failure(Premise.CONVERGED_MESSAGES)
    return details if accuracy.error is None else details | {"network_error": accuracy.error}


def accuracy_notices(accuracy: Accuracy, left_out: float = 0.0) -> list[str]:
    """Return what went wrong, if anything. ``left_out`` is a loop correction that wasn't made."""
    notices = []
    if messages := accuracy.failure(Premise.CONVERGED_MESSAGES):
        notices.append(
            f"the network's messages didn't converge: they still move by {messages.value:.1g}"
        )
    if accuracy.failure(Premise.SMALL_TRUNCATION):
        notices.append(
            f"the network discarded {accuracy.truncation:.0%} of the weight on its worst edge, so "
            "its values are rough; a larger bond dimension discards less"
        )
    if left_out:
        notices.append(f"a loop correction of {left_out:.2g} is left out, as too uncertain there")
    for first in accuracy.failures[:1]:
        reason = _FAILED_PREMISES[first.premise].format(value=first.value, limit=first.limit)
        notices.append(f"the network's energy may be far off, and has no error bar: {reason}")
    return notices
