"""Max-Cut's formats as networkx and SciPy write them, awkward labels, and what isn't read."""

import csv
import gzip
import io

import networkx
import numpy as np
import pytest
import scipy.io
from samples import assert_same, lines, load

import lncg_fermion as lf
from lncg_fermion.formats import source


def matrix_market(matrix, **options):
    scipy.io.mmwrite(buffer := io.BytesIO(), matrix, **options)
    return buffer.getvalue()


def numbered(graph, template):
    return [template.format(u + 1, v + 1, w) for u, v, w in graph.edges(data="weight")]


WRITERS = {
    "G1": lambda g: lines(f"{len(g)} {g.size()} ", numbered(g, "{} {} {}")),
    "both.rud": lambda g: lines(f"{len(g)} {2 * g.size()}", numbered(g.to_directed(), "{} {} {}")),
    "a.txt": lambda g: lines("c remark", f"p edge {len(g)} {g.size()}", numbered(g, "e {} {} {}")),
    "a.mtx": lambda g: matrix_market(networkx.to_scipy_sparse_array(g), symmetry="symmetric"),
    "general.mtx": lambda g: matrix_market(networkx.to_scipy_sparse_array(g), symmetry="general"),
    "dense.mtx": lambda g: matrix_market(networkx.to_numpy_array(g)),
    "a.edgelist": lambda g: lines(networkx.generate_edgelist(g)),
    "a.edges": lambda g: lines(networkx.generate_edgelist(g, data=["weight"])),
    "a.csv": lambda g: lines(numbered(g, "{},{},{}")),
    "excel.csv": lambda g: lines(f"{len(g)},{g.size()},", numbered(g, "{},{},{}"), ",,"),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", WRITERS)
def test_a_graph_reads_back_from_any_format(name, seed, tmp_path):
    graph, rng = (
        networkx.connected_watts_strogatz_graph(9, 4, 0.5, seed=seed),
        np.random.default_rng(seed),
    )
    for _, _, data in graph.edges(data=True):
        data["weight"] = rng.choice([-2, -1, 1, 0.5, 3]).item()
    assert_same(load(tmp_path, name, WRITERS[name](graph)), lf.max_cut(graph), labels=False)


def test_a_vertex_with_no_edge_is_kept_and_a_short_file_is_refused(tmp_path):
    assert load(tmp_path, "a.txt", "5 2\n1 2 1\n2 3 1\n").vertices == (1, 2, 3, 4, 5)
    with pytest.raises(lf.InputError, match="2 entries, but 3 are declared; the file is cut short"):
        load(tmp_path, "a.txt", "5 3\n1 2 1\n2 3 1\n")


@pytest.mark.parametrize("seed", range(12))
def test_any_labels_that_csv_writes_read_back(seed, tmp_path):
    rng, buffer = np.random.default_rng(seed), io.StringIO()
    pool = [
        "#1",
        "#b",
        "%x",
        "//y",
        "two\nlines",
        "a\n#b",
        "a,b",
        'say "x"',
        "a #b",
        "plain",
        "x;y",
    ]
    labels = [str(label) for label in rng.permutation(pool)[:6]]
    edges = [(labels[k], labels[(k + 1) % 6], k + 1) for k in range(6)]
    csv.writer(buffer, delimiter=",;\t"[seed % 3]).writerows([("u", "v", "weight"), *edges])
    assert_same(load(tmp_path, "a.csv", buffer.getvalue()), lf.max_cut(edges))


@pytest.mark.parametrize("row", ["#1,#2,NaN", "#1,#2,", "#1,#2"])
def test_a_damaged_row_isnt_taken_for_a_comment(row, tmp_path):
    with pytest.raises(lf.InputError, match="line 2: this row of vertex '#1'"):
        load(tmp_path, "a.csv", f"u,v,weight\n{row}\n#2,a,1\na,#1,1\n")


def test_a_row_that_is_commented_out_stays_out(tmp_path):
    problem = load(tmp_path, "a.csv", "u,v,weight\n1,2,1\n#2,3,1\n# 3,1,1\n2,4,1\n")
    assert (problem.vertices, "read as comments" in problem.notices[0]) == ((1, 2, 4), True)


@pytest.mark.parametrize("other", ["k\u00f6ln", "\uff2b\u00f6ln", "K\u00f6ln.", "K\u00f6\u200bln"])
def test_labels_that_look_alike_get_a_notice(other, tmp_path):
    problem = load(tmp_path, "a.csv", f"u,v\nK\u00f6ln,Bonn\nBonn,{other}\n")
    assert (problem.m, "Unicode form or letter case" in problem.notices[0]) == (3, True)


GRAPH = networkx.path_graph(3)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", lines(networkx.generate_graphml(GRAPH)), "GraphML.*networkx"),
        ("a.txt", lines(networkx.generate_gml(GRAPH)), "GML.*networkx"),
        ("a.net", lines(networkx.generate_pajek(GRAPH)), "Pajek.*networkx"),
        ("a.graph", "3 2\n2\n1 3\n2\n", "METIS.*one edge a line"),
        ("a.csv", b"PAR1\0\0", "Parquet.*CSV"),
        ("a.dcd", b"T\0\0\0CORD", "can.t be read as DCD"),
        ("a.bcif", b"\x83\0\xa7version", "BinaryCIF.*mmCIF"),
        ("a.cif", "data_a\nloop_\n_atom_site_fract_x\n0.5\n", "small-molecule CIF.*ase convert"),
        ("a.txt", "1305031.5 1 2 3 0 0 0 1\n", "TUM trajectory.*g2o"),
        *(
            (
                f"a{suffix}",
                "version https://git-lfs.github.com/spec/v1\noid sha256:0\n",
                "git lfs pull",
            )
            for suffix in (".csv", ".pdb", ".g2o")
        ),
        ("a.xyz", "<!DOCTYPE html>\n<html></html>\n", "web page.*raw file"),
    ],
)
def test_a_format_that_isnt_read_is_named_with_a_remedy(name, content, message, tmp_path):
    with pytest.raises(lf.InputError, match=message):
        load(tmp_path, name, content)


@pytest.mark.parametrize(
    ("name", "part"),
    [("a.xyz", "1\n\nH 0 0 0\n"), ("a.pdb", "END\n"), ("a.sdf", "$$$$\n"), ("a.g2o", "FIX 0\n")],
)
def test_too_many_short_records_are_refused_before_they_are_read(name, part, tmp_path):
    packed = gzip.compress(part.encode() * (source.MOST_FRAMES // 10)) * 55
    with pytest.raises(lf.TooLargeError, match="limit"):
        load(tmp_path, f"{name}.gz", packed)
