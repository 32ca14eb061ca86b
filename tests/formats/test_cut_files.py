"""No cut that a format can reveal is read in silence."""

import gzip
import struct

import MDAnalysis as mda
import numpy as np
import pytest
from samples import TEXTS, load
from simulations import saved, simulation

import lncg_fermion as lf

pytestmark = pytest.mark.filterwarnings(
    "ignore:::MDAnalysis", "error::pytest.PytestUnraisableExceptionWarning"
)
FRAMES = 4


def written(folder, kind, atoms, frames=FRAMES):
    """Return the keywords that load a trajectory of the first atoms and frames, and its bytes."""
    universe = simulation(frames=FRAMES)[0]
    path, topology = folder / f"a.{kind}", folder / "top.pdb"
    universe.atoms[:atoms].write(topology)
    with mda.Writer(str(path), atoms) as writer:
        for _ in universe.trajectory[:frames]:
            writer.write(universe.atoms[:atoms])
    return {"path": path, "topology": topology}, path.read_bytes()


@pytest.mark.parametrize(
    ("kind", "atoms"), [("dcd", 39), ("xtc", 39), ("xtc", 8), ("trr", 39), ("nc", 39)]
)
def test_a_trajectory_that_is_cut_anywhere_is_refused(kind, atoms, tmp_path):
    ends = [len(written(tmp_path, kind, atoms, count)[1]) for count in range(1, FRAMES + 1)]
    reading, data = written(tmp_path, kind, atoms)
    whole = lf.load(**reading)
    # In the file's header, at a frame's end, in each field of its header, and in its data.
    steps = (-4, -1, 0, 1, 4, 8, 14, 30, 54, 56, 80, 88, 91, 92, 96)
    places = {end + step for end in (0, ends[0], *ends[-2:]) for step in steps}
    places |= set(np.random.default_rng(atoms).integers(1, len(data), 12).tolist())
    for place in sorted(x for x in places if 0 < x < len(data)):
        reading["path"].write_bytes(data[:place])
        count = sum(end <= place for end in ends)
        if kind in ("xtc", "trr") and place in ends[1:]:  # These don't count their frames.
            assert lf.load(**reading).m == count
            continue
        is_between = count and kind != "nc" and (kind == "dcd" or place != ends[0])
        cause = f"frame {count} is damaged or cut short" if is_between else "cut short|two frames"
        with pytest.raises(lf.InputError, match=cause):
            lf.load(**reading)
        if is_between and place in (ends[-2] + 1, ends[-1] - 1):
            kept = lf.load(**reading, vertices=f"0-{count - 1}")
            assert np.allclose(kept.costs, whole.subproblem(range(count)).costs)


@pytest.mark.parametrize("kind", ["dcd", "xtc", "trr"])
def test_a_cut_is_named_in_a_universe_and_in_the_first_of_two_files(kind, tmp_path):
    reading, data = written(tmp_path, kind, 39)
    (cut := tmp_path / f"cut.{kind}").write_bytes(data + bytes(20))
    with pytest.raises(lf.InputError, match=f"cut.{kind}: frame 4 is damaged"):
        lf.load([cut, reading["path"]], topology=reading["topology"])
    problem = lf.load(mda.Universe(reading["topology"], cut), atoms="CA")
    assert problem.notices == (f"{cut} is damaged or cut short after 4 frames",)


def charmm_dcd(points, order, planned, fixed):
    """Return a DCD file as CHARMM writes it, with no box, and with its first atoms fixed."""

    def record(data):
        return (size := struct.pack(f"{order}i", len(data))) + data + size

    atoms = points.shape[1]
    control = (planned, 0, 1, 0, 0, 0, 0, 0, fixed, 1.0, *[0] * 9, 36)
    parts = [b"CORD" + struct.pack(f"{order}9if10i", *control)]
    parts += [struct.pack(f"{order}i80s", 1, b"* title"), struct.pack(f"{order}i", atoms)]
    parts += [np.arange(fixed + 1, atoms + 1).astype(f"{order}i4").tobytes()] * (fixed > 0)
    for number, frame in enumerate(points.astype(f"{order}f4")):
        parts += [axis.tobytes() for axis in frame[fixed * (number > 0) :].T]
    return b"".join(map(record, parts))


@pytest.mark.parametrize(("order", "fixed"), [("<", 0), (">", 0), ("<", 5)])
def test_charmms_own_count_of_frames_is_only_a_plan(order, fixed, tmp_path):
    universe, points = simulation(frames=FRAMES)
    points[:, :fixed] = points[0, :fixed]
    reading = {"topology": saved(universe, tmp_path, "dcd")["topology"], "atoms": "CA"}
    data = charmm_dcd(points, order, FRAMES, fixed)
    problem = load(tmp_path, "b.dcd", data, **reading)
    assert np.allclose(problem.costs, lf.procrustes(points[:, 1:24:4]).costs, atol=1e-3)
    assert not problem.notices
    with pytest.raises(lf.InputError, match="frame 3 is damaged or cut short"):
        load(tmp_path, "b.dcd", data[:-1], **reading)
    problem = load(tmp_path, "b.dcd", charmm_dcd(points, order, 500, fixed), **reading)
    assert "announces 500 frames and has 4" in problem.notices[0]


@pytest.mark.parametrize("name", ["a.npz", "a.json.gz", "a.csv.gz", "a.gro.gz"])
def test_an_archive_that_is_cut_anywhere_is_refused(name, tmp_path):
    if name == "a.gro.gz":
        data = gzip.compress(saved(simulation(frames=3)[0], tmp_path, "gro")["path"].read_bytes())
    else:
        lf.save_problem(load(tmp_path, "p.json", TEXTS["problem.json"]), tmp_path / name)
        data = (tmp_path / name).read_bytes()
    drawn = np.random.default_rng(0).integers(1, len(data), 30).tolist()
    for place in (1, 2, 4, 10, 30, *drawn, *(len(data) - k for k in (1, 4, 8, 22))):
        with pytest.raises(lf.InputError, match=name):
            load(tmp_path, name, data[:place])


def test_a_gro_file_that_is_cut_after_any_line_of_a_frame_is_refused(tmp_path):
    path = saved(simulation(frames=3, waters=0)[0], tmp_path, "gro")["path"]
    rows = path.read_text().splitlines(keepends=True)
    for count in range(2 * len(rows) // 3 + 1, len(rows)):
        with pytest.raises(lf.InputError, match="cut short"):
            load(tmp_path, "b.gro", "".join(rows[:count]))


def test_a_cut_that_leaves_half_the_edges_or_half_a_keyword_is_named(tmp_path):
    half = "".join(TEXTS["cut.col"].splitlines(keepends=True)[:3])
    assert "cut short" in load(tmp_path, "a.col", half).notices[0]
    with pytest.raises(lf.InputError, match="line 22: the line is cut short"):
        load(tmp_path, "a.tps", TEXTS["frames.tps"] + "LM")
