"""Sparse linear algebra and local ascent on a graph of blocks."""
