"""How far two answers to one problem are apart."""

import numpy as np

from lncg_fermion.problems.graphs import components
from lncg_fermion.problems.groups import angular_errors
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array


def mean_angle(problem: Problem, rotations: Array, other: Array) -> float:
    """Return the mean of `angular_errors` in degrees, with each component aligned by itself."""
    parts = (places for places, _ in components(problem))
    angles = [angular_errors(rotations[at], other[at], problem.group) for at in parts]
    return float(np.concatenate(angles).mean())
