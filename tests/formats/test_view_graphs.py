"""GLOMAP's and 1DSfM's view graphs, and the notice on the direction of a table's edges."""

import json

import networkx
import numpy as np
import pytest
from cases import DATA, needs_data
from samples import TEXTS, assert_same, lines, load, spell
from scipy.spatial.transform import Rotation

import lncg_fermion as lf
from lncg_fermion.runs.direction import direction_notices


def cameras(seed, m=10, density=0.6, tilt=5.0, noise=0.0, false=0.0):
    """Return nearly upright cameras from the world, and on each edge R_v R_u^T, as in COLMAP."""
    rng = np.random.default_rng(seed)
    truth = Rotation.from_rotvec(tilt * rng.normal(size=(m, 3)), degrees=True)
    truth *= Rotation.from_rotvec(np.outer(rng.uniform(-0.7, 0.7, m), [0, 1, 0]))
    edges = {}
    for u, v in zip(*np.triu_indices(m, 1), strict=True):
        if v == u + 1 or rng.random() < density:
            u, v = rng.permutation([u, v]).tolist()
            error = Rotation.from_rotvec(noise * rng.normal(size=3), degrees=True)
            is_false = rng.random() < false
            edges[u, v] = (
                Rotation.random(rng=rng) if is_false else error * truth[v] * truth[u].inv()
            )
    return truth, edges


def table(edges, ends):
    return lines(
        f"{ends} qx qy qz qw", (f"{u} {v} {spell(x.as_quat())}" for (u, v), x in edges.items())
    )


def has_notice(problem, **options):
    return any("direction" in x for x in lf.solve(problem, "low-rank", **options).notices)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["relpose", "1dsfm"])
def test_a_view_graph_comes_back_as_its_tools_rotations(kind, seed, tmp_path):
    truth, edges = cameras(seed, tilt=60)
    name = "left/{:04}.jpg".format if kind == "relpose" else lambda v: str(7 * v)
    rows = [
        f"{name(u)} {name(v)} "
        + spell(x.as_quat(scalar_first=True) if kind == "relpose" else x.inv().as_matrix())
        + " 0.6 0 -0.8" * (seed > 0)
        for (u, v), x in edges.items()
    ]
    problem = load(tmp_path, "a.txt", lines(rows), format=kind if seed < 2 else None)
    result = lf.solve(problem, "low-rank", output=tmp_path / "rots.txt")
    assert len(result.notices) == (seed >= 2)
    written = {
        x[0]: x[1:] for x in map(str.split, (tmp_path / "rots.txt").read_text().splitlines())
    }
    numbers = np.array([written[name(v)] for v in range(10)], float)
    if kind == "relpose":
        found = Rotation.from_quat(numbers, scalar_first=True)
    else:
        found = Rotation.from_matrix(numbers.reshape(-1, 3, 3))
    assert ((found * found[0].inv()) * (truth[0] * truth.inv())).magnitude().max() < 1e-6


def test_a_heading_is_skipped_unless_it_puts_the_scalar_last(tmp_path):
    text = TEXTS["relpose.txt"]
    for mark in ("", "# "):
        heading = f"{mark}IMAGE_NAME_1 IMAGE_NAME_2 QW QX QY QZ TX TY TZ\n"
        assert_same(load(tmp_path, "a.txt", heading + text), load(tmp_path, "b.txt", text))
        with pytest.raises(lf.InputError, match="scalar first"):
            load(tmp_path, "a.txt", f"{mark}image1 image2 qx qy qz qw tx ty tz\n{text}")


def test_rows_that_hold_no_rotation_are_refused(tmp_path):
    with pytest.raises(lf.InputError, match="line 5: the nine numbers are no rotation"):
        load(tmp_path, "a.txt", TEXTS["EGs.txt"] + "0 3 1 0 0 0 1 0 0 0 -1 1 0 0\n")
    with pytest.raises(lf.InputError, match="expected rows of 14 values"):
        load(tmp_path, "a.txt", TEXTS["relpose.txt"], format="1dsfm")
    with pytest.raises(lf.InputError, match="found no header"):
        load(tmp_path, "a.txt", "0 1 5 6 7 8 9 1 2\n1 2 5 6 7 8 9 1 2\n")


@needs_data
def test_real_cameras_end_within_a_degree_of_their_bundle_adjustment(tmp_path):
    result = lf.solve(lf.load(DATA / "sceaux_relpose.txt"), "low-rank")
    truth = json.loads((DATA / "sceaux_cam_from_world.json").read_text())
    expected = np.array([truth[name] for name in result.vertices])
    assert lf.angular_errors(result.rotations, expected).mean() < 1
    assert not any("direction" in notice for notice in result.notices)
    text = "u v qw qx qy qz tx ty tz\n" + (DATA / "sceaux_relpose.txt").read_text()
    assert has_notice(load(tmp_path, "a.txt", text))


@pytest.mark.parametrize("seed", range(100, 103))
@pytest.mark.parametrize(
    "graph",
    [
        {"noise": 0.3},
        {"noise": 0.2, "m": 16, "false": 0.2},
        {"noise": 10, "tilt": 60},
        {"m": 3, "density": 1},
        {"noise": 0.3, "m": 60, "density": 0.7},
    ],
)
def test_only_reversed_edges_get_the_notice(graph, seed, tmp_path):
    edges, robust = cameras(seed, **graph)[1], "false" in graph and seed % 2 == 1
    assert has_notice(load(tmp_path, "a.txt", table(edges, "u v")), robust=robust)
    assert not has_notice(load(tmp_path, "a.txt", table(edges, "v u")), robust=robust)


@pytest.mark.parametrize("seed", range(100, 103))
@pytest.mark.parametrize(
    "graph", [{"density": 0, "noise": 1}, {"tilt": 0}, {"tilt": 0, "noise": 1}, {"false": 1}]
)
def test_trees_turntables_and_pure_noise_get_no_notice(graph, seed, tmp_path):
    edges = cameras(seed, **graph)[1]
    assert not any(has_notice(load(tmp_path, "a.txt", table(edges, x))) for x in ("u v", "v u"))


def test_other_groups_and_disconnected_graphs_get_the_notice_only_if_it_matters(tmp_path):
    graph = networkx.disjoint_union(networkx.complete_graph(5), networkx.path_graph(3))
    for n, group, is_told in ((2, "SO", False), (2, "O", True), (5, "SO", True)):
        truth = lf.random_rotations(8, n, group, seed=3)
        reverse = lf.Problem({(u, v): truth[v] @ truth[u].T for u, v in graph.edges})
        lf.save_problem(reverse, tmp_path / "a.csv")
        assert has_notice(lf.load(tmp_path / "a.csv", group)) == is_told


@pytest.mark.parametrize("cost", [np.diag([1.0, 0, 0]), np.diag([1.0, -1, -1]), np.eye(100)])
def test_partial_symmetric_and_very_large_costs_get_no_notice(cost, tmp_path):
    lf.save_problem(lf.Problem(dict.fromkeys([(0, 1), (1, 2), (0, 2)], cost)), tmp_path / "a.csv")
    assert not direction_notices(lf.load(tmp_path / "a.csv"))


@needs_data
@pytest.mark.parametrize("name", ["tinyGrid3D", "smallGrid3D", "parking-garage", "sphere2500"])
def test_a_public_pose_graph_gets_no_notice_even_as_a_table(name, tmp_path):
    lf.save_problem(lf.load(DATA / f"{name}.g2o"), tmp_path / "a.csv")
    assert not direction_notices(lf.load(tmp_path / "a.csv"))


@pytest.mark.parametrize("name", ["relpose.txt", "EGs.txt"])
@pytest.mark.parametrize("delimiter", [" ", ","])
def test_a_damaged_first_row_is_no_title(name, delimiter, tmp_path):
    rows = [[f"im{u}", f"im{v}", *rest] for u, v, *rest in map(str.split, TEXTS[name].splitlines())]

    def read(first):
        return load(tmp_path, "a.txt", "\n".join(map(delimiter.join, [first, *rows[1:]])))

    for damaged in (["my", *rows[0]], rows[0][:3] + rows[0][4:], rows[0][1:], rows[0][:-4]):
        with pytest.raises(lf.InputError, match="line 1"):
            read(damaged)
    assert len(read(rows[0]).edges) == 4
    assert read(["Scene", "7"]).notices[0] == "line 1 was skipped as a title"


def test_a_first_edge_with_a_space_in_its_name_is_no_title(tmp_path):
    with pytest.raises(lf.InputError, match="line 1: there are 4 values"):
        load(tmp_path, "a.txt", "New York Bonn 3\nBonn Rome 1\nRome Oslo 2\n")
    assert load(tmp_path, "a.txt", "The graph of run 3\n1 2 1\n2 3 2\n").m == 3


@pytest.mark.parametrize("delimiter", [" ", ","])
@pytest.mark.parametrize("line", [1, 2, 3, 4])
def test_a_row_that_lacks_a_value_is_named_even_if_the_rest_is_a_rotation(
    line, delimiter, tmp_path
):
    rows = [f"a{k} a{k + 1} 1 0 0 0 0 0 1" for k in range(4)]
    rows[line - 1] = rows[line - 1].replace(" 1 0", " 1")
    with pytest.raises(lf.InputError, match=f"line {line}: there are 8 values"):
        load(tmp_path, "a.txt", "\n".join(rows).replace(" ", delimiter))
