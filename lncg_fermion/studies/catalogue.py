"""The paper's three figures, and a study of what it doesn't show. All are SO(3), 3-regular."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lncg_fermion.studies.names import STUDY_NAMES
from lncg_fermion.studies.study import Study
from lncg_fermion.support.errors import check_choice

_QUICK_INSTANCES = 4
_SDP = {"method": "sdp"}


def named_study(name: str, instances: int | None = None, *, quick: bool = False) -> Study:
    """Return ``"eigenstates"``, ``"anneal-trace"``, ``"anneal"`` or ``"frontier"``.

    Args:
        name: Which study.
        instances: For each point: 50 by default, or 4 if ``quick``. The largest points of the
            frontier take fewer.
        quick: Whether to keep only a few small points.
    """
    builders: list[Callable[[bool], Study]] = [_eigenstates, _anneal_trace, _anneal, _frontier]
    study = builders[STUDY_NAMES.index(check_choice("the study", name, STUDY_NAMES))](quick)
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
    return Study(points=points, methods=methods, optimum="best", polish=True, chart="medians")
