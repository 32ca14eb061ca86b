"""Exact states in double precision: the top eigenstate, the anneal, and variational gradients.

The top eigenstate:
    `eigenstate` searches the symmetry `sectors` with `lanczos`. A sector is one of `spaces`, a
    `spin_space` (in `young`'s basis) or a `sign_space`. `response` serves vertex rounding, and
    `certificate` proves bounds. `spectrum` finds further levels.
The anneal and the gradient:
    `evolution` integrates an `equation`, and `adjoint` differentiates. Where they can, both work in
    the `gauge` of the start. `taylor` chooses the anneal's steps, `pieces` fits the schedule on
    each, and `series` sums it.
Products by any terms:
    `products` picks one of the two kernels below, and `linear_operator` offers it to SciPy.
Products by sums of Pauli `strings`:
    `pauli_operator` makes the tables for `kernels`, whose own instructions are in `chunks`.
Products by small dense matrices:
    `sweeps` makes the tables for `dense_kernel`.

`vectors` holds the plain vector arithmetic.
"""
