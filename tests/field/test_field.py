"""The files beside this one are model-written stand-ins for kinds that users bring."""

import json
import re
import shutil
from pathlib import Path

import ase.io
import gemmi
import gtsam
import MDAnalysis
import numpy as np
import pytest
from rdkit import Chem

import lncg_fermion as lf
from lncg_fermion.cli.main import main

HERE = Path(__file__).parent


def solved(name, output=None, **reading):
    return lf.solve(lf.load(HERE / name, **reading), "low-rank", seed=1, output=output)


def written(name, folder, suffix=None):
    path = folder / f"x{suffix or Path(name).suffix}"
    solved(name, path)
    return path


def test_edge2_may_list_its_information_row_by_row(tmp_path):
    result = solved("edge2_row_order.graph", tmp_path / "x.g2o", weights="information")
    assert result.objective == pytest.approx(401.912, abs=1e-3)
    graph, _ = gtsam.readG2o(str(tmp_path / "x.g2o"), False)
    assert np.allclose(graph.at(2).noiseModel().information(), np.diag([50, 50, 1]))
    result.save(tmp_path / "x.graph")
    assert gtsam.load2D(str(tmp_path / "x.graph"))[0].size() == 3


@pytest.mark.parametrize(("name", "unit"), [("constant", 9), ("zero", 6)])
def test_singular_information_is_named(name, unit):
    with pytest.raises(lf.InputError, match=r"line \d: 3 of 3 edges have singular rotational"):
        solved(f"{name}_information.g2o", weights="information")
    assert solved(f"{name}_information.g2o").objective == pytest.approx(unit, abs=1e-4)


def test_anisotropic_weights_name_singular_information_too():
    problem = lf.load(HERE / "constant_information.g2o", weights="anisotropic")
    assert "singular" in problem.notices[0]


@pytest.mark.parametrize(
    ("name", "reading", "frames", "notice"),
    [
        ("column_order.xyz", {}, 2, None),
        ("amber_water.pdb", {"atoms": "backbone"}, 2, None),
        ("amber_water.pdb", {"atoms": "N,CA,C,O"}, 2, None),
        ("altloc_order.pdb", {}, 2, "alternative locations"),
        ("oxt_in_one_model.pdb", {}, 3, "OXT of SER A1"),
        ("oxt_in_one_model.pdb", {"atoms": "backbone"}, 3, "all have the 4 that are fitted"),
        ("oxt_in_one_model.pdb", {"vertices": "2-3"}, 2, "aren't chosen"),
        ("joined_models.pdb", {}, 2, None),
    ],
)
def test_copies_of_one_structure_coincide(name, reading, frames, notice):
    result = solved(name, **reading)
    assert (len(result.vertices), result.details["rmsd_after"] < 0.002) == (frames, True)
    assert notice in result.notices[0] if notice else not result.notices


def test_conformers_have_their_rmsd():
    assert solved("confs.sdf").details["rmsd_after"] == pytest.approx(1.1518, abs=1e-4)


def test_the_rmsd_before_is_that_of_the_file():
    assert solved("shifted_copy.xyz").details["rmsd_before"] == pytest.approx(10)


@pytest.mark.parametrize(
    ("name", "edges", "least"),
    [
        ("hash_labels.csv", 4, 4),
        *((name, 5, 4) for name in ("gset.txt", "dimacs.col", "square.mtx", "edge_list.txt")),
        ("torus14.tsv", 392, 142),
    ],
)
def test_the_cut_its_bound_and_its_sides_are_reported(name, edges, least, capsys):
    problem, arguments = lf.load(HERE / name), ["solve", str(HERE / name), "--method", "low-rank"]
    assert main([*arguments, "--json", "--seed", "1"]) == 0
    details = json.loads(capsys.readouterr().out)["details"]
    first, second = map(set, details["sides"])
    assert (len(problem.edges), first ^ second) == (edges, set(problem.vertices))
    is_first = np.array([label in first for label in problem.vertices])[problem.edges]
    cut = -problem.costs[is_first[:, 0] != is_first[:, 1]].sum()
    assert least <= cut == details["cut"] <= details["cut_bound"]
    assert main([*arguments, "--seed", "1"]) == 0
    rows = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert f"cut {cut:g}" in rows
    assert sum(row.startswith(("cut bound", "first side", "second side")) for row in rows) == 3


@pytest.mark.parametrize("suffix", [".pdb", ".sdf"])
@pytest.mark.parametrize("name", ["rdkit_confs.pdb", "confs.sdf"])
def test_rdkit_reads_the_same_molecule_back(name, suffix, tmp_path):
    def read(path):
        if path.suffix == ".pdb":
            molecule = Chem.MolFromPDBFile(str(path))
            return Chem.MolToSmiles(molecule), molecule.GetNumConformers()
        molecules = list(Chem.SDMolSupplier(str(path)))
        return Chem.MolToSmiles(molecules[-1]), len(molecules)

    assert read(written(name, tmp_path, suffix)) == read(HERE / name)


def test_anisou_turns_with_its_atom(tmp_path):
    paths = (HERE / "anisou.pdb", written("anisou.pdb", tmp_path))
    tags, shapes = [[line[:28] for line in path.read_text().splitlines()] for path in paths], []
    assert tags[0] == tags[1]
    for path in paths:  # Between bond vectors, the tensor doesn't depend on the frame.
        atoms = [site.atom for site in gemmi.read_structure(str(path))[1].all()]
        bonds = np.diff([atom.pos.tolist() for atom in atoms], axis=0)
        shapes.append(bonds @ np.array(atoms[1].aniso.as_mat33().tolist()) @ bonds.T)
    assert np.allclose(*shapes, atol=5e-3, rtol=2e-3)
    assert not np.allclose(atoms[1].aniso.elements_pdb()[:3], [0.1, 0.15, 0.2], atol=0.01)


def test_a_cif_keeps_all_but_its_coordinates(tmp_path):
    before, after = (
        gemmi.cif.read(str(path))[0]
        for path in (HERE / "citation.cif", written("citation.cif", tmp_path))
    )
    assert before.get_mmcif_category_names() == after.get_mmcif_category_names()
    for name in before.get_mmcif_category_names():
        old, new = before.get_mmcif_category(name), after.get_mmcif_category(name)
        assert {tag for tag in old if old[tag] != new[tag]} <= {"Cartn_x", "Cartn_y", "Cartn_z"}
    assert solved(tmp_path / "x.cif").details["rmsd_before"] < 0.002


@pytest.mark.parametrize("suffix", [".xyz", ".extxyz"])
def test_forces_turn_with_their_frame(suffix, tmp_path):
    first, second = ase.io.read(written("forces.xyz", tmp_path, suffix), ":")
    assert np.allclose(second.positions, first.positions, atol=1e-6)
    assert np.allclose(second.get_forces(), first.get_forces(), atol=1e-6)
    assert second.get_potential_energy() == -3.5


def test_the_cell_turns_with_its_frame(tmp_path):
    second = ase.io.read(written("lattice.xyz", tmp_path), 1)
    assert np.allclose(second.cell, np.diag([6, 8, 10]), atol=1e-6)


def test_an_energy_line_is_unchanged(tmp_path):
    assert written("energy_comment.xyz", tmp_path).read_text().split("\n")[1::5] == [
        " -5.0701",
        " -5.0688",
    ]


def test_the_fixed_vertex_stays(tmp_path):
    _, poses = gtsam.readG2o(str(written("fix_not_first.g2o", tmp_path)), False)
    assert [poses.atPose2(v).theta() for v in range(3)] == pytest.approx([1.0, 1.2, 1.5])
    (tmp_path / "two.g2o").write_text((HERE / "fix_not_first.g2o").read_text() + "FIX 1\n")
    assert solved(tmp_path / "two.g2o").notices[-1].endswith("so these turn: 2")


def test_missing_positions_are_solved_for(tmp_path):
    _, poses = gtsam.readG2o(str(written("edges_only.g2o", tmp_path)), False)
    assert poses.atPose2(2).translation() == pytest.approx([4.633, 1.438], abs=1e-3)


@pytest.mark.parametrize("name", ["equiv.graph", "odometry.txt"])
def test_gtsams_edges_are_ours(name):
    graph, _ = gtsam.load2D(str(HERE / name))
    between = [graph.at(k) for k in range(2)]
    costs = {
        tuple(f.keys()): f.measured().rotation().matrix() * f.noiseModel().information()[2, 2]
        for f in between
    }
    found = lf.load(HERE / name, weights="information")
    assert (found.m, np.allclose(found.costs, lf.Problem(costs).costs)) == (3, True)


def test_a_switchable_edge_is_an_edge(tmp_path):
    result = solved("switchable.g2o", tmp_path / "x.g2o")
    assert (result.vertices, result.objective) == ((0, 1, 2), pytest.approx(6))
    assert (tmp_path / "x.g2o").read_text().endswith((HERE / "switchable.g2o").read_text())


def test_a_certified_answer_is_not_called_worse_than_the_classical_one():
    problem = lf.load(HERE / "false_loop.g2o")
    best = lf.solve(problem, "low-rank").rotations
    for angle, is_level in ((1e-4, True), (1e-2, False)):
        turned = best.copy()
        turned[3] = best[3] @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        found = lf.evaluate(problem, turned)
        assert found.certified == is_level
        assert any("classical answer is better" in x for x in found.notices) != is_level


def test_shot_noise_gets_a_notice_that_names_the_polish():
    problem = lf.load(HERE / "two_frames.xyz")
    noisy, polished = lf.solve(problem, seed=1), lf.solve(problem, seed=1, polish=True)
    assert polished.details["rmsd_after"] < 1e-6 < noisy.details["rmsd_after"] < 0.1
    assert ["--polish" in " ".join(x.notices) for x in (noisy, polished)] == [True, False]


def test_a_molecule_split_across_its_box_is_made_whole(tmp_path):
    result = solved("split_box.pdb", tmp_path / "x.pdb")
    assert result.details["rmsd_after"] < 0.01
    assert "2 of 3 frames" in result.notices[0]
    assert "made whole" in result.notices[0]
    first, *others = ase.io.read(tmp_path / "x.pdb", ":3")
    assert all(np.allclose(x.positions, first.positions, atol=0.01) for x in others)


def test_a_gro_file_may_have_many_frames(tmp_path):
    assert solved("two_frames.gro").details["rmsd_after"] < 0.01
    old = (HERE / "two_frames.gro").read_text().splitlines()
    new = written("two_frames.gro", tmp_path).read_text().splitlines()
    assert new == [*old[:7], *old[1:6]]


def test_orcas_separator_is_read_and_written_back(tmp_path):
    assert solved("path.allxyz").details["rmsd_after"] < 1e-9
    rows = written("path.allxyz", tmp_path).read_text().splitlines()
    assert (rows[5:8], len(rows)) == ([">", "3", "step 2"], 11)
    first, second = ase.io.read(written("path.allxyz", tmp_path, ".xyz"), ":")
    assert np.allclose(first.positions, second.positions, atol=1e-7)


def test_only_the_coordinates_of_docked_poses_change(tmp_path):
    old = (HERE / "poses.pdbqt").read_text().splitlines()
    new = written("poses.pdbqt", tmp_path).read_text().splitlines()
    assert [(x[:30], x[54:]) for x in new] == [(x[:30], x[54:]) for x in old]
    assert [x for x in new[12:] if x[:4] == "ATOM"] == [x for x in old[:12] if x[:4] == "ATOM"]
    found = Chem.MolFromPDBFile(str(written("poses.pdbqt", tmp_path, ".pdb")))
    assert (Chem.MolToSmiles(found), found.GetNumConformers()) == ("CCO", 2)


def test_colmaps_direction_gets_a_notice_whose_remedy_works(tmp_path):
    assert "edges' direction" in solved("colmap_direction.txt").notices[0]
    text = (HERE / "colmap_direction.txt").read_text()
    (tmp_path / "a.txt").write_text(text.replace("u v", "v u", 1))
    result = solved(tmp_path / "a.txt")
    truth = json.loads((HERE / "colmap_direction.txt.truth.json").read_text())["cam_from_world"]
    expected = np.array([truth[int(name[1:3])] for name in result.vertices])
    assert lf.angular_errors(result.rotations, expected).mean() == pytest.approx(0.16, abs=0.01)
    assert not result.notices


def test_egs_are_read_as_1dsfms():
    problem = lf.load(HERE / "view_graph_EGs.txt")
    assert "1DSfM" in problem.notices[0]
    assert np.abs(problem.residuals(solved("view_graph_EGs.txt").rotations)).max() < 1e-9


def test_landmarks_agree_once_their_scales_are_applied():
    result = solved("landmarks.tps")
    assert (result.vertices, result.details["rmsd_after"] < 1e-12) == (("a", "b"), True)


def test_a_qubo_is_a_graph_only_if_the_format_says_so():
    with pytest.raises(lf.InputError, match=r"diagonal, as a QUBO's linear terms.*--format gset"):
        solved("qubo_mqlib.txt")
    assert solved("qubo_mqlib.txt", format="gset").details["cut"] == 11


def test_unknown_columns_of_numbers_are_named():
    with pytest.raises(lf.InputError, match="rot_x, rot_y, rot_z"):
        solved("rotvec_weight.csv")


def test_the_manuals_reduction_solves_the_qubo():
    q = np.zeros((6, 6))
    for i, j, value in np.loadtxt(HERE / "qubo_mqlib.txt", int, skiprows=1):
        q[i - 1, j - 1] = q[j - 1, i - 1] = value
    weights = {(u, v): -q[u, v] for u in range(6) for v in range(u)}
    weights |= {(v, "zero"): q[v].sum() for v in range(6)}
    assert lf.solve(lf.max_cut(weights), "low-rank", seed=1).details["cut"] == 37


def truth(name):
    return json.loads((HERE / f"{name}.truth.json").read_text())


def test_masses_tell_hydrogen_where_a_topology_has_no_elements(tmp_path):
    name, reading = "lammps_heavy.dcd", {"topology": HERE / "lammps_heavy.data", "atoms": "heavy"}
    result = solved(name, tmp_path / "x.xyz", **reading)
    assert result.details["rmsd_after"] == pytest.approx(truth(name)["rmsd_after_heavy"], abs=1e-5)
    assert ase.io.read(tmp_path / "x.xyz").get_chemical_symbols() == truth(name)["elements"]
    reduced = re.sub(r"(?m)^(\d) \d+\.\d+$", r"\1 1.0", reading["topology"].read_text())
    (tmp_path / "a.data").write_text(reduced)
    problem = lf.load(HERE / name, topology=tmp_path / "a.data", atoms="heavy")
    assert "43 atoms have no known element" in problem.notices[0]


def test_an_intact_droplet_is_left_as_it_is():
    result = solved("droplet.gro")
    assert result.details["rmsd_after"] == pytest.approx(3.243795, abs=1e-5)
    assert not any("made whole" in notice for notice in result.notices)


@pytest.mark.parametrize("suffix", [".xyz", ".pdb"])
def test_atom_names_are_written_as_true_elements(suffix, tmp_path):
    ions = [("CA", "CA"), ("ION", "CA"), ("CAL", "CAL"), ("SOD", "SOD"), ("HEM", "FE")]
    rows = [
        f"{k:5}{x:<5}{y:>5}{k:5}{k / 9:8.3f}   0.100   0.100\n" for k, (x, y) in enumerate(ions, 3)
    ]
    text = (HERE / "calcium.gro").read_text().replace("\n   31\n", "\n   36\n")
    (tmp_path / "a.gro").write_text(re.sub(r"(HE22.*\n)", r"\1" + "".join(rows), text))
    path = tmp_path / f"x{suffix}"
    solved(tmp_path / "a.gro", path)
    expected = [*truth("calcium.gro")["elements"], "Ca", "Ca", "Ca", "Na", "Fe"]
    assert ase.io.read(path, 1).get_chemical_symbols() == expected
    if suffix == ".xyz":
        molecule = Chem.MolFromXYZBlock("".join(path.read_text().splitlines(True)[:38]))
        assert [atom.GetSymbol() for atom in molecule.GetAtoms()] == expected


@pytest.mark.filterwarnings("ignore:::MDAnalysis")
def test_an_amber_text_trajectory_is_named_and_its_remedy_works(tmp_path):
    for path in (HERE / "amber.mdcrd", shutil.copy(HERE / "amber.mdcrd", tmp_path / "md.x")):
        with pytest.raises(lf.InputError, match=r"Amber text trajectory.*cpptraj.*Universe"):
            lf.load(path, topology=HERE / "calcium.gro")
    universe = MDAnalysis.Universe(HERE / "calcium.gro", HERE / "amber.mdcrd")
    result = lf.solve(lf.load(universe), "low-rank")
    assert result.details["rmsd_after"] == pytest.approx(0.073599, abs=1e-5)


def test_geomorphs_axes_are_named_and_their_remedy_works():
    with pytest.raises(lf.InputError, match=r"axes.*transpose\(points, \(2, 0, 1\)\)"):
        lf.load(HERE / "geomorph_axes.npz")
    points = np.transpose(np.load(HERE / "geomorph_axes.npz")["points"], (2, 0, 1))
    result = lf.solve(lf.procrustes(points), "low-rank")
    assert result.details["rmsd_after"] == pytest.approx(0.088025, abs=1e-5)


def test_scales_are_applied_where_they_are_given(tmp_path):
    result = solved("scales.tps", tmp_path / "x.tps")
    assert result.details["rmsd_after"] == pytest.approx(0.086377, abs=1e-5)
    assert "s2, s4" in result.notices[0]
    assert solved(tmp_path / "x.tps").details["rmsd_before"] == pytest.approx(0.086377, abs=1e-5)


def test_dpgos_columns_are_named_and_their_remedy_works(tmp_path):
    name = "dpgo_measurements.csv"
    with pytest.raises(lf.InputError, match=r"robot_src.*needs the columns u v.*qx qy qz qw"):
        lf.load(HERE / name)
    text = (HERE / name).read_text().replace("robot_src,pose_src,robot_dst,pose_dst", "u,v")
    (tmp_path / name).write_text(re.sub(r"(?m)^(\d+),(\d+),(\d+),(\d+)", r"\1_\2,\3_\4", text))
    result, planted = solved(tmp_path / name), truth(name)
    world = {
        f"{x}_{y}": w
        for (x, y), w in zip(planted["vertices"], planted["world_from_body"], strict=True)
    }
    expected = np.array([world[label] for label in result.vertices]).transpose(0, 2, 1)
    assert lf.angular_errors(result.rotations, expected).mean() < 2
