"""The anneal's schedule and steps, shared by the circuit and the exact integrator.

    H(s) = the model's H(s) + flip_strength(s) sum_v X_v

The last term is for O(n) only. X_v is Pauli X on the vertex's first qubit, which reflects its
matrix. Without it every term conserves each vertex's parity, and no determinant could change.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.operators.model import Model
from lncg_fermion.problems.groups import group_elements
from lncg_fermion.problems.problem import Problem, RotationsLike, rotation_stack
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.errors import InputError

Schedule: TypeAlias = Callable[[float], float] | Sequence[float] | None
# Trotter steps for each unit of time and of the norm of the terms at one vertex.
_STEPS_PER_NORM = 1.0
_FEWEST_STEPS = 4


def energy_unit(problem: Problem, normalize: bool) -> float:
    """Return what H is divided by during the evolution."""
    return problem.scale if normalize else 1.0


def flip_strength(problem: Problem, s: float) -> float:
    """Return the weight of the parity-changing term, which is zero at both ends.

    Its size is the one that found planted determinants most often at T = 1, for n = 1, 2 and 3.
    """
    return 3 * max(problem.n, 2) * s * (1 - s) if problem.group == "O" else 0.0


def default_steps(model: Model, time: float) -> int:
    """Return a step count in proportion to the time and to the norm of H(s) around one vertex."""
    norm = model.vertex_norm + model.driver_norm + flip_strength(model.problem, 0.5)
    norm += model.control_norm
    return max(math.ceil(min(_STEPS_PER_NORM * time * norm, 1e18)), _FEWEST_STEPS)


def checked_schedule(schedule: Schedule) -> Callable[[float], float]:
    """Return s as a function of t / T, which raises InputError where it isn't a finite number."""
    if callable(schedule):
        return lambda x: float(finite_array(f"the schedule at {x:.3g}", schedule(x)))
    values = finite_array("schedule", (0, 1) if schedule is None else schedule)
    if values.ndim != 1 or len(values) < 2:
        raise InputError("a schedule is a function, or a list of at least two values")
    return lambda x: float(np.interp(x, np.linspace(0, 1, len(values)), values))


def start_rotations(problem: Problem, start: RotationsLike | None) -> Array:
    """Return a caller's start as exact group elements; None stands for identities."""
    if start is None:
        return np.tile(np.eye(problem.n), (problem.m, 1, 1))
    return group_elements("start rotation", rotation_stack("start", start, problem), problem.group)


def model_start(model: Model, start: RotationsLike | None) -> Array:
    """Return `start_rotations`, or refuse a start that the model's own driver leaves no use for."""
    rotations, fixed = start_rotations(model.problem, start), model.driver_start
    agrees = fixed is not None and np.allclose(rotations, fixed)
    if start is not None and "driver" in model.own_parts and not agrees:
        raise InputError("a start sets the default driver, and this model has its own; give one")
    return rotations if fixed is None else fixed


def angle_names(problem: Problem) -> tuple[str, ...]:
    """Return the angles of one variational layer: of the edges, the driver and the flips."""
    return ("gamma", "beta", "phi") if problem.group == "O" else ("gamma", "beta")


def checked_angles(problem: Problem, angles: ArrayLike) -> Array:
    """Return a caller's variational angles, with a row for each layer. They may come flat."""
    array, names = finite_array("angles", angles), angle_names(problem)
    if array.ndim == 1 and not array.size % len(names):
        array = array.reshape(-1, len(names))
    if array.ndim != 2 or array.shape[1] != len(names):
        raise InputError(f"angles need a row ({', '.join(names)}) a layer, not shape {array.shape}")
    return array
