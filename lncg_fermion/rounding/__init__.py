"""From Marginals to rotations."""
