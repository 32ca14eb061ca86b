"""Files as people save them give the same problem as clean ones."""

import gzip
import io
import re
import sys

import numpy as np
import pytest
from cases import DATA, needs_data
from samples import (
    ANGLES,
    CUTS,
    EDGES,
    MATRICES,
    POINTS,
    QUATERNIONS,
    TEXTS,
    assert_same,
    edge_rows,
    lines,
    load,
)
from scipy.spatial.transform import Rotation

import lncg_fermion as lf

LINE_BASED = [name for name in TEXTS if name != "problem.json"]
FREE_FORM = [name for name in LINE_BASED if not name.startswith(("models", "frames.sdf"))]
GRAPHS = [
    name
    for name in FREE_FORM
    if not name.startswith(("points", "frames", "gset", "cut.col", "cut.mtx"))
]
DECIMAL = re.compile(r"-?\d+\.\d+")
FORMS = {
    "mark": (TEXTS, lambda text: text.encode("utf-8-sig")),
    "utf-16": (TEXTS, lambda text: text.encode("utf-16")),
    "utf-16 without a mark": (TEXTS, lambda text: text.encode("utf-16-be")),
    "crlf": (TEXTS, lambda text: text.replace("\n", "\r\n")),
    "cr": (TEXTS, lambda text: text.replace("\n", "\r")),
    "gzip": (TEXTS, lambda text: gzip.compress(text.encode())),
    "no last newline": (TEXTS, str.rstrip),
    "blank lines": (TEXTS, lambda text: "\n" + text.replace("\n", "\n\n")),
    "tabs": ([*FREE_FORM, "models.cif", "frames.sdf"], lambda text: re.sub("[ ,]", "\t", text)),
    "legacy comment": (LINE_BASED, lambda text: f"# Müller, 20 °C\n{text}# end\n".encode("cp1252")),
    "title": (LINE_BASED, lambda text: f"Measurements from the lab to the office\n{text}"),
    "upper case": (LINE_BASED, str.upper),
    "lower case": (LINE_BASED, str.lower),
    "decimal commas": (
        [name for name in FREE_FORM if name != "frames.mol2"],
        lambda text: re.sub("[ ,\t]", ";", text).replace(".", ","),
    ),
    "fortran": (
        FREE_FORM,
        lambda text: DECIMAL.sub(lambda x: f"{float(x[0]):.12E}".replace("E", "D"), text),
    ),
}


def relabel(name, labels):
    def edit(line):
        parts = re.split(r"([ ,\t])", line)
        places = {"VER": [2], "EDG": [2, 4]}.get(line[:3], [0, 2] if line[:1].isdigit() else [])
        return "".join(
            str(labels[int(part)]) if k in places else part for k, part in enumerate(parts)
        )

    return lines(map(edit, TEXTS[name].splitlines()))


@pytest.mark.parametrize("name", TEXTS)
def test_a_clean_file_holds_what_was_written(name, tmp_path):
    if name.startswith(("points", "frames", "models")):
        centred = POINTS - POINTS.mean(axis=1, keepdims=True)
        expected = lf.Problem({(u, v): centred[u].T @ centred[v] for u, v in EDGES[:3]})
    elif name in CUTS:
        expected = lf.max_cut(dict(zip(EDGES, ANGLES, strict=True)))
    else:
        flat = Rotation.from_rotvec(np.outer(ANGLES, [0, 0, 1])).as_matrix()[:, :2, :2]
        expected = lf.Problem(
            zip(EDGES, flat if name.startswith(("plane", "angles")) else MATRICES, strict=True)
        )
    assert_same(load(tmp_path, name, TEXTS[name]), expected, labels=False)


@pytest.mark.parametrize(
    ("form", "name"), [(form, name) for form in FORMS for name in FORMS[form][0]]
)
def test_a_form_of_saving_changes_nothing(form, name, tmp_path):
    assert_same(
        load(tmp_path, name, FORMS[form][1](TEXTS[name])), load(tmp_path, name, TEXTS[name])
    )


@pytest.mark.parametrize("name", TEXTS)
def test_any_suffix_and_standard_input_work(name, tmp_path, monkeypatch):
    clean, packed = load(tmp_path, name, TEXTS[name]), gzip.compress(TEXTS[name].encode())
    assert_same(load(tmp_path, name.upper() + ".GZ", packed), clean)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert_same(lf.load("-"), clean)


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize(
    "labels", [(3, 10, 11, 500), tuple(2**64 - k for k in (4, 3, 2, 1)), ("x0", "x1", "köln", "z")]
)
def test_ids_need_not_count_from_zero(name, labels, tmp_path):
    problem = load(tmp_path, name, relabel(name, labels))
    assert problem.vertices == labels
    assert_same(problem, load(tmp_path, name, TEXTS[name]), labels=False)


@pytest.mark.parametrize(
    ("name", "head", "row"),
    [("a.g2o", "", "EDGE_SE3:QUAT {} {} 0 0 0 {}"), ("a.txt", "u v qx qy qz qw", "{} {} {}")],
)
def test_quaternions_may_be_negated_stretched_repeated_and_reversed(name, head, row, tmp_path):
    stretched = edge_rows(row, -1.003 * np.array(QUATERNIONS))
    backwards = edge_rows(
        row.replace("{} {}", "{1} {0}", 1).replace("{}", "{2}"),
        np.array(QUATERNIONS) * [1, 1, 1, -1],
    )
    expected = lf.Problem(zip(EDGES, 2 * np.array(MATRICES), strict=True))
    assert_same(load(tmp_path, name, lines(head, stretched, backwards)), expected)


@pytest.mark.parametrize(
    "name", ["space.g2o", "space.graph", "quaternions.csv", "matrices.tsv", "plane.g2o"]
)
def test_a_noise_free_triangle_comes_back_with_zero_error(name, tmp_path):
    problem = load(tmp_path, name, TEXTS[name], vertices="0-2")
    result = lf.solve(problem, "eigenstate")
    assert problem.m == 3
    assert np.abs(problem.residuals(result.rotations)).max() < 1e-8


def test_json_ids_may_be_written_as_floats(tmp_path):
    text = re.sub(r'("[uv]": \d)', r"\1.0", TEXTS["problem.json"])
    assert_same(load(tmp_path, "a.json", text), load(tmp_path, "b.json", TEXTS["problem.json"]))


def test_other_lines_are_skipped_and_counted(tmp_path):
    text = TEXTS["plane.g2o"] + "VERTEX_XY 9 1 1\nEDGE_SE2_XY 0 9 1 1 1 0 1\nFIX 0\n"
    problem = load(tmp_path, "a.g2o", text)
    assert (problem.m, "skipped 3 lines" in problem.notices[0]) == (4, True)


@pytest.mark.parametrize(
    ("name", "weight"), [("space.g2o", 4), ("plane.g2o", 9), ("plane.graph", 9)]
)
def test_information_weighs_the_edges_on_request(name, weight, tmp_path):
    unit, weighted = (load(tmp_path, name, TEXTS[name], weights=w) for w in ("unit", "information"))
    assert np.allclose(weighted.costs, weight * unit.costs)


def test_flags_settle_what_a_header_leaves_open(tmp_path):
    scalar_first = lines(
        "u,v,q0,q1,q2,q3", edge_rows("{},{},{}", np.roll(QUATERNIONS, 1, axis=1), ",")
    )
    assert_same(
        load(tmp_path, "a.csv", scalar_first, quaternion_order="wxyz"),
        load(tmp_path, "b.g2o", TEXTS["space.g2o"]),
    )
    bare = TEXTS["angles.txt"].replace("angle_deg", "angle")
    assert_same(
        load(tmp_path, "a.txt", bare, angle_unit="degrees"),
        load(tmp_path, "b.g2o", TEXTS["plane.g2o"]),
    )


@pytest.mark.parametrize("name", ["models.pdb", "models.cif"])
@pytest.mark.parametrize(
    ("atoms", "places"),
    [("heavy", [0, 1, 2, 3]), ("backbone", [0, 1, 2, 3]), ("n,CA,H", [0, 1, 4])],
)
def test_atoms_can_be_chosen(name, atoms, places, tmp_path):
    assert_same(
        load(tmp_path, name, TEXTS[name], atoms=atoms),
        lf.procrustes(POINTS[:, places]),
        labels=False,
    )


def test_npz_takes_edges_a_matrix_or_points(tmp_path):
    path, cost = tmp_path / "a.npz", MATRICES[0]
    matrix = np.block([[0 * cost, cost], [cost.T, 0 * cost]])
    for arrays, expected in (
        ({"edges": EDGES, "costs": MATRICES}, lf.Problem(zip(EDGES, MATRICES, strict=True))),
        ({"matrix": matrix, "n": 3}, lf.Problem({(0, 1): cost})),
        ({"points": POINTS}, lf.procrustes(POINTS)),
    ):
        np.savez(path, **arrays)
        assert_same(lf.load(path), expected)


@needs_data
def test_the_public_files_have_their_stated_sizes():
    import json

    for name, row in json.loads((DATA / "expected.json").read_text()).items():
        problem = lf.load(DATA / name)
        assert (problem.n, problem.m) == (row["n"], row["vertices"])
