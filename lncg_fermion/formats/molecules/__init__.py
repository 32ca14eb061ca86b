"""Molecules: their files and objects, the pairing of their atoms, and writing them back."""
