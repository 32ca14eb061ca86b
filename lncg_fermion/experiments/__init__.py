"""The stages of a circuit experiment, in the order in which they run.

Before any work, `sizes` and `planning` say whether it fits. `ansatzes/` or `own_circuit` gives the
circuit that prepares the state, `angles` and `optimizers` search its angles, and `layout` puts it
on a device. `design` adds the settings and compiles them into a `series`, to which `flips`,
`readout` and `rescaling` add circuits. `sampling` runs them, or `prediction` or `network` predicts
their outcome. `mitigation` and `analysis` estimate and round, and `witness_energy` and `witness`
judge the energy. `observing` adds the caller's own operators to what is measured.

`running` takes all these steps in a row, and `rounds` repeats them. With `jobs/`, the circuits and
their counts pass through a folder. `resources` and `workload` only count.
"""
