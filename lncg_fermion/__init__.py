"""Optimization over rotations through a fermionic relaxation, on OpenFermion and Cirq."""

import lazy_loader

__version__ = "0.4.0"
# OpenFermion, Cirq and cvxpy take seconds to load, so each name is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
