"""What a study consists of."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from lncg_fermion.formats.documents import digest
from lncg_fermion.problems.generators import random_synchronization
from lncg_fermion.problems.problem import Problem
from lncg_fermion.solvers.registry import make_options
from lncg_fermion.support.choices import Chart, StudyOptimum
from lncg_fermion.support.display import Summarized
from lncg_fermion.support.errors import InputError, check_choice, check_integer

# A point may also set these options of solve(), for the methods that use them.
POINT_OPTIONS = ("time", "steps", "shots", "layers", "bond_dimension")
# What a row holds beside its point, its instance and its seed.
COLUMNS = (
    *("method", "ratio", "objective", "optimum", "optimum_certified", "energy_ratio", "error"),
    *("degrees_from_optimum", "degrees_from_truth", "energy_over_bound", "energy_kind"),
    *("two_qubit_gates", "truncation_error", "bound_ratio", "cpu_seconds"),
)
# The columns that a summary gives medians of, and that a figure can draw.
FIGURES = (
    *("ratio", "energy_ratio", "degrees_from_optimum", "degrees_from_truth", "energy_over_bound"),
    *("two_qubit_gates", "truncation_error", "bound_ratio", "cpu_seconds"),
)
# A folder can be resumed whatever these are. The generator is stored by its name.
_NOT_SETTINGS = ("generator", "panels", "drawn", "timed")


@dataclass(frozen=True, eq=False)
class Instance:
    """One problem of a study. ``name`` is unique in it, and ``timed`` is the study's."""

    name: str
    point: dict[str, Any]
    number: int
    seed: int
    timed: bool = False


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Study(Summarized):
    """A grid of random problems, each solved by several methods.

    Attributes:
        points: The generator's keywords for each point, such as ``{"m": 6, "noise": 0.1}``. A
            point may also set ``time``, ``steps``, ``shots``, ``layers`` or ``bond_dimension`` for
            the methods, and cap its own ``instances``.
        methods: The keywords of `solve` by label, such as ``{"SDP": {"method": "sdp"}}``. With
            ``max_vertices`` among them, larger problems are left out of that method.
        instances: The number of problems at each point, which is 50 by default.
        name: The name of the figure's file.
        seed: Each instance's seed follows from this, its generator's keywords and its number.
        optimum: What ratios are taken to. ``"hull-sdp"``, the default, leaves out the instances
            that fail the rank test. ``"best"`` is the best objective found by any method, low-rank
            included.
        polish: Whether each method gets a second row, labelled "+ polish".
        chart: ``"violins"`` (the default), or ``"medians"`` for lines.
        generator: The function that makes a Problem from a point's keywords and ``seed``.
        panels: The columns that the figure draws, such as ``("ratio", "degrees_from_truth")``.
            By default they are the ratio, and then the polished ratio or the energy.
        drawn: The labels of the methods whose answers the figure draws. By default it draws all.
        timed: Whether to fill the column ``cpu_seconds``, which differs from run to run.
    """

    points: Sequence[Mapping[str, Any]]
    methods: Mapping[str, Mapping[str, Any]]
    instances: int = 50
    name: str = "study"
    seed: int = 0
    optimum: StudyOptimum = "hull-sdp"
    polish: bool = False
    chart: Chart = "violins"
    generator: Callable[..., Problem] = random_synchronization
    panels: Sequence[str] = ()
    drawn: Sequence[str] = ()
    timed: bool = False

    _headline = ("name", "points", "methods", "instances")

    def __post_init__(self) -> None:
        check_integer("instances", self.instances, 1, 100_000)
        check_integer("seed", self.seed, 0)
        check_choice("optimum", self.optimum, get_args(StudyOptimum))
        check_choice("chart", self.chart, get_args(Chart))
        if not isinstance(self.panels, list | tuple):
            raise InputError(f"panels is a list of columns, not {self.panels!r}")
        for column in self.panels:
            check_choice("a panel", column, FIGURES)
        if not isinstance(self.name, str) or not self.name.replace("-", "_").isidentifier():
            raise InputError(f"a study's name has letters, digits and hyphens, not {self.name!r}")
        try:
            vars(self)["points"] = [_plain(dict(point)) for point in self.points]
            vars(self)["methods"] = {str(k): _plain(dict(v)) for k, v in self.methods.items()}
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                "points is a list of dicts and methods a dict of dicts, of plain numbers and text"
            ) from None
        if not self.points or not self.methods:
            raise InputError("a study needs at least one point and one method")
        if len({instance.name for instance in self.each_instance()}) < sum(
            map(self._count, self.points)
        ):
            raise InputError("a point is listed twice")
        for label in self.drawn:
            check_choice("a drawn method", label, self.methods)
        for options in self.methods.values():
            if "seed" in options:
                raise InputError("each instance has its own seed, so a method can't set one")
            check_integer("max_vertices", options.get("max_vertices", 2), 2)
            make_options({k: v for k, v in options.items() if k != "max_vertices"})

    def each_instance(self) -> Iterator[Instance]:
        """Yield the instances in the order of the results."""
        for point in self.points:
            stated = {key: value for key, value in point.items() if key != "instances"}
            for number in range(self._count(point)):
                seed = int(digest([self.seed, _problem_keywords(point), number])[:8], 16)
                yield Instance(f"{digest(stated)}-{number:04d}", stated, number, seed, self.timed)

    def problem(self, instance: Instance) -> Problem:
        """Return the problem of an instance that `each_instance` gave."""
        return self.generator(**_problem_keywords(instance.point), seed=instance.seed)

    def settings(self) -> dict[str, Any]:
        """Return all that the results depend on, as plain data."""
        name = getattr(self.generator, "__name__", type(self.generator).__name__)
        return {
            **_plain({k: v for k, v in vars(self).items() if k not in _NOT_SETTINGS}),
            "generator": name,
        }

    def _count(self, point: Mapping[str, Any]) -> int:
        return min(
            self.instances, check_integer("instances", point.get("instances", self.instances), 1)
        )


def _problem_keywords(point: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in point.items() if key not in (*POINT_OPTIONS, "instances")}


def _plain(value: dict[str, Any]) -> dict[str, Any]:
    def convert(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        raise TypeError

    return json.loads(json.dumps(value, default=convert, allow_nan=False))
