"""Trajectories agree with MDAnalysis, and split molecules are made whole in every format."""

import gzip
import pickle
import re
import sys
import tracemalloc

import ase
import ase.build
import ase.io
import gemmi
import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysis.analysis.align import AlignTraj, iterative_average
from MDAnalysis.coordinates.memory import MemoryReader
from samples import assert_same, lines, load, mutations
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation
from simulations import CUBE, DODECAHEDRON, SOLUTE, helix, saved, simulation, wrapped

import lncg_fermion as lf
from lncg_fermion.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:::MDAnalysis")


def align(problem, output=None):
    return lf.solve(problem, "low-rank", output=output)


def rmsd(frames):
    return np.sqrt(2 * np.var(np.array(frames, float), axis=0, ddof=1).sum(axis=-1).mean())


def was_split(problem):
    return any("made whole" in notice for notice in problem.notices)


def read_back(path):
    """Return copies of the time steps, as MDAnalysis reads them."""
    if path.suffix != ".gro":
        return [step.copy() for step in mda.coordinates.core.reader(str(path))]
    rows, steps, one = path.read_text().splitlines(), [], path.with_name("one.gro")
    for start in range(0, len(rows), size := int(rows[1]) + 3):
        one.write_text(lines(rows[start : start + size]))
        steps.append(mda.coordinates.core.reader(str(one)).ts)
        steps[-1].time = float(rows[start].split("t=")[1])
    return steps


@pytest.mark.parametrize("kind", ["gro", "dcd", "xtc", "trr", "nc"])
def test_a_trajectory_comes_back_aligned_with_its_times_and_boxes(kind, tmp_path):
    universe, _ = simulation(noise=0.2)
    reading, output = saved(universe, tmp_path, kind), tmp_path / f"x.{kind}"
    before = set(tmp_path.iterdir())
    problem = pickle.loads(pickle.dumps(lf.load(**reading, atoms="backbone")))
    result = align(problem, output)
    assert set(tmp_path.iterdir()) == before | {output}
    assert not problem.notices

    old, new = read_back(reading["path"]), read_back(output)
    peer = universe.load_new(np.array([x.positions for x in old]), format=MemoryReader)
    average = iterative_average(peer, select="backbone", eps=1e-5).results.universe
    AlignTraj(peer, average, select={"mobile": "backbone", "reference": "all"}).run()
    expected = rmsd(peer.trajectory.timeseries(order="fac")[:, :SOLUTE])
    assert result.details["rmsd_after"] == pytest.approx(expected, abs=1e-5)
    assert rmsd([x.positions[:SOLUTE] for x in new]) == pytest.approx(expected, abs=2e-3)
    for a, b in zip(old, new, strict=True):
        assert (b.time, *b.dimensions) == pytest.approx((a.time, *a.dimensions), abs=1e-4)
        error = np.abs(pdist(a.positions) - pdist(b.positions)).max()
        assert error < (0.02 if kind == "gro" else 0.002)
        if kind in ("gro", "trr"):
            assert np.allclose(b.velocities, old[0].velocities, atol=1.5)
        if kind == "trr":
            assert np.allclose(b.forces, old[0].forces, atol=1.5)
    assert not was_split(lf.load(output, topology=tmp_path / "top.pdb", atoms="backbone"))


@pytest.mark.parametrize("kind", ["xtc", "dcd", "gro", "pdb", "xyz"])
def test_a_universe_is_fitted_on_a_group_and_left_as_it_was(kind, tmp_path):
    universe, points = simulation()
    universe.trajectory[3]
    result = align(lf.load(universe.select_atoms("name CA")), tmp_path / f"x.{kind}")
    expected = align(lf.procrustes(points[:, 1:SOLUTE:4]))
    assert result.objective == pytest.approx(expected.objective, rel=1e-6)
    assert universe.trajectory.frame == 3
    assert np.allclose(universe.trajectory.timeseries(order="fac"), points, atol=1e-5)
    steps = read_back(tmp_path / f"x.{kind}")
    assert [len(step.positions) for step in steps] == [39] * 6
    found = rmsd([step.positions[1:SOLUTE:4] for step in steps])
    assert found == pytest.approx(result.details["rmsd_after"], abs=0.01)
    if kind not in ("pdb", "xyz"):
        assert [step.time for step in steps] == pytest.approx(2.5 * np.arange(6))
    assert "15 of the fitted atoms are water's" in lf.procrustes(universe).notices[0]


def test_several_files_and_some_frames_work_from_the_command_line(tmp_path):
    reading = saved(simulation()[0], tmp_path, "xtc")
    other = saved(simulation(1)[0], tmp_path, "trr")["path"]
    given = ["solve", str(reading["path"]), "--topology", str(reading["topology"])]
    given += ["--method", "low-rank", "--atoms", "CA", "-o"]
    assert main([*given, str(tmp_path / "x.dcd"), "--vertices", "1,3,5"]) == 0
    assert [x.time for x in read_back(tmp_path / "x.dcd")] == pytest.approx([2.5, 7.5, 12.5])
    assert main([*given[:2], str(other), *given[2:], str(tmp_path / "x.xtc")]) == 0
    assert len(read_back(tmp_path / "x.xtc")) == 12
    assert main([*given, str(reading["topology"])]) == main([*given, str(reading["path"])]) == 2


def test_what_is_wrong_with_a_trajectory_is_named(tmp_path):
    reading = saved(simulation()[0], tmp_path, "xtc")
    with pytest.raises(lf.InputError, match="--topology"):
        lf.load(reading["path"])
    with pytest.raises(lf.InputError, match="--topology"):
        lf.load([reading["topology"], reading["path"]])
    simulation(waters=1)[0].atoms.write(tmp_path / "dry.gro")
    with pytest.raises(lf.InputError, match="39 atoms, and the topology has 27"):
        lf.load(reading["path"], topology=tmp_path / "dry.gro")
    result = align(lf.load(**reading))
    reading["path"].write_bytes(reading["path"].read_bytes()[:-40])
    with pytest.raises(lf.InputError, match="has changed since it was read"):
        result.save(tmp_path / "x.xtc")
    with pytest.raises(lf.InputError, match=r"frame 5 is damaged or cut short.*--vertices 0-4"):
        lf.load(**reading)
    assert lf.load(**reading, vertices="0-4").m == 5


@pytest.mark.parametrize(
    "form",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.rstrip().encode()),
        lambda text: text.replace("peptide", "M\u00fcller").encode("cp1252"),
        lambda text: re.sub("peptide.*", "", text + "\n\n").encode(),
        lambda text: re.sub("peptide.*", "7", text).encode(),
    ],
)
@pytest.mark.parametrize("name", ["b.gro", "b.txt"])
def test_a_gro_file_may_be_saved_in_any_way(name, form, tmp_path):
    path = saved(simulation(frames=3)[0], tmp_path, "gro")["path"]
    assert_same(load(tmp_path, name, form(path.read_text())), lf.load(path))


def test_a_damaged_gro_file_raises_only_the_input_error(tmp_path):
    path, refused = saved(simulation(frames=2, waters=0)[0], tmp_path, "gro")["path"], 0
    for damaged in mutations(path.read_bytes(), 100):
        try:
            assert np.isfinite(load(tmp_path, "b.gro", damaged).costs).all()
        except lf.InputError as error:
            assert "b.gro" in str(error)
            refused += 1
    assert refused > 30


@pytest.mark.parametrize("kind", ["gro", "xtc"])
def test_without_mdanalysis_the_extra_is_named(kind, tmp_path, monkeypatch):
    reading = saved(simulation()[0], tmp_path, kind)
    monkeypatch.setitem(sys.modules, "MDAnalysis", None)
    with pytest.raises(ImportError, match="'molecules' extra"):
        lf.load(**reading)


def test_memory_follows_the_fitted_atoms(tmp_path):
    universe, points = simulation(frames=300, waters=300)
    universe.trajectory.dimensions_array[:] = 0
    reading = saved(universe, tmp_path, "dcd")
    result = align(lf.load(**reading, atoms="CA"))
    tracemalloc.start()
    lf.load(**reading, atoms="CA")
    result.save(tmp_path / "x.dcd")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < points.nbytes / 5


def text_file(universe, folder, kind):
    """Write the frames in a text format that has a cell, with another program where one can."""
    path, names = folder / f"a.{kind}", universe.atoms.names
    if kind == "extxyz":
        symbols = [name[0] for name in names]
        steps = universe.trajectory
        ase.io.write(path, [ase.Atoms(symbols, x[:], cell=x.dimensions, pbc=True) for x in steps])
    elif kind == "mol2":
        path.write_text(
            "".join(
                lines(
                    ["@<TRIPOS>MOLECULE", "a", f"{len(names)} 0", "@<TRIPOS>ATOM"],
                    (
                        f"{k + 1} {x} {' '.join(map(str, step[k]))} {x[0]}"
                        for k, x in enumerate(names)
                    ),
                    ["@<TRIPOS>CRYSIN", " ".join(map(str, step.dimensions)) + " 1 1"],
                )
                for step in universe.trajectory
            )
        )
    elif kind == "pdb":  # Each model has a cell of its own.
        texts = [universe.atoms.write(path) or path.read_text() for _ in universe.trajectory]
        path.write_text("".join(texts))
    else:
        universe.atoms.write(folder / "a.pdb", frames="all")
        path.write_text(gemmi.read_pdb(str(folder / "a.pdb")).make_mmcif_document().as_string())
    return {"path": path}


@pytest.mark.parametrize("box", [CUBE, DODECAHEDRON])
@pytest.mark.parametrize("kind", ["xtc", "dcd", "gro", "pdb", "cif", "extxyz", "mol2"])
def test_a_split_molecule_is_made_whole_in_every_format(kind, box, tmp_path):
    universe, points = simulation(len(kind), box=box, wrap=True)
    if kind == "cif":  # It has one cell for all models.
        universe.load_new(wrapped(points, box), format=MemoryReader, dimensions=np.array(box))
    write = saved if kind in ("xtc", "dcd", "gro") else text_file
    reading, output = write(universe, tmp_path, kind), tmp_path / f"x.{kind}"
    is_named = kind not in ("extxyz", "mol2")
    problem = lf.load(**reading, atoms="N,CA" if is_named else "N")
    result = align(problem, output)
    fitted = np.isin(universe.atoms.names, ["N", "CA"] if is_named else ["N"])
    whole = align(lf.procrustes(points[:, fitted]))
    assert was_split(problem)
    assert result.objective == pytest.approx(whole.objective, rel=2e-3)
    # The waters came along, and the output, whose first frame was split too, needs no mending.
    again = lf.load(**reading | {"path": output})
    assert not was_split(again)
    expected = align(lf.procrustes(points)).objective
    assert align(again).objective == pytest.approx(expected, rel=2e-3)


def in_box(symbols, frames, box, **more):
    return [ase.Atoms(symbols, wrapped(x, box), cell=box, **{"pbc": True} | more) for x in frames]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", ["two chains", "alpha carbons", "longer than the box"])
def test_complexes_beads_and_long_chains_are_made_whole(shape, seed):
    rng, box = np.random.default_rng(seed), (CUBE, DODECAHEDRON)[seed % 2]
    turns = Rotation.random(5, rng=rng).as_matrix()
    if shape == "two chains":
        points = np.vstack([helix(16), helix(12) + np.array([5, 0, 0])])
    elif shape == "alpha carbons":
        points = 2.5 * helix(10)
    else:
        points, turns = helix(60), Rotation.from_rotvec(0.02 * rng.normal(size=(5, 3))).as_matrix()
        points = points @ Rotation.from_rotvec([0.4, 0.3, 0]).as_matrix()
    frames = rng.permutation(points) @ turns + rng.uniform(-2, 2, (5, 1, 3))
    problem = lf.load(in_box(f"C{len(points)}", frames, box))
    assert was_split(problem)
    assert align(problem).details["rmsd_after"] < 1e-6


def test_alpha_carbons_of_any_residue_are_whole_and_far_ions_dont_matter():
    universe = mda.Universe.empty(12, 12, atom_resindex=np.arange(12))
    universe.add_TopologyAttr("names", ["CA"] * 10 + ["NA", "CL"])
    universe.add_TopologyAttr("resnames", ["ALA", "XYZ"] * 5 + ["NA", "CL"])
    points = np.vstack([2.5 * helix(10), [[14, 0, 0], [0, 14, 9]]])
    frames = wrapped(points @ Rotation.random(4, rng=1).as_matrix(), CUBE)
    universe.load_new(frames, format=MemoryReader, dimensions=np.array(CUBE))
    assert was_split(lf.load(universe))
    assert align(lf.load(universe, atoms="CA")).details["rmsd_after"] < 1e-4


def condensed(kind, rng):
    if kind == "gas":
        return ase.Atoms("Ar30", rng.uniform(0, 25, (30, 3)), cell=[25] * 3, pbc=True)
    if kind == "water":
        atoms = ase.build.molecule("H2O", cell=[3.1] * 3, pbc=True).repeat(4)
        atoms.rattle(0.05, rng=rng)
        return atoms
    if kind == "slab":
        return ase.build.fcc111("Pt", (3, 3, 2), vacuum=8)
    if kind == "graphene":
        return ase.build.graphene(size=(4, 4, 1), vacuum=8)
    return ase.build.bulk(kind, cubic=True).repeat(1 if kind == "Si" else 2)


@pytest.mark.parametrize("kind", ["Si", "Cu", "Ar", "K", "slab", "graphene", "water", "gas"])
def test_a_crystal_or_a_liquid_is_left_as_it_is(kind):
    rng = np.random.default_rng(0)
    frames = [condensed(kind, np.random.default_rng(1)) for _ in range(4)]
    for atoms in frames:
        atoms.rattle(0.05, rng=rng)
        atoms.wrap()
    problem = lf.load(frames)
    assert not problem.notices
    assert np.allclose(problem.costs, lf.procrustes([x.positions for x in frames]).costs)


def test_only_periodic_directions_are_followed():
    frames = [helix(8) + np.array([15, 15, z]) for z in (0, 15)]
    assert was_split(lf.load(in_box("C8", frames, CUBE, pbc=[False, False, True])))
    assert not was_split(lf.load(in_box("C8", frames, CUBE, pbc=[True, True, False])))
    assert not was_split(lf.load(in_box("C8", frames, CUBE, pbc=False)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("box", [[20, 20, 20, 90, 90, 90], [21, 21, 21, 60, 60, 90]])
def test_a_droplet_whose_molecules_trade_places_is_whole_whether_split_or_not(box, seed):
    rng = np.random.default_rng(seed)
    sites = 2.9 * (np.indices((5, 5, 5)).reshape(3, -1).T - 2)
    sites = sites[np.linalg.norm(sites, axis=1) < 7.2]
    frames = np.array([rng.permutation(sites) for _ in range(5)])
    frames = frames @ Rotation.random(5, rng=rng).as_matrix()
    expected = lf.procrustes(frames).costs
    centre = ase.cell.Cell.new(box).sum(axis=0) / 2
    intact = lf.load([ase.Atoms(f"O{len(x)}", x + centre, cell=box, pbc=True) for x in frames])
    split = lf.load(in_box(f"O{len(sites)}", frames + rng.uniform(0, 20, (5, 1, 3)), box))
    assert (was_split(intact), was_split(split)) == (False, True)
    assert np.allclose(intact.costs, expected)
    assert np.allclose(split.costs, expected, atol=1e-2)


@pytest.mark.parametrize(("step", "unit", "spacing"), [(2.0, "fs", 0.1), (0.002, "ps", 0.1)])
def test_lammps_times_are_in_its_own_units(step, unit, spacing, tmp_path, caplog):
    reading = saved(simulation()[0], tmp_path, "dcd")
    data = bytearray(reading["path"].read_bytes())
    data[44:48], data[100:180] = np.float32(step).tobytes(), b"Written by LAMMPS".ljust(80)
    reading["path"].write_bytes(data)
    expected = spacing * np.arange(4, 10)  # It starts at step 200, and has a frame every 50.
    align(lf.load(**reading), tmp_path / "x.xtc").save(tmp_path / "x.dcd")
    assert [x.time for x in read_back(tmp_path / "x.xtc")] == pytest.approx(expected)
    again = mda.coordinates.LAMMPS.DCDReader(str(tmp_path / "x.dcd"), timeunit=unit)
    assert [x.time for x in again] == pytest.approx(expected)
    assert f"its step was read in {unit}" in caplog.text


def test_a_mass_gives_an_element_only_where_the_name_doesnt(tmp_path):
    # Guessed sodium, a united CH2, shifted masses, a metal, and then atoms with no telling name.
    atoms = [("NA", 22.99, "N"), ("CB", 14.027, "C"), ("HE", 4.0026, "H"), ("PT1", 195.08, "Pt")]
    atoms += [("1", 3.024, "H"), ("2", 16.0, "O"), ("3", 14.027, "X"), ("4", 35.45, "Cl")]
    names, masses, elements = map(list, zip(*atoms, strict=True))
    universe = mda.Universe.empty(len(atoms))
    for attribute, values in (("names", names), ("masses", masses), ("resnames", ["HEM"])):
        universe.add_TopologyAttr(attribute, values)
    universe.load_new(helix(8) @ Rotation.random(2, rng=1).as_matrix(), format=MemoryReader)
    align(lf.load(universe), tmp_path / "x.xyz")
    assert ase.io.read(tmp_path / "x.xyz").get_chemical_symbols() == elements
