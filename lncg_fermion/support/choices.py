"""The words that a caller may choose between, each listed once.

Signatures name these types, and checks and flags take their choices from ``typing.get_args``.
"""

from typing import Literal, TypeAlias

Auto: TypeAlias = Literal["auto"]

RealGroup: TypeAlias = Literal["SO", "O"]
Group: TypeAlias = Literal[RealGroup, "U", "SU"]

# `compare` runs the methods from the last up.
CircuitMethodName: TypeAlias = Literal["anneal", "variational", "circuit"]
MethodName: TypeAlias = Literal[
    CircuitMethodName,
    "eigenstate",
    "evolve",
    "mps",
    "network",
    "ccsd",
    "sdp",
    "hull-sdp",
    "low-rank",
    "spectral",
]
StartName: TypeAlias = Literal["sdp", "identity", "random"]
AnsatzName: TypeAlias = Literal["exact", "split"]
Sectors: TypeAlias = Literal["all", "lowest"]
Hull: TypeAlias = Literal["pairs", "edges"]
Rounding: TypeAlias = Literal["spectral", "gram", "vertex"]

Encoding: TypeAlias = Literal["jordan-wigner", "even"]
GateEncoding: TypeAlias = Literal[Encoding, "spin-orbital"]
Simulator: TypeAlias = Literal["qsim", "network"]
Scheme: TypeAlias = Literal["swap-network", "shadows", "one-body"]
Cover: TypeAlias = Literal["edges", "pairs", "vertices"]
Quantity: TypeAlias = Literal["energy", "edge-blocks", "vertex-blocks"]

FileFormat: TypeAlias = Literal[
    "json", "npz", "g2o", "table", "xyz", "pdb", "cif", "sdf", "mol2", "gro", "dcd",
    "xtc", "trr", "nc", "gset", "dimacs", "mtx", "edges", "relpose", "1dsfm", "tps",
]  # fmt: skip
Weights: TypeAlias = Literal["unit", "information", "anisotropic"]
QuaternionOrder: TypeAlias = Literal["xyzw", "wxyz"]
AngleUnit: TypeAlias = Literal["radians", "degrees"]

StudyName: TypeAlias = Literal[
    "eigenstates", "anneal-trace", "anneal", "frontier", "anisotropic", "scaling", "willow", "tight"
]
StudyOptimum: TypeAlias = Literal["hull-sdp", "best"]
Chart: TypeAlias = Literal["violins", "medians"]
