"""The optimization problem: a graph with a cost matrix on each edge."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import sparray, spmatrix

from lncg_fermion.problems.groups import COMPLEX_GROUPS, GROUPS, group_elements, project
from lncg_fermion.problems.labels import Label, distinct_labels, respelled_labels
from lncg_fermion.support.arrays import Array, adjoint, finite_array, read_only, square_matrix
from lncg_fermion.support.choices import Group
from lncg_fermion.support.display import html_table
from lncg_fermion.support.errors import InputError, check_choice, check_integer
from lncg_fermion.support.hints import Rotation, networkx

# Squares of costs must stay inside double precision.
_COST_RANGE = (1e-140, 1e140)


class _Answer(Protocol):
    """A `Result`, as far as its rotations go."""

    @property
    def rotations(self) -> Array: ...


# A mapping's keys are labels. A mapping by `Label` wouldn't admit a dict[int, ...].
RotationsLike: TypeAlias = (
    ArrayLike | Mapping[Any, ArrayLike | Rotation] | Rotation | Sequence[Rotation] | _Answer
)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    r"""A graph with a matrix on each edge. With each :math:`R_v` in a group, maximize

    .. math:: f(R) = \sum_{(u,v)} \langle C_{uv}, R_u R_v^T \rangle .

    An edge given as (v, u) contributes its transpose, and repeated edges add. For the unitary
    groups, read the transpose as the adjoint and take the real part of f.

    Args:
        costs: The (n, n) cost of each edge, by its two labels. Labels are ints, strings, or
            tuples of those. A number stands for a 1 by 1 matrix, and a SciPy ``Rotation`` for
            its matrix. A list of ``((u, v), cost)`` works too. An accent may be composed in one
            label and decomposed in another: they are one vertex, unless ``vertices`` lists both.
        group: The group of each vertex: ``"SO"`` (the default), ``"O"``, ``"U"`` or ``"SU"``.
        vertices: The labels in the order that arrays of rotations will follow. By default integer
            labels are sorted, and others stand in the order in which they appear.
        truth: The planted rotations, shape (m, n, n). By default they are unknown.

    Attributes:
        vertices: The labels. Arrays of rotations follow this order.
        edges: The sorted pairs u < v of places in ``vertices``, shape (E, 2).
        costs: The cost C_uv of each of ``edges``, shape (E, n, n).
        group: The group's name.
        truth: The planted rotations, shape (m, n, n), or None.
        notices: What the reader of a file wants you to know, such as lines it skipped.
    """

    vertices: tuple[Label, ...]
    edges: Array
    costs: Array
    group: Group
    truth: Array | None
    notices: tuple[str, ...]
    # What a writer needs to give an answer back in the format that the problem came in.
    _source: Any
    # The pairs and costs before they were added up, if any edge was given twice.
    _terms: tuple[Array, Array] | None = None

    def __init__(
        self,
        costs: Mapping[tuple[Any, Any], ArrayLike]
        | Iterable[tuple[tuple[Label, Label], ArrayLike]],
        group: Group = "SO",
        *,
        vertices: Iterable[Label] | None = None,
        truth: ArrayLike | None = None,
    ) -> None:
        check_choice("group", group, GROUPS)
        ends, stack = split_items(costs, group)
        labels, pairs = number_vertices(ends, vertices)
        vars(self).update(vars(assemble(labels, pairs, stack, group, truth=truth)))

    @classmethod
    def from_matrix(
        cls,
        matrix: ArrayLike | sparray | spmatrix,
        n: int,
        group: Group = "SO",
        *,
        vertices: Iterable[Label] | None = None,
    ) -> Problem:
        """Make a problem from the symmetric (mn, mn) matrix whose blocks are the C_uv.

        Each nonzero block above the diagonal is an edge, and counts once. Diagonal blocks only
        add a constant, and are left out.

        Args:
            matrix: A NumPy array or one of SciPy's sparse matrices, shape (mn, mn).
            n: The size of each block.
            group: The group of each vertex: ``"SO"`` (the default), ``"O"``, ``"U"`` or ``"SU"``.
            vertices: A label for each of the m rows of blocks; by default 0 to m - 1.

        Returns:
            The problem.
        """
        import scipy.sparse

        check_choice("group", group, GROUPS)
        if not scipy.sparse.issparse(matrix):
            matrix = square_matrix("the matrix", matrix, allow_complex=True)
        sparse = scipy.sparse.csr_array(matrix, copy=True)
        sparse.data = finite_array("the matrix", sparse.data, allow_complex=group in COMPLEX_GROUPS)
        m, remainder = divmod(sparse.shape[0], check_integer("n", n, 1))
        if remainder or sparse.shape[0] != sparse.shape[1]:
            raise InputError(f"a matrix of shape {sparse.shape} has no {n} by {n} blocks")
        if abs(sparse - sparse.T.conj()).max() > 1e-8 * abs(sparse).max():
            raise InputError(
                "the matrix must be symmetric: block (v, u) is block (u, v) transposed"
            )
        sparse.eliminate_zeros()
        blocks = sparse.tobsr((n, n))
        pairs = np.column_stack([np.repeat(np.arange(m), np.diff(blocks.indptr)), blocks.indices])
        upper = pairs[:, 0] < pairs[:, 1]
        labels = _labels(range(m) if vertices is None else vertices)
        if len(labels) != m:
            raise InputError(f"the matrix has {m} vertices, but {len(labels)} labels were given")
        return assemble(labels, pairs[upper], blocks.data[upper], group)

    @classmethod
    def from_graph(
        cls, graph: networkx.Graph, group: Group = "SO", *, attribute: str = "cost"
    ) -> Problem:
        """Make a problem from a networkx graph whose edges carry their costs in ``attribute``.

        In a directed graph, edge u -> v holds C_uv. An undirected graph doesn't remember how an
        edge was added, so there the cost is C_uv with u before v in the problem's vertices:
        integer labels sorted, and others in the order of ``graph.nodes``.

        Args:
            graph: A networkx graph, directed or not. Its nodes become the vertices.
            group: The group of each vertex: ``"SO"`` (the default), ``"O"``, ``"U"`` or ``"SU"``.
            attribute: The edge attribute that holds an (n, n) cost; ``"cost"`` by default.

        Returns:
            The problem.
        """
        nodes = _labels(graph.nodes)
        labels = default_order(distinct_labels(nodes))
        places = {label: place for place, label in enumerate(labels)}
        places |= {
            x: places[y] for x, y in zip(nodes, respelled_labels(nodes, labels), strict=True)
        }
        items = []
        for u, v, cost in graph.edges(data=attribute):
            if cost is None:
                raise InputError(f"edge ({u!r}, {v!r}) has no attribute {attribute!r}")
            in_order = graph.is_directed() or places[u] <= places[v]
            items.append(((u, v) if in_order else (v, u), cost))
        return cls(items, group, vertices=labels)

    @property
    def m(self) -> int:
        """The number of vertices."""
        return len(self.vertices)

    @property
    def n(self) -> int:
        """The size of each matrix."""
        return int(self.costs.shape[1])

    @property
    def scale(self) -> float:
        """The mean of ``|C_uv|_F / sqrt(n)``: 1 when the costs are rotations."""
        return float(np.linalg.norm(self.costs, axis=(1, 2)).mean() / np.sqrt(self.n)) or 1.0

    def objective(self, rotations: ArrayLike) -> float:
        """Return the objective of an answer.

        Args:
            rotations: An array of shape (m, n, n) in the order of ``vertices``, a mapping by
                label, or a `Result`.

        Returns:
            f(R), in the unit of the costs.
        """
        return float(np.vdot(self.costs, self._relative(rotations)).real)

    def residuals(self, rotations: ArrayLike) -> Array:
        """Return, for each edge, how far its term falls below the most it could give alone.

        Args:
            rotations: An array of shape (m, n, n) in the order of ``vertices``, a mapping by
                label, or a `Result`.

        Returns:
            The shortfall of each of ``edges``, shape (E,), in the unit of the costs.
        """
        shortfall = project(self.costs, self.group) - self._relative(rotations)
        return np.einsum("eij,eij->e", self.costs.conj(), shortfall).real

    def subproblem(self, vertices: Iterable[Label]) -> Problem:
        """Return the problem on some of the vertices.

        Args:
            vertices: The labels to keep, in the order that they will have.

        Returns:
            The problem with the edges between those vertices, and with their part of the truth.
        """
        places = {label: place for place, label in enumerate(self.vertices)}
        labels = _labels(respelled_labels(_labels(vertices), places))
        for label in labels:
            if label not in places:
                raise InputError(f"the problem has no vertex {label!r}")
        chosen = np.array([places[label] for label in labels], dtype=int)
        renumbered = np.full(self.m, -1)
        renumbered[chosen] = np.arange(len(chosen))
        pairs, costs = measurements(self)
        pairs = renumbered[pairs]
        inside = (pairs >= 0).all(axis=1)
        if not inside.any():
            raise InputError("the chosen vertices have no edges between them")
        return assemble(
            labels,
            pairs[inside],
            costs[inside],
            self.group,
            truth=None if self.truth is None else self.truth[chosen],
            notices=self.notices,
            source=self._source,
        )

    def with_group(self, group: Group) -> Problem:
        """Return the same costs over another group.

        Args:
            group: The new group: ``"SO"``, ``"O"``, ``"U"`` or ``"SU"``.

        Returns:
            The problem over that group. It keeps the truth if the truth lies in the group.
        """
        if check_choice("group", group, GROUPS) == self.group:
            return self
        pairs, costs = measurements(self)
        costs = finite_array("the cost", costs, allow_complex=group in COMPLEX_GROUPS)
        try:
            truth = None if self.truth is None else group_elements("truth", self.truth, group)
        except InputError:
            truth = None
        return assemble(
            self.vertices,
            pairs,
            costs,
            group,
            truth=truth,
            notices=self.notices,
            source=self._source,
        )

    def _relative(self, rotations: ArrayLike) -> Array:
        stack = rotation_stack("rotations", rotations, self)
        return stack[self.edges[:, 0]] @ adjoint(stack[self.edges[:, 1]])

    def __repr__(self) -> str:
        return f"<Problem over {self.group}({self.n}): {self.m} vertices, {len(self.edges)} edges>"

    def _repr_html_(self) -> str:
        shown = ", ".join(map(str, self.vertices[:12])) + (", ..." if self.m > 12 else "")
        rows = [
            ("group", f"{self.group}({self.n})"),
            ("vertices", f"{self.m}: {shown}"),
            ("edges", str(len(self.edges))),
            ("planted truth", "unknown" if self.truth is None else "known"),
            *(("notice", notice) for notice in self.notices),
        ]
        return html_table("Problem", rows)


def assemble(
    labels: Sequence[Label],
    pairs: Array,
    costs: Array,
    group: str,
    *,
    truth: ArrayLike | None = None,
    notices: Iterable[str] = (),
    source: Any = None,
) -> Problem:
    """Make a Problem from finite costs (E, n, n) and pairs (E, 2) of places in ``labels``."""
    if len(pairs) == 0:
        raise InputError("the problem has no edges")
    if (loops := pairs[:, 0] == pairs[:, 1]).any():
        raise InputError(f"vertex {labels[pairs[loops][0, 0]]!r} has an edge to itself")
    largest = np.abs(costs).max()
    if largest and not _COST_RANGE[0] < largest < _COST_RANGE[1]:
        raise InputError(f"costs of size {largest:.0e} are past double precision; rescale them")
    oriented = np.where((pairs[:, 0] > pairs[:, 1])[:, None, None], adjoint(costs), costs)
    keys = pairs.min(axis=1).astype(np.int64) * len(labels) + pairs.max(axis=1)
    order = np.argsort(keys, kind="stable")
    distinct, first = np.unique(keys[order], return_index=True)
    summed = np.add.reduceat(oriented[order], first)
    problem = object.__new__(Problem)
    vars(problem).update(
        vertices=tuple(labels),
        edges=read_only(np.column_stack(np.divmod(distinct, len(labels)))),
        costs=read_only(summed.astype(complex if group in COMPLEX_GROUPS else float)),
        group=group,
        truth=None,
        notices=tuple(notices),
        _source=source,
        _terms=(np.sort(pairs), oriented) if len(distinct) < len(pairs) else None,
    )
    if truth is not None:
        planted = rotation_stack("truth", truth, problem)
        group_elements("truth", planted, group)
        vars(problem)["truth"] = read_only(planted)
    return problem


def measurements(problem: Problem) -> tuple[Array, Array]:
    """Return the edges and costs, with each repeat of an edge apart from the others."""
    return problem._terms or (problem.edges, problem.costs)


def with_source(problem: Problem, source: Any, notices: Iterable[str] = ()) -> Problem:
    """Return the problem with what its file's writer needs, and with the reader's notices."""
    marked = copy.copy(problem)
    vars(marked).update(_source=source, notices=tuple(notices))
    return marked


def rotation_stack(name: str, value: Any, problem: Problem) -> Array:
    """Return a matrix for each vertex, from an array or, by label, from a mapping or a result."""
    if hasattr(value, "rotations") and hasattr(value, "vertices"):
        value = dict(zip(value.vertices, value.rotations, strict=True))
    if isinstance(value, Mapping):
        keys = respelled_labels(problem.vertices, value)
        if missing := [label for label in keys if label not in value]:
            raise InputError(f"{name}: there is no rotation for vertex {missing[0]!r}")
        value = [value[label] for label in keys]
    stack = finite_array(name, value, allow_complex=problem.group in COMPLEX_GROUPS)
    return check_shape(name, stack, problem)


def check_shape(name: str, rotations: Array, problem: Problem) -> Array:
    """Return ``rotations``, or raise InputError unless there is an (n, n) for each vertex."""
    expected = (problem.m, problem.n, problem.n)
    if rotations.shape != expected:
        raise InputError(f"{name} must have shape {expected}, not {rotations.shape}")
    return rotations


def number_vertices(
    ends: Sequence[Label], vertices: Iterable[Label] | None = None
) -> tuple[list[Label], Array]:
    """Return the labels in order, and the (E, 2) places of ``ends`` = u0, v0, u1, v1, ..."""
    labels = default_order(distinct_labels(ends)) if vertices is None else _labels(vertices)
    places = {label: place for place, label in enumerate(labels)}
    ends = respelled_labels(ends, labels)
    try:
        return labels, np.array([places[end] for end in ends], dtype=np.int64).reshape(-1, 2)
    except KeyError as missing:
        raise InputError(f"an edge names vertex {missing}, which isn't in the vertices") from None


def default_order(labels: Iterable[Label]) -> list[Label]:
    """Return integer labels sorted, and any others as they stand."""
    ordered = list(labels)
    return sorted(ordered) if all(isinstance(label, int) for label in ordered) else ordered


def check_label(value: Any) -> Label:
    """Return ``value`` as a plain int, str or tuple (a list, in JSON), or raise InputError."""
    if isinstance(value, tuple | list):
        return tuple(map(check_label, value))
    if isinstance(value, str):
        return str(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    raise InputError(
        f"a vertex label must be an integer, a string or a tuple of those, not {value!r:.60}"
    )


def _labels(values: Iterable[Any]) -> list[Label]:
    labels: dict[Label, None] = {}
    for label in map(check_label, values):
        if label in labels:
            raise InputError(f"vertex {label!r} is listed twice")
        labels[label] = None
    return list(labels)


def split_items(costs: Any, group: str) -> tuple[list[Label], Array]:
    """Return the ends u0, v0, u1, v1, ... and the matrices of costs as `Problem` takes them."""
    try:
        items = [(*edge, cost) for edge, cost in getattr(costs, "items", lambda: costs)()]
        triples = [(u, v, cost) for u, v, cost in items]
    except (TypeError, ValueError):
        raise InputError(
            "costs must map pairs (u, v) to matrices; for other forms, see Problem.from_matrix "
            "and Problem.from_graph"
        ) from None
    ends: list[Label] = []
    matrices: list[Array] = []
    for u, v, cost in triples:
        name = f"the cost of edge ({u!r}, {v!r})"
        block: Any = [[cost]] if isinstance(cost, numbers.Number) else cost
        matrices.append(square_matrix(name, block, allow_complex=group in COMPLEX_GROUPS))
        if matrices[-1].shape != matrices[0].shape:
            raise InputError(
                f"{name} has shape {matrices[-1].shape}, but the first has {matrices[0].shape}"
            )
        ends += [check_label(u), check_label(v)]
    return ends, np.array(matrices)
