"""TPS files, missing points, and aligned coordinates in any dimension."""

import re

import numpy as np
import pytest
from samples import POINTS, TEXTS, assert_same, lines, load, spell

import lncg_fermion as lf


def align(problem, output=None):
    return lf.solve(problem, "low-rank", output=output)


def copies(seed, n, count=8):
    """Return four turned copies of a shape, with positive coordinates as pixels have."""
    rng = np.random.default_rng(seed)
    shape = rng.uniform(-9, 9, (count, n)) @ lf.random_rotations(4, n, seed=seed)
    return shape + rng.uniform(30, 60, (4, 1, n))


def specimens(text):
    """Return each specimen's rows times its scale, read as geomorph reads them."""
    found = []
    for part in re.split(r"LM3?=\d+\n", text)[1:]:
        rows = [x.replace("NA", "nan").split() for x in part.splitlines() if "=" not in x]
        scale = re.search("SCALE=(.*)", part)
        found.append(np.array(rows, float) * float(scale[1] if scale else 1))
    return np.array(found)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n", [2, 3])
def test_a_tps_file_is_scaled_and_only_its_coordinates_change(n, seed, tmp_path):
    points, scales = copies(seed, n), np.random.default_rng(seed).uniform(0.01, 0.1, 4)
    text = "".join(
        lines(
            "LM=5" if n == 2 else "LM3=5",
            map(spell, own[:5] / scale),
            ["CURVES=1", "POINTS=3", *map(spell, own[5:] / scale)],
            [f"IMAGE=C:\\skulls\\no {k}.jpg", f"ID={k % (4 - seed)}", f"SCALE={scale}"],
            "COMMENT=LM=3 was hard to see",
        )
        for k, (own, scale) in enumerate(zip(points, scales, strict=True))
    )
    problem = load(tmp_path, "a.TPS", text)
    assert_same(problem, lf.procrustes(points[:, :5]), labels=False)
    assert problem.vertices[3] == ("C:\\skulls\\no 3.jpg" if seed else 3)
    assert align(problem, tmp_path / "x.tps").details["rmsd_after"] < 1e-8
    written = (tmp_path / "x.tps").read_text()
    assert np.allclose(specimens(written), points[0], atol=1e-7)
    assert re.findall(".*=.*", written) == re.findall(".*=.*", text)


@pytest.mark.parametrize("mark", ["NA NA", "-1.00000 -1.00000", "9999 9999", "NaN\tNaN"])
def test_missing_landmarks_are_named_and_the_rest_are_fitted(mark, tmp_path):
    points = copies(0, 2)
    rows = [list(map(spell, own)) for own in points]
    rows[0][1] = rows[2][4] = mark
    text = "".join(lines("LM=8", own, f"ID=s{k}") for k, own in enumerate(rows))
    result = align(load(tmp_path, "a.tps", text), tmp_path / "x.tps")
    assert result.notices == (
        "the fit uses the 6 points that all sets share; missing: 2 in s0, 5 in s2",
    )
    written = (tmp_path / "x.tps").read_text()
    assert written.count(mark) == 2
    assert np.allclose(specimens(written)[[1, 3]], points[0], atol=1e-7)
    assert not load(tmp_path, "a.tps", text, vertices="s1,s3").notices


def test_the_mark_of_minus_one_holds_only_among_pixels(tmp_path):
    text = "LM=3\n0 0\n9 0\n0 1\nLM=3\n0 0\n-1 -1\n1 0\nLM=3\n9 9\n9 18\n10 9\n"
    assert "missing: 2 in 1" in load(tmp_path, "a.tps", text).notices[0]
    problem = load(tmp_path, "a.tps", text.replace("9 0", "-9 0"))
    assert "rows of -1 were read as positions" in problem.notices[0]
    align(load(tmp_path, "a.tps", text), tmp_path / "x.tps")
    assert "\nNA NA\n" in (tmp_path / "x.tps").read_text()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("LM=2\n0 0\n1 0\nLM=2\nNA NA\n1 1\nID=b\n", "share 1 points.*missing: 1 in 1"),
        ("LM=2\n0 0\n1 0\nLM=3\n0 0\n1 1\n2 2\n", "line 4: specimen 1 has 3 points"),
        ("LM=3\n0 0\n1 0\nID=a\n", "line 4: LM= is cut short"),
        ("LM=1\n0 0\n1 0\n", "line 3: there are more rows"),
        ("LM=2\n0 0\n1 0\nLM3=2\n0 0 0\n1 1 1\n", "line 5: expected 2 coordinates"),
        ("LM=2\n0 0\n1 NA\n" * 2, "line 3: 'NA' is not a number"),
        ("LM=2\n0 0\n1 0\nSCALE=0\n" * 2, "line 4: SCALE must be a positive"),
        ("LM=2\n0 0\n1 0\nSCALE=1\nSCALE=2\n" * 2, "line 5: .* another SCALE on line 4"),
        ("SCALE=2\nLM=2\n0 0\n1 0\n" * 2, "line 1: SCALE= must follow"),
        ("LM=2\n0 0\n1 0\nID=a\n0 0\n0 1\nID=b\n" * 2, "line 5: .* LM= missing"),
    ],
)
def test_a_faulty_tps_file_is_refused(text, cause, tmp_path):
    with pytest.raises(lf.InputError, match=cause):
        load(tmp_path, "a.tps", text)


def test_each_specimen_that_has_a_scale_is_scaled(tmp_path):
    text = TEXTS["frames.tps"]
    problem = load(tmp_path, "a.tps", text.replace("ID=1\n", "ID=1\nSCALE=9\nSCALE=9.0\n"))
    assert_same(problem, lf.procrustes(POINTS * np.array([1, 9, 1])[:, None, None]))
    assert problem.notices == (
        "these have no SCALE, and are taken to be in the others' unit: 0, 2",
    )


def test_axes_in_another_order_are_named(tmp_path):
    points = np.random.default_rng(0).normal(size=(8, 12, 3))
    for order in ((1, 2, 0), (0, 2, 1)):
        with pytest.raises(lf.InputError, match="geomorph's are"):
            lf.procrustes(points.transpose(order))
    assert "axes" in lf.procrustes(points[:4].transpose(1, 2, 0)).notices[0]
    assert not any(lf.procrustes(x).notices for x in (points, points[:, :3], points[:2, :, :2]))
    np.savez(tmp_path / "a.npz", points=points.transpose(0, 2, 1), n=12)
    assert lf.load(tmp_path / "a.npz").n == 12


@pytest.mark.parametrize("gap", ["row", "NA", ""])
def test_a_table_may_lack_named_points(gap, tmp_path):
    points = copies(1, 2, 4)
    names = ["snout", "eye", "fin", "tail"]
    rows = [f"{v},{x},{spell(points[v, k], ',')}" for v in range(4) for k, x in enumerate(names)]
    rows[1:2] = [] if gap == "row" else [f"0,eye,{gap},{gap}"]
    problem = load(tmp_path, "a.csv", lines("specimen,landmark,x,y", rows))
    assert problem.notices[0].endswith("missing: eye in 0")
    align(problem, tmp_path / "x.txt")
    written = {
        tuple(x[:2]): x[2:] for x in map(str.split, (tmp_path / "x.txt").read_text().splitlines())
    }
    assert written["0", "eye"] == ["NA", "NA"]
    assert np.allclose(np.array([written["3", name] for name in names], float), points[0])


@pytest.mark.parametrize(
    ("n", "suffix"), [(n, x) for n in (1, 2, 3, 5) for x in (".npz", ".txt", ".tps")]
)
def test_aligned_coordinates_are_saved_in_any_dimension(n, suffix, tmp_path):
    points, path = copies(n, n), tmp_path / f"x{suffix}"
    points[2, 3] = np.nan
    result = align(lf.procrustes(points, vertices=["a", 5, "c d", -1]))
    if suffix == ".tps" and n not in (2, 3):
        with pytest.raises(lf.InputError, match=r"use \.txt or \.npz"):
            result.save(path)
        return
    result.save(path)
    if suffix == ".txt":
        found = np.genfromtxt(path, delimiter="\t", skip_header=1)[:, 2:].reshape(points.shape)
    else:
        found = np.load(path)["points"] if suffix == ".npz" else specimens(path.read_text())
    assert np.allclose(found, np.where(np.isnan(points), np.nan, points[0]), equal_nan=True)
    again = align(lf.load(path, "SO"))
    assert (again.vertices, again.details["rmsd_before"] < 1e-8) == (result.vertices, True)


def test_sets_that_arent_centred_turn_about_the_origin(tmp_path):
    points = copies(0, 3)
    result = align(lf.procrustes(points, centre=False), tmp_path / "x.npz")
    assert np.allclose(np.load(tmp_path / "x.npz")["points"], points @ result.rotations)
