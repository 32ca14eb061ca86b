"""Matrix product states, with one site for each vertex."""
