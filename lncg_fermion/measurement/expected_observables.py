"""Observables without samples: exactly from a state, or with the errors that shots would have."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import sparse

from lncg_fermion.circuits.matchgates import Turn
from lncg_fermion.measurement.exact import is_too_wide, site_density
from lncg_fermion.measurement.matchings import Readings
from lncg_fermion.measurement.observables import Estimates, Observables
from lncg_fermion.measurement.plans import Plan
from lncg_fermion.measurement.sampled_observables import term_factors, used_rows
from lncg_fermion.measurement.shots import checked_readout_errors
from lncg_fermion.operators.encodings import vertex_width
from lncg_fermion.operators.local_terms import LocalTerms, monomial_matrix
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Encoding

_Site = tuple[int, ...]


def state_observables(
    observables: Observables, state: Array, encoding: str, is_pure: bool = True
) -> Estimates:
    """Return the exact means in a vector or a flat density matrix, whose ancillas come last."""
    d, means = 2 ** vertex_width(observables.terms.n, encoding), [np.zeros(0)]
    for site, terms in observables.terms.by_site():
        if is_pure and len(site) == 2 and is_too_wide(state, d):
            means.append(_overlaps(terms, state, d, encoding))
        else:
            means.append(_term_means(terms, site_density(state, is_pure, d, site), encoding))
    return observables.estimates(np.concatenate(means))


def _term_means(terms: LocalTerms, density: Array, encoding: str) -> Array:
    """Return the means of one site's terms, from its density matrix."""
    (first, first_of), (second, second_of) = (
        np.unique(masks, return_inverse=True) for masks in terms.masks.T
    )
    left, right = (
        np.array([monomial_matrix(mask, terms.n, encoding) for mask in masks.tolist()])
        for masks in (first, second)
    )
    if not second.any():
        return np.tensordot(left, density.T).real[first_of]
    half = np.tensordot(left, density.reshape(left.shape[1:] * 2), axes=([2, 1], [0, 2]))
    return np.tensordot(half, right, axes=([1, 2], [2, 1])).real[first_of, second_of]


def _overlaps(terms: LocalTerms, vector: Array, d: int, encoding: str) -> Array:
    """Return the means of one pair's terms, where its density matrix is too large."""

    def image(vertex: int, mask: int) -> Array:
        return monomial_matrix(mask, terms.n, encoding) @ vector.reshape(d**vertex, d, -1)

    u, v = terms.vertices[0].tolist()
    overlaps = [
        np.vdot(image(u, first), image(v, second)) for first, second in terms.masks.tolist()
    ]
    return np.real(overlaps) / np.linalg.norm(vector) ** 2


def density_observables(
    plan: Plan, densities: Mapping[_Site, Array], encoding: Encoding, shots: int
) -> Estimates:
    """Return `expected_observables` from the density matrix of each site that has terms.

    The matrices may be in another ``encoding`` than the plan's. With no shots, the errors are 0.
    """
    observables = plan.observables
    assert observables is not None
    sites = dict(observables.terms.by_site())
    if not shots or not sites:
        means = [_term_means(terms, densities[site], encoding) for site, terms in sites.items()]
        return observables.estimates(np.concatenate([np.zeros(0), *means]))
    unitaries = [_readout_unitary(turns, plan.n, encoding) for turns in plan.readouts]

    def chances(site: _Site) -> Array:
        used, numbers = np.unique(plan.choices[:, site], axis=0, return_inverse=True)
        turns = np.array([reduce(np.kron, (unitaries[k] for k in row)) for row in used])
        return (turns @ densities[site] * turns.conj()).sum(axis=-1).real[numbers.ravel()]

    own = replace(plan, encoding=encoding)
    return expected_observables(own, {site: chances(site) for site in sites}, shots, None)


def _readout_unitary(turns: Iterable[Turn], n: int, encoding: str) -> Array:
    unitary = monomial_matrix(0, n, encoding)
    for a, b, angle in turns:
        product = -1j * np.sign(b - a) * monomial_matrix(1 << a | 1 << b, n, encoding)
        unitary = np.cos(angle / 2) * unitary + np.sin(angle / 2) * product @ unitary
    return unitary


def expected_observables(
    plan: Plan, chances: Mapping[_Site, Array], shots: int, readout_errors: Array | None
) -> Estimates:
    """Return the estimates' means, with the errors that ``shots`` of each setting would have.

    No shot is dropped for its parity. In an error, terms on two sites are correlated only through a
    vertex that they share.

    Args:
        plan: The settings and the observables.
        chances: For each site that has terms, those of its outcomes: shape (settings, d) for a
            vertex, and (settings, d * d) for a pair.
        shots: For each setting.
        readout_errors: Those that are corrected for.
    """
    observables, m = plan.observables, plan.choices.shape[1]
    assert observables is not None
    terms, width = observables.terms, plan.qubits // m
    readings, d = Readings.of(terms, plan.readouts), 2**width
    bits = np.tile(np.arange(d)[:, None] >> np.arange(width)[::-1] & 1, m)
    ends, site_of = np.unique(terms.vertices, axis=0, return_inverse=True)
    # A part is all that one observable has on one site.
    entries = observables.weights.tocoo()
    keys = np.column_stack([entries.row, site_of[entries.col]])
    parts, part_of = np.unique(keys, axis=0, return_inverse=True)
    shape = (len(parts), len(site_of))
    part_weights = sparse.csc_array((entries.data, (part_of, entries.col)), shape=shape)
    reads = list(map(readings.read_by, plan.choices))
    counts = np.bincount(np.concatenate(reads), minlength=len(site_of))

    means, variances = np.zeros(len(site_of)), np.zeros(len(observables.names))
    for k, errors in enumerate(checked_readout_errors(plan, readout_errors)):
        if not len(read := reads[k]):
            continue
        # A single vertex stands as a pair whose two outcomes agree.
        joints = np.array(
            [
                np.diag(chances[u,][k]) if u == v else chances[u, v][k].reshape(d, d)
                for u, v in ends.tolist()
            ]
        )
        at_u, at_v, _ = term_factors(plan, readings, plan.choices[k], bits, errors, False)
        values = at_u[:, :, None] * at_v[:, None] / counts[read, None, None]
        own = (joints[site_of[read]] * values).sum(axis=(1, 2))
        means[read] += own
        rows, weights = used_rows(part_weights, read)
        centred = weights @ (values.reshape(-1, d * d) - own[:, None])
        owners, sites = parts[rows].T
        variances += _variances(len(variances), owners, ends[sites], joints[sites], centred)
    return observables.estimates(means, variances / shots)


def _variances(count: int, owners: Array, ends: Array, joints: Array, centred: Array) -> Array:
    """Return each observable's variance in one shot, from its parts' values in each outcome."""
    centred = centred.reshape(joints.shape)
    # Each part's value, given the outcome at one end, in units that square to a variance.
    first, second = (
        (joints * centred).sum(axis) / np.sqrt(np.maximum(joints.sum(axis), 1e-12))
        for axis in (2, 1)
    )
    second[ends[:, 0] == ends[:, 1]] = 0
    own = (joints * centred**2).sum(axis=(1, 2)) - (first**2 + second**2).sum(axis=1)
    keys = np.column_stack([np.tile(owners, 2), ends.T.ravel()])
    shared, numbers = np.unique(keys, axis=0, return_inverse=True)
    around = np.zeros((len(shared), joints.shape[1]))
    np.add.at(around, numbers, np.vstack([first, second]))
    return np.bincount(owners, own, count) + np.bincount(
        shared[:, 0], (around**2).sum(axis=1), count
    )
