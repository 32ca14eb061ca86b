"""Placement, compilation, noise and resource counts for real processors."""
