"""The exact engine: real Pauli strings on symmetry sectors, in double precision."""
