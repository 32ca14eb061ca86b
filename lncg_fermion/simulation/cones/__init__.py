"""Reduced states of wide, shallow circuits, from the light cones of a few qubits."""
