"""The types of `solve`'s keywords, for the functions that take them as ``**options``.

A test holds them to the signature of `solve`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from lncg_fermion.problems.problem import Problem, RotationsLike
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import (
    AnsatzName,
    Auto,
    Encoding,
    Group,
    Hull,
    Rounding,
    Scheme,
    Sectors,
    Simulator,
    StartName,
)
from lncg_fermion.support.hints import Operator, cirq, deferred

if TYPE_CHECKING:
    from lncg_fermion.experiments.angles import SearchStep
    from lncg_fermion.hardware.layouts import QubitLike
    from lncg_fermion.hardware.loading import DeviceLike
else:
    SearchStep = deferred("lncg_fermion.experiments.angles:SearchStep")
    QubitLike = deferred("lncg_fermion.hardware.layouts:QubitLike")
    DeviceLike = deferred("lncg_fermion.hardware.loading:DeviceLike")

# (problem, start) -> a circuit with symbols.
AnsatzFunction: TypeAlias = Callable[[Problem, Array], cirq.AbstractCircuit]
# (function to minimize, guess) -> the flat angles, or an object that has them as ``.x``.
OptimizerFunction: TypeAlias = Callable[[Callable[[Array], float], Array], object]


class SolveOptions(TypedDict, total=False):
    """The keywords of `solve`, apart from ``output`` and ``progress``."""

    group: Group | None
    rounding: Rounding
    encoding: Encoding | Auto
    start: StartName | RotationsLike | None
    time: float
    steps: int | None
    shots: int | None
    normalize: bool
    sectors: Sectors
    bond_dimension: int | None
    device: DeviceLike | None
    polish: bool
    seed: int | None
    sampler: cirq.Sampler | None
    layers: int | None
    optimizer: str | OptimizerFunction
    scheme: Scheme
    mitigate: bool
    hull: Hull
    schedule: Callable[[float], float] | Sequence[float] | None
    times: Sequence[float] | None
    angles: ArrayLike | None
    callback: Callable[[SearchStep], object] | None
    circuit: cirq.AbstractCircuit | None
    qubits: Sequence[cirq.Qid] | None
    simulator: Simulator | Auto
    robust: bool
    ansatz: AnsatzName | cirq.AbstractCircuit | AnsatzFunction
    rounds: int | Auto
    exclude_qubits: Iterable[QubitLike] | None
    twirls: int | None
    decouple: bool
    rescale: bool
    tightness: float | Auto
    observables: Mapping[str, Operator] | None
