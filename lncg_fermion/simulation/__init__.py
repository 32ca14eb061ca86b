"""Sources of states: qsim, the exact engine and matrix product states."""
