"""The energy from counts of outcomes, for a register that is small enough to list them all."""

import math
from dataclasses import dataclass

import numpy as np

from lncg_fermion.measurement.estimators import NO_SHOTS, bessel, column_readings
from lncg_fermion.measurement.plans import Plan
from lncg_fermion.measurement.schemes import readout_weights
from lncg_fermion.measurement.shots import checks_parity, mode_values
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError


@dataclass(frozen=True, eq=False)
class OutcomeEnergies:
    """What each outcome of each setting says of <H>, which is the sum of the settings' means.

    Attributes:
        energies: With shape (settings, 2^qubits). Settings that read one term share it equally.
        kept: For each outcome, 0 if post-selection drops it, and otherwise 1.
    """

    energies: Array
    kept: Array

    @classmethod
    def of(cls, problem: Problem, plan: Plan, post_select: bool) -> "OutcomeEnergies":
        """Tabulate a plan that covers the problem's edges, for qubits that are read perfectly."""
        n, (u, v) = plan.n, problem.edges.T
        bits = np.arange(2**plan.qubits)[:, None] >> np.arange(plan.qubits)[::-1] & 1
        post_select = post_select and checks_parity(problem, plan)
        values, kept = mode_values(plan, bits, np.zeros((plan.qubits, 2)), post_select)
        rows, by_column = column_readings(np.array([readout_weights(x, n) for x in plan.readouts]))
        # Each setting reads some of the terms P_ik^u P_jk^v, which are indexed (edge, i, j, k).
        edges, columns = np.arange(len(u))[:, None], np.arange(n)
        terms = [(edges, row[u], row[v], columns) for row in rows[plan.choices]]
        readers = np.zeros((len(u), n, n, n))
        for term, is_read in zip(
            terms, np.abs(by_column[plan.choices]).sum(axis=2) > 0, strict=True
        ):
            readers[term] += is_read[u] & is_read[v]
        weights, energies = problem.costs[..., None] / np.maximum(readers, 1), []
        for term, choices in zip(terms, plan.choices, strict=True):
            read = values.swapaxes(0, 1) @ by_column[choices]
            energies.append(np.einsum("exk,exk,ek->x", read[u], read[v], weights[term]))
        return cls(np.array(energies), kept)

    def estimate(self, counts: Array) -> tuple[float, float]:
        """Return the energy and its standard error, from counts in the shape of ``energies``."""
        counts = counts * self.kept
        if not (shots := counts.sum(axis=1)).all():
            raise InputError(NO_SHOTS)
        means = (counts * self.energies).sum(axis=1) / shots
        # A single shot shows no scatter about its mean, so it is taken about zero.
        residuals = self.energies - np.where(shots > 1, means, 0)[:, None]
        scatter = (counts * residuals**2).sum(axis=1) * bessel(shots)
        return float(means.sum()), math.sqrt((scatter / shots**2).sum())
