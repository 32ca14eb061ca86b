"""Every key of ``Result.details``, declared once.

`Details` gives an editor the keys and their types. The report and the manual's table are made from
`DECLARED`, which is read from it. A key's row has the key for its label, with spaces for
underscores, and the rows of a section keep the order that they have here.
"""

from dataclasses import dataclass
from enum import Enum
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, get_args


class Section(Enum):
    """The headings of a report, in their order."""

    ANSWER = "Answer"
    COMPARISON = "For comparison"
    EDGES = "Edges"
    ENERGY = "Energy"
    WITNESS = "Entanglement"
    ROUNDS = "Rounds"
    ANSATZ = "Ansatz"
    DEVICE = "Device"
    NETWORK = "Tensor network"
    RUN = "Run"
    OTHER = "Other"  # For the keys of a file that this version doesn't know.


@dataclass(frozen=True)
class Detail:
    """What a key means, and how the report shows it.

    Attributes:
        section: The heading that it stands under.
        meaning: Its entry in the manual.
        unit: Empty for a count, a pure number or a word.
        digits: The significant digits of a number that has no error. None takes those of the
            objectives, which tell them from the bound.
        has_row: False if it shows only as a part of other rows, or is too long for the report.
    """

    section: Section
    meaning: str
    unit: str = ""
    digits: int | None = 4
    has_row: bool = True


class Estimate(TypedDict):
    """An observable's mean, and the standard error of that."""

    mean: float
    error: float


_COSTS, _WEIGHTS, _LENGTH = "costs", "edge weights", "coordinates"


def _objective(section: Section, meaning: str) -> Detail:
    return Detail(section, meaning, _COSTS, digits=None)


def _energy(meaning: str) -> Detail:
    return Detail(Section.ENERGY, meaning, _COSTS)


def _error_of(key: str, section: Section = Section.ENERGY) -> Detail:
    return Detail(section, f"The standard error of `{key}`.", _COSTS, has_row=False)


def _cut(section: Section, meaning: str) -> Detail:
    return Detail(section, meaning, _WEIGHTS, digits=6)


def _angle(whose: str) -> Detail:
    return Detail(Section.ANSATZ, f"Each layer's angle for {whose}.")


class Details(TypedDict, total=False):
    """The further figures of a result. It has only those that apply to its run."""

    cut: Annotated[float, _cut(Section.ANSWER, "The weight of the answer's cut, over O(1).")]
    cut_bound: Annotated[float, _cut(Section.ANSWER, "A weight that no cut exceeds.")]
    first_side: Annotated[
        str, Detail(Section.ANSWER, "The size and the first labels of the first vertex's side.")
    ]
    second_side: Annotated[str, Detail(Section.ANSWER, "The same for the other side.")]
    sides: Annotated[
        list[list[Any]], Detail(Section.ANSWER, "All the labels of each side.", has_row=False)
    ]
    rmsd_after: Annotated[
        float,
        Detail(
            Section.ANSWER,
            "The root mean square distance of corresponding points, over all pairs of aligned "
            "point sets.",
            _LENGTH,
        ),
    ]
    rmsd_before: Annotated[float, Detail(Section.ANSWER, "The same for the sets as read.", _LENGTH)]

    classical_method: Annotated[
        str,
        Detail(
            Section.COMPARISON,
            "The method of the classical answer, unless that is the rounded SDP. It stands in "
            "that row's label.",
            has_row=False,
        ),
    ]
    classical_cut: Annotated[
        float, _cut(Section.COMPARISON, "The weight of the classical answer's cut.")
    ]
    hartree_fock_objective: Annotated[
        float, _objective(Section.COMPARISON, "The value of f at the reference state of `ccsd`.")
    ]
    mean_field_objective: Annotated[
        float, _objective(Section.COMPARISON, "The last of `mean_field_objectives`.")
    ]

    downweighted_edges: Annotated[
        int, Detail(Section.EDGES, "The edges that `robust` kept with less than their weight.")
    ]

    tight_energy: Annotated[float, _objective(Section.ENERGY, "The state's mean of H + t N.")]
    tight_energy_error: Annotated[float, _error_of("tight_energy")]
    quantum_bound: Annotated[
        float,
        _objective(Section.ENERGY, "The lowest top eigenvalue that `eigenstate` proved."),
    ]
    model_energy: Annotated[
        float,
        Detail(Section.ENERGY, "The mean of a `FermionModel`'s Hamiltonian.", _COSTS, digits=6),
    ]
    model_energy_error: Annotated[float, _error_of("model_energy")]
    noiseless_energy: Annotated[float, _energy("The mean of H without the device's noise.")]
    rescaled_energy: Annotated[float, _energy("The relaxed energy over `reference_signal`.")]
    rescaled_energy_error: Annotated[float, _error_of("rescaled_energy")]
    reference_signal: Annotated[
        float,
        Detail(Section.ENERGY, "The share of their signal that the circuits of `rescale` kept."),
    ]
    times: Annotated[
        list[float],
        Detail(Section.ENERGY, "When `evolve` recorded its state.", "those of `time`"),
    ]
    energies: Annotated[list[float], _energy("The mean of H at each of `times`.")]
    objectives: Annotated[list[float], _energy("The rounded objective at each of `times`.")]
    observables: Annotated[
        dict[str, Estimate],
        Detail(
            Section.ENERGY,
            'The `"mean"` and the standard `"error"` of each of your observables, by name. Up to '
            "eight get a row each, as `<name>`.",
            "their own",
            has_row=False,
        ),
    ]

    witnessed: Annotated[
        bool,
        Detail(
            Section.WITNESS,
            "Whether the raw energy witnesses entanglement between vertices, or for a prediction "
            "would.",
        ),
    ]
    meaning: Annotated[
        str, Detail(Section.WITNESS, "The verdict in words, if an energy is above the bound.")
    ]
    raw_energy: Annotated[
        float, Detail(Section.WITNESS, "The mean of H without readout correction.", _COSTS)
    ]
    raw_energy_error: Annotated[float, _error_of("raw_energy", Section.WITNESS)]
    standard_errors_above_bound: Annotated[
        float, Detail(Section.WITNESS, "How far the raw energy lies above the upper bound.")
    ]
    standard_errors_needed: Annotated[
        float, Detail(Section.WITNESS, "How far it must lie above it for a witness.")
    ]
    assumes: Annotated[str, Detail(Section.WITNESS, "What the witness takes on trust.")]

    rounds: Annotated[int, Detail(Section.ROUNDS, "The rounds that ran.")]
    rounds_settled: Annotated[
        bool, Detail(Section.ROUNDS, 'Whether the answer of `rounds="auto"` stopped moving.')
    ]
    round_objectives: Annotated[
        list[float], Detail(Section.ROUNDS, "The value of f after each round.", _COSTS)
    ]
    round_energies: Annotated[
        list[float | None],
        Detail(Section.ROUNDS, "Each round's relaxed energy, if it measured one.", _COSTS),
    ]
    mean_field_objectives: Annotated[
        list[float],
        Detail(
            Section.ROUNDS,
            "The value of f after each round of a control with no entanglement, noise or shots.",
            _COSTS,
        ),
    ]

    ansatz: Annotated[
        Literal["split", "own"], Detail(Section.ANSATZ, "The ansatz, unless it is the default.")
    ]
    layers: Annotated[int, Detail(Section.ANSATZ, "The layers of a built-in ansatz.")]
    gamma: Annotated[list[float], _angle("the edges")]
    gamma_sigma: Annotated[list[float], _angle("the sigmas' part of the split ansatz")]
    gamma_tau: Annotated[list[float], _angle("the taus' part of the split ansatz")]
    gamma_field: Annotated[list[float], _angle("the field of the split ansatz")]
    beta: Annotated[list[float], _angle("the driver")]
    phi: Annotated[list[float], _angle("the flips of O(n)")]
    angles: Annotated[
        list[list[float]] | list[float],
        Detail(Section.ANSATZ, "All the angles, as `angles=` takes them."),
    ]
    symbols: Annotated[
        list[str],
        Detail(Section.ANSATZ, "Your ansatz's symbols, in the order of `angles`.", has_row=False),
    ]
    optimizer: Annotated[
        str,
        Detail(Section.ANSATZ, "What searched the angles: gradient, spsa, own or SciPy's method."),
    ]
    search_energies: Annotated[
        Literal["exact", "sampled"],
        Detail(Section.ANSATZ, "The energies that your optimizer or SciPy's was given."),
    ]
    evaluations: Annotated[int, Detail(Section.ANSATZ, "The energies that the search asked for.")]
    search_history: Annotated[
        list[float], Detail(Section.ANSATZ, "The energy after each step of the search.", _COSTS)
    ]

    device: Annotated[str, Detail(Section.DEVICE, "The processor that the circuits are for.")]
    two_qubit_gates: Annotated[
        int, Detail(Section.DEVICE, "The most two-qubit gates of a compiled circuit.")
    ]
    depth: Annotated[int, Detail(Section.DEVICE, "The greatest depth of a compiled circuit.")]
    twirls: Annotated[int, Detail(Section.DEVICE, "The twirled copies of each circuit.")]
    estimated_fidelity: Annotated[
        float, Detail(Section.DEVICE, "A circuit's chance of no error, by the calibration.")
    ]
    estimated_signal: Annotated[
        float, Detail(Section.DEVICE, "The share of an edge's signal that should survive that.")
    ]
    light_cones: Annotated[
        str, Detail(Section.DEVICE, 'For a prediction, "exact" or where its light cones were cut.')
    ]
    exported: Annotated[str, Detail(Section.DEVICE, "When the job was exported.")]

    bond_dimension: Annotated[int, Detail(Section.NETWORK, "The largest bond.")]
    truncation_error: Annotated[
        float, Detail(Section.NETWORK, "The share of the weight that the worst bond discarded.")
    ]
    mean_field_edges: Annotated[
        int, Detail(Section.NETWORK, "The edges with a bond of 1, where others have more.")
    ]
    sweeps: Annotated[int, Detail(Section.NETWORK, "The sweeps of the search for the top state.")]
    messages_converged: Annotated[
        bool, Detail(Section.NETWORK, "Whether belief propagation converged.")
    ]
    uncorrected_energy: Annotated[
        float, Detail(Section.NETWORK, "The relaxed energy before the loop correction.", _COSTS)
    ]
    loop_correction: Annotated[
        float, Detail(Section.NETWORK, "What the graph's cycles add to that.", _COSTS)
    ]
    loops_up_to: Annotated[
        int, Detail(Section.NETWORK, "The longest cycles in a circuit's correction.", "edges")
    ]
    network_error: Annotated[
        float,
        Detail(
            Section.NETWORK,
            "The estimated error of the contraction, if it can be judged. It stands beside the "
            "relaxed energy.",
            _COSTS,
            has_row=False,
        ),
    ]

    simulator: Annotated[
        Literal["network"], Detail(Section.RUN, "Present if a circuit ran on the tensor network.")
    ]
    simulated: Annotated[
        str,
        Detail(
            Section.RUN,
            "What qsim held: a state vector, its even subspace, a density matrix or trajectories. "
            "It is absent for a prediction, for your own sampler and for a job's counts.",
        ),
    ]
    ancillas: Annotated[int, Detail(Section.RUN, "Your circuit's qubits beyond the problem's.")]
    tightness: Annotated[float, Detail(Section.RUN, "The weight t in H + t N.")]
    steps: Annotated[
        int, Detail(Section.RUN, "The Trotter steps of `anneal`, or the iterations of `ccsd`.")
    ]
    converged: Annotated[bool, Detail(Section.RUN, "Whether the amplitudes of `ccsd` converged.")]
    sectors: Annotated[
        Literal["all", "lowest"], Detail(Section.RUN, "The spins that `eigenstate` searched.")
    ]
    spin: Annotated[float, Detail(Section.RUN, "The top state's total spin, over SO(3).")]
    rank: Annotated[int, Detail(Section.RUN, "The rank of a classical relaxation's solution.")]
    exact_by_rank: Annotated[
        bool, Detail(Section.RUN, "Whether that is n, which makes `hull-sdp` exact.")
    ]
    components: Annotated[
        list[dict[str, Any]],
        Detail(Section.RUN, "The details of each connected component.", has_row=False),
    ]


class Declaration(NamedTuple):
    """A key's type, and all else that `Details` says of it."""

    type: Any
    detail: Detail


DECLARED = {key: Declaration(*get_args(hint)) for key, hint in Details.__annotations__.items()}
