"""The options of a run, and which methods use them. Nothing heavy is imported here."""

from dataclasses import dataclass, fields
from typing import Any

from lncg_fermion.support.errors import InputError, check_choice, check_integer, check_number

_STATE = ("rounding", "start")
_CIRCUIT = (*_STATE, "encoding", "normalize", "shots", "scheme", "device", "sampler", "mitigate")
# Each method is the module of its name in ``solvers.methods``, and reads the options listed.
METHODS = {
    "anneal": (*_CIRCUIT, "time", "steps"),
    "eigenstate": ("rounding", "sectors"),
    "evolve": (*_STATE, "normalize", "time", "times", "schedule"),
    "variational": (*_CIRCUIT, "layers", "optimizer"),
    "mps": (*_STATE, "bond_dimension"),
    "sdp": (),
    "hull-sdp": ("hull",),
    "low-rank": (),
    "spectral": (),
}
CIRCUIT_METHODS = tuple(name for name, used in METHODS.items() if "sampler" in used)
CHOICES = {
    "method": ("auto", *METHODS),
    "group": ("SO", "O", "U", "SU"),
    "rounding": ("spectral", "gram", "vertex"),
    "encoding": ("auto", "jordan-wigner", "even"),
    "start": ("sdp", "identity", "random"),
    "sectors": ("all", "lowest"),
    "scheme": ("swap-network", "shadows", "one-body"),
    "optimizer": ("auto", "gradient", "spsa"),
    "hull": ("pairs", "edges"),
}
_FOR_EVERY_METHOD = ("method", "group", "polish", "seed")


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """The keywords of `solve`, checked. Its docstring describes them."""

    method: str = "auto"
    group: str | None = None
    rounding: str = "spectral"
    encoding: str = "auto"
    start: Any = None
    time: float = 1.0
    steps: int | None = None
    shots: int | None = None
    normalize: bool = True
    sectors: str = "all"
    bond_dimension: int | None = None
    device: str | None = None
    polish: bool = False
    seed: int | None = None
    sampler: Any = None
    layers: int | None = None
    optimizer: str = "auto"
    scheme: str = "swap-network"
    mitigate: bool = True
    hull: str = "pairs"
    schedule: Any = None
    times: Any = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            if isinstance(value, str) or not (name == "start" or (name, value) == ("group", None)):
                check_choice(name, value, choices)
        least = {"steps": 1, "shots": 0, "bond_dimension": 1, "layers": 1, "seed": 0}
        for name, minimum in least.items():
            if getattr(self, name) is not None:
                vars(self)[name] = check_integer(name, getattr(self, name), minimum)
        vars(self)["time"] = check_number("time", self.time)
        for name in ("normalize", "polish", "mitigate"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if self.device == "none":
            vars(self)["device"] = None
        self._check_combinations()

    def _check_combinations(self) -> None:
        if self.sampler is not None and not hasattr(self.sampler, "run_batch"):
            raise InputError(f"sampler must be a cirq.Sampler, not {self.sampler!r:.60}")
        if self.names_hardware and self.method not in ("auto", *CIRCUIT_METHODS):
            raise InputError(
                f"the method {self.method} runs no circuit, so it takes no device or sampler; "
                f"use {' or '.join(CIRCUIT_METHODS)}"
            )
        if self.shots == 0 and (self.names_hardware or self.optimizer == "spsa"):
            raise InputError("a device, a sampler or spsa gives samples, so shots can't be 0")
        if self.scheme == "one-body" and self.rounding != "vertex":
            raise InputError("the one-body scheme reads only vertices, so it needs vertex rounding")

    @property
    def names_hardware(self) -> bool:
        """Whether the caller chose where circuits run."""
        return self.device is not None or self.sampler is not None

    @property
    def cover(self) -> str:
        """The pairs whose blocks the rounding and the energy need."""
        if self.scheme == "one-body" and self.method in CIRCUIT_METHODS:
            return "vertices"
        return "pairs" if self.rounding == "gram" else "edges"

    def only_for(self, method: str) -> "Options":
        """Return these options for one method, without those that it doesn't use."""
        kept = {name: getattr(self, name) for name in (*_FOR_EVERY_METHOD, *METHODS[method])}
        return make_options(kept | {"method": method})

    def unused(self) -> list[str]:
        """Return the options that were set, but mean nothing to the method."""
        used = (*_FOR_EVERY_METHOD, *METHODS[self.method])
        values = ((f.name, f.default, getattr(self, f.name)) for f in fields(self))
        return [
            name
            for name, default, value in values
            if name not in used and (value is not None if default is None else value != default)
        ]


def make_options(keywords: dict[str, Any]) -> Options:
    """Return the Options of a caller's keywords, or raise InputError for an unknown one."""
    known = [f.name for f in fields(Options)]
    if unknown := [name for name in keywords if name not in known]:
        raise InputError(f"there is no option {unknown[0]!r}; there are: {', '.join(known)}")
    return Options(**keywords)
