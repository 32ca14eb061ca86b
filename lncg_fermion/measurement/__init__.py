"""Marginals, and the schemes that estimate them from samples."""
