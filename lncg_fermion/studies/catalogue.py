"""The paper's three figures, and studies of what it doesn't show. All are over SO(3)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, get_args

from lncg_fermion.problems.anisotropic import random_anisotropic_synchronization
from lncg_fermion.problems.generators import random_synchronization
from lncg_fermion.problems.problem import Problem
from lncg_fermion.studies.study import Study
from lncg_fermion.support.choices import StudyName
from lncg_fermion.support.errors import check_choice

_QUICK_INSTANCES = 4
_SDP = {"method": "sdp"}


def named_study(name: StudyName, instances: int | None = None, *, quick: bool = False) -> Study:
    """Return a built-in study.

    Args:
        name: ``"eigenstates"``, ``"anneal-trace"``, ``"anneal"``, ``"frontier"``,
            ``"anisotropic"``, ``"scaling"``, ``"willow"`` or ``"tight"``.
        instances: The number of problems at each point: 50 by default, 20 for ``"tight"``, or 4
            if ``quick``. The largest points of some studies take fewer.
        quick: Whether to keep only a few small points.

    Returns:
        The study, for `run_study`.
    """
    builders: list[Callable[[bool], Study]] = [_eigenstates, _anneal_trace, _anneal, _frontier]
    builders += [_anisotropic, _scaling, _willow, _tight]
    study = builders[
        get_args(StudyName).index(check_choice("the study", name, get_args(StudyName)))
    ](quick)
    default = _QUICK_INSTANCES if quick else study.instances
    return replace(study, name=name, instances=default if instances is None else instances)


def _paper_points(sizes: tuple[int, ...], quick: bool) -> list[dict[str, Any]]:
    sizes, noises = ((4, 6, 8), (0.01, 0.5)) if quick else (sizes, (0.001, 0.01, 0.3, 0.5))
    return [{"m": m, "noise": 0.1} for m in sizes] + [{"m": 6, "noise": noise} for noise in noises]


def _roundings(options: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {name: {**options, "rounding": name} for name in ("gram", "spectral", "vertex")}


def _eigenstates(quick: bool) -> Study:
    methods = _roundings({"method": "eigenstate"})
    return Study(points=_paper_points((4, 6, 8, 10, 12), quick), methods={**methods, "sdp": _SDP})


def _anneal_trace(quick: bool) -> Study:
    times = (0.1, 1.0, 3.0) if quick else (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
    return Study(
        points=[{"m": 4 if quick else 6, "noise": 0.1, "time": time} for time in times],
        methods={
            **_roundings({"method": "evolve", "normalize": False}),
            "eigenstate": {"method": "eigenstate"},
        },
        chart="medians",
        # Spectral rounding and the top state lie under gram rounding's line.
        drawn=("gram", "vertex"),
    )


def _anneal(quick: bool) -> Study:
    circuit = {"method": "anneal", "normalize": False, "encoding": "even", "shots": 0}
    methods = {**_roundings(circuit), "sdp": _SDP, "eigenstate": {"method": "eigenstate"}}
    return Study(points=_paper_points((4, 6, 8, 10), quick), methods=methods)


def _frontier(quick: bool) -> Study:
    anneal = {"method": "anneal", "encoding": "even", "shots": 0, "max_vertices": 8}
    methods: dict[str, dict[str, Any]] = {
        "sdp": {**_SDP, "max_vertices": 30},
        "hull-sdp": {"method": "hull-sdp", "max_vertices": 14},
        "low-rank": {"method": "low-rank"},
        "spectral on C": {"method": "spectral"},
        "eigenstate": {"method": "eigenstate", "sectors": "lowest", "max_vertices": 14},
        "mps": {"method": "mps"},
        "anneal, sdp start": anneal,
        "anneal, identity start": {**anneal, "start": "identity"},
        "anneal, random start": {**anneal, "start": "random"},
        "anneal, random start, 100 shots": {**anneal, "start": "random", "shots": 100},
    }
    if quick:
        points = [{"m": 4, "noise": noise} for noise in (0.5, 1.0, 2.0)] + [{"m": 6, "noise": 1.0}]
    else:
        points = [{"m": 8, "noise": noise} for noise in (0.2, 0.5, 1.0, 1.5, 2.0)]
        caps = {6: 50, 10: 20, 12: 20, 14: 10, 30: 10, 60: 4, 100: 2}
        points += [{"m": m, "noise": 1.0, "instances": cap} for m, cap in caps.items()]
    return Study(
        points=points,
        methods=methods,
        optimum="best",
        polish=True,
        chart="medians",
        panels=("ratio",),
        drawn=("low-rank", "eigenstate", "sdp", "spectral on C"),
    )


def _anisotropic(quick: bool) -> Study:
    methods: dict[str, dict[str, Any]] = {
        "sdp": _SDP,
        "hull-sdp": {"method": "hull-sdp"},
        "low-rank": {"method": "low-rank"},
        "spectral on C": {"method": "spectral"},
        "eigenstate": {"method": "eigenstate"},
        "anneal, sdp start": {"method": "anneal", "encoding": "even", "shots": 0},
    }
    m, spreads = (4, (3, 10)) if quick else (8, (1, 3, 10, 30))
    return Study(
        points=[{"m": m, "noise": 0.3, "anisotropy": spread} for spread in spreads],
        methods=methods,
        optimum="best",
        chart="medians",
        generator=random_anisotropic_synchronization,
        panels=("ratio", "degrees_from_truth"),
    )


def _scaling(quick: bool) -> Study:
    anneal = {"method": "anneal", "simulator": "network", "shots": 0}
    methods = {f"anneal, {x} start": {**anneal, "start": x} for x in ("sdp", "identity", "random")}
    if quick:
        grid = [(16, 0.3), (16, 1.0), (30, 1.0)]
    else:
        grid = [(m, 1.0) for m in (10, 30, 100, 300, 1000)]
        grid += [(100, 0.3), (100, 3.0), (100, 10.0), (1000, 0.3), (1000, 3.0)]
    caps = {300: {"instances": 3}, 1000: {"instances": 1}}
    return Study(
        points=[{"m": m, "noise": 0.2, "time": time, **caps.get(m, {})} for m, time in grid],
        methods={"spectral on C": {"method": "spectral"}, **methods},
        optimum="best",
        chart="medians",
        panels=("ratio", "degrees_from_optimum", "energy_ratio"),
    )


def _willow(quick: bool) -> Study:
    layer = {"method": "variational", "device": "willow", "simulator": "network"}
    sizes = {"native": (4, 6, 12, 24, 49), "routed": (4, 6, 8, 10, 14)}
    return Study(
        points=[
            {"graph": graph, "m": m, "noise": 0.2}
            for graph in sizes
            for m in ((3, 4) if quick else sizes[graph])
        ],
        methods={
            "split ansatz": {**layer, "ansatz": "split"},
            "exact ansatz": {**layer, "ansatz": "exact", "max_vertices": 6},
        },
        optimum="best",
        chart="medians",
        generator=_willow_problem,
        panels=("energy_over_bound", "two_qubit_gates", "degrees_from_optimum"),
    )


def _willow_problem(graph: str, m: int, noise: float, seed: int) -> Problem:
    """Return a problem on a part of the chip, or on a 3-regular graph, which has to be routed."""
    from lncg_fermion.hardware.device_problems import device_problem

    if graph == "native":
        return device_problem("willow", m, noise=noise, seed=seed)
    return random_synchronization(m, noise=noise, seed=seed)


def _tight(quick: bool) -> Study:
    top, network = {"method": "eigenstate", "max_vertices": 10}, {"method": "network"}
    anneal = {"method": "anneal", "encoding": "even", "shots": 0, "max_vertices": 8}
    methods: dict[str, dict[str, Any]] = {
        "sdp": {**_SDP, "max_vertices": 30},
        "hull-sdp": {"method": "hull-sdp", "max_vertices": 10},
        "low-rank": {"method": "low-rank"},
        "eigenstate": top,
        "eigenstate, auto": {**top, "tightness": "auto"},
        **{
            f"eigenstate, t = {t}": {**top, "tightness": t, "max_vertices": 8}
            for t in ((0.8,) if quick else (0.6, 0.8, 0.88, 0.95, 0.99))
        },
        "network": {**network, "start": "random"},
        "network, auto": {**network, "start": "random", "tightness": "auto"},
        "anneal": anneal,
        "anneal, auto": {**anneal, "tightness": "auto"},
    }
    m, noises, spreads = (4, (0.2, 1.0), (3, 30)) if quick else (8, (0.2, 1.0, 2.0), (3, 10, 30))
    caps = {6: 1} if quick else {6: 20, 10: 10, 30: 10, 100: 5, 1000: 2}
    points: list[dict[str, Any]] = [{"m": m, "noise": noise} for noise in noises]
    points += [{"m": size, "noise": 1.0, "instances": cap} for size, cap in caps.items()]
    points += [{"m": m, "noise": 0.3, "anisotropy": spread} for spread in spreads]
    return Study(
        points=points,
        methods=methods,
        instances=20,
        optimum="best",
        chart="medians",
        generator=_tight_problem,
        panels=("bound_ratio", "degrees_from_optimum"),
        drawn=("eigenstate", "sdp", "hull-sdp", "eigenstate, auto"),
        timed=True,
    )


def _tight_problem(m: int, noise: float, seed: int, anisotropy: float | None = None) -> Problem:
    if anisotropy is None:
        return random_synchronization(m, noise=noise, seed=seed)
    return random_anisotropic_synchronization(m, noise=noise, anisotropy=anisotropy, seed=seed)
