"""Classical solvers, certificates and guarantees."""
