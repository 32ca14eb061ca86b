"""The families of variational circuits.

Each meets the one `interface`. `exact` and `split` are built in, and have fast gradients of their
own. `own` is a caller's circuit, whose energy `circuit_energy` finds. `choice` picks a task's, and
`public` offers the built-in ones without a run.
"""
