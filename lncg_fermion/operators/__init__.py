"""Majorana Hamiltonians and their qubit encodings."""
