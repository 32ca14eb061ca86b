"""A tensor network on the problem's own graph: the simple update, and belief propagation."""
