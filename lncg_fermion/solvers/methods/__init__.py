"""One file for each method. Its ``METHOD`` meets a protocol of ``solvers.protocols``."""
