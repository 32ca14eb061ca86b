"""A label is the same vertex in any Unicode spelling, and any label can be drawn."""

import json
from xml.etree import ElementTree

import networkx
import numpy as np
import pytest
from samples import load

import lncg_fermion as lf
from lncg_fermion.cli.main import main

WHOLE, APART = "K\u00f6ln", "Ko\u0308ln"
ENDS = [(WHOLE, "a"), ("a", "b"), ("b", APART)]
EDGES = [{"u": u, "v": v, "cost": 1} for u, v in ENDS]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "u,v\n" + "".join(f"{u},{v}\n" for u, v in ENDS)),
        ("a.txt", "".join(f"{u} {v} 1 0 0 0 1 0 0\n" for u, v in ENDS)),
        ("a.g2o", "".join(f"EDGE_SE2 {u} {v} 1 0 0 1 0 0 1 0 1\n" for u, v in ENDS)),
        ("a.json", json.dumps({"format": "lncg-problem", "version": 1, "edges": EDGES})),
    ],
)
def test_a_file_may_spell_an_accent_in_both_ways(name, text, tmp_path):
    problem = load(tmp_path, name, text)
    assert (problem.vertices, len(problem.edges)) == ((WHOLE, "a", "b"), 3)
    assert lf.load(tmp_path / name, vertices=f"{APART},a").vertices == (WHOLE, "a")


def test_python_may_spell_an_accent_in_both_ways():
    graph = networkx.Graph(ENDS)
    networkx.set_edge_attributes(graph, 1.0, "cost")
    problems = [lf.Problem(dict.fromkeys(ENDS, 1), "O"), lf.Problem.from_graph(graph, "O")]
    for problem in [*problems, lf.max_cut(graph), lf.max_cut(ENDS)]:
        assert (problem.vertices, len(problem.edges)) == ((WHOLE, "a", "b"), 3)
        assert problem.subproblem([APART, "b"]).vertices == (WHOLE, "b")
        assert abs(problem.objective({x: np.eye(1) for x in (APART, "a", "b")})) == 3


def test_spellings_that_are_both_listed_as_vertices_stay_apart(tmp_path):
    problem = lf.Problem(dict.fromkeys(ENDS, 1), "O", vertices=[WHOLE, APART, "a", "b"])
    for name in ("a.json", "a.npz"):
        lf.save_problem(problem, tmp_path / name)
        assert np.array_equal(lf.load(tmp_path / name).edges, [[0, 2], [1, 3], [2, 3]])


def test_a_control_character_is_drawn_as_its_escape(tmp_path):
    path, figure = tmp_path / "a\x02.json", tmp_path / "a.svg"
    lf.save_problem(
        lf.Problem({("a\x01", "b\x1b$"): np.eye(2), ("a\x01", "\uffff"): np.eye(2)}), path
    )
    assert main(["solve", str(path), "--method", "low-rank", "--plot", str(figure)]) == 0
    assert ElementTree.parse(figure).getroot().tag.endswith("svg")
    assert r"a\x01" in figure.read_text()
