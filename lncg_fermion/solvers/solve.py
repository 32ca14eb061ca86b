"""solve(): from a Problem to a Result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from time import perf_counter

from numpy.typing import ArrayLike

from lncg_fermion.experiments.witness import witnessed
from lncg_fermion.formats.source import PathLike
from lncg_fermion.formats.writing import check_answer_path
from lncg_fermion.operators.fermion_model import FermionModel
from lncg_fermion.problems.problem import Problem, RotationsLike
from lncg_fermion.results.result import Result
from lncg_fermion.runs.finishing import make_result
from lncg_fermion.runs.merging import merge
from lncg_fermion.runs.request import Request
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.solvers.choosing import choose_method
from lncg_fermion.solvers.keywords import (
    AnsatzFunction,
    DeviceLike,
    OptimizerFunction,
    QubitLike,
    SearchStep,
)
from lncg_fermion.solvers.protocols import Method
from lncg_fermion.solvers.registry import make_options
from lncg_fermion.support.choices import (
    AnsatzName,
    Auto,
    Encoding,
    Group,
    Hull,
    MethodName,
    Rounding,
    Scheme,
    Sectors,
    Simulator,
    StartName,
)
from lncg_fermion.support.hints import Operator, cirq
from lncg_fermion.support.progress import showing_progress, track


def solve(
    problem: Problem | FermionModel,
    method: MethodName | Auto = "auto",
    *,
    group: Group | None = None,
    rounding: Rounding = "spectral",
    encoding: Encoding | Auto = "auto",
    start: StartName | RotationsLike | None = None,
    time: float = 1.0,
    steps: int | None = None,
    shots: int | None = None,
    normalize: bool = True,
    sectors: Sectors = "all",
    bond_dimension: int | None = None,
    device: DeviceLike | None = None,
    polish: bool = False,
    seed: int | None = None,
    sampler: cirq.Sampler | None = None,
    layers: int | None = None,
    optimizer: str | OptimizerFunction = "auto",
    scheme: Scheme = "swap-network",
    mitigate: bool = True,
    hull: Hull = "pairs",
    schedule: Callable[[float], float] | Sequence[float] | None = None,
    times: Sequence[float] | None = None,
    angles: ArrayLike | None = None,
    callback: Callable[[SearchStep], object] | None = None,
    circuit: cirq.AbstractCircuit | None = None,
    qubits: Sequence[cirq.Qid] | None = None,
    simulator: Simulator | Auto = "auto",
    robust: bool = False,
    ansatz: AnsatzName | cirq.AbstractCircuit | AnsatzFunction = "exact",
    rounds: int | Auto = 1,
    exclude_qubits: Iterable[QubitLike] | None = None,
    twirls: int | None = None,
    decouple: bool = False,
    rescale: bool = False,
    tightness: float | Auto = 0.0,
    observables: Mapping[str, Operator] | None = None,
    output: PathLike | None = None,
    progress: bool = False,
) -> Result:
    """Maximize a problem's objective by one method, and bound the optimum.

    Each connected component is solved by itself. If you set an option that the method doesn't use,
    the result's notices name it. Below, m is the number of vertices and n the matrices' size.

    **The problem, the method and the answer**

    Args:
        problem: The problem to solve, from `load`, a generator or `Problem`. A `FermionModel`
            brings your own operators with it.
        method: One of ``"anneal"``, ``"variational"``, ``"eigenstate"``, ``"evolve"``, ``"mps"``,
            ``"network"``, ``"ccsd"``, ``"sdp"``, ``"hull-sdp"``, ``"low-rank"`` and ``"spectral"``.
            The default, ``"auto"``, anneals where qsim takes minutes at most, and otherwise uses
            low-rank. It means ``"circuit"`` if you give ``circuit``, and ``"variational"`` if you
            give ``angles``, ``callback``, another ``ansatz``, or an optimizer that isn't built in.
        group: ``"SO"``, ``"O"``, ``"U"`` or ``"SU"``. The default is the problem's own group.
        robust: Whether to weigh down or drop the edges that disagree with the rest; False by
            default. The objective and the bound are then those of the reweighted problem.
        rounding: How a state becomes rotations: ``"spectral"`` (the default), ``"gram"`` or
            ``"vertex"``.
        polish: Whether to refine the rounded answer by local ascent; False by default.
        seed: A whole number that makes the run repeatable. By default one is drawn, and reported.
        output: A path to give to `Result.save`, which is checked before the work starts. By default
            nothing is saved.
        progress: Whether long work shows a progress bar on standard error; False by default.

    **The state that a method looks for**

    Args:
        start: The rotations of the first product state. ``"sdp"``, the default, is the classical
            answer: the rounded SDP if m n is at most 64, and low-rank's answer otherwise. Other
            choices are ``"identity"``, ``"random"`` (the default of mps), a `Result`, an array of
            shape (m, n, n), SciPy's rotations, or a mapping from labels to matrices.
        tightness: The weight t, from 0 to 1, in the tight relaxation H + t N. The default, 0, is
            the paper's H. With ``"auto"``, a search for the top state walks up in t and keeps its
            best rounded answer, and a circuit takes one fixed value. O(n) can't be tightened.
        normalize: Whether to evolve under H divided by ``problem.scale``; True by default.
        sectors: The spin sectors of SO(3) and O(3) that eigenstate searches: ``"all"`` (the
            default), or only the ``"lowest"``.
        bond_dimension: The largest bond of a tensor network. For mps the default is 16. For the
            network it follows from n and the graph, and is 4 on a large graph over SO(3).
        hull: What hull-sdp constrains: all ``"pairs"`` of vertices (the default), or only the
            ``"edges"``.

    **The anneal** (methods anneal and evolve)

    Args:
        time: The anneal's duration T, in inverse units of the normalized H; 1 by default.
        steps: The number of the circuit's Trotter steps. By default it follows from the norm of H.
        schedule: The anneal's progress s, from 0 to 1, as a function of the elapsed share of T or
            as its values at evenly spaced times. The default is linear.
        times: The times, from 0 to T, at which evolve records the energy and the rounded objective
            in ``details``. By default it records none.

    **The variational circuit, or your own**

    Args:
        ansatz: ``"exact"`` edge gates (the default), or for SO(3) ``"split"``, which takes six CZ
            gates for each edge. Your own is a ``cirq.Circuit`` with symbols, or a function
            ``(problem, start)`` that returns one, which rounds need. It prepares the whole state,
            on qubits as for ``circuit``. Its angles are its symbols, sorted by name. For U(n) and
            SU(n) the function gets the `real_embedding`.
        layers: The number of variational layers. The default is 3, or 1 on a device or if split.
        optimizer: How the angles are searched: by exact ``"gradient"`` in a simulation, or by
            ``"spsa"`` from shots. The default, ``"auto"``, is spsa if you give a sampler. It may
            also name a method of ``scipy.optimize.minimize``, or be your own function
            ``(function, guess)``, which minimizes minus the energy and returns the flat angles, or
            an object with ``.x``. These two search from shots if you give a sampler, and on exact
            energies otherwise.
        angles: Angles to use in place of a search, with a row for each layer, as in a result's
            ``details["angles"]``. A row is (gamma, beta), for O(n) (gamma, beta, phi), and for the
            split ansatz (gamma_sigma, gamma_tau, gamma_field, beta). Your own ansatz takes a flat
            list, or a mapping from its symbols.
        callback: A function that is called with a `SearchStep` after each step of the search for
            angles. By default there is none.
        rounds: How often anneal or variational runs; 1 by default. Each later round restarts from
            the rounded answer. ``details`` gets each round's figures, and a mean-field control's.
            ``"auto"`` takes longer steps, stops when only noise moves the answer or after 30
            rounds, and averages the last ones.
        circuit: Your own ``cirq.Circuit``, whose state is measured and rounded. It may have
            channels, and measurements before its end. Its number of qubits tells the encoding.
        qubits: The qubits of your circuit or ansatz that hold the problem, vertex by vertex; any
            others are ancillas. The default is all of the circuit's qubits, sorted.

    **Measuring a circuit's state**

    Args:
        encoding: ``"jordan-wigner"``, with n qubits a vertex, or for SO(n) ``"even"``, with n - 1.
            The default, ``"auto"``, is even for SO(n) on a device or above 20 qubits.
        scheme: The measurement settings: ``"swap-network"`` (the default), ``"shadows"`` or
            ``"one-body"``.
        observables: Hermitian OpenFermion operators by name, which are measured in the same
            circuits; none by default. ``details["observables"][name]`` gets each one's ``"mean"``
            and its standard ``"error"``. They are on the modes of `majorana_hamiltonian`, for U(n)
            and SU(n) those of `real_embedding`. Each term lies on one or two vertices, and is even
            on each. The method evolve gives their exact means too.
        shots: The repetitions of each setting: 2,000 by default, or 100 for shadows. 0 gives exact
            expectation values.
        simulator: What runs a circuit: ``"qsim"``, or the tensor ``"network"``, which predicts
            expectation values and draws no shots. With a device, the network is each edge's light
            cone under the device's noise. The default, ``"auto"``, is qsim wherever the state fits.
        mitigate: Whether to drop shots of odd parity and to correct a device's readout errors; True
            by default.

    **Hardware**

    Args:
        device: What the circuits are compiled for. It is ``"willow"`` or another of Google's
            virtual processors, an engine's processor or its sampler, a ``ProcessorConfig``, a
            ``Calibration``, ``GoogleNoiseProperties``, a ``cirq.Device``, or the path of a JSON
            file with one of the last three. Without a sampler, the device's noise is simulated. The
            default is no device, or the configuration that an engine's sampler runs on.
        sampler: Any ``cirq.Sampler``, which then runs the circuits in place of the simulator.
        exclude_qubits: The device's qubits to leave out, as ``cirq.GridQubit`` objects or as names
            such as ``"q4_5"``. By default only broken ones are left out.
        twirls: The number of random gauges of a device's gates over which each setting's shots are
            spread. By default gates aren't twirled.
        decouple: Whether a device's idle qubits get dynamical decoupling; False by default.
        rescale: Whether to run reference circuits too, which give ``details["rescaled_energy"]``
            and its error; False by default. ``relaxed_energy`` is never rescaled.

    Returns:
        The rotations, with their objective, a bound on the optimum, and the method's figures.

    Raises:
        InputError: If the options are impossible, or a sampler keeps failing. It is a
            `TooLargeError` if the work can't fit this machine or the device.
    """
    keywords = {k: v for k, v in locals().items() if k not in ("problem", "output", "progress")}
    with showing_progress(progress):
        request = Request.checked(problem, make_options(keywords))
        if output is not None:
            check_answer_path(output, request.problem)
        request, chosen = choose_method(request)
        result = run_request(request, chosen)
    if output is not None:
        result.save(output)
    return result


def run_request(request: Request, method: Method) -> Result:
    """Take a request through the stages of a run. Every component is checked before any runs."""
    places, tasks = zip(*request.tasks(), strict=True)
    for task in tasks:
        method.check(task)
    began = perf_counter()
    shown = track(tasks, "components") if len(tasks) > 1 else tasks
    outcomes = [_run_rounds(method, task) for task in shown]
    outcome = witnessed(merge(request.real, places, outcomes))
    result = make_result(request, outcome, 0.0)
    return replace(result, seconds=(result.seconds or 0.0) + perf_counter() - began)


def _run_rounds(method: Method, task: Task) -> Outcome:
    """Return the last round's outcome, with the answer and the history of all rounds."""
    if task.options.rounds == 1:
        return method.run(task)
    from lncg_fermion.experiments.rounds import Round  # It loads Cirq.

    current = Round(task)
    for _ in track(range(task.options.most_rounds), "rounds"):
        outcome = method.run(current.task)
        if (following := current.following(outcome)) is None:
            break
        current = following
    return current.with_history(outcome)
