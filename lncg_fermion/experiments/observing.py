"""What a run measures beside the blocks: the caller's observables, and a model's Hamiltonian."""

from dataclasses import replace
from typing import Any

import numpy as np

from lncg_fermion.measurement.expected_observables import density_observables, state_observables
from lncg_fermion.measurement.observables import Estimates, Observables
from lncg_fermion.measurement.plans import Plan
from lncg_fermion.operators.encodings import vertex_width
from lncg_fermion.operators.local_terms import LocalTerms
from lncg_fermion.runs.task import Task
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Encoding
from lncg_fermion.support.errors import InputError

# The name under which the run's Hamiltonian is measured. A caller's names are strings.
HAMILTONIAN = None


def task_observables(task: Task, is_exact: bool = False) -> Observables | None:
    """Return what to measure, if anything. H + t N is among it only where that costs no shots."""
    operators: dict[Any, LocalTerms] = dict(task.options.observables or {})
    if task.model.own_hamiltonian is not None or (is_exact and task.model.tightness):
        operators[HAMILTONIAN] = task.model.hamiltonian
    return Observables.of(operators) if operators else None


def observed_details(task: Task, estimates: Estimates) -> dict[str, Any]:
    """Return the details that the estimates of `task_observables` give."""
    listed = {name: estimates[name] for name in task.options.observables or ()}
    details: dict[str, Any] = {"observables": listed} if listed else {}
    if task.model.own_hamiltonian is not None:
        energy = estimates[HAMILTONIAN]
        details |= {"model_energy": energy["mean"], "model_energy_error": energy["error"]}
    elif HAMILTONIAN in estimates:
        details["tight_energy"] = estimates[HAMILTONIAN]["mean"]
    elif (name := _name_of_tight_hamiltonian(task)) is not None:
        details |= {
            "tight_energy": listed[name]["mean"],
            "tight_energy_error": listed[name]["error"],
        }
    return details


def _name_of_tight_hamiltonian(task: Task) -> str | None:
    """Return the name of a caller's observable that equals the run's H + t N, if there is one."""
    if not task.model.tightness or not task.options.observables:
        return None
    tight = task.model.hamiltonian
    size = np.linalg.norm(tight.weights)
    for name, terms in task.options.observables.items():
        if abs(np.linalg.norm(terms.weights) - size) <= 1e-6 * size and tight.is_close(terms):
            return str(name)
    return None


def exact_details(task: Task, state: Array, encoding: str, is_pure: bool) -> dict[str, Any]:
    """Return `observed_details` for a state vector or a flat density matrix."""
    if (observables := task_observables(task, is_exact=True)) is None:
        return {}
    return observed_details(task, state_observables(observables, state, encoding, is_pure))


def check_network_holds(task: Task, pairs: Array) -> None:
    """Refuse an observable with a term that lies on none of a tensor network's ``pairs``."""
    if not task.options.observables:
        return
    held = {site for u, v in pairs.tolist() for site in ((u, v), (u, u), (v, v))}
    for name, terms in task.options.observables.items():
        for u, v in sorted(set(map(tuple, terms.vertices.tolist())) - held):
            first, second = task.problem.vertices[u], task.problem.vertices[v]
            site = f"vertex {first!r}" if u == v else f"the pair ({first!r}, {second!r})"
            raise InputError(
                f"the observable {name!r} has a term on {site}, and the tensor network holds only "
                "the states of its edges; use qsim or a sampler, or add an edge of zero cost"
            )


def network_details(
    task: Task, plan: Plan, shots: int, pairs: Array, densities: Array, encoding: Encoding
) -> dict[str, Any]:
    """Return the caller's observables in a tensor network, with the errors that shots would have.

    Args:
        task: Gives the observables.
        plan: The task's.
        shots: For each setting.
        pairs: The network's edges.
        densities: <s t|rho|s' t'> of each, with the axes (edge, (s, s'), (t, t')).
        encoding: That of the densities.
    """
    if not task.options.observables:
        return {}
    check_network_holds(task, pairs)
    task.warn(
        "the observables' errors are only those of shots: they leave out the network's own, from "
        "its cut bonds and from the graph's short cycles"
    )
    d, sites = 2 ** vertex_width(plan.n, encoding), dict[tuple[int, ...], Array]()
    for (u, v), density in zip(pairs.tolist(), densities.reshape(-1, d, d, d, d), strict=True):
        sites[u, v] = density.swapaxes(1, 2).reshape(d * d, d * d)
        sites[u,], sites[v,] = density.trace(axis1=2, axis2=3), density.trace()
    listed = replace(plan, observables=Observables.of(task.options.observables))
    return {"observables": density_observables(listed, sites, encoding, shots)}
