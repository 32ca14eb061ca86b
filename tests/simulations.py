"""Small simulations of a peptide in water, which MDAnalysis writes."""

import MDAnalysis as mda
import numpy as np
from MDAnalysis.coordinates.memory import MemoryReader
from MDAnalysis.lib.mdamath import triclinic_vectors
from scipy.spatial.transform import Rotation

CUBE, DODECAHEDRON = [30, 30, 30, 90, 90, 90], [32, 32, 32, 60, 60, 90]
SOLUTE = 24


def helix(count=SOLUTE):
    """Return a chain with bonds of 1.5 angstroms, which is longer than half of each box."""
    k = np.arange(count)
    points = np.column_stack([0.75 * np.cos(2.1 * k), 0.75 * np.sin(2.1 * k), 0.75 * k])
    return points - points.mean(axis=0)


def wrapped(points, box):
    cell = triclinic_vectors(box).astype(float)
    return (points @ np.linalg.inv(cell) % 1) @ cell


def simulation(seed=0, frames=6, waters=5, box=CUBE, noise=0.05, wrap=False):
    """Return a tumbling peptide with waters beside it, and its positions before any wrapping."""
    rng, count = np.random.default_rng(seed), SOLUTE + 3 * waters
    residues = np.append(np.arange(SOLUTE) // 4, 6 + np.arange(3 * waters) // 3)
    universe = mda.Universe.empty(count, 6 + waters, atom_resindex=residues)
    universe.add_TopologyAttr("names", ["N", "CA", "C", "O"] * 6 + ["OW", "HW1", "HW2"] * waters)
    universe.add_TopologyAttr("resnames", ["GLY"] * 6 + ["SOL"] * waters)
    universe.add_TopologyAttr("resids", 1 + np.arange(6 + waters))
    oxygens = np.column_stack([np.full(waters, 6), np.zeros(waters), np.linspace(-6, 6, waters)])
    water = oxygens[:, None] + [[0, 0, 0], [0.76, 0.59, 0], [-0.76, 0.59, 0]]
    shape = np.vstack([helix(), water.reshape(-1, 3)])
    turns = Rotation.random(frames, rng=rng).as_matrix()
    points = (shape + noise * rng.normal(size=(frames, count, 3))) @ turns
    points += rng.uniform(-3, 3, (frames, 1, 3)) + (0 if wrap else 15)
    boxes = np.array(box, float) + np.outer(np.arange(frames), [0.1, 0.1, 0.1, 0, 0, 0])
    stored = np.array(list(map(wrapped, points, boxes))) if wrap else points
    pushes = {"velocities": shape @ turns, "forces": -shape @ turns}
    universe.load_new(stored, format=MemoryReader, dimensions=boxes, dt=2.5, **pushes)
    return universe, points


def saved(universe, folder, kind):
    """Write the frames with MDAnalysis, and return the keywords that load them."""
    path, topology = folder / f"a.{kind}", folder / "top.pdb"
    universe.atoms.write(topology)
    if kind == "gro":
        texts = []
        for step in universe.trajectory:
            universe.atoms.write(path)
            texts.append(f"peptide t= {step.time}\n" + path.read_text().partition("\n")[2])
        path.write_text("".join(texts))
        return {"path": path}
    settings = {"dcd": {"dt": 2.5, "nsavc": 50, "istart": 200}, "xtc": {"precision": 4}}
    with mda.Writer(str(path), len(universe.atoms), **settings.get(kind, {})) as writer:
        for _ in universe.trajectory:
            writer.write(universe)
    return {"path": path, "topology": topology}
