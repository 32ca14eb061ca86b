"""Between a caller's OpenFermion operators and `LocalTerms`. This is where they are checked."""

import cmath
import numbers
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import openfermion

from lncg_fermion.operators.local_terms import (
    LocalTerms,
    Monomials,
    bilinears_of,
    check_maskable,
    summed,
)
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.errors import InputError

# A product of Majorana operators, by their rising indices.
_Indices: TypeAlias = tuple[int, ...]
# A coefficient below this share of the largest is what rounding left, as of a commutator's terms.
_ROUNDING = 1e-13
# An imaginary part below this share of the largest coefficient is dropped.
_HERMITIAN = 1e-10
_POWERS_OF_I = (1, 1j, -1, -1j)


def local_terms(name: str, operator: Any, problem: Problem) -> LocalTerms:
    """Return an operator on the problem's modes, or raise InputError with the term at fault.

    Args:
        name: What a message calls the operator, such as "the driver".
        operator: A MajoranaOperator, FermionOperator or InteractionOperator. Terms that cancel
            each other may lie anywhere.
        problem: A problem over O(n) or SO(n), whose vertex v owns the modes vn to vn + n - 1.
    """
    check_maskable(n := problem.n)
    totals: dict[_Indices, complex] = {}
    origins: dict[_Indices, Any] = {}
    largest = 0.0
    for term, coefficient in _given_terms(name, operator):
        if not isinstance(coefficient, numbers.Number) or not cmath.isfinite(coefficient):  # type: ignore[arg-type]
            raise _refusal(name, term, f"has the coefficient {coefficient}, not a finite number")
        value = complex(coefficient)  # type: ignore[call-overload]
        largest = max(largest, abs(value))
        for indices, factor in _majorana_terms(term):
            totals[indices] = totals.get(indices, 0) + factor * value
            origins.setdefault(indices, term)

    rows, weights = [], []
    for indices, total in totals.items():
        if abs(total) <= _ROUNDING * largest:
            continue
        if fault := _fault(indices, problem):
            raise _refusal(name, origins[indices], fault)
        weight = total * (-1j) ** (len(indices) // 2)
        if abs(weight.imag) > _HERMITIAN * largest:
            raise _refusal(name, origins[indices], _not_hermitian(operator, indices, total))
        if indices:
            masks = _masks(indices, n)
            rows.append([min(masks), max(masks), *masks.values(), 0][:4])
            weights.append(weight.real)
    table = np.array(rows, dtype=np.int64).reshape(-1, 4)
    terms = summed(n, table[:, :2], table[:, 2:], np.array(weights))
    return replace(terms, constant=totals.get((), 0j).real)


def majorana_operator(n: int, monomials: Iterable[Monomials]) -> openfermion.MajoranaOperator:
    """Return the sum of terms on vertices of n modes as OpenFermion's operator."""
    terms: dict[_Indices, complex] = {}
    for (u, v), (at_u, at_v), weight in monomials:
        indices = _indices(at_u, 2 * n * u) + _indices(at_v, 2 * n * v)
        terms[indices] = weight * _POWERS_OF_I[len(indices) // 2 % 4]
    return openfermion.MajoranaOperator.from_dict(terms)


@lru_cache(maxsize=4096)
def _indices(mask: int, first: int) -> _Indices:
    """Return a monomial's Majorana operators, on a vertex whose first one has this index."""
    return tuple(first + bit for bilinear in bilinears_of(mask) for bit in bilinear)


def _given_terms(name: str, operator: Any) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Yield each term and coefficient. OpenFermion's conversions would drop those below 1e-8."""
    if isinstance(operator, openfermion.MajoranaOperator | openfermion.FermionOperator):
        yield from operator.terms.items()
    elif isinstance(operator, openfermion.PolynomialTensor):
        for actions, tensor in operator.n_body_tensors.items():
            for modes in np.argwhere(tensor).tolist():
                yield tuple(zip(modes, actions, strict=True)), np.asarray(tensor)[*modes].item()
    else:
        raise InputError(
            f"{name} must be OpenFermion's MajoranaOperator, FermionOperator or "
            f"InteractionOperator, not {type(operator).__name__}"
        )


def _majorana_terms(term: tuple[Any, ...]) -> Iterator[tuple[_Indices, complex]]:
    """Expand a product of ladder operators or of Majorana operators, in any order."""
    is_ladder = bool(term) and isinstance(term[0], tuple)
    factors = [(int(mode), kind) for mode, kind in (x if is_ladder else divmod(x, 2) for x in term)]
    modes = sorted({mode for mode, _ in factors})
    pattern = tuple((modes.index(mode), kind) for mode, kind in factors)
    for indices, factor in _expanded(pattern, is_ladder).items():
        yield tuple(2 * modes[index // 2] + index % 2 for index in indices), factor


@lru_cache(maxsize=4096)
def _expanded(pattern: tuple[tuple[int, int], ...], is_ladder: bool) -> dict[_Indices, complex]:
    """Return the Majorana terms of a product on the modes from 0 on."""
    if is_ladder:
        return openfermion.get_majorana_operator(openfermion.FermionOperator(pattern)).terms
    return openfermion.MajoranaOperator(tuple(2 * mode + kind for mode, kind in pattern)).terms


def _masks(indices: _Indices, n: int) -> dict[int, int]:
    """Return a term's mask on each of its vertices, in rising order."""
    masks: dict[int, int] = {}
    for vertex, bit in (divmod(index, 2 * n) for index in indices):
        masks[vertex] = masks.get(vertex, 0) | 1 << bit
    return masks


def _fault(indices: _Indices, problem: Problem) -> str | None:
    """Return why a term can't stand where it does, if it can't."""
    modes, masks = problem.m * problem.n, _masks(indices, problem.n)
    if outside := [index // 2 for index in indices if not 0 <= index < 2 * modes]:
        return f"acts on mode {outside[0]}, and the problem has only the modes 0 to {modes - 1}"
    labels = ", ".join(repr(problem.vertices[vertex]) for vertex in masks)
    if len(masks) > 2:
        return f"lies on {len(masks)} vertices ({labels}), and a term may lie on one or two"
    odd = [vertex for vertex, mask in masks.items() if mask.bit_count() % 2]
    if len(odd) == 2:
        return f"hops between two vertices ({labels}); a term must be even on each vertex"
    if odd:
        return f"is odd on vertex {problem.vertices[odd[0]]!r}; a term must be even on each vertex"
    return None


def _not_hermitian(operator: Any, indices: _Indices, coefficient: complex) -> str:
    if isinstance(operator, openfermion.MajoranaOperator):
        kind = "imaginary" if len(indices) % 4 else "real"
        return f"isn't Hermitian: its coefficient is {coefficient:.3g}, and must be {kind}"
    return "isn't Hermitian: no other term is its Hermitian conjugate"


def _refusal(name: str, term: tuple[Any, ...], fault: str) -> InputError:
    """Return the error, with the term spelled as OpenFermion prints it."""
    is_ladder = bool(term) and isinstance(term[0], tuple)
    spelled = f"[{' '.join(f'{p}' + '^' * up for p, up in term)}]" if is_ladder else str(term)
    return InputError(f"{name}: the term {spelled} {fault}")
