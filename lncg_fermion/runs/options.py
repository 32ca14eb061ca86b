"""The options of a run, each declared once. Nothing heavy is imported here, for --help's sake."""

# ruff: noqa: RUF009  (the helpers below return dataclass fields)

from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, get_args

from lncg_fermion.support.choices import (
    AnsatzName,
    Auto,
    Cover,
    Encoding,
    Group,
    Hull,
    Rounding,
    Scheme,
    Sectors,
    Simulator,
    StartName,
)
from lncg_fermion.support.errors import (
    InputError,
    check_choice,
    check_fraction,
    check_integer,
    check_number,
)

STARTS = get_args(StartName)
_MOST_AUTO_ROUNDS = 30
ANSATZES = get_args(AnsatzName)
BUILT_IN_OPTIMIZERS = ("auto", "gradient", "spsa")
# The methods of scipy.optimize.minimize, which takes them in any case.
SCIPY_OPTIMIZERS = (
    *("nelder-mead", "powell", "cobyla", "cobyqa", "cg", "bfgs", "l-bfgs-b", "tnc", "slsqp"),
    *("trust-constr", "newton-cg", "dogleg", "trust-ncg", "trust-exact", "trust-krylov"),
)
# The sections of --help.
GENERAL, ROUNDING, PREPARING, MEASURING = (
    "any method",
    "rounding",
    "preparing the state",
    "measuring it",
)
# Options that several methods declare together.
STATE_OPTIONS = ("rounding", "start")
MEASUREMENT_OPTIONS = (
    "rounding",
    "encoding",
    "shots",
    "scheme",
    "observables",
    "device",
    "sampler",
    "mitigate",
    "simulator",
    "bond_dimension",
    "exclude_qubits",
    "twirls",
    "decouple",
    "rescale",
    "rounds",
)
FOR_EVERY_METHOD = ("method", "group", "polish", "seed", "robust")


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """All that the package knows of an option, apart from its name and its default.

    Attributes:
        section: Of --help; None if there is no flag.
        help: The flag's text. A switch that is on by default gets the flag --no-NAME.
        kind: What the flag's text becomes; ``list`` stands for numbers with commas between them.
        choices: The allowed words.
        check: Takes the name and a value, and returns the value or raises InputError.
        stored: Whether a job saves it. The others aren't plain data, and are spent on its circuits.
    """

    section: str | None = None
    help: str = ""
    kind: Callable[[str], Any] = str
    choices: tuple[str, ...] = ()
    check: Callable[[str, Any], Any] | None = None
    stored: bool = True


def _option(default: Any, section: str | None = None, text: str = "", **facts: Any) -> Any:
    return field(default=default, metadata={"": Declaration(section=section, help=text, **facts)})


def _choice(
    default: str | None, choices: tuple[str, ...], section: str, text: str, **facts: Any
) -> Any:
    check = partial(check_choice, choices=choices)
    return _option(default, section, text, choices=choices, check=check, **facts)


def _count(minimum: int, section: str, text: str) -> Any:
    return _option(None, section, text, kind=int, check=partial(check_integer, minimum=minimum))


def _switch(default: bool, section: str, text: str) -> Any:
    return _option(default, section, text, kind=bool, check=_check_switch)


def _check_switch(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _check_start(name: str, value: Any) -> Any:
    return check_choice(name, value, STARTS) if isinstance(value, str) else value


def _check_tightness(name: str, value: Any) -> float | str:
    if isinstance(value, str) and value != "auto":
        raise InputError(f'{name} must be a number from 0 to 1, or "auto"; not {value!r:.60}')
    return value if isinstance(value, str) else check_fraction(name, value)


def _check_rounds(name: str, value: Any) -> int | str:
    if isinstance(value, str) and value != "auto":
        raise InputError(f'{name} must be a whole number, or "auto"; not {value!r:.60}')
    return value if isinstance(value, str) else check_integer(name, value, 1, 1000)


def _number_or_word(text: str, number: Callable[[str], float] = float) -> float | str:
    try:
        return number(text)
    except ValueError:
        return text


def _check_device(name: str, value: Any) -> Any:
    if isinstance(value, str) and not value.endswith(".json"):
        return None if value == "none" else value
    # Read once, so that a whole run sees one calibration.
    from lncg_fermion.hardware.loading import load_processor

    return load_processor(value)


def _check_excluded(name: str, value: Any) -> tuple[str, ...] | None:
    from lncg_fermion.hardware.layouts import grid_qubit, qubit_name

    listed = value.split(",") if isinstance(value, str) else value
    qubits = set(map(grid_qubit, listed if isinstance(listed, Iterable) else [listed]))
    return tuple(map(qubit_name, sorted(qubits))) or None


def _check_circuit(name: str, value: Any) -> Any:
    if not hasattr(value, "all_operations"):
        raise InputError(f"{name} must be a cirq.Circuit, not {value!r:.60}")
    return value


def _check_ansatz(name: str, value: Any) -> Any:
    is_named = isinstance(value, str) and value in ANSATZES
    if not (is_named or callable(value) or hasattr(value, "all_operations")):
        raise InputError(
            f"{name} must be one of {', '.join(ANSATZES)}, a cirq.Circuit with symbols, or a "
            f"function (problem, start) that returns one; not {value!r:.60}"
        )
    return value


def _check_optimizer(name: str, value: Any) -> Any:
    is_named = isinstance(value, str) and (
        value in BUILT_IN_OPTIMIZERS or value.lower() in SCIPY_OPTIMIZERS
    )
    if not (is_named or callable(value)):
        raise InputError(
            f"{name} must be one of {', '.join(BUILT_IN_OPTIMIZERS)}, a method of SciPy's minimize "
            f"({', '.join(SCIPY_OPTIMIZERS)}), or a function (function, guess); not {value!r:.60}"
        )
    return value


def _check_qubits(name: str, value: Any) -> tuple[Any, ...]:
    if isinstance(value, Set) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of qubits, in order; not {value!r:.60}")
    qubits = tuple(value)
    if not all(hasattr(qubit, "dimension") for qubit in qubits) or not qubits:
        raise InputError(f"{name} must be a list of Cirq's qubits, not {value!r:.60}")
    if len(set(qubits)) < len(qubits):
        raise InputError(f"{name} names {max(qubits, key=qubits.count)} twice")
    return qubits


def _check_callable(name: str, value: Any) -> Any:
    if not callable(value):
        raise InputError(f"{name} must be a function, not {value!r:.60}")
    return value


def check_sampler(name: str, value: Any) -> Any:
    """Return a sampler, or raise InputError."""
    if not hasattr(value, "run_batch"):
        raise InputError(f"{name} must be a cirq.Sampler, not {value!r:.60}")
    return value


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """The keywords of `solve`, checked. Its docstring describes them."""

    method: str = _option("auto")
    group: Group | None = _choice(
        None, get_args(Group), GENERAL, "default: the file's, or SO", kind=str.upper
    )
    seed: int | None = _count(0, GENERAL, "by default one is drawn, and reported")
    robust: bool = _switch(False, GENERAL, "weigh down or drop the edges that disagree")

    rounding: Rounding = _choice("spectral", get_args(Rounding), ROUNDING, "default: spectral")
    polish: bool = _switch(False, ROUNDING, "refine the rounded answer locally")
    mitigate: bool = _switch(True, ROUNDING, "no parity post-selection or readout correction")

    start: Any = _option(
        None,
        PREPARING,
        "sdp (default), identity, random (default of mps), or a result's .json",
        check=_check_start,
        stored=False,
    )
    tightness: float | str = _option(
        0.0,
        PREPARING,
        "t of the tight relaxation H + t N, from 0 (default: the paper's H) to 1, or auto",
        kind=_number_or_word,
        check=_check_tightness,
    )
    time: float = _option(
        1.0, PREPARING, "the anneal's duration (default: 1)", kind=float, check=check_number
    )
    steps: int | None = _count(1, PREPARING, "its Trotter steps (default: from the norm)")
    normalize: bool = _switch(True, PREPARING, "evolve under the costs as they stand")
    schedule: Any = _option(
        None, PREPARING, "anneal, evolve: s at evenly spaced times", kind=list, stored=False
    )
    times: Any = _option(None, PREPARING, "evolve: when to record", kind=list, stored=False)
    layers: int | None = _count(1, PREPARING, "variational: default 3; 1 on a device or if split")
    ansatz: Any = _option(
        "exact",
        PREPARING,
        "variational: split takes 6 CZ an edge, for SO(3)",
        choices=ANSATZES,
        check=_check_ansatz,
    )
    rounds: int | str = _option(
        1,
        PREPARING,
        "anneal, variational: each restarts from the last answer (default: 1), or auto",
        kind=partial(_number_or_word, number=int),
        check=_check_rounds,
    )
    optimizer: Any = _option(
        "auto",
        PREPARING,
        "variational: exact gradients, spsa from shots, or a method of SciPy's",
        kind=str.lower,
        choices=(*BUILT_IN_OPTIMIZERS, *SCIPY_OPTIMIZERS),
        check=_check_optimizer,
    )
    angles: Any = _option(
        None, PREPARING, "variational: layer by layer; skips the search", kind=list, stored=False
    )
    callback: Any = _option(None, check=_check_callable, stored=False)
    circuit: Any = _option(
        None, PREPARING, "your own, as a file of Cirq's JSON", check=_check_circuit, stored=False
    )
    qubits: Any = _option(None, check=_check_qubits, stored=False)
    sectors: Sectors = _choice(
        "all", get_args(Sectors), PREPARING, "eigenstate: spins to search (default: all)"
    )
    bond_dimension: int | None = _count(
        1, PREPARING, "mps: default 16; network: default 4 for SO(3)"
    )
    hull: Hull = _choice(
        "pairs", get_args(Hull), PREPARING, "hull-sdp: what to constrain (default: pairs)"
    )

    encoding: Encoding | Auto = _choice(
        "auto",
        ("auto", *get_args(Encoding)),
        MEASURING,
        "auto: even above 20 qubits or on a device",
    )
    shots: int | None = _count(
        0, MEASURING, "for each setting (default: 2000); 0 gives exact values"
    )
    scheme: Scheme = _choice("swap-network", get_args(Scheme), MEASURING, "default: swap-network")
    # A request checks them against its problem, and holds them as `LocalTerms`.
    observables: Any = _option(None, stored=False)
    device: Any = _option(
        None,
        MEASURING,
        "willow, weber, rainbow, or a calibration's .json",
        check=_check_device,
    )
    exclude_qubits: Any = _option(
        None, MEASURING, "the device's to leave out, such as q4_5,q6_7", check=_check_excluded
    )
    twirls: int | None = _option(
        None,
        MEASURING,
        "spread a device's shots over this many random gauges",
        kind=int,
        check=partial(check_integer, minimum=1, maximum=1000),
    )
    decouple: bool = _switch(False, MEASURING, "dynamical decoupling of a device's idle qubits")
    rescale: bool = _switch(False, MEASURING, "also give the energy rescaled by reference circuits")
    simulator: Simulator | Auto = _choice(
        "auto", ("auto", *get_args(Simulator)), MEASURING, "auto: qsim wherever the state fits"
    )
    sampler: Any = _option(None, check=check_sampler, stored=False)

    def __post_init__(self) -> None:
        for name, declared in DECLARATIONS.items():
            value = getattr(self, name)
            if declared.check and not (value is None and DEFAULTS[name] is None):
                vars(self)[name] = declared.check(name, value)
        # An engine's sampler runs only what is compiled for its processor.
        if self.device is None and hasattr(type(self.sampler), "processor"):
            from lncg_fermion.hardware.loading import sampler_processor

            vars(self)["device"] = sampler_processor(self.sampler)
        for name in ("exclude_qubits", "twirls", "decouple"):
            if getattr(self, name) and self.device is None:
                raise InputError(f"{name} changes a device's circuits, so it needs device=")
        if self.rescale and self.shots == 0:
            raise InputError("exact values have no noise to rescale, so shots can't be 0")
        if self.shots == 0 and (self.names_hardware or self.optimizer == "spsa"):
            raise InputError("a device, a sampler or spsa gives samples, so shots can't be 0")
        if self.simulator != "auto" and self.sampler is not None:
            raise InputError("a sampler runs the circuits itself, so it takes no simulator")
        if self.scheme == "one-body" and self.rounding != "vertex":
            raise InputError("the one-body scheme reads only vertices, so it needs vertex rounding")

    @property
    def names_hardware(self) -> bool:
        """Whether the caller chose where circuits run."""
        return self.device is not None or self.sampler is not None

    @property
    def searches_from_shots(self) -> bool:
        """Whether a search for angles would climb sampled energies, and not exact ones."""
        has_sampler = self.sampler is not None and self.optimizer != "gradient"
        return has_sampler or self.optimizer == "spsa"

    @property
    def has_own_ansatz(self) -> bool:
        """Whether the ansatz is the caller's circuit or function."""
        return not isinstance(self.ansatz, str)

    @property
    def brings_circuit(self) -> bool:
        """Whether the caller makes the circuit, so that nothing is known of its gates."""
        return self.circuit is not None or self.has_own_ansatz

    @property
    def most_rounds(self) -> int:
        """The most rounds that a run takes. With "auto" it stops once its answer has settled."""
        return _MOST_AUTO_ROUNDS if isinstance(self.rounds, str) else self.rounds

    @property
    def cover(self) -> Cover:
        """The pairs whose blocks the rounding and the energy need."""
        if self.scheme == "one-body":
            return "vertices"
        return "pairs" if self.rounding == "gram" else "edges"

    def only(self, used: Iterable[str]) -> "Options":
        """Return these options with the defaults of all that a method doesn't use."""
        return Options(**{name: getattr(self, name) for name in (*FOR_EVERY_METHOD, *used)})

    def beyond(self, used: Iterable[str]) -> list[str]:
        """Return the options that were set, but that a method doesn't use."""
        kept = {*FOR_EVERY_METHOD, *used}
        values = ((name, default, getattr(self, name)) for name, default in DEFAULTS.items())
        return [
            name
            for name, default, value in values
            if name not in kept and (value is not None if default is None else value != default)
        ]


DECLARATIONS: dict[str, Declaration] = {f.name: f.metadata[""] for f in fields(Options)}
DEFAULTS: dict[str, Any] = {f.name: f.default for f in fields(Options)}
