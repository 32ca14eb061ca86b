"""Graphs for Max-Cut: Gset and rudy, DIMACS, Matrix Market, and edge lists with no header."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import scipy.sparse

from lncg_fermion.formats.columns import Columns, Labels, split_block
from lncg_fermion.formats.fields import coded_problem, to_float
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.formats.source import MOST_VERTICES, Source, is_comment
from lncg_fermion.formats.tables.headers import unknown_header
from lncg_fermion.formats.tables.rows import Rows, Shape, plain_rows, read_rows
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array

_HEAD = 1000
_DIAGONAL_SHARE = 0.25  # Self-loops on this share of the vertices are no accident.
_DIMACS_KINDS = ("edge", "edges", "col", "cut", "maxcut", "mc", "sp", "max")
_ATTRIBUTES = re.compile(r"\{(?:[^{\n]*'weight': (?:np\.\w+\()?([^,})]+))?[^{\n]*\}")


def read_gset(source: Source, options: ReadOptions) -> Problem:
    """Read the counts of vertices and edges, and then a line ``u v weight`` for each edge."""
    head = _top(source)
    if not head or not (counts := _counts(head[0][1], 2)):
        raise source.error(head[0][0] if head else 1, "expected the counts of vertices and edges")
    width = 2 if head[1:] and len(head[1][1]) == 2 else 3
    rows = _entries(source, head[0][0], width, counts[0])
    _check_count(source, rows, counts[1])
    return _cut_problem(source, rows, options, "gset")


def read_dimacs(source: Source, options: ReadOptions) -> Problem:
    """Read a ``p`` line, and then a line ``e u v``, with or without a weight, for each edge."""
    found = ((number, _fields(line.lower())) for number, line in source.lines())
    tagged = (item for item in found if item[1][:1] in (["p"], ["e"], ["a"]))
    number, fields = next(tagged, (1, []))
    if fields[:1] != ["p"] or not (counts := _counts(fields[2:4], 2)):
        raise source.error(number, "expected a line such as 'p edge VERTICES EDGES'")
    if fields[1] not in _DIMACS_KINDS:
        cause = f"this is a DIMACS {fields[1]:.20} problem, not a graph; convert it to an edge list"
        raise source.error(number, cause)
    width = 4 if len(next(tagged, (0, []))[1]) == 4 else 3
    rows = _entries(source, number, width, counts[0], tags=("e", "a", "E", "A"))
    if counts[1] == 2 * len(rows.lines) > 0:
        source.notices.append(
            "there are half as many edges as are declared, so either the count takes both "
            "directions, or the file is cut short"
        )
    elif 2 * counts[1] != len(rows.lines):  # Some list both directions, and count one.
        _check_count(source, rows, counts[1])
    if width == 3 and len(first := np.unique(_keys(rows), return_index=True)[1]) < len(rows.lines):
        source.notices.append(f"{len(rows.lines) - len(first):,} repeated edges count once")
        rows = _some(rows, np.sort(first))
    return _cut_problem(source, rows, options, "dimacs")


def read_matrix_market(source: Source, options: ReadOptions) -> Problem:
    """Read a square real matrix as the weights of a graph's edges."""
    banners = ((n, _fields(line.lower())) for n, line in islice(source.lines(), _HEAD))
    number, words = next(
        (b for b in banners if b[1] and b[1][0].endswith("%matrixmarket")), (1, [])
    )
    if len(words) < 5 or words[1] != "matrix" or words[2] not in ("coordinate", "array"):
        raise source.error(number, "expected '%%MatrixMarket matrix coordinate FIELD SYMMETRY'")
    if words[3] == "complex" or words[4] not in ("general", "symmetric"):
        kind = " ".join(words[3:5])
        raise source.error(number, f"a {kind:.40} matrix isn't a graph's weights")
    number, fields = next(_data_lines(source, number), (number, []))
    if not (counts := _counts(fields, 2 if words[2] == "array" else 3)):
        raise source.error(number, "expected the matrix's size")
    if counts[0] != counts[1]:
        raise source.error(number, f"a graph's matrix is square, not {counts[0]} by {counts[1]}")
    if words[2] == "array":
        rows = _dense_entries(source, number, counts[0], words[4] == "symmetric")
    else:
        rows = _entries(source, number, 2 if words[3] == "pattern" else 3, counts[0])
        _check_count(source, rows, counts[2])
    return _cut_problem(source, rows, options, "mtx")


def read_edge_list(source: Source, options: ReadOptions) -> Problem:
    """Read lines ``u v`` or ``u v weight`` that have no header."""
    if re.search(r"\{.*\}[ \t]*$", source.text[:2000], re.MULTILINE):  # As networkx writes them.
        blocks = (_ATTRIBUTES.sub(lambda m: m[1] or "1", text) for _, text in source.blocks())
        source = Source(source.name, "\n".join(blocks).encode(), notices=source.notices)
    if not (shape := _list_shape(source)):
        number, line = next(source.data_lines(), (None, ""))
        raise source.error(number, unknown_header(_fields(line)))
    rows = read_rows(source, shape)
    source.notices.append(
        f"there is no header, so each line from {rows.lines[0]} on was read as an edge of Max-Cut: "
        + " ".join(shape.names)
    )
    return _cut_problem(source, rows, options, "edges")


def is_edge_list(source: Source) -> bool:
    """Return whether the first lines are ``u v`` or ``u v weight``."""
    return _list_shape(source) is not None


def is_gset(source: Source) -> bool:
    """Return whether the first line counts the vertices and edges of those below."""
    head = _top(source)
    if len(head) < 2 or not (counts := _counts(head[0][1], 2)) or counts[0] < 2:
        return False
    if len(head[1][1]) != 2:
        return len(head[1][1]) == 3
    # With no weights it may be an edge. As counts, it names a vertex that the others don't have.
    ends = [_counts(fields, 2) for _, fields in head[1:]]
    if counts[1] < counts[0] or not all(pair and max(pair) <= counts[0] for pair in ends):
        return False
    if not counts[1] <= source.line_count < counts[1] + _HEAD:
        return False
    if is_count := counts[1] == sum(1 for _ in _data_lines(source, head[0][0])):
        source.notices.append(
            f"line {head[0][0]} was read as the counts of vertices and edges; if it is an edge, "
            "pass --format edges"
        )
    return is_count


def note_repeats(source: Source, rows: Rows) -> None:
    """Say so if a pair of vertices has several rows."""
    keys = np.sort(_keys(rows))
    if repeats := int((keys[1:] == keys[:-1]).sum()):
        source.notices.append(f"{repeats:,} edges repeat an earlier pair, and their weights add")


def _fields(line: str) -> list[str]:
    return _spaced(line.partition("#")[0]).split()


def _spaced(text: str) -> str:
    """Return text with spaces between its fields. Beside other separators, a comma is decimal."""
    text = text.replace(";", " ").replace('"', "")
    if "," not in text or re.search(r"[^,\s][ \t]+[^,\s]+[ \t]+-?\d+,\d", text):
        return text
    return text.replace(",", " ")


def _data_lines(source: Source, skipped: int = 0) -> Iterator[tuple[int, list[str]]]:
    for number, line in source.data_lines(skipped):
        if (fields := _fields(line)) and not is_comment(fields[0]):
            yield number, fields


def _top(source: Source) -> list[tuple[int, list[str]]]:
    """Return the first lines of data, without a title."""
    head = list(islice(_data_lines(source), _HEAD))
    start = next((k for k, (_, fields) in enumerate(head[:5]) if fields[0].isdigit()), 0)
    return head[start:]


def _counts(fields: Sequence[str], size: int) -> list[int]:
    is_plain = len(fields) == size and all(re.fullmatch(r"[0-9]{1,18}", text) for text in fields)
    return list(map(int, fields)) if is_plain else []


def _columns(
    source: Source, skipped: int, width: int, columns: Columns, tags: Sequence[str]
) -> None:
    source.require_memory(140)
    others = 0
    for first, text in source.blocks(skipped):
        found = split_block(_spaced(text), " ", width)
        if found and (not tags or set(found[0]) <= set(tags)):
            columns.add_block(first, found)
            continue
        for number, line in enumerate(text.split("\n"), first):
            if is_comment(line) or not (fields := _fields(line)) or is_comment(fields[0]):
                continue
            if tags and fields[0] not in tags:
                if fields[0][0] not in "cCnN":
                    raise source.error(number, f"expected an edge, not {line.strip()!r:.60}")
                others += fields[0] in "nN"
            elif len(fields) != width:
                hint = "; the line is cut short" if len(fields) < width else ""
                raise source.error(number, f"expected {width} values, not {len(fields)}{hint}")
            else:
                columns.add_row(number, fields)
    if others:
        source.notices.append(f"skipped {others:,} lines that describe vertices")


def _entries(source: Source, skipped: int, width: int, m: int, tags: Sequence[str] = ()) -> Rows:
    """Read edges between vertices 1 to m, or 0 to m - 1."""
    source.limit("the number of vertices", m, MOST_VERTICES, skipped)
    labels, start = Labels(source), int(bool(tags))
    columns = Columns(labels, (start, start + 1), range(start + 2, width), commas=True)
    _columns(source, skipped, width, columns, tags)
    lines, codes, numbers = columns.arrays()
    known = range(m) if 0 in labels.codes and m not in labels.codes else range(1, m + 1)
    for label, code in labels.codes.items():
        if not isinstance(label, int) or label not in known:
            cause = f"{label!r:.40} isn't one of the {m:,} vertices that line {skipped} declares"
            raise source.error(lines[(codes == code).any(axis=1).argmax()], cause)
    places = np.array(list(labels.codes), dtype=np.int32) - known.start
    return Rows(lines, list(known), places[codes], numbers)


def _dense_entries(source: Source, skipped: int, m: int, is_symmetric: bool) -> Rows:
    columns = Columns(Labels(source), (), (0,))
    _columns(source, skipped, 1, columns, ())
    lines, codes, numbers = columns.arrays()
    _check_count(
        source, Rows(lines, [], codes, numbers), m * (m + 1) // 2 if is_symmetric else m * m
    )
    pairs = np.column_stack(np.triu_indices(m) if is_symmetric else np.divmod(np.arange(m * m), m))
    return _some(Rows(lines, list(range(1, m + 1)), pairs, numbers), numbers[:, 0] != 0)


def _check_count(source: Source, rows: Rows, declared: int) -> None:
    if (count := len(rows.lines)) != declared:
        hint = "; the file is cut short" if count < declared else ""
        line = rows.lines[min(declared, count - 1)] if count else None
        raise source.error(
            line, f"there are {count:,} entries, but {declared:,} are declared{hint}"
        )


def _list_shape(source: Source) -> Shape | None:
    """Return the columns that the first lines share, if they are an edge list's."""
    if not (found := plain_rows(source, (2, 3))):
        return None
    is_numeric = [to_float(cells[0]) is not None for cells in found.cells]
    if found.width == 3:
        is_header = to_float(found.cells[0][2]) is None
    else:
        is_header = not is_numeric[0] and len(is_numeric) > 1 and all(is_numeric[1:])
    if is_header or is_numeric == [False]:
        return None
    names = ["u", "v", "weight"][: found.width]
    return Shape(found.skipped, found.delimiter, names, (0, 1), range(2, found.width))


def _keys(rows: Rows) -> Array:
    return rows.codes.min(axis=1).astype(np.int64) * len(rows.labels) + rows.codes.max(axis=1)


def _some(rows: Rows, kept: Array) -> Rows:
    return replace(rows, lines=rows.lines[kept], codes=rows.codes[kept], numbers=rows.numbers[kept])


def _check_loops(source: Source, rows: Rows, loops: Array, options: ReadOptions, kind: str) -> None:
    """Say that self-loops are skipped, or refuse them where they look like a QUBO's diagonal."""
    notice = f"skipped {loops.sum():,} self-loops, which no cut crosses"
    weights = rows.numbers[:, 0]
    count = int(np.count_nonzero(weights[loops]))
    if not count or options.format == kind or (weights == 1).all():
        source.notices.append(notice)
        return
    # Graphs that are kept as matrices often have a diagonal. Lists of edges seldom do.
    if kind in ("gset", "edges") and count >= max(2, _DIAGONAL_SHARE * len(rows.labels)):
        raise source.error(
            rows.lines[loops.argmax()],
            f"{count:,} entries lie on the diagonal, as a QUBO's linear terms do, and Max-Cut "
            f"would skip them. If this is a graph, pass --format {kind}. A QUBO isn't read, but "
            "the manual's page on formats turns one into Max-Cut",
        )
    source.notices.append(
        f"{notice}; if this diagonal is a QUBO's linear terms, the cut isn't the QUBO's answer"
    )


def _cut_problem(source: Source, rows: Rows, options: ReadOptions, kind: str) -> Problem:
    """Return the problem, without loops. A graph that lists both directions counts each once."""
    if not rows.numbers.shape[1]:
        rows = replace(rows, numbers=np.ones((len(rows.lines), 1)))
    if (loops := rows.codes[:, 0] == rows.codes[:, 1]).any():
        _check_loops(source, rows, loops, options, kind)
        rows = _some(rows, ~loops)
    if not len(rows.lines):
        raise source.error(None, "there are no edges")
    if 2 * (forwards := rows.codes[:, 0] < rows.codes[:, 1]).sum() == len(forwards):
        size = (len(rows.labels), len(rows.labels))
        matrix = scipy.sparse.csr_array((rows.numbers[:, 0], tuple(rows.codes.T)), size)
        if not (matrix != matrix.T).nnz:
            source.notices.append("every edge is listed in both directions, and counts once")
            rows = _some(rows, forwards)
    note_repeats(source, rows)
    return coded_problem(source, rows.lines, rows.labels, rows.codes, -rows.numbers[:, None], "O")
