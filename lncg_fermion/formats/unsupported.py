"""Formats that users bring and that aren't read, each with what to do instead."""

import re

from lncg_fermion.formats.source import Source, suffix

_CSV = "save it as CSV"
_UNPACK = "unpack it first; only gzip is read directly"
_ASE = "convert it with: ase convert FILE frames.extxyz"
_IN_PLACE = "a binary trajectory is read in place, so give the path of the unpacked file"
_TOPOLOGY = "give it with --topology, beside a trajectory"
_ANY_FRAMES = "in Python, pass MDAnalysis.Universe(TOPOLOGY, FILE) to load"
_NETWORKX = "read it with networkx, and pass the graph to max_cut or save it with write_edgelist"
_POSES = (
    "write the relative poses as .g2o, or as a table with the header u v qx qy qz qw, whose row "
    "holds R_u R_v^T, where R_v turns the world's axes into those of body or camera v"
)
# COLMAP numbers a pair id1 * 2147483647 + id2, and stores R_2 R_1^T as four doubles w x y z. A
# pair without a pose has no quaternion, or that of no rotation.
_COLMAP = (
    "if it was matched with --TwoViewGeometry.compute_relative_pose 1, this prints its relative "
    "poses as GLOMAP's text, which is read:\n"
    'python -c "import sqlite3, struct, sys; '
    "[print(a.replace(' ', '_'), b.replace(' ', '_'), *struct.unpack('7d', q + t)) "
    "for a, b, q, t in sqlite3.connect(sys.argv[1]).execute("
    "'SELECT i.name, j.name, qvec, tvec FROM two_view_geometries "
    "JOIN images i ON i.image_id = pair_id / 2147483647 "
    "JOIN images j ON j.image_id = pair_id - i.image_id * 2147483647 "
    "WHERE rows > 0 AND substr(qvec, 9) <> zeroblob(24)')]\" FILE > relpose.txt"
)
_POINTS = "write corresponding points as a table with the header set x y z"
_ARRAYS = "save the arrays edges and costs, or points, with numpy.savez"

# A format's name, the remedy, its suffixes, and how its bytes or its text begin.
_BINARY = (
    ("an old Excel workbook", "save the sheet as CSV", ".xls", rb"\xd0\xcf\x11\xe0"),
    ("a web page", "download the raw file instead", ".html", rb"(?i)\s*<(!doctype html|html)"),
    ("a Git LFS pointer", "fetch the file with: git lfs pull", "", rb"version https://git-lfs"),
    ("a Parquet table", _CSV, ".parquet", rb"PAR1"),
    ("an Arrow table", _CSV, ".feather .arrow", rb"ARROW1"),
    ("an SQLite database, such as a ROS bag", _POSES, ".db .db3", rb"SQLite format"),
    ("a MATLAB file", _ARRAYS, ".mat", rb"MATLAB \d\.\d MAT"),
    ("an HDF5 file", _ARRAYS, ".h5 .hdf5", rb"\x89HDF"),
    ("a single NumPy array", _ARRAYS, ".npy", rb"\x93NUMPY"),
    ("a Python pickle", _ARRAYS, ".pkl .pickle", rb"\x80[\x02-\x05]"),
    ("a bzip2 archive", _UNPACK, ".bz2", rb"BZh\d1AY"),
    ("an xz archive", _UNPACK, ".xz", rb"\xfd7zXZ"),
    ("a Zstandard archive", _UNPACK, ".zst", rb"\x28\xb5\x2f\xfd"),
    ("a 7-Zip or RAR archive", _UNPACK, ".7z .rar", rb"7z\xbc\xaf|Rar!\x1a"),
    ("a tar archive", _UNPACK, ".tar .tgz", rb"(?s:.{257})ustar"),
    ("a piped or packed trajectory", _IN_PLACE, "", rb"(?s:.{4})CORD|\0\0\x07[\xcb\xc9]"),
    ("a GROMACS run input", _TOPOLOGY, ".tpr", None),
    ("a GSD, TNG or TRZ trajectory", _ANY_FRAMES, ".gsd .tng .trz", None),
    ("an ASE trajectory", _ASE, ".traj", rb"- of Ulm"),
    ("a BinaryCIF or MMTF file", "use the entry's mmCIF file", ".bcif .mmtf", None),
    ("a ROS bag", _POSES, ".bag .mcap", rb"#ROSBAG|\x89MCAP"),
    ("a PLY or PCD point cloud", _POINTS, ".ply .pcd", rb"ply\r?\nformat|# \.PCD"),
    (
        "a PDF or an image",
        "export the data as CSV",
        ".pdf .png .jpg",
        rb"%PDF-|\x89PNG|\xff\xd8\xff",
    ),
)
_NUMBER = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
_COMMENTS = r"\A(?:#.*\n)*"
_TEXT = (
    ("a GraphML or GEXF graph", _NETWORKX, ".graphml .gexf", r"<(graphml|gexf)\b"),
    ("a graph in GTSAM's XML", "write it with gtsam.writeG2o", "", r"<boost_serialization"),
    ("a CML or PDBML molecule", "convert it to SDF or mmCIF", ".cml", r"<(cml|molecule|PDBx:)"),
    ("an XML file", "export the data as CSV", ".xml", r"\A\s*<\?xml"),
    ("a GML graph", _NETWORKX, ".gml", r"^\s*graph\s*\["),
    ("a Graphviz graph", _NETWORKX, ".dot .gv", r"\A\s*(strict )?(di)?graph\b.*\{"),
    ("a Pajek graph", _NETWORKX, ".net", r"^\*vertices \d"),
    ("a graph6 file", _NETWORKX, ".g6 .s6", r"\A>>(graph|sparse)6"),
    ("a METIS graph", "write one edge a line, as u v", ".metis", None),
    (
        "a TSPLIB file",
        "write one edge a line, as u v weight",
        ".tsp",
        r"^(NODE_COORD|EDGE_WEIGHT)_SEC",
    ),
    ("a QUBO", "the manual's page on formats turns one into Max-Cut", ".qubo", r"^p qubo "),
    ("a PyFG factor graph", _POSES, ".pyfg", r"^VERTEX_SE\S+ \d+\.\d+ [A-Z]\d"),
    ("a Bundler or COLMAP model", _POSES, ".nvm", r"\A(# Bundle file|# Image list with|NVM_V3)"),
    (
        "an Amber text trajectory (mdcrd)",
        f"convert it to NetCDF with: cpptraj -p TOPOLOGY -y FILE -x frames.nc, or {_ANY_FRAMES}",
        ".mdcrd .crdbox .trj",
        r"\A.*\n([ \d-]{3}\d\.\d{3}){10} *\n",
    ),
    ("an Amber or CHARMM coordinate file", _ANY_FRAMES, ".crd .inpcrd .rst7 .restrt", None),
    ("a LAMMPS data file", _TOPOLOGY, "", r"^\s*\d+ atom types\b"),
    ("a LAMMPS dump", _ASE, ".lammpstrj .dump", r"\AITEM: TIMESTEP"),
    (
        "a VASP structure",
        _ASE,
        ".vasp .poscar",
        r"^(Direct|Cartesian)( configuration=.*)?\s*\n\s*-?\d",
    ),
    ("a formatted checkpoint", "use Gaussian's log file, with ase convert", ".fchk", None),
    ("a Gaussian or ORCA file", _ASE, ".gjf .cube", r"Entering Gaussian|\* O   R   C   A"),
    ("a Maestro file", "export it as SDF", ".mae .maegz", r"s_m_m2io_version"),
    (
        "a topology, with no coordinates",
        _TOPOLOGY,
        ".psf .prmtop .top",
        r"\A(PSF\b|%VERSION +VERSION_ST)",
    ),
    ("a SMILES file", "embed conformers with RDKit, and save them as SDF", ".smi .smiles", None),
    ("a mesh", _POINTS, ".obj .stl .off", None),
)
_HEADERLESS = (
    (8, "a TUM trajectory, which holds absolute poses"),
    (12, "a KITTI trajectory, which holds absolute poses"),
)


def refuse_binary(source: Source) -> None:
    """Refuse a file whose first bytes are those of a known format that isn't read."""
    head = source.data[:512]
    if head.startswith(b"SQLite format") and b"two_view_geometries" in source.data:
        raise source.error(None, f"this is a COLMAP database, which isn't read; {_COLMAP}")
    for name, remedy, _, start in _BINARY:
        if start and re.match(start, head):
            raise source.error(None, f"this is {name}, which isn't read; {remedy}")
    if head.startswith(b"PK\x03\x04"):
        if b"[Content_Types].xml" in source.data or b"opendocument" in head:
            raise source.error(None, "this is a spreadsheet's own file; save the sheet as CSV")
        if suffix(source.name) != ".npz" and b".npy" not in head.lower():
            raise source.error(None, f"this is a zip archive, which isn't read; {_UNPACK}")


def refuse_by_suffix(source: Source) -> None:
    """Refuse a file whose suffix names a known format that isn't read."""
    own = suffix(source.name)
    for name, remedy, suffixes, _ in (*_BINARY, *_TEXT):
        if own in suffixes.split():
            raise source.error(None, f"this is {name}, which isn't read; {remedy}")


def refuse_text(source: Source) -> None:
    """Refuse text that has the marks of a known format that isn't read."""
    head = source.text[:5000]
    for name, remedy, _, mark in _TEXT:
        if mark and re.search(mark, head, re.IGNORECASE | re.MULTILINE):
            raise source.error(None, f"this is {name}, which isn't read; {remedy}")
    for count, name in _HEADERLESS:
        if re.match(rf"{_COMMENTS}\S*\.\S*(?: +{_NUMBER}){{{count - 1}}} *\n", head, re.IGNORECASE):
            raise source.error(None, f"this looks like {name}, and isn't read; {_POSES}")
