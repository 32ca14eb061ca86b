"""Gaussian states, edge gates and the circuits made from them."""
